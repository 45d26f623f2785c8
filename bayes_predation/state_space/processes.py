"""Latent processes through time: random walks and AR(1), alone or correlated across ages."""

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.population.errors import correlated
from bayes_predation.state_space.builder import Builder, normal_logp

FIRST_YEAR_SPREAD = 2.0
"""The sd of log F at each age around its level, in the first year of a drifting selectivity."""


def autoregressive(
    builder: Builder,
    name: str,
    start: np.ndarray,
    dims: str,
    level: Array,
    sd: Array,
    memory: Array | None = None,
) -> Array:
    """A stationary AR(1) around ``level`` with autocorrelation ``memory``, or without it a random walk from there."""
    first_sd = sd if memory is None else sd / pt.sqrt(1 - memory**2)

    def logp(x: Array, level: Array, sd: Array, first_sd: Array, memory: Array) -> Array:
        x = x - level
        return normal_logp(x[0], first_sd) + normal_logp(x[1:] - memory * x[:-1], sd).sum()

    def draw(rng: np.random.Generator, level: Array, sd: Array, first_sd: Array, memory: Array) -> np.ndarray:
        x = np.r_[first_sd, np.full(len(start) - 1, sd)] * rng.standard_normal(len(start))
        for step in range(1, len(x)):
            x[step] += memory * x[step - 1]
        return level + x

    parameters = {"level": level, "sd": sd, "first_sd": first_sd, "memory": 1.0 if memory is None else memory}
    return builder.state(name, start, parameters, logp, draw, dims=dims)


def correlated_walks(
    builder: Builder,
    name: str,
    start: np.ndarray,
    dims: tuple[str, str],
    level: Array,
    sd: Array,
    correlation: Array,
    form: str = "ar1",
) -> Array:
    """Random walks, one an age, with steps of ``sd`` (age,). This is the model of F in Nielsen and Berg (2014).

    The steps correlate as ``correlation`` to the power of the gap in age, or for ``equal`` whatever the gap.
    """
    count = start.shape[1]

    def logp(x: Array, level: Array, sd: Array, correlation: Array) -> Array:
        steps = (x[1:] - x[:-1]) / sd
        first = normal_logp(x[0] - level, FIRST_YEAR_SPREAD).sum() - (len(start) - 1) * pt.log(sd).sum()
        if form == "ar1":
            later = normal_logp(steps[:, 1:] - correlation * steps[:, :-1], pt.sqrt(1 - correlation**2))
            return first + normal_logp(steps[:, 0], 1.0).sum() + later.sum()
        # The mean step and the departures from it are independent.
        mean = steps.mean(axis=1)
        apart = 1 - correlation
        together = 1 + (count - 1) * correlation
        squares = ((steps - mean[:, None]) ** 2).sum() / apart + count * (mean**2).sum() / together
        volume = count * np.log(2 * np.pi) + (count - 1) * pt.log(apart) + pt.log(together)
        return first - 0.5 * (squares + (len(start) - 1) * volume)

    def draw(rng: np.random.Generator, level: Array, sd: Array, correlation: Array) -> np.ndarray:
        noise = rng.standard_normal(start.shape)
        if form == "ar1":
            steps = sd * correlated(noise.T, correlation).T
        else:
            common = rng.standard_normal((len(start), 1))
            steps = sd * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * noise)
        steps[0] = rng.normal(level, FIRST_YEAR_SPREAD, count)
        return steps.cumsum(axis=0)

    parameters = {"level": level, "sd": sd * np.ones(count), "correlation": correlation}
    return builder.state(name, start, parameters, logp, draw, dims=dims)


def separable(
    builder: Builder,
    name: str,
    start: np.ndarray,
    dims: tuple[str, str],
    centre: Array,
    sd: Array,
    memory: Array,
) -> Array:
    """Log F whose mean over the ages, and each age's departure from that mean, are AR(1) in time.

    ``centre`` holds the long-run mean and then the departures, without the oldest age's, which the rest imply.
    ``sd`` and ``memory`` hold the mean's value and then the one that the departures share.
    """
    years, count = start.shape
    part = np.minimum(np.arange(count), 1)

    def logp(x: Array, centre: Array, sd: Array, memory: Array) -> Array:
        mean = x.mean(axis=1, keepdims=True)
        u = pt.concatenate([mean, x[:, :-1] - mean], axis=1) - centre
        later = normal_logp(u[1:] - memory[part] * u[:-1], sd[part]).sum()
        return normal_logp(u[0], FIRST_YEAR_SPREAD).sum() + later - years * np.log(count)

    def draw(rng: np.random.Generator, centre: Array, sd: Array, memory: Array) -> np.ndarray:
        u = rng.normal(0, sd[part], start.shape)
        u[0] = rng.normal(0, FIRST_YEAR_SPREAD, count)
        for year in range(1, years):
            u[year] += memory[part] * u[year - 1]
        u += centre
        return u[:, :1] + np.c_[u[:, 1:], -u[:, 1:].sum(axis=1)]

    return builder.state(name, start, {"centre": centre, "sd": sd, "memory": memory}, logp, draw, dims=dims)
