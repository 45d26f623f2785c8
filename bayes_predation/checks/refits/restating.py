"""Which years of a table have been revised, whatever units, first year and plus group it is now given in."""

import math
from collections.abc import Iterable
from typing import TypeGuard

import numpy as np

from bayes_predation.common.units import conversion
from bayes_predation.spec.yearly import Cell, Column, Row, Rows, WideTable, YearlyTable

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


def revised(
    old: YearlyTable, new: YearlyTable, first: int, last: int, has_other_units: bool
) -> tuple[list[int], YearlyTable]:
    """The years from ``first`` to ``last`` whose values differ, and the old table with the new values in them."""
    then = old.rows(first, last)
    now = new.rows(first, last)
    if isinstance(old, WideTable) and isinstance(new, WideTable):
        columns = _shared_columns(old, new)
        factor = (
            _thousands(_typical(then, columns, now) / _typical(now, columns, then))
            if has_other_units
            else 1.0
        )
        factors = dict.fromkeys(columns, factor)
    elif type(old) is type(new) and set(old.columns) == set(new.columns):
        columns = old.columns
        factor = conversion(new.stored.get("unit", ""), old.stored.get("unit", "")) or 1.0
        factors = {column: factor if column in IN_THE_UNIT else 1.0 for column in columns}
    else:
        return sorted({*then, *now}), new
    now = {year: [_converted(row, factors) for row in rows] for year, rows in now.items()}
    years = [
        year for year in sorted({*then, *now}) if not _same(then.get(year, []), now.get(year, []), columns)
    ]
    return years, old.with_rows({year: now.get(year, []) for year in years})


def _shared_columns(old: WideTable, new: WideTable) -> list[Column]:
    """Where one table stops at a younger age, that age may be a plus group, and so is no longer the same."""
    old_ages = old.stored.get("ages")
    new_ages = new.stored.get("ages")
    if old_ages and new_ages and old_ages[-1] != new_ages[-1]:
        return [age for age in old_ages if age in new_ages and age < min(old_ages[-1], new_ages[-1])]
    return [column for column in old.columns if column in new.columns]


def _is_number(value: Cell) -> TypeGuard[float]:
    return isinstance(value, int | float)


def _typical(rows: Rows, columns: list[Column], years: Iterable[int]) -> float:
    """The median size of the numbers in these columns and years."""
    cells = [row[column] for year in years for row in rows.get(year, ()) for column in columns]
    sizes = [abs(cell) for cell in cells if _is_number(cell) and cell]
    return float(np.median(sizes)) if sizes else 1.0


def _thousands(ratio: float) -> float:
    """The nearest power of 1,000, as any two of the assessment's own units differ by.

    A change of those units shows in the tables that they apply to, and in no others: proportions stay as they were.
    """
    return 1000.0 ** round(math.log(ratio, 1000))


def _converted(row: Row, factors: dict[Column, float]) -> Row:
    return {
        column: cell * factor if _is_number(cell := row[column]) else cell
        for column, factor in factors.items()
    }


def _plain(cell: Cell) -> Cell:
    """The first releases stored the label "7" as a number."""
    try:
        return None if cell is None else float(cell)
    except ValueError:
        return cell


def _same(then: list[Row], now: list[Row], columns: list[Column]) -> bool:
    def cells(rows: list[Row]) -> list[Cell]:
        lines = [[_plain(row[column]) for column in columns] for row in rows]
        filled = [line for line in lines if any(cell is not None for cell in line)]
        filled.sort(key=lambda line: [(cell, "") if _is_number(cell) else (0, str(cell)) for cell in line])
        return [cell for line in filled for cell in line]

    def agree(one: Cell, other: Cell) -> bool:
        if _is_number(one) and _is_number(other):
            return math.isclose(one, other, rel_tol=TOLERANCE)
        return bool(one == other)

    return len(cells(then)) == len(cells(now)) and all(map(agree, cells(then), cells(now)))
