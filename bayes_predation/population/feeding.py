"""How predators' demand answers to the stock, and how their M2 levels off. Fits and projections share these.

``docs/feeding.md`` has the equations.
"""

from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array, namespace

HIGHEST_M2 = 5.0
"""Per year. M2 levels off here, since predators cannot eat more than is there."""
SHORT = 0.95
"""Predators go short in a year in which they get less than this share of their demand."""


def relative_demand(share: Array, x: Array) -> Array:
    """The factor by which the tonnes eaten change when the prey's odds in the diet are multiplied by ``x``.

    ``share`` is its share of the diet before that. A share of 0 stands for a small one, and gives ``x``.
    """
    return x / (1 + share * (x - 1))


def share_met(load: Array) -> Array:
    """The share of their demand that predators get, when to get all of it would take an M2 of ``load``.

    The M2 that they cause is ``load`` times this: within 1% of ``load`` up to 2, and never above 5.
    """
    xp = namespace(load)
    return 1 / xp.sqrt(xp.sqrt(1 + ((load / HIGHEST_M2) ** 2) ** 2))


@dataclass(frozen=True)
class Demand:
    """What one predator seeks to eat, at fixed numbers, as a function of the stock's biomass.

    The predator has one *part* for each diet that its levels have. Biomass is that of 1 January, weighted by its
    selectivity.
    """

    tonnes: np.ndarray
    """(draw, part): at ``biomass``."""
    share: np.ndarray
    """(draw, part): the prey's share of the diet there, or 0 where none is given."""
    biomass: np.ndarray
    """(draw,): tonnes."""
    response: np.ndarray
    """(draw,)"""

    @classmethod
    def fixed(cls, tonnes: np.ndarray) -> "Demand":
        """These (draw,) tonnes, whatever the stock."""
        return cls(tonnes[:, None], np.zeros((len(tonnes), 1)), np.ones(len(tonnes)), np.zeros(len(tonnes)))

    def take(self, draws: np.ndarray) -> "Demand":
        return Demand(self.tonnes[draws], self.share[draws], self.biomass[draws], self.response[draws])

    def at(self, biomass: np.ndarray) -> np.ndarray:
        """(draw,): the median tonnes sought from a stock of this biomass."""
        x = ((biomass / self.biomass) ** self.response)[:, None]
        return (self.tonnes * relative_demand(self.share, x)).sum(axis=1)
