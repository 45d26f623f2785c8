"""A rough cohort analysis, which gives the size of the stock to within a small factor."""

from collections.abc import Sequence

import numpy as np

from bayes_predation.age_structured.data import Biology, FleetData, Rough
from bayes_predation.common.arrays import interpolated
from bayes_predation.common.errors import InputError
from bayes_predation.population.mortality import mean_numbers, survivorship
from bayes_predation.spec.age_structured import AgeStructured

TYPICAL_F = 0.3
TYPICAL_M2 = 0.15


def cohort_analysis(spec: AgeStructured, biology: Biology, fleets: Sequence[FleetData]) -> Rough:
    """Pope's (1972) recursion, with a typical F on the oldest fish and recent numbers in the last year."""
    m = biology.mortality * biology.mortality_level.median * spec.stock.mortality_multiplier.median
    if spec.predators:
        m = m + TYPICAL_M2
    per_recruit = survivorship(m + TYPICAL_F, spec.stock.plus_group)
    by_fleet = np.array([_catch_at_age(fleet, per_recruit) for fleet in fleets])
    catch = by_fleet.sum(axis=0)
    if not catch.any():
        raise InputError(
            "fleets: nothing was ever caught, so nothing sets the stock's size. Check the catch."
        )
    numbers = catch / (TYPICAL_F * mean_numbers(1.0, m + TYPICAL_F))
    # A year of little catch is more likely one of little fishing than of few fish.
    floor = 0.1 * per_recruit * np.median((numbers.sum(axis=1) / per_recruit.sum(axis=1))[catch.any(axis=1)])
    numbers = np.maximum(numbers, floor)
    # The oldest age has no next year, and the one below a plus group is mixed into it.
    traced_ages = numbers.shape[1] - (2 if spec.stock.plus_group else 1)
    for _ in range(10):
        for year in range(len(numbers) - 2, -1, -1):
            natural = m[year, :-1]
            earlier = numbers[year + 1, 1:] * np.exp(natural) + catch[year, :-1] * np.exp(natural / 2)
            numbers[year, :traced_ages] = earlier[:traced_ages]
        numbers[-1] = np.maximum(np.exp(np.log(numbers[-4:-1]).mean(axis=0)), 1.5 * catch[-1])
    return Rough(numbers, np.clip(by_fleet / mean_numbers(numbers, m + TYPICAL_F), 1e-4, 2), m)


def _catch_at_age(fleet: FleetData, per_recruit: np.ndarray) -> np.ndarray:
    """Thousands caught at each of the model's ages, with gaps bridged from neighbouring years."""
    catch = per_recruit * fleet.sampling.classes.any(axis=1)
    if fleet.numbers is not None and (sampled := (fleet.numbers > 0).any(axis=1)).any():
        given = np.where(sampled[:, None], fleet.numbers, np.nan)
        if fleet.total is not None:
            given = given / np.nansum(np.where(sampled[:, None], given, 1), axis=1, keepdims=True)
        own = np.column_stack([_bridged(column) for column in given.T])
        counted = per_recruit @ fleet.sampling.classes
        catch = per_recruit * ((own / counted) @ fleet.sampling.classes.T)
    if fleet.total is not None:
        tonnes = (catch * fleet.weight).sum(axis=1)
        scaling = _bridged(fleet.total.values.to_numpy()) / np.where(tonnes > 0, tonnes, np.inf)
        catch = catch * scaling[:, None]
    return catch * ~fleet.closed[:, None]


def _bridged(series: np.ndarray) -> np.ndarray:
    return interpolated(series, ~np.isnan(series), 0.0)
