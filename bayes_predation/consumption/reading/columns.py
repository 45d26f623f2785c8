"""The columns of an input's table, with errors that name the file and row."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.names import plain
from bayes_predation.common.notes import Note
from bayes_predation.readers.cells import as_label, fault_in, header, is_number, number
from bayes_predation.spec.inputs import Tabled
from bayes_predation.spec.table_notes import years_outside

type Label = int | str

SPELLINGS = {
    "meanlog": "log_mean",
    "sdlog": "log_sd",
    "se": "sd",
    "first_year": "year",
    "quarter": "season",
}
COUNTED_DIMS = ("age", "season", "year", "draw")
"""Their labels are numbers, however they are written."""
LAST_DIMS = ("season", "year", "parameter")


def in_order(dims: Sequence[str]) -> tuple[str, ...]:
    """Dimensions in the one order that all arrays use, so that they seldom need transposing."""
    return (*sorted(set(dims) - set(LAST_DIMS)), *(dim for dim in LAST_DIMS if dim in dims))


class Columns:
    """The rows of a table up to the last of the model's years, which are ``span``."""

    def __init__(self, key: str, given: Tabled, span: tuple[int, int]) -> None:
        assert given.table is not None and given.origin is not None
        self.key = key
        self.file = given.origin.file
        self.rows = list(given.origin.rows)
        self.remarks = given.origin.remarks or ()
        self.last_year = span[1]
        self.is_earlier = given.is_earlier
        self.notes: list[str] = []
        self.table = {
            SPELLINGS.get(header(name), header(name)): list(cells) for name, cells in given.table.items()
        }
        if len(self.table) < len(given.table):
            raise InputError(f"{self.file}: two of {', '.join(given.table):.120} mean the same. Keep one.")
        if "year" in self.table:
            years = self._years("year")
            # Earlier rows may serve a block, a held value or a smooth, so only a stray one is named.
            stray = [note for note in years_outside(key, years, span) if note.needs_action]
            stray = [] if "last_year" in self.table else stray
            self.notes += stray or years_outside(key, years, (min(years.min(), span[0]), span[1]))
            self.keep(np.flatnonzero(years <= self.last_year).tolist())
        elif "last_year" in self.table:
            raise InputError(f'{self.file}: "last_year" needs a column "first_year". Add it.')

    def keep(self, rows: Sequence[int]) -> None:
        self.rows = [self.rows[row] for row in rows]
        self.table = {column: [values[row] for row in rows] for column, values in self.table.items()}

    def place(self, row: int, column: str = "") -> str:
        place = f"{self.file}, row {self.rows[row]}"
        return f'{place}, column "{column}"' if column else place

    def is_numeric(self, column: str) -> bool:
        return any(
            isinstance(cell, float | int) or _per_cent(cell) is not None for cell in self.table[column]
        )

    def are_per_cent(self, column: str) -> np.ndarray:
        return np.array([_per_cent(cell) is not None for cell in self.table[column]], bool)

    def numbers(self, column: str, whole: float | None = None) -> np.ndarray:
        """``whole`` is the number that a cell of 100% stands for. Without it, a percentage is refused."""
        values = []
        for row, cell in enumerate(self.table[column]):
            if whole is not None and (per_cent := _per_cent(cell)) is not None:
                cell = per_cent / (100 / whole)
            if cell is None or isinstance(cell, str):
                raise InputError(f"{self.place(row, column)}: {_why_no_number(cell)}")
            values.append(cell)
        return np.array(values, float)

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
        first = self._years("year")
        last = self._years("last_year")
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
        """Each row's labels. They are as typed, but whole numbers are integers, and the age ``30+`` is 30."""
        columns = []
        for dim in dims:
            cells = self.table[dim]
            label_of = {cell: self._label(cell, dim, cells) for cell in dict.fromkeys(cells)}
            for cell, label in label_of.items():
                if len(label_of) > 1 and str(label).lower() in ("total", "totals", "sum", "all"):
                    place = self.place(cells.index(cell), dim)
                    raise InputError(f'{place}: "{label}" would be added to its own parts. Remove the row.')
            self._note_spellings(dim, list(label_of.values()))
            columns.append([label_of[cell] for cell in cells])
        return list(zip(*columns, strict=True)) if columns else [()] * len(self.rows)

    def _label(self, cell: float | str | None, dim: str, cells: list[float | str | None]) -> Label:
        if (fault := fault_in(cell)) and not self.is_earlier:
            raise InputError(f"{self.place(cells.index(cell), dim)}: {fault}")
        if isinstance(cell, str):
            text = cell.strip()
            is_counted = dim in COUNTED_DIMS or self.is_earlier
            if is_counted and re.fullmatch(r"[0-9]{1,9}(\.0+)?\+?", text):
                return int(float(text.rstrip("+")))
            return text.lower() if dim == "season" else as_label(text)
        if cell is not None and not cell % 1:
            return int(cell)
        shown = "an empty cell, or NA," if cell is None else f"{cell:g}"
        raise InputError(
            f"{self.place(cells.index(cell), dim)}: {shown} cannot label a level. Columns that are no "
            'parameter label the rows; leave others out with columns = {year = "...", ...}.'
        )

    def _note_spellings(self, dim: str, labels: list[Label]) -> None:
        seen: dict[str, Label] = {}
        for label in labels:
            spelling = re.sub(r"^0+(?=\d)|(?<=\d) 0$", "", plain(label))
            if (other := seen.setdefault(spelling, label)) != label:
                kind = "{} are taken as two labels. If they are one, spell them alike."
                detail = f'{dim} "{other}" and "{label}" of {self.file}'
                self.notes.append(Note(self.key, kind, detail, needs_action=True))
                return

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


def _per_cent(cell: float | str | None) -> float | None:
    """The 2 of a cell that reads 2%."""
    return number(cell[:-1]) if isinstance(cell, str) and cell.endswith("%") else None


def _why_no_number(cell: str | None) -> str:
    if cell is None:
        return "it is empty. Give a number."
    if _per_cent(cell) is not None:
        return f"{cell} is a percentage, which does not fit this column or its unit. Give a plain number."
    mend = "Check decimal for this table" if is_number(cell) else "Give a number"
    return fault_in(cell) or f'"{cell:.30}" is not a number. {mend}.'


def named(dims: Sequence[str], labels: Sequence[Label]) -> str:
    return ", ".join(f"{dim} {label}" for dim, label in zip(dims, labels, strict=True))
