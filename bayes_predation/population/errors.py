"""Process errors in recruitment and survival, which may correlate over years and ages.

A *score* is an error over its sd, and so is standard normal whatever the correlations. *Noise* is independent.
In the last axis of either, the first age stands for recruitment and the others for survival to them.
"""

from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array, namespace


def following(previous: Array, noise: Array, correlation: Array) -> Array:
    """The next score of a stationary AR(1)."""
    return correlation * previous + np.sqrt(1 - correlation**2) * noise


def correlated(noise: np.ndarray, correlation: Array) -> np.ndarray:
    """A stationary AR(1) along the first axis."""
    if not np.any(correlation):
        return noise
    scores = noise.copy()
    for step in range(1, len(scores)):
        scores[step] = following(scores[step - 1], noise[step], correlation)
    return scores


def decorrelated(scores: Array, correlation: Array) -> Array:
    """The noise from which :func:`correlated` makes these scores."""
    xp = namespace(scores, correlation)
    later = (scores[1:] - correlation * scores[:-1]) / xp.sqrt(1 - correlation**2)
    return xp.concatenate([scores[:1], later])


@dataclass(frozen=True)
class Memory:
    """The correlations of neighbours. Each is a number, or (draw,). Recruitment is independent of survival."""

    recruitment: Array = 0.0
    survival_years: Array = 0.0
    survival_ages: Array = 0.0

    def over_ages(self, noise: np.ndarray) -> np.ndarray:
        """(..., draw, age): the scores of a year that follows no other."""
        survival = correlated(np.moveaxis(noise[..., 1:], -1, 0), self.survival_ages)
        return np.concatenate([noise[..., :1], np.moveaxis(survival, 0, -1)], axis=-1)

    def step(self, previous: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(..., draw, age): the scores of the year after ``previous``."""
        first, rest = (np.asarray(value)[..., None] for value in (self.recruitment, self.survival_years))
        correlation = np.where(np.arange(noise.shape[-1]) == 0, first, rest)
        return following(previous, self.over_ages(noise), correlation)

    def series(self, noise: np.ndarray, lag: int) -> np.ndarray:
        """(year, ..., age): the scores of a stock's whole past, from noise of that shape.

        Survival starts afresh in the second year, and recruitment in every year up to ``lag``.
        """
        scores = self.over_ages(noise)
        for year in range(1, len(noise)):
            fresh = np.where(np.arange(noise.shape[-1]) == 0, year <= lag, year == 1)
            scores[year] = np.where(fresh, scores[year], self.step(scores[year - 1], noise[year]))
        return scores
