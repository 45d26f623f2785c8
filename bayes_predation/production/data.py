"""A production assessment's inputs, aligned to its years and seasons. Masses are tonnes."""

from dataclasses import dataclass

import numpy as np

from bayes_predation.common.files import file_name
from bayes_predation.consumption import Consumption
from bayes_predation.priors import Prior
from bayes_predation.spec.predation import Predation
from bayes_predation.spec.production import Fleet, Production, Survey
from bayes_predation.state_space.records import Record


@dataclass(frozen=True)
class FleetData:
    """A fleet has an F each year for each of its periods: the whole year, or each season that it fishes."""

    name: str
    spec: Fleet
    record: Record
    periods: np.ndarray
    """(period, season): F in each season at a rate of 1."""
    is_open: np.ndarray
    """(year, period)"""
    rough: np.ndarray
    """(year, period): the catch, interpolated where it is unknown or zero."""

    @property
    def prefix(self) -> str:
        return file_name(self.name)


@dataclass(frozen=True)
class SurveyData:
    name: str
    spec: Survey
    record: Record
    timing: float | None
    seasons: np.ndarray
    """(season,): with no timing, the weight of each season's mean biomass."""


@dataclass(frozen=True)
class M2Component:
    """One predator's feeding over the whole year, or in one season. Each has its own M2 process."""

    predator: str
    prefix: str
    spec: Predation
    seasons: np.ndarray
    """(season,): 1 where it feeds."""
    rough: np.ndarray
    """(year,): the median tonnes from its inputs, and 0 where they give none."""


@dataclass(frozen=True)
class Rough:
    """A stock that can supply the removals. It sets starts and the scale of diffuse priors."""

    parameters: dict[str, float]
    biomass: np.ndarray
    """(year, season)"""


@dataclass(frozen=True)
class ProductionData:
    spec: Production
    years: np.ndarray
    fleets: tuple[FleetData, ...]
    surveys: tuple[SurveyData, ...]
    components: tuple[M2Component, ...]
    consumption: Consumption | None
    priors: dict[str, Prior]
    """Of ``growth_rate``, ``carrying_capacity`` and ``initial_depletion``."""
    rough: Rough
    notes: tuple[str, ...]

    @property
    def records(self) -> list[Record]:
        return [source.record for source in (*self.fleets, *self.surveys) if source.record.present.any()]  # type: ignore[attr-defined]

    @property
    def times(self) -> np.ndarray:
        """The start of each step, in years."""
        return (self.years[:, None] + np.arange(self.spec.seasons) / self.spec.seasons).ravel()
