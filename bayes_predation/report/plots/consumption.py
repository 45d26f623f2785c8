"""Plots of consumption. ``eaten`` is tonnes by draw, predator and year, as from ``Consumption.sample``."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.summaries import interval
from bayes_predation.consumption import Consumption
from bayes_predation.consumption.evaluation.influence import EVERYONE
from bayes_predation.consumption.planning.naming import RandomInput
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    PALETTE,
    band,
    colours,
    levels_in,
    levels_of,
    log_axis,
    mass_unit,
    panels,
    plain,
    styled,
    year_axis,
)

type Landings = pd.Series | xr.DataArray | Mapping[int, float]
"""Tonnes by year."""

MOST_PANELS = 60
_FILLED: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 3.5, "markerfacecolor": "white"}


@styled
def plot_consumption(eaten: xr.DataArray, by: str = "predator") -> Figure:
    """Median and 95% interval by year, in a panel for each predator, or each of its levels of ``by``."""
    everyone = eaten.attrs.get("predators", [])
    eaten = _kept(eaten, by)
    parts = by_level(eaten, by)
    if not 0 < len(parts) <= MOST_PANELS:
        raise InputError(
            f"by: {len(parts)} panels is not from 1 to {MOST_PANELS}. Choose other predators or levels."
        )
    figure, axes = panels(len(parts))
    colour = colours(dict.fromkeys([*everyone, *eaten["predator"].values]))
    years = eaten["year"].values
    for panel, ((predator, level), part) in zip(axes, parts.items(), strict=True):
        levels = interval(part)
        scale, unit = mass_unit(levels["upper"])
        marked_band(panel, part, levels / scale, colour[predator])
        name = level if isinstance(level, str) else f"{by} {level}"
        panel.set(title=plain(predator if level is None else f"{predator}: {name}"), ylabel=f"Eaten ({unit})")
        panel.set(xlim=(years[0] - 0.5, years[-1] + 0.5), ylim=(0, None))
        year_axis(panel)
    caption(figure, eaten, "Median and 95% interval.")
    return figure


@styled
def plot_shares(eaten: xr.DataArray, by: str = "predator") -> Figure:
    """Mean consumption stacked by predator or level: in tonnes, and as shares of each year's total."""
    everyone = eaten.attrs.get("predators", []) if by == "predator" else []
    eaten = _kept(eaten, by)
    colour = colours(dict.fromkeys([*everyone, *eaten[by].values]))
    means = eaten.mean(_draw_dims(eaten)).fillna(0)
    means = (means if by == "predator" else means.sum("predator")).transpose(by, "year")
    total = means.sum(by).values
    scale, unit = mass_unit(total)
    figure, (amounts, shares) = panels(2, size=(4.8, 3.2))
    years = means["year"].values
    below = np.zeros_like(total)
    whole = np.where(total > 0, total, np.nan)
    for name, values in zip(means[by].values, means.values, strict=True):
        amounts.bar(years, values / scale, 0.9, bottom=below / scale, color=colour[name], label=plain(name))
        shares.bar(years, values / whole, 0.9, bottom=below / whole, color=colour[name])
        below = below + values
    _mark_filled(amounts, eaten, total / scale, INK)
    amounts.set(title="Mean consumption", ylabel=f"Eaten ({unit})", ylim=(0, 1.05 * total.max() / scale or 1))
    shares.set(title="Share of the total", ylim=(0, 1))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    for panel in (amounts, shares):
        year_axis(panel)
    figure.legend(loc="outside right center", reverse=True)
    caption(figure, eaten, "A predator with no estimate in a year adds nothing to it.")
    return figure


@styled
def plot_against_landings(eaten: xr.DataArray, landings: Landings) -> Figure:
    """Total consumption beside ``landings``, which are tonnes by year, on a log scale."""
    eaten = _kept(eaten, "predator")
    landed = landings.to_series() if isinstance(landings, xr.DataArray) else pd.Series(landings)
    landed = landed.reindex(eaten["year"].values).astype(float)
    if not (landed > 0).any():
        raise InputError("landings: none is in the years of the consumption. Give tonnes, labelled by year.")
    levels = interval(eaten.sum("predator", min_count=1))
    scale, unit = mass_unit([*levels["upper"].values, *landed])
    figure, (axes,) = panels(size=(7.2, 3.4))
    years = eaten["year"].values
    marked_band(axes, eaten, levels / scale, PALETTE[5], "Eaten by predators")
    axes.plot(years, landed.where(landed > 0) / scale, color=INK, marker=".", label="Landings")
    counted = eaten.notnull().any(_draw_dims(eaten)).sum("predator").values
    for number, year in enumerate(years[(counted > 0) & (counted < eaten.sizes["predator"])]):
        label = None if number else "Some predators have no estimate"
        axes.axvspan(year - 0.5, year + 0.5, color=GREY, alpha=0.12, linewidth=0, label=label)
    axes.set_ylabel(f"Removals ({unit})")
    log_axis(axes)
    year_axis(axes)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    hidden = " Zero landings are not shown." if (landed == 0).any() else ""
    caption(figure, eaten, f"Median and 95% interval.{hidden}")
    return figure


