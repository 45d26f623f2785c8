"""An age-structured stock, a year at a time, in every draw. Arrays are (age, draw)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.averages import Averages
from bayes_predation.advice.equilibria.compensation import (
    compensation_notes,
    draw_curve,
    draw_density_dependence,
    read_compensation,
)
from bayes_predation.advice.simulators.conditions import Conditions, Forecast
from bayes_predation.advice.simulators.fleets import fleets_at, is_by_fleet
from bayes_predation.advice.simulators.future import Future, Tonnes, Year
from bayes_predation.advice.simulators.predators import FuturePredators
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.common.text import figure
from bayes_predation.common.words import in_words
from bayes_predation.population.history import History
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import Removed, recruitment_on, step_at_age
from bayes_predation.population.stepping.types import DENSITY_INDEPENDENT, AgeYear, Start
from bayes_predation.spec.advice import years_in
from bayes_predation.spec.compensation import Compensation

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
        self.noise = future.noise(self.equilibria)
        self.forecast = Forecast.of(self.equilibria, future.forecast_years)
        self.compensation = _compensation(future, history, self.predators.seek_tonnes)
        self.density = draw_density_dependence(self.compensation, history.ages, self.noise)
        curve = draw_curve(self.compensation, self.noise) or self.equilibria.curve
        self.recruitment = future.recruitment or ("model" if curve else "hockey_stick")
        self.stick = self.equilibria.stick if self.recruitment == "hockey_stick" else None
        self.curve = self.stick.curve if self.stick else curve
        self.sd = history.error_sd
        self.memory = history.memory
        if self.stick:
            self.sd[:, 0] = self.stick.sd
            self.memory = replace(self.memory, recruitment=self.stick.autocorrelation)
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
                years_in(period, history.years) if np.any(period) else self.equilibria.period("recruitment")
            )

    def conditions(self, step: int) -> Conditions:
        if step < 0:
            return self.forecast.estimated(step)
        if self.future.biology == "resample" and self.future.process_error:
            return self.forecast.resampled(step, self.noise)
        return self.forecast.mean(step)

    @cached_property
    def _eaten(self) -> np.ndarray:
        """(predator, season, draw): the usual tonnes eaten, in a year of one season."""
        return np.array([[self.predators.usual(tonnes)] for tonnes in self.history.eaten])

    @property
    def usual_consumption(self) -> np.ndarray:
        return self._eaten.sum(axis=(0, 1))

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
            survivors = np.exp(history.log_survivors(-1)).T * self._factors[0, 1:]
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

    def advance(self, state: State, year: Year, foreseen: bool = False) -> State:
        step = state.step + 1
        survivors = year["survivors"]
        ahead = state.foreseen + 1 if foreseen else 0
        if not foreseen:
            survivors = survivors * (
                self._factors[step, 1:] if step >= 0 else self.history.survival_errors(step)
            )
        elif step >= 0:
            survivors = survivors * self._foreseen(step, ahead)[1:]
        ssb = (*state.ssb, year["size"])[-max(self.lag, 1) :]
        recruits = year["recruitment"] / (self.future.recruitment_multiple if state.step >= 0 else 1)
        return State(step, survivors, ssb, recruits, year["weight"], ahead)

    def _recruits(self, state: State) -> tuple[Curve | None, np.ndarray]:
        """Their curve and the factor on it; or no curve, and the recruits themselves."""
        future = self.future
        history = self.history
        multiple = future.recruitment_multiple
        if state.recruits is not None:
            return None, state.recruits
        if state.step < 0:
            return None, history.numbers[:, state.step, 0]
        if self.recruitment == "resample":
            own = history.numbers[:, self.resampled, 0]
            if state.foreseen or not future.process_error:
                return None, multiple * own.mean(axis=1)
            picks = (own.shape[1] * self.noise.uniform(f"recruits {state.step}")).astype(int)
            return None, multiple * own[np.arange(self.count), picks]
        factors = self._foreseen(state.step, state.foreseen) if state.foreseen else self._factors[state.step]
        if self.curve is not None:
            return self.curve, multiple * factors[0]
        walks = history.recruitment_model == "random_walk"
        return None, multiple * factors[0] * (state.last_recruits if walks else history.recruitment_level)

    def run(self, state: State, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        now = self.conditions(state.step)
        averages = self.forecast.averages(state.step)
        curve, factor = self._recruits(state)
        fleets = fleets_at(f, catch, now.fishery, lambda: _each_fleet(averages))
        is_foreseen = foreseen or state.foreseen > 0
        year, removed = step_at_age(
            now.life,
            recruitment_on(curve, self.lag),
            Start(state.survivors, factor, state.ssb[0], state.ssb[-1], state.last_weight),
            fleets,
            self.predators.removers(state.step, now.predators, lambda: self._eaten, is_foreseen),
            self.density if state.step >= 0 else DENSITY_INDEPENDENT,
            tolerance=self.future.tolerance,
        )
        found = year_of(self.history, year, removed)
        by_fleet = is_by_fleet(catch)
        if by_fleet:
            found["fleet_catch"] = removed.tonnes[: len(fleets)]
            found["fbar"] = year.f[0, self.history.fbar_ages].mean(axis=0)
        elif self.future.by_fleet:
            each = np.einsum(
                "dfa,fa,ad->fd", averages.fleet_selectivity, averages.fleet_weight, _exposed(year)
            )
            found["fleet_catch"] = removed.rates[0] * each * averages.in_pattern[:, None]
        if self.history.landed_share is not None:
            landed = averages.fleet_landed_share[..., None] if by_fleet else averages.landed_share.T
            caught = np.array(
                [rate * one.pattern * one.weight for rate, one in zip(removed.rates, fleets, strict=False)]
            )
            found["discards"] = (caught * (1 - landed) * _exposed(year)).sum(axis=(0, 1))
            found["landings"] = found["catch"] - found["discards"]
        return found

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
        elif self.compensation.recruitment:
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
            *compensation_notes(self.compensation, history.ages, bool(history.predators)),
        ]


def year_of(history: History, year: AgeYear, removed: Removed) -> Year:
    """What advice keeps of a year of one season, whose first remover is the fishery."""
    found = removed.totals
    if year.density_m2.any():
        found["consumption"] += (year.density_m2 * year.numbers * year.exposure[0] * year.weight).sum(axis=0)
    return found | {
        "size": year.ssb,
        "fbar": removed.rates[0],
        "m2": year.m2[0, history.fbar_ages].mean(axis=0),
        "biomass": year.biomass,
        "recruitment": year.numbers[0],
        "numbers": year.numbers,
        "ssb_at_age": year.numbers * year.spawning * year.maturity * year.weight,
        "z": year.z[0],
        "weight": year.weight,
        "survivors": year.survivors,
    }


def _exposed(year: AgeYear) -> np.ndarray:
    """(age, draw): times a mortality and a usual weight, these are the tonnes that die."""
    return year.numbers * year.growth * year.exposure[0]


def _each_fleet(averages: Averages) -> list[Remover]:
    """At a rate of 1, each one's F peaks as the fishery's does."""
    patterns = averages.fleet_selectivity.transpose(1, 2, 0)
    scale = averages.selectivity.max(axis=1) / np.maximum(patterns.max(axis=1, keepdims=True), 1e-100)
    return list(map(Remover, patterns * scale, averages.fleet_weight[..., None]))


def _compensation(future: Future, history: History, predators_seek_tonnes: bool) -> Compensation:
    given = read_compensation(future.compensation, history.ages)
    with located("compensation"):
        if given.m2 and predators_seek_tonnes:
            raise InputError(f'm2 and predation = "{future.predation}" both set M2. Choose one.')
        if given.recruitment and future.recruitment not in (None, "model"):
            raise InputError(
                f'recruitment and recruitment = "{future.recruitment}" both set the recruits. Choose one.'
            )
    return given


def require_ages(reference: ReferencePoints, what: str) -> None:
    if not isinstance(reference.equilibria, AgeEquilibria):
        raise InputError(f"{what} needs an age-structured fit: the production model has no ages.")
