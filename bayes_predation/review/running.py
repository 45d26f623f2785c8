"""Takes a review's steps in turn. Each is kept once it is done, and none can stop the others."""

import json
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bayes_predation.common.errors import InputError, in_a_line
from bayes_predation.common.progress import say
from bayes_predation.inference.analyses import file_of, read_analysis, write_analysis
from bayes_predation.inference.result import Result
from bayes_predation.sampler.threads import one_blas_thread

DONE = "done"
KEPT = "done before"
SKIPPED = "skipped"
NO_USE = "does not apply"
BROKEN = "failed to run"


class Step(NamedTuple):
    name: str
    """Of the analysis that it adds to the fit, if it adds one."""
    title: str
    cost: float
    """Roughly, in fits of this stock."""
    run: Callable[[], object]
    options: object = None
    """All that decides its outcome, beside the fit. With None it is always run."""
    no_use: str = ""
    """Why it does not apply to this assessment, if it does not."""
    is_skipped: bool = False


@dataclass
class StepRunner:
    out: Path
    progress: bool
    outcomes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The title, status, reason and seconds of each step so far."""
    _seconds: float = 0.0
    _cost: float = 0.0

    def record(self, step: Step, status: str, reason: str = "", seconds: float = 0.0) -> None:
        self.outcomes[step.name] = {
            "title": step.title,
            "status": status,
            "reason": reason,
            "seconds": seconds,
        }
        if status != DONE:
            say(f"{step.title}: {status}. {reason}".strip(), self.progress)

    def pace(self, cost: float, seconds: float) -> None:
        """Note how long some work took, from which the time left is judged."""
        self._cost += cost
        self._seconds += seconds

    def left(self, steps: Iterable[Step], result: Result) -> list[Step]:
        """Those that have to be run. The fit is given the analyses of those that were done before."""
        return [step for step in steps if not self._settled(step, result)]

    def take(self, left: Sequence[Step], result: Result) -> None:
        for number, step in enumerate(left):
            seconds = sum(later.cost for later in left[number:]) * self._seconds / self._cost
            say(f"Step {number + 1} of {len(left)}: {step.title}. {_time_left(seconds)}", self.progress)
            began = time.perf_counter()
            try:
                # The matrices are small, so more threads would only spend CPU time in waiting.
                with one_blas_thread():
                    step.run()
            except Exception as error:  # whatever stops one step must not cost the report
                result.analyses.pop(step.name, None)
                self.record(step, BROKEN, in_a_line(error), time.perf_counter() - began)
                continue
            self.pace(step.cost, seconds := time.perf_counter() - began)
            self.record(step, DONE, seconds=seconds)
            if step.name in result.analyses:
                self._keep(step, result)

    def _settled(self, step: Step, result: Result) -> bool:
        """Whether there is nothing to run."""
        result.analyses.pop(step.name, None)
        if step.no_use:
            self.record(step, NO_USE, step.no_use)
        elif step.is_skipped:
            self.record(step, SKIPPED, "The options of the review leave it out.")
        elif step.options is not None:
            try:
                kept = read_analysis(result, self.out / file_of(step.name), step.options)
            except InputError:  # absent or damaged, and either way to be made again
                kept = None
            # A check with a refit that could not be used is tried again. Its finished refits are kept.
            if kept is not None and json.loads(kept.attrs.get("check", "{}")).get("converged", True):
                result.analyses[step.name] = kept
                self.record(step, KEPT)
        return step.name in self.outcomes

    def _keep(self, step: Step, result: Result) -> None:
        try:
            write_analysis(result, step.name, self.out, step.options)
        except InputError as error:
            warnings.warn(f'"{step.title}" is used, but a rerun must repeat it. {error}', stacklevel=2)


def _time_left(seconds: float) -> str:
    return "Under a minute is left." if seconds < 60 else f"About {round(seconds / 60 + 0.4)} min left."
