"""An age-structured stock, a year at a time, in every draw. Arrays are (age, draw)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.averages import Averages
from bayes_predation.advice.simulators.conditions import Conditions, Forecast
from bayes_predation.advice.simulators.future import HIGHEST_M2, Future, Tonnes, Year
from bayes_predation.advice.simulators.mechanisms import draw_mechanisms, mechanism_notes
from bayes_predation.advice.simulators.predators import FuturePredators
from bayes_predation.advice.simulators.rates import solve_feeding, solve_rates
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.common.text import figure
from bayes_predation.common.words import in_words
from bayes_predation.population.compensation import Mechanisms, on_curve
from bayes_predation.population.mortality import log_survivors, mean_numbers, surviving_to_spawn
from bayes_predation.spec.advice import years_in

RESAMPLED = "Each year takes the biology and the selectivity of one of those years, at random."


@dataclass(frozen=True)
class State:
    step: int
    survivors: np.ndarray
    """Numbers on 1 January at every age but the first."""
    ssb: tuple[np.ndarray, ...]
    """Of earlier years, the latest last."""
    last_recruits: np.ndarray
    """Before any ``recruitment_multiple``."""
    last_weight: np.ndarray
    foreseen: int = 0
    """For how many years, up to this one, its errors are unknown."""
    recruits: np.ndarray | None = None
    """This year's, where an assessment has estimated them."""


