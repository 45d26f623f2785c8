"""Fleets and predators, as the yearly step takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_predation.population.feeding import Demand
from bayes_predation.population.stepping.types import Kind, Removers, Seasons

HIGHEST_SOUGHT = 1e60
"""Bounds the rate that a predator seeks from a stock that has died out, so that its fourth power is finite."""


def taken(values: np.ndarray | float, draws: np.ndarray) -> np.ndarray:
    """Some draws of an array whose last axis is the draw, or has one value for all."""
    values = np.atleast_1d(values)
    return values if values.shape[-1] == 1 else values[..., draws]


@dataclass(frozen=True, eq=False)
class Remover:
    """One with a given rate, which its methods turn into the other kinds. Amounts are numbers or (draw,)."""

    pattern: np.ndarray
    """(season, age, draw), or (age, draw) for all seasons: its mortality per year at a rate of 1."""
    weight: np.ndarray | float = 1.0
    """Of the fish that it takes, in kg. A production model has no need of one."""
    rate: np.ndarray | float = 1.0
    kind: Kind = Kind.RATE
    tonnes: np.ndarray | float = 0.0
    biomass: np.ndarray | float = 1.0
    demand: Demand | None = None

    def in_draws(self, draws: np.ndarray) -> Self:
        """Some of its draws."""
        return replace(
            self,
            pattern=taken(self.pattern, draws),
            weight=taken(self.weight, draws),
            rate=taken(self.rate, draws),
            tonnes=taken(self.tonnes, draws),
            biomass=taken(self.biomass, draws),
            demand=self.demand and self.demand.take(draws),
        )

    def taking(self, tonnes: np.ndarray | float | None) -> Self:
        """With a quota, for which its ``rate`` is the highest allowed. None, or NaN in a draw, is no quota."""
        if tonnes is None:
            return self
        return replace(self, kind=Kind.QUOTA, tonnes=np.where(np.isnan(tonnes), np.inf, tonnes))

    def seeking(self, demand: Demand, factor: np.ndarray | float = 1.0) -> Self:
        """As a predator that seeks ``factor`` times this demand, and whose M2 levels off."""
        return replace(
            self, kind=Kind.DEMAND, rate=HIGHEST_SOUGHT, tonnes=factor, biomass=demand.biomass, demand=demand
        )

    def saturating(self, form: str, half_saturation: np.ndarray) -> Self:
        """With a functional response, for which its ``rate`` is that at half saturation."""
        kind = {"holling_2": Kind.HOLLING_2, "holling_3": Kind.HOLLING_3}.get(form, Kind.RATE)
        return replace(self, kind=kind, biomass=half_saturation)


def stacked(
    fleets: Sequence[Remover], predators: Sequence[Remover], seasons: Seasons, ages: int, draws: int
) -> Removers:
    removers = [*fleets, *predators]
    patterns = np.empty((len(removers), len(seasons.lengths), ages, draws))
    weighted = np.empty(patterns.shape)
    limits, tonnes, biomass, response = np.zeros((4, len(removers), draws))
    owners = []
    parts = [np.empty((2, 0, draws))]
    for place, one in enumerate(removers):
        patterns[place] = one.pattern
        np.multiply(patterns[place], one.weight, out=weighted[place])
        limits[place] = one.rate
        tonnes[place] = one.tonnes
        biomass[place] = one.biomass
        if one.demand is not None:
            response[place] = one.demand.response
            owners += [place] * one.demand.tonnes.shape[1]
            parts.append(np.array([one.demand.tonnes.T, one.demand.share.T]))
    part_tonnes, part_shares = np.concatenate(parts, axis=1)
    return Removers(
        fleets=len(fleets),
        kinds=np.array([one.kind for one in removers], np.int64),
        patterns=patterns,
        weighted_patterns=weighted,
        peaks=np.einsum("rsad,s->rad", patterns, seasons.lengths).max(axis=1),
        limits=limits,
        tonnes=tonnes,
        biomass=biomass,
        response=response,
        part_owners=np.array(owners, np.int64),
        part_tonnes=part_tonnes,
        part_shares=part_shares,
    )
