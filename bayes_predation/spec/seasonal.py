"""A table by year that may also be split by season."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from bayes_predation.common.errors import InputError, located
from bayes_predation.spec.base import Context, context_of
from bayes_predation.spec.sources import FrameSource, frame_keys
from bayes_predation.spec.tables import YearAgeTable, load_frame, load_table

COLUMNS = ("season", "quarter")
MOST_SEASONS = 12


@dataclass(frozen=True)
class BySeason:
    seasons: tuple[int, ...]
    """Numbered from 1."""
    tables: tuple[YearAgeTable, ...]

    def to_json(self) -> dict[str, object]:
        years = sorted({year for table in self.tables for year in table.years})
        values = np.column_stack([table.align(years, missing=True) for table in self.tables])
        cells = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        remarks = [one for table in self.tables for one in table.to_json().get("remarks", [])]
        stored = {
            "years": years,
            "seasons": list(self.seasons),
            "values": cells,
            "origin": self.tables[0].origin,
        }
        return stored | {"remarks": remarks} if remarks else stored


def _numbered(labels: object) -> tuple[int, ...]:
    if (
        not isinstance(labels, list)
        or not labels
        or any(one not in range(1, MOST_SEASONS + 1) for one in labels)
    ):
        raise InputError(f"its seasons are {labels!r:.60}. Number them from 1, at the start of the year.")
    if len(set(labels)) < len(labels):
        raise InputError("a season is repeated. Give each once.")
    return tuple(map(int, labels))


def _inline(given: Mapping[str, Any]) -> BySeason:
    seasons = _numbered(given["seasons"])
    rows = given.get("values")
    is_grid = isinstance(rows, list) and all(
        isinstance(row, list) and len(row) == len(seasons) for row in rows
    )
    if not is_grid or not given.get("years"):
        raise InputError("values: give years, and for each a row with a value for every season.")
    rest = {key: value for key, value in given.items() if key != "seasons"}
    columns = zip(*given["values"], strict=True)
    return BySeason(seasons, tuple(load_table(rest | {"values": list(column)}) for column in columns))


def _from_rows(given: object, context: Context) -> BySeason | None:
    """The table, if it has rows with a season that are neither picked out nor added up."""
    if (keys := frame_keys(given)) is None:
        return None
    try:
        frame = load_frame({key: keys[key] for key in keys if key in FrameSource.model_fields}, context)
    except InputError:
        return None  # it may be a Lowestoft file; if it is nothing, reading it as a table says why
    column = next((name for name in COLUMNS if name in frame), None)
    if column is None:
        return None
    with located(str(frame.attrs.get("origin", "the table"))):
        seasons = tuple(sorted(_numbered(frame[column].drop_duplicates().tolist())))
    each = [{**keys, "where": {**keys.get("where", {}), column: season}} for season in seasons]
    return BySeason(seasons, tuple(load_table(one, context) for one in each))


def _read(given: object, info: ValidationInfo) -> BySeason | YearAgeTable:
    if isinstance(given, BySeason):
        return given
    if isinstance(given, Mapping) and "seasons" in given:
        split: BySeason | None = _inline(given)
    else:
        split = _from_rows(given, context_of(info))
    if split is None:
        return load_table(given, context_of(info)).require(minimum=0)
    for season, table in zip(split.seasons, split.tables, strict=True):
        with located(f"season {season}"):
            table.require(minimum=0)
    return split


SeasonalTable = Annotated[Any, PlainValidator(_read), PlainSerializer(lambda table: table.to_json())]
"""Numbers of zero or more by year; and by season, if the table has a ``season`` or ``quarter`` column."""
