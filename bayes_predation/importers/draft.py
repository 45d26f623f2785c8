"""An assessment file in the making: its commented text, its tables, and what it leaves behind."""

import json
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bayes_predation.common.arrays import nearest_of
from bayes_predation.common.errors import spans
from bayes_predation.common.files import file_name
from bayes_predation.common.units import KILOGRAMS, THOUSANDS
from bayes_predation.readers.zeros import doubtful_maturity, where
from bayes_predation.spec.document import FORMAT

LEAST_M = 0.001
_PREDATORS = """
To add predators, replace natural_mortality, which includes predation, with residual_mortality (M1), which
does not. Then give each predator a section of its own, with its consumption and the ages that it eats. The
stock's size can rest on that selectivity, so choose it for your own predator, or give prey_ages.
"""
_PREDATOR = """
[predators.seals]
consumption = { file = "eaten.csv", unit = "t" }
prey_weight = "mid_year"
selectivity = { form = "by_weight", exponent = "normal(-0.3, 0.1)" }
"""


class Draft:
    def __init__(self, source: str, years: Sequence[int], ages: Sequence[int]) -> None:
        self.source = source
        self.years = list(years)
        self.ages = list(ages)
        self.notes: list[str] = []
        self.files: dict[str, str] = {}
        self.thousands = self.kilograms = 1.0
        """In the files' units of numbers and of weight."""
        self._lines: list[str] = []
        self._names: set[str] = set()

    def note(self, sentence: str) -> None:
        if (sentence := printable(sentence)) not in self.notes:
            self.notes.append(sentence)

    def note_years(self, place: str, kind: str, mask: np.ndarray) -> None:
        """A note on the years in which ``mask`` holds, if any. They stand where ``kind`` has ``{}``."""
        if years := self.years_of(mask):
            self.note(f"{place}: {kind.format(spans(years))}")

    def begin(self, name: str, tool: str, plus_group: bool = True) -> None:
        """The keys that precede every section."""
        self.set("format", FORMAT)
        self.set("name", printable(name) or "Imported stock", "As it is to appear in tables and reports.")
        self.set("description", printable(f"Imported from {self.source}, with settings like {tool}'s."))
        self.set("years", [self.years[0], self.years[-1]])
        last = "; the last is a plus group" if plus_group else ""
        self.set("ages", [self.ages[0], self.ages[-1]], f"Fish recruit at the first{last}.")

    def units(self, numbers: str = "thousands", weight: str = "kg") -> None:
        self.thousands = THOUSANDS[numbers]
        self.kilograms = KILOGRAMS[weight]
        self.section("units")
        self.set("numbers", numbers, "Of catch at age.")
        self.set("weight", weight, "Of one fish.")
        self.set("catch", "t")
        self.note(
            f"Units: assumed to be {numbers} of fish, {weight} a fish and tonnes of catch. Check [units]."
        )

    def distinct(self, name: str) -> str:
        """A fleet's or survey's name, numbered if another would give the same file or variable name."""
        base = name = printable(name)[:60].strip() or "unnamed"
        count = 1
        while file_name(name).lower() in self._names:
            count += 1
            name = f"{base} {count}"
        self._names.add(file_name(name).lower())
        return name

    def section(self, *keys: str) -> None:
        self._lines += ["", f"[{'.'.join(map(_key, keys))}]"]

    def set(self, key: str, value: object, comment: str = "") -> None:
        line = f"{key} = {_toml(value)}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            line = "\n".join([f"{key} = [", *(f"  {_toml(item)}," for item in value), "]"])
        if comment and len(line) + len(comment) > 105:
            self._lines += [f"# {comment}", line]
        else:
            self._lines.append(f"{line}  # {comment}" if comment else line)

    def table(self, name: str, values: np.ndarray, ages: Sequence[int] | None = None) -> Any:
        """What stands for a year or year-by-age array in the file: a number, a list, or a CSV file's name."""
        if (values == values.flat[0]).all():
            return float(values.flat[0])
        if ages is None and values.ndim == 2 and (values == values[0]).all():
            return values[0].tolist()
        return self.csv(name, values, ages)

    def csv(self, name: str, values: np.ndarray, ages: Sequence[int] | None = None) -> str:
        header = ["value"] if values.ndim == 1 else [f"age {age}" for age in ages or self.ages]
        rows = [",".join(["year", *header])]
        for year, row in zip(self.years, values.reshape(len(self.years), -1), strict=True):
            rows.append(",".join([str(year), *("NA" if np.isnan(v) else f"{v:.15g}" for v in row)]))
        stem = re.sub("_+", "_", file_name(name).lower())
        while f"{stem}.csv" in self.files:
            stem += "_2"
        self.files[f"{stem}.csv"] = "\n".join(rows) + "\n"
        return f"{stem}.csv"

    def years_of(self, mask: np.ndarray) -> list[int]:
        return [year for year, row in zip(self.years, mask, strict=True) if np.any(row)]

    def text(self) -> str:
        top = [f"Imported from {printable(self.source)}.", "", "Not carried over, changed or assumed:"]
        for note in self.notes:
            top += textwrap.wrap(note, 106, initial_indent="- ", subsequent_indent="  ")
        end = [*textwrap.wrap(_PREDATORS.strip(), 106), *_PREDATOR.splitlines()]
        return "\n".join([*_comments(top), "", *self._lines, "", *_comments(end)]) + "\n"


