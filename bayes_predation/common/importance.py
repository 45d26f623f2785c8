"""Pareto smoothed importance sampling (PSIS; Vehtari et al. 2024), by arviz-stats."""

from typing import NamedTuple

import numpy as np

GOOD_K = 0.7
"""Beyond this Pareto k, no practical number of draws makes importance sampling reliable."""
FEWEST_DRAWS = 25
"""A fifth of the draws at most are the tail, and it takes five to fit one."""
ROUNDING = 1e-6
"""Log ratios that differ by less are equal."""


class Weights(NamedTuple):
    weights: np.ndarray
    """They sum to one, and have the shape of the ratios."""
    pareto_k: float
    """The shape of the ratios' upper tail: -inf if the largest are all equal, and inf if it cannot be estimated."""

    @property
    def is_reliable(self) -> bool:
        """Whether k is below the threshold for this many draws, which is 0.7 from about 2,200 draws on."""
        return bool(self.pareto_k < min(1 - 1 / np.log10(max(self.weights.size, 2)), GOOD_K))


def pareto_smoothed(log_ratios: np.ndarray, relative_ess: float = 1.0) -> Weights:
    """The weights that turn draws of one distribution into draws of another.

    Parameters
    ----------
    log_ratios
        For each draw, the log density that is wanted less the one that it was drawn from, up to a constant.
        It is -inf for a draw that is impossible. A NaN or +inf leaves every weight NaN, and k infinite.
    relative_ess
        The draws' effective size over their number. The lower it is, the more of them count as the tail.
    """
    ratios = np.asarray(log_ratios, float)
    if not np.isfinite(ratios.max()):
        return Weights(np.full(ratios.shape, np.nan), np.inf)
    ratios = ratios - ratios.max()
    raw = np.exp(ratios) / np.exp(ratios).sum()
    if ratios.size < FEWEST_DRAWS:
        return Weights(raw, np.inf)
    tail = int(min(ratios.size / 5, 3 * np.sqrt(ratios.size / relative_ess)))
    if (ratios > -ROUNDING).sum() >= tail:
        return Weights(raw, -np.inf)

    from arviz_stats.base import array_stats  # it takes a second, since it brings scipy.stats

    with np.errstate(all="ignore"):
        # It takes log likelihoods, whose negatives are the log ratios of leaving a datum out.
        log_weights, pareto_k = array_stats.psislw(-ratios.ravel(), r_eff=relative_ess)
    if not np.isfinite(pareto_k):
        return Weights(raw, np.inf)
    weights = np.where(raw > 0, np.exp(log_weights).reshape(ratios.shape), 0.0)
    return Weights(weights / weights.sum(), float(pareto_k))
