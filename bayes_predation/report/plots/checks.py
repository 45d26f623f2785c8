"""A plot for each check."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayes_predation.checks.check import Check
from bayes_predation.checks.comparison import GOOD_K
from bayes_predation.checks.influence import CONFLICT, MISFIT, UNINFORMED
from bayes_predation.common.words import in_words
from bayes_predation.report.plots.residuals import (
    ABOVE,
    BELOW,
    nodes_of,
    plot_residuals,
    signed,
    source_title,
)
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    MARKERS,
    PALETTE,
    band,
    colours,
    legend_below,
    levels_in,
    log_axis,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    year_axis,
)

NAMES = {
    "ssb": "SSB",
    "biomass": "Biomass",
    "fbar": "F",
    "m2": "M2",
    "recruitment": "Recruitment",
    "f40": "F40%",
    "fmsy": "FMSY",
    "f_limit": "Limit of F",
    "msy": "MSY",
    "lrp": "Limit reference point",
    "ssb_over_lrp": "SSB over the limit",
    "biomass_over_lrp": "Biomass over the limit",
    "p_below_lrp": "Chance of being below the limit",
}
UNITS = {"recruitment": (1e3, "millions"), "fbar": (1, "per year"), "m2": (1, "per year")}
"""The divisor and unit of each series that is not a mass."""


@styled
def plot_check(check: Check) -> Figure:
    return titled(PLOTS[check.name](check), check.stock, check.converged, check.title)


def _scenarios(check: Check) -> dict[str, xr.Dataset]:
    return {node.attrs["scenario"]: node for node in nodes_of(check) if "scenario" in node.attrs}


def _times(values: xr.DataArray) -> np.ndarray:
    """The year of each cell of a flattened series, with a season as a fraction."""
    if "observation" in values.dims:
        return values["observation"].to_numpy()
    seasons = values.sizes.get("season", 1)
    return (values["year"].to_numpy()[:, None] + np.arange(seasons) / seasons).ravel()


def _predictive(check: Check) -> Figure:
    nodes = nodes_of(check)
    by_age = [node for node in nodes if "age" in node.dims and check.name == "posterior_predictive"]
    figure, grid = panels(len(nodes) + len(by_age), 2, (4.6, 2.3))
    for axes, node in zip(grid, nodes, strict=False):
        times = _times(node["observed"])
        observed = node["observed"].to_numpy().ravel()
        levels = levels_in(node).reshape(3, -1)
        band(axes, times, levels, PALETTE[0])
        if "half_width" in node:
            factor = np.exp(node["half_width"].to_numpy().ravel())
            axes.vlines(times, observed / factor, observed * factor, color=INK, linewidth=1)
        else:
            axes.plot(times, observed, "o", color=INK, markersize=2.5)
        is_catch = node.attrs["source"].endswith("catch")
        label = "t" if is_catch else node.attrs["shows"].replace("total", "index")
        axes.set(title=source_title(node), ylabel=label)
        if "observation" in node.dims:
            axes.set(xlabel="observation")
        if node.attrs["shows"] not in ("mean age", "value"):
            # A wide prior reaches far past anything that the data could be read against.
            _, lower, upper = levels
            least = np.nanmin(observed)
            most = np.nanmax(observed)
            axes.set_ylim(
                max(np.nanmin(np.fmin(lower, least)), least / 1e3) / 1.2,
                min(np.nanmax(np.fmax(upper, most)), most * 1e3) * 1.2,
            )
            log_axis(axes)
        year_axis(axes)
    for axes, node in zip(grid[len(nodes) :], by_age, strict=True):
        signed(axes, node["residual"])
        axes.set(title=f"{source_title(node)}, residuals")
    bubbles = " Bubbles: filled above the model, hollow below." if by_age else ""
    figure.supxlabel(
        f"Dots and bars: the data, or their bounds. Band: 95% predictive interval.{bubbles}", fontsize=8
    )
    return figure


def _process_errors(check: Check) -> Figure:
    nodes = nodes_of(check)
    figure, grid = panels(max(len(nodes), 1), 2, (4.6, 2.3))
    for axes, node in zip(grid, nodes, strict=False):
        signed(axes, node["mean"])
        axes.set(title=plain(node.attrs["source"]))
    figure.supxlabel("Posterior means. Filled: above what is expected. Hollow: below.", fontsize=8)
    return figure


def _influence(check: Check) -> Figure:
    rows = check.table[check.table["kind"] != "result"].iloc[::-1]
    figure, (shrunk, shift) = panels(2, 2, (4.8, 0.17 * len(rows) + 0.8), sharey=True)
    shades = rows["verdict"].map(
        {
            "informed": ABOVE,
            "shifted": ABOVE,
            "the prior's": GREY,
            "narrowed": GREY,
            "conflict": BELOW,
            MISFIT: BELOW,
        }
    )
    places = np.arange(len(rows))
    shrunk.barh(places, rows["contraction"], color=shades)
    shrunk.axvline(UNINFORMED, color=INK, linewidth=0.8, linestyle=":")
    shrunk.set_yticks(places, [plain(name, 46, 1) for name in rows.get("label", rows["name"])], fontsize=7.5)
    shrunk.set(
        xlabel="share of the prior's variance lost",
        xlim=(min(-0.05, rows["contraction"].min()), 1),
        ylim=(-1, len(rows)),
    )
    shift.barh(places, rows["shift"], color=shades)
    shift.set(xlabel="shift, in prior standard deviations")
    for limit in (-CONFLICT, CONFLICT):
        shift.axvline(limit, color=INK, linewidth=0.8, linestyle="--")
    key = "Right of the dotted line, the data inform it. Beyond a dashed line, they conflict with its prior."
    if rows["verdict"].isin(["narrowed", MISFIT]).any():
        key += (
            "\nA predator's selectivity with no prey ages is not informed: only misfit can narrow or move it."
        )
    figure.supxlabel(key, fontsize=8)
    return figure


def _trajectories(
    base: xr.Dataset, others: dict[str, xr.Dataset], mark_ends: bool, own: str = "all data"
) -> Figure:
    names = [name for name in NAMES if name in base]
    figure, grid = panels(len(names), 2, (4.6, 2.5))
    shades = colours(others)
    for axes, name in zip(grid, names, strict=True):
        scale, unit = UNITS.get(name) or mass_unit(base[name])
        shown = base[name] / scale
        if mark_ends:
            shown = shown.isel(year=slice(-max(20, 3 * len(others)), None))
        band(axes, shown["year"], shown.transpose("statistic", "year"), INK, own)
        for place, (label, other) in enumerate(others.items()):
            if name in other:
                line = other[name].sel(statistic="median", year=slice(shown["year"][0], None)).dropna("year")
                line = line / scale
                axes.plot(
                    line["year"],
                    line,
                    color=shades[label],
                    linewidth=1.2,
                    label=plain(label, 30, 1),
                    marker=MARKERS[place % len(MARKERS)],
                    markersize=4,
                    markevery=[-1] if mark_ends else (place, max(len(others), len(line) // 5)),
                )
        axes.set(title=NAMES[name], ylabel=unit, ylim=(0, None))
        year_axis(axes)
    legend_below(figure, grid[0], 6, fontsize=8)
    return figure


def _retro(check: Check) -> Figure:
    nodes = {name: node.to_dataset() for name, node in check.data.children.items()}
    return _trajectories(nodes.pop("full"), nodes, mark_ends=True)


def _leave_out(check: Check) -> Figure:
    return _trajectories(check.data["base"].to_dataset(), _scenarios(check), mark_ends=False)


def _changes(check: Check) -> Figure:
    *earlier, _ = _scenarios(check).items()
    steps = {f"with {name}" if number else name: node for number, (name, node) in enumerate(earlier)}
    return _trajectories(check.data["base"].to_dataset(), steps, mark_ends=True, own="this assessment")


def _hindcast(check: Check) -> Figure:
    nodes = nodes_of(check)
    figure, grid = panels(max(len(nodes), 1), 2, (4.6, 2.4))
    for axes, node in zip(grid, nodes, strict=False):
        recent = node.isel(year=slice(-15, None))
        for name, style, colour in [("observed", "o-", INK), ("predicted", "D", BELOW)]:
            values = recent[name].mean("age") if "age" in recent.dims else recent[name]
            axes.plot(
                _times(values), values.to_numpy().ravel(), style, color=colour, markersize=4, linewidth=1
            )
        averaged = ", mean over ages" if "age" in node.dims else ""
        axes.set(title=source_title(node), ylabel=node.attrs["shows"] + averaged)
        year_axis(axes)
    figure.supxlabel("Line: observed. Diamonds: predicted from the years before.", fontsize=8)
    return figure


def _tornado(check: Check) -> Figure:
    kept = list(_scenarios(check))
    changes = check.table.pivot_table("change", "scenario", "quantity", dropna=False).reindex(kept)
    table = check.table if "change_mcse" in check.table else check.table.assign(change_mcse=np.nan)
    errors = table.pivot_table("change_mcse", "scenario", "quantity", dropna=False)
    ratio = next(name for name in check.table["quantity"] if name.endswith("_over_lrp"))
    rate = next(name for name in ("f_limit", "f40", "fmsy") if name in changes)
    names = [name for name in (ratio, "lrp", rate, "p_below_lrp") if name in changes]
    changes = changes.sort_values(ratio, key=np.abs, na_position="first")
    figure, grid = panels(len(names), 4, (2.5, 0.26 * len(changes) + 0.9), sharey=True)
    for axes, name in zip(grid, names, strict=True):
        axes.barh(
            np.arange(len(changes)), 100 * changes[name], color=np.where(changes[name] > 0, ABOVE, BELOW)
        )
        spread = 200 * errors[name].reindex(changes.index).replace(np.inf, np.nan).fillna(0)
        axes.errorbar(
            100 * changes[name], np.arange(len(changes)), xerr=spread, fmt="none", color=INK, linewidth=0.8
        )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set(
            title=plain(NAMES[name], 22),
            xlabel="change, percentage points" if name == "p_below_lrp" else "change, %",
        )
    grid[0].set_yticks(np.arange(len(changes)), [plain(name, 28, 1) for name in changes.index])
    return figure


def _comparison(check: Check) -> Figure:
    figure, (gaps, shapes) = panels(2, 2, (4.8, 2.8))
    table = check.table.iloc[::-1]
    places = np.arange(len(table))
    gaps.errorbar(table["difference"], places, xerr=2 * table["difference_se"].fillna(0), fmt="o", color=INK)
    gaps.set_yticks(
        places,
        [f"{plain(row.model, 26)}\n({in_words(row.method)})" for row in table.itertuples()],
        fontsize=8,
    )
    gaps.set(xlabel="elpd less the best's, with 2 standard errors", ylim=(-0.6, len(table) - 0.4))
    for marker, (name, colour) in zip(
        cycle("+ox^s"), colours(check.data.to_dataset()["model"].values).items()
    ):
        style: dict[str, Any] = {
            "color": colour,
            "markersize": 3.5,
            "fillstyle": "none",
            "markeredgewidth": 0.6,
        }
        shapes.plot(check.data["pareto_k"].sel(model=name), marker, label=plain(name, 60, 1), **style)
    shapes.axhline(GOOD_K, color=INK, linewidth=0.8, linestyle=":")
    shapes.set(xlabel="observation", ylabel="Pareto k")
    figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    return figure


def _ranks(check: Check) -> Figure:
    from scipy.stats import binom  # slow to import, and no other plot needs it

    figure, grid = panels(len(check.table), 4, (2.4, 1.6), sharex=True)
    for axes, name in zip(grid, check.table["quantity"], strict=True):
        ranks = check.data["rank"].sel(quantity=name).dropna("replicate")
        bins = int(np.clip(len(ranks) // 20, 4, 20))
        axes.axhspan(*binom.interval(0.99, len(ranks), 1 / bins), color=GREY, alpha=0.25, linewidth=0)
        axes.hist(ranks, bins, range=(0, 1), color=ABOVE, alpha=0.8, rwidth=0.9)
        axes.set_title(plain(NAMES.get(name, name), 28, 1), fontsize=8.5)
    figure.supxlabel(
        "Rank of the truth in the posterior. Grey: where 99% of uniform counts fall.", fontsize=8
    )
    figure.supylabel("replicates")
    return figure


PLOTS: dict[str, Callable[[Check], Figure]] = {
    **dict.fromkeys(("posterior_predictive", "fresh_predictive", "prior_predictive"), _predictive),
    "one_step_residuals": plot_residuals,
    "process_errors": _process_errors,
    "prior_influence": _influence,
    "retro": _retro,
    "hindcast": _hindcast,
    "leave_out": _leave_out,
    "changes": _changes,
    "sensitivity": _tornado,
    "comparison": _comparison,
    "calibration": _ranks,
}
