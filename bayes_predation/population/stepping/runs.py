"""The yearly step as Python calls it: one year of every draw, or a long run at several rates of fishing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_predation.common.machine import in_parts
from bayes_predation.population.feeding import SHORT
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.stepping.removers import Remover, stacked
from bayes_predation.population.stepping.types import (
    DENSITY_INDEPENDENT,
    WHOLE_YEAR,
    AgeYear,
    BiomassYear,
    DensityDependence,
    Form,
    Kind,
    LifeHistory,
    LongRunMeans,
    PathErrors,
    Production,
    Rates,
    Recruitment,
    Removers,
    Seasons,
    Start,
)

TOLERANCE = 1e-8
"""Per year, in the mortality at which quotas are taken and demands met."""
AGE_RUN_TOLERANCE = 3e-3
BIOMASS_RUN_TOLERANCE = 3e-4
"""In a long run. Each leaves an error of 0.1% or less in the F of the best catch, whose Monte Carlo error is some 3%.
A production model's rates settle more slowly, and so need the smaller one."""
TRACE = 1e-6
"""Tonnes: one gram."""
PATHS_IN_A_CALL = 128
"""A long run goes over its arrays again every year, so they should fit the processor's nearer caches."""

type MeansAtRates = Callable[[Sequence[float]], LongRunMeans]
"""From rates of the fishery, to the means at each, which have a first axis for those rates."""
type _Runner = Callable[[float, LongRunMeans], None]
"""Runs one block of draws at a rate of the fishery, and fills in its means."""
type SteadyStates = Callable[[np.ndarray, np.ndarray, np.ndarray, float], SteadyState]
"""From SSB, recruits, the draws that they are for and a tolerance in the rates."""


@dataclass(frozen=True)
class Removed:
    """What the removers did in a year. Arrays are (remover, draw), with the fleets first."""

    fleets: int
    rates: np.ndarray
    tonnes: np.ndarray
    capped: np.ndarray
    """Flags a quota that its limit stopped, and a demand that went short."""
    met: np.ndarray
    """(draw,): the share of their demand that predators got."""

    @classmethod
    def of(cls, removers: Removers, search: Rates) -> "Removed":
        rates = search.rates
        met = search.met
        kinds = removers.kinds[:, None]
        has_quota = (kinds == Kind.QUOTA) & (removers.tonnes > 0) & np.isfinite(removers.tonnes)
        capped = (has_quota & (rates >= removers.limits)) | ((kinds == Kind.DEMAND) & (met < SHORT))
        return cls(removers.fleets, rates, rates * search.exposed, capped, met)

    @property
    def totals(self) -> dict[str, np.ndarray]:
        """(draw,): the tonnes that fleets and predators took, and whether any of either was capped."""
        return {
            "catch": self.tonnes[: self.fleets].sum(axis=0),
            "consumption": self.tonnes[self.fleets :].sum(axis=0),
            "f_capped": self.capped[: self.fleets].any(axis=0),
            "m2_capped": self.capped[self.fleets :].any(axis=0),
        }


@dataclass(frozen=True)
class SteadyState:
    """Arrays have a first axis of draws."""

    pressure: np.ndarray
    """Above 0 it is an F. Below 0 natural mortality would have to fall, and this is an F of like effect."""
    catch: np.ndarray
    consumption: np.ndarray
    predator_rates: np.ndarray
    numbers: np.ndarray


def reported(tonnes: np.ndarray) -> np.ndarray:
    """A stock that has died out keeps a trace, so that it has a logarithm. Results give that as 0."""
    return np.where(tonnes < TRACE, 0.0, tonnes)


def recruitment_on(curve: Curve | None, lag: int) -> Recruitment:
    if curve is None:
        return Recruitment(Form.NONE.value, np.ones((3, 1)), lag)
    form = {"ricker": Form.RICKER, "hockey_stick": Form.HOCKEY_STICK}.get(curve.form, Form.SHEPHERD)
    parameters = np.array(np.broadcast_arrays(curve.slope, curve.scale, curve.shape), float)
    return Recruitment(form.value, parameters.reshape(3, -1), lag)


