"""Lowestoft (ICES) files: matrices by year and age, and survey files."""

import math
import re
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.errors import InputError
from bayes_predation.readers import cells
from bayes_predation.readers.text import notify
from bayes_predation.readers.year_age import YearAgeTable, require_size

_CODES = "1 (year by age), 2 (one row of ages), 3 (one number), 5 (one value a year) or 6 (totals or bounds)"


@dataclass(frozen=True)
class Survey:
    """One index of a survey file, already divided by effort. A biomass-type index has no ages."""

    name: str
    table: YearAgeTable


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    words: list[str]

    @property
    def is_data(self) -> bool:
        return bool(self.words) and all(cells.is_number(w) or cells.is_missing(w) for w in self.words)


def _lines(text: str) -> list[_Line]:
    """What follows the two lines of title. A comment is a line with no words."""
    raw = [(number, cells.clean(line)) for number, line in enumerate(text.split("\n"), 1)]
    # A title may be blank, so blank lines on top count as such only if the header follows at once.
    filled = [line for line in raw if line[1]]
    first = [line for line in raw[2:] if line[1]]
    starts = [re.match(r"\d{4}[\s,;]+\d{4}\b", line) for _, line in filled[:4]]
    raw = (
        filled[2:]
        if not raw[0][1] and any(starts[2:]) and not any(starts[:2]) and not _named(first)
        else first
    )
    commas = any(re.match(r"\d{4} *, *\d{4}\b", line) for _, line in raw[:4])
    gaps = re.compile(r"\s*[,;]\s*|\s+" if commas else r"\s*;\s*| *\t *| +")
    lines = []
    for number, line in raw:
        data = line.partition("#")[0].strip(" \t;," if commas else " \t;")
        if data or "#" in line:
            lines.append(_Line(number, line, gaps.split(data) if data else []))
    return lines


def _named(lines: list[tuple[int, str]]) -> bool:
    return len(lines) > 1 and bool(re.match(r"\d{4}\s+\d{4}\b", lines[1][1])) and not lines[0][1][0].isdigit()


def _leading(line: _Line) -> list[float]:
    """The numbers that a line starts with."""
    found = []
    for word in filter(None, line.words):
        if (value := cells.number(word.replace(",", "."))) is None:
            break
        found.append(value)
    return found


def attributes(text: str) -> list[str]:
    """The names of SAM's attributes, such as ``#' @weight``. Their values are R code, and are never read."""
    return list(dict.fromkeys(re.findall(r"^[ \t]*#+'[ \t]*@[ \t]*([\w.-]{1,40})", text, re.MULTILINE)))


def kind_of(text: str) -> str | None:
    """``"matrix"`` or ``"survey"`` if the text starts as such a file does."""
    lines = _lines(text[:20_000])
    heads = [_leading(line) for line in lines if line.words][:4]
    if _is_years(heads[:1]) and [len(head) for head in heads[1:3]] == [2, 1]:
        return "matrix"
    for start in (0, 1):
        if _is_years(heads[start:]) and [len(head) for head in heads[start + 1 : start + 2]] == [4]:
            return "survey"
    return None


def likely_kind(text: str) -> str | None:
    """The kind that a damaged file was meant to be, unless it is an even table under a header."""
    top = [re.split(r"[\s,;]+", line.strip()) for line in text[:20_000].split("\n") if line.strip()][:6]
    if len({len(words) for words in top[1:]}) < 2:
        return None
    return "matrix" if len(top) < 3 or cells.is_number(top[2][0]) else "survey"


def _is_years(heads: list[list[float]]) -> bool:
    return bool(heads) and len(heads[0]) == 2 and all(value.is_integer() for value in heads[0])


