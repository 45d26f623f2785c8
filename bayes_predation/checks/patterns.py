"""Tests for patterns in residuals that should be independent and standard normal. Each gives a p-value, or NaN.

Residuals are (year, age), with NaN where there is none.
"""

import numpy as np
from scipy import special

LEAST_YEARS = 3
"""On each side of a change."""
LEAST_PAIRS = 5


def bias(residuals: np.ndarray) -> float:
    known = residuals[np.isfinite(residuals)]
    return float(2 * special.ndtr(-abs(known.sum()) / np.sqrt(max(known.size, (known**2).sum()))))


def too_large(residuals: np.ndarray) -> float:
    known = residuals[np.isfinite(residuals)]
    return float(special.chdtrc(known.size, (known**2).sum()))


def correlation(residuals: np.ndarray, years: int, ages: int) -> tuple[float, int]:
    """That of residuals so many years and ages apart, around a mean of 0, and the number of such pairs."""
    rows, columns = residuals.shape
    one = residuals[: max(rows - years, 0), : max(columns - ages, 0)]
    other = residuals[years:, ages:]
    both = np.isfinite(one + other)
    if both.sum() < LEAST_PAIRS:
        return np.nan, int(both.sum())
    one = one[both]
    other = other[both]
    return float(one @ other / np.sqrt((one @ one) * (other @ other))), len(one)


def correlated(residuals: np.ndarray, years: int, ages: int) -> float:
    found, pairs = correlation(residuals, years, ages)
    return float(special.betainc((pairs - 1) / 2, 0.5, 1 - found**2))


def splits(years: np.ndarray) -> np.ndarray:
    """The years in which a change could start."""
    known = np.unique(years)
    return known[LEAST_YEARS : len(known) - LEAST_YEARS + 1]


def largest(scores: np.ndarray, neighbours: np.ndarray) -> float:
    """The chance of so large a z-score anywhere in a sequence whose ``neighbours`` correlate so (Efron 1997)."""
    if not np.isfinite(scores).any():
        return np.nan
    top = np.nanmax(np.abs(scores))
    length = np.nansum(np.arccos(np.clip(neighbours, -1, 1)))
    return float(min(2 * special.ndtr(-top) + np.exp(-(top**2) / 2) * length / np.pi, 1.0))


def spread_changes(residuals: np.ndarray) -> tuple[float, int, float]:
    """F tests of the later years against the earlier. Also the row of the clearest change, and the ratio of sds."""
    counts = np.isfinite(residuals).sum(axis=1)
    squares = np.nansum(residuals**2, axis=1)
    if not (starts := splits(np.flatnonzero(counts))).size:
        return np.nan, 0, np.nan
    before = np.cumsum(counts)[starts - 1]
    early = np.cumsum(squares)[starts - 1]
    after = counts.sum() - before
    ratio = (squares.sum() - early) / after / (early / before)
    scores = special.ndtri(
        np.minimum(special.fdtr(after, before, ratio), special.fdtrc(after, before, ratio))
    )
    odds = before / after
    best = int(scores.argmin())
    return largest(scores, np.sqrt(odds[:-1] / odds[1:])), int(starts[best]), float(np.sqrt(ratio[best]))


def ignores_the_stock(residuals: np.ndarray, logs: np.ndarray, sd: np.ndarray) -> tuple[float, int]:
    """Whether a series stays nearer to its own past mean than it is predicted to, and from which row on.

    A residual is independent of all that was known before it, such as how far from that mean it was predicted.
    ``sd`` is that of each prediction.
    """
    known = np.isfinite(residuals)
    logs = np.where(known, logs, 0.0)
    earlier = np.cumsum(known, axis=0) - known
    used = known & (earlier > 0)
    if not (starts := np.flatnonzero(used.any(axis=1))[: 1 - LEAST_PAIRS]).size:
        return np.nan, 0
    past = (np.cumsum(logs, axis=0) - logs) / np.maximum(earlier, 1)
    predicted = np.where(used, (logs - past) / sd - residuals, 0.0)
    products, squares = (
        np.cumsum(np.nansum(predicted * other, axis=1)[::-1])[::-1][starts]
        for other in (residuals, predicted)
    )
    scores = np.minimum(products / np.sqrt(squares * max(1.0, (residuals[used] ** 2).mean())), 0)
    return largest(scores, np.sqrt(squares[1:] / squares[:-1])) / 2, int(starts[scores.argmin()])
