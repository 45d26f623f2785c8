"""The biology and pattern of fishing in each year to come."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.averages import Averages, weighted
from bayes_predation.common.errors import located
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.types import LifeHistory
from bayes_predation.spec.advice import Period

PRESENT_STEPS = 3
FADING_STEPS = 10


@dataclass(frozen=True)
class Conditions:
    """A year's biology before any compensation, and its fishery and predators at a rate of 1."""

    life: LifeHistory
    fishery: Remover
    predators: Sequence[Remover]


@dataclass(frozen=True, eq=False)
class Forecast:
    """It starts from the ``present``, and fades to what is ``usual``, which is what the reference points assume."""

    present: Averages
    usual: Averages
    _averages: dict[float, Averages] = field(default_factory=dict)

    @classmethod
    def of(cls, source: AgeEquilibria, period: Period = None) -> Self:
        """The default ``period`` is that of the settings."""
        period = source.settings.forecast_years if period is None else period
        usual = source.usual
        with located("forecast_years"):
            return cls(usual if period == 0 else source.averages(period, period), usual)

    @property
    def years(self) -> np.ndarray:
        """Flags the assessment's years whose biology plays a part."""
        return self.present.biology_years + self.usual.biology_years > 0

    def averages(self, step: int) -> Averages:
        faded = float(np.clip((step + 1 - PRESENT_STEPS) / FADING_STEPS, 0, 1))
        if faded not in self._averages:
            self._averages[faded] = self.present.towards(self.usual, faded)
        return self._averages[faded]

    def mean(self, step: int) -> Conditions:
        averages = self.averages(step)
        return Conditions(averages.life_history, averages.fishery, averages.predators)

    def resampled(self, step: int, noise: Noise) -> Conditions:
        """In each draw, one past year's biology and another's selectivity, each picked by its weight in the mean."""
        averages = self.averages(step)
        history = averages.history
        draws = np.arange(len(noise))

        def picked(shares: np.ndarray, purpose: str) -> np.ndarray:
            edges = shares.cumsum()
            return np.searchsorted(edges / edges[-1], noise.uniform(f"{purpose} {step}"))

        year = picked(averages.biology_years, "biology")
        f = (
            history.f[draws, :, picked(averages.selectivity_years, "selectivity")]
            * averages.fleets.open[:, None]
        )
        # A fleet has no weights of its own in a year in which it did not fish.
        weights = np.where(
            averages.fleets.fished[..., None], history.catch_weight, averages.fleet_weight[:, None]
        )
        selectivity = f.sum(axis=1).T / f.sum(axis=1)[:, history.fbar_ages].mean(axis=1)
        fishery = Remover(selectivity, weighted(weights[:, year].swapaxes(0, 1), f, axis=1).T)
        return Conditions(
            history.life_history(year), fishery, [one.remover(year) for one in history.predators]
        )

    def estimated(self, year: int) -> Conditions:
        """The biology of one of the assessment's years, under the present pattern of fishing."""
        history = self.present.history
        predators = [one.remover(year) for one in history.predators]
        return Conditions(history.life_history(year), self.averages(0).fishery, predators)

    @property
    def note(self) -> str:
        present = self.present.described
        if present == self.usual.described:
            return f"Biology is {present}."
        return (
            f"For {PRESENT_STEPS} years, biology is {present}. Over the next {FADING_STEPS} they fade to those of "
            f"the reference points, whose biology is {self.usual.described}."
        )
