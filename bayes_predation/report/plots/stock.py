"""Plots of a fitted stock."""

from itertools import cycle, islice
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_predation import age_structured
from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.models import model_of
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.posterior import describe
from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import thinned
from bayes_predation.inference.result import Result
from bayes_predation.population.history import History
from bayes_predation.population.recruitment import Curve
from bayes_predation.report.plots.style import (
    GREY,
    HATCHES,
    INK,
    PALETTE,
    band,
    band_by_year,
    colours,
    legend_below,
    levels_of,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
    whole_ticks,
    year_axis,
)

PLOTTED_DRAWS = 1000
"""Plots by age use this many draws, which is as many as an eye can tell from all."""
# Colours that no first few predators have.
FISHING = INK
PREDATION = PALETTE[6]
OTHER = PALETTE[7]
MARKS = {PREDATION: "o", OTHER: "s"}


def _titled(figure: Figure, result: Result, what: str) -> Figure:
    return titled(figure, result.title, result.diagnostics.converged, what)


def _label(result: Result, width: int) -> str:
    return plain(result.title, width, 1) + ("" if result.diagnostics.converged else " (NOT CONVERGED)")


def _history(result: Result, needs_predators: bool = False) -> History:
    if not model_of(result.spec).has_ages or (needs_predators and not result.spec.predators):
        wanted = "an age-structured model with predators" if needs_predators else "an age-structured model"
        raise InputError(f"this plot needs {wanted}. Choose another.")
    return age_structured.history(result.data, thinned(result.posterior, PLOTTED_DRAWS))


def _means(draws: xr.DataArray | None) -> np.ndarray:
    return np.zeros(0) if draws is None else draws.mean(["chain", "draw"]).to_numpy()


@styled
def plot_overview(result: Result, points: ReferencePoints, other: Result | None = None) -> Figure:
    """The four panels of an advisory report. ``other`` is overlaid, dashed."""
    figure, (removals, size, rates, last) = panels(4, 2, (4.6, 2.9))
    last_name = "recruitment" if result.draws("recruitment") is not None else "relative_biomass"

    def show(axes: Axes, name: str, colour: str, label: str, scale: float = 1.0) -> None:
        mark: dict[str, Any] = {"marker": MARKS.get(colour, ""), "markersize": 3.5, "markevery": 0.08}
        if (own := result.draws(name)) is not None:
            band_by_year(axes, own, colour, label, scale)
            axes.lines[-1].set(**mark)
        if other is not None and name != "catch" and (draws := other.draws(name)) is not None:
            axes.plot(
                draws["year"],
                draws.median(["chain", "draw"]) / scale,
                "--",
                color=colour,
                linewidth=1.1,
                fillstyle="none",
                **mark,
            )

    scale, unit = mass_unit(np.r_[_means(result.draws("catch")), _means(result.draws("consumption"))])
    show(removals, "catch", FISHING, "Catch", scale)
    show(removals, "consumption", PREDATION, "Eaten by predators", scale)
    removals.set(title="Catch and consumption" if result.spec.predators else "Catch", ylabel=unit)

    scale, unit = mass_unit(_means(result.draws(points.size)))
    name = SIZES[points.size].name.capitalize()
    show(size, points.size, INK, name, scale)
    for point, colour, line, label in [
        ("usr", PALETTE[2], "-.", "Upper point"),
        ("lrp", PALETTE[5], ":", "Limit"),
    ]:
        if np.isfinite(level := describe(points.limits()[point])["median"]):
            size.axhline(level / scale, color=colour, linestyle=line, linewidth=1.2, label=label)
    size.set(title=name, ylabel=unit)

    for quantity, colour, label in [
        ("fbar", FISHING, "F"),
        ("m2", PREDATION, "M2"),
        ("m1", OTHER, "M1"),
        ("m", OTHER, "M"),
    ]:
        show(rates, quantity, colour, label)
    ages = result.data.ages[result.data.fbar_ages] if model_of(result.spec).has_ages else None
    rates.set(
        title="Mortality" if ages is None else f"Mortality, mean of ages {ages[0]}-{ages[-1]}",
        ylabel="per year",
    )

    if last_name == "recruitment":
        show(last, last_name, INK, "Recruitment", 1e3)
        last.set(title=f"Recruitment at age {result.spec.ages[0]}", ylabel="millions")
    else:
        _relative(last, points)
    for axes in (removals, size, rates, last):
        axes.set_ylim(bottom=0)
        if len(axes.get_legend_handles_labels()[0]) > 1:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, fontsize=8, borderaxespad=0)
    compared = ""
    if other is not None:
        compared = f" Dashed: {_label(other, 60)}."
    figure.supxlabel(f"Medians and 95% intervals.{compared}", fontsize=8)
    return _titled(figure, result, "")


