"""The columns of an input's table, with errors that name the file and row."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.readers.cells import header
from bayes_predation.spec.inputs import Tabled

type Label = int | str

SPELLINGS = {
    "meanlog": "log_mean",
    "sdlog": "log_sd",
    "se": "sd",
    "first_year": "year",
    "quarter": "season",
}
LAST_DIMS = ("season", "year", "parameter")


def in_order(dims: Sequence[str]) -> tuple[str, ...]:
    """Dimensions in the one order that all arrays use, so that they seldom need transposing."""
    return (*sorted(set(dims) - set(LAST_DIMS)), *(dim for dim in LAST_DIMS if dim in dims))


class Columns:
    """The rows of a table up to ``last_year``."""

    def __init__(self, given: Tabled, last_year: int) -> None:
        assert given.table is not None and given.origin is not None
        self.file, self.rows, self.last_year = given.origin.file, list(given.origin.rows), last_year
        self.table = {
            SPELLINGS.get(header(name), header(name)): list(cells) for name, cells in given.table.items()
        }
        if len(self.table) < len(given.table):
            raise InputError(f"{self.file}: two of {', '.join(given.table):.120} mean the same. Keep one.")
        if "year" in self.table:
            self.keep(np.flatnonzero(self._years("year") <= last_year).tolist())
        elif "last_year" in self.table:
            raise InputError(f'{self.file}: "last_year" needs a column "first_year". Add it.')

    def keep(self, rows: Sequence[int]) -> None:
        self.rows = [self.rows[row] for row in rows]
        self.table = {column: [values[row] for row in rows] for column, values in self.table.items()}

    def place(self, row: int, column: str = "") -> str:
        place = f"{self.file}, row {self.rows[row]}"
        return f'{place}, column "{column}"' if column else place

    def is_numeric(self, column: str) -> bool:
        return any(isinstance(cell, float | int) for cell in self.table[column])

    def numbers(self, column: str) -> np.ndarray:
        for row, cell in enumerate(self.table[column]):
            if cell is None or isinstance(cell, str):
                shown = "it is empty" if cell is None else f'"{cell:.30}" is not a number'
                raise InputError(f"{self.place(row, column)}: {shown}. Give a number.")
        return np.array(self.table[column], float)

    def _years(self, column: str) -> np.ndarray:
        years = self.numbers(column)
        if (bad := (years % 1 != 0) | (np.abs(years) > 9999)).any():
            row = int(np.argmax(bad))
            raise InputError(f"{self.place(row, column)}: {years[row]:g} is not a year. Give a whole year.")
        return years.astype(int)

    def last_years(self) -> list[int] | None:
        """The last year of each row's block, if the rows are blocks of years."""
        if "last_year" not in self.table:
            return None
        first, last = self._years("year"), self._years("last_year")
        if (backwards := last < first).any():
            raise InputError(f"{self.place(int(np.argmax(backwards)))}: the block ends before it starts.")
        return np.minimum(last, self.last_year).tolist()

    def drop_gaps(self, numbers: Sequence[str]) -> None:
        """In a series, a row with no numbers at all is a missing year."""
        if "year" in self.table:
            cells = zip(*(self.table[column] for column in numbers), strict=True)
            self.keep([row for row, values in enumerate(cells) if any(v is not None for v in values)])

    def dims(self, besides: Sequence[str]) -> tuple[str, ...]:
        return in_order([column for column in self.table if column not in (*besides, "last_year")])

    def labels(self, dims: Sequence[str]) -> list[tuple[Label, ...]]:
        """Each row's labels. Whole numbers are integers, and a plus group ``30+`` is 30."""
        columns = []
        for dim in dims:
            cells = self.table[dim]
            label_of = {cell: self._label(cell, dim, cells) for cell in dict.fromkeys(cells)}
            for cell, label in label_of.items():
                if len(label_of) > 1 and str(label).lower() in ("total", "totals", "sum", "all"):
                    place = self.place(cells.index(cell), dim)
                    raise InputError(f'{place}: "{label}" would be added to its own parts. Remove the row.')
            columns.append([label_of[cell] for cell in cells])
        return list(zip(*columns, strict=True)) if columns else [()] * len(self.rows)

    def _label(self, cell: float | str | None, dim: str, cells: list[float | str | None]) -> Label:
        if isinstance(cell, str):
            if re.fullmatch(r"[0-9]{1,9}(\.0)?\+?", cell.strip()):
                return int(float(cell.strip().rstrip("+")))
            return cell.strip().lower() if dim == "season" else cell.strip()
        if cell is None or cell % 1:
            shown = "an empty cell" if cell is None else f"{cell:g}"
            raise InputError(
                f"{self.place(cells.index(cell), dim)}: {shown} cannot label a level. Columns that are no "
                'parameter label the rows; leave others out with columns = {year = "...", ...}.'
            )
        return int(cell)

    def refuse_repeats(
        self, dims: Sequence[str], labels: Sequence[tuple[Label, ...]], last_years: Sequence[int] | None
    ) -> None:
        seen: dict[tuple[Label, ...], int] = {}
        for row, label in enumerate(labels):
            cells = [label]
            if last_years is not None:
                at = dims.index("year")
                limits.require_at_most(last_years[row] - int(label[at]), limits.YEARS, "years", "Shorten it.")
                years = range(int(label[at]), last_years[row] + 1)
                cells = [(*label[:at], year, *label[at + 1 :]) for year in years]
            for cell in cells:
                if seen.setdefault(cell, row) != row:
                    what = named(dims, cell) or "the value"
                    raise InputError(
                        f"{self.place(row)}: {what} is also in row {self.rows[seen[cell]]}. "
                        "Keep one, or add the column that tells them apart."
                    )


def named(dims: Sequence[str], labels: Sequence[Label]) -> str:
    return ", ".join(f"{dim} {label}" for dim, label in zip(dims, labels, strict=True))
