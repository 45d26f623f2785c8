"""Density-dependent weight, growth, maturity and M2 (Overholtz et al. 1991). Arrays are (age, draw)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_predation.population.recruitment import Curve


@dataclass(frozen=True)
class Line:
    intercept: np.ndarray
    slope: np.ndarray
    lower: float
    upper: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.clip(self.intercept + self.slope * x, self.lower, self.upper)


@dataclass(frozen=True)
class Mechanisms:
    """Each mapping is keyed by an age's place. Numbers are in thousands, weights in kg and SSB in tonnes."""

    first_weight: Line | None
    growth: Mapping[int, Line]
    maturity: Mapping[int, Line]
    m2: Mapping[int, Curve]
    recruitment: Curve | None

    def weights(self, usual: np.ndarray, last_year: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Equations 3 to 5. The adult stock is every age but the first."""
        weight = np.broadcast_to(usual, numbers.shape).copy()
        if self.first_weight is not None:
            weight[0] = self.first_weight(numbers[0])
        adults = numbers[1:].sum(axis=0)
        for age, increment in self.growth.items():
            weight[age] = last_year[age - 1] + increment(adults)
        return weight

    def mature(self, usual: np.ndarray, ssb: np.ndarray) -> np.ndarray:
        """Equation 6, on the year before's ``ssb``: this year's depends on the answer."""
        maturity = np.broadcast_to(usual, (len(usual), len(ssb))).copy()
        for age, line in self.maturity.items():
            maturity[age] = line(ssb)
        return maturity

    def predation(self, numbers: np.ndarray) -> dict[int, np.ndarray]:
        """Equation 7, which has the form of Shepherd's curve, in the year class's own numbers."""
        return {age: on_curve(dome, numbers[age]) for age, dome in self.m2.items()}


def on_curve(curve: Curve, x: np.ndarray) -> np.ndarray:
    """The curve's value, also for a stock that has died out."""
    return np.exp(curve.log_recruits(np.maximum(x, 1e-300)))