class _Reader:
    def __init__(self, text: str, origin: str, decimal: str | None) -> None:
        self.lines = _lines(text)
        self.at = 0
        self.origin = origin
        self.end = text.rstrip().count("\n") + 1
        words = ((w, f"{origin}, line {x.number}") for x in self.lines if x.is_data for w in x.words)
        for name in attributes(text):
            notify(f"{origin}: SAM's attribute @{name} is not used. SAM's fit may differ for that reason.")
        self.decimal = decimal or cells.decimal_mark(words)

    def fault(self, line: _Line | None, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {line.number if line else self.end}: {problem}")

    def peek(self) -> _Line | None:
        return next((self.lines[i] for i in range(self.at, len(self.lines)) if self.lines[i].words), None)

    def take(self, what: str) -> _Line:
        while self.at < len(self.lines):
            self.at += 1
            if self.lines[self.at - 1].words:
                return self.lines[self.at - 1]
        raise self.fault(None, f"the file ends before {what}. Complete it.")

    def header(self, count: int, what: str, *, surplus: bool = False) -> tuple[_Line, list[float]]:
        line = self.take(what)
        found = _leading(line)
        if len(found) < count or (len(found) > count and not surplus):
            raise self.fault(
                line, f'expected {what}, but found "{line.text:.50}". Mend this line or those above.'
            )
        return line, found[:count]

    def span(self, what: str, *, survey_ages: bool = False) -> range:
        line, (first, last) = self.header(2, f"the first and last {what}", surplus=survey_ages)
        if survey_ages and first < 0 and first.is_integer() and first > -100:
            return range(int(first), int(first) + 1)
        if not (first.is_integer() and last.is_integer() and 0 <= first <= last < 1e9):
            raise self.fault(
                line, f"{first:g} to {last:g} is no range of {what}s. Give whole numbers, in order."
            )
        labels = range(int(first), int(last) + 1)
        place = f"{self.origin}, line {line.number},"
        require_size(labels if what == "year" else (), labels if what == "age" else (), place)
        return labels

    def row(self, line: _Line) -> list[float]:
        row = []
        for position, word in enumerate(line.words, 1):
            value = math.nan if cells.is_missing(word) else cells.number(word, self.decimal)
            if value is None:
                raise self.fault(line, f'value {position}, "{word:.40}", is not a number. Write one, or NA.')
            row.append(math.nan if value in cells.MISSING_NUMBERS else value)
        return row

    def block(self, years: range | None, width: int, holds: str, least: int | None = None) -> np.ndarray:
        """A row for each year, or a single row, of ``width`` values."""
        least = least or width
        lines = []
        rows = []
        for year in years or [None]:
            line = self.take(f"the row for {year}" if year else "the values")
            if year and not cells.is_number(line.words[0]) and not cells.is_missing(line.words[0]):
                raise self.fault(line, f'expected the row for {year}, but found "{line.text:.40}". Mend it.')
            # Tabs that only line columns up leave empty cells, which are gaps only if the row needs them.
            if len(words := [word for word in line.words if word]) >= least:
                line = _Line(line.number, line.text, words)
            lines.append(line)
            rows.append(self.row(line))
        if years and [row[0] for row in rows] == list(years) and (len(years) > 1 or len(rows[0]) > least):
            rows = [row[1:] for row in rows]
            holds = f"{holds}, after the year"
        usual = max(width, int(np.median([len(row) for row in rows])))
        for line, row in zip(lines, rows, strict=True):
            if len(row) < least or (len(row) != usual and max(len(row), usual) > width):
                expected = f"{usual} as in the other rows" if usual > width else f"{width} ({holds})"
                raise self.fault(line, f"{len(row)} values, not {expected}. Mend the row or the header.")
        values = np.array([row + [math.nan] * (usual - len(row)) for row in rows])
        if not np.isnan(values[:, width:]).all():
            if years and len(years) > 2 and np.mean(values[:, 0] == np.array(years)) > 0.5:
                wrong = lines[int(np.argmax(values[:, 0] != np.array(years)))]
                raise self.fault(wrong, "the first column holds years, but not the header's. Mend this year.")
            if years and len(years) > 2 and values[0, 0] > 1000 and (np.diff(values[:, 0]) == 1).all():
                raise self.fault(lines[0], "the first column holds years, but not the header's. Mend either.")
            notify(
                f"{self.origin}, line {lines[0].number}: rows have {usual} values, but the header calls for "
                f"{width} ({holds}). The rest are not used, nor added to a plus group."
            )
        return values[:, :width]


def parse_matrix(
    text: str, origin: str, column: str | int | None = None, decimal: str | None = None
) -> YearAgeTable:
    """A matrix file. ``column`` is 1 or 2, for a file of format code 6 that has both bounds."""
    reader = _Reader(text, origin, decimal)
    years = reader.span("year")
    ages = reader.span("age", survey_ages=True)
    line, (code,) = reader.header(1, "the format code")
    if code not in (1, 2, 3, 5, 6):
        raise reader.fault(line, f"{code:g} is not a format code. Use {_CODES}.")
    if column is not None and (code != 6 or str(column) not in ("1", "2")):
        raise InputError(f"{origin}: column is 1 or 2, and only for format code 6. Mend or remove it.")
    by_year = code in (1, 5, 6)
    by_age = code in (1, 2) and ages[0] >= 0
    if code == 6:
        values = reader.block(years, 2, "a total, or two bounds", least=1)
        if column is None and not np.isnan(values[:, 1]).all():
            raise InputError(f"{origin}: it has lower and upper bounds. Set column = 1 or column = 2.")
        values = values[:, int(column or 1) - 1]
    else:
        holds = f"ages {ages[0]}-{ages[-1]}" if by_age else f"format code {code:g}"
        first = reader.peek()
        values = reader.block(years if by_year else None, len(ages) if by_age else 1, holds)
        if code in (3, 5) and first and len([word for word in first.words if word]) > 1 + by_year:
            raise reader.fault(
                first, f"format code {code:g} takes one value a row. For ages, use code 1 or 2."
            )
    if extra := reader.peek():
        rows = f"{len(years)} rows ({years[0]}-{years[-1]})" if by_year else "one row"
        raise reader.fault(
            extra, f"the header calls for {rows}, but more follow. Mend the header or the rows."
        )
    own_years = tuple(years) if by_year else ()
    own_ages = tuple(ages) if by_age else ()
    shape = [len(labels) for labels in (own_years, own_ages) if labels]
    return YearAgeTable(values.reshape(shape), own_years, own_ages, origin)


def parse_surveys(text: str, origin: str, decimal: str | None = None) -> list[Survey]:
    """Each index of a survey file. A negative value or effort, or no effort, is missing; zero is zero."""
    reader = _Reader(text, origin, decimal)
    surveys = [_survey(reader)]
    while reader.peek():
        surveys.append(_survey(reader))
    return surveys


def _survey(reader: _Reader) -> Survey:
    line = reader.peek()
    if line and _is_years([_leading(line)]) and not reader.lines[reader.at].words:
        name = reader.lines[reader.lines.index(line) - 1].text.lstrip("# ")  # A name may start with "#".
    else:
        line = reader.take("the name of a survey")
        if line.is_data and len(line.words) > 1:
            raise reader.fault(line, "expected a survey's name, but found numbers. Check the years above.")
        name = line.text
    name = " ".join(name.strip(' \t;,"').split())
    years = reader.span("year")
    line, (_, _, start, end) = reader.header(4, 'two flags and the start and end, such as "1 1 0.5 0.75"')
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise reader.fault(
            line, f"the survey runs from {start:g} to {end:g}. Give fractions of a year, 0 to 1."
        )
    ages = reader.span("age", survey_ages=True)
    holds = "effort and the index" if ages[0] < 0 else f"effort and ages {ages[0]}-{ages[-1]}"
    rows = reader.block(years, 1 + len(ages), holds)
    effort = rows[:, :1]
    values = rows[:, 1:]
    origin = f'{reader.origin}, survey "{name}"'
    if (lost := (effort[:, 0] == 0) & (values > 0).any(axis=1)).any():
        notify(
            f"{origin}: {years[int(lost.argmax())]} has values but an effort of 0, so it counts as missing."
        )
    with np.errstate(over="ignore"):
        index = np.where(values >= 0, values, np.nan) / np.where(effort > 0, effort, np.nan)
    timing = (start + end) / 2
    if ages[0] < 0:  # a biomass-type index
        return Survey(name, YearAgeTable(index[:, 0], tuple(years), (), origin, timing))
    return Survey(name, YearAgeTable(index, tuple(years), tuple(ages), origin, timing))
