"""A stock's estimated past, in every posterior draw: all that advice needs to know of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_predation.population.errors import Memory
from bayes_predation.population.feeding import Demand
from bayes_predation.population.mortality import log_survivors, mean_numbers, surviving_to_spawn
from bayes_predation.population.predator_level import Present, StatedLevels
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.types import LifeHistory

BIOLOGY = ("weight", "weight_jan1", "maturity", "f_before_spawning", "m_before_spawning")
"""The tables by year and age that are the same in every draw."""


@dataclass(frozen=True)
class PredatorHistory:
    """One predator. ``M2[draw, year, age] = m[draw, year] * selectivity[draw, age]``."""

    name: str
    m: np.ndarray
    selectivity: np.ndarray
    weight: np.ndarray
    """(year, age): mean weight of the prey eaten, kg."""
    process: np.ndarray
    """(draw, year): the latent process. For a walk it is log ``m``, less any functional response and predator
    index. For the feeding model it is the error ``e`` in the log of the tonnes sought."""
    log_level: np.ndarray
    """(draw,): the process steps to ``log_level + autocorrelation * (now - log_level) + Normal(0, sd)``."""
    autocorrelation: np.ndarray
    """(draw,): 1 for a random walk."""
    sd: np.ndarray
    response: str | None = None
    """The form of the fitted functional response, if there is one."""
    half_saturation: np.ndarray | None = None
    """(draw,): tonnes of total biomass on 1 January."""
    demand: Callable[[np.ndarray], Demand] | None = None
    """What it would seek at its mean numbers over some years, given as a mask or as positions. A walk has the
    default prior for its response, and seeks what it ate in those years at their geometric mean biomass."""
    tau: np.ndarray | None = None
    """(draw,): the log-sd of the tonnes sought around that demand."""
    met: np.ndarray | None = None
    """(draw, year): the share of its demand that it got. None for a walk."""
    stated: StatedLevels | None = None
    drift: np.ndarray | None = None
    """(draw,): the log of the factor by which its appetite has drifted since its inputs ended."""

    @property
    def feeds(self) -> bool:
        """Whether it follows the feeding model."""
        return self.met is not None

    def demand_in(self, years: np.ndarray) -> Demand:
        """:attr:`demand`, worked out once for each mask of ``years``."""
        assert self.demand is not None, f"{self.name} has no demand"
        known = vars(self).setdefault("_demands", {})
        if (key := years.tobytes()) not in known:
            known[key] = self.demand(years)
        return known[key]

    def demand_at(self, present: Present) -> Demand:
        demand = self.demand_in(present.years)
        tonnes = demand.tonnes * present.factor
        if self.drift is not None and present.drifts:
            tonnes = tonnes * np.exp(self.drift)[:, None]
        return replace(demand, tonnes=tonnes)

    @property
    def appetite_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """(draw,): the log-sd and autocorrelation of the tonnes sought. A walk's errors are independent."""
        assert self.tau is not None
        return self.tau, self.autocorrelation * self.feeds

    def remover(self, year: int | np.ndarray) -> Remover:
        """At a rate of 1 on a stock with ages, in the year in this place or in one for each draw."""
        return Remover(self.selectivity.T, np.atleast_2d(self.weight[year]).T)

    def past_demand(self, year: int, eaten: np.ndarray, biomass: np.ndarray) -> Demand:
        """Its demand in the year in this place, in which it had these (draw,) tonnes from this ``biomass``."""
        assert self.demand is not None
        if not eaten.any():
            return Demand.fixed(eaten)
        demand = self.demand(np.array([year]))
        sought = eaten if self.met is None else eaten / self.met[:, year]
        stated = demand.at(biomass)
        error = np.divide(sought, stated, out=np.zeros(len(stated)), where=stated > 0)
        return replace(demand, tonnes=demand.tonnes * error[:, None])

    @property
    def m2(self) -> np.ndarray:
        return self.m[:, :, None] * self.selectivity[:, None, :]


