"""Latent processes through time: random walks and AR(1), alone or correlated across ages."""

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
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
) -> Array:
    """Random walks, one an age, whose steps correlate as ``correlation`` to the power of the gap in age.

    This is the model of F in Nielsen and Berg (2014).
    """

    def logp(x: Array, level: Array, sd: Array, correlation: Array) -> Array:
        steps = x[1:] - x[:-1]
        return (
            normal_logp(x[0] - level, FIRST_YEAR_SPREAD).sum()
            + normal_logp(steps[:, 0], sd).sum()
            + normal_logp(steps[:, 1:] - correlation * steps[:, :-1], sd * pt.sqrt(1 - correlation**2)).sum()
        )

    def draw(rng: np.random.Generator, level: Array, sd: Array, correlation: Array) -> np.ndarray:
        steps = rng.normal(0, sd, start.shape)
        for age in range(1, start.shape[1]):
            steps[:, age] = correlation * steps[:, age - 1] + np.sqrt(1 - correlation**2) * steps[:, age]
        steps[0] = rng.normal(level, FIRST_YEAR_SPREAD, start.shape[1])
        return steps.cumsum(axis=0)

    parameters = {"level": level, "sd": sd, "correlation": correlation}
    return builder.state(name, start, parameters, logp, draw, dims=dims)
