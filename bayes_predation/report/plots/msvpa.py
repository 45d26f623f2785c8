"""Plots of a multispecies VPA."""

from collections.abc import Callable

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from bayes_predation.common.errors import InputError, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.msvpa import MsvpaResult
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    PALETTE,
    band_by_year,
    colours,
    mass_unit,
    panels,
    plain,
    styled,
    year_axis,
)

YOUNGEST = 3
"""How many ages the plot of M2 shows."""


def names(result: MsvpaResult) -> list[str]:
    """The plots that this result has."""
    if _prey(result):
        return list(PLOTS)
    return ["comparison", "numbers", "fishing", "mortality", *(["diets"] if result.predators else [])]


@styled
def plot(result: MsvpaResult, name: str) -> Figure:
    known = names(result)
    if (name := spelt(name, known)) not in known:
        raise InputError(f'name: this result has no plot "{name}". {suggest(name, known)}')
    figure = PLOTS[name](result)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=min(len(entries), int(figure.get_figwidth() / 2)),
    )
    figure.suptitle(plain(result.name, 70))
    return figure


def _prey(result: MsvpaResult) -> dict[str, xr.Dataset]:
    return {name: stock for name, stock in result.stocks.items() if stock.sizes["predator"]}


def _comparison(result: MsvpaResult) -> Figure:
    figure, panel = panels(3 * len(result.stocks), size=(3.4, 2.2), sharex=True)
    free = iter(panel)
    for name, stock in result.stocks.items():
        scale, unit = mass_unit(stock["ssb"])
        is_vast = stock["recruitment"].max() > 5e6
        shown = {
            "ssb": (scale, f"SSB ({unit})"),
            "recruitment": (1e6, "recruits (billions)") if is_vast else (1e3, "recruits (millions)"),
            "fbar": (1.0, "mean F"),
        }
        for quantity, (divisor, title) in shown.items():
            axes = next(free)
            band_by_year(axes, result.single_species[name][quantity] / divisor, GREY, "Single-species")
            if result.predators:
                band_by_year(axes, stock[quantity] / divisor, PALETTE[0], "Multispecies, with 95% interval")
            axes.set(title=f"{plain(name, 20)}: {title}", ylim=(0, None))
    return figure


def _numbers(result: MsvpaResult) -> Figure:
    """Fig. 2 of Tyrrell et al. (2008)."""
    figure, panel = panels(len(result.stocks))
    for axes, (name, stock) in zip(panel, result.stocks.items(), strict=True):
        scale, unit = (1e6, "billions") if stock["recruitment"].mean() > 5e6 else (1e3, "millions")
        bars = {"Single-species": (result.single_species[name], "white")}
        bars |= {"Multispecies": (stock, PALETTE[0])} if result.predators else {}
        for place, (label, (own, fill)) in enumerate(bars.items()):
            numbers = own["numbers"].mean("year").median("draw") / scale
            shift = 0.4 * place - 0.2 * (len(bars) - 1)
            axes.bar(own["age"] + shift, numbers, 0.4, color=fill, edgecolor=INK, linewidth=0.6, label=label)
        axes.set(title=plain(name), xlabel="Age", ylabel=f"Mean of all years ({unit})")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _rate_over_biomass(
    stocks: dict[str, xr.Dataset], rate: str, label: str, ages: Callable[[xr.Dataset], ArrayLike]
) -> Figure:
    """For each stock, the mean of a rate over some ages, and beside it their biomass."""
    figure, panel = panels(2 * len(stocks), 2, (4.2, 2.1), sharex=True)
    for left, right, (name, stock) in zip(panel[::2], panel[1::2], stocks.items(), strict=True):
        own = stock.sel(age=ages(stock))
        biomass = own["mean_biomass_at_age"].sum("age")
        which = f"{plain(name, 20)}, age {spans(own['age'].values)}"
        scale, unit = mass_unit(biomass)
        band_by_year(left, own[rate].mean("age"), PALETTE[0], "Median and 95% interval")
        band_by_year(right, biomass, PALETTE[0], scale=scale)
        left.set(title=f"{which}: mean {label}", ylim=(0, None))
        right.set(title=f"{which}: mean biomass ({unit})", ylim=(0, None))
    return figure


def _young(result: MsvpaResult) -> Figure:
    """Their Fig. 6."""
    return _rate_over_biomass(_prey(result), "m2", "M2", lambda stock: stock["age"].values[:2])


def _fishing(result: MsvpaResult) -> Figure:
    """Their Fig. 8."""
    return _rate_over_biomass(result.stocks, "f", "F", lambda stock: stock.attrs["fbar_ages"])


