"""Which years of a table have been revised, whatever units, first year and plus group it is now given in.

Tables are in their stored form: wide, with ``years`` and ``values``, or long, with a column ``year``.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_predation.common.units import conversion

type Table = dict[str, Any]
type Rows = dict[int, list[dict[Any, Any]]]
"""For each year that has any value, its rows. A wide table has one, whose columns are its ages or seasons."""

TOLERANCE = 1e-5
"""A smaller relative difference is rounding."""
IN_THE_UNIT = {
    "value",
    "min",
    "mode",
    "max",
    "median",
    "lower",
    "upper",
    "mean",
    "sd",
    "se",
    "total_weight",
    "prey_weight",
}
"""The columns of a long table that its ``unit`` applies to."""
CONTENT = {"values", "years", "table"}


def is_yearly(keys: Any) -> bool:
    return isinstance(keys, dict) and (
        ("values" in keys and bool(keys.get("years"))) or "year" in (keys.get("table") or ())
    )


def rows_of(table: Table, first: float = -math.inf, last: float = math.inf) -> Rows:
    if "table" in table:
        columns = table["table"]
        cells = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        dated = [(row["year"], row) for row in cells if row["year"] is not None]
    else:
        labels = _labels(table)
        cells = [
            dict(zip(labels, row if isinstance(row, list) else [row], strict=True)) for row in table["values"]
        ]
        dated = [(year, row) for year, row in zip(table["years"], cells, strict=True) if _has_values(row)]
    found: Rows = {}
    for year, row in dated:
        if first <= year <= last:
            found.setdefault(int(year), []).append(row)
    return found


def revised(old: Table, new: Table, first: int, last: int, has_other_units: bool) -> tuple[list[int], Table]:
    """The years from ``first`` to ``last`` whose values differ, and the old table with the new values in them."""
    then = rows_of(old, first, last)
    now = rows_of(new, first, last)
    if ("table" in old) != ("table" in new) or set(old.get("table", ())) != set(new.get("table", ())):
        return sorted({*then, *now}), new
    columns = list(old["table"]) if "table" in old else _shared_labels(old, new)
    factors = dict.fromkeys(columns, 1.0)
    if "table" in old:
        factor = conversion(new.get("unit", ""), old.get("unit", "")) or 1.0
        factors |= {column: factor for column in columns if column in IN_THE_UNIT}
    elif has_other_units:
        factors = dict.fromkeys(
            columns, _thousands(_typical(then, columns, now) / _typical(now, columns, then))
        )
    now = {year: [_converted(row, factors) for row in rows] for year, rows in now.items()}
    years = [
        year for year in sorted({*then, *now}) if not _same(then.get(year, []), now.get(year, []), columns)
    ]
    return years, _patched(old, {year: now.get(year, []) for year in years}, columns)


def _labels(table: Table) -> list[Any]:
    return table.get("ages") or table.get("seasons") or [None]


def _shared_labels(old: Table, new: Table) -> list[Any]:
    """Where one table stops at a younger age, that age may be a plus group, and so is no longer the same."""
    shared = [label for label in _labels(old) if label in _labels(new)]
    if old.get("ages") and new.get("ages") and old["ages"][-1] != new["ages"][-1]:
        return [age for age in shared if age < min(old["ages"][-1], new["ages"][-1])]
    return shared


def _has_values(row: dict[Any, Any]) -> bool:
    return any(value is not None for value in row.values())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _typical(rows: Rows, columns: list[Any], years: Iterable[int]) -> float:
    """The median size of the numbers in these columns and years."""
    cells = [row[column] for year in years for row in rows.get(year, ()) for column in columns]
    sizes = [abs(cell) for cell in cells if _is_number(cell) and cell]
    return float(np.median(sizes)) if sizes else 1.0


def _thousands(ratio: float) -> float:
    """The nearest power of 1,000, as any two of the assessment's own units differ by.

    A change of those units shows in the tables that they apply to, and in no others: proportions stay as they were.
    """
    return 1000.0 ** round(math.log(ratio, 1000))


def _converted(row: dict[Any, Any], factors: dict[Any, float]) -> dict[Any, Any]:
    return {
        column: row[column] * factor if _is_number(row[column]) else row[column]
        for column, factor in factors.items()
    }


def _plain(cell: Any) -> Any:
    """The first releases stored the label "7" as a number."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return cell


def _same(then: list[dict[Any, Any]], now: list[dict[Any, Any]], columns: list[Any]) -> bool:
    def cells(rows: list[dict[Any, Any]]) -> list[Any]:
        lines = [[_plain(row[column]) for column in columns] for row in rows]
        filled = [line for line in lines if any(cell is not None for cell in line)]
        filled.sort(key=lambda line: [(cell, "") if _is_number(cell) else (0, str(cell)) for cell in line])
        return [cell for line in filled for cell in line]

    def agree(one: Any, other: Any) -> bool:
        if _is_number(one) and _is_number(other):
            return math.isclose(one, other, rel_tol=TOLERANCE)
        return bool(one == other)

    return len(cells(then)) == len(cells(now)) and all(map(agree, cells(then), cells(now)))


def _patched(old: Table, changed: Rows, columns: list[Any]) -> Table:
    own = rows_of(old)
    if "table" in old:
        rows = [row for _, rows in sorted((own | changed).items()) for row in rows]
        table = {column: [row[column] for row in rows] for column in columns}
        return old | {"table": table, "origin": old["origin"] | {"rows": list(range(1, len(rows) + 1))}}
    years = sorted({*old["years"], *changed})
    values = []
    for year in years:
        row = dict.fromkeys(_labels(old)) | own.get(year, [{}])[0]
        if year in changed:
            row |= changed[year][0] if changed[year] else dict.fromkeys(row)
        values.append(row[None] if None in row else list(row.values()))
    return old | {"years": years, "values": values}
