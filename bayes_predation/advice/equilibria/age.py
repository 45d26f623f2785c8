"""The equilibria of an age-structured stock, with predators as a fleet that is not managed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.age_responsive import RespondingAges
from bayes_predation.advice.equilibria.averages import Averages, weighted
from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.advice.equilibria.hockey_stick import LEAST_PAIRS, FittedStick, fit_stick
from bayes_predation.advice.equilibria.model import with_catch
from bayes_predation.advice.equilibria.search import GRID, HIGHEST_F, first_fall_to_zero, peak
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import located, spans
from bayes_predation.common.summaries import RATE
from bayes_predation.population.history import History, PredatorHistory
from bayes_predation.population.mortality import log_survivors, surviving_to_spawn
from bayes_predation.population.noise import Noise
from bayes_predation.population.per_recruit import PerRecruit, Schedule
from bayes_predation.population.recruitment import Curve
from bayes_predation.spec.advice import ReferencePointSettings, years_in

STEP = 1e-6
"""Of F, for the slope of yield per recruit."""


def reference_points(
    history: History,
    settings: ReferencePointSettings | None = None,
    *,
    stock: str,
    converged: bool,
    responsive: bool = False,
    chains: int = 1,
) -> ReferencePoints:
    """The reference points of each draw. F is ``fbar``, and masses are tonnes."""
    settings = settings or ReferencePointSettings()
    return ReferencePoints(
        stock, converged, settings, "ssb", AgeEquilibria(history, settings), responsive, chains
    )


@dataclass(frozen=True, eq=False)
class AgeEquilibria:
    history: History
    settings: ReferencePointSettings
    draws: np.ndarray | slice = slice(None)
    """Which of the history's draws the equilibria are for."""

    @property
    def years(self) -> np.ndarray:
        return self.history.years

    @property
    def years_without_catch(self) -> int:
        return self.history.years_without_catch

    @property
    def has_predators(self) -> bool:
        return bool(self.history.predators)

    @property
    def predators(self) -> tuple[PredatorHistory, ...]:
        return self.history.predators

    @property
    def fleets(self) -> tuple[str, ...]:
        return self.history.fleets

    def responding(self) -> RespondingAges:
        return RespondingAges(self)

    def period(self, name: str) -> np.ndarray:
        with located(f"{name}_years"):
            return years_in(getattr(self.settings, f"{name}_years"), self.years)

    @property
    def has_curve(self) -> bool:
        return self.history.curve is not None

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.history.numbers[:, -1, -1] / self.history.numbers[:, 0, 0])

    def take(self, draws: np.ndarray) -> "AgeEquilibria":
        return replace(self, draws=draws)

    def past(self) -> dict[str, np.ndarray]:
        history = self.history
        landed = np.einsum("dfya,fya->dya", history.f, history.catch_weight)
        catch = np.einsum("dya,dya->dy", landed, history.mean_numbers)
        return {
            "size": self._ssb,
            "fbar": history.fbar,
            "catch": catch,
            "recruitment": history.numbers[..., 0],
        }

    @cached_property
    def _ssb(self) -> np.ndarray:
        return self.history.ssb

    @cached_property
    def stick_years(self) -> np.ndarray:
        """Flags the recruitment's years whose parents are known; if those are too few, all such years."""
        has_parents = np.arange(len(self.years)) >= self.history.ages[0]
        chosen = self.period("recruitment") & has_parents
        return chosen if chosen.sum() >= LEAST_PAIRS else has_parents

    @cached_property
    def stick(self) -> FittedStick:
        """Of every draw."""
        born = np.flatnonzero(self.stick_years)
        return fit_stick(self._ssb[:, born - self.history.ages[0]], self.history.numbers[:, born, 0])

    @property
    def last_stick_score(self) -> np.ndarray:
        """(draw,): the last year's recruits against the stick, whichever years that was fitted to."""
        expected = self.stick.curve.log_recruits(self._ssb[:, -1 - self.history.ages[0]])
        return (np.log(self.history.numbers[:, -1, 0]) - expected) / self.stick.sd

    @cached_property
    def mean_recruits(self) -> np.ndarray:
        return self.history.numbers[:, self.period("recruitment"), 0].mean(axis=1)[self.draws]

    @cached_property
    def fishing(self) -> Fleets:
        """A period given as ``[first, last]`` asks for the fleets of those years, closed since or not."""
        known = with_catch(None, self)
        keeps_closed = isinstance(self.settings.selectivity_years, tuple)
        return Fleets(self.fleets, self.history.f[0].any(axis=-1) & known, keeps_closed)

    def _fished_in(self, period: Any) -> np.ndarray:
        """A period's years that had a catch above zero; failing those, the last year that had."""
        fished = self.history.f[0][self.fishing.open][..., self.history.fbar_ages].sum(axis=(0, 2)) > 0
        fished &= with_catch(None, self)
        chosen = fished & with_catch(period, self)
        return chosen if chosen.any() else self.years == self.years[fished].max(initial=self.years[0])

    def averages(self, biology: Any, selectivity: Any) -> Averages:
        """Over two periods."""
        return Averages.over(
            self.history,
            self.draws,
            self.fishing,
            biology=years_in(biology, self.years),
            selectivity=self._fished_in(selectivity),
            catch_weights=with_catch(biology, self),
        )

    @cached_property
    def usual(self) -> Averages:
        """Those of the reference points."""
        for name in ("biology", "selectivity"):
            self.period(name)  # an error names its key
        return self.averages(self.settings.biology_years, self.settings.selectivity_years)

    def predator_m(self, m2_years: np.ndarray) -> np.ndarray:
        """(predator, draw): the mean level of each predator's M2."""
        flags = np.atleast_2d(m2_years)
        return np.array([weighted(one.m[self.draws], flags, axis=1) for one in self.history.predators])

    def schedule(self, m2_years: np.ndarray, m2_multiple: float = 1.0) -> Schedule:
        history = self.history
        usual = self.usual
        m2 = prey_weight = np.zeros_like(usual.selectivity)
        if history.predators:
            patterns = np.array([one.selectivity[self.draws] for one in history.predators])
            each = self.predator_m(m2_years)[..., None] * patterns
            weights = np.array([usual.biology(one.weight) for one in history.predators])
            m2 = m2_multiple * each.sum(axis=0)
            prey_weight = weighted(weights[:, None], each, axis=0)
        by_age = {
            "m1": usual.biology(history.m1)[self.draws],
            "m2": m2,
            "selectivity": usual.selectivity,
            "catch_weight": usual.catch_weight,
            "prey_weight": prey_weight,
            "mature_weight": usual.biology(history.maturity) * usual.biology(history.weight),
            "f_before_spawning": usual.biology(history.f_before_spawning),
            "m_before_spawning": usual.biology(history.m_before_spawning),
        }
        turned = {name: np.ascontiguousarray(np.atleast_2d(values).T) for name, values in by_age.items()}
        return Schedule(**turned, plus_group=history.plus_group)

    @cached_property
    def curve(self) -> Curve | None:
        curve = self.history.curve
        count = len(self.history.numbers)
        if curve is None:
            return None
        parameters = (curve.slope, curve.scale, curve.shape)
        return type(curve)(curve.form, *(np.broadcast_to(values, count)[self.draws] for values in parameters))

    @cached_property
    def steady_recruits(self) -> np.ndarray:
        """(draw,): the median of future recruitment when it does not depend on SSB."""
        walks = self.history.recruitment_model == "random_walk"
        return (self.history.numbers[:, -1, 0] if walks else self.history.recruitment_level)[self.draws]

    def recruits(self, life: PerRecruit) -> np.ndarray:
        """At equilibrium."""
        if self.curve is None:
            return self.steady_recruits
        per_recruit = life.ssb
        return self.curve.equilibrium_ssb(per_recruit) / np.maximum(per_recruit, 1e-300)

    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        schedule = self.schedule(m2_years)
        at = schedule.at
        unfished = schedule.at(0.0).ssb

        def slope(f: np.ndarray | float) -> np.ndarray:
            return (at(f + STEP).catch - at(f).catch) / STEP

        def sustained(f: np.ndarray) -> np.ndarray:
            life = at(f)
            return life.catch * self.recruits(life)

        def within(f: np.ndarray) -> np.ndarray:
            return np.nan_to_num(f, nan=HIGHEST_F) if bounded else f

        lives = map(at, GRID)
        catch, ssb, recruits = np.stack([(one.catch, one.ssb, self.recruits(one)) for one in lives], axis=1)
        tenth = slope(0.0) / 10
        slopes = np.array([(at(f + STEP).catch - here) / STEP for f, here in zip(GRID, catch, strict=True)])
        fmax = within(peak(lambda f: at(f).catch, catch))
        fmsy = fmax if self.curve is None else within(peak(sustained, catch * recruits))
        # A stock that cannot replace itself sustains no fishing at all.
        fmsy = np.where(self.recruits(at(STEP)) > 0, fmsy, 0.0)
        found = {"f01": (within(first_fall_to_zero(lambda f: slope(f) - tenth, slopes - tenth)), RATE)}
        found["fmax"] = fmax, RATE

        mean_recruits = self.mean_recruits
        for percent in self.settings.spr_percents:
            target = unfished * percent / 100
            f = first_fall_to_zero(lambda f, target=target: at(f).ssb - target, ssb - target)  # type: ignore[misc]
            f = within(f)
            found[f"f{percent}"] = f, RATE
            found[f"ssb_f{percent}"] = np.where(np.isfinite(f), target * mean_recruits, np.nan), "t"
            found[f"yield_f{percent}"] = at(f).catch * mean_recruits, "t"

        if self.settings.names("ssb_breakpoint"):
            found["ssb_breakpoint"] = self.stick.curve.scale[self.draws], "t"
        if self.settings.names("ssb_max"):
            found["ssb_max"] = self._ssb.max(axis=1)[self.draws], "t"

        best = at(fmsy)
        m2 = schedule.m2[self.history.fbar_ages].mean(axis=0)
        settled = self.recruits(best)
        return found | {
            "fmsy": (fmsy, RATE),
            "msy": (best.catch * settled, "t"),
            "ssb_msy": (best.ssb * settled, "t"),
            "fmsy_total": (fmsy + m2, RATE),
            "msy_total": ((best.catch + best.consumption) * settled, "t"),
            "consumption_msy": (best.consumption * settled, "t"),
            "ssb_unfished": (unfished * mean_recruits, "t"),
            "m2": (m2, RATE),
        }

    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        lives = map(self.schedule(m2_years, m2_multiple).at, f)
        totals = [self.recruits(life) * np.array([life.catch, life.consumption, life.ssb]) for life in lives]
        return dict(zip(("catch", "consumption", "size"), np.stack(totals, axis=1), strict=True))

    def unfished(self) -> np.ndarray:
        """The past again with no fishing: the same M2, and the same errors in survival and recruitment."""
        history = self.history
        lag = int(self.history.ages[0])
        logs = np.log(history.numbers)
        m = history.m1 + history.m2
        ssb = history.ssb
        z = m + history.f.sum(axis=1)
        errors = logs[:, 1:, 1:] - log_survivors(logs[:, :-1], z[:, :-1], history.plus_group)
        spawning = history.maturity * history.weight
        spawning = spawning * surviving_to_spawn(0.0, m, 0.0, history.m_before_spawning)
        spared = np.empty_like(ssb)
        for year in range(len(self.years)):
            now = logs[:, year]
            if year:
                now[:, 1:] = log_survivors(logs[:, year - 1], m[:, year - 1], history.plus_group)
                now[:, 1:] += errors[:, year - 1]
            spared[:, year] = (np.exp(now) * spawning[:, year]).sum(axis=1)
            if history.curve is not None and year >= lag:
                median = history.curve.log_recruits
                now[:, 0] += median(spared[:, year - lag]) - median(ssb[:, year - lag])
                spared[:, year] = (np.exp(now) * spawning[:, year]).sum(axis=1)
        return spared

    @property
    def f_note(self) -> str:
        return f"F is the mean over ages {spans(self.history.ages[self.history.fbar_ages])}."

    def notes(self) -> list[str]:
        history = self.history
        recruitment = spans(self.years[self.period("recruitment")])
        level = "the last year's" if history.recruitment_model == "random_walk" else "its median"
        return [
            f"{self.f_note} Biology is {self.usual.described}.{self.fishing.note(self.years)}",
            f"SSB and yield at F%SPR, and unfished SSB, use the mean recruitment of {recruitment}.",
            f"Recruitment does not depend on SSB in this model, so with M2 held FMSY is Fmax, with recruitment at "
            f"{level}. That takes no account of recruitment overfishing."
            if history.curve is None
            else "MSY points use the stock-recruit curve's median, with no correction for lognormal bias.",
            f"A point that needs an F above {HIGHEST_F:g} counts as not existing in that draw. Probabilities "
            "keep such a draw, with the point taken at that F.",
        ]
