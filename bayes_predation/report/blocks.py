"""The one description of a report, from which its page, its Word file and its folder of tables are all written."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bayes_predation.common.text import chance, figure
from bayes_predation.report.drawing import DPI, Drawing


@dataclass(frozen=True)
class Text:
    lines: Sequence[str]
    style: Literal["paragraphs", "list", "notes", "heading", "missing"] = "paragraphs"


def heading(text: str) -> Text:
    return Text([text], "heading")


class Column(NamedTuple):
    header: str
    cells: list[str]
    kind: Literal["number", "verdict", "text"]


@dataclass(frozen=True)
class Table:
    name: str
    """Of its CSV file."""
    caption: str
    content: pd.DataFrame
    headers: dict[str, str] = field(default_factory=dict)
    """The columns to show, under these headers. By default all are shown. The file always has them all."""
    file: pd.DataFrame | None = None
    """What the file holds, if it has more rows than are shown."""

    @property
    def columns(self) -> list[Column]:
        headers = self.headers or {name: str(name).replace("_", " ") for name in self.content}
        return [self._column(name, header) for name, header in headers.items() if name in self.content]

    def _column(self, name: str, header: str) -> Column:
        values = self.content[name]
        if not pd.api.types.is_numeric_dtype(values):
            cells = [figure(value) for value in values]
            return Column(header, cells, "verdict" if name == "verdict" else "text")
        if name.startswith(("p_", "risk_")):
            return Column(header, [chance(value) for value in values], "number")
        if name.endswith(("change", "_share", "coverage")):
            form = "{:+z.0%}" if name.endswith("change") else "{:.0%}"
            return Column(
                header, ["" if pd.isna(value) else form.format(value) for value in values], "number"
            )
        return Column(header, [figure(value) for value in values], "number")


@dataclass(frozen=True)
class Chart:
    """A figure that has yet to be drawn. :func:`with_pictures` makes it a :class:`Picture`."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def inches(self) -> tuple[float, float]:
        """Its width and height as drawn, at which the lettering of all figures is one size."""
        return int.from_bytes(self.png[16:20]) / DPI, int.from_bytes(self.png[20:24]) / DPI


@dataclass(frozen=True)
class Explorer:
    """A slider over the catch options, for the page alone. Tables beside it say the same on paper."""

    size: str
    """The name of the stock's size, with its year."""
    limit: float | None
    """The limit, as a share of the bar on which that size is drawn."""
    outlooks: dict[str, list[dict[str, Any]]]
    """For each thing that predators may do, what is shown for each option."""


type Block = Text | Table | Chart | Picture | Explorer


def begun(blocks: Iterable[Block], drawing: Drawing) -> list[Block]:
    """A section, worked out. A second process can start on each chart while the later ones are made."""
    listed = []
    for block in blocks:
        listed.append(block)
        if isinstance(block, Chart):
            drawing.begin(block.figure)
    return listed


def with_pictures(sections: Mapping[str, Iterable[Block]], drawing: Drawing) -> dict[str, list[Block]]:
    """The sections, with each chart drawn."""
    listed = {title: begun(blocks, drawing) for title, blocks in sections.items()}
    for section in reversed(listed.values()):
        for place in reversed(range(len(section))):
            if isinstance(chart := section[place], Chart):
                section[place] = Picture(chart.name, chart.caption, drawing.finish(chart.figure))
    return listed


@dataclass(frozen=True)
class Contents:
    title: str
    about: str
    notices: Sequence[str]
    """That the data are simulated, or the fit approximate."""
    warnings: Sequence[str]
    """The verdict on each fit that has not converged."""
    sections: dict[str, list[Block]]
    """The first stands alone, on the first page."""
    marks: dict[str, Any]
    """Columns for every table's file that lacks them."""

    @property
    def blocks(self) -> Iterator[Block]:
        return (block for section in self.sections.values() for block in section)

    def number(self, block: Table | Picture) -> int:
        """Tables and figures are each counted from 1."""
        alike = [id(other) for other in self.blocks if type(other) is type(block)]
        return alike.index(id(block)) + 1