def printable(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _comments(lines: Iterable[str]) -> list[str]:
    return [f"# {line}".rstrip() for line in lines]


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _toml(str(key))


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.15g}"


def nearest_filled(values: np.ndarray) -> np.ndarray:
    """A year-by-age array with each gap taken from the nearest year that has that age, if one does."""
    filled = values.copy()
    rows = np.arange(len(values))
    for age, column in enumerate(values.T):
        if (known := np.flatnonzero(~np.isnan(column))).size:
            filled[:, age] = column[known[nearest_of(known, rows)]]
    return filled


def stock_weights(draft: Draft, what: str, values: np.ndarray) -> np.ndarray:
    """Weights with each zero taken from the nearest year that has a value, if one does."""
    filled = nearest_filled(np.where(values > 0, values, np.nan))
    if (mended := (values == 0) & ~np.isnan(filled)).any():
        draft.note(
            f"{what}: {mended.sum()} values are zero ({where(mended, draft.years, draft.ages)}). "
            "Each is taken from the nearest year that has one."
        )
    _note_kept_zeros(draft, what, (values == 0) & ~mended)
    return np.where(mended, filled, values)


def _note_kept_zeros(draft: Draft, what: str, cells: np.ndarray) -> None:
    if cells.any():
        draft.note(f"{what}: it is zero at {where(cells, draft.years, draft.ages)}, and is kept as zero.")


def biology(draft: Draft, key: str, what: str, values: np.ndarray) -> np.ndarray:
    """The table for this key of ``[stock]``, with a note on each zero that can hardly be meant."""
    if key == "maturity":
        _note_kept_zeros(draft, what, doubtful_maturity(values))
    if key.startswith("weight"):
        return stock_weights(draft, what, values)
    if key == "natural_mortality" and (cells := values == 0).any():
        place = where(cells, draft.years, draft.ages)
        draft.note(
            f"{what}: M is zero at {place}. It must be above zero here, so it is {LEAST_M:g}. Check it."
        )
        return np.where(cells, LEAST_M, values)
    return values


def catch_weights(draft: Draft, what: str, weights: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """Weights in the catch, which files leave at zero or empty where nothing was caught."""
    gaps = ~(weights > 0)
    filled = nearest_filled(np.where(gaps, np.nan, weights))
    kind = (
        f"{gaps.sum()} catch weights are zero or missing ({{}}). "
        "Each is taken from the nearest year that has one, or else from the stock's weights."
    )
    draft.note_years(what, kind, gaps)
    return np.where(np.isnan(filled), stock, filled)
