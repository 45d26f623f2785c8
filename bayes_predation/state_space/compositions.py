"""Densities and samplers for proportions at age.

Rows are years. ``present`` is 1 at the ages that a year's sample covers, where the expected ``shares`` sum to 1.
Elsewhere the observed proportion is 0 and ``shares`` holds a placeholder of 1.
"""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.state_space.builder import normal_logp

Generator = np.random.Generator


def multinomial_logp(observed: Array, shares: Array, present: Array, size: Array) -> Array:
    counts = observed * size[:, None]
    return pt.gammaln(size + 1) + (counts * pt.log(shares) - pt.gammaln(counts + 1)).sum(axis=1)


def multinomial_draw(rng: Generator, shares: Array, present: Array, size: Array) -> np.ndarray:
    fish = np.maximum(np.rint(size), 1).astype(int)
    return rng.multinomial(fish, _closed(shares * present)) / fish[:, None]


def dirichlet_multinomial_logp(
    observed: Array, shares: Array, present: Array, size: Array, dispersion: Array
) -> Array:
    """The linear form of Thorson et al. (2017): the concentration is ``dispersion`` times the sample size."""
    counts = observed * size[:, None]
    total = dispersion * size
    weights = total[:, None] * shares
    cells = present * (pt.gammaln(counts + weights) - pt.gammaln(weights)) - pt.gammaln(counts + 1)
    return pt.gammaln(size + 1) + pt.gammaln(total) - pt.gammaln(size + total) + cells.sum(axis=1)


def dirichlet_multinomial_draw(
    rng: Generator, shares: Array, present: Array, size: Array, dispersion: Array
) -> np.ndarray:
    weights = (dispersion * size)[:, None] * shares * present
    return multinomial_draw(rng, np.array([rng.dirichlet(row) for row in weights]), present, size)


def logistic_normal_logp(observed: Array, shares: Array, present: Array, sd: Array) -> Array:
    """Independent normal errors on the logs, and then scaling to a sum of 1 (Schnute and Haigh 2007)."""
    log_observed = pt.log(observed + 1 - present)
    errors = log_observed - pt.log(shares)
    # The scaling hides a shift that all ages share, which is integrated out.
    precision = present / sd**2
    total = precision.sum(axis=1)
    centred = errors - ((errors * precision).sum(axis=1) / total)[:, None]
    return (present * normal_logp(centred, sd) - log_observed).sum(axis=1) + 0.5 * pt.log(2 * np.pi / total)


def logistic_normal_draw(rng: Generator, shares: Array, present: Array, sd: Array) -> np.ndarray:
    return _closed(present * shares * np.exp(sd * rng.standard_normal(shares.shape)))


def continuation_ratio_logp(observed: Array, shares: Array, present: Array, sd: Array) -> Array:
    """Independent normal errors on the log odds of each age against all older ones."""
    logits, counted = _logits(observed, present)
    errors = logits - _logits(shares, present)[0]
    return (counted * normal_logp(errors, sd) - pt.log(observed + 1 - present)).sum(axis=1)


def continuation_ratio_draw(rng: Generator, shares: Array, present: Array, sd: Array) -> np.ndarray:
    logits, counted = _logits(shares, present)
    odds = np.exp(logits + sd * rng.standard_normal(shares.shape))
    taken = np.where(counted, odds / (1 + odds), present)
    passed = np.where(counted, 1 / (1 + odds), 1.0)
    return taken * np.cumprod(passed, axis=1) / passed


def _logits(shares: Array, present: Array) -> tuple[Array, Array]:
    """The logits, and 1 where there is one: at each age present but the oldest."""
    xp = namespace(shares, present)

    def older(cells: Array) -> Array:
        """At each age, the sum over all older ones."""
        from_each_age = xp.cumsum(cells[:, ::-1], axis=1)[:, ::-1]
        return xp.concatenate([from_each_age[:, 1:], 0 * cells[:, :1]], axis=1)

    counted = present * (older(present) > 0)
    # Where there is no logit, both sides of the odds are 1.
    this_age = counted * shares + (1 - counted)
    older_ages = counted * older(shares * present) + (1 - counted)
    return xp.log(this_age) - xp.log(older_ages), counted


def _closed(amounts: np.ndarray) -> np.ndarray:
    return amounts / amounts.sum(axis=1, keepdims=True)


FAMILIES: dict[str, tuple[Callable[..., Array], Callable[..., np.ndarray]]] = {
    "multinomial": (multinomial_logp, multinomial_draw),
    "dirichlet_multinomial": (dirichlet_multinomial_logp, dirichlet_multinomial_draw),
    "logistic_normal": (logistic_normal_logp, logistic_normal_draw),
    "continuation_ratio": (continuation_ratio_logp, continuation_ratio_draw),
}
