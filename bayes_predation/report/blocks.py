"""The pieces of a report, and how they become one page and a folder of tables and figures."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayes_predation.common.files import replacing, write_csv, write_text
from bayes_predation.common.text import chance, figure

DPI = 130


@dataclass(frozen=True)
class Text:
    lines: Sequence[str]
    style: str = "paragraphs"
    """``paragraphs``, ``list``, ``notes``, ``heading`` or ``missing``."""


@dataclass(frozen=True)
class Table:
    name: str
    """Of its CSV file."""
    content: pd.DataFrame
    headers: dict[str, str] = field(default_factory=dict)
    """The columns to show, under these headers. By default all are shown. The file always has them all."""

    @property
    def columns(self) -> list[dict[str, Any]]:
        headers = self.headers or {name: str(name).replace("_", " ") for name in self.content}
        return [
            {
                "header": header,
                "numeric": pd.api.types.is_numeric_dtype(self.content[name]),
                "graded": name == "verdict",
                "short": all(len(figure(value)) <= 26 for value in self.content[name]),
                "cells": [
                    chance(value) if name in CHANCES else figure(value) for value in self.content[name]
                ],
            }
            for name, header in headers.items()
            if name in self.content
        ]


CHANCES = {
    "p_below_lrp",
    "p_between",
    "p_above_usr",
    "p_overfishing",
    "p_growth",
    "p_short",
    "p_below_lrp_long_term",
}


@dataclass(frozen=True)
class Picture:
    name: str
    description: str
    png: bytes

    @classmethod
    def of(cls, name: str, description: str, drawn: Figure) -> "Picture":
        picture = io.BytesIO()
        drawn.savefig(picture, format="png", dpi=DPI)
        return cls(name, description, picture.getvalue())

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"

    @property
    def width(self) -> int:
        """On a page, in CSS pixels, so that the lettering of all figures is one size."""
        pixels = int.from_bytes(self.png[16:20])  # where a PNG's header gives its width
        return round(pixels / DPI * 100)


type Block = Text | Table | Picture


def write_page(
    path: Path, sections: dict[str, Iterable[Block]], marks: dict[str, Any], **values: Any
) -> None:
    """Write the page, and beside it a folder with each table as CSV and each figure as PNG.

    ``marks`` become columns of every table that lacks them.
    """
    blocks = {title: list(section) for title, section in sections.items()}
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests |= {
        kind.__name__.lower(): lambda block, kind=kind: isinstance(block, kind) for kind in (Table, Picture)
    }
    folder = path.with_name(f"{path.stem}_files")
    write_text(
        path, environment.get_template("page.html").render(sections=blocks, folder=folder.name, **values)
    )

    _write_files(folder, [block for section in blocks.values() for block in section], marks)


def _write_files(folder: Path, blocks: Iterable[Block], marks: dict[str, Any]) -> None:
    written = []
    for block in blocks:
        if isinstance(block, Table):
            written.append(f"{block.name}.csv")
            lacking = {name: mark for name, mark in marks.items() if name not in block.content}
            write_csv(folder / written[-1], block.content.assign(**lacking))
        elif isinstance(block, Picture):
            written.append(f"{block.name}.png")
            with replacing(folder / written[-1]) as scratch:
                scratch.write_bytes(block.png)
    # What an earlier report wrote here, and this one did not, belongs to another fit.
    index = folder / "contents.txt"
    earlier = index.read_text(encoding="utf-8").split() if index.is_file() else []
    for stale in set(earlier) - set(written):
        (folder / Path(stale).name).unlink(missing_ok=True)
    write_text(index, "\n".join(written) + "\n")
