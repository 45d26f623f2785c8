"""Carries a :class:`Whitening` down the neck of a funnel.

A whitening changes in a straight line with each log sd, which is wrong where the data cannot tell that sd from
zero. So the mode of the other variables, and the curvature there, are found at knots along that sd. From one
knot to the next, the whitening then changes as they do.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.laplace import Marginal, Mode
from bayes_predation.sampler.whitener import Whitener, matters, scheduled
from bayes_predation.sampler.whitening import Whitening

SPACING, MOST_KNOTS = 0.2, 14
"""The first step, in the log of the sd, and the most steps each way. Later steps are longer."""
GROWTH = 1.15
OUT_OF_REACH = 11
"""Knots end where the log density of the scales has fallen by this much, which no chain will see."""
CANDIDATES = 2
"""How many scales are tried, of those that bend the whitening most."""
NEAR_MISS = 0.12
"""No knots are needed if the straight line stays this near the mode, as a mean square in widths."""
NEWTON_STEPS = 12
TRIED, TOLERATED = 200, 1.05
"""Knots are given up if, at so many of the draws, they raise the strain by more than this factor."""


class Course(NamedTuple):
    """The modes along the scale at ``place``: at the whitening's centre, and at the knots on either side."""

    place: int
    middle: Mode
    below: list[Mode]
    above: list[Mode]


@np.errstate(all="ignore")  # a knot at which the density is not finite only ends the walk
def down_the_neck(whitener: Whitener, whitening: Whitening, draws: np.ndarray) -> Whitening:
    """The whitening, with knots in the one sd that most needs them, if any does.

    It must take the scales as uncorrelated, as every whitening for NUTS does.
    """
    size = len(whitening.order)
    marginal = Marginal(whitener)
    if not (places := range(size - min(CANDIDATES, len(whitener.scales)), size)):
        return whitening
    middle = marginal.mode(whitener.tape, whitening.centre[np.argsort(whitening.order)], None, NEWTON_STEPS)
    if not middle.is_found:
        return whitening

    def walk(place: int, way: int) -> list[Mode]:
        return _walk(marginal, middle, draws, whitening.order[place], way)

    courses = [Course(place, middle, walk(place, -1), []) for place in places]
    misses = [_miss(whitening, course) for course in courses]
    if max(misses) <= NEAR_MISS * size:
        return whitening
    course = courses[np.argmax(misses)]
    found = _through(whitening, course._replace(above=walk(course.place, 1)))
    tried = draws[:: math.ceil(len(draws) / TRIED)]
    now, before = (one.strain(whitener.tape, tried) for one in (found, whitening))
    return found if now < TOLERATED * before else whitening


def _walk(marginal: Marginal, middle: Mode, draws: np.ndarray, variable: int, way: int) -> list[Mode]:
    """The modes at knots down or up one scale. The other scales follow it as they do in the ``draws``."""
    whitener = marginal.whitener
    modes = [middle]
    scales = whitener.scales
    sd = np.exp(draws[:, variable] - middle.x[variable])
    slopes = np.nan_to_num((sd - sd.mean()) @ draws[:, scales] / (len(sd) * sd.var()), posinf=0, neginf=0)
    for distance in way * np.cumsum(SPACING * GROWTH ** np.arange(MOST_KNOTS)):
        # They level off as its sd vanishes.
        following = slopes * (np.expm1(distance) if way < 0 else distance)
        step = middle.x[scales] + np.where(scales == variable, distance, following) - modes[-1].x[scales]
        mode = marginal.mode(whitener.tape, marginal.moved(modes[-1], step), modes[-1].factor, NEWTON_STEPS)
        if not mode.is_found:
            break
        modes.append(mode)
        if mode.value < middle.value - OUT_OF_REACH:
            break
    return modes[1:]


def _miss(whitening: Whitening, course: Course) -> float:
    """How far the whitening's centre strays from the course of the mode, at the knots that a chain may reach."""
    unordered = np.argsort(whitening.order)
    inner = len(course.middle.factor.pivots)
    reached = [mode for mode in course.below if mode.value > course.middle.value - OUT_OF_REACH]
    centres = [whitening.centre + _moved(whitening, course, mode) for mode in reached]
    z = [whitening.from_model(centre[unordered])[:inner] for centre in centres]
    return max((float(np.nan_to_num(one @ one, nan=np.inf)) for one in z), default=0.0)


