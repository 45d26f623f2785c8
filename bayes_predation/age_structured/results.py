"""What is reported of a posterior, and what advice needs of it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.dynamics import correlations
from bayes_predation.common.summaries import RATE, Quantity
from bayes_predation.population.errors import Memory
from bayes_predation.population.history import History, PredatorHistory
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.state_space.endings import years_without_catch
from bayes_predation.state_space.predator_history import Draws, FittedPredation
from bayes_predation.state_space.reporting import consumption_series


def series(data: StockData, posterior: xr.Dataset) -> list[Quantity]:
    """The rows of ``summary.csv``, as draws."""
    found = [
        *(Quantity(name, posterior[name], "t") for name in ("ssb", "ssb_jan1", "biomass")),
        Quantity("recruitment", posterior["recruitment"], "thousands"),
        Quantity("fbar", posterior["fbar"], RATE),
        Quantity("catch", posterior["catch"].sum("fleet"), "t"),
        Quantity("catch", posterior["catch"], "t"),
    ]
    if data.landed_share is not None:
        landings = posterior["landings"].sum("fleet")
        discards = (posterior["catch"].sum("fleet") - landings).clip(min=0)
        found += [Quantity("landings", landings, "t"), Quantity("discards", discards, "t")]
    fbar_ages = data.ages[data.fbar_ages]
    m1 = xr.DataArray(data.biology.mortality[:, data.fbar_ages].mean(axis=1), {"year": data.years}, "year")
    name = "m1" if data.spec.stock.natural_mortality is None else "m"
    found.append(Quantity(name, posterior["m1_factor"] * m1, RATE))
    if data.consumption is not None:
        selected = posterior["predator_selectivity"].sel(age=fbar_ages).mean("age")
        found += [
            *consumption_series(data.consumption, posterior),
            Quantity("m2", posterior["m2"].sel(age=fbar_ages).mean("age"), RATE),
            Quantity("m2", posterior["predator_m"] * selected, RATE),
            Quantity("m2", posterior["m2"], RATE),
        ]
    numbers = xr.ufuncs.exp(posterior["log_numbers"])
    f = posterior["f"]
    return [
        *found,
        Quantity("numbers", numbers, "thousands"),
        Quantity("f", f.sum("fleet") if f.sizes["fleet"] > 1 else f.squeeze("fleet", drop=True), RATE),
    ]


def fitted_predation(data: StockData, posterior: xr.Dataset) -> list[FittedPredation]:
    if data.consumption is None:
        return []
    draws = Draws(posterior)
    mass = np.exp(draws("log_numbers")) * data.biology.weight_jan1
    return [
        FittedPredation(
            draws,
            data.consumption,
            one.name,
            one.spec,
            one.feeds,
            prefix=one.prefix,
            own=one.prefix,
            seasons=np.ones(1),
            stated=data.consumption.covered[number],
            biomass=np.einsum("dya,da->dy", mass, draws("predator_selectivity")[:, number]),
            eaten=draws("consumption")[:, number],
            m=draws("predator_m")[:, number],
            peak=draws("predator_selectivity")[:, number].max(axis=1),
        )
        for number, one in enumerate(data.predators)
    ]


def history(data: StockData, posterior: xr.Dataset) -> History:
    """The stock's past in each draw, with the chains one after another."""
    draws = Draws(posterior)

    def predator(number: int, fitted: FittedPredation) -> PredatorHistory:
        one = data.predators[number]
        selectivity = draws("predator_selectivity")[:, number]
        past = fitted.history(selectivity, one.weight, lambda: draws("consumption_input")[:, number])
        if (response := one.spec.functional_response) is None:
            return past
        name = f"{one.prefix}_half_saturation"
        half_saturation = draws(name, response.half_saturation) if response.saturates else None
        return replace(past, response=response.form, half_saturation=half_saturation)

    recruitment = data.spec.recruitment
    biology = data.biology
    curve = None
    if recruitment.model in CURVES:
        shape = draws("recruitment_shape", recruitment.shape or 1.0)
        curve = Curve(recruitment.model, draws("recruitment_slope"), draws("recruitment_scale"), shape)
    return History(
        years=data.years,
        ages=data.ages,
        plus_group=data.spec.stock.plus_group,
        fbar_ages=data.fbar_ages,
        weight=biology.weight,
        weight_jan1=biology.weight_jan1,
        maturity=biology.maturity,
        f_before_spawning=biology.f_before_spawning,
        m_before_spawning=biology.m_before_spawning,
        numbers=np.exp(draws("log_numbers")),
        m1=draws("m1_factor")[:, None, None] * biology.mortality,
        f=draws("f"),
        catch_weight=np.array([fleet.weight for fleet in data.fleets]),
        predators=tuple(predator(*each) for each in enumerate(fitted_predation(data, posterior))),
        recruitment_model=recruitment.model,
        curve=curve,
        recruitment_level=draws("recruitment_level", recruitment.level),
        recruitment_sd=draws("recruitment_sd", recruitment.sd),
        survival_sd=draws(
            "survival_sd" if data.spec.stock.process_sd_groups is None else "survival_sd_at_age",
            data.spec.stock.process_sd,
        ),
        memory=Memory(*(draws(name, prior) for name, prior in correlations(data).items())),
        landed_share=data.landed_share,
        fleets=tuple(fleet.name for fleet in data.fleets),
        years_without_catch=years_without_catch(data.records),
    )
