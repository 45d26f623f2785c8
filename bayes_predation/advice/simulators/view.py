"""The stock as those who set a year's fishing see it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_predation.advice.simulators.future import Simulator, Year
from bayes_predation.spec.advice import Level

type Levels = Callable[[Level | float | str, bool], np.ndarray]
"""From a level as a rule gives it, and whether it is a rate, to its value in each draw."""


@dataclass(frozen=True, eq=False)
class View[State]:
    """The stock on 1 January of the year to be fished. In a projection it is the truth."""

    model: Simulator[State]
    state: State
    level: Levels
    last_f: np.ndarray
    foreseen: bool = True
    """Whether the year's own errors are hidden from them."""
    is_posterior: bool = False
    """Whether its draws are of one replicate, and managers act on their medians. Otherwise each is a replicate."""

    def settled(self, values: np.ndarray) -> np.ndarray:
        """One value for each replicate."""
        return np.median(values, keepdims=True) if self.is_posterior else values

    def year(self, f: np.ndarray) -> Year:
        return self.model.run(self.state, f + np.zeros(len(self.last_f)), foreseen=self.foreseen)

    def rate(self, given: Level | float | str) -> np.ndarray:
        return self.settled(self.level(given, True))

    def tonnes(self, given: Level | float | str) -> np.ndarray:
        return self.settled(self.level(given, False))

    def f_that_leaves(self, wanted: np.ndarray, most: np.ndarray) -> np.ndarray:
        """The F, up to ``most``, that is expected to leave the size ``wanted``, if it went on into the next year."""
        model = self.model
        limit = most + np.zeros(len(self.last_f))

        def spare(f: np.ndarray) -> np.ndarray:
            year = model.run(self.state, f, foreseen=True)
            after = (
                model.run(model.advance(self.state, year, foreseen=True), f, foreseen=True)
                if model.delay
                else year
            )
            # It aims high by the search's tolerance, so that it never leaves less than is wanted.
            return np.log(np.maximum(after["size"], 1e-300) / np.clip(wanted, 1e-300, 1e30)) - 2e-7

        old = np.zeros_like(limit)
        new = limit
        at_old = spare(old)
        at_new = spare(new)
        between = (at_old > 0) & (at_new < 0)
        ends = np.where(at_new >= 0, limit, 0.0)
        for _ in range(40):  # the Illinois method
            if not (moving := between & (np.abs(at_new) > 1e-7)).any():
                break
            guess = new - np.divide(
                at_new * (new - old), at_new - at_old, out=np.zeros_like(new), where=moving
            )
            at_guess = np.where(moving, spare(np.where(between, guess, 0.0)), at_new)
            crossed = at_guess * at_new < 0
            old = np.where(crossed, new, old)
            at_old = np.where(crossed, at_new, at_old / 2)
            new = guess
            at_new = at_guess
        return np.where(between, new, ends)
