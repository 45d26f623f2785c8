"""Adds knots to a :class:`Whitening`, so that it still fits in the neck of a funnel.

A whitening's log widths are straight lines in each log sd. The true ones are curves: their slope rises to 1 as the
sd falls below what the data can tell from zero (see :mod:`whitening`). The mode levels off there too. A straight
line that fits the bulk is then too wide in the neck, and NUTS diverges. A correlation has its neck at the other end:
as it nears 1, the differences between neighbours vanish, and the entries of the triangle level off.

So the mode of the inner variables, and the factor of their Hessian, are found at knots ``t[j]`` along one whitened
scale ``t``. The whitening becomes a linear spline through them. Each log width, offset and entry of the triangle
gains ::

    sum of (t - t[j]) * slope_changes[j], over the knots from the centre out to t

If ``gap[j]`` is the wanted value at a knot less the straight line's, ``slope_changes`` are the differences between
the successive slopes ``(gap[j + 1] - gap[j]) / (t[j + 1] - t[j])``. The spline depends on a scale alone, so the
Jacobian keeps its form.

The sizes of the constants here are conventions. They bear on the sampler's speed, and not on the posterior.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.marginal import Marginal, Mode
from bayes_predation.sampler.tails import WIDE, mean_square_at, way_to_neck
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.whitener import Whitener, negligible, scheduled
from bayes_predation.sampler.whitening import Whitening

SPACING = 0.2
"""The step to the first knot, in the log of the sd."""
GROWTH = 1.15
"""Each step is this many times the last, since the true widths straighten out far from the centre."""
MOST_KNOTS = 14
"""On each side. With those steps, they reach a factor of about 3,000 in the sd."""
OUT_OF_REACH = 11
"""Knots end where the log density of the scales has fallen by this much. For a normal that is 4.7 sds out."""
NARROW_REACH = 15
"""A narrow scale's knots lie several sds apart, so the whitening is also tried at those that fall this far."""
STRAIGHT_ENOUGH = 2.0
"""No knots are needed if the whitened gradient's mean square, which should be 1, rises by less than this along it."""
NEWTON_STEPS = 12
"""The most for one knot's mode, whose search starts from the last knot's. If they fail, the knots end there."""
TRIED = 200
"""The most draws at which the whitenings with and without knots are compared."""
TOLERATED = 1.05
"""Knots are given up if they raise the mean square gradient at those draws by more than this factor."""


class ModePath(NamedTuple):
    """The modes along the scale at ``place``: at the whitening's centre, and at the knots on either side."""

    place: int
    way: int
    """-1 if the neck lies at the scale's low end, and 1 if at its high end."""
    middle: Mode
    neck: list[Mode]
    mouth: list[Mode]


@np.errstate(all="ignore")  # a knot at which the density is not finite only ends the walk
def with_knots(whitener: Whitener, whitening: Whitening, draws: np.ndarray, places: list[int]) -> Whitening:
    """The whitening, with knots in the one scale of these ``places`` that most needs them, if any does.

    It must take the scales as uncorrelated, as every whitening for NUTS does. One that has knots keeps them.
    """
    if not places or len(whitening.knots):
        return whitening
    marginal = Marginal(whitener)
    middle = marginal.mode(whitener.tape, whitening.centre[np.argsort(whitening.order)], None, NEWTON_STEPS)
    if not middle.is_found:
        return whitening

    def along(place: int) -> ModePath:
        way = way_to_neck(whitening, place)
        path = ModePath(place, way, middle, [], [])
        neck, mouth = (_walk(marginal, path, draws, whitening.order[place], side) for side in (way, -way))
        return path._replace(neck=neck, mouth=mouth)

    paths = [along(place) for place in places]
    errors = [_error(whitener.tape, whitening, path) if path.neck else 0.0 for path in paths]
    if max(errors) <= STRAIGHT_ENOUGH:
        return whitening
    found = _through(whitening, paths[np.argmax(errors)])
    tried = draws[:: math.ceil(len(draws) / TRIED)]
    now, before = (one.mean_square_gradient(whitener.tape, tried) for one in (found, whitening))
    return found if now < TOLERATED * before else whitening


def _walk(marginal: Marginal, path: ModePath, draws: np.ndarray, variable: int, way: int) -> list[Mode]:
    """The modes at knots down or up one scale. The other scales follow it as they do in the ``draws``."""
    whitener = marginal.whitener
    middle = path.middle
    modes = [middle]
    scales = whitener.scales
    sd = np.exp(-path.way * (draws[:, variable] - middle.x[variable]))
    slopes = np.nan_to_num((sd - sd.mean()) @ draws[:, scales] / (len(sd) * sd.var()), posinf=0, neginf=0)
    for distance in np.cumsum(SPACING * GROWTH ** np.arange(MOST_KNOTS)):
        # They level off down the neck.
        following = slopes * (np.expm1(-distance) if way == path.way else distance)
        step = (
            middle.x[scales] + np.where(scales == variable, way * distance, following) - modes[-1].x[scales]
        )
        mode = marginal.mode(whitener.tape, marginal.moved(modes[-1], step), modes[-1].factor, NEWTON_STEPS)
        if not mode.is_found:
            break
        modes.append(mode)
        if mode.value < middle.value - OUT_OF_REACH:
            break
    return modes[1:]