class AgeSimulator:
    def __init__(self, reference: ReferencePoints, future: Future) -> None:
        assert isinstance(reference.equilibria, AgeEquilibria)
        self.reference = reference
        self.future = future
        self.equilibria = reference.equilibria
        self.history = history = reference.equilibria.history
        self.count = len(history.numbers)
        self.lag = int(history.ages[0])
        biomass = np.einsum("dya,ya->dy", history.numbers, history.weight_jan1)
        self.predators = FuturePredators(future, reference, history.predators, biomass)
        self.patterns = [np.ascontiguousarray(one.selectivity.T) for one in history.predators]
        self.noise = future.noise(self.equilibria)
        self.forecast = Forecast.of(self.equilibria, future.forecast_years)
        self.mechanisms: Mechanisms | None = draw_mechanisms(
            future, history.ages, self.noise, bool(history.predators)
        )
        has_curve = self.equilibria.has_curve or (self.mechanisms and self.mechanisms.recruitment)
        self.recruitment = future.recruitment or ("model" if has_curve else "hockey_stick")
        self.stick = self.equilibria.stick if self.recruitment == "hockey_stick" else None
        fitted = self.stick.curve if self.stick else self.equilibria.curve
        self.curve = (self.mechanisms and self.mechanisms.recruitment) or fitted
        self.sd = history.error_sd
        self.memory = history.memory
        if self.stick:
            self.sd[:, 0], self.memory = (
                self.stick.sd,
                replace(self.memory, recruitment=self.stick.autocorrelation),
            )
        before_spawning = history.f_before_spawning[self.forecast.years]
        self.delay = int((before_spawning < 1).any())
        self.fished_before_size = bool(before_spawning.any())
        self.kept: Mapping[str, tuple[str, np.ndarray] | None] = {
            **dict.fromkeys(("biomass", "recruitment")),
            **dict.fromkeys(("landings", "discards") if history.landed_share is not None else ()),
            **dict.fromkeys(("numbers", "ssb_at_age"), ("age", history.ages)),
            **({"fleet_catch": ("fleet", np.array(history.fleets))} if future.by_fleet else {}),
        }
        with located("recruitment_years"):
            period = future.recruitment_years
            self.resampled = (
                years_in(period, history.years) if period else self.equilibria.period("recruitment")
            )

    def conditions(self, step: int) -> Conditions:
        if step < 0:
            return self.forecast.estimated(step)
        if self.future.biology == "resample" and self.future.process_error:
            return self.forecast.resampled(step, self.noise)
        return self.forecast.mean(step)

    @cached_property
    def past_survival(self) -> np.ndarray:
        """(year, age, draw): the estimated factor by which process error changed the survivors into each year."""
        history = self.history
        logs = np.log(history.numbers)
        z = history.m1 + history.m2 + history.f.sum(axis=1)
        errors = logs[:, :, 1:].copy()
        errors[:, 1:] -= log_survivors(logs[:, :-1], z[:, :-1], history.plus_group)
        return np.exp(errors).transpose(1, 2, 0)

    def levels(self, step: int, biomass: np.ndarray) -> list[np.ndarray]:
        if step < 0:
            return [one.m[:, step] for one in self.history.predators]
        return self.predators.levels(step, biomass)

    @cached_property
    def _eaten(self) -> np.ndarray:
        """(predator, draw): the usual tonnes eaten in a year."""
        average = self.history.mean_numbers
        past = (np.einsum("dya,dya,ya->dy", one.m2, average, one.weight) for one in self.history.predators)
        return np.array([self.predators.usual(tonnes) for tonnes in past])

    @property
    def usual_consumption(self) -> np.ndarray:
        return self._eaten.sum(axis=0)

    @cached_property
    def _scores(self) -> np.ndarray:
        """(step, draw, age): standardised errors in recruitment and survival. Step -1 is the assessment's last."""
        history = self.history
        future = self.future
        scores = [history.scores(-1)]
        if self.stick:
            scores[0][:, 0] = self.equilibria.last_stick_score
        for step in range(future.steps + 2):
            noise = future.errors(self.noise, f"stock {step}", len(history.ages))
            scores.append(self.memory.step(scores[-1], noise.T))
        return np.roll(scores, -1, axis=0)

    @cached_property
    def _factors(self) -> np.ndarray:
        """(step, age, draw): the factor by which process error changes the recruits and the survivors."""
        return np.ascontiguousarray(np.exp(self.sd * self._scores).transpose(0, 2, 1))

    @cached_property
    def _survival(self) -> np.ndarray:
        return self._factors[:, 1:]

    def _foreseen(self, step: int, ahead: int) -> np.ndarray:
        """(age, draw): the part of those factors that was known so many years ``ahead``."""
        scores = self._scores[max(step - ahead, -1)]
        for _ in range(min(ahead, step + 1)):
            scores = self.memory.step(scores, np.zeros(scores.shape))
        return np.exp(self.sd * scores).T

    @cached_property
    def _first(self) -> State:
        history = self.history
        step = -self.future.reopened
        before = step - 1
        numbers = history.numbers[:, before].T
        past = self.reference.past["size"].to_numpy().T
        ssb = tuple(past[: len(past) + step][-max(self.lag, 1) :])
        if step:
            survivors = history.numbers[:, step, 1:].T
        else:
            m2 = sum(one.m[:, -1, None] * one.selectivity for one in history.predators)
            z = history.f[:, :, -1].sum(axis=1) + history.m1[:, -1] + m2
            survivors = self._aged(numbers * np.exp(-z.T)) * self._survival[0]
        return State(step, survivors, ssb, numbers[0], history.weight[before][:, None])

    def start(self) -> State:
        return self._first

    def misjudged(self, state: State, factor: np.ndarray, year: Year | None) -> State:
        return replace(
            state,
            survivors=factor * state.survivors,
            ssb=tuple(factor * ssb for ssb in state.ssb),
            last_recruits=factor * state.last_recruits,
            foreseen=int(year is None),
            recruits=None if year is None else factor * year["recruitment"],
        )

    def _aged(self, left: np.ndarray) -> np.ndarray:
        survivors = left[:-1].copy()
        if self.history.plus_group:
            survivors[-1] += left[-1]
        return survivors

    def advance(self, state: State, year: Year, foreseen: bool = False) -> State:
        step = state.step + 1
        survivors = self._aged(year["numbers"] * np.exp(-year["z"]))
        ahead = state.foreseen + 1 if foreseen else 0
        if not foreseen:
            survivors *= self._survival[step] if step >= 0 else self.past_survival[step]
        elif step >= 0:
            survivors *= self._foreseen(step, ahead)[1:]
        ssb = (*state.ssb, year["size"])[-max(self.lag, 1) :]
        recruits = year["recruitment"] / (self.future.recruitment_multiple if state.step >= 0 else 1)
        return State(step, survivors, ssb, recruits, year["weight"], ahead)

    def recruits(self, state: State, ssb: np.ndarray) -> np.ndarray:
        if state.recruits is not None:
            return state.recruits
        if state.step < 0:
            return self.history.numbers[:, state.step, 0]
        return self.future.recruitment_multiple * self._born(state, ssb)

    def _born(self, state: State, ssb: np.ndarray) -> np.ndarray:
        future = self.future
        history = self.history
        if self.recruitment == "resample":
            own = history.numbers[:, self.resampled, 0]
            if state.foreseen or not future.process_error:
                return own.mean(axis=1)
            picks = (own.shape[1] * self.noise.uniform(f"recruits {state.step}")).astype(int)
            return own[np.arange(self.count), picks]
        if self.curve is not None:
            median = on_curve(self.curve, ssb)
        else:
            walks = history.recruitment_model == "random_walk"
            median = state.last_recruits if walks else history.recruitment_level
        factors = self._foreseen(state.step, state.foreseen) if state.foreseen else self._factors[state.step]
        return median * factors[0]

    def run(self, state: State, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        year = self._with_recruits(state, self.recruits(state, state.ssb[0]), f, catch, foreseen)
        if self.lag:
            return year
        # Fish of age 0 come from this year's SSB, which depends on the F that they help to set.
        for _ in range(100):
            recruits = self.recruits(state, year["size"])
            if np.allclose(recruits, year["recruitment"], rtol=1e-8, atol=1e-12, equal_nan=True):
                break
            year = self._with_recruits(state, recruits, f, catch, foreseen)
        return year

    def _with_recruits(
        self, state: State, recruits: np.ndarray, f: np.ndarray, catch: Tonnes, foreseen: bool
    ) -> Year:
        numbers = np.concatenate([recruits[None], state.survivors])
        is_future = state.step >= 0
        now = self._compensated(self.conditions(state.step), state, numbers)
        biomass = (numbers * now.weight_jan1).sum(axis=0)
        m2 = np.zeros_like(numbers)
        eating = np.zeros_like(numbers)
        for level, pattern, weight in zip(
            self.levels(state.step, biomass), self.patterns, now.prey_weights, strict=True
        ):
            m2 += level * pattern
            eating += level * pattern * weight
        for age, own in (self.mechanisms.predation(numbers) if self.mechanisms and is_future else {}).items():
            m2[age], eating[age] = own, own * now.weight[age]

        # The removers are the fishery or its fleets, then the M2 that is given, then each predator that responds.
        by_fleet = getattr(catch, "ndim", 0) == 2
        responding = self.predators.responding if is_future else []
        averages = self.forecast.averages(state.step)
        fished, landed = _by_fleet(averages) if by_fleet else (now.selectivity[None], now.catch_weight[None])
        preyed_on = [self.patterns[place] for place in responding]
        fleets = len(fished)
        prey = [self.patterns[place] * now.prey_weights[place] for place in responding]
        patterns = np.array([*fished, m2, *preyed_on])
        prizes = np.array([*fished * landed, eating, *prey]) * numbers
        limits = np.ones((len(patterns), self.count))
        wanted = np.full((len(patterns), self.count), np.nan)
        limits[:fleets] = f
        wanted[:fleets] = np.nan if catch is None else catch
        if self.future.predation == "consumption_held" and is_future:
            wanted[fleets] = self.predators.abundance[:, state.step] @ self._eaten
            limits[fleets] = HIGHEST_M2 / np.maximum(m2.max(axis=0), 1e-100)
        for row, place in enumerate(responding, fleets + 1):
            seen = (patterns[row] * numbers * now.weight_jan1).sum(axis=0)
            wanted[row] = self.predators.sought(state.step, place, seen, foreseen or state.foreseen > 0)

        rates, capped = _rates(
            now.m1, patterns, prizes, limits, wanted, len(responding), self.future.tolerance
        )
        fishing, m2 = (np.einsum("kad,kd->ad", patterns[own], rates[own]) for own in np.s_[:fleets, fleets:])
        z = now.m1 + m2 + fishing
        average = mean_numbers(1.0, z)
        tonnes = rates * np.einsum("kad,ad->kd", prizes, average)
        parts = {}
        caught = tonnes[:fleets].sum(axis=0)
        fbar = fishing[self.history.fbar_ages].mean(axis=0)
        if by_fleet:
            parts["fleet_catch"] = tonnes[:fleets]
        elif self.future.by_fleet:
            shared = np.einsum(
                "dfa,fa,ad->fd", averages.fleet_selectivity, averages.fleet_weight, numbers * average
            )
            parts["fleet_catch"] = rates[0] * shared * averages.in_pattern[:, None]
        if self.history.landed_share is not None:
            thrown = 1 - (
                averages.fleet_landed_share[..., None] if by_fleet else averages.landed_share.T[None]
            )
            parts["discards"] = np.einsum("kd,kad,ad->d", rates[:fleets], prizes[:fleets] * thrown, average)
            parts["landings"] = caught - parts["discards"]
        alive = surviving_to_spawn(fishing, now.m1 + m2, now.f_before_spawning, now.m_before_spawning)
        ssb = numbers * alive * (now.maturity * now.weight)
        return parts | {
            "size": ssb.sum(axis=0),
            "catch": caught,
            "consumption": tonnes[fleets:].sum(axis=0),
            "fbar": fbar if by_fleet else rates[0],
            "m2": m2[self.history.fbar_ages].mean(axis=0),
            "f_capped": capped[:fleets].any(axis=0),
            "m2_capped": capped[fleets:].any(axis=0),
            "biomass": biomass,
            "recruitment": recruits,
            "numbers": numbers,
            "ssb_at_age": ssb,
            "z": z,
            "weight": now.weight,
        }

    def _compensated(self, usual: Conditions, state: State, numbers: np.ndarray) -> Conditions:
        if self.mechanisms is None or state.step < 0:
            return usual
        weight = self.mechanisms.weights(usual.weight, state.last_weight, numbers)
        change = np.divide(weight, usual.weight, out=np.ones_like(weight), where=usual.weight > 0)
        return replace(
            usual,
            weight=weight,
            weight_jan1=usual.weight_jan1 * change,
            catch_weight=usual.catch_weight * change,
            prey_weights=tuple(prey * change for prey in usual.prey_weights),
            maturity=self.mechanisms.mature(usual.maturity, state.ssb[-1]),
        )

    def notes(self) -> list[str]:
        history = self.history
        future = self.future
        model = in_words(history.recruitment_model)
        if self.recruitment == "resample":
            source = (
                f"is resampled from each draw's own estimates for {spans(history.years[self.resampled])}, "
                "however low SSB falls"
            )
        elif self.stick:
            years = spans(history.years[self.equilibria.stick_years])
            breaks = figure(np.median(self.stick.curve.scale), 2)
            source = (
                f"follows a hockey stick fitted to each draw's own estimates for {years}, and so falls once SSB is "
                f"below about {breaks} t"
            )
            if future.recruitment is None:
                source += f'. The fit has no curve, and recruitment = "model" keeps its {model}'
        elif self.mechanisms and self.mechanisms.recruitment:
            source = "follows the Shepherd curve given, with the fitted variation"
        else:
            source = f"follows each draw's fitted {model} model"
            if self.curve is None:
                source += ", however low SSB falls. This can understate the risk"
        if future.recruitment_multiple != 1:
            source += f". It is multiplied by {future.recruitment_multiple:g}"
        return [
            f"{self.equilibria.f_note} {self.forecast.note}{self.equilibria.fishing.note(history.years)}",
            *([RESAMPLED] if future.biology == "resample" and future.process_error else []),
            f"Recruitment {source}.",
            *self.predators.notes(),
            *mechanism_notes(self.mechanisms, history.ages, bool(history.predators)),
        ]


def _by_fleet(averages: Averages) -> tuple[np.ndarray, np.ndarray]:
    """(fleet, age, draw): each one's F at a rate of 1, which peaks as the fishery's does, and its weights."""
    patterns = averages.fleet_selectivity.transpose(1, 2, 0)
    scale = averages.selectivity.max(axis=1) / np.maximum(patterns.max(axis=1, keepdims=True), 1e-100)
    return patterns * scale, averages.fleet_weight[..., None]


def _rates(
    m1: np.ndarray,
    patterns: np.ndarray,
    prizes: np.ndarray,
    limits: np.ndarray,
    wanted: np.ndarray,
    responding: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """By Baranov's equation. ``patterns`` and ``prizes`` are (remover, age, draw), and the last ones respond."""

    def mortality(rates: np.ndarray, draws: Any) -> np.ndarray:
        return m1[:, draws] + np.einsum("kad,kd->ad", patterns[..., draws], rates)

    def exposed(rates: np.ndarray, draws: Any) -> np.ndarray:
        return np.einsum("kad,ad->kd", prizes[..., draws], mean_numbers(1.0, mortality(rates, draws)))

    def removals(rates: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
        z = mortality(rates, draws)
        prize = prizes[..., draws]
        survival = np.exp(-z)
        average = (1 - survival) / z
        tonnes = np.einsum("kad,ad->kd", prize, average)
        crowding = np.einsum("kad,kad,ad->kd", prize, patterns[..., draws], (survival - average) / z)
        return rates * tonnes, tonnes + rates * crowding

    if responding:
        return solve_feeding(exposed, limits, wanted, patterns[-responding:].max(axis=1), tolerance)
    return solve_rates(removals, limits, wanted)


def require_ages(reference: ReferencePoints, what: str) -> None:
    if not isinstance(reference.equilibria, AgeEquilibria):
        raise InputError(f"{what} needs an age-structured fit: the production model has no ages.")
