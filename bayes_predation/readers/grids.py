"""Delimited text as numbered rows of cells, and where the table starts among such rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.limits import require_cells
from bayes_predation.common.names import plain
from bayes_predation.common.text import listed
from bayes_predation.readers.cells import LABELS, Cell, clean, fault_in, is_missing, is_number
from bayes_predation.readers.remarks import Remark, remark

_COMMENT = re.compile(r"\s*#(?![A-Z/]{3})")

type Row = tuple[int, list[Cell]]


class Merged(NamedTuple):
    """A workbook's merged cells: the rows' numbers, the positions in each row, and the first cell's name."""

    rows: range
    columns: range
    name: str


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, each with its number in the file. A workbook has no separator."""

    origin: str
    rows: list[Row]
    separator: str = ""
    comments: Sequence[Row] = ()
    merged: Sequence[Merged] = ()
    remarks: Sequence[Remark] = ()


def text_grid(text: str, origin: str, skip: int = 0) -> Grid:
    """Split text at tabs, semicolons, commas, bars or spaces, whichever makes a table of it."""
    require_cells(text.count("\n"), origin)
    lines = text.split("\n")
    lines[:skip] = [""] * min(skip, len(lines))
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        separator = declared[1]
        lines[0] = ""
    else:
        separator = _separator(list(islice((x for x in lines if x.strip() and not _COMMENT.match(x)), 200)))
    # Each cell ends at a separator, or at the end of its line.
    require_cells(text.count(separator) + text.rstrip("\n").count("\n") + 1, origin)
    comments: list[Row] = [
        (number, [*line.split(separator.strip(" ") or None)])
        for number, line in enumerate(lines, 1)
        if _COMMENT.match(line)
    ]
    for number, _ in comments:
        lines[number - 1] = ""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # Space after a closing quote is harmless, but the strict reader would refuse it.
    after_quote = re.compile(rf'" +(?={re.escape(separator)}|$)' if separator != " " else "$^")
    lines = [after_quote.sub('"', line) + "\n" if line else "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    start = 1
    try:
        for cells in reader:
            rows.append((start, [clean(cell) for cell in cells]))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin}, row {start}: a quotation mark is unmatched. Close or remove it."
        ) from None
    return Grid(origin, [row for row in rows if extent(row[1])], separator, comments)


def _separator(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "q", line) for line in lines]

    def agreement(counts: list[int]) -> int:
        return max(Counter(count for count in counts if count).values(), default=0)

    scores = {mark: agreement([line.count(mark) for line in bare]) for mark in "\t;|,"}
    spaced = [line for line in bare if not re.search(r"[,;|]\s|\s[,;|]|[;|]|[^\d\s],|,[^\d\s]", line)]
    scores[" "] = agreement([len(line.split()) - 1 for line in spaced])
    best = max(scores.values())
    if best < len(lines) / 2 and not any(sum(mark in x for x in bare) > len(lines) / 2 for mark in scores):
        return ";"  # One column, in which a comma can only be part of a number.
    # Decimal commas and spaces occur inside cells, so the rarer marks win unless they are far behind.
    rare = [mark for mark in "\t;|" if scores[mark] >= 0.7 * best]
    return rare[0] if rare else max(", ", key=scores.__getitem__)


def extent(cells: list[Cell]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1] != ""), 0)


def split_header(grid: Grid) -> tuple[list[Cell], list[Row]]:
    """The header and the rows under it, all of one length, without titles above or notes below."""
    if not grid.rows:
        raise InputError(f"{grid.origin}: the file is empty. It needs a header and at least one row.")
    at = _header_position(grid)
    line, header = grid.rows[at]
    # Where a header has two rows, the names that stand alone are merged down through both.
    lowest = max((one.rows[-1] for one in grid.merged if line in one.rows), default=line)
    if lowest > line and grid.rows[at + 1 : at + 2] and grid.rows[at + 1][0] == lowest:
        at += 1
        line = lowest
    above = [one._replace(columns=one.columns[:1]) for one in grid.merged if line in one.rows]
    header = _unmerged(grid.rows[: at + 1], above)[-1][1]
    body = grid.rows[at + 1 :]
    while len(body) > 1 and extent(header) > 1 and _is_note(body[-1][1], body[0][1]):
        body.pop()
    if not body:
        raise InputError(f"{grid.origin}: there are no rows under the header in row {line}. Add the data.")
    if inside := [one for one in grid.merged if line < one.rows[0] <= body[-1][0]]:
        body = _unmerged(body, inside)
        remark(_on_merged(grid, inside, header))
    remark(*grid.remarks, *_on_rows_left_out(grid, line, header, body))
    if grid.separator in (" ", "\t") and all(extent(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]  # R's write.table gives row names no header.
    width = max(extent(header), min(len(header), max(extent(cells) for _, cells in body)))
    for row, cells in body:
        if extent(cells) > width or len(cells) < width:
            mend = "Write NA for a missing value" if len(cells) < width else "Name every column"
            commas = ", and quote any number that has a comma" if grid.separator == "," else ""
            raise InputError(
                f"{grid.origin}, row {row}: {len(cells)} cells, but the header in row {line} has {width}. "
                f"{mend}{commas}."
            )
    return header[:width], [(row, cells[:width]) for row, cells in body]


def _unmerged(rows: list[Row], merged: Sequence[Merged]) -> list[Row]:
    """The rows, with each merged value in all its cells."""
    by_number = {number: list(cells) for number, cells in rows}
    for one in merged:
        first = by_number.get(one.rows[0], [])[one.columns[0] :]
        for number in range(one.rows[0], min(one.rows[-1], rows[-1][0]) + 1) if first else ():
            cells = by_number.get(number, [])
            for column in range(one.columns[0], min(one.columns[-1] + 1, len(cells))):
                cells[column] = first[0]
    return list(by_number.items())


def _on_merged(grid: Grid, merged: Sequence[Merged], header: list[Cell]) -> Remark:
    """A merged label is plain. A merged number may be the cells' total, and then counts too often."""
    rows = dict(grid.rows)
    labels = [plain(name) for name in (*LABELS, "haul")]
    amounts = [
        one.name
        for one in merged
        if any(map(is_number, rows.get(one.rows[0], [])[one.columns[0] :][:1]))
        and plain(header[one.columns[0]]) not in labels
    ]
    names = listed(amounts or [one.name for one in merged])
    text = f"{grid.origin}: the merged value at {names} serves each of its cells."
    if amounts:
        return Remark(f"{text} If it is their total, unmerge them and share it out.", needs_action=True)
    return Remark(text)


