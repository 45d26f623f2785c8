"""Runs an option through a model, year by year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.options import (
    RECENT_MEAN,
    STATUS_QUO,
    Catch,
    Escapement,
    HockeyStick,
    Option,
    Target,
)
from bayes_predation.advice.simulators.future import Future, Simulator, Year
from bayes_predation.advice.tables.points import ReferencePoints, resolve, with_catch
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.summaries import RATE
from bayes_predation.spec.advice import Level


@dataclass(frozen=True, eq=False)
class Manager:
    simulator: Simulator
    reference: ReferencePoints
    future: Future
    interim: Sequence[Target]

    @cached_property
    def _last_f(self) -> np.ndarray:
        return self.reference.past["fbar"].sel(year=self.reference.last_catch_year).to_numpy()

    @cached_property
    def _points(self) -> dict[bool, dict[str, np.ndarray]]:
        """Rates under ``True`` and tonnes under ``False``, so that neither is taken for the other."""
        points = self.reference.on(self.future.m2_basis)
        # Total mortality is not a fishing rate.
        rates = {name: draws for name, draws in points.items() if name[0] == "f" and "total" not in name}
        tonnes = {name: draws for name, draws in points.items() if self.reference.draws[name].unit != RATE}
        period = with_catch(self.reference.settings.recent_m2_years, self.reference.equilibria)
        recent = self.reference.past["fbar"].to_numpy()[:, period].mean(axis=1)
        return {True: rates | {STATUS_QUO: self._last_f, RECENT_MEAN: recent}, False: tonnes}

    def _level(self, given: Any, is_rate: bool = True) -> np.ndarray:
        level = Level.parse(given)
        values = resolve(level, self._points[is_rate])
        if np.isnan(values).all():
            raise InputError(f"{given} does not exist in any draw. Choose another point.")
        if level.name not in self.reference.draws:
            return values
        if not level.multiple:
            return np.zeros(len(values))
        return level.multiple * self.reference.in_every_draw(str(level.name), self.future.m2_basis)

    def exists(self, option: Option) -> np.ndarray:
        """Flags the draws that have the limits, and every point that the option or the interim years name."""
        names, points = {"lrp", "usr", "f_limit"}, self.reference.on(self.future.m2_basis)
        for target in (*self.interim, *option.targets):
            levels = [target] if isinstance(target, Level) else vars(target).values()
            names |= {str(Level.parse(level).name) for level in levels if level is not None}
        return np.all([np.isfinite(points[name]) for name in names & points.keys()], axis=0)

    @property
    def steps(self) -> int:
        """The years of fishing, from the first interim one."""
        return self.future.reopened + self.future.steps

    def years(self, option: Option) -> Iterator[Year]:
        """The interim years, the option's, and if need be one more, for the size after its last catch."""
        state, f = self.simulator.start(), self._last_f
        for step in range(self.steps + self.simulator.delay):
            own = step - len(self.interim)
            with located(option.name if own >= 0 else "interim"):
                year = self._year(state, option.in_year(own) if own >= 0 else self.interim[step], f)
            yield year
            state, f = self.simulator.advance(state, year), year["fbar"]

    def _year(self, state: Any, target: Target, last_f: np.ndarray) -> Year:
        run, most = self.simulator.run, np.full(len(last_f), float(self.future.max_f))
        if isinstance(target, Catch):
            return run(state, most, target.tonnes)
        if isinstance(target, HockeyStick):
            lower, upper = (self._level(level, is_rate=False) for level in (target.lower, target.upper))
            if (lower > upper).mean() > 0.5:
                raise InputError("lower is above upper. Swap them.")
            with np.errstate(invalid="ignore"):
                rise = np.clip((run(state, last_f)["size"] - lower) / np.maximum(upper - lower, 1e-9), 0, 1)
            rise = np.where(np.isinf(lower), 0.0, rise)
            return run(state, rise * self._level(target.f) + (1 - rise) * self._level(target.floor))
        if isinstance(target, Escapement):
            limit = most if target.f is None else self._level(target.f)
            f = self._leaving(state, self._level(target.ssb, is_rate=False), limit)
            return run(state, f) | {"f_capped": f >= limit}
        return run(state, self._level(target))

    def _leaving(self, state: Any, wanted: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """The F that is expected to leave the size ``wanted``, if it went on into the next year."""
        model = self.simulator

        def spare(f: np.ndarray) -> np.ndarray:
            year = model.run(state, f, foreseen=True)
            after = model.run(model.advance(state, year, foreseen=True), f) if model.delay else year
            return after["size"] - wanted

        low, high = np.zeros_like(limit), limit
        at_limit = spare(limit)
        for _ in range(22):
            middle = (low + high) / 2
            enough = spare(middle) >= 0
            low, high = np.where(enough, middle, low), np.where(enough, high, middle)
        return np.where(at_limit >= 0, limit, low)

    def largest_catch(self, risk: float) -> float:
        """The largest constant catch with at most this chance of ending below the limit reference point.

        It is NaN if no catch does so, and infinite if any catch does, F being capped.
        """
        lrp = self._level("lrp", is_rate=False)

        def is_safe(target: Target) -> bool:
            *_, last = self.years(Option("risk", (target,)))
            return bool((last["size"] < lrp).mean() <= risk)

        if not is_safe(Catch(0)):
            return np.nan
        if is_safe(Level(self.future.max_f)):
            return np.inf
        low, high = 0.0, float(np.median(lrp[np.isfinite(lrp)]))
        while is_safe(Catch(high)):
            low, high = high, 2 * high
        for _ in range(30):
            if high - low < 1e-3 * high:
                break
            middle = float(f"{(low + high) / 2:.5g}")
            low, high = (middle, high) if is_safe(Catch(middle)) else (low, middle)
        return low
