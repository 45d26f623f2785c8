"""One uncertain input of consumption, as the file gives it: a prior in text, or a table of priors."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, ValidationInfo, model_validator

from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.common.names import plain
from bayes_predation.priors import Prior
from bayes_predation.priors.parse import split_unit
from bayes_predation.readers.cells import LABELS, STATISTICS, header
from bayes_predation.readers.remarks import Remark, gathering, remark
from bayes_predation.readers.stated_units import stated_units
from bayes_predation.spec.base import Context, Section, context_of, validate
from bayes_predation.spec.sources import FrameSource

if TYPE_CHECKING:
    import pandas as pd

READER_KEYS = (*FrameSource.model_fields, "column")
SIZES = ("value", "mean", "median", "min", "mode", "max", "total_weight", "prey_weight")
"""The columns whose numbers are in the table's unit."""
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Origin(Section):
    """Where a table was read from. It is filled in on reading, so that messages can name the place."""

    file: str
    """The file's name."""
    rows: tuple[int, ...]
    """The row of the file that each row of the table came from."""
    plus_age: int | None = None
    """The age that the file marks as a plus group."""
    remarks: tuple[Remark, ...] | None = None
    """What was passed over or assumed in reading it."""
    is_earlier: bool | None = None
    """Whether it is from a fit of the first releases, and so must be understood as they understood it."""


class Tabled(Section):
    """A section that can hold a table, read from ``file`` or given inline."""

    table: dict[str, list[float | str | None]] | None = None
    """The table, as ``{column = [values]}``. Or give ``file``, or a DataFrame as ``data``, with the keys
    for reading it, such as ``sheet``, ``column`` and ``where``."""
    columns: dict[str, str] | None = None
    """Read only these columns, under new names: ``{year = "yr", mean = "estimate", sd = "se"}``."""
    unit: str = ""
    """The unit of the numbers."""
    source: str = ""
    """Where the numbers come from. Tables and plots show it."""
    origin: Origin | None = None
    """Where the table was read from. Filled in on reading."""

    amounts: ClassVar[tuple[str, ...]] = (*STATISTICS, *(f"sigma{digit}" for digit in range(10)))
    """The columns that hold numbers. The others hold labels."""
    columns_read: ClassVar[tuple[str, ...]] = ()
    """All the columns that are used, if they are always the same."""
    takes_fractions: ClassVar[bool] = False
    """Whether a cell of 2% is 0.02. Otherwise it stays text, until its unit is known."""

    @property
    def is_earlier(self) -> bool:
        return bool(self.origin and self.origin.is_earlier)

    @classmethod
    def _keys_of(cls, given: object) -> dict[str, object]:
        """The keys that a short form stands for."""
        return {"file": str(given)} if isinstance(given, str | Path) else {"table": given}

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, given: object, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if isinstance(given, cls):
            return given
        keys: dict[str, object] = (
            dict(given) if isinstance(given, Mapping) and not hasattr(given, "dims") else cls._keys_of(given)
        )
        known = [*cls.model_fields, *READER_KEYS]
        if keys and not set(keys) & {*known} and all(map(_is_column, keys.values())):
            # Columns given inline, unless the only key is a misspelt option that takes a list.
            keys = {"table": keys} if len(keys) > 1 else keys
        if unknown := [key for key in keys if key not in known]:
            raise InputError(*(f'"{key}" is an unknown key. {suggest(key, known)}' for key in unknown))
        reading = {key: keys.pop(key) for key in READER_KEYS if key in keys}
        if keys.get("table") is not None and (reading or keys.get("origin") is None):
            if rival := reading.keys() & {"file", "data"}:
                raise InputError(f"table and {min(rival)} are both given. Keep one.")
            reading["data"] = keys["table"]
        if reading:
            if not reading.keys() & {"file", "data"}:
                raise InputError(f"{next(iter(reading))} is for reading a table. Give `file` or `data`.")
            keys |= cls._loaded(reading, keys.pop("columns", None), context_of(info))
        return handler(keys)

    @classmethod
    def _loaded(cls, reading: dict[str, object], columns: object, context: Context) -> dict[str, object]:
        """The keys ``table`` and ``origin``."""
        column = reading.pop("column", None)
        amounts = list(cls.amounts) if column is None else [str(column)]
        if columns is not None:
            if not isinstance(columns, Mapping) or column is not None:
                raise InputError('columns: write it as {year = "yr", mean = "estimate"}, with no `column`.')
            known = {plain(name) for name in cls.amounts}
            has_known = any(plain(new) in known for new in columns)
            amounts = [str(old) for new, old in columns.items() if plain(new) in known or not has_known]
        source = validate(FrameSource, reading)
        with gathering() as remarks:
            frame = source.frame(context, percent=cls.takes_fractions, amounts=amounts)
            table, origin = _inline(frame, columns, column, source.picked(frame))
        return {"table": table, "origin": origin | {"remarks": remarks or None}}

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if self.table is not None:
            lengths = {len(values) for values in self.table.values()}
            if lengths != {len(self.origin.rows) if self.origin else 0} or lengths == {0}:
                raise InputError("the table is empty, or its columns differ in length. Fill every column.")
        if self.columns is not None:
            raise InputError("`columns` picks from a table as it is read. Give `file` or `table` with it.")
        return self


