"""The age-structured model's entries in the table of models."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_predation.advice.simulators.age import AgeSimulator
from bayes_predation.advice.simulators.future import Year
from bayes_predation.age_structured import StockData, history
from bayes_predation.age_structured.data import Source
from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import thinned
from bayes_predation.population.mortality import mean_numbers
from bayes_predation.spec.future import Changes

TWIN_DRAWS = 1000


def constant_m(data: StockData, posterior: xr.Dataset) -> Changes:
    """M is the fit's M1 and M2 together: at each age, the median of their mean over all years, to three decimals."""
    past = history(data, thinned(posterior, TWIN_DRAWS))
    m = np.median((past.m1 + past.m2).mean(axis=1), axis=0).round(3).tolist()
    return {"stock.residual_mortality": None, "stock.natural_mortality": m, "stock.mortality_multiplier": 1}


def settled_defaults(data: StockData) -> Changes:
    return {"stock.fbar_ages": data.ages[data.fbar_ages][[0, -1]].tolist()}


def biology_years(truth: AgeSimulator, step: int) -> np.ndarray:
    return truth.forecast.averages(step).biology_years


def survey_parameters(data: StockData) -> dict[str, str]:
    found = {}
    for survey in data.surveys:
        if survey.power_groups:
            raise InputError(
                f"surveys.{survey.name}: refits cannot simulate a survey whose catchability is a power of the "
                "stock's size. Use the short cut."
            )
        for record in (survey.total, survey.at_age):
            if record is not None:
                found[f"{record.name} drift"] = f"{survey.prefix}_catchability_drift_sd"
    return found


def expected_data(
    data: StockData, errors: Mapping[str, np.ndarray], truth: AgeSimulator, year: Year, step: int
) -> dict[str, np.ndarray]:
    from bayes_predation.age_structured import surveys  # it imports PyMC

    source = truth.equilibria
    expected = {}
    now = truth.forecast.averages(step)
    numbers = year["numbers"].T
    z = year["z"].T
    weights = now.fleet_weight
    f = year["fbar"][0] * now.fleet_selectivity[0] * now.in_pattern[:, None]
    average = mean_numbers(numbers, z)[0]
    taken: list[tuple[Source, np.ndarray, np.ndarray | float]] = [
        (one, own * average, weight) for one, own, weight in zip(data.fleets, f, weights, strict=True)
    ]
    taken += [
        (one, past.selectivity[0] * average, 0.0)
        for one, past in zip(data.predators, source.predators, strict=True)
    ]
    for survey in data.surveys:
        if (availability := errors.get(f"{survey.name} availability")) is not None:
            record = survey.total if survey.total and survey.total.present.any() else survey.at_age
            assert record is not None
            last = record.rows[0][-1]
            with np.errstate(invalid="ignore"):
                seen = surveys.seen(data, survey, numbers, f[:, None], z) + np.zeros(availability.shape)
            taken.append((survey, now.biology(seen) * availability[last], now.biology(survey.weight)))
    for one, amounts, weight in taken:
        if one.total is not None:
            expected[one.total.name] = np.sum(amounts * weight)
        if one.at_age is not None:
            expected[one.at_age.name] = amounts @ one.sampling.classes
    return expected
