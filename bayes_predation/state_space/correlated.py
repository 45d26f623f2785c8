"""Lognormal errors that correlate over the ages of a year, and may have heavy tails.

A year's density is the product of each age's given the younger ones, so that every cell has a term of its own
and any cell may be missing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.state_space.builder import normal_logp


def chained(neighbours: Array, younger: np.ndarray, older: np.ndarray) -> Array:
    """The correlation of each pair of ages, by their places: the product of the ``neighbours`` between them."""
    padded = namespace(neighbours).concatenate([neighbours, np.ones(1)])
    product = np.ones(younger.shape)
    for step in range(int((older - younger).max(initial=0))):
        product = product * padded[np.where(younger + step < older, younger + step, -1)]
    return product


def from_partial(partial: Array, count: int) -> Array:
    """The correlation matrix in which each pair of ages, given all younger ones, has these correlations.

    Any values between -1 and 1 give a valid matrix (Lewandowski et al. 2009).
    """
    xp = namespace(partial)
    place = np.full((count, count), -1)
    place[np.triu_indices(count, 1)] = np.arange(count * (count - 1) // 2)
    given = xp.concatenate([partial, np.zeros(1)])[place]
    left = np.ones(count)
    matrix = np.zeros((count, count))
    for age in range(count):
        loading = (given[age] + (np.arange(count) == age)) * left
        matrix = matrix + loading[:, None] * loading[None, :]
        left = left * xp.sqrt(1 - given[age] ** 2)
    return matrix


@dataclass(frozen=True)
class AgeErrors:
    """The errors of one record. Values are its cells that are ``present``, by year and then age."""

    present: np.ndarray
    """(year, age)"""
    form: str
    """``independent``, ``ar1`` or ``unstructured``."""
    outlier_share: float

    def matrix(self, correlations: Array) -> Array:
        """(age, age), from those of neighbours for ``ar1``, or the partial ones for ``unstructured``."""
        ages = np.arange(self.present.shape[1])
        if self.form == "unstructured":
            return from_partial(correlations, len(ages))
        return chained(correlations, np.minimum.outer(ages, ages), np.maximum.outer(ages, ages))

    def logp(self, value: Array, centre: Array, sd: Array, correlations: Array) -> Array:
        scores = (pt.log(value) - pt.log(centre)) / sd
        spread = 1.0
        if self.form != "independent":
            condition = self._given_previous if self.form == "ar1" else self._given_younger
            scores, spread = condition(scores, correlations[0])
        density = normal_logp(scores, 1.0)
        if share := self.outlier_share:
            heavy = 6 * np.sqrt(3) / np.pi / (3 + scores**2) ** 2  # Student's t, with 3 degrees of freedom
            density = pt.log((1 - share) * pt.exp(density) + share * heavy)
        return density - pt.log(sd * spread) - pt.log(value)

    def draw(self, rng: np.random.Generator, centre: Array, sd: Array, correlations: Array) -> np.ndarray:
        noise = rng.standard_normal(self.present.shape)
        if self.outlier_share:
            is_wild = rng.uniform(size=noise.shape) < self.outlier_share
            noise = np.where(is_wild, rng.standard_t(3, noise.shape), noise)
        if self.form != "independent":
            factors = np.linalg.cholesky(self._by_pattern(self.matrix(correlations[0])))
            noise = np.einsum("yab,yb->ya", factors[self._patterns[1]], noise)
        return centre * np.exp(sd * noise[self.present])

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct sets of ages present, and which of them each year has."""
        patterns, of_year = np.unique(self.present, axis=0, return_inverse=True)
        return patterns, of_year.ravel()

    def _by_pattern(self, matrix: Array) -> Array:
        """(pattern, age, age), in which a missing age is independent of the rest."""
        patterns = self._patterns[0]
        both = patterns[:, :, None] & patterns[:, None, :]
        return matrix[None] * both + np.eye(patterns.shape[1]) * ~both

    def _given_previous(self, scores: Array, neighbours: Array) -> tuple[Array, Array]:
        """Independent scores, and the sd that each cell has left. Only the nearest younger age has any say."""
        years, ages = np.nonzero(self.present)
        follows = np.r_[False, years[1:] == years[:-1]]
        previous = np.arange(len(ages)) - follows
        pairs, of_cell = np.unique(np.c_[ages[previous], ages], axis=0, return_inverse=True)
        link = pt.as_tensor(chained(neighbours, *pairs.T)) * (pairs[:, 0] < pairs[:, 1])
        link, spread = link[of_cell.ravel()], pt.sqrt(1 - link**2)[of_cell.ravel()]
        return (scores - link * scores[previous]) / spread, spread

    def _given_younger(self, scores: Array, partial: Array) -> tuple[Array, Array]:
        """The same, by eliminating one age at a time."""
        of_year = self._patterns[1]
        cells = np.nonzero(self.present)
        place = np.cumsum(self.present).reshape(self.present.shape) - 1
        left = scores[place] * self.present
        matrix = self._by_pattern(self.matrix(partial))
        errors = [left[:, 0]]
        variances = [matrix[:, 0, 0]]
        for _ in range(self.present.shape[1] - 1):
            slopes = matrix[:, 1:, 0] / variances[-1][:, None]
            left = left[:, 1:] - slopes[of_year] * errors[-1][:, None]
            matrix = matrix[:, 1:, 1:] - slopes[:, :, None] * matrix[:, 0, 1:][:, None, :]
            errors.append(left[:, 0])
            variances.append(matrix[:, 0, 0])
        spread = pt.sqrt(pt.stack(variances, axis=1))[of_year[cells[0]], cells[1]]
        return pt.stack(errors, axis=1)[cells] / spread, spread
