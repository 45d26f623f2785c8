"""What managers see of the stock, and the short cut to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_predation.advice.simulators.future import Future, Simulator, Year
from bayes_predation.advice.simulators.view import Levels, View
from bayes_predation.population.errors import correlated
from bayes_predation.population.noise import Noise


class Assessor(Protocol):
    def view(self, states: Sequence[object], years: Sequence[Year], last_f: np.ndarray) -> View | None:
        """From the true stock's states up to now, and its years before now. None if the assessment fails."""


def forecast[State](
    model: Simulator[State], state: State, years: Sequence[Year], last_f: np.ndarray, max_f: float
) -> tuple[State, np.ndarray]:
    """The state after the catches of these years, and the last F that they imply."""
    for year in years:
        believed = model.run(state, np.full(len(last_f), max_f), year["catch"], foreseen=True)
        state = model.advance(state, believed, foreseen=True)
        last_f = believed["fbar"]
    return state, last_f


def error_factors(
    noise: Noise, purpose: str, steps: int, sd: float, memory: float, bias: float
) -> np.ndarray:
    """(step, replicate): a lognormal AR(1) with a median of ``1 + bias``, from numbers that every rule shares."""
    return (1 + bias) * np.exp(sd * correlated(noise.normal(purpose, steps + 1), memory))


@dataclass(frozen=True, eq=False)
class ShortCut:
    """The true stock of the last year with data, times an error, and then forecast over the catches since."""

    truth: Simulator
    believed: Simulator
    future: Future
    level: Levels
    lag: int
    error: tuple[float, float, float]
    """Its log-sd, autocorrelation and bias."""

    @cached_property
    def _factors(self) -> np.ndarray:
        return error_factors(self.truth.noise, "assessment", self.future.steps, *self.error)

    def view(self, states: Sequence[object], years: Sequence[Year], last_f: np.ndarray) -> View:
        now = len(years)
        factor = self._factors[len(years)]
        if not self.lag:
            state = states[now]
            if (factor != 1).any():
                state = self.truth.misjudged(state, factor, self.truth.run(state, last_f))
            return View(self.truth, state, self.level, last_f, foreseen=False)
        # With no error, managers know the first state from the start. Otherwise the fit has advised until now.
        seen = max(now - self.lag, 0)
        state = self.believed.misjudged(states[seen], factor, years[seen] if now >= self.lag else None)
        state, last_f = forecast(self.believed, state, years[seen:], last_f, self.future.max_f)
        return View(self.believed, state, self.level, last_f)
