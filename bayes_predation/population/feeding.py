"""How predators' demand answers to the stock, and the M2 that meets it. Fits and projections share these.

Predators are the last axis of a rate. ``docs/feeding.md`` has the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array, namespace

HIGHEST_M2 = 5.0
"""Per year. M2 levels off here, since predators cannot eat more than is there."""
SHORT = 0.95
"""Predators go short in a year in which they get less than this share of their demand."""
LONGEST_STEP = 10.0
"""The most that :func:`fixed_point` extrapolates by, as a multiple of its last step."""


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


def rates_meeting(
    demand: np.ndarray,
    peaks: np.ndarray,
    exposed: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rates at which predators eat the tonnes of their ``demand``, and the share of it that they get.

    Arrays are (draw, predator). ``peaks`` is each predator's highest M2 at a rate of 1, and ``start`` a guess
    at the rates. ``exposed(rates, draws)`` gives the tonnes that a rate of 1 takes, in those draws.
    """

    def levelled(sought: np.ndarray, draws: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        met = share_met((sought * peaks[draws]).sum(axis=1))
        return sought * met[:, None], met

    def logged(rates: np.ndarray) -> np.ndarray:
        return np.log(np.clip(np.nan_to_num(rates), 1e-60, 1e60))

    def step(log_sought: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return logged(demand[draws] / exposed(levelled(np.exp(log_sought), draws)[0], draws))

    return levelled(np.exp(fixed_point(step, logged(start), 1e-7, 200)), slice(None))


def fixed_point(
    step: Callable[[np.ndarray, np.ndarray], np.ndarray], start: np.ndarray, tolerance: float, rounds: int
) -> np.ndarray:
    """Where ``step(x, draws)`` leaves each draw's ``x`` unchanged. Draws are the first axis.

    Anderson's (1965) extrapolation speeds the first rounds. It only ever goes on in the direction of the
    steps, so it does not settle on a point from which they lead away.
    """
    found = start.copy()
    draws = np.arange(len(start))
    x = start
    last = start
    last_move = np.zeros(start.shape)
    axes = tuple(range(1, start.ndim))
    for done in range(rounds):
        found[draws] = new = step(x, draws)
        move = new - x
        going = np.abs(move).max(axis=axes) > tolerance
        if not going.any():
            break
        change = move - last_move
        x = new
        if 0 < done < 15:
            ahead = -(move * change).sum(axes, keepdims=True) / (
                (change**2).sum(axes, keepdims=True) + 1e-300
            )
            x = new + np.clip(ahead, -0.9, LONGEST_STEP) * (new - last)
        draws = draws[going]
        x = x[going]
        last = new[going]
        last_move = move[going]
    return found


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

    def take(self, draws: np.ndarray) -> "Demand":
        return Demand(self.tonnes[draws], self.share[draws], self.biomass[draws], self.response[draws])

    def at(self, biomass: np.ndarray) -> np.ndarray:
        """(draw,): the median tonnes sought from a stock of this biomass."""
        x = ((biomass / self.biomass) ** self.response)[:, None]
        return (self.tonnes * relative_demand(self.share, x)).sum(axis=1)
