"""Cells from any source as one kind of DataFrame: plain headers, floats, NaN, and rows that can be found."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.limits import require_cells
from bayes_predation.common.names import plain, spelt
from bayes_predation.readers import cells
from bayes_predation.readers.cells import Cell
from bayes_predation.readers.grids import Grid, Row, split_header
from bayes_predation.readers.remarks import Remark, remark
from bayes_predation.readers.roles import Roles
from bayes_predation.readers.text import notify

_FLR_DIMENSIONS = ("quant", "unit", "season", "area", "iter")
_OTHER_NAMES = {
    "year": re.compile(r"years|yrs?|ann[ée]e|a[ñn]o|år|jahr|jaar|yearage"),
    "age": re.compile(r"ages|âge|edad|alder|age(class|group)|ageyear"),
}


def grid_frame(
    grid: Grid, decimal: str | None = None, *, percent: bool = False, roles: Roles | None = None
) -> pd.DataFrame:
    """The table in a file's rows. With ``percent``, ``12%`` is 0.12; without, it stays text."""
    header, body = split_header(grid)
    if all(cells.is_number(c) and "%" not in str(c) for c in header) and not _are_labels(header):
        raise InputError(f'{grid.origin}: there is no header. Add a row of names, such as "year,catch".')
    return _frame(header, body, grid.origin, decimal, percent, roles, point_is_usual=grid.separator != ";")


def _are_labels(header: list[Cell]) -> bool:
    for read in (cells.age_of, cells.year_of):
        found = [read(cell) for cell in header]
        if len(found) > 1 and found[0] is not None and found == [*range(found[0], found[0] + len(found))]:
            return True
    return False


def object_frame(
    given: Any, origin: str, decimal: str | None = None, *, percent: bool = False, roles: Roles | None = None
) -> pd.DataFrame:
    """The table in a pandas or xarray object, or in a mapping of columns. Rows count from 1."""
    if hasattr(given, "dims") and hasattr(given, "to_dataframe"):
        given = _from_xarray(given, origin)
    elif isinstance(given, pd.Series):
        given = given.to_frame("value" if given.name in (None, *given.index.names) else given.name)
    elif isinstance(given, Mapping):
        given = _from_columns(given, origin)
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{origin}: this has no column names. Give a data frame, or a matrix with dimnames.")
    if given.empty:
        raise InputError(f"{origin}: the table is empty. Add the data.")
    require_cells(given.size, origin)
    header = list(given.columns)
    index = given.index
    columns = [given.iloc[:, i].tolist() for i in range(len(header))]
    for level, name in enumerate(index.names):
        values = index.get_level_values(level).tolist()
        if name is None and index.nlevels == 1 and not _says_something(values, header):
            continue
        if name is None or name not in header:
            header = ["" if name is None else name, *header]
            columns = [values, *columns]
    body = [(i, [_plain(cell) for cell in row]) for i, row in enumerate(zip(*columns, strict=True), 1)]
    return _frame(header, body, origin, decimal, percent, roles)


def _says_something(index: list[object], header: list[object]) -> bool:
    """Whether an unnamed index is more than row numbers."""
    if not all(str(value).isdigit() for value in index):
        return True
    if all(cells.year_of(name) for name in header):
        return True
    return all(map(cells.year_of, index)) and "year" not in map(cells.header, header)


def _from_xarray(given: Any, origin: str) -> pd.DataFrame:
    require_cells(math.prod(given.sizes.values()), origin)
    if bare := [dim for dim in given.dims if dim not in given.coords and given.sizes[dim] > 1]:
        raise InputError(f'{origin}: dimension "{bare[0]}" has no labels. Give it coordinates or dimnames.')
    if hasattr(given, "data_vars"):
        return given.to_dataframe()
    if given.ndim == 2 and all(str(dim).startswith("dim_") for dim in given.dims):
        return given.to_pandas().rename_axis(index=None, columns=None)
    # An FLQuant has six dimensions, most with one level.
    given = given.squeeze([dim for dim in given.dims if given.sizes[dim] == 1 and dim in _FLR_DIMENSIONS])
    if not given.ndim:
        return pd.DataFrame({"value": [given.item()]})
    name = "value" if given.name in (None, *given.coords) else given.name
    return given.reset_coords(drop=True).to_dataframe(name)


def _from_columns(given: Mapping[Any, Any], origin: str) -> pd.DataFrame:
    lists = {
        name: list(values)
        for name, values in given.items()
        if isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) > 0
    }
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in lists.items())
        raise InputError(
            f"{origin}: the columns differ in length ({lengths}). Give each a value for every row."
        )
    rows = len(next(iter(lists.values()), [0]))
    return pd.DataFrame(
        {name: lists.get(name, [value] * rows) for name, value in given.items()}, dtype=object
    )


