"""How well chains have mixed (Vehtari et al. 2021), for one (chain, draw) array of at least four draws.

These give the figures of arviz-stats, and ``tests/sampler/test_mixing.py`` holds each of them to that. They are here
for speed. Importing arviz-stats, which brings ``scipy.stats``, would add about 1.3 CPU seconds to each fit's process.
That is as long as a small stock takes to sample. It also takes over twice as long for each series.
"""

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

TAILS = (0.05, 0.95)


def rhat(draws: np.ndarray) -> float:
    """The larger of the split, rank-normalised R-hats of the draws and of their distances from the median."""
    if len(draws) < 2 or np.isnan(draws).any():
        return np.nan
    halves = _halves(draws)
    ratios = []
    for scores in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        within, overall = _variances(scores)
        ratios.append(float(np.sqrt(overall / within)))
    return max(ratios)


def bulk_ess(draws: np.ndarray) -> float:
    return np.nan if np.isnan(draws).any() else _effective_size(_normal_scores(_halves(draws)))


def mean_ess(draws: np.ndarray) -> float:
    return _effective_size(_halves(draws))


def tail_ess(draws: np.ndarray) -> float:
    return min(_quantile_ess(draws, share) for share in TAILS)


def error_of_median(draws: np.ndarray) -> float:
    """Its Monte Carlo standard error."""
    shape = _quantile_ess(draws, 0.5) / 2 + 1
    ordered = np.sort(draws, axis=None)
    low, high = betaincinv(shape, shape, ndtr([-1, 1])) * draws.size - 1
    return float(ordered[int(np.ceil(high))] - ordered[int(max(low, 0))]) / 2


def _quantile_ess(draws: np.ndarray, share: float) -> float:
    if np.isnan(draws).any():
        return np.nan
    return _effective_size(_halves(draws <= np.quantile(draws, share)).astype(float))


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Equal draws share the mean of their ranks."""
    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return scores_of_ranks(ranks, draws.size)[places].reshape(draws.shape)


def scores_of_ranks(ranks: np.ndarray, count: int) -> np.ndarray:
    """The normal scores of ranks from 1 to ``count``, with Blom's offset."""
    return ndtri((ranks - 3 / 8) / (count + 1 / 4))


def _variances(halves: np.ndarray) -> tuple[np.float64, np.float64]:
    """That within a half of a chain, and that of all draws."""
    within = halves.var(axis=1, ddof=1).mean()
    length = halves.shape[1]
    return within, within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)


def _effective_size(halves: np.ndarray) -> float:
    """By Geyer's initial monotone sequence: autocorrelations are summed in pairs, while these are above zero."""
    if not np.ptp(halves):
        return float(halves.size)
    length = halves.shape[1]
    (within, overall) = _variances(halves)
    spectra = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectra.mean(axis=0))[:length] / length
    correlations = np.r_[1, 1 - (within - covariances[1:]) / overall]
    pairs = correlations[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.r_[pairs[:-1] <= 0, True]))
    # The first term of the pair that ends the sum steadies the estimate for chains that alternate.
    end = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + end
    return float(halves.size / max(time, 1 / np.log10(halves.size)))
