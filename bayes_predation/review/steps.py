"""What a review does once it has a fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from bayes_predation.advice.basis import PROJECTION, kept_projection, points_of
from bayes_predation.advice.models import model_of
from bayes_predation.advice.outlooks import OUTLOOKS, other_outlooks, scaled_catches, standard_options
from bayes_predation.checks.bridging import changes
from bayes_predation.checks.check import TITLES
from bayes_predation.checks.refits.batch import RefitOptions, refitting
from bayes_predation.closed_loop.evaluation import EVALUATION
from bayes_predation.closed_loop.file import procedures_of
from bayes_predation.common.errors import InputError
from bayes_predation.fit import FittedModel
from bayes_predation.inference import store
from bayes_predation.inference.analyses import assessment_mark
from bayes_predation.inference.result import Result
from bayes_predation.review.fits import fitted, twin_of
from bayes_predation.review.folder import TWIN, Folder
from bayes_predation.review.running import Step
from bayes_predation.spec.review import ReviewSettings

REFIT = 0.4
"""The cost of one, in fits."""


@dataclass
class Steps:
    result: Result
    previous: Result | None
    settings: ReviewSettings
    folder: Folder
    refits: RefitOptions
    twin: Result | None = None

    @property
    def _fit(self) -> FittedModel:
        return FittedModel(self.result)

    def __iter__(self) -> Iterator[Step]:
        """The advice comes first, so that an interrupted review has the most to show."""
        yield from self._advice()
        yield from self._checks()
        if (previous := self.previous) is not None:

            def bridge() -> None:
                check = changes(previous, self.result, *refitting(self.result, self.refits))
                self.result.analyses[check.name] = check.to_tree()

            marks = [previous.identity, assessment_mark(previous)]
            yield Step("changes", TITLES["changes"], 2 * REFIT, bridge, marks)

    def _options(self, *names: str) -> dict[str, object]:
        return self.settings.model_dump(mode="json", include=set(names))

    @property
    def _without_predators(self) -> str:
        return "" if self.result.spec.predators else "This assessment has no predators."

    def _advice(self) -> Iterator[Step]:
        options = self._options("catch", "years", "interim", "risk")
        skipped = "catch_options" in self.settings.skip
        yield Step(PROJECTION, "Catch options", 0.4, self._project, options, is_skipped=skipped)
        title = "Catch options with other predators"
        yield Step(OUTLOOKS, title, 0.8, self._outlooks, options, self._without_predators, skipped)
        options = self._options("rules", "rule_years", "replicates")
        skipped = "harvest_rules" in self.settings.skip
        yield Step(EVALUATION, "Harvest rules", 0.8, self._evaluate, options, is_skipped=skipped)

    def _evaluate(self) -> None:
        settings = self.settings
        rules = None if settings.rules is None else procedures_of(settings.rules)
        self._fit.evaluate(rules, settings.rule_years, settings.replicates, **self.refits)

    def _projected(self) -> dict[str, Any]:
        options = {
            "years": self.settings.years,
            "interim": self.settings.interim,
            "seed": self.result.settings.seed,
        }
        return options | standard_options(points_of(self.result))

    def _project(self) -> None:
        catches = self.settings.catch or scaled_catches(points_of(self.result), self.result.settings.seed)
        self._fit.project(list(catches), risk=self.settings.risk, **self._projected())

    def _outlooks(self) -> None:
        if (projection := kept_projection(self.result)) is None:
            raise InputError("It needs the catch options, which failed to run.")
        self.result.analyses[OUTLOOKS] = other_outlooks(points_of(self.result), projection, self._projected())

    def _checks(self) -> Iterator[Step]:
        fit = self._fit
        spec = self.result.spec
        skip = self.settings.skip
        peels = self.settings.peels

        def check(name: str, cost: float, run: Callable[[], object], *options: str, no_use: str = "") -> Step:
            return Step(name, TITLES[name], cost, run, self._options(*options), no_use, name in skip)

        yield check("one_step_residuals", 0.2, fit.one_step_residuals)
        yield check("posterior_predictive", 0.1, fit.posterior_predictive)
        yield check("fresh_predictive", 0.2, lambda: fit.posterior_predictive(fresh=True))
        no_errors = "" if self.result.builder.errors else "The model has no process errors."
        yield check("process_errors", 0.1, fit.process_errors, no_use=no_errors)
        yield check("prior_influence", 0.2, fit.prior_influence)
        yield check("prior_predictive", 0.3, fit.prior_predictive)

        no_twin = self._without_predators
        skipped = "constant_m" in skip
        yield Step(
            "constant_m", "The same stock with constant M", 0.5, self._fit_twin, None, no_twin, skipped
        )
        yield check("comparison", 0.2, self._compare, "constant_m", no_use=no_twin)._replace(
            is_skipped=skipped
        )

        yield check("retro", peels * REFIT, lambda: fit.retro(peels, **self.refits), "peels")
        yield check("hindcast", peels * REFIT, lambda: fit.hindcast(peels, **self.refits), "peels")
        parts = len(spec.predators) + (len(spec.surveys) if len(spec.surveys) > 1 else 0)
        nothing = "" if parts else "There is no predator, and no second survey."
        yield check("leave_out", parts * REFIT, lambda: fit.leave_out(**self.refits), no_use=nothing)
        runs = (17 if spec.predators else 0) + (2 if model_of(spec).has_ages else 0)
        nothing = "" if runs else "There is no predator, and no natural mortality to vary."
        yield check("sensitivity", runs * REFIT, lambda: fit.sensitivity(**self.refits), no_use=nothing)

    def _fit_twin(self) -> None:
        path = self.folder.path / TWIN

        def save(twin: Result) -> None:
            self.folder.set_aside([TWIN])
            store.save_safely(twin, path)

        result = self.result
        twin, _ = fitted(twin_of(result, self.settings.constant_m), result.settings, path, save)
        self.twin = twin

    def _compare(self) -> None:
        if self.twin is None:
            raise InputError("It needs the fit with constant M, which failed to run.")
        self._fit.compare(FittedModel(self.twin))
