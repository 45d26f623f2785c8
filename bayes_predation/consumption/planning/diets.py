"""Splits a predator's consumption into parts with one diet each, and says at what stock size each is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from bayes_predation.common.arrays import nearest_of
from bayes_predation.consumption.evaluation.stacks import Predator, Stack
from bayes_predation.consumption.planning.layout import Period
from bayes_predation.consumption.planning.pools import Pool
from bayes_predation.consumption.reading.columns import in_order

ANCHOR = 0
"""The reference of a diet share that has no years of its own: ``diet_years`` or ``diet_biomass``."""


class Parts(NamedTuple):
    """One stack's levels, with those that have the same diet merged."""

    stack: Stack
    dims: tuple[str, ...]
    """Those over which its diet differs, besides the year."""
    merged: np.ndarray
    """(part, cell of those dimensions): 1 where the cell is in the part."""
    cells: np.ndarray | None
    """(part, known year): the diet share's place in its pool. None where tonnes are given without one."""
    periods: np.ndarray
    """(part, known year)"""
    seasons: np.ndarray
    """(part, season): the share of the part that falls in each of the model's seasons."""


class Series(NamedTuple):
    """Diets that were measured in periods of their own. Each period is one *sample* of one series."""

    parts: np.ndarray
    years: np.ndarray
    """(sample,): a part, and the position of a year, that hold its share."""
    means: np.ndarray
    """(sample, series): weights that average over each series' samples, by their lengths."""
    lengths: np.ndarray
    """(series,): the years sampled."""
    contrasts: np.ndarray
    """(sample, contrast): turns the samples' scatter about their series' means into independent errors, each
    with the sd of one year's."""
    of_part: np.ndarray
    """(part,): its series."""
    unsampled: np.ndarray
    """(part, year): true where the diet comes from the series' curve."""


@dataclass(frozen=True, eq=False)
class Diets:
    """A *reference* is the stock's biomass at which a share, or a given tonnage, holds as it was stated."""

    predator: Predator
    parts: list[Parts]
    nearest: np.ndarray
    """(year,): the place, among the predator's known years, of the one that is nearest."""
    has_inputs: np.ndarray
    """(year,)"""
    references: np.ndarray
    """(year, reference): weights that give each log reference as a mean of log biomass."""
    reference_of: np.ndarray
    """(part, year)"""
    series: Series | None

    @property
    def has_share(self) -> np.ndarray:
        """(part,)"""
        return np.concatenate([np.full(len(one.merged), one.cells is not None) for one in self.parts])

    @property
    def seasons(self) -> np.ndarray:
        return np.concatenate([one.seasons for one in self.parts])

    @property
    def is_anchored(self) -> bool:
        """Whether any of its inputs holds at the anchor."""
        on_curve = self.series.unsampled if self.series else np.False_
        return bool(((self.reference_of == ANCHOR) & ~on_curve)[:, self.has_inputs].any())

    @property
    def sampled_years(self) -> np.ndarray:
        """(year,): true where a diet was measured, or tonnes were given."""
        cells = self.has_inputs & ~(
            self.series.unsampled if self.series else np.zeros(self.reference_of.shape, bool)
        )
        return self.references[:, self.reference_of[cells]].any(axis=1)

    @property
    def anchor_years(self) -> np.ndarray | None:
        """(year,): the weight of each in the references of its one stated diet. None if it has no such diet."""
        cells = (self.has_share[:, None] | (self.reference_of == ANCHOR)) & self.has_inputs
        if self.series is not None or not cells.any():
            return None
        return self.references[:, self.reference_of[cells]].mean(axis=1)


