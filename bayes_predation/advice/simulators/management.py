"""Runs an option through a model, year by year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.model import with_catch
from bayes_predation.advice.levels import resolve
from bayes_predation.advice.options import (
    RECENT_MEAN,
    STATUS_QUO,
    Catch,
    FleetCatch,
    Option,
    Target,
    levels_in,
)
from bayes_predation.advice.rules import HarvestRule
from bayes_predation.advice.simulators.future import Future, Simulator, Year, as_reported
from bayes_predation.advice.simulators.view import View
from bayes_predation.advice.tables.bases import RESPONSIVE, RESPONSIVE_ONLY
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.summaries import RATE
from bayes_predation.spec.advice import Level


@dataclass(frozen=True, eq=False)
class NamedLevels:
    """The :data:`Levels` of a fit, on one basis."""

    reference: ReferencePoints
    m2_basis: str

    @cached_property
    def _own_f(self) -> dict[str, np.ndarray]:
        fbar = self.reference.past["fbar"]
        period = with_catch(self.reference.settings.recent_m2_years, self.reference.equilibria)
        last = fbar.sel(year=self.reference.last_catch_year).to_numpy()
        return {STATUS_QUO: last, RECENT_MEAN: fbar.to_numpy()[:, period].mean(axis=1)}

    @cached_property
    def points(self) -> dict[bool, dict[str, np.ndarray]]:
        """Rates under ``True`` and tonnes under ``False``, so that neither is taken for the other."""
        points = self.reference.usable(self.m2_basis)
        # Total mortality is not a fishing rate.
        rates = {name: draws for name, (draws, _) in points.items() if name[0] == "f" and "total" not in name}
        return {
            True: rates | self._own_f,
            False: {name: one for name, (one, unit) in points.items() if unit != RATE},
        }

    def __call__(self, given: Level | float | str, is_rate: bool = True) -> np.ndarray:
        level = self.reference.meant(Level.parse(given))
        if level.name in RESPONSIVE_ONLY and self.m2_basis != RESPONSIVE:
            return NamedLevels(self.reference, RESPONSIVE)(level, is_rate)
        if level.name is None or not level.multiple:
            return np.full(self.reference.count, level.multiple)
        if is_rate and level.name in self._own_f:
            return resolve(level, self._own_f)
        values = resolve(level, self.points[is_rate])
        if np.isnan(values).all() and not self.reference.always_bounded:
            raise InputError(f"{given} does not exist in any draw. Choose another point.")
        return level.multiple * self.reference.in_every_draw(level.name, self.m2_basis)


@dataclass(frozen=True, eq=False)
class Manager:
    simulator: Simulator
    reference: ReferencePoints
    future: Future
    interim: Sequence[Target]

    @cached_property
    def _level(self) -> NamedLevels:
        return NamedLevels(self.reference, self.future.m2_basis)

    def exists(self, option: Option) -> np.ndarray:
        """Flags the draws that have the limits, and every point that the option or the interim years name."""
        points = self._level.points[True] | self._level.points[False]
        flags = list(self._defined.values())
        for target in (*self.interim, *option.targets):
            levels = [self.reference.meant(level) for level, _ in levels_in(target)]
            flags += [~np.isnan(points[level.name]) for level in levels if level.name in points]
        return np.all(flags, axis=0)

    @cached_property
    def _defined(self) -> dict[str, np.ndarray]:
        return self.reference.defined(self.future.m2_basis)

    @property
    def steps(self) -> int:
        """The years of fishing, from the first interim one."""
        return self.future.reopened + self.future.steps

    def years(self, option: Option) -> Iterator[Year]:
        """The interim years, the option's, and if need be one more, for the size after its last catch."""
        state = self.simulator.start()
        f = self._level(STATUS_QUO)
        for step in range(self.steps + self.simulator.delay):
            own = step - len(self.interim)
            with located(option.name if own >= 0 else "interim"):
                year = self._year(state, option.in_year(own) if own >= 0 else self.interim[step], f)
            yield as_reported(year)
            state = self.simulator.advance(state, year)
            f = year["fbar"]

    def _year(self, state: object, target: Target, last_f: np.ndarray) -> Year:
        """The year that follows from a target, when the stock is in this state."""
        run = self.simulator.run
        most = np.full(len(last_f), float(self.future.max_f))
        if isinstance(target, Catch):
            return run(state, most, target.tonnes)
        if isinstance(target, FleetCatch):
            return run(state, most, np.array(target.tonnes)[:, None])
        if isinstance(target, HarvestRule):
            target.require_sense(self._level)
            aim = target.aim(
                View(self.simulator, state, self._level, last_f, foreseen=False), self.future.max_f
            )
            return run(state, aim.f) | {"f_capped": aim.is_capped}
        return run(state, self._level(target))

    def largest_catch(self, risk: float, f_cap: float | None = None) -> float:
        """The largest constant catch with at most this chance of ending below the limit reference point.

        With an ``f_cap``, its median F is also at most that in each of its years. It is NaN if no catch will do,
        and infinite if any catch will, F being at most ``max_f``.
        """
        lrp = self._level("lrp", is_rate=False)

        def is_safe(target: Target) -> bool:
            years = list(self.years(Option("risk", (target,))))
            highest = max(np.median(year["fbar"]) for year in years[len(self.interim) : self.steps])
            return bool((years[-1]["size"] < lrp).mean() <= risk and (f_cap is None or highest <= f_cap))

        if not is_safe(Catch(0)):
            return np.nan
        if is_safe(Level(self.future.max_f)):
            return np.inf
        low = 0.0
        high = float(np.median(lrp))
        while is_safe(Catch(high)):
            low = high
            high = 2 * high
        for _ in range(30):
            if high - low < 1e-3 * high:
                break
            middle = float(f"{(low + high) / 2:.5g}")
            low, high = (middle, high) if is_safe(Catch(middle)) else (low, middle)
        return low
