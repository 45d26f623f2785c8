"""A predator's past in every posterior draw, read without PyMC, for advice and plots."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_predation.consumption import Consumption
from bayes_predation.consumption.evaluation.appetite import Appetite, stated_diets
from bayes_predation.population.feeding import Demand
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.priors import Prior
from bayes_predation.spec.predation import Predation
from bayes_predation.state_space.demand import DemandModel, InputYears, diets_of


@dataclass(frozen=True)
class Draws:
    """Gives a variable's draws, with the chains one after another."""

    posterior: xr.Dataset
    _stacked: dict[str, np.ndarray] = field(default_factory=dict)
    """Stacking may copy a variable, which each predator then asks for."""

    @property
    def count(self) -> int:
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    def __call__(self, name: str, fixed: Prior | float | None = None) -> np.ndarray:
        """A parameter with a fixed prior is no variable of the posterior."""
        if name in self.posterior:
            if name not in self._stacked:
                values = self.posterior[name].to_numpy()
                self._stacked[name] = values.reshape(self.count, *values.shape[2:])
            return self._stacked[name]
        assert fixed is not None, name
        return np.full(self.count, fixed.median if isinstance(fixed, Prior) else fixed, float)


@dataclass(frozen=True, eq=False)
class FittedPredation:
    """One component of M2 as it was fitted: one predator's feeding over the year, or in one season.

    ``prefix`` starts the names of the predator's variables, and ``own`` those of the component.
    """

    draws: Draws
    consumption: Consumption
    name: str
    spec: Predation
    feeds: bool
    prefix: str
    own: str
    seasons: np.ndarray
    """(season,): 1 where it feeds."""
    stated: np.ndarray
    """(year,): above zero where its inputs give any tonnes."""
    biomass: np.ndarray
    """(draw, year): on 1 January, weighted by its selectivity."""
    eaten: np.ndarray
    m: np.ndarray
    """(draw, year)"""
    peak: np.ndarray
    """(draw,): its highest M2 at an ``m`` of 1: at any age, or with ``is_yearly`` over a year."""
    is_yearly: bool = False
    prior_seed: int | None = None
    """With a seed, its inputs and its response are drawn from their priors, and only the stock is the fitted one."""

    @property
    def met(self) -> np.ndarray:
        """(draw, year): the share of its demand that a feeding predator got."""
        return np.where(self.m > 0, self.m / np.exp(self.draws(f"{self.own}_log_m")), 1.0)

    @cached_property
    def response(self) -> np.ndarray:
        """A walk has none of its own, and takes draws of the default prior."""
        prior = self.spec.prior("diet_response")
        if self.feeds and self.prior_seed is None:
            return self.draws(f"{self.prefix}_diet_response", prior)
        return prior.at_score(
            Noise.of(self.biomass[:, -1] / self.biomass[:, 0]).normal(f"diet response of {self.prefix}")
        )

    @property
    def _last_drift(self) -> np.ndarray | None:
        if not self.feeds or diets_of(self.consumption, self.name, self.spec).has_inputs[-1]:
            return None
        return self.draws(f"{self.prefix}_log_appetite").reshape(self.draws.count, -1)[:, -1]

    @cached_property
    def demand_model(self) -> DemandModel:
        draws = self.draws
        spec = self.spec
        prefix = self.prefix
        diets = diets_of(self.consumption, self.name, spec)
        if self.prior_seed is None:
            values = self.consumption.values_in(self.name, draws)
        else:
            rng = np.random.default_rng(self.prior_seed)
            values = {pool: pool.draw(rng, draws.count) for pool in diets.predator.pools}
        food, share = stated_diets(diets, values, draws.count)
        log_anchor = curve_errors = None
        drift = np.zeros(self.biomass.shape)
        if spec.diet_biomass is not None and diets.is_anchored:
            log_anchor = np.log(draws(f"{prefix}_diet_biomass", spec.diet_biomass))
        if diets.series is not None:
            scores = draws(f"{prefix}_diet_curve_score", 0.0).reshape(draws.count, -1)
            scatter = draws(f"{prefix}_diet_scatter", spec.prior("diet_scatter"))
            curve_errors = scores * scatter[:, None] / np.sqrt(diets.series.lengths)
        if self.feeds and not diets.has_inputs.all():
            drift[:, ~diets.has_inputs] = draws(f"{prefix}_log_appetite")
        # A walk's diets are as they were stated in every year.
        appetite = Appetite(diets, food, share, self.response * self.feeds, log_anchor, curve_errors)
        return DemandModel(InputYears.of(diets, self.seasons, self.stated), appetite, drift)

    def demand(self, chosen: np.ndarray) -> Demand:
        """With the predator's numbers and ration at their mean over the ``chosen`` years."""
        demand_model = self.demand_model
        years = np.arange(len(self.stated))[chosen]
        input_years = demand_model.input_years
        log_biomass = np.log(self.biomass)
        usual = np.repeat(log_biomass[:, years].mean(axis=1, keepdims=True), len(years), axis=1)
        references = demand_model.appetite.references(log_biomass)
        tonnes, share = demand_model.appetite.by_part(references, input_years.before[years], usual)
        counted = input_years.shares > 0
        tonnes = (tonnes * input_years.shares[:, None])[:, counted]
        share = share[:, counted]
        total = self.eaten[:, years]
        if self.feeds:
            total = np.exp(demand_model.log_demand_at(references, years, usual)) * input_years.eats[years]
        tonnes = tonnes * (total / tonnes.sum(axis=1))[:, None]
        food = np.divide(tonnes, share, out=np.zeros(tonnes.shape), where=share > 0).mean(axis=-1)
        tonnes = tonnes.mean(axis=-1)
        share = np.divide(tonnes, food, out=np.zeros(food.shape), where=food > 0)
        return Demand(tonnes, share, np.exp(usual[:, 0]), self.response)

    def history(
        self, selectivity: np.ndarray, weight: np.ndarray, sought: Callable[[], np.ndarray]
    ) -> PredatorHistory:
        """``sought`` gives Q by draw and year, and is called only for the feeding model."""
        draws = self.draws
        spec = self.spec
        own = self.own
        m = self.m
        log_m = draws(f"{own}_log_m")
        met = None
        if self.feeds:
            met = self.met
            with np.errstate(divide="ignore", invalid="ignore"):
                process = np.where(m > 0, np.log(self.eaten / met / sought()), log_m)
            tau = draws(f"{self.prefix}_tau", spec.tau)
            memory = draws(f"{self.prefix}_autocorrelation", spec.autocorrelation or 0.0)
            level = np.zeros(draws.count)
            sd = tau * np.sqrt(1 - memory**2)
        else:
            process = log_m
            tau = draws(f"{own}_tau", spec.tau)
            memory = draws(f"{own}_autocorrelation", spec.autocorrelation or 1.0)
            level = np.log(draws(f"{own}_m2_level", spec.prior("m2_level")))
            sd = draws(f"{own}_process_sd", spec.prior("process_sd"))
        return PredatorHistory(
            self.name,
            m,
            selectivity,
            weight,
            process,
            level,
            memory,
            sd,
            demand=self.demand,
            tau=tau,
            met=met,
            stated=self.consumption.stated_levels(self.name),
            drift=self._last_drift,
        )
