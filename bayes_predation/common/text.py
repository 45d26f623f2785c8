"""Numbers and tables as a person reads them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def figure(value: Any, digits: int = 3) -> str:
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
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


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
    return (
        table.astype(object)
        .map(figure)
        .to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore")
    )


def listed(names: Sequence[str], most: int = 6) -> str:
    """``a, b and c``, or the first ``most`` and a count of the others."""
    shown = [*names[:most], *([f"{len(names) - most} more"] if len(names) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
