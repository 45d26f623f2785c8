"""An age-structured stock whose predators keep feeding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_predation.advice.equilibria.model import demands
from bayes_predation.advice.equilibria.responsive import Holding, Paths, Profile, appetites, packed
from bayes_predation.common.errors import spans
from bayes_predation.common.machine import in_parts
from bayes_predation.population.errors import correlated
from bayes_predation.population.feeding import HIGHEST_M2, rates_meeting
from bayes_predation.population.mortality import log_survivors, mean_numbers, surviving_to_spawn
from bayes_predation.population.noise import Noise
from bayes_predation.population.recruitment import Curve

if TYPE_CHECKING:
    from bayes_predation.advice.equilibria.age import AgeEquilibria


@dataclass(frozen=True, eq=False)
class RespondingAges:
    source: "AgeEquilibria"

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
    def _stock(self) -> tuple[Any, ...]:
        """The arguments with which both kernels start."""
        source = self.source
        history = self.source.history
        count, _, ages = history.numbers.shape
        usual = source.usual.biology
        fields = [
            usual(history.m1),
            source.usual.selectivity,
            source.usual.catch_weight,
            source.usual.catch_weight * source.usual.landed_share,
            usual(history.weight_jan1),
            usual(history.maturity) * usual(history.weight),
            usual(history.f_before_spawning),
            usual(history.m_before_spawning),
        ]
        life = np.ascontiguousarray(np.stack(np.broadcast_arrays(*fields), axis=1), float)
        diets = np.empty((count, len(history.predators), ages))
        prey = np.empty((len(history.predators), ages))
        for place, one in enumerate(history.predators):
            diets[:, place] = one.selectivity
            prey[place] = usual(one.weight)
        return life, diets, prey, *packed(demands(source), count), history.plus_group, HIGHEST_M2

    def _on_curve(self, ssb: np.ndarray, draws: np.ndarray) -> np.ndarray:
        curve = self.curve
        own = replace(curve, slope=curve.slope[draws], scale=curve.scale[draws], shape=curve.shape[draws])
        return np.exp(own.log_recruits(ssb))

    def _hold(
        self,
        stock: Sequence[Any],
        ssb: np.ndarray,
        recruits: np.ndarray,
        draws: np.ndarray,
        rates: np.ndarray,
        tolerance: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        from bayes_predation.advice.equilibria.age_kernels import hold

        numbers = np.empty((len(draws), stock[0].shape[2]))
        found = np.empty((len(draws), 3))
        draws, ssb, recruits = (np.array(values) for values in (draws, ssb, recruits))
        rows = draws, ssb, recruits, rates, numbers, found
        in_parts(lambda part: hold(*stock, *(each[part] for each in rows), tolerance), len(draws), least=1000)
        return numbers, found

    def numbers_at(self, ssb: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """(draw, age): in the steady state at this SSB."""
        rates = np.zeros((len(draws), 1 + len(self.source.history.predators)))
        return self._hold(self._stock, ssb, self._on_curve(ssb, draws), draws, rates, 1e-6)[0]

    def holding(self, abundance: float = 1.0, recruits: np.ndarray | None = None) -> Holding:
        life, diets, prey, parts, *rest = self._stock
        stock = life, diets, prey, parts * [abundance, 1.0], *rest
        last = np.zeros((len(life), 1 + len(prey)))  # each search starts from the draw's last answer
        over_fbar = diets[..., self.source.history.fbar_ages].mean(axis=-1)

        def states(ssb: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray:
            rates = last[draws]
            born = self._on_curve(ssb, draws) if recruits is None else recruits[draws]
            found = self._hold(stock, ssb, born, draws, rates, tolerance)[1]
            last[draws] = rates
            return np.array([*found.T, np.einsum("dp,dp->d", rates[:, 1:], over_fbar[draws])])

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
        if self.source.curve is None:
            sd[:, 0] = self.source.stick.sd[draws]
            first = self.source.stick.autocorrelation[draws]
        scores = noise.normal("stock", years, sd.shape[1])
        scores[:, 0] = correlated(scores[:, 0], first)
        if over_ages.any():
            scores[:, 1:] = correlated(scores[:, 1:].swapaxes(0, 1), over_ages).swapaxes(0, 1)
        if over_years.any():
            scores[:, 1:] = correlated(scores[:, 1:], over_years)
        return np.exp(sd.T * scores)

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        from bayes_predation.advice.equilibria import age_runs

        history = self.source.history
        curve = self.curve
        life, diets, prey, parts, curves, *shared = self._stock
        forms = {"ricker": age_runs.RICKER, "hockey_stick": age_runs.HOCKEY_STICK}
        recruiting = forms.get(curve.form, age_runs.SHEPHERD), int(history.ages[0])
        parameters = np.column_stack([curve.slope, curve.scale, curve.shape]).astype(float)
        start = np.maximum(start, 1e-100)
        numbers = self.numbers_at(start, draws)
        errors = np.moveaxis(self._errors(draws, years, noise), -1, 0)
        hunger = appetites(history.predators, draws, years, noise).swapaxes(0, 1)

        def arguments(paths: np.ndarray) -> list[Any]:
            def turned(rows: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
                return [np.ascontiguousarray(np.moveaxis(values[rows], 0, -1)) for values in arrays]

            own = draws[paths]
            stock = [*turned(own, life, diets), prey, *turned(own, parts, curves), *shared]
            futures = turned(paths, numbers, start, limit, errors, hunger)
            return [*stock, *turned(own, parameters), *recruiting, *futures]

        groups = np.array_split(
            np.arange(len(draws)), range(age_runs.TOGETHER, len(draws), age_runs.TOGETHER)
        )
        calls = [arguments(paths) for paths in groups]

        def run(rates: Sequence[float]) -> np.ndarray:
            outs = [np.zeros((4, len(rates), len(paths))) for paths in groups]

            def run_part(part: slice) -> None:
                for call, out in zip(calls[part], outs[part], strict=True):
                    age_runs.run(*call, np.array(rates, float), out)

            in_parts(run_part, len(calls), least=3)
            return np.concatenate(outs, axis=-1)

        return run

    def never_fished(self) -> np.ndarray:
        """The past again with the same errors, and each year's predators feeding on the larger stock."""
        history = self.source.history
        if not history.predators:
            return self.source.unfished()
        logs = np.log(history.numbers)
        lag = int(history.ages[0])
        ssb = history.ssb
        z = history.m1 + history.m2 + history.f.sum(axis=1)
        errors = logs[:, 1:, 1:] - log_survivors(logs[:, :-1], z[:, :-1], history.plus_group)
        spared = np.empty_like(ssb)
        m = history.m1[:, 0]
        for year in range(len(history.years)):
            now = logs[:, year]
            born = logs[:, year, 0].copy()
            if year:
                now[:, 1:] = log_survivors(logs[:, year - 1], m, history.plus_group) + errors[:, year - 1]
            spared[:, year] = ssb[:, year]
            for _ in range(1 if lag else 4):
                if history.curve is not None and year >= lag:
                    median = history.curve.log_recruits
                    now[:, 0] = born + median(spared[:, year - lag]) - median(ssb[:, year - lag])
                m = history.m1[:, year] + self._unfished_m2(year, np.exp(now), z[:, year])
                alive = surviving_to_spawn(0.0, m, 0.0, history.m_before_spawning[year])
                spared[:, year] = (np.exp(now) * alive) @ (history.maturity[year] * history.weight[year])
        return spared

    def _unfished_m2(self, year: int, numbers: np.ndarray, past_z: np.ndarray) -> np.ndarray:
        history = self.source.history
        diets = np.stack([one.selectivity for one in history.predators], axis=1)
        prizes = diets * np.array([one.weight[year] for one in history.predators])
        past = history.numbers[:, year]
        rates = np.column_stack([one.m[:, year] for one in history.predators])
        eaten = rates * np.einsum("dpa,da->dp", prizes, mean_numbers(past, past_z))
        then, now = (
            np.einsum("dpa,da->dp", diets, one * history.weight_jan1[year]) for one in (past, numbers)
        )
        demand = np.column_stack(
            [
                one.sought_instead(year, eaten[:, n], then[:, n], now[:, n])
                for n, one in enumerate(history.predators)
            ]
        )

        def exposed(m: np.ndarray, draws: np.ndarray) -> np.ndarray:
            z = history.m1[draws, year] + np.einsum("dp,dpa->da", m, diets[draws])
            return np.einsum("dpa,da->dp", prizes[draws], mean_numbers(numbers[draws], z))

        return np.einsum("dp,dpa->da", rates_meeting(demand, diets.max(axis=-1), exposed, rates)[0], diets)

    def notes(self) -> list[str]:
        if self.source.curve is not None:
            return []
        years = spans(self.source.years[self.source.stick_years])
        return [
            "The assessment has no stock-recruit curve. For the long run, a hockey stick is fitted to each draw's "
            f"recruits of {years}, breaking no lower than the lowest SSB that produced them."
        ]
