"""A report as a Word file, in Word's own styles, so that an agency can restyle it and edit it into its own."""

import io
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Inches, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph
from docx.text.parfmt import ParagraphFormat

from bayes_predation.common.files import replacing
from bayes_predation.report.blocks import Column, Contents, Picture, Table, Text

WIDTH, TALLEST = 6.85, 8.4
"""Of the text on an A4 page, and of a figure, in inches."""
STYLES = {
    "paragraphs": "Normal",
    "list": "List Bullet",
    "notes": "Note",
    "heading": "Heading 2",
    "missing": "Note",
}
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_word(path: Path, report: Contents) -> None:
    word = _blank(report)
    word.add_paragraph(_safe(report.title), "Title")
    word.add_paragraph(_safe(report.about), "Note")
    for line in [*report.warnings, *report.notices]:
        word.add_paragraph(_safe(line), "Warning")
    for number, (title, blocks) in enumerate(report.sections.items(), 1):
        word.add_heading(f"{number}. {title}", 1).paragraph_format.page_break_before = number == 2
        for block in blocks:
            if isinstance(block, Text):
                for line in block.lines:
                    word.add_paragraph(_safe(line), STYLES[block.style])
            elif isinstance(block, Table):
                _caption(word, "Table", report.number(block), block.caption).keep_with_next = True
                _table(word, block.columns)
            elif isinstance(block, Picture):
                _picture(word, block)
                _caption(word, "Figure", report.number(block), block.caption)
    with replacing(path) as scratch:
        word.save(str(scratch))


def _safe(text: str) -> str:
    return NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def _blank(report: Contents) -> Document:
    word: Any = docx.Document()
    page = word.sections[0]
    styles = word.styles
    about = word.core_properties
    about.title = _safe(report.title)[:255]
    about.author = ""
    about.comments = ""
    # The template of python-docx is dated 2013, and has the settings of Word 2010.
    about.created = about.modified = datetime.now(UTC)
    (mode,) = word.settings.element.xpath("w:compat/w:compatSetting[@w:name='compatibilityMode']")
    mode.set(qn("w:val"), "15")
    page.page_width = Mm(210)
    page.page_height = Mm(297)
    page.left_margin = page.right_margin = Mm(18)
    page.top_margin = page.bottom_margin = Mm(16)
    page.header_distance = page.footer_distance = Mm(8)
    for name in ("Note", "Warning", "Table Text"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    styles["Normal"].font.name = "Arial"
    styles["Normal"].paragraph_format.line_spacing = 1.0
    # Each is the size of the type, and the space before and after, in points.
    for name, (size, before, after) in {
        "Normal": (9.5, 0, 5),
        "Title": (20, 0, 4),
        "Heading 1": (14, 12, 3),
        "Heading 2": (11, 6, 2),
        "Caption": (9, 4, 6),
        "Note": (8.5, 0, 3),
        "Table Text": (8, 1, 1),
    }.items():
        spacing = styles[name].paragraph_format
        styles[name].font.size = Pt(size)
        spacing.space_before = Pt(before)
        spacing.space_after = Pt(after)
    styles["Caption"].font.bold = False
    styles["Warning"].font.bold = True
    for name, colour in {"Caption": "222222", "Note": "555555", "Warning": "A50F15"}.items():
        styles[name].font.color.rgb = RGBColor.from_string(colour)
    if report.warnings:
        page.header.paragraphs[0].text = "NOT CONVERGED: do not use these results for advice"
        page.header.paragraphs[0].style = styles["Warning"]
    page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
    _field(page.footer.paragraphs[0], "PAGE", "1")
    return word


def _element(name: str, **attributes: str) -> BaseOxmlElement:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _field(paragraph: Paragraph, code: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    run = paragraph.add_run(shown)
    field = _element("fldSimple", instr=code)
    paragraph._p.append(field)
    field.append(run._r)


def _caption(word: Document, kind: str, number: int, text: str) -> ParagraphFormat:
    paragraph = word.add_paragraph(f"{kind} ", "Caption")
    _field(paragraph, rf"SEQ {kind} \* ARABIC", str(number))
    paragraph.add_run(f". {_safe(text)}")
    return paragraph.paragraph_format


def _picture(word: Document, picture: Picture) -> None:
    (width, height) = picture.inches
    paragraph = word.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next = True
    shrunk = min(0.85, (WIDTH - 0.25) / width, TALLEST / height)
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.png), Inches(width * shrunk))
    shape._inline.docPr.set("descr", _safe(picture.caption))


def _table(word: Document, columns: list[Column]) -> None:
    count = len(columns[0].cells)
    text = word.styles["Table Text"].style_id
    table = word.add_table(count + 1, len(columns), "Light List Accent 1")
    table.autofit = False
    widths = _widths(columns)
    table._tbl.tblPr.find(qn("w:tblLook")).attrib.update({qn("w:firstColumn"): "0", qn("w:val"): "0420"})
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(width)
    for number, row in enumerate(table.rows):
        row._tr.get_or_add_trPr().extend(map(_element, ["cantSplit", "tblHeader"][: 1 if number else 2]))
        for cell, column, width in zip(row.cells, columns, widths, strict=True):
            paragraph = cell.paragraphs[0]
            cell.width = Inches(width)
            paragraph._p.style = text  # by its name, each of thousands of cells would search all the styles
            paragraph.add_run(_safe(column.cells[number - 1] if number else column.header))
            if column.kind == "number":
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if not number or number < count < 16:
                paragraph.paragraph_format.keep_with_next = True
    word.add_paragraph(style="Table Text")


def _widths(columns: list[Column]) -> list[float]:
    """Each column has room for its longest word or number, and text shares what is left."""
    least = []
    wanted = []
    for column in columns:
        whole = (
            column.cells
            if column.kind != "text" or max(map(len, ["", *column.cells])) < 12
            else " ".join(column.cells).split()
        )
        least.append(0.17 + 0.065 * min(16, max(map(len, ["", *whole, *column.header.split()]))))
        wanted.append(max(0.1, 0.06 * min(90, max(map(len, [column.header, *column.cells]))) - least[-1]))
    spare = max(0.0, WIDTH - sum(least)) / sum(wanted)
    return [
        (one + spare * more) * min(1, WIDTH / sum(least)) for one, more in zip(least, wanted, strict=True)
    ]
