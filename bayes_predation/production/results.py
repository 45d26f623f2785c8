"""What is reported of a production model's posterior, and what advice needs of it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_predation.common.errors import spans
from bayes_predation.common.files import file_name
from bayes_predation.common.summaries import RATE, Quantity
from bayes_predation.population.history import PredatorHistory
from bayes_predation.production.curves import CURVES, Curve, usable_production
from bayes_predation.production.data import M2Component, ProductionData
from bayes_predation.spec.advice import years_in
from bayes_predation.spec.predation import feeders
from bayes_predation.state_space.endings import years_without_catch
from bayes_predation.state_space.predator_history import Draws, FittedPredation
from bayes_predation.state_space.reporting import Row, consumption_series, record_row


@dataclass(frozen=True)
class BiomassHistory:
    """A stock's estimated past in every draw. Masses are tonnes, and rates are per year."""

    years: np.ndarray
    curve: Curve
    """Its parameters are (draw,)."""
    biomass: np.ndarray
    """(draw, year, season): at the season's start."""
    f: np.ndarray
    """(draw, year, season): of all fleets together."""
    predators: tuple[PredatorHistory, ...]
    """One for each M2 process, so a seasonal predator has several. Their selectivity is over seasons."""
    process_sd: np.ndarray
    """(draw,): over a year."""
    years_without_catch: int = 0
    """The final years whose catch is not yet known. F in them is an extrapolation."""
    fleets: tuple[str, ...] = ()
    fleet_f: np.ndarray | None = None
    """Their names, and each one's F as (draw, fleet, year, season)."""

    @property
    def seasons(self) -> int:
        return self.biomass.shape[-1]

    @property
    def m2(self) -> np.ndarray:
        return sum((predator.m2 for predator in self.predators), np.zeros_like(self.biomass))

    @property
    def exposed(self) -> np.ndarray:
        """(draw, year, season): the tonnes that a rate of 1 takes."""
        z = self.f + self.m2
        return self.curve.mean(self.biomass.T, z.T, 1 / self.seasons).T / self.seasons

    def process_errors(self, year: int) -> np.ndarray:
        """(season, draw): the factor that followed each season of the year in this place. The last of all is NaN."""
        year = year % len(self.years)
        z = self.f[:, year] + sum(one.m[:, year, None] * one.selectivity for one in self.predators)
        expected = self.curve.after(self.biomass[:, year].T, z.T, 1 / self.seasons)
        is_last = year + 1 == len(self.years)
        following = np.full(len(z), np.nan) if is_last else self.biomass[:, year + 1, 0]
        return np.vstack([self.biomass[:, year, 1:].T, following]) / expected


def fitted_predation(data: ProductionData, posterior: xr.Dataset) -> list[FittedPredation]:
    draws = Draws(posterior)
    names = list(data.spec.predators)
    return [
        FittedPredation(
            draws,
            data.consumption,
            component.predator,
            component.spec,
            feeds=component.predator in feeders(data.spec),
            prefix=file_name(component.predator),
            own=component.prefix,
            seasons=component.seasons,
            stated=component.rough,
            biomass=draws("biomass"),
            eaten=draws("season_consumption")[:, names.index(component.predator)] @ component.seasons,
            m=draws("season_m2")[:, names.index(component.predator), :, component.seasons.argmax()],
            peak=np.full(draws.count, component.seasons.mean()),
            is_yearly=True,
        )
        for component in data.components
        if data.consumption is not None
    ]


