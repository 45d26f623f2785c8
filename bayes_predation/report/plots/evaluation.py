"""Plots of harvest rules in closed loop."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from bayes_predation.advice.sizes import SIZES
from bayes_predation.closed_loop import Evaluation
from bayes_predation.closed_loop.evaluation import MEASURES
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.report.plots.advice import DASHES, LIMIT
from bayes_predation.report.plots.gallery import chosen
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    MARKERS,
    PALETTE,
    band,
    legend_below,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    year_axis,
)

MOST_RULES = 6
"""The futures of this many are drawn, unless others are named."""


def plot_evaluation(evaluation: Evaluation, name: str, options: Mapping[str, object]) -> Figure:
    plots: dict[str, Callable[..., Figure]] = {
        "trade_offs": lambda risk="risk_mean": plot_trade_offs(evaluation, risk),
        "futures": lambda operating_model=None, rules=None: plot_futures(evaluation, operating_model, rules),
    }
    return chosen(plots, name, options)


@styled
def plot_trade_offs(evaluation: Evaluation, risk: str = "risk_mean") -> Figure:
    """Risk, and what predators keep, against catch: a column for each operating model."""
    if risk not in MEASURES:
        raise InputError(f'risk: "{risk}" is not an option. {suggest(risk, MEASURES)}')
    table = evaluation.table
    catch = evaluation.typical("catch")
    measures = {risk: plain(f"{MEASURES[risk].removeprefix('the ').capitalize()} (%)", 30)}
    if table["consumption_share"].notna().any():
        measures[evaluation.typical("consumption_share")] = "Left for predators\n(% of that with no fishing)"
    models = table["operating_model"].unique()
    scale, unit = mass_unit(table[catch])
    figure, axes = panels(len(models) * len(measures), len(models), (3.2, 2.7), sharex=True, sharey="row")
    for panels_of, (measure, label) in zip(
        np.reshape(np.array(axes), (len(measures), -1)), measures.items(), strict=True
    ):
        for panel, model in zip(panels_of, models, strict=True):
            for place, (_, row) in enumerate(table[table["operating_model"] == model].iterrows()):
                x = row[catch] / scale
                y = 100 * row[measure]
                errors = np.nan_to_num([200 * row[f"{measure}_mcse"], 2 * row[f"{catch}_mcse"] / scale])
                panel.errorbar(x, y, *errors, color=GREY, linewidth=0.8)
                colour = PALETTE[place % len(PALETTE)]
                marker = MARKERS[place % len(MARKERS)]
                panel.plot(
                    x,
                    y,
                    marker,
                    color=colour,
                    markeredgecolor=INK,
                    markeredgewidth=0.5,
                    markersize=7,
                    label=plain(row["rule"], 30),
                )
            if measure == risk:
                panel.set(title=plain(model, 34))
        panels_of[0].set_ylabel(label)
    axes[0].set_ylim(-1, 1.06 * max(axes[0].get_ylim()[1], 5))
    for panel in axes[-len(models) :]:
        panel.set_xlabel(f"{catch.replace('_', ' ').capitalize()} ({unit} a year)")
    legend_below(figure, axes[0], 3)
    figure.set_figheight(figure.get_figheight() + 0.08 * table["rule"].nunique() + 0.4)
    return titled(
        figure,
        evaluation.stock,
        evaluation.converged,
        "Trade-offs between rules. Bars: two Monte Carlo errors",
    )


@styled
def plot_futures(
    evaluation: Evaluation, operating_model: str | None = None, rules: Sequence[str] | None = None
) -> Figure:
    """A few single futures, over the median and 90% interval of them all: a row for each rule."""
    data = evaluation.futures
    known = {key: data[key].to_numpy().tolist() for key in ("operating_model", "rule")}
    model = known["operating_model"][0] if operating_model is None else operating_model
    rules = [rules] if isinstance(rules, str) else list(rules or known["rule"][:MOST_RULES])
    for key, names in {"operating_model": [model], "rule": rules}.items():
        if unknown := [name for name in names if name not in known[key]]:
            raise InputError(
                f'there is no {key.replace("_", " ")} "{unknown[0]}". {suggest(unknown[0], known[key])}'
            )
    data = data.sel(operating_model=model, rule=rules)
    series = {"size": SIZES[data.attrs["size"]].title, "catch": "Catch"}
    if np.nanmax(data["consumption"]) > 0:
        series["consumption"] = "Eaten by predators"
    figure, axes = panels(len(rules) * len(series), len(series), (3.2, 1.6), sharex=True, sharey="col")
    grid = np.reshape(np.array(axes), (len(rules), -1))
    years = data["year"].to_numpy()
    for column, (name, title) in zip(grid.T, series.items(), strict=True):
        scale, unit = mass_unit(data[name])
        for panel, rule in zip(column, rules, strict=True):
            band(panel, years, data[name].sel(rule=rule) / scale, PALETTE[0], "Median and 90% interval")
            for place, single in enumerate(data[f"single_{name}"].sel(rule=rule).to_numpy().T):
                label = None if place else "Single futures"
                panel.plot(
                    years,
                    single / scale,
                    color=INK,
                    linewidth=0.7,
                    linestyle=DASHES[1 + place % 3],
                    label=label,
                )
            if name == "size" and np.isfinite(data["lrp"]):
                panel.axhline(
                    float(data["lrp"]) / scale,
                    color=LIMIT,
                    linestyle=(0, (6, 3)),
                    linewidth=1.3,
                    label="Limit",
                )
            year_axis(panel)
        column[0].set(title=f"{title} ({unit})", ylim=(0, None))
    for panel, rule in zip(grid[:, 0], rules, strict=True):
        panel.set_ylabel(plain(rule, 18, 3))
    legend_below(figure, axes[0], 3)
    figure.set_figheight(figure.get_figheight() + 0.6)
    return titled(
        figure, evaluation.stock, evaluation.converged, f"Futures in the operating model: {plain(model)}"
    )