def _on_rows_left_out(grid: Grid, line: int, header: list[Cell], body: list[Row]) -> list[Remark]:
    """On titles, footnotes and comments. One that is as wide as the table and has numbers may be data."""
    around = [row for row in grid.rows if not line <= row[0] <= body[-1][0]]
    words: list[int] = []
    data: list[int] = []
    for number, cells in (*around, *grid.comments):
        is_data = extent(cells) == extent(header) and any(map(is_number, cells[1:]))
        (data if is_data else words).append(number)
    found = []
    if words:
        found.append(Remark(f"{grid.origin}: row {spans(words):.80} is a title or a note, and is not read."))
    if data:
        text = (
            f"{grid.origin}: row {spans(data):.80} looks like data, but is not read, as it starts with # or "
            f"stands above the header in row {line}. If it is data, mend that."
        )
        found.append(Remark(text, needs_action=True))
    return found


def _is_note(cells: list[Cell], first: list[Cell]) -> bool:
    """One cell of words, under a column of numbers."""
    filled = [i for i, cell in enumerate(cells) if cell != ""]
    if len(filled) > 1 or filled[0] >= len(first) or not is_number(first[filled[0]]):
        return False
    return bool(re.match(r"\W*[^\W\d]{3}", str(cells[filled[0]]))) and not fault_in(cells[filled[0]])


def _header_position(grid: Grid) -> int:
    top = [cells for _, cells in grid.rows[:60]]
    width = Counter(extent(cells) for cells in top[len(top) // 2 :]).most_common(1)[0][0]
    filled = [sum(cell != "" for cell in cells) for cells in top]
    least = width - (grid.separator in (" ", "\t"))
    wide = [
        i
        for i, cells in enumerate(top)
        if extent(cells) >= least and filled[i] >= min(2, max(filled[len(top) // 2 :]))
    ]
    if not wide:
        return 0
    for i in wide:
        exact = grid.separator != " " or len(top[i]) <= width
        if exact and {plain(cell) for cell in top[i]} & {"year", "age"}:
            # Numbers above it are data, of which this is then no header.
            if sum(sum(map(is_number, top[j])) > 1 for j in wide if j < i) < 2:
                return i
            break
    numeric = [i for i in wide if any(map(is_number, top[i]))]
    words = [i for i in wide if numeric and i < numeric[0] and not any(map(_is_gap, top[i]))]
    return words[-1] if words else wide[0]


def _is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and is_missing(cell)
