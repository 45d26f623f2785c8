"""A predator's choice of prey, by type and by size (Tyrrell et al. 2008).

Lengths are in cm. ``shapes`` has alpha and beta on its last axis.
"""

import numpy as np

from bayes_predation.common.errors import InputError

WINDOW = 0.1
"""Selection is the probability of a window this wide around the prey's length."""
MOST_BINS = 400


def preference_from_ranks(ranks: np.ndarray) -> np.ndarray:
    """(n - rank + 1) / sum of ranks, over the first axis. Only the order counts, and 0 is not eaten."""
    eaten = ranks > 0
    ahead = ((ranks[None] < ranks[:, None]) & eaten).sum(axis=1)
    tied = (ranks[None] == ranks[:, None]).sum(axis=1)
    mean_rank = np.where(eaten, ahead + (tied + 1) / 2, 0)
    return share(np.where(eaten, eaten.sum(axis=0) - mean_rank + 1, 0), mean_rank.sum(axis=0))


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """``part / whole``, and zero where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)


def size_selection(prey: np.ndarray, predator: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The beta probability of the window around each prey length; zero beyond the predator's own."""
    from scipy.special import betainc

    alpha = shapes[..., 0]
    beta = shapes[..., 1]
    low, high = (np.clip(share(prey + half, predator), 0, 1) for half in (-WINDOW / 2, WINDOW / 2))
    # Above the mean, the mirror image keeps the digits that a difference of numbers near 1 would lose.
    mirrored = low > alpha / (alpha + beta)
    alpha, beta = np.where(mirrored, beta, alpha), np.where(mirrored, alpha, beta)
    low, high = np.where(mirrored, 1 - high, low), np.where(mirrored, 1 - low, high)
    return np.where(
        (prey > 0) & (prey <= predator), betainc(alpha, beta, high) - betainc(alpha, beta, low), 0
    )


def spread_selection(
    limits: tuple[float, float], distribution: tuple[float, float], predator: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Mean selection of food whose biomass has a beta ``distribution`` between two lengths."""
    from scipy.special import betainc

    bins = int(np.clip(round((limits[1] - limits[0]) / WINDOW), 1, MOST_BINS))
    edges = np.linspace(0, 1, bins + 1)
    middles = limits[0] + (limits[1] - limits[0]) * (edges[1:] + edges[:-1]) / 2
    # Predators' lengths often repeat from year to year, and the incomplete beta function is slow.
    cases = np.stack(np.broadcast_arrays(predator, shapes[..., 0], shapes[..., 1]), axis=-1)
    distinct, back = np.unique(cases.reshape(-1, 3), axis=0, return_inverse=True)
    selected = size_selection(middles, distinct[:, :1], distinct[:, None, 1:])
    return (selected @ np.diff(betainc(*distribution, edges)))[back].reshape(cases.shape[:-1])


def fit_beta(ratios: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Alpha and beta by maximum likelihood: Newton's method, from the moments."""
    from scipy.special import digamma, polygamma

    if len(np.unique(ratios[counts > 0])) < 2:
        raise InputError(
            "a beta cannot be fitted to fewer than two different ratios. Add some, or pool ages."
        )
    mean = np.average(ratios, weights=counts)
    variance = np.average((ratios - mean) ** 2, weights=counts)
    shapes = np.array([mean, 1 - mean]) * (mean * (1 - mean) / variance - 1)
    logs = np.average([np.log(ratios), np.log1p(-ratios)], axis=1, weights=counts)
    for _ in range(100):
        curvature = np.diag(polygamma(1, shapes)) - polygamma(1, shapes.sum())
        step = np.linalg.solve(curvature, logs - digamma(shapes) + digamma(shapes.sum()))
        shapes = np.maximum(shapes + step, shapes / 2)
        if (np.abs(step) < 1e-7 * shapes).all():
            return float(shapes[0]), float(shapes[1])
    raise InputError("the ratios are too alike to fit a beta to. Add some, or give size_selection.")
