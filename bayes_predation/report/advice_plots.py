"""Plots of reference points and projections, for either model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.tables.points import describe, over
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.report.style import (
    GREY,
    INK,
    PALETTE,
    band,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    year_axis,
)

SIZES = {"ssb": "SSB", "biomass": "Biomass"}
LIMIT, UPPER = PALETTE[5], PALETTE[2]
PAST_YEARS = 15
MOST_POINTS = 1000


def captioned(figure: Figure, source: ReferencePoints | Projection, what: str) -> Figure:
    return titled(figure, source.stock, source.converged, what)


def _rows(
    axes: Axes, rows: pd.DataFrame, x: str, scale: float, colour: str, label: str | None = None
) -> None:
    median, lower, upper = (rows[level] / scale for level in ("median", "lower", "upper"))
    band(axes, rows[x], median, lower, upper, colour, label)


@styled
def plot_kobe(points: ReferencePoints) -> Figure:
    """The median path of stock size and F against their reference points, up to the last year with a catch."""
    bases = ["recent", "long_term"] if points.equilibria.has_predators else ["recent"]
    figure, axes = panels(len(bases), size=(4.4, 4.0), sharex=True, sharey=True)
    past = points.past.sel(year=slice(None, points.last_catch_year))
    size, fbar, years = (past[name].to_numpy() for name in ("size", "fbar", "year"))
    right = top = 1.5
    for panel, basis in zip(axes, bases, strict=True):
        on, status = points.limits(basis), points.status.set_index("m2_basis").loc[basis]
        panel.set_xlabel(f"{SIZES[points.size]} / limit reference point")
        name = f"{basis.replace('_', '-').capitalize()} M2: " if len(bases) > 1 else ""
        if np.isnan(on["lrp"] + on["f_limit"]).any():
            panel.set_title(f"{name}the points exist in no draw")
            continue
        if none := (on["f_limit"] == 0).mean():
            panel.set_xlabel(
                f"{panel.get_xlabel()}\n(the {none:.1%} of draws that allow no fishing are on top)"
            )
        x, y = size / on["lrp"][:, None], over(fbar, on["f_limit"][:, None])
        path, every = np.median([x, y], axis=1), max(1, len(x) // MOST_POINTS)
        right = max(right, path[0].max(), np.quantile(x[:, -1], 0.975))
        highest = np.quantile(np.where(np.isinf(y[:, -1]), 0, y[:, -1]), 0.975)
        top = max(top, path[1].max(where=np.isfinite(path[1]), initial=0), highest)
        y, path = (np.where(np.isinf(part), 1.05 * top, part) for part in (y, path))
        with np.errstate(invalid="ignore"):
            upper = describe(on["usr"] / on["lrp"])["median"]
        panel.axvspan(0, 1, color=LIMIT, alpha=0.1, linewidth=0)
        panel.axvspan(upper, 1e6, color=UPPER, alpha=0.1, linewidth=0)
        panel.axhline(1, color=GREY, linewidth=1)
        panel.plot(x[::every, -1], y[::every, -1], ".", color=PALETTE[0], alpha=0.25, markersize=3)
        panel.plot(*path, ".-", color=INK, linewidth=0.8, markersize=3)
        for place, marker in ((0, "s"), (-1, "o")):
            panel.plot(*path[:, place], marker, color="white", markeredgecolor=INK, label=str(years[place]))
        chances = f"P(below limit) {status['p_below_lrp']:.2f}, P(overfishing) {status['p_overfishing']:.2f}"
        if status["year"] != years[-1]:
            chances = chances.replace(", ", f" in {status['year']},\n") + f" in {years[-1]}"
        panel.set_title(f"{name}\n{chances}" if name else chances)
        panel.legend(loc="upper right")
        panel.grid(visible=False)
    axes[0].set(xlim=(0, 1.08 * right), ylim=(0, 1.08 * top), ylabel="F / its limit")
    return captioned(figure, points, "Status: shaded below the limit and above the upper reference point")


@styled
def plot_surplus(points: ReferencePoints, m2_basis: str = "recent") -> Figure:
    """Equilibrium catch, consumption and stock size against F, at several levels of M2."""
    table, has_predators = points.surplus(m2_basis=m2_basis), points.equilibria.has_predators
    names = {"catch": "Catch", "consumption": "Consumption", points.size: SIZES[points.size]}
    if not has_predators:
        del names["consumption"]
    figure, axes = panels(len(names), size=(3.3, 3.0))
    for panel, (quantity, name) in zip(axes, names.items(), strict=True):
        rows = table[table["quantity"] == quantity]
        scale, unit = mass_unit(rows["median"])
        for shade, (multiple, curve) in enumerate(rows.groupby("m2_multiple")):
            if multiple == 1:
                _rows(panel, curve, "fbar", scale, INK, "1, with its 95% interval")
            else:
                colour = colormaps["viridis"](0.85 - 0.2 * shade)
                panel.plot(curve["fbar"], curve["median"] / scale, color=colour, label=f"{multiple:g}")
        panel.set(xlabel="F", title=f"{name} ({unit})", ylim=(0, None))
    if has_predators:
        title = f"Multiple of {m2_basis.replace('_', '-')} M2"
        figure.legend(*axes[0].get_legend_handles_labels(), title=title, loc="outside lower center", ncols=5)
    return captioned(figure, points, "At equilibrium")


@styled
def plot_points_through_time(points: ReferencePoints, names: Sequence[str] | None = None) -> Figure:
    """Reference points with each year's own M2."""
    table = points.through_time()
    of_model = ["lrp", "fmsy", "ssb_msy"] if points.size == "ssb" else ["sf", "sp", "b_msy"]
    usual = ["m2", "f_limit", "msy", *of_model]
    names = [name for name in usual if name in points.draws] if names is None else list(names)
    figure, axes = panels(len(names), sharex=True)
    for panel, name in zip(axes, names, strict=True):
        if name not in points.draws:
            raise InputError(f'names: there is no point "{name}". {suggest(name, points.draws)}')
        rows = table[table["name"] == name]
        scale, unit = 1.0, rows["unit"].iloc[0]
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
def plot_unfished(points: ReferencePoints) -> Figure:
    """The stock beside what it would have been with no fishing."""
    table = points.dynamic_unfished()
    figure, (left, right) = panels(2, size=(4.2, 3.0))
    scale, unit = mass_unit(table["median"])
    _rows(
        left, table[table["quantity"] == f"{points.size}_unfished"], "year", scale, UPPER, "With no fishing"
    )
    _rows(left, table[table["quantity"] == points.size], "year", scale, PALETTE[0], "Estimated")
    _rows(right, table[table["quantity"] == "depletion"], "year", 1, PALETTE[0])
    left.set(title=f"{SIZES[points.size]} ({unit})", ylim=(0, None))
    right.set(title="Their ratio", ylim=(0, None))
    left.legend()
    year_axis(left)
    year_axis(right)
    return captioned(figure, points, "Dynamic unfished biomass, with M2 as it was")


