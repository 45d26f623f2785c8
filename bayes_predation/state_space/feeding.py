"""The feeding model in PyMC: M2 is the rate at which predators eat what they seek. See ``docs/feeding.md``.

The free variable is the log of the rate that a predator seeks, before M2 levels off. It has no density of its own.
Its density is that of the error ``e`` which it implies, times the Jacobian of that change of variable. The link
holds both factors. The inputs and ``e`` would keep exactly their stated priors if that Jacobian were exact. It is
nearly so. The factor for a diet that holds at the stock's own mean size is approximate (:mod:`anchoring`), and two
smaller effects are left out. "How it is sampled" in that page gives the size of the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.common.errors import InputError
from bayes_predation.consumption.evaluation.appetite import Appetite, stated_diets
from bayes_predation.consumption.evaluation.stacks import Values
from bayes_predation.consumption.planning.diets import Diets
from bayes_predation.population.feeding import HIGHEST_M2, share_met
from bayes_predation.spec.predation import Predation
from bayes_predation.state_space.anchoring import log_anchor_factor
from bayes_predation.state_space.builder import Builder, normal_logp
from bayes_predation.state_space.demand import DemandModel, InputYears
from bayes_predation.state_space.predation import LinkErrors

FOLD = 0.02
"""A fast-growing stock can yield less to predators that prey on it harder. The density fades out over this much
of the Jacobian's factor as it turns negative, which keeps the lower of the two rates and spares NUTS a wall."""


@dataclass(frozen=True, eq=False)
class Feeder:
    """One predator's variables."""

    prefix: str
    appetite: Appetite
    drift: Array
    scatter: Array | None
    tau: Array
    memory: Array

    @classmethod
    def build(cls, builder: Builder, prefix: str, spec: Predation, diets: Diets, values: Values) -> "Feeder":
        response = builder.parameter(f"{prefix}_diet_response", spec.prior("diet_response"))
        log_anchor = scatter = curve_errors = None
        if spec.diet_biomass is not None and diets.is_anchored:
            log_anchor = pt.log(builder.parameter(f"{prefix}_diet_biomass", spec.diet_biomass))
        if (series := diets.series) is not None:
            scatter = builder.parameter(f"{prefix}_diet_scatter", spec.prior("diet_scatter"), is_scale=True)
            builder.model.add_coord(f"{prefix}_diet_series", np.arange(1, len(series.lengths) + 1))
            scores = pm.Normal(f"{prefix}_diet_curve_score", dims=f"{prefix}_diet_series")
            curve_errors = scores * scatter / np.sqrt(series.lengths)
        food, share = (pt.as_tensor(array) for array in stated_diets(diets, values))
        appetite = Appetite(diets, food, share, response, log_anchor, curve_errors)
        drift = _drift(builder, prefix, spec, diets.has_inputs)
        memory = pt.as_tensor(0.0)
        if spec.autocorrelation is not None:
            memory = builder.parameter(f"{prefix}_autocorrelation", spec.autocorrelation, is_scale=True)
        tau = builder.parameter(f"{prefix}_tau", spec.tau, is_scale=True)
        return cls(prefix, appetite, drift, scatter, tau, memory)

    def observe_diets(self, builder: Builder, log_biomass: Array) -> None:
        """Link the diets of several periods to the curve. Their stated errors are already in the shares."""
        series = self.appetite.diets.series
        if series is None or not series.contrasts.size:
            return
        name = f"{self.prefix}_diet_curve"
        gaps = pt.dot(self.appetite.sampled_odds(self.appetite.references(log_biomass)), series.contrasts)
        builder.model.add_coord(f"{name}_contrast", np.arange(1, series.contrasts.shape[1] + 1))
        pm.Normal(
            name, gaps, self.scatter, observed=np.zeros(series.contrasts.shape[1]), dims=f"{name}_contrast"
        )
        builder.diet_curves.append(name)


@dataclass(frozen=True, eq=False)
class PredationRate:
    """The rate at which one feeding predator takes the stock, over the year or in one season."""

    prefix: str
    feeder: Feeder
    demand_model: DemandModel
    log_sought: Array
    """(year,)"""

    @classmethod
    def build(cls, builder: Builder, prefix: str, feeder: Feeder, input_years: InputYears) -> "PredationRate":
        def draw(rng: np.random.Generator) -> np.ndarray:
            raise InputError(
                f"{prefix}_log_m: it depends on the stock, so PyMC cannot draw it alone. For draws from the prior, "
                "use Assessment.simulate or Fit.prior_predictive."
            )

        start = np.full(len(input_years.eats), np.log(0.05))
        log_sought = builder.state(f"{prefix}_log_m", start, {}, lambda x: (0 * x).sum(), draw, dims="year")
        return cls(prefix, feeder, DemandModel(input_years, feeder.appetite, feeder.drift), log_sought)

    def follow(self, builder: Builder, log_biomass: Array, exposed: Array) -> None:
        """Have the sampler move the rate with the log of demand over ``exposed``, the tonnes that it acts on."""
        guess = self.demand_model.log_demand(pt.as_tensor(log_biomass)) - pt.log(exposed)
        builder.shifts[self.log_sought.name] = guess * self.demand_model.input_years.eats
        del builder.start[self.log_sought.name]