@styled
def plot_priors(consumption: Consumption, draws: int = 2000, seed: int | None = 0) -> Figure:
    """Each random input with its source: a histogram, a band by year, or an interval for each level."""
    if not consumption.inputs:
        raise InputError("every input is fixed, so there is no prior to plot.")
    values = consumption.sample_inputs(draws, seed)
    colour = colours(consumption.predators)
    parts = [
        (about, title, part)
        for name, about in consumption.inputs.items()
        for title, part in _by_parameter(about, values[name])
    ]
    figure, axes = panels(len(parts), columns=4, size=(3.2, 2.3))
    for panel, (about, title, part) in zip(axes, parts, strict=True):
        _prior(panel, about, part, colour[about.predators[0]] if len(about.predators) == 1 else INK)
        panel.set_title(plain(f"{', '.join(about.predators)}: {title}", 30), fontsize=9)
        basis = f"{about.basis.capitalize()}. " if about.basis else ""
        panel.set_xlabel(
            plain(basis + (about.source or "No source given"), 42), fontsize=7.5, color="#555555"
        )
        panel.tick_params(labelsize=8)
    return figure


@styled
def plot_variance_shares(shares: pd.DataFrame, of: str | None = None, most: int = 15) -> Figure:
    """The ``most`` telling inputs in a table from ``Consumption.variance_shares``.

    ``of`` is a predator's name. The default is all predators together.
    """
    groups = list(dict.fromkeys(shares["of"]))
    if not groups:
        raise InputError("every input is fixed, so there is no variance to share.")
    of = groups[-1] if of is None else of
    if of not in groups:
        raise InputError(f'of: there is no "{of}". {suggest(of, groups)}')
    every = shares[shares["of"] == of]
    rows = every.nlargest(most, "total").sort_values("share")
    colour = colours(shares.attrs.get("predators", [name for name in groups if name != EVERYONE]))
    figure, (axes,) = panels(size=(7.2, 0.27 * len(rows) + 1))
    places = np.arange(len(rows))
    fill = [colour.get(name, INK) for name in rows["predator"]]
    axes.barh(places, rows["total"], color=fill, alpha=0.3)
    axes.barh(
        places, rows["share"].clip(lower=0), color=fill, xerr=2 * rows["error"], error_kw={"linewidth": 0.8}
    )
    axes.set_yticks(places, [plain(f"{row.predator}: {row.quantity}", 45, 1) for row in rows.itertuples()])
    axes.set(title=plain(f"Variance of the consumption of {of}", 70), xlim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="x")
    axes.grid(False, axis="y")
    rest = f" {len(every) - len(rows)} smaller inputs are not shown." if len(every) > len(rows) else ""
    key = "Solid: removed by knowing the input, with 2 Monte Carlo errors. Pale: with its interactions."
    figure.supxlabel(f"{key}\n{rest}".strip(), fontsize=8)
    return figure


def _draw_dims(eaten: xr.DataArray) -> list[str]:
    return [dim for dim in ("chain", "draw") if dim in eaten.dims]


def _kept(eaten: xr.DataArray, by: str) -> xr.DataArray:
    """``eaten`` summed over every split but the predator and ``by``."""
    if "predator" not in eaten.dims:
        eaten = (
            eaten.expand_dims("predator")
            if "predator" in eaten.coords
            else eaten.expand_dims(predator=["all"])
        )
    splits = [dim for dim in eaten.dims if dim not in ("chain", "draw", "year")]
    if by not in splits:
        raise InputError(
            f'by: the draws are not split by "{by}". Sample them with by="{by}". {suggest(by, splits)}'
        )
    others = [dim for dim in splits if dim not in ("predator", by)]
    return eaten.sum(others, min_count=1) if others else eaten


