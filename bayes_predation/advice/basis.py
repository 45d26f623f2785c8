"""From a sampled assessment to its advice."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from bayes_predation import age_structured, production
from bayes_predation.advice.equilibria.age import reference_points
from bayes_predation.advice.equilibria.biomass import production_points
from bayes_predation.advice.tables.decisions import project
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.projection import Projection
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.inference.result import Result
from bayes_predation.spec.base import validate

PROJECTION = "projection"
"""The name under which a fit keeps its latest projection."""


def points_of(result: Result, changes: Mapping[str, Any] | None = None) -> ReferencePoints:
    """``changes`` replace keys of the assessment's ``[reference_points]``."""
    settings = result.spec.reference_points
    if changes:
        settings = validate(type(settings), settings.model_dump(mode="json") | dict(changes))
    marks: dict[str, Any] = {"stock": result.title, "converged": result.diagnostics.converged}
    marks |= {"responsive": result.spec.format > 1, "chains": result.posterior.sizes["chain"]}
    if result.spec.model == "production":
        return production_points(production.history(result.data, result.posterior), settings, **marks)
    return reference_points(age_structured.history(result.data, result.posterior), settings, **marks)


def projection_of(result: Result, points: ReferencePoints, options: Mapping[str, Any]) -> Projection:
    """Project, and keep the result with the fit."""
    limits.require_modest(options)
    known = [*list(signature(project).parameters)[1:], "reference_points"]
    if unknown := [key for key in options if key not in known]:
        raise InputError(
            *(f"{key}: a projection has no such option. {suggest(key, known)}" for key in unknown)
        )
    seed = result.settings.seed if options.get("seed") is None else options["seed"]
    projection = project(points, **{**options, "seed": seed})
    result.analyses[PROJECTION] = projection.to_tree()
    return projection


def kept_projection(result: Result) -> Projection | None:
    """The latest projection of this fit, if there is one."""
    return Projection.from_tree(result.analyses[PROJECTION]) if PROJECTION in result.analyses else None
