"""Estimates a :class:`Whitening` from the curvature of the density. :mod:`whitening` defines the terms.

1. The Hessian is taken at the mode, or averaged over some draws, and factored as ``L D L'``.
2. The rows of that factor for the scales give the path on which the inner mode moves with each of them:
   ``dm/ds = -inverse(H_uu) H_us``.
3. The Hessian is factored again a short step along each path. The differences between the two factors are the
   slopes of the log widths, ``-log(D1 / D0) / (2 step)``, and of the triangle, ``(L1 - L0) / step``.
4. Entries of the triangle that barely move their variables are dropped.

The sizes of the constants here are conventions. For NUTS they bear on its speed, and not on the posterior.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from bayes_predation.sampler.cholesky import Factor
from bayes_predation.sampler.curvature import Curvature
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.threads import Map
from bayes_predation.sampler.whitening import Whitening

HESSIANS = 12
"""So many draws' Hessians are averaged. Each can take some hundreds of gradients."""
OUTLYING_GRADIENT = 20
"""A draw is left out if its largest gradient, each over its usual size, is this many times the median draw's."""
NEAREST_SHARE = 0.7
"""The share of the draws that are used: those whose scales lie nearest to the median."""
SCALE_STEP = 0.002
"""The step in a log sd over which the factor's slopes are taken."""
STEEPEST = 1.2
"""The limit on the slope of a log width in a log sd. A wholly non-centred variable has 1."""
THRESHOLDS = 0.03 * 0.5 ** np.arange(6)
"""An entry of the factor is dropped if it moves its variable by less than one of these shares of its width."""
LOST = 0.015
"""The variance that dropping them may add to a whitened variable, as a mean over all of those."""
LEAST_TRIANGLE_CHANGE = 0.15
"""The triangle follows a scale only if, over one sd of that scale, its squared entries change by this much in all."""


