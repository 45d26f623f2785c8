"""Tables that may differ by season as well as by year and age, and must then have every season."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from bayes_predation.common.errors import InputError, located
from bayes_predation.readers.remarks import gathering
from bayes_predation.spec.base import Context, context_of, validate
from bayes_predation.spec.seasonal import COLUMNS, MOST_SEASONS
from bayes_predation.spec.sources import TableSource, frame_keys
from bayes_predation.spec.tables import YearAgeTable, load_table


@dataclass(frozen=True)
class Seasons:
    """One table for each season, or one that is not split by season."""

    tables: tuple[YearAgeTable, ...]
    is_split: bool

    @property
    def origin(self) -> str:
        return self.tables[0].origin

    def align(self, years: np.ndarray, seasons: int, ages: np.ndarray | None) -> np.ndarray:
        """Values by (year, season, age), NaN in gaps. With no ages, that axis has one place."""
        if self.is_split and len(self.tables) != seasons:
            raise InputError(
                f"{self.origin}: it has {len(self.tables)} seasons, but the model has {seasons}. "
                "Give each season its values, or change `seasons`."
            )
        parts = [table.align(years, ages, missing=True).reshape(len(years), -1) for table in self.tables]
        return np.stack(parts if self.is_split else parts * seasons, axis=1)

    def to_json(self) -> dict[str, Any]:
        stored = [table.to_json() for table in self.tables]
        if not self.is_split:
            return stored[0]
        values = [each["values"] for each in stored]
        by_year = [list(row) for row in zip(*values, strict=True)] if self.tables[0].has_years else values
        return stored[0] | {"seasons": list(range(1, len(stored) + 1)), "values": by_year}


def load_seasons(given: object, context: Context) -> Seasons:
    """From any table. One with a ``season`` or ``quarter`` column, or written with ``seasons``, is split."""
    if isinstance(given, Seasons):
        return given
    if isinstance(given, Mapping) and "seasons" in given:
        return Seasons(_inline(given), True)
    with gathering() as remarks:
        split = _from_rows(given, context)
    split = tuple(replace(table, remarks=tuple(remarks)) for table in split)
    return Seasons(split or (load_table(given, context),), bool(split))


def _inline(given: Mapping[str, object]) -> tuple[YearAgeTable, ...]:
    rest = dict(given)
    seasons = rest.pop("seasons")
    values = np.array(rest.get("values"), object)
    axis = int("years" in rest)
    if values.ndim <= axis or seasons != list(range(1, values.shape[axis] + 1)):
        raise InputError(
            "write { seasons = [1, 2], values = [first, second] }. With years, give such a row for each."
        )
    parts = np.moveaxis(values, axis, 0).tolist()
    return tuple(load_table(rest | {"values": part}) for part in parts)


def _from_rows(given: object, context: Context) -> tuple[YearAgeTable, ...]:
    """Nothing, unless the table has rows with a season that is neither picked out nor added up."""
    from bayes_predation.readers.frames import numbers
    from bayes_predation.readers.layouts import frame_table

    if (keys := frame_keys(given)) is None:
        return ()
    try:
        source = validate(TableSource, dict(keys))
        frame = source.frame(context, percent=True)
    except InputError:
        return ()  # it may be a Lowestoft file; if it is nothing, reading it as a table says why
    picked = source.picked(frame)
    column = next((name for name in COLUMNS if name in frame and name not in picked), None)
    if column is None:
        return ()
    season = numbers(frame, column)
    origin = frame.attrs["origin"]
    if (odd := ~np.isin(season, np.arange(1, MOST_SEASONS + 1))).any():
        raise InputError(
            f'{origin}, row {frame.index[odd][0]}, column "{column}": this is not a season. '
            "Number them from 1, and remove rows of totals or units."
        )
    frame = frame.drop(columns=[name for name in (column, *picked) if name not in ("year", "age")])
    tables = []
    for number in range(1, int(season.max(initial=1)) + 1):
        if not (season == number).any():
            raise InputError(f"{origin}: no row has {column} = {number}. Add that season.")
        tables.append(frame_table(frame[season == number], source.column, times=source.times))
    years, ages = (
        sorted({x for table in tables for x in getattr(table, axis)}) for axis in ("years", "ages")
    )
    grids = [table.align(years or [0], ages or None, missing=True) for table in tables]
    common: dict[str, Any] = {"years": tuple(years), "ages": tuple(ages), "hold_last": source.hold_last}
    common["plus_age"] = max(ages) if any(t.plus_age == max(ages, default=-1) for t in tables) else None
    return tuple(replace(tables[0], values=grid if years else grid[0], **common) for grid in grids)


def _any_sign(given: object, info: ValidationInfo) -> Seasons:
    return load_seasons(given, context_of(info))


def _non_negative(given: object, info: ValidationInfo) -> Seasons:
    found = _any_sign(given, info)
    if not found.is_split:
        found.tables[0].require(minimum=0)
    for number, table in enumerate(found.tables, 1):
        with located(f"season {number}"):
            table.require(minimum=0)
    return found


SeasonsTable = Annotated[Seasons, PlainValidator(_any_sign), PlainSerializer(Seasons.to_json)]
NonNegativeSeasons = Annotated[Seasons, PlainValidator(_non_negative), PlainSerializer(Seasons.to_json)]
