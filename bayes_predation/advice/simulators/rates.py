"""The mortality rates that take given tonnes."""

from collections.abc import Callable
from typing import Any

import numpy as np


def solve_rates(
    removals: Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray]],
    limits: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rates at which fishery and predators take the tonnes ``wanted``, and where a limit stopped them.

    Arrays are (remover, draw). Where ``wanted`` is NaN, the rate is its limit. ``removals(rates, draws)``
    gives tonnes and their slope in each remover's own rate. Tonnes are concave in that rate and fall with
    the other's, so Newton's steps from zero rise steadily to the lowest solution and never overshoot.
    """
    free = np.isfinite(wanted)
    rates = np.where(free, 0.0, limits)
    if not free.any():
        return rates, np.zeros_like(free)
    draws: Any = slice(None)
    for _ in range(1000):
        now = rates[:, draws]
        tonnes, slope = removals(now, draws)
        short = np.where(free[:, draws], wanted[:, draws] - tonnes, 0)
        new = np.clip(now + short / np.maximum(slope, 1e-200), 0, limits[:, draws])
        moving = (np.abs(new - now) > 1e-8 * new).any(axis=0)
        rates[:, draws] = new
        if not moving.any():
            break
        if moving.mean() < 0.5:
            draws = np.arange(rates.shape[1])[draws][moving]
    return rates, free & (wanted > 0) & (rates >= limits)
