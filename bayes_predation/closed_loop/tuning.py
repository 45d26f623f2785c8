"""The largest target F at which a rule keeps to a stated risk."""

from collections.abc import Generator

import numpy as np

FIRST_F = 0.2
PRECISION = 0.02
"""Relative to the F found, and never finer than 0.002."""


def largest_f(risk: float, max_f: float) -> Generator[float, float, float]:
    """Yields each F to try, and is sent its risk. Returns NaN if not even 0 keeps to the risk."""
    if (yield 0.0) > risk:
        return np.nan
    low = 0.0
    high = min(FIRST_F, max_f)
    while (yield high) <= risk:
        if high >= max_f:
            return max_f
        low = high
        high = min(2 * high, max_f)
    while high - low > max(PRECISION * low, 0.002):
        middle = float(f"{(low + high) / 2:.4g}")
        low, high = (middle, high) if (yield middle) <= risk else (low, middle)
    return low