class Prey(NamedTuple):
    """How the stock answers to its predators."""

    exposed: Array
    """(component, year): the tonnes that a rate of 1 takes."""
    crowding: Array
    """(component, other component, year): the slope of the log of the first's ``exposed`` in the other's rate."""
    loss: Array
    """(component, year): over ``resilience``, the fall in settled log biomass for each lasting rise in the rate."""
    resilience: Array
    """(year,)"""


@dataclass(frozen=True, eq=False)
class PredationRates:
    """All the feeding predators together. Arrays are (component, year)."""

    each: Sequence[PredationRate]
    peaks: Array
    """(component,): its highest M2 at a rate of 1."""

    @cached_property
    def _sought(self) -> Array:
        return pt.exp(pt.stack([rate.log_sought for rate in self.each])) * self._eats

    @cached_property
    def _eats(self) -> np.ndarray:
        return np.array([rate.demand_model.input_years.eats for rate in self.each])

    @cached_property
    def _load(self) -> Array:
        return (self._sought * self.peaks[:, None]).sum(axis=0)

    @cached_property
    def rates(self) -> Array:
        return self._sought * share_met(self._load)

    def link_errors(self, log_demand: Array, stock: Prey, times: np.ndarray) -> list[LinkErrors]:
        """The errors of the consumption link, for each component."""
        # Raising one rate also lowers the share of their demand that all of them get.
        steep = ((self._load / HIGHEST_M2) ** 2) ** 2
        easing = steep / (1 + steep) * self._sought * self.peaks[:, None] / (self._load + 1e-100)
        slopes = stock.crowding * self.rates[None]
        slopes = slopes - slopes.sum(axis=1, keepdims=True) * easing[None]
        pivots = _pivots(slopes + np.eye(len(self.each))[:, :, None], len(self.each))
        # A stock whose yield has begun to fall with the rate is at the fold, and as unstable as can be.
        depletion = stock.loss * self.rates / (FOLD * pt.softplus((1 + slopes.sum(axis=1)) / FOLD) + FOLD)
        anchoring = log_anchor_factor(
            [rate.demand_model.appetite for rate in self.each], depletion, stock.resilience
        )
        found = []
        for number, rate in enumerate(self.each):
            eats = self._eats[number]
            tau = rate.feeder.tau
            memory = rate.feeder.memory
            # Where the predator does not eat, the variable is the error itself.
            errors = rate.log_sought + (pt.log(stock.exposed[number]) - log_demand[number]) * eats
            gaps = pt.concatenate([errors[:1], errors[1:] - memory * errors[:-1]])
            sd = tau * pt.sqrt(1 - memory**2 * (np.arange(len(times)) > 0))
            found.append(
                LinkErrors(rate.prefix, times, gaps, sd, pt.log(pivots[number]) + anchoring / len(self.each))
            )
        return found


def _pivots(matrix: Array, size: int) -> list[Array]:
    """The factors of each year's determinant, by Gaussian elimination. The years are the last axis."""
    pivots = []
    for done in range(size):
        pivots.append(FOLD * pt.softplus(matrix[0, 0] / FOLD))
        if done < size - 1:
            matrix = matrix[1:, 1:] - matrix[1:, :1] * (matrix[:1, 1:] / pivots[-1])
    return pivots


def _drift(builder: Builder, prefix: str, spec: Predation, has_inputs: np.ndarray) -> Array:
    """(year,): a random walk, given that it is 0 in every year with inputs."""
    gaps = np.flatnonzero(~has_inputs)
    known = np.flatnonzero(has_inputs)
    if not gaps.size:
        return pt.zeros(len(has_inputs))
    sd = builder.parameter(f"{prefix}_appetite_sd", spec.prior("appetite_sd"), is_scale=True)
    placed = np.eye(len(has_inputs))[gaps]
    steps = np.diff(placed, axis=1)
    steps = steps[:, steps.any(axis=0)]
    bridged = np.diff(known)[np.diff(known) > 1]
    root = np.linalg.cholesky(np.linalg.inv(steps @ steps.T))

    def logp(x: Array, sd: Array) -> Array:
        walk = normal_logp(pt.dot(x, steps), sd).sum()
        return walk - normal_logp(0.0, sd * np.sqrt(bridged)).sum() if bridged.size else walk

    def draw(rng: np.random.Generator, sd: Array) -> np.ndarray:
        return sd * root @ rng.standard_normal(len(gaps))

    builder.model.add_coord(f"{prefix}_gap_year", np.array(builder.model.coords["year"])[gaps])
    name = f"{prefix}_log_appetite"
    dims = f"{prefix}_gap_year"
    return pt.dot(builder.state(name, np.zeros(len(gaps)), {"sd": sd}, logp, draw, dims=dims), placed)
