"""An age-structured stock whose predators keep feeding."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.age_past import unfished
from bayes_predation.advice.equilibria.age_stock import AgeStock
from bayes_predation.advice.equilibria.compensation import (
    NO_COMPENSATION,
    draw_curve,
    draw_density_dependence,
)
from bayes_predation.advice.equilibria.model import demands
from bayes_predation.advice.equilibria.responsive import Holding, Paths, Profile, appetites, paths_of
from bayes_predation.common.errors import spans
from bayes_predation.population.errors import correlated
from bayes_predation.population.noise import Noise
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.stepping.removers import Remover, taken
from bayes_predation.population.stepping.runs import (
    SteadyStates,
    long_run_at_age,
    recruitment_on,
    steady_states,
)
from bayes_predation.population.stepping.types import LifeHistory, PathErrors, Start
from bayes_predation.spec.compensation import Compensation


@dataclass(frozen=True, eq=False)
class RespondingAges:
    source: AgeStock
    compensation: Compensation = NO_COMPENSATION
    """It acts in the long run alone."""

    @property
    def has_landings(self) -> bool:
        return self.source.history.landed_share is not None

    @cached_property
    def curve(self) -> Curve:
        return self.source.curve or self.source.stick.curve

    @cached_property
    def _ssb_per_recruit(self) -> np.ndarray:
        return self.source.schedule(self.source.period("recent_m2"), 0.0).at(0.0).ssb

    @cached_property
    def largest(self) -> np.ndarray:
        return self.curve.equilibrium_ssb(self._ssb_per_recruit)

    @cached_property
    def _predators(self) -> list[Remover]:
        pairs = zip(self.source.usual.predators, demands(self.source), strict=True)
        return [predator.seeking(demand) for predator, demand in pairs]

    def _life(self, draws: np.ndarray) -> LifeHistory:
        life = self.source.usual.life_history
        return life._replace(m1=taken(life.m1, draws))

    def _steady_states(self, draws: np.ndarray, abundance: float = 1.0) -> SteadyStates:
        removers = [self.source.usual.fishery, *(replace(one, tonnes=abundance) for one in self._predators)]
        return steady_states(self._life(draws), [one.in_draws(draws) for one in removers], len(draws))

    def _on_curve(self, ssb: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return np.exp(self.curve.take(draws).log_recruits(ssb))

    def numbers_at(self, ssb: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """(draw, age): in the steady state at this SSB."""
        return self._steady_states(draws)(
            ssb, self._on_curve(ssb, draws), np.arange(len(draws)), 1e-6
        ).numbers

    def holding(self, abundance: float = 1.0, recruits: np.ndarray | None = None) -> Holding:
        history = self.source.history
        steady = self._steady_states(np.arange(len(self.largest)), abundance)
        over_fbar = np.array(
            [one.selectivity[:, history.fbar_ages].mean(axis=1) for one in history.predators]
        )
        over_fbar = over_fbar.reshape(-1, len(self.largest))

        def states(ssb: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray:
            born = self._on_curve(ssb, draws) if recruits is None else recruits[draws]
            found = steady(ssb, born, draws, tolerance)
            m2 = np.einsum("dp,pd->d", found.predator_rates, over_fbar[:, draws])
            return np.array([found.pressure, found.catch, found.consumption, m2])

        return states

    def unfished_size(self, settled: np.ndarray) -> np.ndarray:
        """At mean recruitment, as on the other bases."""
        recruits = self.source.mean_recruits
        alone = self._ssb_per_recruit * recruits
        if not self.source.has_predators:
            return alone
        shares = np.array([1.01, 0.7, 0.45, 0.25, 0.12, 0.04, 1e-2, 1e-4, 1e-9])
        return Profile.of(self.holding(1.0, recruits), alone, np.arange(len(alone)), shares).settled

    def _errors(self, draws: np.ndarray, years: int, noise: Noise) -> np.ndarray:
        """(year, age, path): the factors on the recruits and on the survivors."""
        history = self.source.history
        sd = history.error_sd[draws]
        memory = history.memory
        first, over_years, over_ages = (
            np.broadcast_to(value, len(history.numbers))[draws]
            for value in (memory.recruitment, memory.survival_years, memory.survival_ages)
        )
        if self.source.curve is None and not self.compensation.recruitment:
            sd[:, 0] = self.source.stick.sd[draws]
            first = self.source.stick.autocorrelation[draws]
        scores = noise.normal("stock", years, sd.shape[1])
        scores[:, 0] = correlated(scores[:, 0], first)
        survival = scores[:, 1:]
        survival[:] = correlated(correlated(survival.swapaxes(0, 1), over_ages).swapaxes(0, 1), over_years)
        scores *= sd.T
        return np.exp(scores, out=scores)

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        history = self.source.history
        usual = self.source.usual
        predators = self._predators
        if self.compensation.m2 and predators:  # which sets M2 at some ages, so that no demand can be met
            levels = self.source.predator_m(self.source.period("recent_m2"))
            predators = [replace(one, rate=m) for one, m in zip(usual.predators, levels, strict=True)]
        removers = [one.in_draws(draws) for one in (usual.fishery, *predators)]
        life = self._life(draws)
        curve = draw_curve(self.compensation, noise) or self.curve.take(draws)
        ssb = np.maximum(start, 1e-100)
        numbers = self.numbers_at(ssb, draws).T
        run = long_run_at_age(
            life,
            recruitment_on(curve, int(history.ages[0])),
            Start(numbers[1:], np.ones(1), ssb, ssb, life.weight),
            removers,
            PathErrors(
                self._errors(draws, years, noise), appetites(history.predators, draws, years, noise), limit
            ),
            draw_density_dependence(self.compensation, history.ages, noise),
        )
        return paths_of(run, removers[0], usual.landed_share[draws].T)

    def never_fished(self) -> np.ndarray:
        return unfished(self.source.history, responsive=True)

    def notes(self) -> list[str]:
        if self.source.curve is not None:
            return []
        years = spans(self.source.years[self.source.stick_years])
        return [
            "The assessment has no stock-recruit curve. For the long run, a hockey stick is fitted to each draw's "
            f"recruits of {years}, breaking no lower than the lowest SSB that produced them."
        ]
