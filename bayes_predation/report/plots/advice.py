"""Plots of reference points and projections, for either model."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.bases import RESPONSIVE
from bayes_predation.advice.tables.posterior import describe, over
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.text import chance
from bayes_predation.report.advice_sentences import predation_phrase
from bayes_predation.report.advice_tables import BASIS_NAMES, meaning
from bayes_predation.report.plots.style import (
    INK,
    MARKERS,
    PALETTE,
    band,
    legend_below,
    levels_in,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    year_axis,
)

LIMIT = PALETTE[5]
UPPER = PALETTE[2]
PAST_YEARS = 15
MOST_POINTS = 1000
MOST_OPTIONS = 12
"""No more than so many get a panel, a line or a marker each."""
MULTIPLES = {0: ":", 0.5: "--", 1: "-", 1.5: "-.", 2: (0, (5, 1, 1, 1, 1, 1))}
DASHES = ("-", "--", "-.", ":")
LINES = {
    "lrp": ("Limit", LIMIT, "--"),
    "usr": ("Upper point", UPPER, "-."),
    "f_limit": ("Limit of F", LIMIT, "--"),
}


def captioned(figure: Figure, source: ReferencePoints | Projection, what: str) -> Figure:
    return titled(figure, source.stock, source.converged, what)


def _rows(
    axes: Axes, rows: pd.DataFrame, x: str, scale: float, colour: str, label: str | None = None
) -> None:
    band(axes, rows[x], levels_in(rows) / scale, colour, label)


def _require_points(names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'names: there is no point "{name}". {suggest(name, known)}')


@styled
def plot_kobe(points: ReferencePoints, m2_basis: str | None = None) -> Figure:
    """The median path of stock size and F against their reference points, up to the last year with a catch."""
    basis = points.basis if m2_basis is None else points.chosen(m2_basis)
    figure, (panel,) = panels(size=(6.4, 4.2))
    past = points.past.sel(year=slice(None, points.last_catch_year))
    size, fbar, years = (past[name].to_numpy() for name in ("size", "fbar", "year"))
    on = points.limits(basis)
    label = f"{SIZES[points.size].title} / limit reference point"
    if none := (on["f_limit"] == 0).mean():
        label += f"\n(the {none:.1%} of draws that allow no fishing are on top)"
    x = size / on["lrp"][:, None]
    y = over(fbar, on["f_limit"][:, None])
    path = np.median([x, y], axis=1)
    every = max(1, len(x) // MOST_POINTS)
    right = max(1.5, path[0].max(), np.quantile(x[:, -1], 0.975))
    highest = np.quantile(np.where(np.isinf(y[:, -1]), 0, y[:, -1]), 0.975)
    top = max(1.5, path[1].max(where=np.isfinite(path[1]), initial=0), highest)
    y, path = (np.where(np.isinf(part), 1.05 * top, part) for part in (y, path))
    upper = float(np.median(on["usr"] / on["lrp"]))
    panel.axhline(1, color=LIMIT, linewidth=1, linestyle=":", label="Limit of F")
    cloud: dict[str, Any] = {
        "color": PALETTE[0],
        "alpha": 0.25,
        "markersize": 3,
        "label": f"Draws of {years[-1]}",
    }
    panel.plot(x[::every, -1], y[::every, -1], ".", **cloud)
    panel.plot(*path, "D-", color=INK, linewidth=0.8, markersize=2, label="Median of each year")
    for place, marker in ((0, "s"), (-1, "o")):
        panel.plot(*path[:, place], marker, color="white", markeredgecolor=INK, label=str(years[place]))
    panel.axvspan(0, 1, color=LIMIT, alpha=0.1, linewidth=0)
    panel.axhspan(1, 1e6, color=LIMIT, alpha=0.1, linewidth=0)
    panel.axvline(1, color=LIMIT, linewidth=1, label="Limit")
    panel.fill_between([upper, 1e6], 0, 1, color=UPPER, alpha=0.1, linewidth=0)
    panel.axvline(upper, color=UPPER, linewidth=1, linestyle="-.", label="Upper point")
    below = chance((points.past["size"].to_numpy()[:, -1] < on["lrp"]).mean())
    title = (
        f"Chance of being below the limit in {points.equilibria.years[-1]}: {below}\n"
        f"Chance of overfishing in {years[-1]}: {chance((fbar[:, -1] > on['f_limit']).mean())}"
    )
    panel.set(xlim=(0, 1.08 * right), ylim=(0, 1.08 * top), xlabel=label, ylabel="F / its limit", title=title)
    panel.grid(visible=False)
    figure.legend(loc="outside lower center", ncols=4)
    return captioned(figure, points, f"Status{_on(points, basis)}")


def _on(points: ReferencePoints, basis: str) -> str:
    return f": {BASIS_NAMES[basis]}" if points.equilibria.has_predators else ""


@styled
def plot_surplus(points: ReferencePoints, m2_basis: str | None = None) -> Figure:
    """Equilibrium catch, stock size and what is left for predators against F, at several levels of predation."""
    basis = points.chosen(m2_basis)
    has_predators = points.equilibria.has_predators
    table = points.surplus(m2_multiples=list(MULTIPLES), m2_basis=basis)
    names = {"catch": "Catch", points.size: SIZES[points.size].title}
    if has_predators:
        has_share = (table["quantity"] == "consumption_share").any()
        names |= {"consumption_share": "Left for predators"} if has_share else {"consumption": "Consumption"}
    figure, axes = panels(len(names), size=(3.3, 3.0))
    for panel, (quantity, name) in zip(axes, names.items(), strict=True):
        rows = table[table["quantity"] == quantity]
        scale, unit = (
            (0.01, "% of unfished") if quantity == "consumption_share" else mass_unit(rows["median"])
        )
        for shade, (multiple, curve) in enumerate(rows.groupby("m2_multiple")):
            if multiple == 1:
                _rows(panel, curve, "fbar", scale, INK, "1, with its 95% interval")
            else:
                style: dict[str, Any] = {
                    "color": colormaps["viridis"](0.8 - 0.2 * shade),
                    "linestyle": MULTIPLES[multiple],
                }
                panel.plot(curve["fbar"], curve["median"] / scale, label=f"{multiple:g}", **style)
        panel.set(xlabel="F", title=f"{name} ({unit})", ylim=(0, None))
    if has_predators:
        of = "the predators' recent numbers" if basis == RESPONSIVE else f"{basis.replace('_', '-')} M2"
        legend_below(figure, axes[0], 5, title=f"Multiple of {of}")
    return captioned(figure, points, f"At equilibrium, with no process error{_on(points, basis)}")


@styled
def plot_reference_points(points: ReferencePoints, names: Sequence[str] | None = None) -> Figure:
    """The distribution of each point on the leading basis, with its median and 95% interval."""
    known = points.usable(points.basis)
    if names is None:
        usual = [
            "lrp",
            "usr",
            "ssb_threshold",
            "f_limit",
            "f_crash",
            "f_lrp",
            "fmsy",
            "msy",
            "msy_stochastic",
        ]
        names = [
            name
            for name in usual
            if name in known and (points.equilibria.has_predators or name != "ssb_threshold")
        ]
    names = [names] if isinstance(names, str) else list(names)
    _require_points(names, known)
    figure, axes = panels(max(len(names), 1), size=(3.3, 2.3))
    for panel, name in zip(axes, names, strict=False):
        values, unit = known[name]
        scale = 1.0
        finite = values[np.isfinite(values)]
        found = describe(values)
        panel.set(title=plain(meaning(name, points.size), 38, 3), yticks=[])
        panel.spines["left"].set_visible(False)
        if unit == "t":
            scale, unit = mass_unit(finite)
        if len(finite) and np.ptp(finite):
            shown = np.quantile(finite, [0.0, 0.98]) / scale
            panel.hist(finite / scale, 40, range=tuple(shown), color=PALETTE[0], alpha=0.5)
        for level, dashes in {"median": "-", "lower": ":", "upper": ":"}.items():
            if len(finite) and found[level] <= np.quantile(finite, 0.98):
                panel.axvline(found[level] / scale, color=INK, linestyle=dashes, linewidth=1)
        if missing := 1 - len(finite) / len(values):
            unit += f"\n(unbounded in {chance(missing)} of draws)"
        panel.set(xlabel=unit + ("; one value for all draws" if len(finite) and not np.ptp(finite) else ""))
    return captioned(
        figure, points, f"Reference points{_on(points, points.basis)}. Lines: median and 95% interval"
    )


@styled
def plot_points_through_time(points: ReferencePoints, names: Sequence[str] | None = None) -> Figure:
    """Reference points with each year's own M2."""
    table = points.through_time()
    usual = ["m2", "f_limit", "msy", *SIZES[points.size].plotted]
    known = points.on("recent")
    names = [name for name in usual if name in known] if names is None else list(names)
    _require_points(names, known)
    figure, axes = panels(len(names), sharex=True)
    for panel, name in zip(axes, names, strict=True):
        rows = table[table["name"] == name]
        scale = 1.0
        unit = rows["unit"].iloc[0]
        if unit == "t":
            scale, unit = mass_unit(rows["median"])
        _rows(panel, rows, "year", scale, PALETTE[0])
        least = rows["defined_share"].min()
        caveat = f"\nexists in {least:.0%} of draws or more" if least < 1 else ""
        panel.set(title=f"{name} ({unit}){caveat}")
        panel.set_ylim(bottom=min(0, rows["lower"].min() / scale))
        year_axis(panel)
    return captioned(figure, points, "Reference points at each year's M2")