def history(data: ProductionData, posterior: xr.Dataset) -> BiomassHistory:
    """The stock's past in each draw, with the chains one after another."""
    draws = Draws(posterior)

    def predator(component: M2Component, fitted: FittedPredation) -> PredatorHistory:
        selectivity = np.tile(component.seasons, (draws.count, 1))
        weight = np.ones(data.rough.biomass.shape)
        return fitted.history(
            selectivity, weight, lambda: np.exp(fitted.demand_model.log_demand(np.log(fitted.biomass)))
        )

    r, k = (draws(name, data.priors[name]) for name in ("growth_rate", "carrying_capacity"))
    return BiomassHistory(
        years=data.years,
        curve=CURVES[data.spec.stock.curve](r, k),
        biomass=draws("season_biomass"),
        f=draws("season_f").sum(axis=1),
        predators=tuple(map(predator, data.components, fitted_predation(data, posterior))),
        process_sd=draws("process_sd", data.spec.stock.process_sd),
        years_without_catch=years_without_catch(data.records),
        fleets=tuple(fleet.name for fleet in data.fleets),
        fleet_f=draws("season_f"),
    )


def series(data: ProductionData, posterior: xr.Dataset) -> list[Quantity]:
    """The rows of ``summary.csv``, as draws."""
    biomass = posterior["biomass"]
    fbar = posterior["fbar"]
    catch = posterior["season_catch"]
    found = [
        Quantity("biomass", biomass, "t"),
        Quantity("fbar", fbar, RATE),
        Quantity("catch", catch.sum(["fleet", "season"]), "t"),
        Quantity("catch", catch.sum("season"), "t"),
    ]
    by_season = [
        Quantity("biomass", posterior["season_biomass"], "t"),
        Quantity("fbar", posterior["season_f"].sum("fleet"), RATE),
        Quantity("catch", catch.sum("fleet"), "t"),
    ]
    m2 = xr.zeros_like(fbar)
    if data.consumption is not None:
        each = posterior["season_m2"]
        m2 = each.mean("season").sum("predator")
        found += consumption_series(data.consumption, posterior)
        found += [Quantity("m2", m2, RATE), Quantity("m2", each.mean("season"), RATE)]
        by_season.append(Quantity("m2", each.sum("predator"), RATE))
        by_season.append(Quantity("consumption", posterior["season_consumption"].sum("predator"), "t"))

    usual = m2.isel(year=years_in(data.spec.reference_points.long_term_m2_years, data.years)).mean("year")
    points = usable_production(history(data, posterior).curve, usual.to_numpy().ravel())
    b_mup, z_mup, f_mup = (
        usual.copy(data=points[name].reshape(usual.shape)) for name in ("b_mup", "z_mup", "f_mup")
    )
    found += [
        Quantity("relative_biomass", biomass / b_mup, "of b_mup"),
        # Where the predators leave the fishery nothing, any F is infinitely too much.
        Quantity("relative_f", (fbar / f_mup).where(f_mup > 0, np.inf), "of f_mup"),
        Quantity("relative_z", (fbar + m2) / z_mup, "of z_mup"),
    ]
    return found + by_season if data.spec.seasons > 1 else found


def describe(data: ProductionData) -> list[Row]:
    """The inputs as they were read, for a person to check."""
    stock = data.spec.stock
    years = spans(data.years)
    units = {"growth_rate": " per year", "carrying_capacity": " t", "initial_depletion": " of K"}
    rows: list[Row] = [
        ("stock.curve", years, "", stock.curve, f"{data.spec.seasons} step(s) a year"),
        *(
            (f"stock.{name}", "", "", prior.rounded() + units[name], "prior")
            for name, prior in data.priors.items()
        ),
        ("stock.process_sd", years, "", str(stock.process_sd), "error in biomass"),
    ]
    for fleet in data.fleets:
        unit = "t a season" if fleet.record.values.ndim > 1 else "t"
        if fleet.record.present.any():
            rows.append(record_row(fleet.record, unit))
    for survey in (survey for survey in data.surveys if survey.record.present.any()):
        period = f"season {spans(survey.spec.season)}" if survey.spec.season else "the year"
        when = f"mean biomass of {period}" if survey.timing is None else f"{survey.timing:g} of the year"
        rows += [record_row(survey.record, ""), (f"surveys.{survey.name}", "", "", when, survey.spec.kind)]
    return rows