def _plain(value: object) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT or value is np.ma.masked:
        return math.nan
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) != math.inf:
        if isinstance(value, Integral) and abs(int(value)) > 2**53:
            return str(value)  # A float would lose the last digits of a long label.
        return math.nan if math.isnan(value) else float(value)  # R's NA is a NaN that NumPy warns of.
    return cells.clean(str(value))


def _frame(
    header: list[Cell],
    body: list[Row],
    origin: str,
    decimal: str | None,
    percent: bool,
    roles: Roles | None,
    point_is_usual: bool = True,
) -> pd.DataFrame:
    rows = [row for row, _ in body]
    for name in header:
        if fault := cells.fault_in(name):
            raise InputError(f"{origin}, the header: {fault}")
    columns = _named_columns([cells.header(name) for name in header], body, origin)
    labels = (roles or Roles()).labels_among(columns)
    decimal = decimal or cells.decimal_mark(
        (
            (_bare(cell), f'{origin}, row {row}, column "{name}"')
            for name, column in columns.items()
            if name not in labels and _mostly_numbers(column[:200])
            for row, cell in zip(rows, column, strict=True)
            if isinstance(cell, str) and ("," in cell or "." in cell)
        ),
        point_is_usual=point_is_usual,
    )
    per_cent = {}
    for name, column in columns.items():
        if name in labels:
            columns[name] = _typed(column)
            continue
        column = [_parsed(cell, decimal) for cell in column]
        if marked := [place for place, cell in enumerate(column) if isinstance(cell, cells.PerCent)]:
            per_cent[name] = frozenset(rows[place] for place in marked)
        for place in marked:
            # Fifteen figures undo the rounding of a workbook's 0.07 x 100.
            text = f"{column[place]:.15g}"
            column[place] = float(text) / 100 if percent else f"{text}%"
        columns[name] = column
    frame = pd.DataFrame(columns, rows)
    frame.attrs["origin"] = origin
    if per_cent:
        frame.attrs["per_cent"] = per_cent
    return with_plain_labels(frame)


def _bare(text: str) -> str:
    return text.removesuffix("%").rstrip()


def _parsed(cell: Cell, decimal: str) -> Cell:
    if isinstance(cell, str):
        if cells.is_missing(cell):
            return math.nan
        if (value := cells.number(_bare(cell), decimal)) is None:
            return cell
        cell = cells.PerCent(value) if cell.endswith("%") else value
    if cell in cells.MISSING_NUMBERS:
        return math.nan
    return cell if isinstance(cell, cells.PerCent) else float(cell)


def _typed(column: list[Cell]) -> list[Cell]:
    """A column of labels: each as it was typed, a number only if it is plainly whole, and NaN for a gap."""
    texts = []
    for cell in column:
        if isinstance(cell, cells.Padded):
            texts.append(cell.text)
        elif isinstance(cell, cells.PerCent):
            texts.append(f"{cell:.15g}%")
        else:
            texts.append(cell if isinstance(cell, str) else cells.label(cell))
    # Whole numbers come out of pandas as 1.0, 2.0 and so on.
    if all(re.fullmatch(r"\d+\.0", text) or cells.is_missing(text) for text in texts):
        texts = [text.removesuffix(".0") for text in texts]
    labels = [cells.as_label(text) for text in texts]
    return [
        math.nan if cells.is_missing(text) or one in cells.MISSING_NUMBERS else _plain(one)
        for text, one in zip(texts, labels, strict=True)
    ]


def _mostly_numbers(column: list[Cell]) -> bool:
    given = [cell for cell in column if not (isinstance(cell, str) and cells.is_missing(cell))]
    return 2 * sum(map(cells.is_number, given)) >= len(given)


def _named_columns(names: list[str], body: list[Row], origin: str) -> dict[str, list[Cell]]:
    columns: list[tuple[str, list[Any]]] = []
    for i, name in enumerate(names):
        column = [row[i] for _, row in body]
        if name in ("", "unnamed: 0", "...1"):
            if all(cell == "" for cell in column):
                continue
            if columns:
                raise InputError(f"{origin}: column {i + 1} has values but no name. Name it in the header.")
            name = _row_names(column, names[i + 1 :])
            if not name:
                remark(Remark(f"{origin}: its first column has no name, and is taken for row numbers."))
        if name:
            columns.append((name, column))
    if twice := [name for name, count in Counter(name for name, _ in columns).items() if count > 1]:
        raise InputError(f'{origin}: more than one column is called "{twice[0]}". Rename or remove one.')
    return dict(columns)


def _row_names(column: list[Cell], others: list[str]) -> str:
    """What an unnamed first column holds, as R and pandas write one. Row numbers get no name."""
    if "year" not in others and all(map(cells.year_of, column)):
        return "year"
    if "age" not in others and all(cells.year_of(name) for name in others if name):
        return "age"
    return "" if all(cells.label(cell).isdigit() for cell in column) else "name"


