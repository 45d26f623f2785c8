"""The plots that can be asked for by name."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, wraps
from inspect import signature

import xarray as xr
from matplotlib.figure import Figure

from bayes_predation.advice import Projection, replay
from bayes_predation.advice.basis import kept_projection, points_of
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt
from bayes_predation.consumption import Consumption
from bayes_predation.inference.result import Result
from bayes_predation.report.plots import advice as advice_plots
from bayes_predation.report.plots import compensation as compensation_plots
from bayes_predation.report.plots import consumption as consumption_plots
from bayes_predation.report.plots import feeding as feeding_plots
from bayes_predation.report.plots import predators as predator_plots
from bayes_predation.report.plots import production as production_plots
from bayes_predation.report.plots import stock as stock_plots
from bayes_predation.report.plots.style import styled, titled
from bayes_predation.spec.future import ByYear
from bayes_predation.state_space.records import Record

PRIOR_DRAWS = 2000


def chosen(plots: Mapping[str, Callable[..., Figure]], name: str, options: Mapping[str, object]) -> Figure:
    if (name := spelt(name, plots)) not in plots:
        raise InputError(f'there is no plot "{name}". {suggest(name, plots)}')
    known = signature(plots[name]).parameters
    if unknown := [option for option in options if option not in known]:
        raise InputError(f'{unknown[0]}: the plot "{name}" has no such option. {suggest(unknown[0], known)}')
    return plots[name](**options)


def fit_plots(
    result: Result, shown: Callable[[], Projection | None] = lambda: None
) -> dict[str, Callable[..., Figure]]:
    """The plots of a projection are of the one that ``shown`` gives, or else of the fit's latest."""
    points = partial(points_of, result)

    def projection() -> Projection:
        if (kept := shown() or kept_projection(result)) is None:
            raise InputError("there is no projection to plot. Call project() first.")
        return kept

    def replayed(
        compensation: Mapping[str, object] | None = None,
        f: ByYear | None = None,
        recruitment: ByYear | None = None,
        recruitment_multiple: float = 1.0,
    ) -> Figure:
        table = replay(
            points(),
            compensation=compensation,
            f=f,
            recruitment=recruitment,
            recruitment_multiple=recruitment_multiple,
            seed=result.settings.seed,
        )
        return compensation_plots.plot_replay(result, table)

    return {
        "replay": replayed,
        "overview": lambda compare=None: stock_plots.plot_overview(result, points(), compare),
        "consumption": lambda: stock_plots.plot_predators(result),
        "diet_response": lambda: feeding_plots.plot_diet_response(result),
        "mortality": lambda: stock_plots.plot_mortality(result),
        "natural_mortality": lambda: stock_plots.plot_natural_mortality(result),
        "selectivity": lambda: stock_plots.plot_selectivity(result),
        "stock_recruit": lambda compare=None: stock_plots.plot_stock_recruit(result, compare),
        "m2_against_numbers": lambda: stock_plots.plot_m2_against_numbers(result),
        "kobe": lambda m2_basis=None: advice_plots.plot_kobe(points(), m2_basis),
        "surplus": lambda m2_basis=None: advice_plots.plot_surplus(points(), m2_basis),
        "points_through_time": lambda names=None: advice_plots.plot_points_through_time(points(), names),
        "unfished": lambda m2_basis=None: advice_plots.plot_unfished(points(), m2_basis),
        "reference_points": lambda names=None: advice_plots.plot_reference_points(points(), names),
        "projection": lambda quantity="ssb": advice_plots.plot_projection(projection(), quantity),
        "risk": lambda: advice_plots.plot_risk(projection()),
        "production": lambda: production_plots.plot_production(points()),
        "relative": lambda: production_plots.plot_relative(points(), result.summary),
        "seasons": lambda: production_plots.plot_seasons(points()),
    }


def prior_plots(
    consumption: Consumption, records: Sequence[Record], stock: str, seed: int | None
) -> dict[str, Callable[..., Figure]]:
    def eaten(by: str = "predator", predators: str | Sequence[str] | None = None) -> xr.DataArray:
        return consumption.sample(PRIOR_DRAWS, seed, () if by == "predator" else by, predators)

    def by_year(by: str = "predator", predators: str | Sequence[str] | None = None) -> Figure:
        return consumption_plots.plot_consumption(eaten(by, predators), by)

    def shares(by: str = "predator", predators: str | Sequence[str] | None = None) -> Figure:
        return consumption_plots.plot_shares(eaten(by, predators), by)

    def amounts(quantity: str) -> Callable[..., Figure]:
        def plot(by: str = "predator", predators: str | Sequence[str] | None = None) -> Figure:
            found = consumption.amounts(
                quantity, PRIOR_DRAWS, seed, () if by == "predator" else by, predators
            )
            return predator_plots.plot_predator_amounts(
                found, str(found.dims[-1]) if found.ndim > 3 else "predator"
            )

        return plot

    def variance_shares(of: str | None = None, years: Sequence[int] | None = None) -> Figure:
        return consumption_plots.plot_variance_shares(consumption.variance_shares(seed=seed, years=years), of)

    def against(landings: consumption_plots.Landings | None = None) -> Figure:
        catches = [record.values for record in records if record.is_total_catch]
        if landings is None and not catches:
            raise InputError("landings: the assessment has no total catch. Give tonnes by year.")
        if landings is None:
            landings = sum(catch.sum(catch.dims[1:]).fillna(0) for catch in catches)
        return consumption_plots.plot_against_landings(eaten(), landings)

    def named(plot: Callable[..., Figure]) -> Callable[..., Figure]:
        @styled
        @wraps(plot)
        def with_name(**options: object) -> Figure:
            figure = plot(**options)
            return titled(figure, stock, True, figure.get_suptitle())

        return with_name

    plots: dict[str, Callable[..., Figure]] = {
        "consumption": by_year,
        "shares": shares,
        **{quantity: amounts(quantity) for quantity in ("abundance", "biomass", "body_mass")},
        "landings": against,
        "priors": lambda: consumption_plots.plot_priors(consumption, seed=seed),
        "variance_shares": variance_shares,
    }
    return {name: named(plot) for name, plot in plots.items()}
