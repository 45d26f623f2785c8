"""Priors as NumPy draws. Work is done in place, as independent draws run to hundreds of millions."""

from functools import lru_cache

import numpy as np

from bayes_predation.priors.distribution import Distribution

STEPS = 16_384
EXACT_STEPS = 16
LEAST_FOR_TABLE = 1000


def draw(prior: Distribution, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    if prior.family == "normal":
        return _normal(prior, rng, shape)
    if prior.family in ("uniform", "pert", "beta"):
        low, high = prior.support
        values = np.asarray(rng.random(shape) if prior.family == "uniform" else _beta(prior, rng, shape))
        values *= high - low
        values += low
        return values
    if prior.family == "gamma":
        form, rate = prior.shapes
        return np.where(prior.varies, rng.gamma(form, 1 / rate, shape), prior.parameters["mean"])
    return _by_inversion(prior, rng, shape)


def _by_inversion(prior: Distribution, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    from bayes_predation.priors.scores import at_score

    return np.asarray(at_score(prior, rng.standard_normal(shape)))


def _normal(prior: Distribution, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(rng.standard_normal(shape))
    values *= prior.parameters["sd"]
    values += prior.parameters["mean"]
    # Redrawing the few that fall outside is exact, and faster than inverting every draw.
    if values.size and (values.min() < prior.lower or values.max() > prior.upper):
        outside = (values < prior.lower) | (values > prior.upper)
        again = prior.map(lambda cells: np.broadcast_to(cells, shape)[outside])
        values[outside] = _by_inversion(again, rng, again.shape)
    return values


def _beta(prior: Distribution, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    a, b = prior.shapes
    if prior.family != "pert" or a.size < LEAST_FOR_TABLE or np.ptp(a):
        return rng.beta(a, b, shape)
    # One PERT for very many cells: interpolating its quantiles is five times faster, and within 1e-5.
    from scipy.special import betaincinv

    a = a.flat[0]
    b = b.flat[0]
    quantiles, rises = _quantiles(float(a), float(b))
    places = rng.random(shape) * STEPS
    steps = places.astype(np.intp)
    values = quantiles[steps] + rises[steps] * (places - steps)
    in_tails = np.flatnonzero((steps < EXACT_STEPS) | (steps >= STEPS - EXACT_STEPS))
    values.flat[in_tails] = betaincinv(a, b, places.flat[in_tails] / STEPS)
    return values


@lru_cache(maxsize=32)
def _quantiles(a: float, b: float) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import betaincinv

    quantiles = betaincinv(a, b, np.linspace(0, 1, STEPS + 1))
    return quantiles, np.diff(quantiles)
