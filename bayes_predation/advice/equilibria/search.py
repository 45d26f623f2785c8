"""Roots and maxima in F, for all draws at once. Where there is none, the answer is NaN."""

from collections.abc import Callable

import numpy as np

type Function = Callable[[np.ndarray], np.ndarray]

HIGHEST_F = 10.0
"""A reference point beyond this counts as not existing."""
GRID = np.concatenate([[0.0], np.geomspace(0.02, HIGHEST_F, 17), [1.02 * HIGHEST_F]])
"""Brackets every search. Its last step tells a peak just below the highest F from a curve still rising."""
GOLDEN = (np.sqrt(5) - 1) / 2


def first_fall_to_zero(function: Function, on_grid: np.ndarray) -> np.ndarray:
    """The lowest F at which a function that starts above zero reaches it, by the Illinois method.

    ``on_grid`` is (grid, draw), and need only be near enough to have the right signs.
    """
    below = on_grid[:-1] <= 0
    step = below.argmax(axis=0)
    exists = below.any(axis=0) & (step > 0)
    old = GRID[np.maximum(step, 1) - 1]
    new = GRID[np.maximum(step, 1)]
    at_old = function(old)
    at_new = function(new)
    for _ in range(40):
        moving = exists & (at_new != at_old)
        shift = np.divide(at_new * (new - old), at_new - at_old, out=np.zeros_like(new), where=moving)
        guess = new - shift
        if not (np.abs(shift) > 1e-7 * new).any():
            break
        at_guess = function(guess)
        crossed = at_guess * at_new < 0
        old = np.where(crossed, new, old)
        at_old = np.where(crossed, at_new, at_old / 2)
        new = guess
        at_new = at_guess
    return np.where(exists, guess, np.nan)


def peak(function: Function, on_grid: np.ndarray) -> np.ndarray:
    """The F of a yield curve's highest point, by golden section around the best of ``on_grid``."""
    best = on_grid.argmax(axis=0)
    exists = best < len(GRID) - 1
    if not exists.any():
        return np.full(len(best), np.nan)
    low = GRID[np.maximum(best - 1, 0)]
    high = GRID[np.minimum(best + 1, len(GRID) - 1)]
    kept = high - GOLDEN * (high - low)
    at_kept = function(kept)
    for _ in range(24):
        other = low + high - kept
        at_other = function(other)
        left = np.minimum(kept, other)
        right = np.maximum(kept, other)
        # A tie goes to the lower F, since yield is zero all the way beyond a collapse.
        swap = np.where(other < kept, at_other >= at_kept, at_other > at_kept)
        kept = np.where(swap, other, kept)
        at_kept = np.where(swap, at_other, at_kept)
        low = np.where(kept == left, low, left)
        high = np.where(kept == left, right, high)
    return np.where(exists & (at_kept > 0) & (kept <= HIGHEST_F), kept, np.nan)