def _fading(whitening: Whitening, course: Course, mode: Mode) -> float:
    """The share of the whitening's difference from the mode's own that is kept: in a neck, it would be a wall."""
    return float(np.exp(min((mode.x - course.middle.x)[whitening.order[course.place]], 0)))


def _moved(whitening: Whitening, course: Course, mode: Mode) -> np.ndarray:
    """How far the centre is to have moved at this knot, in the whitening's order."""
    difference = whitening.centre - course.middle.x[whitening.order]
    return mode.x[whitening.order] + _fading(whitening, course, mode) * difference - whitening.centre


def _through(base: Whitening, course: Course) -> Whitening:
    """``base``, turned at each knot so that it changes as the mode's own whitening does."""
    base, cells, inherited = _with_cells_for(base, course)
    size = len(base.order)
    inner = len(course.middle.factor.pivots)
    origin = course.middle.factor
    rows, columns = base.cells.T.astype(np.intp)
    difference = inherited * (base.entries[0] - origin.entries[cells])

    def gap(mode: Mode) -> np.ndarray:
        moved = _moved(base, course, mode)
        fading = _fading(base, course, mode)
        # The offsets carry the centre along this scale, so its own row stays as it is.
        entries = np.where(
            rows == course.place, base.entries[0], mode.factor.entries[cells] + fading * difference
        )
        # Away from the centre, another scale's bend moves the mode too, and its row must leave that out.
        for other, bend in zip(range(size - 1, 0, -1), fading * base.entries[1:], strict=False):
            own = rows == other
            entries[own] -= np.bincount(columns, bend * moved[rows], size)[columns[own]] / base.spread[other]
        offsets = (moved + np.bincount(columns, entries * moved[rows], size))[:inner]
        widening = np.log(origin.pivots / mode.factor.pivots) / 2
        wanted = np.r_[np.pad(widening, (0, size - inner)), np.pad(offsets, (0, size - inner)), entries]
        return wanted - np.concatenate(base.given((moved / base.spread)[inner:]))

    knots = []
    turns = []
    variable = base.order[course.place]
    for way, modes in ((-1, course.below), (1, course.above)):
        positions = np.array(
            [mode.x[variable] - course.middle.x[variable] for mode in (course.middle, *modes)]
        )
        positions /= base.spread[course.place]
        gaps = [np.zeros(base.turns.shape[1]), *map(gap, modes)]
        knots += [(course.place, position, way) for position in positions[:-1]]
        turns.append(np.diff(np.diff(gaps, axis=0) / np.diff(positions)[:, None], axis=0, prepend=0))
    return replace(base, knots=np.array(knots), turns=np.vstack(turns).astype(np.float32))


def _with_cells_for(base: Whitening, course: Course) -> tuple[Whitening, np.ndarray, np.ndarray]:
    """The same whitening with each cell that matters at any knot, their places in a factor, and which it had."""
    size = len(base.order)
    structure = course.middle.factor.structure
    rows = np.argsort(base.order)[structure.order[structure.rows]]
    columns = structure.columns
    numbers = rows * size + columns
    own = base.cells @ np.array([size, 1])
    inherited = np.isin(numbers, own)
    kept = inherited | (rows > size - len(base.entries))
    for mode in (*course.below, *course.above):
        spread = np.r_[mode.factor.pivots**-0.5, base.spread[structure.inner :]]
        kept |= matters(mode.factor.entries * spread[rows] / spread[columns], size)
    cells = np.flatnonzero(kept & (columns < structure.inner))
    cells = cells[scheduled(np.c_[rows[cells], columns[cells]], size)]
    entries = np.zeros((len(base.entries), len(cells)), np.float32)
    ranked = np.argsort(numbers[cells])
    entries[:, ranked[np.searchsorted(numbers[cells], own, sorter=ranked)]] = base.entries
    # The knots take the place of this scale's own bend.
    entries[size - course.place : size - course.place + 1] = 0
    wider = replace(
        base,
        cells=np.c_[rows[cells], columns[cells]].astype(np.uint16),
        entries=entries,
        knots=np.array([[course.place, 0.0, -1]]),
        turns=np.zeros((1, 2 * size + len(cells)), np.float32),
    )
    return wider, cells, inherited[cells]