def with_plain_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with whole years and ages, ``10+`` and ``Age 3`` among them, as integers."""
    for name, read in (("year", cells.year_of), ("age", cells.age_of)):
        if name in frame:
            if name == "age" and (rows := [row for row, v in frame[name].items() if _is_plus(v)]):
                frame.attrs["plus_rows"] = frozenset(rows)
            found: list[Any] = [
                v if not isinstance(v, str) or read(v) is None else read(v) for v in frame[name]
            ]
            whole = all(not isinstance(v, str) and abs(v) < 1e9 and float(v).is_integer() for v in found)
            frame[name] = [int(value) for value in found] if whole else found
    return frame


def _is_plus(cell: object) -> bool:
    return isinstance(cell, str) and cells.is_plus(cell)


def plus_rows(frame: pd.DataFrame) -> np.ndarray:
    """Which rows had their age written as a plus group."""
    return frame.index.isin(frame.attrs.get("plus_rows", ()) if "age" in frame else ())


def with_usual_names(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a column such as ``yr`` or ``Age class`` under the name ``year`` or ``age``."""
    for key, pattern in _OTHER_NAMES.items():
        if key not in frame and (found := [name for name in frame if pattern.fullmatch(plain(name))]):
            frame = renamed(frame, {found[0]: key})
    return frame


def column_name(frame: pd.DataFrame, name: object) -> str:
    """A column's name as the frame spells it, or an error that lists the columns."""
    if (found := spelt(cells.header(name), frame)) not in frame:
        raise InputError(f'{frame.attrs["origin"]}: there is no column "{name}". {suggest(found, frame)}')
    return found


def require_no_faults(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a spreadsheet's error in these columns, where it could pass for a label."""
    for name in names:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            for row, cell in frame[name].items():
                if fault := cells.fault_in(cell):
                    raise InputError(f'{frame.attrs["origin"]}, row {row}, column "{name}": {fault}')


def pass_over(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Remark on columns that are not used, unless they are empty."""
    if unused := tuple(name for name in names if frame[name].notna().any()):
        remark(Remark(file=frame.attrs["origin"], columns=unused))


def first_per_cent(frame: pd.DataFrame, names: Iterable[str]) -> str:
    """The place of the first cell in these columns that was written as a percentage, if there is one."""
    for name in names:
        if rows := frame.attrs.get("per_cent", {}).get(name, frozenset()).intersection(frame.index):
            return f'{frame.attrs["origin"]}, row {min(rows)}, column "{name}"'
    return ""


def numbers(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, NaN where missing, or an error that locates the first cell of text."""
    column = frame[column_name(frame, name)]
    require_no_faults(frame, [column_name(frame, name)])
    for row, cell in column.items():
        if isinstance(cell, str):
            mend = (
                "Check decimal for this table" if cells.is_number(cell) else "Write a number, or NA for none"
            )
            raise InputError(
                f'{frame.attrs["origin"]}, row {row}, column "{name}": "{cell:.60}" is not a number. {mend}.'
            )
    return column.to_numpy(dtype=float)


def renamed(frame: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    changes = {column_name(frame, old): cells.header(new) for old, new in names.items()}
    frame = frame.rename(columns=changes)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f'{frame.attrs["origin"]}: rename gives two columns called "{twice}". Rename both.')
    if "per_cent" in frame.attrs:
        frame.attrs["per_cent"] = {
            changes.get(name, name): rows for name, rows in frame.attrs["per_cent"].items()
        }
    return with_plain_labels(frame)


def rows_where(frame: pd.DataFrame, wanted: Mapping[str, object]) -> pd.DataFrame:
    """The rows that have, in each named column, the value or one of the list of values."""
    for name, values in wanted.items():
        name = column_name(frame, name)
        require_no_faults(frame, [name])
        found = frame[name].map(cells.label)
        values = list(values) if isinstance(values, list | tuple) else [values]
        values = [cells.age_of(value) if name == "age" and _is_plus(value) else value for value in values]
        present = found.unique().tolist()
        values = [_spelling(value, present, f"{frame.attrs['origin']}: {name}") for value in values]
        wanted_names = {plain(value) for value in values}
        if alike := [other for other in present if other not in values and plain(other) in wanted_names]:
            notify(
                f'{frame.attrs["origin"]}: the rows with {name} = "{alike[0]}" are left out, for their '
                "spelling alone. If they belong, add that spelling to where."
            )
        for value in values or [""]:
            if not (found == value).any():
                hint = suggest(value, found.unique()[:30])
                raise InputError(f'{frame.attrs["origin"]}: no row is left with {name} = "{value}". {hint}')
        frame = frame[found.isin(values)]
    return with_plain_labels(frame.infer_objects())


def _spelling(value: object, present: list[str], place: str) -> str:
    """The label that a value of ``where`` stands for. A number stands for any one way of writing it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        equal = [text for text in present if value in (cells.number(text), cells.number(text, ","))]
        if len(equal) > 1:
            raise InputError(
                f'{place} = {value} could be "{equal[0]}" or "{equal[1]}". In where, put the label in quotes.'
            )
        if equal:
            return equal[0]
    return spelt(cells.label(value), present)
