"""Where a table comes from and how to read it: the keys that may stand in place of a path."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, StrictInt

from bayes_predation.common.errors import InputError
from bayes_predation.common.names import plain
from bayes_predation.readers import grids, lowestoft
from bayes_predation.readers.asap import is_asap, parse_asap
from bayes_predation.readers.asap_parts import asap_table
from bayes_predation.readers.cells import LABELS, MISSING_NUMBERS, choose, header, label
from bayes_predation.readers.r_data import read_r_object
from bayes_predation.readers.remarks import Remark, gathering, remark
from bayes_predation.readers.roles import Roles
from bayes_predation.readers.text import read_text
from bayes_predation.readers.workbooks import workbook_grid
from bayes_predation.readers.year_age import YearAgeTable
from bayes_predation.spec.base import Context, Section

if TYPE_CHECKING:
    import pandas as pd

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_R_FILES = (".rda", ".rdata", ".rds")

# The keys that only some kinds of source have a use for.
_ROWS = {"where", "rename", "column", "decimal"}
_KEYS = {
    "a text table": _ROWS | {"encoding", "skip"},
    "a workbook": _ROWS | {"sheet", "skip"},
    "R data": _ROWS | {"object", "slot"},
    "a table in memory": _ROWS,
    "a Lowestoft matrix": {"column", "decimal", "encoding"},
    "a Lowestoft survey file": {"survey", "decimal", "encoding"},
    "an ASAP file": {"part", "fleet", "survey", "encoding"},
}


def _text_frame(
    text: str, origin: str, skip: int, decimal: str | None, percent: bool, roles: Roles
) -> tuple["pd.DataFrame", list[Remark]]:
    from bayes_predation.readers import frames

    with gathering() as remarks:
        frame = frames.grid_frame(grids.text_grid(text, origin, skip), decimal, percent=percent, roles=roles)
    return frame, remarks


# One long file often holds many of an assessment's tables. Its text is the key, so an edit is never missed.
_remembered_frame = lru_cache(maxsize=4)(_text_frame)
_MOST_REMEMBERED = 5_000_000


class FrameSource(Section):
    """A table of rows and named columns."""

    file: str | Path | None = None
    """A CSV, TSV, Excel, R data, Lowestoft or ASAP file."""
    data: Any = None
    """In place of ``file``: columns written out, or a pandas or xarray object."""
    sheet: str | StrictInt | None = None
    """The workbook's sheet, by name or by number from 1. Needed if several hold anything."""
    object: str | None = None
    """The object in an R data file. Needed if there are several."""
    slot: str | None = None
    """The slot or list element of that object; ``"a$b"`` goes down two levels."""
    encoding: str | None = None
    """The text's encoding, such as ``"cp1250"``, where it is not UTF-8 and has no byte-order mark."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    skip: int = Field(0, ge=0)
    """Rows to pass over at the top, where titles could be taken for the header."""
    missing: Any = ()
    """A number or word, or a list of them, that marks a gap, besides blanks, NA, -999 and -9999."""
    rename: dict[str, str] = Field(default_factory=dict)
    """New names for columns, as ``{ old = "new" }``. The other keys use the new names."""
    where: dict[str, Any] = Field(default_factory=dict)
    """Keeps the rows with these values, as ``{ species = "herring", quarter = [1, 2] }``."""

    def frame(
        self, context: Context, *, percent: bool = False, text: str | None = None, amounts: Iterable[str] = ()
    ) -> "pd.DataFrame":
        """If the table has any of the columns ``amounts``, its other columns are labels."""
        from bayes_predation.readers import frames

        roles = Roles(self._in_file(self._labels), self._in_file(amounts), self._in_file(self._numbers))
        path = self._path(context)
        if path is None:
            self._refuse_idle_keys("a table in memory")
            frame = frames.object_frame(self.data, "the table", self.decimal, percent=percent, roles=roles)
        elif path.suffix.lower() in _R_FILES:
            self._refuse_idle_keys("R data")
            found = read_r_object(path, self.object, self.slot)
            if isinstance(found, dict) and any(np.ndim(v) != 1 for v in found.values()):
                slots = list(map(str, found))
                if len(slots) == 1:
                    slots.append("")  # so that even a lone slot must be named
                choose(slots, None, "slot", path.name)
            frame = frames.object_frame(found, path.name, self.decimal, percent=percent, roles=roles)
        elif path.suffix.lower() in _WORKBOOKS:
            self._refuse_idle_keys("a workbook")
            grid = workbook_grid(path, self.sheet, self.skip)
            frame = frames.grid_frame(grid, self.decimal, percent=percent, roles=roles)
        else:
            self._refuse_idle_keys("a text table")
            text = text or read_text(path, self.encoding)
            parse = _remembered_frame if len(text) <= _MOST_REMEMBERED else _text_frame
            frame, remarks = parse(text, path.name, self.skip, self.decimal, percent, roles)
            frame = frame.copy()
            remark(*remarks)
        if marks := self._marks:
            frame = frame.mask(frame.map(label).isin(marks)).infer_objects()
        return frames.rows_where(frames.renamed(frame, self.rename), self.where)

    def picked(self, frame: "pd.DataFrame") -> list[str]:
        """The columns by which ``where`` picks rows, as the frame spells them."""
        from bayes_predation.readers.frames import column_name

        return [column_name(frame, name) for name in self.where]

    @property
    def _labels(self) -> list[str]:
        return list(self.where)

    @property
    def _numbers(self) -> list[str]:
        return list(LABELS)

    def _in_file(self, names: Iterable[str]) -> frozenset[str]:
        """What these columns are called before ``rename``."""
        wanted = {plain(name) for name in names}
        kept = wanted - {plain(old) for old in self.rename}
        return frozenset(kept | {plain(old) for old, new in self.rename.items() if plain(new) in wanted})

    @property
    def _marks(self) -> list[str]:
        return [
            label(m) for m in (self.missing if isinstance(self.missing, list | tuple) else [self.missing])
        ]

    def _path(self, context: Context) -> Path | None:
        if (self.file is None) == (self.data is None):
            raise InputError('give either file or data, as in { file = "catch.csv" }.')
        try:
            return None if self.file is None else context.find(self.file)
        except OSError as error:
            raise InputError(f'"{self.file!s:.80}" is not a path ({error.strerror}). Name a file.') from None

    def _refuse_idle_keys(self, kind: str) -> None:
        idle = (self.model_fields_set & set().union(*_KEYS.values())) - _KEYS[kind]
        if idle := {key for key in idle if getattr(self, key) not in (None, {})}:
            name = Path(self.file).name if self.file else "the table"
            raise InputError(f"{name}: {min(idle)} has no meaning for {kind}. Remove it.")


def frame_keys(given: object) -> Mapping[str, Any] | None:
    """The keys that read ``given`` as rows, unless it is written out or some of its rows are combined."""
    keys = {"file": given} if isinstance(given, str | Path) else given
    if hasattr(given, "iloc") or hasattr(given, "dims"):
        keys = {"data": given}
    if not isinstance(keys, Mapping) or {"values", "sum_over", "mean_over"} & set(keys):
        return None
    return keys if {"file", "data"} & set(keys) else {"data": keys}


class TableSource(FrameSource):
    """Numbers by year, by age, or by both."""

    column: str | StrictInt | None = None
    """The column of values, where there are several. In a Lowestoft file of format code 6: 1 or 2."""
    survey: str | StrictInt | None = None
    """The survey in a Lowestoft or ASAP file, by name or by number from 1."""
    fleet: str | StrictInt | None = None
    """The fleet in an ASAP file, by name or by number from 1."""
    part: str | None = None
    """The table in an ASAP file, such as ``"catch_at_age"``."""
    sum_over: str | list[str] = Field(default_factory=list)
    """Columns to add up over, such as ``"quarter"`` or ``"age"``."""
    mean_over: str | list[str] = Field(default_factory=list)
    """Columns to average over."""
    times: float = 1.0
    """A factor for every value."""
    hold_last: bool = False
    """Whether the last year with values also serves later years."""

    @property
    def _combined(self) -> list[str]:
        over = self.sum_over or self.mean_over
        return [header(name) for name in ([over] if isinstance(over, str) else over)]

    @property
    def _labels(self) -> list[str]:
        return [*self.where, *self._combined]

    @property
    def _numbers(self) -> list[str]:
        return list(LABELS) if self.column is None else [*LABELS, str(self.column)]

    def table(self, context: Context) -> YearAgeTable:
        with gathering() as remarks:
            table = self._table(context)
        return replace(table, hold_last=self.hold_last, remarks=tuple(remarks))

    def _table(self, context: Context) -> YearAgeTable:
        if self.sum_over and self.mean_over:
            raise InputError("sum_over and mean_over cannot both be set. Keep one.")
        over = self._combined
        mean = bool(self.mean_over)
        columns = [name for name in over if name not in ("year", "age")]
        path = self._path(context)
        is_text = path is not None and path.suffix.lower() not in _WORKBOOKS + _R_FILES
        text = read_text(path, self.encoding) if path and is_text else None
        if path and text is not None and not text.strip():
            raise InputError(f"{path.name}: the file is empty. Add the data.")
        table = self._stock_file(text, path) if path and text else None
        if table is None:
            from bayes_predation.readers.frames import column_name
            from bayes_predation.readers.layouts import frame_table

            frame = self.frame(context, percent=True, text=text)
            kept = ["year", "age", *(column_name(frame, name) for name in columns)]
            if self.column is not None:
                kept.append(column_name(frame, self.column))
            frame = frame.drop(columns=[name for name in self.picked(frame) if name not in kept])
            table = frame_table(frame, self.column, columns, mean=mean, times=self.times)
        elif columns:
            raise InputError(f'{table.origin}: it has no "{columns[0]}". Combine over "age" or "year".')
        else:
            marks = [*self._marks, *map(label, MISSING_NUMBERS)]
            marked = np.isin([label(float(value)) for value in table.values.flat], marks)
            values = np.where(marked.reshape(table.values.shape), np.nan, table.values)
            table = replace(table, values=values * self.times)
        for name in over:
            table = table if name in columns else table.over(name, mean=mean)
        return table

    def _stock_file(self, text: str, path: Path) -> YearAgeTable | None:
        """The table in an ASAP or Lowestoft file, if the text is one."""
        if self.part is not None or is_asap(text):
            self._refuse_idle_keys("an ASAP file")
            return asap_table(parse_asap(text, path.name), self.part, self.fleet, self.survey)
        kind = lowestoft.kind_of(text)
        if kind is None and path.suffix.lower() in (".dat", ".low"):
            kind = lowestoft.likely_kind(text)
        if kind == "survey":
            self._refuse_idle_keys("a Lowestoft survey file")
            surveys = lowestoft.parse_surveys(text, path.name, self.decimal)
            names = [survey.name for survey in surveys]
            return surveys[choose(names, self.survey, "survey", path.name)].table
        if kind == "matrix":
            self._refuse_idle_keys("a Lowestoft matrix")
            return lowestoft.parse_matrix(text, path.name, self.column, self.decimal)
        return None
