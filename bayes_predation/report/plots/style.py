"""The one look of every plot: colour-blind-safe, and made without pyplot's global state."""

import math
import textwrap
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from bayes_predation.common.summaries import QUANTILES, interval
from bayes_predation.report.plots.figure import Plot
from bayes_predation.report.plots.lettering import letter, shielded

# Okabe and Ito's palette, then four of Paul Tol's muted one.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#44AA99"),
)
INK = "#222222"
"""Totals, landings and data."""
GREY = "#8A8A8A"
"""Priors and references."""
MARKERS = "os^DvPX*<>hp"
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "++", "oo", "**")
"""With these, nothing is told apart by colour alone."""
BAND = 0.22
"""The opacity of a 95% interval."""

STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.limits": (-5, 6),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#E6E6E6",
    "lines.linewidth": 1.6,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "figure.titlesize": 11,
    "figure.labelsize": 9.5,
    "figure.facecolor": "white",
}


def styled[**P](plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Run a plotting function in the style. Text made inside it is never parsed as mathematics."""

    @wraps(plot)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(STYLE):
            figure = plot(*args, **kwargs)
            letter(figure)
            return figure

    return in_style


def panels(
    count: int = 1, columns: int = 3, size: tuple[float, float] = (3.4, 2.5), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with ``count`` axes of ``size`` inches each, filled by rows. Call it under :func:`styled`."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Plot(figsize=(max(6.4, size[0] * columns), size[1] * rows + 0.5), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **sharing)))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def colours[Name](names: Iterable[Name]) -> dict[Name, str]:
    """A colour for each name. Given all the predators in order, each keeps its colour in every plot."""
    return {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(names)}


def plain(text: object, width: int = 40, lines: int = 2) -> str:
    """A user's text as a label, wrapped and if need be shortened. Use it under :func:`styled`."""
    wrapped = textwrap.wrap(str(text), width, break_on_hyphens=False)
    if len(wrapped) > lines:
        rest = " ".join(wrapped[lines - 1 :])
        wrapped[lines - 1 :] = [f"{rest[: width - 3]}..."]
    return shielded("\n".join(wrapped))


def band(axes: Axes, x: ArrayLike, levels: ArrayLike, colour: str, label: str | None = None) -> None:
    """A median with its interval. ``levels`` has three rows: the median, the lower end and the upper end.

    A value with no neighbour is a point with a bar, so it does not vanish.
    """
    x = np.asarray(x, float)
    median, lower, upper = np.asarray(levels, float)
    axes.fill_between(x, lower, upper, color=colour, alpha=BAND, linewidth=0)
    axes.plot(x, median, color=colour, label=label)
    known = np.pad(np.isfinite(median), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        axes.vlines(x[alone], lower[alone], upper[alone], color=colour)
        axes.plot(x[alone], median[alone], "o", color=colour, markersize=4)


def levels_in(table: pd.DataFrame | xr.Dataset) -> np.ndarray:
    """The levels of a :func:`band`, from a table that has them by name."""
    return np.array([table[level] for level in QUANTILES])


def levels_of(draws: np.ndarray) -> np.ndarray:
    """The levels of a :func:`band`, from draws along the first axis."""
    return np.quantile(draws, list(QUANTILES.values()), axis=0)


def band_by_year(
    axes: Axes, draws: xr.DataArray, colour: str, label: str | None = None, scale: float = 1.0
) -> None:
    """The :func:`band` of a yearly series' draws, divided by ``scale``."""
    band(axes, draws["year"], levels_in(interval(draws)) / scale, colour, label)
    year_axis(axes)


def legend_below(figure: Figure, axes: Axes, columns: int, **style: object) -> None:
    """One legend for the whole figure, with the entries of one of its ``axes``."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **style)


def year_axis(axes: Axes) -> None:
    whole_ticks(axes.xaxis)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def log_axis(axes: Axes) -> None:
    """A logarithmic y axis with plain numbers: Matplotlib's own labels are mathematical text."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 100 * low:
        axes.yaxis.set_major_locator(MaxNLocator(5) if high < 4 * low else LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def mass_unit(tonnes: ArrayLike) -> tuple[float, str]:
    """The divisor and unit in which these masses read best."""
    values = np.asarray(tonnes, float)
    return (1e3, "kt") if values[np.isfinite(values)].max(initial=0) >= 5e3 else (1.0, "t")


def titled(figure: Figure, stock: str, converged: bool, what: str) -> Figure:
    """Name the stock above a figure, with a warning if its fit has not converged."""
    name = plain(stock.removesuffix(" (approximate)").removesuffix(" (simulated)"), 70, 1)
    cut = [
        mark for mark in ("simulated", "approximate") if mark in stock.lower() and mark not in name.lower()
    ]
    if not converged:
        cut.append("NOT CONVERGED")
    marks = "".join(f" ({mark})" for mark in cut)
    figure.suptitle(f"{name}{marks}\n{what}".strip())
    return figure
