"""Carries a :class:`Whitening` down the neck of a funnel.

A whitening changes in a straight line with each log sd, which is wrong where the data cannot tell that sd from
zero. So the mode of the other variables, and the curvature there, are found at knots along that sd. From one
knot to the next, the whitening then changes as they do.
"""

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
NEAR_MISS = 100
"""No knots are needed if the straight line stays within this squared distance of the mode, in widths."""
NEWTON_STEPS = 12


class Path(NamedTuple):
    """The modes along the scale at ``place``: at the whitening's centre, and at the knots on either side."""

    place: int
    middle: Mode
    below: list[Mode]
    above: list[Mode]


def down_the_neck(whitener: Whitener, whitening: Whitening, draws: np.ndarray) -> Whitening:
    """The whitening, with knots in the one sd that most needs them, if any does."""
    size, marginal = len(whitening.order), Marginal(whitener)
    if not (places := size - 1 - np.arange(min(CANDIDATES, len(whitening.entries) - 1))).size:
        return whitening
    middle = marginal.mode(whitener.tape, whitening.centre[np.argsort(whitening.order)], None, NEWTON_STEPS)
    if not middle.is_found:
        return whitening

    def walk(place: int, way: int) -> list[Mode]:
        return _walk(marginal, middle, draws, whitening.order[place], way)

    paths = [Path(place, middle, walk(place, -1), []) for place in places]
    path = max(paths, key=lambda one: _miss(whitening, one))
    if not _miss(whitening, path) > NEAR_MISS:
        return whitening
    found = _through(whitening, path._replace(above=walk(path.place, 1)))
    tried = draws[:: -(-len(draws) // 200)]
    return (
        found
        if found.strain(whitener.tape, tried) < 1.05 * whitening.strain(whitener.tape, tried)
        else whitening
    )


def _walk(marginal: Marginal, middle: Mode, draws: np.ndarray, variable: int, way: int) -> list[Mode]:
    """The modes at knots down or up one scale. The other scales follow it as they do in the ``draws``."""
    whitener, modes = marginal.whitener, [middle]
    scales = whitener.scales
    slopes = np.polyfit(np.exp(draws[:, variable] - middle.x[variable]), draws[:, scales], 1)[0]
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


def _miss(whitening: Whitening, path: Path) -> float:
    """How far the whitening's centre strays from the course of the mode, at the knots that a chain may reach."""
    centre, inner = whitening.centre[np.argsort(whitening.order)], len(path.middle.factor.pivots)
    reached = [mode for mode in path.below if mode.value > path.middle.value - OUT_OF_REACH]
    with np.errstate(all="ignore"):
        z = [whitening.from_model(centre + mode.x - path.middle.x)[:inner] for mode in reached]
        return max((float(np.nan_to_num(one @ one, nan=np.inf)) for one in z), default=0.0)


def _through(base: Whitening, path: Path) -> Whitening:
    """``base``, turned at each knot so that it differs from the mode's own whitening as it does in the middle."""
    base, cells, inherited = _with_cells_for(base, path)
    size, structure, origin = len(base.order), path.middle.factor.structure, path.middle.factor
    rows, columns = base.cells.T.astype(np.intp)

    def gap(mode: Mode) -> np.ndarray:
        moved = (mode.x - path.middle.x)[base.order]
        scales = (moved / base.spread)[structure.inner :]
        # A global variable has less and less say in the states that the vanishing sd pins down.
        fading = np.where(rows < structure.local, 1, np.exp(2 * min(moved[path.place], 0)))
        entries = mode.factor.entries[cells] + inherited * fading * (base.entries[0] - origin.entries[cells])
        # The offsets carry the centre along this scale, so its own row stays as it is.
        entries = np.where(rows == path.place, base.entries[0], entries)
        # Away from the centre, another scale's bend moves the mode too, and its row must leave that out.
        for other, bend in zip(range(size - 1, 0, -1), base.entries[1:], strict=False):
            own = (rows == other) & (other != path.place)
            entries[own] -= np.bincount(columns, bend * moved[rows], size)[columns[own]] / base.spread[other]
        offsets = (moved + np.bincount(columns, entries * moved[rows], size)) * (
            np.arange(size) < structure.inner
        )
        widening = np.pad(np.log(origin.pivots / mode.factor.pivots) / 2, (0, len(scales)))
        return np.r_[widening, offsets, entries] - np.concatenate(base.given(scales))

    knots, turns = [], []
    variable = base.order[path.place]
    for way, modes in ((-1, path.below), (1, path.above)):
        positions = np.array([mode.x[variable] - path.middle.x[variable] for mode in (path.middle, *modes)])
        positions /= base.spread[path.place]
        gaps = [np.zeros(base.turns.shape[1]), *map(gap, modes)]
        knots += [(path.place, position, way) for position in positions[:-1]]
        turns.append(np.diff(np.diff(gaps, axis=0) / np.diff(positions)[:, None], axis=0, prepend=0))
    return replace(base, knots=np.array(knots), turns=np.vstack(turns).astype(np.float32))


def _with_cells_for(base: Whitening, path: Path) -> tuple[Whitening, np.ndarray, np.ndarray]:
    """The same whitening with each cell that matters at any knot, their places in a factor, and which it had."""
    size, structure = len(base.order), path.middle.factor.structure
    rows, columns = np.argsort(base.order)[structure.order[structure.rows]], structure.columns
    numbers, own = rows * size + columns, base.cells @ np.array([size, 1])
    inherited = np.isin(numbers, own)
    kept = inherited | (rows > size - len(base.entries))
    for mode in (*path.below, *path.above):
        spread = np.r_[mode.factor.pivots**-0.5, base.spread[structure.inner :]]
        kept |= matters(mode.factor.entries * spread[rows] / spread[columns], size)
    cells = np.flatnonzero(kept & (columns < structure.inner))
    cells = cells[scheduled(np.c_[rows[cells], columns[cells]], size)]
    entries, ranked = np.zeros((len(base.entries), len(cells)), np.float32), np.argsort(numbers[cells])
    entries[:, ranked[np.searchsorted(numbers[cells], own, sorter=ranked)]] = base.entries
    wider = replace(
        base,
        cells=np.c_[rows[cells], columns[cells]].astype(np.uint16),
        entries=entries,
        turns=np.zeros((0, 2 * size + len(cells)), np.float32),
    )
    return wider, cells, inherited[cells]