def step_at_age(
    life: LifeHistory,
    recruitment: Recruitment,
    start: Start,
    fleets: Sequence[Remover],
    predators: Sequence[Remover],
    density: DensityDependence = DENSITY_INDEPENDENT,
    seasons: Seasons = WHOLE_YEAR,
    tolerance: float = TOLERANCE,
) -> tuple[AgeYear, Removed]:
    """One year of an age-structured stock."""
    from bayes_predation.population.stepping.age import one_year

    ages = len(start.survivors) + 1
    draws = start.survivors.shape[1]
    removers = _beside(density, stacked(fleets, predators, seasons, ages, draws))
    year = AgeYear.blank(len(seasons.lengths), ages, draws)
    search = Rates.blank(len(removers.kinds), draws)
    stock = _part((life, recruitment, density), range(draws))
    one_year(seasons, *stock, removers, _part(start, range(draws)), float(tolerance), search, year)
    return year, Removed.of(removers, search)


def step_biomass(
    curve: Production,
    biomass: np.ndarray,
    errors: np.ndarray,
    fleets: Sequence[Remover],
    predators: Sequence[Remover],
    tolerance: float = TOLERANCE,
) -> tuple[BiomassYear, Removed]:
    """One year of a production model, from its ``biomass`` on 1 January.

    ``errors`` are (season, draw): the factor that follows each of its equal seasons.
    """
    from bayes_predation.population.stepping.biomass import one_year

    seasons = Seasons.equal(len(errors))
    removers = stacked(fleets, predators, seasons, 1, len(biomass))
    year = BiomassYear.blank(len(errors), len(biomass))
    search = Rates.blank(len(removers.kinds), len(biomass))
    curve, biomass, errors = _part((curve, biomass, errors), range(len(biomass)))
    one_year(seasons, curve, removers, biomass, errors, float(tolerance), search, year)
    return year, Removed.of(removers, search)


def long_run_at_age(
    life: LifeHistory,
    recruitment: Recruitment,
    start: Start,
    removers: Sequence[Remover],
    paths: PathErrors,
    density: DensityDependence = DENSITY_INDEPENDENT,
    seasons: Seasons = WHOLE_YEAR,
) -> MeansAtRates:
    """Years that are all alike but for their errors. The first of the ``removers`` is the fishery."""
    from bayes_predation.population.stepping.age import long_run

    years, ages, draws = paths.stock.shape

    every = _beside(density, stacked(removers[:1], removers[1:], seasons, ages, draws))

    def runner(block: range) -> _Runner:
        own = _part((life, recruitment, density, every, paths), block)
        year = AgeYear.blank(len(seasons.lengths), ages, len(block))
        ssb = np.empty((years, len(block)))

        def run(rate: float, means: LongRunMeans) -> None:
            own[3].limits[0] = rate
            search = Rates.blank(len(removers), len(block))
            long_run(seasons, *own, _part(start, block), AGE_RUN_TOLERANCE, ssb, search, year, means)

        return run

    return _at_each_rate(runner, len(seasons.lengths), ages, draws)


def long_run_of_biomass(
    curve: Production, biomass: np.ndarray, removers: Sequence[Remover], paths: PathErrors
) -> MeansAtRates:
    """As :func:`long_run_at_age`."""
    from bayes_predation.population.stepping.biomass import long_run

    seasons = Seasons.equal(paths.stock.shape[1])

    every = stacked(removers[:1], removers[1:], seasons, 1, len(biomass))

    def runner(block: range) -> _Runner:
        own = _part((curve, every, paths), block)
        year = BiomassYear.blank(len(seasons.lengths), len(block))

        def run(rate: float, means: LongRunMeans) -> None:
            own[1].limits[0] = rate
            search = Rates.blank(len(removers), len(block))
            long_run(seasons, *own, _part(biomass, block), BIOMASS_RUN_TOLERANCE, search, year, means)

        return run

    return _at_each_rate(runner, len(seasons.lengths), 1, len(biomass))


