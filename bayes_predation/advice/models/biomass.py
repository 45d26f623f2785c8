"""The production model's entries in the table of models."""

from collections.abc import Mapping

import numpy as np

from bayes_predation.advice.simulators.biomass import BiomassSimulator
from bayes_predation.advice.simulators.future import Year
from bayes_predation.common.files import file_name
from bayes_predation.production import ProductionData


def biology_years(truth: BiomassSimulator, step: int) -> np.ndarray:
    recent = truth.reference.m2_years("recent")
    return recent / recent.sum()


def survey_parameters(data: ProductionData) -> dict[str, str]:
    return {f"{one.name} catchability": f"{file_name(one.name)}_catchability" for one in data.surveys}


def expected_data(
    data: ProductionData, errors: Mapping[str, np.ndarray], truth: BiomassSimulator, year: Year, step: int
) -> dict[str, np.ndarray]:
    from bayes_predation.production.model import seen  # it imports PyMC

    source = truth.equilibria
    expected = {}
    each = source.each_fleet[..., 0] * source.fishing.open[:, None]
    catches = year["fbar"][0] * each / max(each.sum(axis=0).mean(), 1e-300) * year["season_exposed"][:, 0]
    for fleet, catch in zip(data.fleets, catches, strict=True):
        seasons = fleet.record.values.coords.get("season")
        expected[fleet.record.name] = catch.sum() if seasons is None else catch[seasons.values - 1]
    stock = year["season_biomass"].T, year["season_exposed"].T * data.spec.seasons, year["season_z"].T
    for survey in data.surveys:
        catchability = errors.get(f"{survey.name} catchability", np.nan)
        expected[survey.record.name] = catchability * seen(survey, source.curve, *stock)[0]
    return expected