def _relative(axes: Axes, points: ReferencePoints) -> None:
    band_by_year(axes, points.past["size"] / points.limits()["lrp"][:, None], INK)
    axes.axhline(1, color=PALETTE[5], linewidth=1.2)
    axes.set(title="Biomass against the limit", ylabel="multiple of the limit")


@styled
def plot_predators(result: Result) -> Figure:
    """What each predator eats in the model, beside what its inputs alone give."""
    eaten = result.draws("consumption", "predator")
    if eaten is None:
        raise InputError("this plot needs predators. Choose another.")
    stated = result.data.consumption.sample(400, result.settings.seed)
    stated = stated.sum("season", skipna=False) if "season" in stated.dims else stated
    figure, grid = panels(eaten.sizes["predator"], 3, sharex=True)
    scale, unit = mass_unit(_means(eaten))
    for axes, (name, colour) in zip(grid, colours(eaten["predator"].values).items(), strict=True):
        band_by_year(axes, stated.sel(predator=name), GREY, "From the inputs alone", scale)
        axes.lines[-1].set_linestyle("--")
        band_by_year(axes, eaten.sel(predator=name), colour, "In the assessment", scale)
        axes.set(title=plain(name), ylabel=f"{unit} eaten", ylim=(0, None))
    figure.supxlabel(
        "Solid: in the assessment. Dashed: from the inputs alone. Medians and 95% intervals.", fontsize=8
    )
    return _titled(figure, result, "Consumption by each predator")


@styled
def plot_mortality(result: Result) -> Figure:
    """F and each predator's M2, stacked by year and age (Moustahfid et al. 2009 on mackerel, Figs. 5 and 6)."""
    history = _history(result)
    layers = {"Fishing": history.f.mean(axis=0).sum(axis=0)}
    layers |= {
        one.name: np.einsum("dy,da->ya", one.m, one.selectivity) / len(one.m) for one in history.predators
    }
    shades = ["#555555", *colours(one.name for one in history.predators).values()]
    hatches = list(islice(cycle(HATCHES), len(shades)))
    figure, (by_year, by_age) = panels(2, 2, (4.6, 3.0))
    by_year.stackplot(
        history.years,
        *(rate.mean(axis=1) for rate in layers.values()),
        colors=shades,
        hatch=hatches,
        edgecolor="white",
        linewidth=0,
        labels=[plain(name) for name in layers],
    )
    by_year.set(title="By year, mean of all ages", ylabel="per year", xlim=history.years[[0, -1]])
    legend_below(figure, by_year, 6, handleheight=1.4)
    year_axis(by_year)
    base = np.zeros(len(history.ages))
    for rate, shade, hatch in zip(layers.values(), shades, hatches, strict=True):
        by_age.bar(
            history.ages,
            rate.mean(axis=0),
            bottom=base,
            color=shade,
            hatch=hatch,
            edgecolor="white",
            linewidth=0,
        )
        base = base + rate.mean(axis=0)
    by_age.set(title="By age, mean of all years", xlabel="age", ylabel="per year")
    year_axis(by_age)
    return _titled(figure, result, "Fishing and predation mortality (posterior means)")


@styled
def plot_natural_mortality(result: Result) -> Figure:
    """M1 + M2 by age and year (Moustahfid et al. 2009 on mackerel, Fig. 7)."""
    history = _history(result)
    figure, (axes,) = panels(1, size=(7.5, 2.9))
    cells = axes.pcolormesh(
        history.years, history.ages, np.median(history.m1 + history.m2, axis=0).T, cmap="cividis", vmin=0
    )
    figure.colorbar(cells, label="M1 + M2, per year" if history.predators else "M, per year")
    axes.set(ylabel="age")
    axes.grid(False)
    whole_ticks(axes.yaxis)
    year_axis(axes)
    return _titled(figure, result, "Natural mortality by age and year (medians)")


@styled
def plot_selectivity(result: Result) -> Figure:
    """Each fleet's and predator's selectivity, scaled to 1 at its peak (Moustahfid et al. 2009 on mackerel, Fig. 4)."""
    history = _history(result)
    fleets = {name: history.f[:, number].mean(axis=1) for number, name in enumerate(result.spec.fleets)}
    curves = {name: (f, FISHING, "fleet, mean of all years") for name, f in fleets.items() if f.any()}
    shades = colours(one.name for one in history.predators)
    for one, given in zip(history.predators, result.data.predators, strict=True):
        curves[one.name] = (
            one.selectivity,
            shades[one.name],
            "predator, assumed" if given.at_age is None else "predator",
        )
    figure, grid = panels(len(curves), 3, (3.0, 2.1), sharex=True, sharey=True)
    for axes, (name, (draws, colour, kind)) in zip(grid, curves.items(), strict=True):
        band(axes, history.ages, levels_of(draws / draws.max(axis=1, keepdims=True)), colour)
        axes.set(title=f"{plain(name, 24, 1)} ({kind})", ylim=(0, 1.05))
        axes.title.set_fontsize(9)
        year_axis(axes)
    figure.supxlabel("age")
    figure.supylabel("share of the peak")
    return _titled(figure, result, "Selectivity")


