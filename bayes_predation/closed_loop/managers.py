"""From what managers see, to the quota that their rule sets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

import numpy as np

from bayes_predation.advice.options import STATUS_QUO, Catch
from bayes_predation.advice.rules import HarvestRule
from bayes_predation.advice.simulators.future import Simulator
from bayes_predation.advice.simulators.view import Levels, View
from bayes_predation.closed_loop.rules import HIGHEST_GIVEN_F, Function, Known, Procedure
from bayes_predation.common.errors import InputError
from bayes_predation.spec.advice import Level


class Advice(NamedTuple):
    """Each is (replicate,), or has one value for all."""

    tonnes: np.ndarray
    f: np.ndarray
    """The F at which it aims."""
    ssb: np.ndarray | None = None
    """The forecast that a function was shown."""


@dataclass(eq=False)
class Managers:
    """They follow one procedure, and remember what they advised."""

    name: str
    procedure: Procedure
    max_f: float
    last_catch: np.ndarray
    last_quota: np.ndarray
    given: list[Advice] = field(default_factory=list)

    @property
    def are_blind(self) -> bool:
        """Whether the rule needs no assessment: a constant catch, or a closure."""
        rule = self.procedure.rule
        return isinstance(rule, Catch) or getattr(rule, "multiple", None) == 0

    def blind_advice(self) -> Advice:
        return Advice(np.array([float(getattr(self.procedure.rule, "tonnes", 0))]), np.zeros(1))

    def advise(self, view: View, year: int) -> Advice:
        rule = self.procedure.rule
        tonnes = np.full(len(self.last_quota), np.nan)
        ssb = None
        if isinstance(rule, HarvestRule):
            f = rule.aim(view, self.max_f).f
        elif callable(rule):
            tonnes, f, ssb = self._called(rule, view, year)
        else:
            f = view.rate(Level.parse(rule))
        if self.procedure.control != "effort":
            tonnes = np.where(np.isnan(tonnes), view.settled(view.year(f)["catch"]), tonnes)
        return Advice(tonnes, f, ssb)

    def quota(self, wanted: np.ndarray) -> np.ndarray:
        change = self.procedure.max_change
        most = self.procedure.max_catch
        last = self.last_quota
        wanted = np.broadcast_to(wanted, last.shape)
        if change is not None:
            within = np.clip(wanted, (1 - change) * last, (1 + change) * last)
            wanted = np.where((wanted > 0) & (last > 0), within, wanted)
        return wanted if most is None else np.minimum(wanted, most)

    def _called(self, rule: Function, view: View, year: int) -> Advice:
        expected = view.year(view.last_f)
        size, eaten, last_f = map(view.settled, (expected["size"], expected["consumption"], view.last_f))
        limits = view.tonnes("lrp"), view.tonnes("usr"), view.rate("f_limit")
        known = np.array([*limits, eaten, last_f, self.last_catch, self.last_quota]).T.tolist()
        forecasts = [np.broadcast_to(one.ssb, size.shape) for one in self.given if one.ssb is not None]
        past = np.reshape(forecasts, (-1, len(size))).T.tolist()
        f = np.zeros(len(size))
        tonnes = np.full(len(size), np.nan)
        place = f'rule "{self.name}", in {year}'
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
                or not 0 <= number <= (1e12 if is_catch else HIGHEST_GIVEN_F)
            ):
                raise InputError(
                    f"{place}: it returned {answer!r:.60}. Return an F from 0 to 100, or Catch(tonnes) for a quota."
                )
            if is_catch and self.procedure.control == "effort":
                raise InputError(f'{place}: it returned a catch, but control = "effort" needs an F.')
            (tonnes if is_catch else f)[row] = number
        return Advice(tonnes, f, size)


def opening_advice(managers: Managers, fit: Simulator, level: Levels, first_year: int) -> Sequence[Advice]:
    """Until new data arrive, managers have only the fit. They act on its medians, and expect their quotas be taken."""
    terms = managers.procedure
    state = fit.start()
    f = level(STATUS_QUO, True)
    for step in range(0 if managers.are_blind else int(terms.lag or 0)):
        view = View(fit, state, level, f, is_posterior=True)
        if step % terms.interval == 0:
            managers.given.append(managers.advise(view, first_year + step))
        advice = managers.given[-1]
        if terms.control == "effort":
            year = view.year(advice.f)
            managers.last_quota = view.settled(year["catch"])
        else:
            managers.last_quota = managers.quota(advice.tonnes)
            year = fit.run(state, np.full(len(f), managers.max_f), managers.last_quota[0], foreseen=True)
        managers.last_catch = managers.last_quota
        state = fit.advance(state, year, foreseen=True)
        f = year["fbar"]
    return managers.given
