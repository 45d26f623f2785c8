"""The F that takes given removals. It guides the sampler and checks inputs, but is no part of the model."""

from collections.abc import Sequence

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.production.curves import Curve

HIGHEST_F = 8.0
"""Where a stock cannot supply its removals, F stops here."""
ITERATIONS = 5


def through_year(curve: Curve, first: Array, z: Array, seasons: int) -> tuple[Array, Array]:
    """Biomass at the start of each season, and at the end of the year."""
    starts = [first]
    for season in range(seasons):
        starts.append(curve.after(starts[-1], z[season], 1 / seasons))
    return namespace(*starts).stack(starts[:-1]), starts[-1]


def rates_taking(
    curve: Curve, starts: Array, m2: Array, tonnes: Array, periods: np.ndarray, iterations: int = ITERATIONS
) -> Array:
    """The rate in each period that takes its ``tonnes``, by substitution in F = C / mean B.

    ``periods`` is (period, season): F in each season at a rate of 1. ``starts`` is biomass by year and
    season, or one number for 1 January, from which the seasons then follow.
    """
    xp = namespace(starts, m2, curve.r, curve.k)
    seasons = periods.shape[1]

    def taking(mean: Array) -> Array:
        return xp.minimum(tonnes * seasons / (mean[..., None, :] * periods).sum(axis=-1), HIGHEST_F)

    rates = taking(starts + np.zeros(seasons))
    for _ in range(iterations):
        z = m2 + (rates[..., None] * periods).sum(axis=-2)
        by_season = starts if starts.ndim else through_year(curve, starts, z, seasons)[0]
        rates = taking(curve.mean(by_season, z, 1 / seasons))
    return rates


def rough_biomass(
    curve: Curve, first: float, tonnes: np.ndarray, periods: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """(year, season): biomass under (year, period) removals; and the years in which it cannot supply them."""
    patterns = np.vstack(periods)
    biomass = np.float64(first)
    rows = []
    short = []
    for removals in tonnes:
        rates = rates_taking(curve, biomass, 0.0, removals, patterns, iterations=20)
        starts, biomass = through_year(curve, biomass, rates @ patterns, patterns.shape[1])
        biomass = np.maximum(biomass, 1e-9 * first)
        rows.append(starts)
        short.append((rates >= HIGHEST_F).any())
    return np.array(rows), np.array(short)
