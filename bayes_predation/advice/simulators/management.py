"""Runs an option through a model, year by year."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.model import with_catch
from bayes_predation.advice.levels import resolve
from bayes_predation.advice.options import (
    RECENT_MEAN,
    STATUS_QUO,
    Catch,
    Escapement,
    FleetCatch,
    HockeyStick,
    Option,
    Target,
)
from bayes_predation.advice.simulators.future import Future, Simulator, Year
from bayes_predation.advice.tables.bases import RESPONSIVE, RESPONSIVE_ONLY
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.summaries import RATE
from bayes_predation.spec.advice import Level

type Levels = Callable[[Any, bool], np.ndarray]
"""From a level as a rule gives it, and whether it is a rate, to its value in each draw."""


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

    def __call__(self, given: Any, is_rate: bool = True) -> np.ndarray:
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


def fished(
    simulator: Simulator, state: Any, target: Target, last_f: np.ndarray, level: Levels, max_f: float
) -> Year:
    """The year that follows from a target, when the stock is in this state."""
    run = simulator.run
    most = np.full(len(last_f), float(max_f))
    if isinstance(target, Catch):
        return run(state, most, target.tonnes)
    if isinstance(target, FleetCatch):
        return run(state, most, np.array(target.tonnes)[:, None])
    if isinstance(target, HockeyStick):
        return run(state, on_stick(target, run(state, last_f)["size"], level))
    if isinstance(target, Escapement):
        limit = most if target.f is None else level(target.f, True)
        f = leaving(simulator, state, level(target.ssb, False), limit)
        return run(state, f) | {"f_capped": f >= limit}
    return run(state, level(target, True))


def on_stick(rule: HockeyStick, size: np.ndarray, level: Levels) -> np.ndarray:
    """The rule's F at this size."""
    lower = level(rule.lower, False)
    upper = level(rule.upper, False)
    with np.errstate(invalid="ignore"):
        rise = np.clip((size - lower) / np.maximum(upper - lower, 1e-9), 0, 1)
    rise = np.where(np.isinf(lower), 0.0, rise)
    return rise * level(rule.f, True) + (1 - rise) * level(rule.floor, True)


def require_ordered(rule: HockeyStick, level: Levels) -> None:
    lower = level(rule.lower, False)
    upper = level(rule.upper, False)
    if (finite := np.isfinite(lower)).any() and (lower > upper)[finite].mean() > 0.5:
        raise InputError("lower is above upper. Swap them.")


def leaving(model: Simulator, state: Any, wanted: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The F that is expected to leave the size ``wanted``, if it went on into the next year."""

    def spare(f: np.ndarray) -> np.ndarray:
        year = model.run(state, f, foreseen=True)
        after = (
            model.run(model.advance(state, year, foreseen=True), f, foreseen=True) if model.delay else year
        )
        # It aims high by the search's tolerance, so that it never leaves less than is wanted.
        return np.log(np.maximum(after["size"], 1e-300) / np.clip(wanted, 1e-300, 1e30)) - 2e-7

    old = np.zeros_like(limit)
    new = limit
    at_old = spare(old)
    at_new = spare(new)
    between = (at_old > 0) & (at_new < 0)
    ends = np.where(at_new >= 0, limit, 0.0)
    for _ in range(40):  # the Illinois method
        if not (moving := between & (np.abs(at_new) > 1e-7)).any():
            break
        guess = new - np.divide(at_new * (new - old), at_new - at_old, out=np.zeros_like(new), where=moving)
        at_guess = np.where(moving, spare(np.where(between, guess, 0.0)), at_new)
        crossed = at_guess * at_new < 0
        old = np.where(crossed, new, old)
        at_old = np.where(crossed, at_new, at_old / 2)
        new = guess
        at_new = at_guess
    return np.where(between, new, ends)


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
            given = [target] if isinstance(target, Level) else vars(target).values()
            levels = [self.reference.meant(Level.parse(one)) for one in given if isinstance(one, Level | str)]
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
            yield year
            state = self.simulator.advance(state, year)
            f = year["fbar"]

    def _year(self, state: Any, target: Target, last_f: np.ndarray) -> Year:
        if isinstance(target, HockeyStick):
            require_ordered(target, self._level)
        return fished(self.simulator, state, target, last_f, self._level, self.future.max_f)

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
