"""Plots that only the production model has."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.equilibria.biomass import BiomassEquilibria
from bayes_predation.common.errors import InputError
from bayes_predation.report.plots.advice import captioned
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    PALETTE,
    band,
    legend_below,
    levels_in,
    levels_of,
    mass_unit,
    panels,
    styled,
    year_axis,
)

RELATIVE = {"relative_biomass": "B / B_MUP", "relative_f": "F / F_MUP", "relative_z": "Z / Z_MUP"}


def _equilibria(points: ReferencePoints) -> BiomassEquilibria:
    if not isinstance(points.equilibria, BiomassEquilibria):
        raise InputError("this plot needs a production model. Choose another plot.")
    return points.equilibria


@styled
def plot_production(points: ReferencePoints) -> Figure:
    """Production against biomass, with the predators' part, and each year's removals."""
    source = _equilibria(points)
    history = source.history
    figure, (panel,) = panels(size=(6.4, 4.0))
    shares = np.linspace(1e-6, 1, 81)
    surplus = replace(history.curve, k=1.0).production(shares[:, None]) * history.curve.k
    levels = levels_of(surplus.T)
    scale, unit = mass_unit(levels)
    band(panel, shares, levels / scale, PALETTE[0], "Production")
    if source.has_predators:
        eaten = np.median(points.on("long_term")["m2"] * history.curve.k) * shares
        panel.plot(shares, eaten / scale, "--", color=PALETTE[1], label="Eaten at long-term M2")
    exposed = history.exposed
    x = np.median(exposed.sum(axis=-1) / history.curve.k[:, None], axis=0)
    y = np.median(((history.f + history.m2) * exposed).sum(axis=-1), axis=0) / scale
    panel.plot(
        x, y, ".-", color=INK, linewidth=0.7, label="Caught and eaten" if source.has_predators else "Caught"
    )
    for place, marker in ((0, "s"), (-1, "o")):
        panel.plot(
            x[place], y[place], marker, color="white", markeredgecolor=INK, label=str(history.years[place])
        )
    panel.set(xlabel="Mean biomass / K", ylabel=f"{unit} a year", xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3)
    return captioned(figure, points, "Surplus production")


@styled
def plot_relative(points: ReferencePoints, summary: pd.DataFrame) -> Figure:
    """Relative B, F and Z (Moustahfid et al. 2009 on squid, Fig. 5), from the table of ``summary.csv``."""
    has_predators = _equilibria(points).has_predators
    names = RELATIVE if has_predators else {"relative_biomass": "B / BMSY", "relative_f": "F / FMSY"}
    figure, axes = panels(len(names), size=(3.3, 2.8))
    for panel, (name, title) in zip(axes, names.items(), strict=True):
        rows = summary[summary["quantity"] == name]
        levels = levels_in(rows)
        finite = np.where(np.isfinite(levels), levels, 0)
        top = 1.05 * max(1.2, min(finite.max(), 3 * finite[0].max()))
        band(panel, rows["year"], np.minimum(levels, 2 * top), PALETTE[0])
        panel.axhline(1, color=GREY, linewidth=1)
        panel.set(title=title, ylim=(0, top))
        year_axis(panel)
    basis = ", at long-term M2" if has_predators else ""
    return captioned(figure, points, f"Relative to the reference points{basis}")


@styled
def plot_seasons(points: ReferencePoints) -> Figure:
    """Biomass, and F stacked on M2, in each of the model's steps (Moustahfid et al. 2009 on squid, Fig. 4)."""
    source = _equilibria(points)
    history = source.history
    figure, (left, right) = panels(2, size=(4.4, 3.0))
    edges = history.years[0] + np.arange(history.biomass[0].size + 1) / history.seasons
    levels = levels_of(history.biomass).reshape(3, -1)
    scale, unit = mass_unit(levels)
    band(left, edges[:-1], levels / scale, PALETTE[0])
    f, m2 = (np.median(rates, axis=0).ravel() for rates in (history.f, history.m2))
    right.stairs(f + m2, edges, baseline=m2, fill=True, color=PALETTE[0], label="F")
    if source.has_predators:
        right.stairs(
            m2, edges, fill=True, facecolor=PALETTE[1], hatch="////", edgecolor=INK, linewidth=0, label="M2"
        )
    left.set(title=f"Biomass ({unit})", ylim=(0, None))
    right.set(title="Median mortality (per year)", ylim=(0, None))
    legend_below(figure, right, 2, handleheight=1.4)
    year_axis(left)
    year_axis(right)
    return captioned(figure, points, "Step by step")