def by_level(draws: xr.DataArray, by: str) -> dict[tuple[str, str | int | None], xr.DataArray]:
    """Each predator's draws, or those of each level of ``by`` that it has. A whole predator's level is None."""
    parts = {}
    for predator in draws["predator"].values:
        own = draws.sel(predator=predator)
        for level in [None] if by == "predator" else own[by].values:
            part = own if level is None else own.sel({by: level})
            if part.notnull().any():
                parts[predator, level] = part
    return parts


def marked_band(
    axes: Axes, draws: xr.DataArray, levels: xr.Dataset, colour: str, label: str | None = None
) -> None:
    """The band of these ``levels``, with a mark on each year in which an input of the ``draws`` was filled."""
    band(axes, draws["year"], levels_in(levels), colour, label)
    _mark_filled(axes, draws, levels["median"].values, colour)


def _mark_filled(axes: Axes, eaten: xr.DataArray, heights: np.ndarray, colour: str) -> None:
    if "filled" in eaten.coords:
        filled = eaten["filled"].any([dim for dim in eaten["filled"].dims if dim != "year"]).values
        axes.plot(eaten["year"].values[filled], heights[filled], color=colour, **_FILLED)


def caption(figure: Figure, eaten: xr.DataArray, text: str) -> None:
    if "filled" in eaten.coords and eaten["filled"].any():
        text += " Open circles: years with a held or filled input."
    figure.supxlabel(text, fontsize=8)


def _by_parameter(about: RandomInput, values: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    """A vector's elements differ in scale, so each has its own panel. Only the first has the unit."""
    unit = "" if about.unit in ("", "days", "individuals") else f" ({about.unit})"
    cells = pd.DataFrame(list(about.cells))
    values = values if about.dim else values.expand_dims("cell", axis=1)
    values = xr.DataArray(values.values, {"cell": np.arange(len(cells))}, ("draw", "cell"))
    if "parameter" not in cells:
        return [(about.quantity + unit, values)]
    return [
        (
            f"{about.quantity} {name}{unit if place == 0 else ''}",
            values.isel(cell=(cells["parameter"] == name).values),
        )
        for place, name in enumerate(dict.fromkeys(cells["parameter"]))
    ]


def _prior(axes: Axes, about: RandomInput, values: xr.DataArray, colour: str) -> None:
    cells = [about.cells[place] for place in values["cell"].values]
    numbers = FuncFormatter(lambda value, _: f"{value:,.6g}")
    if len(cells) == 1 or about.identical:
        draws = values.values[:, 0]
        axes.hist(draws, 30, range=tuple(np.quantile(draws, [0.001, 0.999])), color=colour, alpha=0.7)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set(major_formatter=numbers, major_locator=MaxNLocator(4))
        return
    levels = levels_of(values.values)
    median, lower, upper = levels
    series: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        name = " ".join(
            f"{d} {v}" if isinstance(v, int) else v for d, v in cell.items() if d not in ("year", "parameter")
        )
        series.setdefault(name, []).append(place)
    if len(series) < len(cells):
        for places in series.values():
            if dated := sorted((cells[p]["year"], p) for p in places if "year" in cells[p]):
                years, at = (np.array(column) for column in zip(*dated, strict=True))
                if len(years) > max(1, np.ptp(years) / 2):
                    band(axes, years, levels[:, at], colour)
                else:
                    axes.vlines(years, lower[at], upper[at], color=colour, alpha=0.5)
                    axes.plot(years, median[at], "o", color=colour, markersize=4)
            else:
                axes.axhspan(lower[places[0]], upper[places[0]], color=GREY, alpha=0.25, linewidth=0)
        if len(series) > 1:
            axes.legend([Line2D([], [], color=colour)], [f"{len(series)} series"], fontsize=7.5)
        axes.yaxis.set_major_formatter(numbers)
        if lower.min() > 0 and median.max() > 30 * median.min():
            log_axis(axes)
        year_axis(axes)
        return
    places = list(range(len(cells)))
    axes.hlines(places, lower, upper, color=colour)
    axes.plot(median, places, "o", color=colour, markersize=4)
    step = math.ceil(len(places) / 8)
    axes.set_yticks(places[::step], [plain(name, 18) for name in series][::step])
    axes.set_ylim(len(places) - 0.5, -0.5)
    axes.xaxis.set(major_formatter=numbers, major_locator=MaxNLocator(3))
