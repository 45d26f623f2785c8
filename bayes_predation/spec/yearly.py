"""An assessment's tables by year, which know how to cut and lengthen their years.

Each holds its stored form, as ``as_keys`` writes it, and gives a changed copy in that form, as ``changed`` takes it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import pandas as pd

from bayes_predation.readers.year_age import YearAgeTable
from bayes_predation.spec.base import Section
from bayes_predation.spec.file import Spec, as_keys
from bayes_predation.spec.inputs import Tabled
from bayes_predation.spec.seasonal import BySeason

type Key = tuple[str, ...]
type Edits = dict[str | Key, object]
"""Changes to an assessment, each under a dotted key or a tuple of keys."""
type Column = int | str | None
"""An age, a season, the name of a long table's column, or None where a year has one value."""
type Cell = float | str | None
type Row = dict[Column, Cell]
type Rows = dict[int, list[Row]]
"""For each year that has any value, its rows. A wide table has one."""

AMOUNTS = ("value", "mean", "sd", "median", "min", "max", "mode", "lower", "upper")
"""The columns of a predator's table that are in its unit."""
STATISTICS = (*AMOUNTS, "cv", "log_sd", "log_mean", "shape", "rate")


@dataclass(frozen=True)
class WideTable:
    """It has a row for each year, and perhaps a column for each age or season."""

    stored: dict[str, Any]

    @property
    def columns(self) -> list[Column]:
        return self.stored.get("ages") or self.stored.get("seasons") or [None]

    def rows(self, first: float = -math.inf, last: float = math.inf) -> Rows:
        found: Rows = {}
        for year, values in zip(self.stored["years"], self.stored["values"], strict=True):
            cells = values if isinstance(values, list) else [values]
            if first <= year <= last and any(cell is not None for cell in cells):
                found[int(year)] = [dict(zip(self.columns, cells, strict=True))]
        return found

    def with_rows(self, changed: Rows) -> "WideTable":
        """With these years replaced. One that has no row is left blank."""
        own = self.rows()
        years = sorted({*self.stored["years"], *changed})
        values = []
        for year in years:
            row = dict.fromkeys(self.columns) | own.get(year, [{}])[0]
            if year in changed:
                row |= changed[year][0] if changed[year] else dict.fromkeys(row)
            values.append(row[None] if None in row else list(row.values()))
        return WideTable(self.stored | {"years": years, "values": values})

    def ending_in(self, last: int | np.ndarray) -> "WideTable":
        """With no values after the year ``last``. Each season may have its own."""
        values = np.array(self.stored["values"], dtype=object)
        late = np.array(self.stored["years"])[:, None] > last
        values[np.broadcast_to(late, values.shape) if "seasons" in self.stored else late[:, 0]] = None
        return WideTable(
            self.stored | {"values": values.tolist(), "hold_last": self.stored.get("hold_last", False)}
        )

    def lengthened(
        self, future: np.ndarray, new_rows: Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
    ) -> "WideTable":
        """With the years ``future``, whose ``new_rows`` follow from the earlier years and their values.

        Any years between the two keep the latest values.
        """
        years = np.array(self.stored["years"])
        values = np.array(self.stored["values"], float)[years < future[0]]
        years = years[years < future[0]]
        if not len(years):
            return self
        gap = np.arange(years[-1] + 1, future[0])
        added = [*(latest(values) for _ in gap), *new_rows(years, values)]
        longer = {"years": np.r_[years, gap, future].tolist(), "values": np.r_[values, added].tolist()}
        return WideTable(self.stored | longer)


