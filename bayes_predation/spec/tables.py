"""Tables as an assessment names them: a number, a list, a file, or an object in memory."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from bayes_predation.common.errors import InputError
from bayes_predation.common.names import plain
from bayes_predation.readers.cells import MISSING_NUMBERS
from bayes_predation.readers.remarks import Remark
from bayes_predation.readers.year_age import YearAgeTable, add
from bayes_predation.spec.base import Context, Section, context_of, validate
from bayes_predation.spec.sources import FrameSource, TableSource

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "TABLE_KEYS",
    "NonNegativeTable",
    "PositiveTable",
    "ShareTable",
    "Table",
    "YearAgeTable",
    "load_frame",
    "load_table",
    "with_options",
]


class InlineTable(Section):
    """A table written out. It is also the form in which every table is stored."""

    values: Any
    """A number, a list by year or by age, or a list of rows, one a year. ``nan`` is missing."""
    years: list[int] | None = None
    """The year of each row."""
    ages: list[int] | None = None
    """The age of each value in a row."""
    origin: str = "the table"
    """What messages call the table."""
    timing: float | None = Field(None, ge=0, le=1)
    """The fraction of the year at which a survey is taken."""
    times: float = 1.0
    """A factor for every value."""
    hold_last: bool = False
    """Whether the last year with values also serves later years."""
    plus_age: int | None = None
    """The oldest age, if it includes all older fish, as the label `5+` says in a file."""
    remarks: tuple[Remark, ...] = ()
    """What was passed over or assumed in its file. Filled in on reading."""


TABLE_KEYS = InlineTable.model_fields.keys() | TableSource.model_fields.keys()


def with_options(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The keys of a table, with more options for reading it."""
    if isinstance(source, Real | list | tuple):
        return {"values": source} | options
    keys = _keys(source, TableSource) if not _is_inline(source) else dict(source)
    if twice := keys.keys() & options.keys():
        raise InputError(f"{min(twice)} is given twice, in data and beside it. Keep one.")
    return keys | options


def _is_inline(source: object) -> bool:
    return (
        isinstance(source, Mapping) and "values" in source and not {"year", "age"} & set(map(plain, source))
    )


def load_frame(source: object, context: Context | None = None) -> "pd.DataFrame":
    """Rows and named columns, from a path, the keys of :class:`FrameSource`, or an object in memory.

    Headers are trimmed and in lower case. Numbers are floats (whole years and ages are integers), gaps
    are NaN and other text is kept. The index is the row's number in its file, and ``attrs["origin"]``
    the file's name. ``readers.frames.numbers`` gives a column that must hold no text.
    """
    return validate(FrameSource, _keys(source, FrameSource)).frame(context or Context())


def load_table(source: Any, context: Context | None = None) -> YearAgeTable:
    """Numbers by year and age, from anything that a :data:`Table` field accepts."""
    if isinstance(source, YearAgeTable):
        return source
    if isinstance(source, list | tuple) and source and not all(map(_is_value, source)):
        if any(isinstance(term, list | tuple) for term in source):
            raise InputError(
                "rows need labels. Write { years = [...], ages = [...], values = [[...], ...] }."
            )
        return add([load_table(term, context) for term in source])
    if isinstance(source, str) and re.fullmatch(r"\s*\d*\.\d+\s*|\s*[01]\s*", source):
        source = float(source)  # a number in quotes, which no file is called
    if source is None or isinstance(source, bool):
        raise InputError(f"{source} is not a table. Give a number, a list by age or a file.")
    if isinstance(source, Real | list | tuple | np.ndarray):
        source = {"values": source, "origin": "the value" if isinstance(source, Real) else "the list"}
    if _is_inline(source):
        return _inline(validate(InlineTable, dict(source)))
    return validate(TableSource, _keys(source, TableSource)).table(context or Context())


def _is_value(value: object) -> bool:
    return value is None or (isinstance(value, Real) and not isinstance(value, bool))


def _inline(given: InlineTable) -> YearAgeTable:
    cells = np.array(given.values, dtype=object)
    for cell in cells.flat:
        if isinstance(cell, list | tuple):
            raise InputError("values: the rows differ in length. Give each row a value for every age.")
        if not _is_value(cell) or abs(cell or 0) > 1e308:
            raise InputError(f"{cell!r:.40} is not a finite number. Write one, or nan for a missing value.")
    values = cells.astype(float)
    values = np.where(np.isin(values, MISSING_NUMBERS), np.nan, values) * given.times
    years = tuple(given.years or ())
    ages = tuple(given.ages or ())
    return YearAgeTable(
        values, years, ages, given.origin, given.timing, given.hold_last, given.plus_age, given.remarks
    )


def _keys(source: Any, section: type[FrameSource]) -> dict[str, Any]:
    if isinstance(source, str | Path):
        return {"file": source}
    if isinstance(source, Mapping) and not hasattr(source, "dims"):
        has_columns = any(np.ndim(v) for k, v in source.items() if k not in section.model_fields and _flat(v))
        if {"file", "data"} & set(source) or not has_columns:
            return dict(source)
    elif not hasattr(source, "dims") and not hasattr(source, "iloc"):
        raise InputError(f"{source!r:.40} is not a table. Give a path, a DataFrame or columns of values.")
    return {"data": source}


def _flat(value: object) -> bool:
    return not isinstance(value, list | tuple) or not any(isinstance(item, list | tuple) for item in value)


def _validate(source: object, info: ValidationInfo) -> YearAgeTable:
    return load_table(source, context_of(info))


Table = Annotated[YearAgeTable, PlainValidator(_validate), PlainSerializer(YearAgeTable.to_json)]
NonNegativeTable = Annotated[Table, AfterValidator(lambda table: table.require(minimum=0))]
PositiveTable = Annotated[Table, AfterValidator(lambda table: table.require(positive=True))]
ShareTable = Annotated[Table, AfterValidator(lambda table: table.require(minimum=0, maximum=1))]
