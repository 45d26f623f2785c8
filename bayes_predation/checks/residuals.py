"""Residuals and their tests, as plain array functions. The first axis of an array of draws is the draw."""

import math

import numpy as np
from scipy import special


def quantile_residuals(observed: np.ndarray, replicates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each observation's rank among its replicates, as a normal score. Ties, as with counts, are broken at random."""
    ties = np.isclose(replicates, observed, rtol=1e-9, atol=0)
    below = ((replicates < observed) & ~ties).sum(axis=0)
    share = (below + rng.uniform(size=observed.shape) * (ties.sum(axis=0) + 1)) / (len(replicates) + 1)
    limit = 0.5 / (len(replicates) + 1)
    return np.where(np.isnan(observed), np.nan, special.ndtri(np.clip(share, limit, 1 - limit)))


def runs_p_value(series: np.ndarray) -> float:
    """The chance of so few runs of one sign, were the order random (Wald and Wolfowitz; exact, one-sided)."""
    signs = series[np.isfinite(series)] > 0
    plus = int(signs.sum())
    minus = int((~signs).sum())
    if not plus or not minus:
        return 0.5 ** (len(signs) - 1) if len(signs) else math.nan

    def splits(count: int, runs: int) -> int:
        return math.comb(count - 1, runs - 1) if runs else 0

    found = 1 + int((signs[1:] != signs[:-1]).sum())
    orders = sum(
        splits(plus, more) * splits(minus, fewer) + splits(plus, fewer) * splits(minus, more)
        for fewer, more in ((runs // 2, (runs + 1) // 2) for runs in range(2, found + 1))
    )
    return orders / math.comb(plus + minus, plus)


def bayesian_p_value(observed: np.ndarray, replicates: np.ndarray, expected: np.ndarray) -> float:
    """The share of draws in which a replicate lies further from what is ``expected`` than the data do."""
    scale = (replicates - expected).std(axis=0)
    used = np.isfinite(observed) & (scale > 0)

    def distance(values: np.ndarray) -> np.ndarray:
        return (((values - expected)[:, used] / scale[used]) ** 2).sum(axis=1)

    return float((distance(replicates) >= distance(observed[None])).mean())
