"""One procedure against one operating model, year by year."""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from bayes_predation.advice.options import STATUS_QUO, Catch, Escapement, HockeyStick
from bayes_predation.advice.simulators.future import Future, Simulator, Year
from bayes_predation.advice.simulators.management import Levels, leaving, on_stick
from bayes_predation.closed_loop.rules import Function, Known, Procedure
from bayes_predation.closed_loop.views import Assessor, View, error_factors
from bayes_predation.common.errors import InputError

SERIES = ("size", "catch", "fbar", "consumption", "m2")
FLAGS = ("f_capped", "failed", "assessed")


@dataclass(eq=False)
class Loop:
    name: str
    procedure: Procedure
    truth: Simulator
    future: Future
    assessor: Assessor
    level: Levels
    first_year: int
    last_catch: np.ndarray
    _forecasts: list[np.ndarray] = field(default_factory=list)

    def run(self) -> dict[str, np.ndarray]:
        """Each series as (year, replicate). If need be there is one more year, for the size after the last catch."""
        terms, truth, count = self.procedure, self.truth, len(self.last_catch)
        errors = terms.implementation_sd, terms.implementation_autocorrelation, terms.implementation_bias
        slips = error_factors(self.future, "implementation", count, *errors)
        states, rows = [truth.start()], []
        years: list[Year] = []
        quota = wanted = self.last_catch
        f = aim = self.level(STATUS_QUO, True)
        for step in range(self.future.steps + truth.delay):
            assessed, failed = step % terms.interval == 0 and not self._is_blind, False
            if self._is_blind:
                wanted, aim = self._blind(count)
            elif assessed and (view := self.assessor.view(states, years, f)) is not None:
                wanted, aim = self._advice(view, self.first_year + step, quota)
            else:
                failed = assessed  # the last advice stands
            if terms.control == "effort":
                year = truth.run(states[-1], aim * slips[step])
                quota = np.where(aim > 0, year["catch"], 0.0)
            else:
                quota = self._limited(wanted, quota)
                year = truth.run(states[-1], np.maximum(aim, self.future.max_f), quota * slips[step])
            years.append(year)
            states.append(truth.advance(states[-1], year))
            f, self.last_catch = year["fbar"], year["catch"]
            flags = {"failed": np.full(count, failed), "assessed": np.full(count, assessed)}
            rows.append(year | flags | {"quota": quota})
        return {name: np.array([row[name] for row in rows]) for name in (*SERIES, "quota", *FLAGS)}

    @property
    def _is_blind(self) -> bool:
        """Whether the rule needs no assessment: a constant catch, or a closure."""
        rule = self.procedure.rule
        return isinstance(rule, Catch) or getattr(rule, "multiple", None) == 0

    def _blind(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.full(count, float(getattr(self.procedure.rule, "tonnes", 0))), np.zeros(count)

    def _advice(self, view: View, year: int, last_quota: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quota that the rule asks for, and the F at which it aims."""
        rule, tonnes = self.procedure.rule, np.full(len(last_quota), np.nan)

        def level(given: object, is_rate: bool) -> np.ndarray:
            return view.settled(view.level(given, is_rate))

        if isinstance(rule, HockeyStick):
            f = on_stick(rule, view.settled(view.year(view.last_f)["size"]), level)
        elif isinstance(rule, Escapement):
            every = np.ones(len(view.last_f))
            most = every * (self.future.max_f if rule.f is None else level(rule.f, True))
            f = view.settled(leaving(view.model, view.state, every * level(rule.ssb, False), most))
        elif callable(rule):
            f, tonnes = self._called(rule, view, level, year, last_quota)
        else:
            f = level(rule, True)
        if self.procedure.control == "effort":
            return tonnes, f
        return np.where(np.isnan(tonnes), view.settled(view.year(f)["catch"]), tonnes), f

    def _called(
        self, rule: Function, view: View, level: Levels, year: int, last_quota: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        expected = view.year(view.last_f)
        size, eaten, last_f = map(view.settled, (expected["size"], expected["consumption"], view.last_f))
        limits = level("lrp", False), level("usr", False), level("f_limit", True)
        known = np.array([*limits, eaten, last_f, self.last_catch, last_quota]).T.tolist()
        past = np.reshape(self._forecasts, (-1, len(size))).T.tolist()
        self._forecasts.append(size)
        f, tonnes, place = np.zeros(len(size)), np.full(len(size), np.nan), f'rule "{self.name}", in {year}'
        for row, ssb in enumerate(size.tolist()):
            try:
                answer = rule(Known(year, ssb, tuple(past[row]), *known[row]))
            except Exception as error:
                raise InputError(f"{place}: it raised {type(error).__name__}: {error}") from error
            is_catch = isinstance(answer, Catch)
            number = answer.tonnes if isinstance(answer, Catch) else answer
            if (
                isinstance(number, bool)
                or not isinstance(number, Real)
                or not 0 <= number <= (1e12 if is_catch else 100)
            ):
                raise InputError(
                    f"{place}: it returned {answer!r:.60}. Return an F from 0 to 100, or Catch(tonnes) for a quota."
                )
            if is_catch and self.procedure.control == "effort":
                raise InputError(f'{place}: it returned a catch, but control = "effort" needs an F.')
            (tonnes if is_catch else f)[row] = number
        return f, tonnes

    def _limited(self, wanted: np.ndarray, last: np.ndarray) -> np.ndarray:
        change, most = self.procedure.max_change, self.procedure.max_catch
        if change is not None:
            within = np.clip(wanted, (1 - change) * last, (1 + change) * last)
            wanted = np.where((wanted > 0) & (last > 0), within, wanted)
        return wanted if most is None else np.minimum(wanted, most)
