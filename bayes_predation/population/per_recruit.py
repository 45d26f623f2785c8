"""Equilibrium per recruit, in every draw at once (Thompson and Bell 1934, with predators)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Schedule:
    """A life history and a fishing pattern that do not change. Arrays are (age, draw) or (age, 1).

    Age comes first because sums over it are then several times faster. Weights are in kg, so that results are
    in tonnes per thousand recruits. ``f`` is a number or (draw,), and multiplies ``selectivity``.
    """

    m1: np.ndarray
    m2: np.ndarray
    selectivity: np.ndarray
    catch_weight: np.ndarray
    """The mean over fleets, weighted by their F at that age."""
    prey_weight: np.ndarray
    """The mean over predators, weighted by their M2 at that age."""
    mature_weight: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    plus_group: bool

    @cached_property
    def _m(self) -> np.ndarray:
        return self.m1 + self.m2

    @cached_property
    def _spawning_weight(self) -> np.ndarray:
        return self.mature_weight * np.exp(-self._m * self.m_before_spawning)

    def at(self, f: np.ndarray | float) -> "PerRecruit":
        fishing = self.selectivity * f
        z = self._m + fishing
        survival = np.exp(-z)
        numbers = np.ones_like(z)
        for age in range(1, len(z)):
            np.multiply(numbers[age - 1], survival[age - 1], out=numbers[age])
        if self.plus_group:
            numbers[-1] /= 1 - survival[-1]
        return PerRecruit(self, fishing, z, survival, numbers)


@dataclass(frozen=True)
class PerRecruit:
    """One recruit's life at a given F. Each result is (draw,)."""

    schedule: Schedule
    fishing: np.ndarray
    z: np.ndarray
    survival: np.ndarray
    numbers: np.ndarray

    @cached_property
    def _mean_numbers(self) -> np.ndarray:
        return self.numbers * (1 - self.survival) / np.maximum(self.z, 1e-300)

    @property
    def ssb(self) -> np.ndarray:
        spawners = self.numbers * self.schedule._spawning_weight
        if self.schedule.f_before_spawning.any():
            spawners *= np.exp(self.fishing * -self.schedule.f_before_spawning)
        return spawners.sum(axis=0)

    @property
    def catch(self) -> np.ndarray:
        """The share F / (F + M2), at each age, of all that is fished or eaten."""
        return (self._mean_numbers * self.fishing * self.schedule.catch_weight).sum(axis=0)

    @property
    def consumption(self) -> np.ndarray:
        return (self._mean_numbers * self.schedule.m2 * self.schedule.prey_weight).sum(axis=0)