def steady_states(life: LifeHistory, removers: Sequence[Remover], count: int) -> SteadyStates:
    """Finds the pressure at which given recruits keep the stock at a given SSB, with its predators fed.

    There are ``count`` draws in all, and each search starts from that draw's last answer.
    """
    from bayes_predation.population.stepping.steady import hold

    ages = len(life.weight)
    every = stacked(removers[:1], removers[1:], WHOLE_YEAR, ages, count)
    stock = _changed((life, every), lambda values: _draw_first(values, count))
    last = np.zeros((count, len(removers)))

    def at(ssb: np.ndarray, recruits: np.ndarray, draws: np.ndarray, tolerance: float) -> SteadyState:
        rates = last[draws]
        numbers = np.empty((len(draws), ages))
        found = np.empty((len(draws), 3))
        draws = np.array(draws, np.int64)
        ssb = np.array(ssb, float)
        recruits = np.array(recruits, float)

        def solve(part: slice) -> None:
            rows = (draws[part], ssb[part], recruits[part], rates[part], numbers[part], found[part])
            hold(*stock, *rows, tolerance, np.empty((4, ages)), np.empty(len(removers)))

        in_parts(solve, len(draws), least=1000)
        last[draws] = rates
        return SteadyState(found[:, 0], found[:, 1], found[:, 2], rates[:, 1:], numbers)

    return at


def _beside(density: DensityDependence, removers: Removers) -> Removers:
    """An M2 that depends on density takes the place of the predators' at its ages."""
    removers.patterns[removers.fleets :, :, density.m2.ages] = 0
    removers.weighted_patterns[removers.fleets :, :, density.m2.ages] = 0
    return removers


def _at_each_rate(runner: Callable[[range], _Runner], seasons: int, ages: int, draws: int) -> MeansAtRates:
    blocks = [range(first, min(first + PATHS_IN_A_CALL, draws)) for first in range(0, draws, PATHS_IN_A_CALL)]
    runners = list(map(runner, blocks))

    def run_blocks(rates: Sequence[float], found: list[LongRunMeans], places: slice) -> None:
        for run, means in zip(runners[places], found[places], strict=True):
            for case, rate in enumerate(rates):
                run(rate, LongRunMeans._make(values[case] for values in means))

    def means_at(rates: Sequence[float]) -> LongRunMeans:
        shapes = [(seasons, ages), (), ()]
        found = [
            LongRunMeans._make(np.zeros((len(rates), *shape, len(block))) for shape in shapes)
            for block in blocks
        ]
        in_parts(partial(run_blocks, rates, found), len(blocks))
        return LongRunMeans._make(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))

    return means_at


def _changed[T](given: T, change: Callable[[np.ndarray], np.ndarray]) -> T:
    """With every array of floats within it changed."""
    if isinstance(given, tuple):
        return getattr(given, "_make", tuple)([_changed(one, change) for one in given])  # type: ignore[return-value]
    if isinstance(given, np.ndarray) and given.dtype.kind == "f":
        return change(given)  # type: ignore[return-value]
    return given


def _part[T](given: T, block: range) -> T:
    """A copy of some draws, in the layout that the kernels are compiled for."""

    def copied(values: np.ndarray) -> np.ndarray:
        part = np.empty((*values.shape[:-1], len(block)))
        part[...] = values if values.shape[-1] == 1 else values[..., block.start : block.stop]
        return part

    return _changed(given, copied)


def _draw_first(values: np.ndarray, count: int) -> np.ndarray:
    turned = np.empty((count, *values.shape[:-1]))
    turned[...] = np.moveaxis(values, -1, 0)
    return turned