@dataclass(frozen=True)
class History:
    """Numbers are in thousands and weights in kg, so that their product is in tonnes."""

    years: np.ndarray
    ages: np.ndarray
    plus_group: bool
    fbar_ages: np.ndarray
    """(age,): true at the ages over which F is averaged."""

    # (year, age)
    weight: np.ndarray
    weight_jan1: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray

    # (draw, year, age)
    numbers: np.ndarray
    m1: np.ndarray

    f: np.ndarray
    """(draw, fleet, year, age)"""
    catch_weight: np.ndarray
    """(fleet, year, age)"""
    predators: tuple[PredatorHistory, ...]

    recruitment_model: str
    """``beverton_holt``, ``ricker`` or ``shepherd``, which have a ``curve``; or ``mean`` or ``random_walk``."""
    curve: Curve | None
    """Its parameters have shape (draw,). Recruits come from SSB ``ages[0]`` years before."""
    recruitment_level: np.ndarray
    """(draw,): median recruitment, for ``mean``."""
    recruitment_sd: np.ndarray
    survival_sd: np.ndarray
    """(draw,), or (draw, age but the first): the log-sd of process error in survival, which may be 0."""
    years_without_catch: int = 0
    """The final years whose catch is not yet known. F in them is an extrapolation."""
    memory: Memory = field(default_factory=Memory)
    """How the errors in recruitment and survival correlate."""
    landed_share: np.ndarray | None = None
    """(fleet, year, age): the share of the catch, by weight, that is landed. None if no fleet says."""
    fleets: tuple[str, ...] = ()
    """Their names."""

    @property
    def error_sd(self) -> np.ndarray:
        """(draw, age): the log-sd of recruitment at the first age, and of survival to each of the others."""
        survival = self.survival_sd.reshape(len(self.numbers), -1) * np.ones(len(self.ages) - 1)
        return np.column_stack([self.recruitment_sd, survival])

    def scores(self, year: int) -> np.ndarray:
        """(draw, age): the errors that made the numbers of the year in this place, over ``error_sd``."""
        year = year % len(self.years)
        lag = int(self.ages[0])
        logs = np.log(self.numbers[:, year])
        expected = logs.copy()
        if year:
            expected[:, 1:] = self.log_survivors(year - 1)
            if self.recruitment_model == "random_walk":
                expected[:, 0] = np.log(self.numbers[:, year - 1, 0])
        if self.recruitment_model == "mean":
            expected[:, 0] = np.log(self.recruitment_level)
        elif self.curve is not None and year >= lag:
            expected[:, 0] = self.curve.log_recruits(self._ssb(year - lag))
        sd = self.error_sd
        return np.divide(logs - expected, sd, out=np.zeros(sd.shape), where=sd > 0)

    def log_survivors(self, year: int) -> np.ndarray:
        """(draw, age but the first): those expected from the year in this place, before process error."""
        z = self._m(year) + self.f[:, :, year].sum(axis=1)
        return log_survivors(np.log(self.numbers[:, year]), z, self.plus_group)

    def survival_errors(self, year: int) -> np.ndarray:
        """(age but the first, draw): the factor by which process error changed the survivors into that year."""
        return (self.numbers[:, year, 1:] / np.exp(self.log_survivors(year - 1))).T

    def life_history(self, year: int | np.ndarray) -> LifeHistory:
        """That of the year in this place, or of one for each draw."""
        by_age = {name: np.atleast_2d(getattr(self, name)[year]).T for name in BIOLOGY}
        m1 = self.m1[np.arange(len(self.m1)), year]
        return LifeHistory(m1=m1.T[None], plus_group=self.plus_group, **by_age)

    def _m(self, year: int) -> np.ndarray:
        return self.m1[:, year] + sum(one.m[:, year, None] * one.selectivity for one in self.predators)

    def _ssb(self, year: int) -> np.ndarray:
        before = self.f_before_spawning[year], self.m_before_spawning[year]
        alive = surviving_to_spawn(self.f[:, :, year].sum(axis=1), self._m(year), *before)
        return (self.numbers[:, year] * alive) @ (self.maturity[year] * self.weight[year])

    @property
    def m2(self) -> np.ndarray:
        """(draw, year, age): of all predators together."""
        return sum((predator.m2 for predator in self.predators), np.zeros_like(self.numbers))

    @property
    def fbar(self) -> np.ndarray:
        """(draw, year)"""
        return self.f.sum(axis=1)[..., self.fbar_ages].mean(axis=-1)

    @property
    def ssb(self) -> np.ndarray:
        """(draw, year): at spawning."""
        return np.column_stack([self._ssb(year) for year in range(len(self.years))])

    @property
    def catch(self) -> np.ndarray:
        """(draw, year): tonnes, of all fleets."""

        def of(year: int) -> np.ndarray:
            f = self.f[:, :, year]
            average = mean_numbers(self.numbers[:, year], self._m(year) + f.sum(axis=1))
            return np.einsum("dfa,fa,da->d", f, self.catch_weight[:, year], average)

        return np.column_stack([of(year) for year in range(len(self.years))])

    @property
    def eaten(self) -> np.ndarray:
        """(predator, draw, year): tonnes."""
        average = self.mean_numbers
        return np.array([np.einsum("dya,dya,ya->dy", one.m2, average, one.weight) for one in self.predators])

    @property
    def mean_numbers(self) -> np.ndarray:
        """(draw, year, age): averaged over the year."""
        return mean_numbers(self.numbers, self.m1 + self.m2 + self.f.sum(axis=1))