@dataclass(frozen=True)
class LongTable:
    """It has named columns, of which one is ``year``, and any number of rows for each year."""

    stored: dict[str, Any]

    @property
    def columns(self) -> list[Column]:
        return list(self.stored["table"])

    @property
    def years(self) -> np.ndarray:
        """That of each row, or NaN."""
        return np.array(self.stored["table"]["year"], float)

    def rows(self, first: float = -math.inf, last: float = math.inf) -> Rows:
        found: Rows = {}
        for year, cells in zip(self.years, zip(*self.stored["table"].values(), strict=True), strict=True):
            if first <= year <= last:
                found.setdefault(int(year), []).append(dict(zip(self.columns, cells, strict=True)))
        return found

    def with_rows(self, changed: Rows) -> "LongTable":
        """With these years replaced."""
        rows = [row for _, rows in sorted((self.rows() | changed).items()) for row in rows]
        table = {column: [row[column] for row in rows] for column in self.columns}
        return self._with(table, list(range(1, len(rows) + 1)))

    def ending_in(self, last: float) -> "LongTable":
        """With no rows after the year ``last``."""
        kept = np.flatnonzero(~(self.years > last))
        table = {name: [cells[row] for row in kept] for name, cells in self.stored["table"].items()}
        return self._with(table, [self.stored["origin"]["rows"][row] for row in kept])

    def lengthened(
        self, future: np.ndarray, usual_years: np.ndarray, factors: np.ndarray, held_until: int | None
    ) -> "LongTable":
        """With the years ``future``, each at the mean of ``usual_years`` times its factor.

        A table that ends early, and is not held until then, stays as it is.
        """
        table = pd.DataFrame(self.stored["table"]).assign(_row=self.stored["origin"]["rows"])
        table = table[table["year"] < future[0]]
        last = int(table["year"].max()) if len(table) else 0
        if max(last, held_until or 0) < future[0] - 1 or not len(table):
            return self
        held = (table[table["year"] == last].assign(year=year) for year in range(last + 1, future[0]))
        table = pd.concat([table, *held])
        usual = _mean_rows(table[table["year"].isin(usual_years)])
        added = (
            _scaled(usual, max(factor, 1e-9)).assign(year=year)
            for year, factor in zip(future, factors, strict=False)
        )
        table = pd.concat([table, *added])
        rows = table.pop("_row").tolist()
        return self._with(table.astype(object).where(table.notna(), None).to_dict("list"), rows)

    def _with(self, table: Mapping[Column, list[Cell]], rows: list[int]) -> "LongTable":
        """``rows`` are the places in its file that messages name."""
        return LongTable(self.stored | {"table": table, "origin": self.stored["origin"] | {"rows": rows}})


type YearlyTable = WideTable | LongTable


def yearly_tables(spec: Spec) -> dict[Key, YearlyTable]:
    """Every table of an assessment that has years, by its key."""
    keys = as_keys(spec)
    return {key: kind(reduce(getitem, key, keys)) for key, kind in _kinds(spec, ())}


def _kinds(value: object, key: Key) -> Iterator[tuple[Key, type[WideTable] | type[LongTable]]]:
    if isinstance(value, BySeason) or (isinstance(value, YearAgeTable) and value.has_years):
        yield key, WideTable
    elif isinstance(value, Tabled) and "year" in (value.table or ()):
        yield key, LongTable
    elif isinstance(value, Section | dict):
        for name, part in dict(value).items():
            yield from _kinds(part, (*key, str(name)))


def latest(values: np.ndarray) -> np.ndarray:
    """The last of each column that is not NaN."""
    place = len(values) - 1 - (~np.isnan(values))[::-1].argmax(axis=0)
    return np.take_along_axis(values, np.asarray(place)[None], 0)[0]


def _mean_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Over its years: a row for each set of labels."""
    figures = [name for name in table if name in STATISTICS]
    labels = [name for name in table if name not in (*figures, "year", "_row")]
    groups = (
        table.astype(dict.fromkeys(figures, float)).assign(_all=0).groupby(["_all", *labels], dropna=False)
    )
    return groups.agg(dict.fromkeys(figures, "mean") | {"_row": "last"}).reset_index().drop(columns="_all")


def _scaled(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    logged = {"log_mean": table["log_mean"] + np.log(factor)} if "log_mean" in table else {}
    logged |= {"rate": table["rate"] / factor} if "rate" in table else {}
    return table.assign(**{name: table[name] * factor for name in AMOUNTS if name in table}, **logged)
