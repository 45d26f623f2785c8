"""What reference points need of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.advice.equilibria.responsive import Responding
from bayes_predation.population.feeding import Demand
from bayes_predation.population.history import History, PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.population.predator_level import Present
from bayes_predation.production.results import BiomassHistory
from bayes_predation.spec.advice import Period, PointSettings, years_in


@dataclass(frozen=True, eq=False)
class AssessedStock(ABC):
    """A fit's stock, of any model, with the settings of its advice."""

    history: History | BiomassHistory
    settings: PointSettings
    draws: np.ndarray | slice = slice(None)
    """Which of the history's draws the equilibria are for."""

    @property
    def years(self) -> np.ndarray:
        return self.history.years

    @property
    def years_without_catch(self) -> int:
        """The final years whose catch is not yet known."""
        return self.history.years_without_catch

    @property
    def has_predators(self) -> bool:
        return bool(self.history.predators)

    @property
    def predators(self) -> tuple[PredatorHistory, ...]:
        return self.history.predators

    @property
    def fleets(self) -> tuple[str, ...]:
        return self.history.fleets

    def take(self, draws: np.ndarray) -> Self:
        return replace(self, draws=draws)

    @property
    @abstractmethod
    def fishing(self) -> Fleets: ...

    @property
    @abstractmethod
    def has_curve(self) -> bool:
        """Whether the fit says how the stock's growth falls with its size."""

    @property
    @abstractmethod
    def noise(self) -> Noise:
        """The random numbers of each draw."""


class Equilibria(AssessedStock):
    """A model's equilibria, in each draw."""

    @abstractmethod
    def past(self) -> dict[str, np.ndarray]:
        """``size``, ``fbar`` and ``catch``, and with ages ``recruitment``, each (draw, year)."""

    @abstractmethod
    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        """Each point's draws and unit, with M2 averaged over ``m2_years``: flags by (draw and) year.

        A point that needs more than the highest F is NaN, or with ``bounded`` is taken at that F.
        """

    @abstractmethod
    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        """Equilibrium ``catch``, ``consumption`` and ``size``, each (f, draw)."""

    @abstractmethod
    def unfished(self) -> np.ndarray:
        """(draw, year): the stock's size had it never been fished."""

    @abstractmethod
    def responding(self) -> Responding:
        """The same stock, with predators that keep feeding."""

    @abstractmethod
    def notes(self) -> list[str]: ...


def predator_levels(source: AssessedStock, basis: str = "recent") -> list[Present]:
    """Where each predator that keeps feeding stands, on the ``recent`` or the ``long_term`` basis."""
    period = getattr(source.settings, f"{basis}_m2_years")
    is_latest = basis == "recent" and isinstance(period, int)
    mean = Present(years_in(period, source.years))
    return [one.stated.present(period) if is_latest and one.stated else mean for one in source.predators]


def demands(source: AssessedStock, basis: str = "recent") -> list[Demand]:
    pairs = zip(source.predators, predator_levels(source, basis), strict=True)
    return [one.demand_at(level) for one, level in pairs]


def with_catch(period: Period, source: AssessedStock) -> np.ndarray:
    """Flags a period's years that have a catch. A number of final years counts back from the last of those."""
    years = source.years
    count = len(source.years) - source.years_without_catch
    chosen = years_in(period, years[:count] if isinstance(period, int) else years)[:count]
    return np.isin(years, years[:count][chosen] if chosen.any() else years[count - 1])
