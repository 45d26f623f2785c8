"""R-hat and the effective sample sizes of thousands of series (Vehtari et al. 2021).

Measuring each exactly would cost more than sampling did, so this only finds the worst. It ignores ties.
"""

import numpy as np

from bayes_predation.common.mixing import TAILS, scores_of_ranks
from bayes_predation.sampler.jit import REORDERED, helper, kernel


def screen(series: np.ndarray) -> np.ndarray:
    """(3, series): R-hat, and minus the bulk and tail ESS, of a (series, chain, draw) array."""
    count, chains, draws = series.shape
    half = draws // 2
    # Single precision sorts twice as fast, and is enough for the deviations from a typical value.
    flat = np.empty((count, chains, 2 * half), np.float32)
    with np.errstate(all="ignore"):
        np.subtract(series[..., :half], series[:, :1, :1], out=flat[..., :half], casting="same_kind")
        np.subtract(series[..., draws - half :], series[:, :1, :1], out=flat[..., half:], casting="same_kind")
    flat = flat.reshape(count, -1)
    total = flat.shape[1]
    scores = scores_of_ranks(np.arange(1, total + 1), total).astype(np.float32)
    measures = np.empty((3, count))
    _measure(flat, np.argsort(flat, axis=1), scores, np.empty((2 * chains, half), np.float32), measures)
    return np.where(np.isfinite(flat).all(axis=1) & np.isfinite(measures), measures, np.inf)


@helper(fastmath=REORDERED)
def _covariance(halves: np.ndarray, lag: int) -> float:
    total = 0.0
    for half in range(len(halves)):
        early = halves[half]
        late = halves[half, lag:]
        own = np.float32(0)
        for draw in range(len(late)):
            own += early[draw] * late[draw]
        total += float(own)
    return total / halves.size


@helper(fastmath=REORDERED)
def _variances(halves: np.ndarray) -> tuple[float, float]:
    """That within a half of a chain, and that of all draws. Each half is left centred."""
    count, draws = halves.shape
    total = squares = 0.0
    for half in range(count):
        own = halves[half]
        mean = np.float32(0)
        for draw in range(draws):
            mean += own[draw]
        mean /= np.float32(draws)
        for draw in range(draws):
            own[draw] -= mean
        total = total + float(mean)
        squares = squares + float(mean * mean)
    within = _covariance(halves, 0)
    return within * draws / (draws - 1), within + (squares - total * total / count) / (count - 1)


@helper()
def _effective_size(halves: np.ndarray, within: float, variance: float) -> float:
    """By Geyer's initial monotone sequence."""
    time = -1.0
    least = np.inf
    for lag in range(0, halves.shape[1] - 1, 2):
        even = _covariance(halves, lag) if lag else within
        least = min(least, 2 - (2 * within - even - _covariance(halves, lag + 1)) / variance)
        if not least > 0:
            break
        time += 2 * least
    return halves.size / max(time, 1 / np.log10(halves.size)) if variance > 0 else np.nan


@kernel("void(float32[:, ::1], intp[:, ::1], float32[::1], float32[:, ::1], float64[:, ::1])")
def _measure(
    values: np.ndarray, orders: np.ndarray, scores: np.ndarray, halves: np.ndarray, measures: np.ndarray
) -> None:
    total = len(scores)
    flat = halves.reshape(-1)
    for series in range(len(values)):
        own = values[series]
        order = orders[series]
        for rank in range(total):
            flat[order[rank]] = scores[rank]
        within, variance = _variances(halves)
        rhat = np.sqrt(variance / within)
        measures[1, series] = -_effective_size(halves, within, variance)

        # Distances from the median rise outwards from the middle of the order, so they need no sort of their own.
        below = total // 2 - 1
        above = total // 2
        twice_median = own[order[below]] + own[order[above]]
        for rank in range(total):
            goes_down = above == total or (
                below >= 0 and own[order[below]] + own[order[above]] > twice_median
            )
            flat[order[below if goes_down else above]] = scores[rank]
            below = below - goes_down
            above = above + 1 - goes_down
        within, variance = _variances(halves)
        measures[0, series] = max(rhat, np.sqrt(variance / within))

        measures[2, series] = -np.inf
        for share in TAILS:
            edge = own[order[int(share * (total - 1))]]
            for draw in range(total):
                flat[draw] = own[draw] <= edge
            within, variance = _variances(halves)
            measures[2, series] = max(measures[2, series], -_effective_size(halves, within, variance))
