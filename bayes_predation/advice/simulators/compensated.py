"""The long run of a stock with density dependence, for the stochastic reference points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.responsive import Paths
from bayes_predation.advice.simulators.age import AgeSimulator, State
from bayes_predation.advice.simulators.future import Future
from bayes_predation.advice.tables.points import RESPONSIVE, ReferencePoints


@dataclass(frozen=True)
class Compensated:
    """Runs the long run as a projection would, which is slower than the compiled one with no compensation."""

    compensation: Mapping[str, Any]
    points_in: Callable[[np.ndarray], ReferencePoints]
    """The points of some of the draws."""

    def simulator(self, draws: np.ndarray, years: int, seed: int) -> AgeSimulator:
        reference = self.points_in(draws)
        future = Future(seed, years, predation="m2_held", compensation=self.compensation)
        simulator = AgeSimulator(reference, future)
        assert simulator.mechanisms is not None
        future = replace(
            future,
            predation="m2_held" if simulator.mechanisms.m2 else RESPONSIVE,
            recruitment="hockey_stick" if simulator.curve is None else "model",
        )
        return AgeSimulator(reference, future)

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, rng: np.random.Generator
    ) -> Paths:
        stock = self.simulator(draws, years, int(rng.integers(2**31)))
        numbers = stock.equilibria.responding().numbers_at(np.maximum(start, 1e-100), np.arange(len(draws))).T
        first = State(0, numbers[1:], (start,) * max(stock.lag, 1), numbers[0], stock.usual.weight)

        def long_run(f: float) -> np.ndarray:
            state, kept = first, []
            for step in range(years):
                year = stock.run(state, np.full(len(draws), f))
                if step >= years // 2:
                    kept.append(
                        [
                            year["catch"],
                            year.get("landings", year["catch"]),
                            year["size"],
                            year["size"] >= limit,
                        ]
                    )
                state = stock.advance(state, year)
            return np.mean(kept, axis=0)

        def run(rates: Sequence[float]) -> np.ndarray:
            return np.stack([long_run(f) for f in rates], axis=1)

        return run
