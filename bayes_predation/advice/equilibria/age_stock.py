"""An age-structured stock as its advice sees it: its past, and the means over the periods that the settings name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.averages import Averages, weighted
from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.advice.equilibria.hockey_stick import LEAST_PAIRS, FittedStick, fit_stick
from bayes_predation.advice.equilibria.model import AssessedStock, with_catch
from bayes_predation.common.errors import located
from bayes_predation.population.history import History
from bayes_predation.population.noise import Noise
from bayes_predation.population.per_recruit import Schedule
from bayes_predation.population.recruitment import Curve
from bayes_predation.spec.advice import Period, ReferencePointSettings, years_in


@dataclass(frozen=True, eq=False)
class AgeStock(AssessedStock):
    history: History
    settings: ReferencePointSettings

    def period(self, name: str) -> np.ndarray:
        with located(f"{name}_years"):
            return years_in(getattr(self.settings, f"{name}_years"), self.years)

    @property
    def has_curve(self) -> bool:
        return self.history.curve is not None

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.history.numbers[:, -1, -1] / self.history.numbers[:, 0, 0])

    def past(self) -> dict[str, np.ndarray]:
        history = self.history
        return {
            "size": self._ssb,
            "fbar": history.fbar,
            "catch": history.catch,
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

    def _fished_in(self, period: Period) -> np.ndarray:
        """A period's years that had a catch above zero; failing those, the last year that had."""
        fished = self.history.f[0][self.fishing.open][..., self.history.fbar_ages].sum(axis=(0, 2)) > 0
        fished &= with_catch(None, self)
        chosen = fished & with_catch(period, self)
        return chosen if chosen.any() else self.years == self.years[fished].max(initial=self.years[0])

    def averages(self, biology: Period, selectivity: Period) -> Averages:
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
        return None if self.history.curve is None else self.history.curve.take(self.draws)

    @cached_property
    def steady_recruits(self) -> np.ndarray:
        """(draw,): the median of future recruitment when it does not depend on SSB."""
        walks = self.history.recruitment_model == "random_walk"
        return (self.history.numbers[:, -1, 0] if walks else self.history.recruitment_level)[self.draws]