def _is_column(values: object) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1


def _inline(
    frame: "pd.DataFrame", columns: Mapping[str, str] | None, column: object, picked: list[str]
) -> tuple[Mapping[str, object], dict[str, object]]:
    from bayes_predation.readers import frames

    file = str(frame.attrs.get("origin", "table"))
    if columns is not None:
        with located("columns"):
            chosen = {header(new): frames.column_name(frame, old) for new, old in columns.items()}
        remark(*stated_units(file, frame, [old for new, old in chosen.items() if new in SIZES]))
        frames.pass_over(frame, [name for name in frame if name not in (*chosen.values(), *picked)])
        frame = frames.with_plain_labels(frame[list(chosen.values())].set_axis(list(chosen), axis=1))
    frame = frames.with_usual_names(frame)
    if column is not None:
        labels = [name for name in frame if name in LABELS]
        kept = [*labels, frames.column_name(frame, column)]
        remark(*stated_units(file, frame, kept[-1:]))
        frames.pass_over(frame, [name for name in frame if name not in (*kept, *picked)])
        frame = frame[kept].set_axis([*labels, "value"], axis=1)
    marked = frames.plus_rows(frame)
    cells = frame.astype(object).where(frame.notna(), None)
    table = {
        str(name): [value if value is None or isinstance(value, Real) else str(value) for value in values]
        for name, values in cells.items()
    }
    origin = {"file": file, "rows": [int(row) for row in frame.index]}
    plus_age = int(frame["age"][marked].min()) if marked.any() else None
    return table, origin | {"plus_age": plus_age}


class Input(Tabled):
    """An uncertain quantity: ``"uniform(10, 75) %"``, a number, a table's file, or these keys."""

    prior: str | None = None
    """A distribution or number, with its unit: ``"pert(0.5, 1.5, 4) %"``."""
    same_as: str | None = None
    """Use the very draws of ``"priors.NAME"``, or of the same quantity in ``"levels.NAME"``."""
    distribution: Literal["normal", "lognormal", "gamma", "beta"] | None = None
    """What a table's ``mean`` and ``sd`` columns describe. The default is normal."""
    varies_by: Names | None = None
    """The dimensions over which it is drawn afresh. The default is those of its table, so a prior
    without a table is one draw for all years and levels."""
    correlation: float | None = Field(None, ge=0, lt=1)
    """Draw it afresh each year, with this correlation between the normal scores of successive years."""
    fill: Literal["hold", "smooth"] | None = None
    """Fill missing years: with the last value before a gap, or with a smooth and its uncertainty."""
    basis: Literal["measured", "derived", "assumed", "simulated"] | None = None
    """How the numbers were arrived at. Tables, plots and notes show it."""

    @classmethod
    def _keys_of(cls, given: object) -> dict[str, object]:
        if isinstance(given, Real | Prior):
            return {"prior": given}
        if isinstance(given, str):
            is_file = re.search(r"\.(csv|tsv|txt|dat|tab|xls[xmb]?|ods|rda|rds|rdata)$", given.strip(), re.I)
            if not is_file:
                return {"same_as" if given.startswith(("priors.", "levels.")) else "prior": given}
        if isinstance(given, list | tuple):
            raise InputError('a list is not a prior. Write "uniform(1, 4)", or a table with a year column.')
        return super()._keys_of(given)

    @model_validator(mode="before")
    @classmethod
    def _prior_as_text(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("prior"), Real | Prior):
            return given | {"prior": str(given["prior"])}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [key for key in ("prior", "table", "same_as") if getattr(self, key) is not None]
        if len(forms) > 1:
            raise InputError(f"{' and '.join(forms)} are both given. Keep one.")
        if self.same_as is not None:
            extra = [key for key, value in self if key != "same_as" and value not in (None, "")]
            if extra:
                raise InputError(f"{extra[0]} has no effect beside same_as. Set it on {self.same_as}.")
        if self.prior is not None:
            if split_unit(self.prior)[1] and self.unit:
                raise InputError("the unit is given twice, after the prior and in `unit`. Keep one.")
            if self.distribution or self.fill:
                raise InputError("`distribution` and `fill` are for tables. Remove them.")
        return self


class Stomachs(Tabled):
    """Raw stomach samples, one row each: ``year``, ``haul``, ``total_weight`` and ``prey_weight``, and
    optionally ``season``. Empty stomachs are rows of zeros. Where a row holds the contents of several stomachs,
    a column ``number`` says how many."""

    amounts: ClassVar[tuple[str, ...]] = ("total_weight", "prey_weight", "number")

    block_years: int = Field(1, ge=1)
    """Pool this many years, counting from the first year with samples."""
    by: Names = ()
    """Further columns whose levels are pooled apart, such as ``age``."""