def _error(tape: Tape, whitening: Whitening, path: ModePath) -> float:
    """The most by which the mean square gradient rises from the centre, at the knots that a chain may reach."""
    unordered = np.argsort(whitening.order)

    def mean_square(mode: Mode) -> float:
        z = whitening.from_model((whitening.centre + _moved(whitening, path, mode))[unordered])
        return mean_square_at(tape, whitening, z)

    reach = OUT_OF_REACH if whitening.widths[path.place] > WIDE else NARROW_REACH
    reached = [mode for mode in (*path.neck, *path.mouth) if mode.value > path.middle.value - reach]
    return max(map(mean_square, reached), default=0.0) - mean_square(path.middle)


def _fading(whitening: Whitening, path: ModePath, mode: Mode) -> float:
    """The share of the whitening's difference from the mode's own that is kept: in a neck, all would be too much."""
    return float(np.exp(min(-path.way * (mode.x - path.middle.x)[whitening.order[path.place]], 0)))


def _moved(whitening: Whitening, path: ModePath, mode: Mode) -> np.ndarray:
    """How far the centre is to have moved at this knot, in the whitening's order."""
    difference = whitening.centre - path.middle.x[whitening.order]
    return mode.x[whitening.order] + _fading(whitening, path, mode) * difference - whitening.centre


def _through(base: Whitening, path: ModePath) -> Whitening:
    """``base``, with new slopes at each knot so that it changes as the mode's own whitening does."""
    base, cells, inherited = _with_cells_for(base, path)
    size = len(base.order)
    inner = len(path.middle.factor.pivots)
    origin = path.middle.factor
    rows, columns = base.cells.T.astype(np.intp)
    difference = inherited * (base.entries[0] - origin.entries[cells])

    def gap(mode: Mode) -> np.ndarray:
        moved = _moved(base, path, mode)
        fading = _fading(base, path, mode)
        # The offsets carry the centre along this scale, so its own row stays as it is.
        entries = np.where(
            rows == path.place, base.entries[0], mode.factor.entries[cells] + fading * difference
        )
        # Away from the centre, the triangle's slope in another scale moves the mode too.
        # That scale's row must leave this out.
        for other, triangle_slope in zip(range(size - 1, 0, -1), fading * base.entries[1:], strict=False):
            own = rows == other
            entries[own] -= (
                np.bincount(columns, triangle_slope * moved[rows], size)[columns[own]] / base.widths[other]
            )
        offsets = (moved + np.bincount(columns, entries * moved[rows], size))[:inner]
        widening = np.log(origin.pivots / mode.factor.pivots) / 2
        wanted = np.r_[np.pad(widening, (0, size - inner)), np.pad(offsets, (0, size - inner)), entries]
        return wanted - np.concatenate(base.given((moved / base.widths)[inner:]))

    knots = []
    slope_changes = []
    variable = base.order[path.place]
    for way, modes in ((path.way, path.neck), (-path.way, path.mouth)):
        positions = np.array([mode.x[variable] - path.middle.x[variable] for mode in (path.middle, *modes)])
        positions /= base.widths[path.place]
        gaps = [np.zeros(base.slope_changes.shape[1]), *map(gap, modes)]
        knots += [(path.place, position, way) for position in positions[:-1]]
        slope_changes.append(np.diff(np.diff(gaps, axis=0) / np.diff(positions)[:, None], axis=0, prepend=0))
    return replace(base, knots=np.array(knots), slope_changes=np.vstack(slope_changes).astype(np.float32))


def _with_cells_for(base: Whitening, path: ModePath) -> tuple[Whitening, np.ndarray, np.ndarray]:
    """The same whitening with each cell that matters at any knot, their places in a factor, and which it had."""
    size = len(base.order)
    structure = path.middle.factor.structure
    rows = np.argsort(base.order)[structure.order[structure.rows]]
    columns = structure.columns
    numbers = rows * size + columns
    own = base.cells @ np.array([size, 1])
    inherited = np.isin(numbers, own)
    kept = inherited | (rows > size - len(base.entries))
    threshold = negligible(path.middle.factor)
    for mode in (*path.neck, *path.mouth):
        widths = np.r_[mode.factor.pivots**-0.5, base.widths[structure.inner :]]
        kept |= np.abs(mode.factor.entries) * widths[rows] / widths[columns] > threshold
    cells = np.flatnonzero(kept & (columns < structure.inner))
    cells = cells[scheduled(np.c_[rows[cells], columns[cells]], size)]
    entries = np.zeros((len(base.entries), len(cells)), np.float32)
    ranked = np.argsort(numbers[cells])
    entries[:, ranked[np.searchsorted(numbers[cells], own, sorter=ranked)]] = base.entries
    # The knots take the place of the triangle's slope in this scale.
    entries[size - path.place : size - path.place + 1] = 0
    wider = replace(
        base,
        cells=np.c_[rows[cells], columns[cells]].astype(np.uint16),
        entries=entries,
        knots=np.array([[path.place, 0.0, path.way]]),
        slope_changes=np.zeros((1, 2 * size + len(cells)), np.float32),
    )
    return wider, cells, inherited[cells]