@styled
def plot_unfished(points: ReferencePoints, m2_basis: str | None = None) -> Figure:
    """The stock beside what it would have been with no fishing."""
    table = points.dynamic_unfished(m2_basis)
    figure, (left, right) = panels(2, size=(4.2, 3.0))
    scale, unit = mass_unit(table["median"])
    _rows(
        left, table[table["quantity"] == f"{points.size}_unfished"], "year", scale, UPPER, "With no fishing"
    )
    _rows(left, table[table["quantity"] == points.size], "year", scale, PALETTE[0], "Estimated")
    _rows(right, table[table["quantity"] == "depletion"], "year", 1, PALETTE[0])
    left.set(title=f"{SIZES[points.size].title} ({unit})", ylim=(0, None))
    right.set(title="Their ratio", ylim=(0, None))
    left.lines[0].set_linestyle("--")
    legend_below(figure, left, 2)
    year_axis(left)
    year_axis(right)
    how = "predators feeding on the larger stock" if points.chosen(m2_basis) == RESPONSIVE else "M2 as it was"
    title = "Dynamic unfished biomass"
    return captioned(figure, points, f"{title}, with {how}" if points.equilibria.has_predators else title)


def _catches(projection: Projection) -> pd.Series:
    """Each option's constant catch, or else the mean of its years' median catches."""
    return projection.intervals["constant_catch"].to_series().fillna(projection.mean_catches)


