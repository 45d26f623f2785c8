"""The one figure of a report's first page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.tables.posterior import describe, quantiles
from bayes_predation.report.advice_sentences import least_and_most, size_name
from bayes_predation.report.plots.advice import LIMIT, captioned
from bayes_predation.report.plots.style import (
    INK,
    PALETTE,
    band,
    legend_below,
    mass_unit,
    panels,
    plain,
    styled,
    year_axis,
)

RECENT_YEARS = 6


@styled
def plot_outlook(points: ReferencePoints, projection: Projection | None) -> Figure:
    """The stock against its limit; and beside it the last years, going on under the least and the most catch."""
    years = points.past["year"].to_numpy()
    past = quantiles(points.past["size"].to_numpy().T)
    scale, unit = mass_unit(past[0])
    if projection is None:
        figure, grid = panels(1, size=(8.4, 2.6))
    else:
        figure, grid = panels(2, size=(4.2, 2.6), width_ratios=[3, 2])
    for axes, shown in zip(grid, (slice(None), slice(-RECENT_YEARS, None)), strict=False):
        band(axes, years[shown], past[:, shown] / scale, INK, "Estimated")
        if np.isfinite(limit := describe(points.limits()["lrp"])["median"]):
            axes.axhline(limit / scale, color=LIMIT, linestyle="--", linewidth=1.3, label="Limit")
        year_axis(axes)
    if projection is not None:
        _futures(grid[1], projection, scale)
    for axes in grid:
        axes.set_ylim(bottom=0)
    grid[0].set(ylabel=f"{size_name(points)},\n{'thousand tonnes' if unit == 'kt' else 'tonnes'}")
    legend_below(figure, grid[-1], 4)
    return captioned(figure, points, "")


def _futures(axes: Axes, projection: Projection, scale: float) -> None:
    data = projection.intervals
    years = np.r_[data["past_year"][-1], data["year"]]
    for name, colour, marker in zip(least_and_most(projection)["scenario"], PALETTE, "o^", strict=False):
        levels = np.hstack([data["past_size"][:, -1:], data["size"].sel(scenario=name)]) / scale
        band(axes, years, levels, colour, plain(projection.option_names[name], 30, 1))
        axes.lines[-1].set(marker=marker, markersize=4.5, markevery=slice(1, None))
