"""The three ways in which a vector of inputs is random. Each is one free variable in PyMC."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.consumption.reading.quantities import Quantity
from bayes_predation.priors import Prior
from bayes_predation.priors.multivariate import MultivariateNormal

KEPT_VARIANCE = 0.999


def standard_normal(size: int) -> Prior:
    return Prior("normal", {"mean": np.zeros(size), "sd": 1.0})


def joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else namespace(*parts).concatenate(parts, axis=-1)


def taken(values: Array, index: np.ndarray) -> Array:
    """``values[..., index]``, without a copy where the index is a plain run."""
    first = int(index.flat[0])
    if index.ndim == 0:
        return values[..., first]
    if not np.array_equal(index.ravel(), np.arange(first, first + index.size)):
        return np.take(values, index, axis=-1) if isinstance(values, np.ndarray) else values[index]
    run = values[..., first : first + index.size]
    if index.ndim == 1:
        return run
    return run.reshape((*values.shape[:-1], *index.shape) if isinstance(values, np.ndarray) else index.shape)


@dataclass(frozen=True, eq=False)
class Direct:
    """Cells drawn independently. The variable has their own distribution."""

    variable: Prior

    def values(self, variable: Array) -> Array:
        return variable

    def draw(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return self.variable.draw(rng, draws)


@dataclass(frozen=True, eq=False)
class Scored:
    """Cells that are quantiles of normal scores, which they share wholly or in part (a Gaussian copula).

    Each cell has its ``own`` score. A score is standard normal, and is correlated by ``memory`` with the
    ``previous`` one in its series, as an AR(1) over the years.
    """

    parts: Sequence[tuple[Prior | MultivariateNormal, int]]
    """Each run of cells: its distribution and its length."""
    own: np.ndarray
    previous: np.ndarray
    memory: np.ndarray

    @cached_property
    def variable(self) -> Prior:
        return standard_normal(len(self.memory))

    def correlated(self, normals: np.ndarray) -> np.ndarray:
        """Scores from independent standard normals, along the last axis."""
        scores = normals * np.sqrt(1 - self.memory**2)
        for score in np.flatnonzero(self.memory):
            scores[..., score] += self.memory[score] * scores[..., self.previous[score]]
        return scores

    def values(self, variable: Array) -> Array:
        scores = taken(variable, self.own)
        values = []
        start = 0
        for part, length in self.parts:
            if isinstance(part, Prior):
                values.append(part.at_score(taken(scores, start + np.arange(length))))
            else:
                vectors = part.at_score(taken(scores, start + np.arange(length).reshape(-1, part.mean.size)))
                lead = vectors.shape[:-2] if isinstance(vectors, np.ndarray) else ()
                values.append(vectors.reshape((*lead, length)))
            start += length
        return joined(values)

    def draw(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        if self.variable.shape != self.own.shape or self.memory.any():
            return self.values(self.correlated(rng.standard_normal((draws, *self.variable.shape))))
        # No score is shared, so each part can use its own, faster, generator.
        return joined(
            [
                part.draw(rng, draws)
                if isinstance(part, Prior)
                else part.draw(rng, (draws, length // part.mean.size)).reshape(draws, length)
                for part, length in self.parts
            ]
        )


@dataclass(frozen=True, eq=False)
class Resampled:
    """Draws from other models. Monte Carlo resamples them whole.

    NUTS needs a continuous form, which is the normal with their weighted mean and covariance on the
    log scale (logit for a share), cut down to its leading principal components.
    """

    draws: np.ndarray
    weights: np.ndarray
    quantity: Quantity

    @cached_property
    def _normal(self) -> tuple[np.ndarray, np.ndarray]:
        linked = self.quantity.link(self.draws)
        mean = self.weights @ linked
        centred = np.sqrt(self.weights)[:, None] * (linked - mean)
        sd = np.linalg.norm(centred, axis=0)
        _, sizes, axes = np.linalg.svd(centred / sd, full_matrices=False)
        rank = np.searchsorted(np.cumsum(sizes**2) / (sizes**2).sum(), KEPT_VARIANCE) + 1
        loadings = sizes[:rank, None] * axes[:rank]
        return mean, loadings * sd / np.linalg.norm(loadings, axis=0).clip(1e-12)

    @property
    def variable(self) -> Prior:
        return standard_normal(len(self._normal[1]))

    @property
    def centre(self) -> np.ndarray:
        return self.quantity.unlink(self.weights @ self.quantity.link(self.draws))

    def values(self, variable: Array) -> Array:
        mean, loadings = self._normal
        return self.quantity.unlink(mean + namespace(variable).dot(variable, loadings))

    def draw(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return self.draws[rng.choice(len(self.draws), size=draws, p=self.weights)]


type Source = Direct | Scored | Resampled


def centre_of(source: Source) -> np.ndarray:
    """The cells at their medians."""
    return source.centre if isinstance(source, Resampled) else source.values(source.variable.median)
