"""One procedure against one operating model, year by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_predation.advice.simulators.future import SERIES, Simulator, Year, as_reported
from bayes_predation.closed_loop.managers import Advice, Managers
from bayes_predation.closed_loop.views import Assessor, error_factors

FLAGS = ("f_capped", "failed", "assessed")


@dataclass(eq=False)
class Loop:
    managers: Managers
    truth: Simulator
    assessor: Assessor
    first_year: int
    steps: int
    last_f: np.ndarray
    """(replicate,): the true F of the last year with a catch."""
    opening: Sequence[Advice] = ()
    """The first advice, which is the same in every replicate."""

    def run(self) -> dict[str, np.ndarray]:
        """Each series as (year, replicate). If need be there is one more year, for the size after the last catch."""
        managers = self.managers
        terms = self.managers.procedure
        truth = self.truth
        count = len(self.last_f)
        errors = terms.implementation_sd, terms.implementation_autocorrelation, terms.implementation_bias
        slips = error_factors(truth.noise, "implementation", self.steps, *errors)
        states = [truth.start()]
        rows = []
        years: list[Year] = []
        f = self.last_f
        advice = managers.blind_advice() if managers.are_blind else Advice(managers.last_catch, f)
        for step in range(self.steps + truth.delay):
            assessed = step % terms.interval == 0 and not managers.are_blind
            new = self._advice(states, years, f) if assessed else None
            if new is not None:  # otherwise the last advice stands
                managers.given.append(advice := new)
            aim = np.broadcast_to(advice.f, count)
            if terms.control == "effort":
                year = truth.run(states[-1], aim * slips[step])
                quota = np.where(aim > 0, year["catch"], 0.0)
            else:
                quota = managers.quota(advice.tonnes)
                year = truth.run(states[-1], np.maximum(aim, managers.max_f), quota * slips[step])
            years.append(year)
            states.append(truth.advance(states[-1], year))
            f = year["fbar"]
            managers.last_catch = year["catch"]
            managers.last_quota = quota
            flags = {"failed": np.full(count, assessed and new is None), "assessed": np.full(count, assessed)}
            rows.append(as_reported(year) | flags | {"quota": quota})
        return {name: np.array([row[name] for row in rows]) for name in (*SERIES, "quota", *FLAGS)}

    def _advice(self, states: Sequence[object], years: Sequence[Year], last_f: np.ndarray) -> Advice | None:
        """None if the assessment fails."""
        if (number := len(self.managers.given)) < len(self.opening):
            return self.opening[number]
        view = self.assessor.view(states, years, last_f)
        return None if view is None else self.managers.advise(view, self.first_year + len(years))