def climbed(tape: Tape, start: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Approach the mode with the scales held, since their joint mode is at the bottom of a funnel."""
    free = ~np.isin(np.arange(len(start)), scales)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = tape.with_gradient(x)
        return (-value, -gradient * free) if np.isfinite(value + gradient.sum()) else (1e30, np.zeros(len(x)))

    return minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 500}).x


class Whitener:
    """For one density, whose ``scales`` are the places of its standard deviations. ``run`` is a pool's ``map``."""

    def __init__(self, tape: Tape, point: np.ndarray, scales: np.ndarray, run: Map = map) -> None:
        self.tape = tape
        self.scales = scales
        self._map = run
        self.curvature = Curvature(tape, point, scales)
        self.structure = self.curvature.structure

    def hessians(self, points: Sequence[np.ndarray]) -> list[np.ndarray]:
        return list(self._map(lambda x: self.curvature.at(self.tape.copy(), x), points))

    def around_mode(self, mode: np.ndarray, precision: np.ndarray, lost: float = LOST) -> Whitening:
        """A whitening from the curvature at one point. ``precision`` is that of the scales."""
        return self._estimate(mode[None], mode, None, precision, lost)

    def refined(self, previous: Whitening, draws: np.ndarray) -> Whitening:
        """A better one, from ``draws`` in random order.

        They are first carried along the funnels to the scales' median, or those from a neck would swamp the rest.
        Those that would have furthest to go are left out.
        """
        widths, distances = self._spread(draws)
        near = draws[distances <= np.quantile(distances, NEAREST_SHARE)]
        first = self.structure.inner
        previous = replace(previous, slow=previous.slow[:0])
        z = np.array([previous.from_model(x) for x in near])
        z[:, first:] = previous.from_model(np.median(draws, axis=0))[first:]
        return self._from_points(previous.to_model(z), widths)

    def from_draws(self, draws: np.ndarray) -> Whitening:
        """With no earlier whitening to carry them along, those whose scales lie nearest to the median must do."""
        widths, distances = self._spread(draws)
        return self._from_points(draws[np.argsort(distances)[: int(NEAREST_SHARE * len(draws))]], widths)

    def _spread(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sd of each scale, and each draw's squared distance from their median, in those sds."""
        scales = draws[:, self.scales]
        low, middle, high = np.quantile(scales, [0.16, 0.5, 0.84], axis=0)
        widths = np.maximum((high - low) / 2, 0.01)
        return widths, (((scales - middle) / widths) ** 2).sum(axis=1)

    def _from_points(self, points: np.ndarray, widths: np.ndarray) -> Whitening:
        """The Hessian is averaged over the first of the ``points``. ``widths`` are the sds of the scales."""
        slopes = self.tape.gradients(points)
        # One that lies where the density falls steeply says nothing about the bulk.
        usual = np.nanmedian(np.abs(slopes), axis=0) + 1e-300
        sizes = np.nan_to_num((np.abs(slopes) / usual).max(axis=1), nan=np.inf)
        typical = sizes <= OUTLYING_GRADIENT * np.median(sizes)
        centre, slope = points[typical].mean(axis=0), slopes[typical].mean(axis=0)
        return self._estimate(points[typical][:HESSIANS], centre, slope, np.diag(widths**-2))

    def _estimate(
        self,
        points: np.ndarray,
        centre: np.ndarray,
        slope: np.ndarray | None,
        precision: np.ndarray,
        lost: float = LOST,
    ) -> Whitening:
        structure = self.structure
        order = self.structure.order
        inner = self.structure.inner
        # A few at a time, since with predators each can take megabytes.
        parts = (points[first : first + 4] for first in range(0, len(points), 4))
        sums = [np.sum(self.hessians(list(part)), axis=0) for part in parts]
        average = base = np.sum(sums, axis=0) / len(points)
        ridge, factor = structure.ridged(average)
        if slope is not None:
            # A Newton step from the draws' mean cancels their sampling error, wholly so for a normal.
            centre = centre.copy()
            centre[order[:inner]] += factor.solve(slope[order])
            (base,) = self.hessians([centre])
        # How the mode moves with the scales is best seen at the mode.
        of_scales = np.r_[np.zeros(structure.size, bool), structure.rows >= inner]
        hessian = np.where(of_scales, base, average) + ridge
        factor = structure.factor(hessian) or factor

        def slopes(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            change = (
                self.curvature.at(self.tape.copy(), centre + 5 * SCALE_STEP * path[np.argsort(order)]) - base
            )
            return _slopes(factor, structure.factor(hessian + change / 5) or factor)

        found = list(self._map(slopes, factor.paths))
        log_width_slopes = np.array([each[0] for each in found]).reshape(-1, structure.size)
        triangle_slopes = np.array([each[1] for each in found]).reshape(len(found), len(factor.entries))
        del found
        return _assembled(
            factor, centre[order], log_width_slopes, triangle_slopes, precision, negligible(factor, lost)
        )


def _slopes(factor: Factor, moved: Factor) -> tuple[np.ndarray, np.ndarray]:
    """Of the log widths and the triangle, from the factor a step along one scale's path."""
    structure = factor.structure
    widening = np.clip(-0.5 * np.log(moved.pivots / factor.pivots) / SCALE_STEP, -STEEPEST, STEEPEST)
    triangle_slope = (moved.entries - factor.entries) / SCALE_STEP
    # The scales' rows carry the mode, which is then right to second order in them.
    outer = structure.held_cells
    changed = structure.times_triangle(factor.paths, triangle_slope)
    triangle_slope[outer] = (
        triangle_slope[outer] - changed[structure.rows[outer] - structure.inner, structure.columns[outer]]
    ) / 2
    return np.pad(widening, (0, len(factor.paths))), triangle_slope


def _assembled(
    factor: Factor,
    centre: np.ndarray,
    log_width_slopes: np.ndarray,
    triangle_slopes: np.ndarray,
    precision: np.ndarray,
    threshold: float,
) -> Whitening:
    """The given slopes are in the scales themselves. The whitening's are in the whitened scales."""
    structure = factor.structure
    inner = factor.structure.inner
    size = factor.structure.size
    widths = np.r_[factor.pivots**-0.5, np.sqrt(np.diag(np.linalg.inv(precision)))]
    effect = widths[structure.rows] / widths[structure.columns]
    amounts = np.einsum("sc,sc,c->s", triangle_slopes, triangle_slopes, effect**2) * widths[inner:] ** 2
    # The scales that change the triangle most go last, and first among them in the scales' own factor.
    ranked = np.argsort(amounts, kind="stable")
    places = np.r_[:inner, inner + ranked]
    root = np.linalg.cholesky(precision[np.ix_(ranked, ranked)])
    moves = np.linalg.inv(root)  # (whitened scale, scale)
    widths = np.r_[widths[:inner], 1 / np.diag(root)]
    followed = moves[::-1, np.argsort(ranked)][: (amounts > LEAST_TRIANGLE_CHANGE).sum()] @ triangle_slopes

    entries = np.vstack([factor.entries, followed])
    rows = np.argsort(places)[structure.rows]
    columns = structure.columns
    kept = (np.sqrt(np.einsum("sc,sc->c", entries, entries)) * effect > threshold) & (columns < inner)
    own_rows, own_columns = np.nonzero(np.tril(root, -1))
    own = np.zeros((len(entries), len(own_rows)))
    own[0] = (root / np.diag(root))[own_rows, own_columns]
    cells = np.c_[np.r_[rows[kept], inner + own_rows], np.r_[columns[kept], inner + own_columns]]
    schedule = scheduled(cells, size)
    return Whitening(
        order=structure.order[places].astype(np.uint32),
        centre=centre[places],
        cells=cells[schedule].astype(np.uint16),
        entries=np.hstack([entries[:, kept], own])[:, schedule].astype(np.float32, order="C"),
        widths=widths,
        log_width_slopes=(moves @ log_width_slopes[ranked]).astype(np.float32),
        slow=np.zeros((0, size), np.float32),
        knots=np.zeros((0, 3)),
        slope_changes=np.zeros((0, 2 * size + len(cells)), np.float32),
    )


def negligible(factor: Factor, lost: float = LOST) -> float:
    """The highest of the thresholds at which little is lost. Along a thin ridge, many small entries add up."""
    structure = factor.structure
    held = structure.size - structure.inner
    precisions = np.pad(factor.pivots, (0, held), constant_values=1)
    effects = np.abs(factor.entries) * np.sqrt(precisions[structure.columns] / precisions[structure.rows])
    probes = np.pad(factor.probes, ((0, 0), (0, held)))
    for threshold in THRESHOLDS:
        errors = structure.times_triangle(probes, factor.entries * (effects <= threshold))
        if (errors**2 * precisions).mean() <= lost:
            break
    return threshold


def scheduled(cells: np.ndarray, size: int) -> np.ndarray:
    """An order for back-substitution in which neighbours seldom share a variable, so a processor overlaps them."""
    backwards = np.lexsort((-cells[:, 0], -cells[:, 1]))
    busy = [0] * size
    times = []
    for row, column in cells[backwards].tolist():
        busy[row] = busy[column] = max(busy[row], busy[column]) + 1
        times.append(busy[row])
    return backwards[np.argsort(times, kind="stable")]
