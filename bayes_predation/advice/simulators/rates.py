"""The mortality rates that take given tonnes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_predation.population.feeding import SHORT, fixed_point, share_met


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


def solve_feeding(
    exposed: Callable[[np.ndarray, Any], np.ndarray],
    limits: np.ndarray,
    wanted: np.ndarray,
    peaks: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """As :func:`solve_rates`, where the last removers are predators whose M2 levels off as in the fit.

    ``peaks`` is their highest M2 at a rate of 1, and ``exposed(rates, draws)`` the tonnes that a rate of 1 takes.
    They are flagged where they go short.
    """
    count = wanted.shape[1]
    first = len(wanted) - len(peaks)
    free = np.isfinite(wanted).any(axis=1)
    log_wanted, log_limits = (np.log(np.maximum(values[free], 1e-200)) for values in (wanted, limits))
    log_limits[-len(peaks) :] = np.log(1e60)

    def levelled(log_sought: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
        rates = limits[:, draws].copy()
        rates[free] = np.exp(np.minimum(log_sought.T, log_limits[:, draws]))
        met = share_met((rates[first:] * peaks[:, draws]).sum(axis=0))
        rates[first:] *= met
        return rates, met

    def step(log_sought: np.ndarray, moving: np.ndarray) -> np.ndarray:
        draws = slice(None) if len(moving) == count else moving
        available = np.maximum(exposed(levelled(log_sought, draws)[0], draws)[free], 1e-100)
        return np.clip(log_wanted[:, draws] - np.log(available), -150, log_limits[:, draws]).T

    # From no removals, the rates rise to the lowest that take the tonnes.
    start = step(np.full((count, len(log_wanted)), -150.0), np.arange(count))
    rates, met = levelled(fixed_point(step, start, tolerance, 2000), slice(None))
    capped = (wanted > 0) & (rates >= limits * (1 - 1e-9))
    capped[first:] = met < SHORT
    return np.where(
        wanted == 0, 0.0, np.where(capped & (np.arange(len(rates)) < first)[:, None], limits, rates)
    ), capped
