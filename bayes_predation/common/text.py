"""Numbers and tables as a person reads them."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
import pandas as pd


def figure(value: object, digits: int = 3) -> str:
    """A number to three significant figures, with no exponent in the usual range. Anything else as it is."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def chance(probability: float) -> str:
    """A probability as a percentage that never claims certainty."""
    if math.isnan(probability):
        return "undefined"
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def text_table(table: pd.DataFrame, width: int = 48) -> str:
    """Aligned columns: numbers to the right, and text to the left and shortened to ``width``."""
    columns = []
    for name, values in table.items():
        cells = [str(name), *map(figure, values)]
        cells = [cell if len(cell) <= width else f"{cell[: width - 3]}..." for cell in cells]
        pad = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_table(table: pd.DataFrame) -> str:
    """For Jupyter. Text is escaped, and kept from MathJax."""
    cells = table.astype(object).map(figure)
    return cells.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore")


def html_summary(title: str, tables: Iterable[str], notes: Iterable[str]) -> str:
    """For Jupyter: a title, tables that are HTML already, and a list of notes."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<p><strong>{escape(title)}</strong></p>{''.join(tables)}<ul>{items}</ul>"


def listed(names: Sequence[str], most: int = 6) -> str:
    """``a, b and c``, or the first ``most`` and a count of the others."""
    shown = list(names[:most])
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)
