"""The reference points of the responsive basis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria import long_run as runs
from bayes_predation.advice.equilibria.limits import size_limits
from bayes_predation.advice.equilibria.responsive import Profile, Responding
from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.common.summaries import RATE
from bayes_predation.population.noise import Noise
from bayes_predation.spec.advice import PointSettings

type Points = dict[str, tuple[np.ndarray, str]]


@dataclass(frozen=True, eq=False)
class ResponsivePoints:
    stock: Responding
    settings: PointSettings
    at_msy: str
    """The name of the size at MSY."""
    long_term: Mapping[str, np.ndarray]
    """The long-term basis's points, with each that a limit names in every draw."""
    noise: Noise
    compensated: runs.Simulated | None = None
    """Stands in for ``stock`` in the long run."""
    paths: int = runs.PATHS

    @cached_property
    def _profile(self) -> Profile:
        largest = self.stock.largest
        return Profile.of(self.stock.holding(), largest, np.arange(len(largest))).with_fold()

    @property
    def doomed(self) -> np.ndarray:
        """Flags the draws that recover from no size, even unfished."""
        return np.isinf(self._profile.threshold)

    @property
    def f_crash(self) -> np.ndarray:
        return np.clip(self._profile.pressure.max(axis=0), 0, HIGHEST_F)

    @cached_property
    def _steady(self) -> Points:
        """The points that need no simulation, with F at most the highest."""
        profile = self._profile
        size = profile.most_catch()
        pressure, catch, eaten, m2 = profile.at(size)
        fmsy, catch, eaten = (np.where(size > 0, values, 0.0) for values in (pressure, catch, eaten))
        return {
            "fmsy": (fmsy, RATE),
            "msy": (catch, "t"),
            self.at_msy: (size, "t"),
            "fmsy_total": (fmsy + m2, RATE),
            "msy_total": (catch + eaten, "t"),
            "consumption_msy": (eaten, "t"),
            "m2": (m2, RATE),
            "ssb_unfished": (self.stock.unfished_size(profile.settled), "t"),
            "ssb_threshold": (profile.threshold, "t"),
            "f_crash": (self.f_crash, RATE),
        }

    @cached_property
    def _lrp(self) -> np.ndarray:
        return size_limits(self.settings, {**self.long_term, **values_of(self._steady)}, self.long_term)[0]

    @cached_property
    def long_run(self) -> runs.LongRun:
        fmsy = self._steady["fmsy"][0]
        guess = float(np.median(fmsy[fmsy > 0])) if fmsy.any() else 0.0
        start = np.where(self.doomed, self.stock.largest, self._profile.settled)
        stock = self.compensated or self.stock
        return runs.long_run(stock, self.noise, start, self._lrp, guess, self.settings, self.paths)

    @cached_property
    def _bounded(self) -> Points:
        run = self.long_run
        every = np.ones(len(self.doomed))
        landings = {"landings_msy_stochastic": (run.means[runs.LANDINGS], "t")}
        return self._steady | {
            "f_lrp": (np.minimum(self._profile.most_f_above(self._lrp), HIGHEST_F), RATE),
            "fmsy_stochastic": (run.fmsy * every, RATE),
            "msy_stochastic": (run.means[runs.CATCH], "t"),
            **(landings if self.stock.has_landings else {}),
            "ssb_msy_stochastic": (run.means[runs.SIZE], "t"),
            "f_p05": (run.f_p05 * every, RATE),
        }

    def points(self, bounded: bool = False) -> Points:
        """A point that needs more than the highest F is NaN, or with ``bounded`` is taken at that F."""
        found = dict(self._bounded)
        for name, (values, unit) in () if bounded else self._bounded.items():
            beyond = self._bounded[rate][0] > HIGHEST_F - 1e-3 if (rate := _rate_of(name)) else False
            found[name] = np.where(beyond, np.nan, values), unit
        return found


def values_of(points: Points) -> dict[str, np.ndarray]:
    return {name: values for name, (values, _) in points.items()}


def _rate_of(name: str) -> str | None:
    """The F on which a point rests."""
    if name.endswith("_stochastic"):
        return "fmsy_stochastic"
    if "msy" in name or name == "m2":
        return "fmsy"
    return name if name.startswith("f_") else None
