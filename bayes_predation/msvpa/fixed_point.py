"""Iterating many maps at once, each to its own fixed point."""

from collections.abc import Callable

import numpy as np

MEMORY = 6
ACCELERATED_PASSES = 300
NEAR = 0.3
"""No value takes a larger step than this, and acceleration starts when none is asked to."""


class NotSettledError(ArithmeticError):
    """The iteration ended with the value at ``place`` still moving by ``change``."""

    def __init__(self, place: int, change: float) -> None:
        self.place = place
        self.change = change


def settle(
    improve: Callable[[np.ndarray], np.ndarray], start: np.ndarray, tolerance: float, limit: int
) -> np.ndarray:
    """Columns that ``improve`` moves by less than the tolerance.

    More predation means more prey, and so less predation: plain iteration can swing for ever. Steps are
    therefore damped until they are small, and then accelerated by Anderson's (1965) method. That can stall
    where damped steps alone would arrive, so they are tried next.
    """
    first = min(limit, ACCELERATED_PASSES)
    try:
        return _iterate(improve, start, tolerance, first, accelerate=True)
    except NotSettledError:
        if first == limit:
            raise
    return _iterate(improve, start, tolerance, limit - first, accelerate=False)


def _iterate(
    improve: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    tolerance: float,
    limit: int,
    accelerate: bool,
) -> np.ndarray:
    values = start
    last = None
    moves, changes = np.zeros((2, start.shape[1], MEMORY, len(start)))
    products = np.zeros((start.shape[1], MEMORY, MEMORY))
    kept = 0
    for _ in range(limit):
        with np.errstate(all="ignore"):
            change = improve(values) - values
        size = np.abs(change).max(axis=0)
        if size.max() < tolerance:
            return values
        if not np.isfinite(size).all():
            break
        step = np.clip(change / 2, -NEAR, NEAR)
        near = size < NEAR
        if accelerate and last is not None and near.any():
            slot = kept % MEMORY
            kept = kept + 1
            changes[:, slot] = (change - last[1]).T
            moves[:, slot] = (values - last[0]).T + changes[:, slot]
            products[:, slot] = products[:, :, slot] = (changes @ changes[:, slot, :, None])[..., 0]
            ridge = np.eye(MEMORY) * (1e-8 * products + 1e-200)
            mix = np.linalg.solve(products + ridge, changes @ change.T[..., None])
            faster = change - (mix.swapaxes(1, 2) @ moves)[:, 0].T
            step = np.where(near, faster * NEAR / np.maximum(np.abs(faster).max(axis=0), NEAR), step)
        last = (values, change)
        values = values + step * (size >= tolerance)
    worst = np.nan_to_num(np.abs(change), nan=np.inf, posinf=np.inf).max(axis=1)
    raise NotSettledError(int(worst.argmax()), float(worst.max()))
