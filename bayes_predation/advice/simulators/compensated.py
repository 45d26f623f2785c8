"""The long run of a stock with density dependence, for the stochastic reference points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.responsive import Paths
from bayes_predation.advice.simulators.age import AgeSimulator, State
from bayes_predation.advice.simulators.future import Future, Sample
from bayes_predation.advice.tables.bases import RESPONSIVE
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.population.noise import Noise


@dataclass(frozen=True)
class Compensated:
    """Runs the long run as a projection would, which is slower than the compiled one with no compensation."""

    compensation: Mapping[str, Any]
    points_in: Callable[[np.ndarray], ReferencePoints]
    """The points of some of the draws."""

    def simulator(self, draws: np.ndarray, years: int, noise: Noise) -> AgeSimulator:
        reference = self.points_in(draws)
        sample = Sample(draws, noise)
        future = Future(0, years, forecast_years=0, compensation=self.compensation, sample=sample)
        simulator = AgeSimulator(reference, future)
        assert simulator.mechanisms is not None
        return (
            simulator
            if simulator.mechanisms.m2
            else AgeSimulator(reference, replace(future, predation=RESPONSIVE))
        )

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        stock = self.simulator(draws, years, noise)
        numbers = stock.equilibria.responding().numbers_at(np.maximum(start, 1e-100), np.arange(len(draws))).T
        first = State(0, numbers[1:], (start,) * max(stock.lag, 1), numbers[0], stock.conditions(0).weight)

        def long_run(f: float) -> np.ndarray:
            state = first
            kept = []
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