def _eaten(result: MsvpaResult) -> Figure:
    prey = _prey(result)
    colour = colours(result.predators)
    figure, panel = panels(2 * len(prey), 2, (4.2, 2.1))
    for by_year, by_age, (name, stock) in zip(panel[::2], panel[1::2], prey.items(), strict=True):
        eaten = stock["consumption_at_age"].mean("draw")
        scale, unit = mass_unit(eaten.sum(["age", "predator"]))
        for axes, dim, tonnes in [(by_year, "year", eaten.sum("age")), (by_age, "age", eaten.mean("year"))]:
            tops = tonnes.cumsum("predator") / scale
            for eater in stock["predator"].values:
                own = tonnes.sel(predator=eater) / scale
                axes.bar(
                    stock[dim],
                    own,
                    bottom=tops.sel(predator=eater) - own,
                    color=colour[eater],
                    label=f"By {plain(eater, 20)}",
                )
            axes.set(title=f"{plain(name, 20)} eaten, by {dim}", ylabel=f"{unit} a year")
            year_axis(axes)
    return figure


def _m2(result: MsvpaResult) -> Figure:
    prey = _prey(result)
    figure, panel = panels(len(prey))
    youngest = {name: stock["age"].values[:YOUNGEST] for name, stock in prey.items()}
    colour = colours(sorted({age for ages in youngest.values() for age in ages}))
    for axes, (name, stock) in zip(panel, prey.items(), strict=True):
        for age in youngest[name]:
            band_by_year(axes, stock["m2"].sel(age=age), colour[age], f"Age {age}")
        axes.set(title=plain(name), ylabel="M2, with 95% interval", ylim=(0, None))
    return figure


def _mortality(result: MsvpaResult) -> Figure:
    figure, panel = panels(len(result.stocks))
    colour = colours(result.predators)
    for axes, (name, stock) in zip(panel, result.stocks.items(), strict=True):
        mean = stock[["m1", "m2_by_predator", "f"]].mean("year").median("draw")
        layers = [("M1", mean["m1"], GREY)]
        layers += [
            (f"M2, {plain(eater, 20)}", mean["m2_by_predator"].sel(predator=eater), colour[eater])
            for eater in stock["predator"].values
        ]
        below = 0 * mean["f"].values
        for label, rate, fill in [*layers, ("F", mean["f"], INK)]:
            axes.bar(stock["age"], rate, bottom=below, color=fill, label=label)
            below = below + rate.values
        axes.set(title=plain(name), xlabel="Age", ylabel="Mortality, mean of all years")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _removals(result: MsvpaResult) -> Figure:
    prey = _prey(result)
    figure, panel = panels(len(prey))
    for axes, (name, stock) in zip(panel, prey.items(), strict=True):
        eaten = stock["consumption"].sum("predator")
        scale, unit = mass_unit([eaten.max(), stock["catch"].max()])
        band_by_year(axes, eaten / scale, PALETTE[5], "Eaten by predators, with 95% interval")
        band_by_year(axes, stock["catch"] / scale, INK, "Catch")
        axes.set(title=plain(name), ylabel=f"Removals ({unit})", ylim=(0, None))
    return figure


def _diets(result: MsvpaResult) -> Figure:
    figure, panel = panels(len(result.predators))
    colour = colours(dict.fromkeys(prey for own in result.predators.values() for prey in own["prey"].values))
    for axes, (name, own) in zip(panel, result.predators.items(), strict=True):
        shares = own["diet_share"].mean("draw")
        prey = own["prey"].values
        axes.stackplot(own["year"], shares.T, labels=map(plain, prey), colors=[colour[each] for each in prey])
        axes.set(title=plain(name), ylabel="Share of the diet by weight", ylim=(0, 1))
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        year_axis(axes)
    return figure


def _sensitivity(result: MsvpaResult) -> Figure:
    figure, (axes,) = panels(size=(6.4, 3.6))
    axes.axline((0, 0), slope=1, color=GREY, linestyle=":", label="In proportion")
    for name, rows in result.sensitivity().groupby("stock", sort=False):
        axes.plot(rows["ration_change"], rows["m2_change"], marker="o", label=plain(name, 24))
    axes.set(xlabel="Change in ration or evacuation rate", ylabel="Change in mean M2")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


PLOTS: dict[str, Callable[[MsvpaResult], Figure]] = {
    "comparison": _comparison,
    "numbers": _numbers,
    "fishing": _fishing,
    "m2": _m2,
    "young": _young,
    "eaten": _eaten,
    "mortality": _mortality,
    "removals": _removals,
    "diets": _diets,
    "sensitivity": _sensitivity,
}
