"""How each predator's diet and M2 answer to the size of the stock."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import thinned
from bayes_predation.inference.families import family_of
from bayes_predation.inference.result import Result
from bayes_predation.population.feeding import relative_demand, share_met
from bayes_predation.report.plots.style import (
    GREY,
    INK,
    band,
    colours,
    levels_of,
    mass_unit,
    panels,
    plain,
    styled,
    titled,
)
from bayes_predation.state_space.predator_history import FittedPredation

PLOTTED_DRAWS = 600
POINTS = 40


@styled
def plot_diet_response(result: Result) -> Figure:
    """Diet share and M2 against biomass, at each predator's mean numbers: the prior's curve and the posterior's."""
    components = family_of(result.spec).fitted_predation(
        result.data, thinned(result.posterior, PLOTTED_DRAWS)
    )
    names = list(dict.fromkeys(component.name for component in components if component.feeds))
    if not names:
        raise InputError('this plot needs a predator with process = "feeding". Choose another.')
    figure, grid = panels(2 * len(names), 2, (4.4, 2.3))
    shades = colours(result.spec.predators)
    rng = np.random.default_rng(result.settings.seed)
    for name, diet, mortality in zip(names, grid[::2], grid[1::2], strict=True):
        _predator(
            diet,
            mortality,
            [component for component in components if component.name == name],
            shades[name],
            rng,
        )
    marks: dict[str, dict[str, Any]] = {
        "Prior": {"color": GREY, "linestyle": "--"},
        "Posterior": {"color": INK},
        "Sampled year": {"color": INK, "marker": "o", "linestyle": ""},
        "Other year": {"color": INK, "marker": "o", "linestyle": "", "markerfacecolor": "white"},
    }
    handles = [Line2D([], [], label=label, markersize=4, **style) for label, style in marks.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8)
    what = "Diet and M2 against the stock, at each predator's mean numbers (medians and 95% intervals)"
    return titled(figure, result.title, result.diagnostics.converged, what)


def _predator(
    diet: Axes, mortality: Axes, components: Sequence[FittedPredation], colour: str, rng: np.random.Generator
) -> None:
    first = components[0]
    appetite = first.demand_model.appetite
    diets = appetite.diets
    sizes = np.median(first.biomass, axis=0)
    scale, unit = mass_unit(sizes)
    grid = np.linspace(0.01, 1.1, POINTS) * sizes.max()
    # With no share to show, the panel has the tonnes that the predator seeks.
    has_share = bool(diets.has_share.all())
    seed = int(rng.integers(2**32))
    for own, shade in (
        ([replace(component, prior_seed=seed) for component in components], GREY),
        (components, colour),
    ):
        tonnes, share, m2 = _curves(own, grid)
        for axes, draws in ((diet, 100 * share if has_share else tonnes / scale), (mortality, m2)):
            band(axes, grid / scale, levels_of(draws), shade)
            axes.lines[-1].set_linestyle("--" if shade == GREY else "-")

    log_biomass = np.log(first.biomass)
    years = np.arange(len(sizes))
    eaten = appetite.by_part(appetite.references(log_biomass), years, log_biomass)[0].sum(axis=1)
    yearly = 100 * eaten / np.maximum(appetite.food.sum(axis=1), 1e-100) if has_share else eaten / scale
    sampled = diets.sampled_years & (appetite.log_anchor is None)
    for axes, draws in (
        (diet, yearly),
        (mortality, sum(component.m * component.peak[:, None] for component in components)),
    ):
        medians = np.median(draws, axis=0)
        for shown, face in ((diets.has_inputs & ~sampled, "white"), (sampled, INK)):
            axes.scatter(
                sizes[shown] / scale, medians[shown], 11, face, edgecolors=INK, linewidths=0.6, zorder=3
            )
        # A fixed diet sends M2 to its ceiling as the stock vanishes, which would flatten all the rest.
        top = min(
            axes.get_ylim()[1], 2.5 * max(medians.max(), np.median(np.asarray(axes.lines[-1].get_ydata())))
        )
        axes.set(xlim=(0, grid[-1] / scale), ylim=(0, top), xlabel=f"biomass that it preys on, {unit}")
    diet.set(title=plain(first.name), ylabel="% of its diet" if has_share else f"{unit} sought")
    mortality.set(ylabel="M2, per year" if first.is_yearly else "M2 at its favourite age")


def _curves(
    components: Sequence[FittedPredation], grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(draw, biomass): tonnes, diet share and M2. The share of the biomass that is exposed is its fitted mean."""
    tonnes, food, load = np.zeros((3, len(components[0].biomass), len(grid)))
    for component in components:
        demand = component.demand(component.demand_model.appetite.diets.has_inputs)
        fed = component.stated > 0
        x = (grid / demand.biomass[:, None]) ** demand.response[:, None]
        own = (demand.tonnes[..., None] * relative_demand(demand.share[..., None], x[:, None])).sum(axis=1)
        exposed = (component.eaten[:, fed] / (component.m * component.biomass)[:, fed]).mean(axis=1)
        tonnes += own
        food += (demand.tonnes / np.maximum(demand.share, 1e-100)).sum(axis=1, keepdims=True)
        load += own / grid * (component.peak / exposed)[:, None]
    return tonnes, tonnes / food, load * share_met(load)
