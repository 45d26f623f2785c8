"""Plots of density dependence, after Overholtz et al. (1991)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayes_predation.advice.tables.experiment import STANDARD, Experiment
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt
from bayes_predation.inference.result import Result
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    PALETTE,
    band,
    band_by_year,
    levels_in,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    year_axis,
)

NAMES = {"catch": "Catch", "ssb": "SSB", "biomass": "Biomass"}
LOOKS: dict[str, dict[str, Any]] = {
    "Standard": {"color": INK, "linestyle": "--"},
    "Density-dependent": {"color": PALETTE[0], "linestyle": "-"},
}


@styled
def plot_replay(result: Result, replayed: pd.DataFrame) -> Figure:
    """The replay beside the assessment (their Fig. 6)."""
    figure, grid = panels(len(NAMES), 3, (3.4, 2.8))
    for axes, name in zip(grid, NAMES, strict=True):
        rows = replayed[replayed["quantity"] == name]
        assessed = result.draws(name)
        assert assessed is not None
        scale, unit = mass_unit(rows["upper"])
        band(axes, rows["year"], levels_in(rows) / scale, PALETTE[0], "Replayed, with 95% interval")
        axes.plot(
            assessed["year"], assessed.median(["chain", "draw"]) / scale, "--", color=INK, label="As assessed"
        )
        axes.set(title=NAMES[name], ylabel=unit, ylim=(0, None))
        year_axis(axes)
    return titled(_with_legend(figure), result.title, result.diagnostics.converged, "The past, replayed")


@styled
def plot_experiment(experiment: Experiment, name: str) -> Figure:
    if (name := spelt(name, PLOTS)) not in PLOTS:
        raise InputError(f'there is no plot "{name}". {suggest(name, PLOTS)}')
    plot, what = PLOTS[name]
    return titled(_with_legend(plot(experiment)), experiment.stock, experiment.converged, what)


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def _two_models(experiment: Experiment) -> dict[str, xr.Dataset]:
    return dict(
        zip(LOOKS, (experiment.draws.isel(mechanisms=end, drop=True) for end in (0, -1)), strict=True)
    )


def _effects(experiment: Experiment) -> Figure:
    table = experiment.table[experiment.table["mechanisms"] != STANDARD]
    scenarios = experiment.draws["scenario"].to_numpy()
    years = experiment.draws["year"].to_numpy()
    bars = [
        ("catch", years[0], "white"),
        ("ssb", years[min(1, len(years) - 1)], GREY),
        ("ssb", years[-1], INK),
    ]
    figure, grid = panels(len(scenarios), 3, (3.6, 3.4), sharey=True, sharex=True)
    for axes, scenario in zip(grid, scenarios, strict=True):
        for place, (name, year, fill) in enumerate(bars):
            rows = table[(table["scenario"] == scenario) & (table["year"] == year)]
            places = np.arange(len(rows)) + 0.27 * (place - 1)
            axes.barh(
                places,
                rows[f"{name}_change"],
                0.27,
                color=fill,
                edgecolor=INK,
                linewidth=0.6,
                label=f"{NAMES[name]} in {year}",
            )
        axes.set_yticks(range(len(rows)), [plain(label, 18) for label in rows["mechanisms"]])
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set(title=plain(scenario), ylim=(len(rows) - 0.5, -0.5))
    return figure


def _by_option(experiment: Experiment) -> tuple[Figure, list[tuple[Axes, str, str, float]]]:
    """A row for each option, with a panel for catch and one for SSB. Gives each with its divisor."""
    cells = [
        (scenario, name) for scenario in experiment.draws["scenario"].to_numpy() for name in ("catch", "ssb")
    ]
    figure, grid = panels(len(cells), 2, (4.0, 2.3))
    found = []
    for axes, (scenario, name) in zip(grid, cells, strict=True):
        scale, unit = mass_unit(experiment.draws[name])
        axes.set(title=f"{NAMES[name]} ({unit}), {plain(scenario)}")
        found.append((axes, scenario, name, scale))
    return figure, found


def _distributions(experiment: Experiment) -> Figure:
    figure, cells = _by_option(experiment)
    for axes, scenario, name, scale in cells:
        values = {
            label: model[name].sel(scenario=scenario).to_numpy().ravel() / scale
            for label, model in _two_models(experiment).items()
        }
        edges = np.histogram_bin_edges([], 30, tuple(np.quantile(list(values.values()), [0.001, 0.995])))
        for label, own in values.items():
            axes.stairs(
                np.histogram(own, edges)[0] / len(own), edges, label=label, linewidth=1.4, **LOOKS[label]
            )
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set(ylabel="share of years")
    return figure


def _trajectories(experiment: Experiment) -> Figure:
    figure, cells = _by_option(experiment)
    for axes, scenario, name, scale in cells:
        for label, model in _two_models(experiment).items():
            band_by_year(axes, model[name].sel(scenario=scenario), LOOKS[label]["color"], label, scale)
            axes.lines[-1].set(linestyle=LOOKS[label]["linestyle"])
        axes.set(ylim=(0, None))
    return figure


def _risk(experiment: Experiment) -> Figure:
    last = experiment.table[experiment.table["year"] == experiment.table["year"].max()]
    scale, unit = mass_unit(last["catch"])
    titles = {
        "catch": f"Mean catch ({unit})",
        "catch_cv": "CV of the catch",
        "p_below_lrp": "Chance of being below the limit",
    }
    figure, grid = panels(3, 3, (3.4, 3.0))
    for axes, (name, title) in zip(grid, titles.items(), strict=True):
        for label, model in zip(LOOKS, last["mechanisms"].iloc[[0, -1]], strict=True):
            rows = last[last["mechanisms"] == model]
            values = rows[name] / (scale if name == "catch" else 1)
            axes.plot(
                [plain(one, 16) for one in rows["scenario"]], values, marker="o", label=label, **LOOKS[label]
            )
        axes.tick_params("x", labelrotation=45)
        axes.set(title=title, ylim=(0, None))
    return figure


PLOTS: dict[str, tuple[Callable[[Experiment], Figure], str]] = {
    "effects": (_effects, "Change in the mean, from the standard model"),
    "distributions": (_distributions, "Catch and SSB over all projected years"),
    "trajectories": (_trajectories, "Medians and 95% intervals"),
    "risk": (_risk, "The last projected year"),
}
