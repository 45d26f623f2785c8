"""An age-structured stock's biology and pattern of fishing, as means over some of its years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.common.errors import spans
from bayes_predation.population.history import BIOLOGY, History
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.types import LifeHistory


def weighted(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """A weighted mean, which is 0 where every weight is."""
    total = weights.sum(axis=axis)
    return (values * weights).sum(axis=axis) / np.where(total > 0, total, 1)


@dataclass(frozen=True, eq=False)
class Averages:
    """Each kind of quantity gives every year a weight, and those weights add up to 1."""

    history: History
    draws: np.ndarray | slice
    fleets: Fleets
    biology_years: np.ndarray
    selectivity_years: np.ndarray
    """(year,)"""
    fleet_years: np.ndarray
    catch_weight_years: np.ndarray
    """(fleet, year): for each fleet's own pattern and its discards, and for its weights."""

    @classmethod
    def over(
        cls,
        history: History,
        draws: np.ndarray | slice,
        fleets: Fleets,
        *,
        biology: np.ndarray,
        selectivity: np.ndarray,
        catch_weights: np.ndarray,
    ) -> Self:
        """From flags by year. A fleet's weights mean nothing in the years in which it did not fish."""
        fished = fleets.years_of(selectivity)
        weighed = fleets.fished & catch_weights
        weighed = np.where(weighed.any(axis=1, keepdims=True), weighed, fished)
        return cls(history, draws, fleets, *map(_shares, (biology, selectivity, fished, weighed)))

    def towards(self, other: Self, share: float) -> Self:
        """This ``share`` of the way to the other."""
        names = ("biology_years", "selectivity_years", "fleet_years", "catch_weight_years")
        mixed = {name: (1 - share) * getattr(self, name) + share * getattr(other, name) for name in names}
        return replace(self, **mixed)

    @property
    def described(self) -> str:
        """Completes "Biology is"."""
        biology = spans(self.history.years[self.biology_years > 0])
        selectivity = spans(self.history.years[self.selectivity_years > 0])
        return f"the mean of {biology}, and selectivity the mean of {selectivity}"

    def biology(self, by_year: np.ndarray) -> np.ndarray:
        """(..., age), from (..., year, age)."""
        used = self.biology_years > 0
        return np.einsum("...ya,y->...a", by_year[..., used, :], self.biology_years[used])

    @cached_property
    def life_history(self) -> LifeHistory:
        history = self.history
        by_age = {name: self.biology(getattr(history, name))[:, None] for name in BIOLOGY}
        m1 = np.ascontiguousarray(self.biology(history.m1)[self.draws].T)
        return LifeHistory(m1=m1[None], plus_group=history.plus_group, **by_age)

    @cached_property
    def fishery(self) -> Remover:
        """All the fleets together, at an ``fbar`` of 1."""
        return Remover(np.ascontiguousarray(self.selectivity.T), np.ascontiguousarray(self.catch_weight.T))

    @cached_property
    def predators(self) -> list[Remover]:
        """Each at a rate of 1."""
        return [
            Remover(np.ascontiguousarray(one.selectivity[self.draws].T), self.biology(one.weight)[:, None])
            for one in self.history.predators
        ]

    @cached_property
    def selectivity(self) -> np.ndarray:
        """(draw, age): F at an ``fbar`` of 1."""
        return self._pattern.sum(axis=1)

    @cached_property
    def catch_weight(self) -> np.ndarray:
        """(draw, age): in the catch of all fleets together."""
        return weighted(self.fleet_weight, self._pattern, axis=1)

    @cached_property
    def landed_share(self) -> np.ndarray:
        """(draw, age): the share of that weight that is landed."""
        landed = weighted(self.fleet_weight * self.fleet_landed_share, self._pattern, axis=1)
        return _share(landed, self.catch_weight)

    @cached_property
    def fleet_weight(self) -> np.ndarray:
        """(fleet, age)"""
        return weighted(self.history.catch_weight, self.catch_weight_years[..., None], axis=1)

    @cached_property
    def fleet_landed_share(self) -> np.ndarray:
        """(fleet, age)"""
        weight = self.history.catch_weight
        share = 1 if self.history.landed_share is None else self.history.landed_share
        years = self.fleet_years[..., None]
        return _share(weighted(weight * share, years, axis=1), weighted(weight, years, axis=1))

    @cached_property
    def fleet_selectivity(self) -> np.ndarray:
        """(draw, fleet, age): each fleet's F at an ``fbar`` of 1.

        A fleet that has no part in that F is given the pattern of the years in which it did fish.
        """
        own = np.einsum("dfya,fy->dfa", self.history.f[self.draws], self.fleet_years)
        return np.where(self.in_pattern[:, None], self._pattern, own)

    @property
    def in_pattern(self) -> np.ndarray:
        """Flags the fleets that share an F."""
        return self._pattern[0].any(axis=-1)

    @cached_property
    def _pattern(self) -> np.ndarray:
        """(draw, fleet, age): F at an ``fbar`` of 1."""
        used = self.selectivity_years > 0
        f = self.history.f[:, :, used][self.draws] * self.fleets.open[:, None, None]
        fbar = f[..., self.history.fbar_ages].mean(axis=-1).sum(axis=1)
        return np.einsum("dfya,dy->dfa", f, self.selectivity_years[used] / np.maximum(fbar, 1e-300))


def _shares(flags: np.ndarray) -> np.ndarray:
    return flags / np.maximum(flags.sum(axis=-1, keepdims=True), 1)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.ones(whole.shape), where=whole > 0)