@styled
def plot_projection(projection: Projection, quantity: str = "ssb") -> Figure:
    """A fan chart for each option, of ``ssb``, ``catch``, ``fbar``, ``consumption`` or ``m2``."""
    labels = {"catch": "Catch", "fbar": "F", "consumption": "Consumption", "m2": "M2"}
    key = "size" if quantity in ("ssb", projection.size) else quantity
    if key != "size" and key not in labels:
        raise InputError(f'quantity: "{quantity}" is not an option. {suggest(quantity, ["ssb", *labels])}')
    data = projection.intervals.isel(past_year=slice(-PAST_YEARS, None))
    future = data[key] if key == "size" else data[key].sel(year=slice(None, int(data["last_catch_year"])))
    scale, unit = (1.0, "per year") if key in ("fbar", "m2") else mass_unit(future)
    figure, axes = panels(data.sizes["scenario"], sharex=True, sharey=True)
    lines = {"size": {"lrp": LIMIT, "usr": UPPER}, "fbar": {"f_limit": LIMIT}}.get(key, {})
    for place, panel in enumerate(axes):
        years, values = future["year"].to_numpy(), future.isel(scenario=place).to_numpy() / scale
        if (past := data.get(f"past_{key}")) is not None:
            median, lower, upper = past.to_numpy() / scale
            band(panel, past["past_year"], median, lower, upper, INK)
            years, values = np.r_[years[0] - 1, years], np.hstack([past.to_numpy()[:, -1:] / scale, values])
        band(panel, years, values[0], values[1], values[2], PALETTE[0])
        for name, colour in lines.items():
            level = float(data[name].sel(level="median")) / scale
            panel.axhline(level, color=colour, linestyle="--", linewidth=1, label=f"median {name}")
        panel.set_title(plain(data["scenario"][place].item()))
        year_axis(panel)
    axes[0].set_ylim(bottom=0)
    if lines:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.supylabel(f"{labels.get(key) or SIZES[projection.size]} ({unit})")
    return captioned(
        figure, projection, f"Medians and 95% intervals. Predation: {plain(data.attrs['predation'])}"
    )


@styled
def plot_risk(projection: Projection) -> Figure:
    """Risk against catch if there are several constant catches, and otherwise against time."""
    catches = projection.intervals["constant_catch"].to_series().dropna()
    by_catch, table = catches.nunique() > 1, projection.table
    scale, unit = mass_unit(catches)
    if by_catch:
        table = table.assign(x=table["scenario"].map(catches) / scale).dropna(subset="x").sort_values("x")
    risks = {
        "p_below_lrp": ("P(below the limit)", "ssb_year"),
        "p_growth": (f"P(growth from {table['ssb_base_year'].iloc[0]})", "ssb_year"),
        "p_overfishing": ("P(overfishing) in the year before" if by_catch else "P(overfishing)", "year"),
    }
    if by_catch:
        years = np.unique(table["ssb_year"])
        table = table[table["ssb_year"].isin(years[np.linspace(0, len(years) - 1, 5).round().astype(int)])]
        if (table["year"] == table["ssb_year"]).all():
            risks["p_overfishing"] = "P(overfishing)", "year"
    figure, axes = panels(3, size=(3.3, 3.0), sharey=True)
    for panel, (column, (title, year)) in zip(axes, risks.items(), strict=True):
        for label, rows in table.groupby("ssb_year" if by_catch else "scenario", sort=by_catch):
            panel.plot(rows["x" if by_catch else year], rows[column], ".-", label=plain(label))
        panel.set(title=title, ylim=(-0.02, 1.02), xlabel=f"Catch ({unit} a year)" if by_catch else "")
        if not by_catch:
            year_axis(panel)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5 if by_catch else 3
    )
    return captioned(figure, projection, f"Risk. Predation: {plain(projection.intervals.attrs['predation'])}")
