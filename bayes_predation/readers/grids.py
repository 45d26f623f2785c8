"""Delimited text and workbooks as numbered rows of cells, and where the table starts among them."""

import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.names import plain
from bayes_predation.readers.cells import choose, clean, is_missing, is_number
from bayes_predation.readers.text import read_bytes

CELLS = 5_000_000

type Row = tuple[int, list[Any]]


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, each with its number in the file. A workbook has no separator."""

    origin: str
    rows: list[Row]
    separator: str = ""


def require_cells(count: int, origin: str) -> None:
    limits.require_at_most(count, CELLS, f"cells in {origin}", "Save only the table that is needed.")


def text_grid(text: str, origin: str, skip: int = 0) -> Grid:
    """Split text at tabs, semicolons, commas, bars or spaces, whichever makes a table of it."""
    require_cells(max(text.count(mark) for mark in "\n\t;,| "), origin)
    lines = [
        "" if i < skip or re.match(r"\s*#(?![A-Z/]{3})", x) else x for i, x in enumerate(text.split("\n"))
    ]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator([line for line in lines if line.strip()][:200])
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # Space after a closing quote is harmless, but the strict reader would refuse it.
    after_quote = re.compile(rf'" +(?={re.escape(separator)}|$)' if separator != " " else "$^")
    lines = [after_quote.sub('"', line) + "\n" if line else "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows, start = [], 1
    try:
        for cells in reader:
            rows.append((start, [clean(cell) for cell in cells]))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin}, row {start}: a quotation mark is unmatched. Close or remove it."
        ) from None
    return Grid(origin, [row for row in rows if _extent(row[1])], separator)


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


def workbook_grid(path: Path, sheet: str | int | None = None, skip: int = 0) -> Grid:
    """One sheet of an Excel or OpenDocument workbook. Formulas give their stored results."""
    from python_calamine import CalamineWorkbook

    if not (content := read_bytes(path)):
        return Grid(path.name, [])
    try:
        if content.startswith(b"PK"):
            _require_modest(content, path.name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is None:
            names = [name for name in names if _has_numbers(book.get_sheet_by_name(name))] or names[:1]
        name = names[choose(names, sheet, "sheet", path.name)]
        page = book.get_sheet_by_name(name)
        cells = page.to_python(skip_empty_area=False)
        for row, column, fault in _formula_errors(content, book.sheet_names.index(name)):
            if row <= len(cells) and column <= len(cells[row - 1]):
                cells[row - 1][column - 1] = fault
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name}: cannot be read as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from None
    left = page.start[1] if page.start else 0
    rows = [(i, [_cell(cell) for cell in row[left:]]) for i, row in enumerate(cells, 1) if i > skip]
    origin = path.name if sheet is None else f'{path.name}, sheet "{name}"'
    return Grid(origin, [row for row in rows if _extent(row[1]) and not str(row[1][0]).startswith("# ")])


def _require_modest(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        mend = "Save only the sheet that is needed."
        limits.require_at_most(size, limits.UNPACKED_BYTES, f"bytes in {name}, unpacked,", mend)
        # A sheet is held as a full rectangle, so one stray far cell would cost gigabytes.
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                height = width = 0
                for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(member)):
                    height, width = max(height, int(cell[2])), max(width, _column_number(cell[1]))
                require_cells(height * width, name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _has_numbers(page: Any) -> bool:
    """A sheet of notes has too few to be the table."""
    cells = (cell for row in page.to_python(nrows=200) for cell in row)
    return sum(is_number(_cell(cell)) for cell in cells) > 1


def _formula_errors(content: bytes, position: int) -> list[tuple[int, int, str]]:
    """The row, column and text of each cell such as #DIV/0!, which Calamine gives as empty."""
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            key = re.findall(rb'<sheet [^>]*:id="([^"]+)"', archive.read("xl/workbook.xml"))[position]
            links = re.findall(rb"<Relationship [^>]*>", archive.read("xl/_rels/workbook.xml.rels"))
            link = [link for link in links if b'Id="' + key + b'"' in link][:1]
            sheet = archive.read("xl/" + re.findall(rb'Target="(?:/xl/)?([^"]+)"', link[0])[0].decode())
        except (KeyError, IndexError):  # Not an .xlsx file.
            return []
    faults = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>.{0,9999}?<v>([^<]*)</v>', sheet, re.DOTALL)
    return [(int(row), _column_number(letters), text.decode()) for letters, row, text in faults]


def _cell(value: Any) -> Any:
    return float(value) if type(value) in (int, float) else clean(str(value))


def _extent(cells: list[Any]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1] != ""), 0)


def split_header(grid: Grid) -> tuple[list[Any], list[Row]]:
    """The header and the rows under it, all of one length, without titles above or notes below."""
    if not grid.rows:
        raise InputError(f"{grid.origin}: the file is empty. It needs a header and at least one row.")
    at = _header_position(grid)
    (line, header), body = grid.rows[at], grid.rows[at + 1 :]
    while len(body) > 1 and _extent(header) > 1 and _is_note(body[-1][1], body[0][1]):
        body.pop()
    if not body:
        raise InputError(f"{grid.origin}: there are no rows under the header in row {line}. Add the data.")
    if grid.separator in (" ", "\t") and all(_extent(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]  # R's write.table gives row names no header.
    width = max(_extent(header), min(len(header), max(_extent(cells) for _, cells in body)))
    for row, cells in body:
        if _extent(cells) > width or len(cells) < width:
            mend = "Write NA for a missing value" if len(cells) < width else "Name every column"
            commas = ", and quote any number that has a comma" if grid.separator == "," else ""
            raise InputError(
                f"{grid.origin}, row {row}: {len(cells)} cells, but the header in row {line} has {width}. "
                f"{mend}{commas}."
            )
    return header[:width], [(row, cells[:width]) for row, cells in body]


def _is_note(cells: list[Any], first: list[Any]) -> bool:
    """One cell of words, under a column of numbers."""
    filled = [i for i, cell in enumerate(cells) if cell != ""]
    if len(filled) > 1 or filled[0] >= len(first) or not is_number(first[filled[0]]):
        return False
    return bool(re.match(r"\W*[^\W\d]{3}", str(cells[filled[0]])))


def _header_position(grid: Grid) -> int:
    top = [cells for _, cells in grid.rows[:60]]
    width = Counter(_extent(cells) for cells in top[len(top) // 2 :]).most_common(1)[0][0]
    filled = [sum(cell != "" for cell in cells) for cells in top]
    least = width - (grid.separator in (" ", "\t"))
    wide = [
        i
        for i, cells in enumerate(top)
        if _extent(cells) >= least and filled[i] >= min(2, max(filled[len(top) // 2 :]))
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


def _is_gap(cell: Any) -> bool:
    return isinstance(cell, str) and cell != "" and is_missing(cell)
