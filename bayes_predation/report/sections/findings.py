"""All that a report can draw on: a fit, what has been run on it, and perhaps another fit."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.basis import PROJECTION, kept_projection, points_of
from bayes_predation.advice.models import model_of
from bayes_predation.advice.outlooks import default_projection
from bayes_predation.advice.sizes import SIZES
from bayes_predation.checks.check import TITLES, Check
from bayes_predation.checks.influence import contraction, with_labels
from bayes_predation.common.errors import InputError
from bayes_predation.common.machine import release_memory
from bayes_predation.inference.result import Result
from bayes_predation.report.blocks import Chart, Text
from bayes_predation.report.feeding_findings import shortfall
from bayes_predation.report.plots.gallery import fit_plots

STEPS = "review_steps"
"""The analysis in which a review records each step that gave no result, and why."""


class Other(NamedTuple):
    result: Result
    points: ReferencePoints


class Findings:
    def __init__(self, result: Result, other: Result | None) -> None:
        self.result = result
        self.points = points_of(result)
        self.other = None if other is None else Other(other, points_of(other))
        self.checks = {
            name: Check.from_tree(tree) for name, tree in result.analyses.items() if name in TITLES
        }
        if (check := self.checks.get("prior_influence")) is not None:  # some stored tables have no labels
            self.checks[check.name] = replace(check, table=with_labels(check.table, result))
        self.has_predators = bool(result.spec.predators)
        self.has_ages = model_of(result.spec).has_ages
        self.size = SIZES[self.points.size].short
        lacking = json.loads(result.analyses[STEPS].attrs["steps"]) if STEPS in result.analyses else {}
        # A step may have been run by itself since the review.
        self._lacking = {name: step for name, step in lacking.items() if name not in result.analyses}
        self.has_default_options = PROJECTION not in result.analyses and PROJECTION not in self._lacking
        self.plots: dict[str, Callable[..., Figure]] = fit_plots(result, lambda: self.projection)

    @cached_property
    def _projected(self) -> Projection | InputError | None:
        if not self.has_default_options:
            return kept_projection(self.result)
        try:
            return default_projection(self.points, self.result.settings.seed)
        except InputError as error:  # the report is still worth having
            return error

    @property
    def projection(self) -> Projection | None:
        return None if isinstance(self._projected, InputError) else self._projected

    @property
    def steps(self) -> dict[str, dict[str, str]]:
        """Each step that gave no result, with its ``title``, ``status`` and ``reason``."""
        if not isinstance(self._projected, InputError):
            return self._lacking
        failure = {"title": "Catch options", "status": "failed to run", "reason": str(self._projected)}
        return self._lacking | {PROJECTION: failure}

    @cached_property
    def influence(self) -> pd.DataFrame:
        if (done := self.checks.get("prior_influence")) is not None:
            return done.table
        release_memory()
        table = contraction(self.result, self.result.settings.seed)
        release_memory()
        return table

    @cached_property
    def shortfall(self) -> pd.DataFrame:
        return shortfall(self.result)

    def chart(self, name: str, caption: str, **options: object) -> Chart:
        return Chart(name, caption, self.plots[name](**options))

    def absence(self, step: str, command: str) -> tuple[str, str]:
        """Why an analysis is missing: in a word or two, and in a sentence."""
        if step in self.steps:
            return self.steps[step]["status"], self.steps[step]["reason"]
        return "not run", f"The command bayes-predation {command} adds it, and so does review."

    def missing(self, step: str, command: str) -> Iterator[Text]:
        status, reason = self.absence(step, command)
        yield Text([f"{status.capitalize()}. {reason}"], "missing")
