"""Laying one table over a level's years, seasons and other dimensions, and giving each cell its draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.common.names import spelt
from bayes_predation.consumption.labelled import Labelled
from bayes_predation.consumption.planning.gaps import smooth
from bayes_predation.consumption.planning.pools import Block, Bridge, DrawKey, Pool
from bayes_predation.consumption.reading.columns import Label, in_order, named
from bayes_predation.consumption.reading.quantities import QUANTITIES
from bayes_predation.consumption.reading.tables import ModelDraws, PriorTable

type Coords = Mapping[str, list[Label]]


class Series(NamedTuple):
    """A table's rows for one level and season. A table without years has one row, under year 0."""

    given: dict[int, int]
    held: dict[int, int]
    smoothed: list[int]


@dataclass(frozen=True)
class Calendar:
    """How one predator's tables are stretched over the model's years and its own seasons."""

    years: list[int]
    hold_until: int | None
    stand_in: Mapping[Label, Label]
    has_curve: bool = False
    """Whether a response curve gives the diet in the years in which none was measured."""


@dataclass(frozen=True)
class Period:
    """The years of the row that serves one year of one series."""

    series: object
    first: int
    last: int
    is_held: bool
    """Whether the year lies outside them."""


class Layout:
    """The rows of ``table`` for a level with these ``coords`` and ``labels``."""

    def __init__(
        self, table: PriorTable, coords: Coords, labels: Mapping[str, str], calendar: Calendar
    ) -> None:
        self.table = table
        self.labels = labels
        self.dims = [dim for dim in table.dims if dim != "year"]
        parameters: list[Label] = list(QUANTITIES[table.quantity].parameters)
        self.coords = dict(coords) | ({"parameter": parameters} if parameters else {})
        found = self._rows_by_series()
        own = {dim: [table.label_for(dim, label)] for dim, label in labels.items()}
        self.series: dict[tuple[Label, ...], Series] = {}
        self._borrowed: set[Label] = set()
        for cell in product(*((self.coords | own)[dim] for dim in self.dims)):
            instead = tuple(
                calendar.stand_in.get(v, v) if dim == "season" else v
                for dim, v in zip(self.dims, cell, strict=True)
            )
            rows = found.get(cell) or found.get(instead)
            if rows is None:
                hint = ", or name another season in `stand_in`" if "season" in self.dims else ""
                raise InputError(f"{table.key}: there is no row for {named(self.dims, cell)}. Add one{hint}.")
            if cell not in found:
                self._borrowed.add(cell[self.dims.index("season")])
            self.series[cell] = self._stretch(rows, calendar)
        self.years = set(calendar.years)
        self.filled = set[int]()
        if "year" in table.dims:
            each = [{*s.given, *s.held, *s.smoothed} for s in self.series.values()]
            if not set.intersection(*each):
                seen = "; ".join(f"{dim} is {table.levels(dim)!r:.80}" for dim in self.dims)
                raise InputError(
                    f"{table.key}: no year has a row for every {' and '.join(self.dims)} ({seen}). Mend the "
                    'labels, or leave out a column that is no level with columns = {year = "...", ...}.'
                )
            self.years = self.years.intersection(*each)
            self.filled = {year for s in self.series.values() for year in (*s.held, *s.smoothed)}
            if table.sampled is not None:
                given = [pair for series in self.series.values() for pair in series.given.items()]
                self.filled |= {year for year, row in given if year not in table.sampled[row]}
        elif table.given.fill:
            raise InputError(f"{table.key}: `fill` needs a table with years. Remove it.")

    def borrows(self, season: str) -> bool:
        """Whether another season stands in for this one."""
        return season.strip().lower() in map(str, self._borrowed)

    def _rows_by_series(self) -> dict[tuple[Label, ...], dict[int, int]]:
        table = self.table
        found: dict[tuple[Label, ...], dict[int, int]] = {}
        for row, labels in enumerate(table.labels):
            cell = dict(zip(table.dims, labels, strict=True))
            first = int(cell.pop("year", 0))
            last = first if table.last_years is None else table.last_years[row]
            found.setdefault(tuple(cell.values()), {}).update(dict.fromkeys(range(first, last + 1), row))
        return found

    def _stretch(self, rows: dict[int, int], calendar: Calendar) -> Series:
        held = {}
        smoothed = []
        first = min(rows)
        last = max(rows)
        fill = self.table.given.fill
        for year in calendar.years if "year" in self.table.dims else ():
            if calendar.has_curve and self.table.quantity == "diet_share":
                if year not in rows:
                    held[year] = rows[max((known for known in rows if known < year), default=first)]
            elif year > last and calendar.hold_until is not None and year <= calendar.hold_until:
                held[year] = rows[last]
            elif first < year < last and year not in rows:
                if fill == "hold":
                    held[year] = rows[max(known for known in rows if known < year)]
                elif fill == "smooth":
                    smoothed.append(year)
        return Series(rows, held, smoothed)

    def periods(self, years: list[int]) -> Labelled:
        """The :class:`Period` of each cell, or None if the table has no years. A smoothed year is its own."""
        table = self.table
        if "year" not in table.dims:
            return Labelled(np.array(None))
        dims = [dim for dim in self.dims if dim in self.coords]
        found = np.empty((len(self.series), len(years)), object)
        for place, rows in enumerate(self.series.values()):
            series = (table, tuple(rows.given.values()))
            for column, year in enumerate(years):
                first = last = year
                if (row := rows.given.get(year, rows.held.get(year))) is not None:
                    first = last = int(table.labels[row][table.dims.index("year")])
                    last = last if table.last_years is None else table.last_years[row]
                    if table.sampled is not None:
                        first = table.sampled[row][0]
                        last = table.sampled[row][-1]
                found[place, column] = Period(series, first, last, not first <= year <= last)
        return Labelled(found.reshape(*(len(self.coords[dim]) for dim in dims), -1), (*dims, "year"))

    def varies_by(self, independent: bool) -> tuple[str, ...]:
        """The dimensions over which the input is drawn afresh."""
        table = self.table
        given = self.table.given
        known = ["year", *self.labels, *self.coords]
        if isinstance(table.content, ModelDraws):
            return table.dims
        if given.varies_by is None:
            asked = [*table.dims, *(["year"] if given.correlation is not None else [])]
        else:
            asked = [spelt(dim.lower(), known) for dim in given.varies_by]
            for dim in asked:
                if dim not in known:
                    raise InputError(f'{table.key}.varies_by: there is no "{dim}". {suggest(dim, known)}')
            if given.correlation is not None and "year" not in asked:
                raise InputError(f'{table.key}: a correlation is across years. Add "year" to varies_by.')
        if independent:
            asked = ["year", "level", *self.coords]
            if table.key.startswith("priors."):
                asked.append("predator")
        return in_order([*asked, *(["parameter"] if "parameter" in self.coords else [])])

    def cells(self, pool: Pool, years: list[int], independent: bool) -> Labelled:
        """The pool's cell for each of the level's cells, on the dimensions over which it differs."""
        table = self.table
        varies_by = self.varies_by(independent)
        afresh = independent and not isinstance(table.content, ModelDraws)
        block = pool.blocks.setdefault(table, Block(table, 0.0 if afresh else table.given.correlation or 0.0))
        block.users.append(dict(self.labels))
        block.varies_by |= dict.fromkeys(dim for dim in varies_by if dim != "parameter")
        block.years |= set(years)
        block.filled |= self.filled & set(years)

        coords = self.coords | {"year": list(years)}
        dims = in_order([dim for dim in coords if dim in table.dims or dim in varies_by])
        others = [dim for dim in dims if dim != "year"]
        own = {dim: table.label_for(dim, label) for dim, label in self.labels.items()}
        # A held year, a block of years and a borrowed season all repeat the draw of the row that they use.
        from_row = [None if afresh or dim not in table.dims else table.dims.index(dim) for dim in varies_by]

        def draw_of(row: int, where: Mapping[str, Label]) -> DrawKey:
            pairs = zip(varies_by, from_row, strict=True)
            return varies_by, tuple(where[dim] if at is None else table.labels[row][at] for dim, at in pairs)

        points: list[dict[str, Label]] = [
            own | dict(zip(others, cell, strict=True)) for cell in product(*(coords[dim] for dim in others))
        ]
        # A vector's elements must get consecutive cells, so `parameter` is the innermost loop.
        width = len(self.coords.get("parameter", [0]))
        spanned = years if "year" in dims else [0]
        index = np.full((len(points) // width, len(spanned), width), -1)
        for group in range(len(index)):
            members = points[group * width : (group + 1) * width]
            series = [self.series[tuple(where[dim] for dim in self.dims)] for where in members]
            for place, year in enumerate(spanned):
                for element, (where, rows) in enumerate(zip(members, series, strict=True)):
                    where["year"] = year
                    row = rows.given.get(year if "year" in table.dims else 0, rows.held.get(year))
                    if row is not None:
                        index[group, place, element] = pool.cell(block, row, draw_of(row, where))
            for element, (where, rows) in enumerate(zip(members, series, strict=True)):
                if rows.smoothed:
                    self._bridge(pool, block, rows, where, years, index[group, :, element])
        return Labelled(index.reshape([len(coords[dim]) for dim in dims]), dims)

    def _bridge(
        self,
        pool: Pool,
        block: Block,
        rows: Series,
        where: dict[str, Label],
        years: list[int],
        index: np.ndarray,
    ) -> None:
        """Point the gaps in ``index`` at a smooth through the series' other cells."""
        wanted = [year for year in rows.smoothed if year in years]
        if not wanted:
            return
        known = sorted(rows.given)
        medians = self.table.medians[[rows.given[year] for year in known]]
        anchors = [
            int(index[years.index(year)]) if year in years else pool.constant(float(median))
            for year, median in zip(known, medians, strict=True)
        ]
        identity = (block, tuple(rows.given.values()), tuple(anchors), tuple(wanted))
        if identity not in pool.bridges:
            with np.errstate(divide="ignore"):
                linked = QUANTITIES[self.table.quantity].link(medians)
            with located(self.table.key):
                if not np.isfinite(linked).all():
                    raise InputError('a smooth cannot pass through 0, or a share of 1. Use fill = "hold".')
                weights, root = smooth(np.array(known), linked, np.array(wanted))
            series = {dim: where[dim] for dim in (*self.dims, *block.varies_by) if dim in where}
            labels = [series | {"year": year} for year in wanted]
            cells = [pool.new_cell() for _ in wanted]
            pool.bridges[identity] = Bridge(anchors, weights, root, cells, block, labels)
        index[[years.index(year) for year in wanted]] = pool.bridges[identity].cells
