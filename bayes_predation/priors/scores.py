"""Quantiles as smooth functions of a normal score: what copulas and shared draws are made of."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayes_predation.common.arrays import Array, is_symbolic, namespace
from bayes_predation.priors.distribution import Distribution

REACH = 6.0
"""Scores are held within this in the polynomial form; one draw in 500 million lies beyond."""
NODES = 48
TOLERANCE = 1e-7


def at_score(prior: Distribution, score: Array) -> Array:
    """The value of each cell whose probability equals that of the standard normal ``score``."""
    xp = namespace(score)
    first = next(iter(prior.parameters.values()))
    if prior.is_fixed:
        return first + xp.zeros_like(score)
    if prior.family == "lognormal":
        return first * xp.exp(prior.parameters["log_sd"] * score)
    if prior.family == "normal":
        return first + prior.parameters["sd"] * truncated(score, *prior.tails(prior.lower, prior.upper))
    if prior.family == "gamma":
        form, rate = prior.shapes
        logged = _polynomial(_log_gamma, score, form) if is_symbolic(score) else _log_gamma(score, form)
        return xp.exp(logged) * (prior.varies / rate) + first * ~prior.varies
    low, high = prior.support
    if prior.family == "uniform":
        return low + (high - low) * normal_cdf(score)
    if is_symbolic(score):
        return low + (high - low) * xp.sigmoid(_polynomial(_logit_beta, score, *prior.shapes))
    return low + (high - low) * special.betaincinv(*prior.shapes, special.ndtr(score))


def normal_cdf(score: Array) -> Array:
    return namespace(score).erfc(-score / np.sqrt(2)) / 2 if is_symbolic(score) else special.ndtr(score)


def truncated(score: Array, below: Array, above: Array) -> Array:
    """A standard normal that has lost the shares ``below`` and ``above``, at the same quantile."""
    xp = namespace(score, below, above)
    if not is_symbolic(below) and np.max(below + above) < 1e-40:
        return score
    # Working in the nearer tail keeps full precision on both sides.
    side = xp.where(score < 0, 1.0, -1.0)
    tail = xp.where(score < 0, below, above) + (1 - below - above) * normal_cdf(side * score)
    return side * (special.ndtri(tail) if xp is np else -np.sqrt(2) * xp.erfcinv(2 * tail))


def _log_gamma(score: np.ndarray, form: np.ndarray) -> np.ndarray:
    tail = special.ndtr(-np.abs(score))
    value = np.where(score < 0, special.gammaincinv(form, tail), special.gammainccinv(form, tail))
    with np.errstate(divide="ignore"):
        near_zero = (special.log_ndtr(score) + special.gammaln(form + 1)) / form
        return np.where(near_zero < -40, near_zero, np.log(value))


def _logit_beta(score: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    def logged(score: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        near_zero = (special.log_ndtr(score) + np.log(a) + special.betaln(a, b)) / a
        with np.errstate(divide="ignore"):
            return np.where(near_zero < -40, near_zero, np.log(special.betaincinv(a, b, special.ndtr(score))))

    return logged(score, a, b) - logged(-score, b, a)


def _polynomial(function: Array, score: Array, *shapes: np.ndarray) -> Array:
    """``function`` as a Chebyshev series in the score: inverse beta and gamma functions have no gradient."""
    nodes = chebyshev.chebpts1(NODES)
    cells = shapes[0].shape
    values = function(REACH * nodes[:, None], *(shape.ravel() for shape in shapes))
    terms = chebyshev.chebfit(nodes, values, NODES - 1)
    needed = np.flatnonzero(np.abs(terms).max(axis=1) > TOLERANCE).max(initial=1) + 1
    terms = terms[:needed].reshape(needed, *cells)
    x = namespace(score).clip(score / REACH, -1.0, 1.0)
    twice = 2 * x
    newer = terms[-1]
    older = 0.0
    for term in terms[-2:0:-1]:
        newer, older = term + twice * newer - older, newer
    return terms[0] + x * newer - older