@styled
def plot_stock_recruit(result: Result, compare: Result | None = None) -> Figure:
    """Recruits against their parents' biomass, with the fitted curve; or two fits' together."""
    if compare is not None:
        return _stock_recruit_of_both(result, compare)
    history = _history(result)
    lag = int(history.ages[0])
    parents, recruits = _parents_and_recruits(history)
    scale, unit = mass_unit(parents)
    figure, (axes,) = panels(1, size=(6.4, 3.2))
    _recruitment_curve(axes, history, parents.max(), scale, GREY)
    dots = axes.scatter(
        parents / scale, recruits / 1e3, c=history.years[lag:], cmap="cividis", s=22, zorder=3
    )
    whole_ticks(figure.colorbar(dots, label="year of recruitment").ax.yaxis)
    _label_recruitment(axes, unit, lag)
    return _titled(figure, result, f"Stock and recruitment ({history.recruitment_model.replace('_', ' ')})")


def _label_recruitment(axes: Axes, unit: str, age: int) -> None:
    axes.set(
        xlabel=f"spawning biomass, {unit}",
        ylabel=f"recruits at age {age}, millions",
        xlim=(0, None),
        ylim=(0, None),
    )


def _parents_and_recruits(history: History) -> tuple[np.ndarray, np.ndarray]:
    lag = int(history.ages[0])
    parents = np.median(history.ssb, axis=0)[: len(history.years) - lag]
    return parents, np.median(history.numbers[:, lag:, 0], axis=0)


def _recruitment_curve(axes: Axes, history: History, most: float, scale: float, colour: str) -> None:
    if (curve := history.curve) is not None:
        ssb = np.linspace(0.002, 1.05, 80) * most
        each = Curve(curve.form, curve.slope[:, None], curve.scale[:, None], curve.shape[:, None])
        band(axes, ssb / scale, levels_of(np.exp(each.log_recruits(ssb)) / 1e3), colour)


def _stock_recruit_of_both(result: Result, other: Result) -> Figure:
    """Fig. 11 of Moustahfid et al. (2009, on mackerel)."""
    if not isinstance(other, Result):
        raise InputError("compare: give another fit.")
    histories = [_history(fit) for fit in (result, other)]
    if histories[0].ages[0] != histories[1].ages[0]:
        raise InputError(
            "compare: the fits' recruits are of different ages. Give a fit with the same first age."
        )
    points = [_parents_and_recruits(history) for history in histories]
    scale, unit = mass_unit(most := max(parents.max() for parents, _ in points))
    figure, (axes,) = panels(1, size=(6.4, 3.8))
    looks = [(PALETTE[0], PALETTE[0], "-"), (INK, "white", "--")]
    for fit, history, (parents, recruits), (colour, fill, line) in zip(
        (result, other), histories, points, looks, strict=True
    ):
        _recruitment_curve(axes, history, most, scale, colour)
        if history.curve is not None:
            axes.lines[-1].set(linestyle=line)
        label = _label(fit, 70)
        axes.plot(
            parents / scale, recruits / 1e3, "o", color=colour, markerfacecolor=fill, markersize=4, zorder=3
        )
        axes.plot([], [], f"o{line}", color=colour, markerfacecolor=fill, markersize=4, label=label)
    _label_recruitment(axes, unit, histories[0].ages[0])
    figure.legend(loc="outside lower center")
    return _titled(figure, result, "Stock and recruitment, with any median curve and its 95% interval")


@styled
def plot_m2_against_numbers(result: Result) -> Figure:
    """M2 against year-class size at the two youngest ages (Overholtz et al. 1991, Fig. 3)."""
    history = _history(result, needs_predators=True)
    numbers = np.median(history.numbers[..., :2], axis=0)
    m2 = np.median(history.m2[..., :2], axis=0)
    figure, grid = panels(2, 2, (4.0, 2.8))
    for place, axes in enumerate(grid):
        dots = axes.scatter(numbers[:, place] / 1e3, m2[:, place], c=history.years, cmap="viridis", s=20)
        axes.set(
            title=f"Age {history.ages[place]}",
            xlabel="year-class size, millions",
            ylabel="M2, per year",
            xlim=(0, None),
            ylim=(0, None),
        )
    whole_ticks(figure.colorbar(dots, label="year").ax.yaxis)
    return _titled(figure, result, "M2 against year-class size (medians)")
