"""What one cell means: a number in some country's spelling, a gap, or the label of a year or an age."""

import math
import re
import unicodedata
from collections.abc import Iterable

from bayes_predation.common.errors import InputError
from bayes_predation.common.names import plain, spelt

MISSING_WORDS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "-", "--", "\u2014"})
MISSING_NUMBERS = (-999.0, -9999.0)
NOT_CALCULATED = "#FORMULA!"
"""Stands for a formula that has no stored value."""

_PLAIN = str.maketrans(
    {"\uff0e": ".", "\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": None, "\ufeff": None}
)
_AGE = re.compile(r"(?:x|a|[aâ]ge)?[ ._:#(-]*(\d{1,3})(?:\.0+)?[ ._-]*(?P<plus>\+|plus|p)?\)?")
_YEAR = re.compile(r"(?:x|y|year)?[ ._:#(-]*([12]\d{3})(?:\.0+)?\)?")
_FAULT = re.compile(r"(#[^\W\d][\w/]*[!?]|Err:\d+|#{3,})(?: in cell ([A-Z]+\d+))?")

LABELS = ("year", "first_year", "last_year", "age", "season", "quarter")
"""The headers of columns that say when, or at what age."""
STATISTICS = (
    *("value", "min", "mode", "max", "median", "lower", "upper", "mean", "sd", "se", "cv", "shape", "rate"),
    *("log_mean", "log_sd", "meanlog", "sdlog", "mu"),
)
"""The headers of the columns that give a prior's numbers."""
HEADERS = (
    *LABELS,
    *STATISTICS,
    *("parameter", "draw", "model", "haul", "total_weight", "prey_weight", "number", "ratio", "count"),
)
"""Every header that has a meaning of its own."""
_BY_PLAIN_NAME = {plain(name): name for name in HEADERS}

type Cell = str | float
"""Text, which is empty for an empty cell, or a number."""


class Padded(float):
    """A workbook's number that is shown with extra zeros. As a label, it is that ``text``."""

    text: str

    def __init__(self, text: str) -> None:
        self.text = text


class PerCent(float):
    """The 2 of a cell that shows 2%."""


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[ '{thousands}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def clean(text: str) -> str:
    """Text without outer space, and with plain spaces, digits and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
        text = "".join(" " if c.isspace() else str(unicodedata.decimal(c, c)) for c in text)
    return text.strip()


def label(cell: object) -> str:
    """A header or a name, in the form in which such are compared."""
    if isinstance(cell, float):
        cell = "" if math.isnan(cell) else int(cell) if cell.is_integer() else cell
    return " ".join(clean(str(cell)).lower().split())


def header(cell: object) -> str:
    """A column's name: as the package spells it if it has a meaning, such as ``log_sd`` for ``Log SD``."""
    return _BY_PLAIN_NAME.get(plain(name := label(cell)), name)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_WORDS


def number(text: str, decimal: str = ".") -> float | None:
    """The finite number that ``text`` spells with this decimal mark, if it spells one."""
    if len(text) > 400 or not (match := _SPELLINGS[decimal].fullmatch(text)):
        return None
    if match["gap"]:
        text = text.replace(match["gap"], "")
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def fault_text(error: str, cell: str) -> str:
    """What stands in a workbook's cell that holds an error. ``#N/A`` is a gap."""
    if is_missing(error):
        return error
    return f"{error if _FAULT.fullmatch(error) else '#VALUE!'} in cell {cell}"


def fault_in(cell: object) -> str:
    """What is wrong with a cell that holds a formula's error, and its mend. Nothing for any other."""
    if not isinstance(cell, str) or not (found := _FAULT.fullmatch(cell)):
        return ""
    place = f" in cell {found[2]}" if found[2] else ""
    if found[1] == NOT_CALCULATED:
        return f"the formula{place} has no stored value. Open the workbook in a spreadsheet, and save it."
    return f'"{found[1]}"{place} is a spreadsheet\'s error. Mend the cell, or write NA for no value.'


def as_label(text: str) -> int | str:
    """A label as it was typed. It is an integer only where that loses nothing, so 07 and 7.10 stay text."""
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) else text


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        cell = cell.removesuffix("%").rstrip()
        return number(cell) is not None or number(cell, ",") is not None
    return isinstance(cell, int | float) and not math.isnan(cell)


def decimal_mark(cells: Iterable[tuple[str, str]], *, point_is_usual: bool = True) -> str:
    """The decimal mark that a table's cells, given as (text, place), agree on.

    ``1,234`` alone settles nothing. Nor does ``1.234`` where commas are the usual mark.
    """
    proof: dict[str, tuple[str, str]] = {}
    doubt = None
    for text, place in cells:
        point = number(text, ".")
        comma = number(text, ",")
        if point == comma:
            continue
        if point is None or comma is None:
            proof.setdefault("," if point is None else ".", (text, place))
        elif doubt is None and ("," in text or not point_is_usual):
            doubt = f'{place}: "{text}" could be {min(point, comma):g} or {max(point, comma):g}.'
    if len(proof) == 2:
        (text, place) = proof[","]
        (other, elsewhere) = proof["."]
        raise InputError(
            f'{place}: "{text}" has a decimal comma, but "{other}" ({elsewhere}) has a decimal point. '
            "Use one decimal mark throughout."
        )
    if doubt and not proof:
        raise InputError(f'{doubt} Set decimal = "," or decimal = "." for this table.')
    return next(iter(proof), ".")


def age_of(cell: object) -> int | None:
    """The age in a label such as ``3``, ``Age 3``, ``X3`` or ``10+``."""
    return _number_in(cell, _AGE)


def is_plus(cell: object) -> bool:
    """Whether a label, such as ``10+`` or ``age 10 plus``, is that of a plus group."""
    match = _AGE.fullmatch(label(cell))
    return bool(match and match["plus"])


def year_of(cell: object) -> int | None:
    """The year in a label such as ``1968`` or ``X1968``."""
    return _number_in(cell, _YEAR)


def _number_in(cell: object, pattern: re.Pattern[str]) -> int | None:
    match = pattern.fullmatch(text := label(cell))
    return int(match[1]) if match and text[0] not in "-." else None


def choose(names: list[str], wanted: str | int | None, key: str, origin: str) -> int:
    """The position of a sheet, survey or the like, asked for by name or by number from 1."""
    listed = ", ".join(f'"{name}"' for name in names[:30])
    if wanted is None:
        if len(names) == 1:
            return 0
        raise InputError(f"{origin}: say which {key} to read, with {key} = one of {listed}.")
    found = [i for i, name in enumerate(names) if name == str(wanted)]
    found = found or [i for i, name in enumerate(names) if label(name) == label(wanted)]
    found = found or [i for i, name in enumerate(names) if name == spelt(wanted, names)]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return wanted - 1
    if len(found) > 1:
        raise InputError(f'{origin}: more than one {key} is called "{wanted}". Give its number, from 1.')
    if not found:
        raise InputError(f'{origin}: there is no {key} "{wanted}". Choose from: {listed}.')
    return found[0]