def _assuming(projection: Projection) -> str:
    phrase = predation_phrase(projection)
    return "\n" + plain(f"If {phrase}", 80) if phrase else ""


@styled
def plot_projection(projection: Projection, quantity: str = "ssb") -> Figure:
    """A fan chart for each option, of ``ssb``, ``catch``, ``fbar``, ``consumption`` or ``m2``.

    Of very many options, some are shown, from the least catch to the most.
    """
    labels = {"catch": "Catch", "fbar": "F", "consumption": "Consumption", "m2": "M2"}
    key = "size" if quantity in ("ssb", projection.size) else quantity
    if key != "size" and key not in labels:
        raise InputError(f'quantity: "{quantity}" is not an option. {suggest(quantity, ["ssb", *labels])}')
    data = projection.intervals.isel(past_year=slice(-PAST_YEARS, None))
    what = "Medians and 95% intervals"
    if (count := data.sizes["scenario"]) > MOST_OPTIONS:
        ordered = _catches(projection).sort_values(kind="stable").index
        data = data.sel(scenario=list(ordered[np.linspace(0, count - 1, MOST_OPTIONS).round().astype(int)]))
        what += f", for {MOST_OPTIONS} of the {count} options"
    future = data[key] if key == "size" else data[key].sel(year=slice(None, int(data["last_catch_year"])))
    scale, unit = (1.0, "per year") if key in ("fbar", "m2") else mass_unit(future)
    figure, axes = panels(data.sizes["scenario"], sharex=True, sharey=True)
    lines = {"size": ["lrp", "usr"], "fbar": ["f_limit"]}.get(key, [])
    for place, panel in enumerate(axes):
        years = future["year"].to_numpy()
        values = future.isel(scenario=place).to_numpy() / scale
        if (past := data.get(f"past_{key}")) is not None:
            levels = past.to_numpy() / scale
            band(panel, past["past_year"], levels, INK)
            years = np.r_[years[0] - 1, years]
            values = np.hstack([levels[:, -1:], values])
        band(panel, years, values, PALETTE[0])
        for name in lines:
            label, colour, dashes = LINES[name]
            if np.isfinite(level := float(data[name].sel(level="median")) / scale):
                panel.axhline(level, color=colour, linestyle=dashes, linewidth=1, label=label)
        panel.set_title(plain(projection.option_names[data["scenario"][place].item()]))
        year_axis(panel)
    axes[0].set_ylim(bottom=0)
    if lines:
        legend_below(figure, axes[0], 2)
    figure.supylabel(f"{labels.get(key) or SIZES[projection.size].title} ({unit})")
    return captioned(figure, projection, f"{what}{_assuming(projection)}")


