"""One-step residuals as assessors know them: by year and age, against the normal, and their autocorrelation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bayes_predation.checks.check import Check
from bayes_predation.checks.one_step import tested
from bayes_predation.checks.patterns import correlation
from bayes_predation.report.plots.style import GREY, INK, PALETTE, panels, plain, whole_ticks, year_axis
from bayes_predation.state_space.records import source_in_words

ABOVE = PALETTE[0]
BELOW = PALETTE[5]
MOST_LAGS = 8
WIDEST = 4
"""A residual beyond this has a bubble no larger, so that it hides no other."""


def nodes_of(check: Check) -> list[xr.Dataset]:
    return [node.to_dataset() for node in check.data.children.values()]


def source_title(node: xr.Dataset, width: int = 38, lines: int = 2) -> str:
    name = source_in_words(node.attrs["source"]).removeprefix("the ")
    return plain(name[0].upper() + name[1:], width, lines)


def plot_residuals(check: Check) -> Figure:
    """A row for each source."""
    nodes = nodes_of(check)
    figure, grid = panels(3 * len(nodes), 3, (3.3, 2.0), width_ratios=[2.6, 1, 1])
    for row, node in enumerate(nodes):
        by_year, quantiles, lags = grid[3 * row : 3 * row + 3]
        signed(by_year, node["residual"])
        by_year.set(title=source_title(node, 60, 1))
        _against_normal(quantiles, tested(node))
        _autocorrelation(lags, tested(node))
    figure.supxlabel(
        "Filled: above the prediction. Hollow: below. A bubble's area is the residual's size. "
        "Grey: 95% limits under a correct model.",
        fontsize=8,
    )
    return figure


def signed(axes: Axes, residuals: xr.DataArray) -> None:
    """Bubbles by year and age, or stems by year. Those above zero are filled."""
    years = residuals["year"].broadcast_like(residuals).to_numpy()
    values = residuals.to_numpy()
    if "age" in residuals.dims:
        heights = residuals["age"].broadcast_like(residuals).to_numpy()
        span = np.ptp(years[np.isfinite(values)]) + 1 if np.isfinite(values).any() else 1
        sizes = min(24, 900 / span) * np.minimum(np.abs(values), WIDEST)
        whole_ticks(axes.yaxis)
        axes.set(ylabel="age", ylim=(heights.min() - 0.7, heights.max() + 0.7))
    else:
        heights = values
        sizes = np.full(len(values), 16)
        axes.vlines(years, 0, values, color=GREY, linewidth=0.8, zorder=1)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(ylabel="standard deviations")
    for shown, face, edge in [(values > 0, ABOVE, ABOVE), (values <= 0, "white", BELOW)]:
        axes.scatter(
            years[shown], heights[shown], sizes[shown], facecolors=face, edgecolors=edge, linewidths=0.9
        )
    year_axis(axes)


def _against_normal(axes: Axes, residuals: np.ndarray) -> None:
    known = np.sort(residuals[np.isfinite(residuals)])
    ranks = np.arange(1, len(known) + 1)
    lower, normal, upper = (
        special.ndtri(special.betaincinv(ranks, ranks[::-1], p)) for p in (0.025, 0.5, 0.975)
    )
    axes.fill_between(normal, lower, upper, color=GREY, alpha=0.3, linewidth=0)
    axes.plot(normal, known, ".", color=INK, markersize=3)
    axes.set(xlabel="normal quantile", ylabel="residual")


def _autocorrelation(axes: Axes, residuals: np.ndarray) -> None:
    lags = np.arange(1, MOST_LAGS + 1)
    found, pairs = np.array([correlation(residuals, lag, 0) for lag in lags.tolist()]).T
    limit = np.where(np.isfinite(found), 1.96 / np.sqrt(np.maximum(pairs, 1)), 0)
    axes.bar(lags, 2 * limit, 1, -limit, color=GREY, alpha=0.3)
    axes.bar(lags, found, 0.3, color=INK)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.use_sticky_edges = False
    whole_ticks(axes.xaxis)
    axes.set(xlabel="lag", ylabel="autocorrelation")
