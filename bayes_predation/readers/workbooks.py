"""One sheet of an Excel or OpenDocument workbook, as rows of what its cells show."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.text import listed
from bayes_predation.readers import sheets
from bayes_predation.readers.cells import Cell, Padded, PerCent, choose, clean, fault_text, is_number
from bayes_predation.readers.grids import Grid, Merged, extent
from bayes_predation.readers.remarks import Remark
from bayes_predation.readers.text import read_bytes


def workbook_grid(path: Path, sheet: str | int | None = None, skip: int = 0) -> Grid:
    """Formulas give their stored results, and a number that is shown as 2% is that text."""
    from python_calamine import CalamineWorkbook

    if not (content := read_bytes(path)):
        return Grid(path.name, [])
    try:
        sheets.require_modest(content, path.name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is None:
            names = [name for name in names if _has_numbers(book.get_sheet_by_name(name))] or names[:1]
        name = names[choose(names, sheet, "sheet", path.name)]
        page = book.get_sheet_by_name(name)
        values = page.to_python(skip_empty_area=False) if page.start else []
        details = sheets.details_of(content, name)
        ranges = page.merged_cell_ranges or []
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name}: cannot be read as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from None

    origin = path.name if sheet is None else f'{path.name}, sheet "{name}"'
    remarks = []
    if sheet is None and (others := [f'"{other}"' for other in book.sheet_names if other != name]):
        remarks.append(
            Remark(f"{origin}: sheet {listed(others)} holds no table of numbers, and is not read.")
        )
    if details is None:
        details = sheets.Details()
        text = (
            f"{path.name}: formats and errors cannot be read from this kind of workbook, so a cell that shows "
            "2% is 0.02, and #DIV/0! is a gap. Save it as .xlsx."
        )
        remarks.append(Remark(text, needs_action=True))

    cells = _as_shown(values, details)
    remarks += _on_text_as_per_cent(cells, details, origin)
    left = min(
        (next(i for i, cell in enumerate(row) if cell != "") for row in cells if extent(row)), default=0
    )
    rows = [(number, row[left:]) for number, row in enumerate(cells, 1) if number > skip and extent(row)]
    comments = [row for row in rows if str(row[1][0]).startswith("# ")]
    rows = [row for row in rows if not str(row[1][0]).startswith("# ")]
    if hidden := details.hidden_rows & {number for number, _ in rows}:
        text = f"{origin}: row {spans(hidden):.80} is hidden, but is read. If it is not meant, delete it."
        remarks.append(Remark(text, needs_action=True))
    corners = [((top + 1, first + 1), (bottom + 1, last + 1)) for (top, first), (bottom, last) in ranges]
    merged = [
        Merged(range(top, bottom + 1), range(first - 1 - left, last - left), sheets.cell_name(top, first))
        for (top, first), (bottom, last) in corners or details.merged
        if first > left
    ]
    return Grid(origin, rows, comments=comments, merged=merged, remarks=remarks)


def _as_shown(values: Sequence[Sequence[object]], details: sheets.Details) -> list[list[Cell]]:
    height = max([len(values), *(row for row, _ in details.faults)])
    width = max([0, *map(len, values), *(column for _, column in details.faults)])
    cells = [[_cell(value) for value in row] + [""] * (width - len(row)) for row in values]
    cells += [[""] * width for _ in range(height - len(cells))]
    for number, row in enumerate(cells, 1):
        for column, cell in enumerate(row):
            place = (number, column + 1)
            if place in details.faults:
                row[column] = fault_text(details.faults[place], sheets.cell_name(*place))
            elif isinstance(cell, float) and place in details.per_cent:
                row[column] = PerCent(cell * details.per_cent[place])
            elif isinstance(cell, float) and place in details.shown and float(details.shown[place]) == cell:
                row[column] = Padded(details.shown[place])
    return cells


def _on_text_as_per_cent(cells: list[list[Cell]], details: sheets.Details, origin: str) -> list[Remark]:
    """A format does not apply to a number that is stored as text, so the cell shows 0.02 and not 2%."""
    for row, column in details.per_cent:
        cell = cells[row - 1][column - 1] if row <= len(cells) and column <= len(cells[0]) else ""
        if isinstance(cell, str) and is_number(cell) and "." in cell.replace(",", ".") and "%" not in cell:
            text = (
                f"{origin}: cell {sheets.cell_name(row, column)} is formatted as a percentage, but holds the text "
                f'"{cell:.30}", which is read as it stands. Make it a number.'
            )
            return [Remark(text, needs_action=True)]
    return []


def _has_numbers(page: Any) -> bool:
    """A sheet of notes has too few to be the table."""
    cells = (cell for row in page.to_python(nrows=200) for cell in row)
    return sum(is_number(_cell(cell)) for cell in cells) > 1


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return clean(str(value))