@styled
def plot_risk(projection: Projection) -> Figure:
    """Risk against catch if there are several constant catches or many options, and otherwise against time."""
    catches = projection.constant_catches
    count = projection.intervals.sizes["scenario"]
    is_mixed = count - len(catches) > MOST_OPTIONS or (count > MOST_OPTIONS and catches.nunique() < 2)
    if is_mixed:
        catches = _catches(projection)
    by_catch = is_mixed or catches.nunique() > 1
    table = projection.table
    scale, unit = mass_unit(catches)
    if by_catch:
        table = table.assign(x=table["scenario"].map(catches) / scale).dropna(subset="x").sort_values("x")
    risks = {
        "p_below_lrp": ("Chance of being below the limit", "ssb_year"),
        "p_growth": (f"Chance of growth from {table['ssb_base_year'].iloc[0]}", "ssb_year"),
        "p_overfishing": (
            "Chance of overfishing, the year before" if by_catch else "Chance of overfishing",
            "year",
        ),
    }
    if by_catch:
        years = np.unique(table["ssb_year"])
        table = table[table["ssb_year"].isin(years[np.linspace(0, len(years) - 1, 5).round().astype(int)])]
        if (table["year"] == table["ssb_year"]).all():
            risks["p_overfishing"] = "Chance of overfishing", "year"
    figure, axes = panels(3, size=(3.3, 3.0), sharey=True)
    for panel, (column, (title, year)) in zip(axes, risks.items(), strict=True):
        for place, (label, rows) in enumerate(
            table.groupby("ssb_year" if by_catch else "scenario", sort=by_catch)
        ):
            style: dict[str, Any] = {
                "linestyle": DASHES[place % len(DASHES)],
                "marker": MARKERS[place % len(MARKERS)],
                "markersize": 4,
            }
            if is_mixed:  # options of different kinds lie on no one curve
                style |= {"linestyle": "none", "markersize": 2.5}
            elif len(catches) > MOST_OPTIONS:
                style["markevery"] = 0.15
            name = label if by_catch else projection.option_names[label]
            panel.plot(rows["x" if by_catch else year], rows[column], label=plain(name), **style)
        xlabel = f"{'Mean catch' if is_mixed else 'Catch'} ({unit} a year)"
        panel.set(title=title, ylim=(-0.02, 1.02), xlabel=xlabel if by_catch else "")
        if not by_catch:
            year_axis(panel)
    legend_below(figure, axes[0], 5 if by_catch else 3)
    return captioned(figure, projection, f"Risk{_assuming(projection)}")
