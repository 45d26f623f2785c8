"""From a sampled assessment to its reference points."""

from collections.abc import Mapping
from typing import Any

from bayes_predation import age_structured
from bayes_predation.advice.age_equilibria import reference_points
from bayes_predation.advice.points import ReferencePoints
from bayes_predation.inference.result import Result
from bayes_predation.spec.base import validate


def points_of(result: Result, changes: Mapping[str, Any] | None = None) -> ReferencePoints:
    """``changes`` replace keys of the assessment's ``[reference_points]``."""
    settings = result.spec.reference_points
    if changes:
        settings = validate(type(settings), settings.model_dump(mode="json") | dict(changes))
    history = age_structured.history(result.data, result.posterior)
    return reference_points(
        history, settings, stock=result.spec.title, converged=result.diagnostics.converged
    )