def plan_diets(
    predator: Predator, years: Sequence[int], seasons: int, anchor: tuple[int, int] | None, is_stated: bool
) -> Diets:
    """``anchor`` is the years of the anchor, by default all. With ``is_stated``, a lone period yields to it."""
    calendar = np.array(years)
    parts = [_parts(stack, seasons) for stack in predator.stacks]
    nearest = nearest_of(predator.known, np.arange(len(years)))
    is_known = np.isin(np.arange(len(years)), predator.known)
    regressed = np.isin(np.arange(len(years)), predator.regression.missing if predator.regression else [])
    periods = np.concatenate([one.periods for one in parts])[:, nearest]
    has_share = np.concatenate([np.full(len(one.merged), one.cells is not None) for one in parts])
    centres = {pool: pool.centre() for pool in predator.pools if pool.quantity == "diet_share"}
    usable = np.concatenate([_inside(one, centres) for one in parts])[:, nearest]

    spans = [anchor or (years[0], years[-1])]
    reference_of = np.full(periods.shape, ANCHOR)
    unsampled = np.zeros(periods.shape, bool)
    samples: dict[object, dict[tuple[int, int], tuple[int, int]]] = {}

    def span_of(period: Period) -> tuple[int, int] | None:
        first = max(period.first, years[0])
        last = min(period.last, years[-1])
        return (first, last) if first <= last else None

    def reference(span: tuple[int, int] | None) -> int:
        if span is not None and span not in spans[1:]:
            spans.append(span)
        return ANCHOR if span is None else spans.index(span, 1)

    for part, row in enumerate(periods):
        if row[0] is None:
            continue
        is_series = has_share[part] and len({span_of(period) for period in row} - {None}) > 1
        for column, (year, period) in enumerate(zip(years, row, strict=True)):
            span = span_of(period)
            if not has_share[part]:
                reference_of[part, column] = reference(
                    span if period.is_held and is_known[column] else (year, year)
                )
            elif is_series or not is_stated:
                reference_of[part, column] = reference(span)
            if is_series and span and is_known[column] and not period.is_held and usable[part, column]:
                samples.setdefault(period.series, {}).setdefault(span, (part, column))
        if is_series and row[0].series in samples:
            unsampled[part] = [period.is_held for period in row] | ~is_known
    reference_of[unsampled] = ANCHOR

    inside = np.array([(calendar >= first) & (calendar <= last) for first, last in spans]).T
    series = _series(samples, [row[0] and row[0].series for row in periods], unsampled) if samples else None
    return Diets(
        predator, parts, nearest, is_known | regressed, inside / inside.sum(axis=0), reference_of, series
    )


def _parts(stack: Stack, seasons: int) -> Parts:
    share = stack.index.get("diet_share")
    by_season = seasons > 1 and "season" in stack.coords
    own = [dim for each in (*stack.periods, *([share] if share else [])) for dim in each.dims]
    if by_season:
        own.append("season")
    dims = in_order([dim for dim in own if dim not in ("level", "year")])
    shape = [stack.sizes[dim] for dim in (*dims, "year")]
    periods = np.stack([np.broadcast_to(each.aligned((*dims, "year")), shape) for each in stack.periods])
    if (share and "level" in share.dims) or (periods != periods[0]).any():
        dims = ("level", *dims)
        shape = [len(periods), *shape]
    else:
        periods = periods[0]
    cells = np.broadcast_to(share.aligned((*dims, "year")) if share else 0, shape).reshape(-1, shape[-1])
    periods = periods.reshape(cells.shape)
    # The season is the last of the dimensions.
    season = np.arange(len(cells)) % (stack.sizes["season"] if by_season else 1)
    found: dict[object, int] = {}
    first = [found.setdefault((*cells[n], *periods[n], season[n]), n) for n in range(len(cells))]
    kept = np.unique(first)
    shares = (
        stack.season_shares(seasons)[season[kept]]
        if by_season
        else np.full((len(kept), seasons), 1 / seasons)
    )
    return Parts(
        stack, dims, (kept[:, None] == first) * 1.0, cells[kept] if share else None, periods[kept], shares
    )


def _inside(parts: Parts, centres: Mapping[Pool, np.ndarray]) -> np.ndarray:
    """Where a share has log odds: one that is fixed at 0 or 1 has none."""
    if parts.cells is None:
        return np.zeros(parts.periods.shape, bool)
    share = centres[parts.stack.pools["diet_share"]][parts.cells]
    return (share > 0) & (share < 1)


def _series(
    samples: Mapping[object, Mapping[tuple[int, int], tuple[int, int]]],
    of_part: Sequence[object],
    unsampled: np.ndarray,
) -> Series:
    lengths = [np.array([last - first + 1.0 for first, last in spans]) for spans in samples.values()]
    parts, years = np.array([place for spans in samples.values() for place in spans.values()]).T
    numbers = {series: number for number, series in enumerate(samples)}
    return Series(
        parts,
        years,
        block_diag(*((each / each.sum())[:, None] for each in lengths)),
        np.array([each.sum() for each in lengths]),
        block_diag(*(np.sqrt(each)[:, None] * null_space(np.sqrt(each)[None]) for each in lengths)),
        np.array([numbers.get(series, 0) for series in of_part]),
        unsampled,
    )
