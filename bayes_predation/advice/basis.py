"""From a sampled assessment to its advice."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.age_responsive import RespondingAges
from bayes_predation.advice.equilibria.compensation import read_compensation
from bayes_predation.advice.models import model_of
from bayes_predation.advice.simulators.age import require_ages
from bayes_predation.advice.tables.bases import RESPONSIVE
from bayes_predation.advice.tables.decisions import projected
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.projection import Projection
from bayes_predation.common.errors import InputError
from bayes_predation.inference.result import Result
from bayes_predation.spec.base import validate
from bayes_predation.spec.future import Changes, ProjectionOptions

PROJECTION = "projection"
"""The name under which a fit keeps its latest projection."""


_OWN_POINTS: WeakKeyDictionary[Result, ReferencePoints] = WeakKeyDictionary()


def points_of(result: Result, given: object = None) -> ReferencePoints:
    """A fit's own points, which are worked out once, unless something else is ``given``.

    That is a dict of keys that replace those of ``[reference_points]``, perhaps with a ``compensation``, or points
    that a user hands back.
    """
    if isinstance(given, Mapping) and given:
        return _points(result, given)
    if result not in _OWN_POINTS:
        _OWN_POINTS[result] = _points(result, {})
    if given is None or isinstance(given, Mapping):
        return _OWN_POINTS[result]
    return _handed_back(given, _OWN_POINTS[result])


def _points(result: Result, changes: Changes) -> ReferencePoints:
    settings = result.spec.reference_points
    keys: dict[str, Any] = dict(changes)
    compensation = keys.pop("compensation", None)
    if keys:
        settings = validate(type(settings), settings.model_dump(mode="json") | keys)
    marks: dict[str, Any] = {"stock": result.title, "converged": result.diagnostics.converged}
    marks |= {"responsive": result.spec.format > 1, "chains": result.posterior.sizes["chain"]}
    if compensation is not None:
        return _compensated(result, points_of(result, keys), compensation)
    model = model_of(result.spec)
    return model.points(model.history(result.data, result.posterior), settings, **marks)


def _handed_back(given: object, default: ReferencePoints) -> ReferencePoints:
    """Points that a user hands back. Each draw is judged by its own, so they must be of the same fit."""
    if not isinstance(given, ReferencePoints):
        raise InputError(
            f"reference_points: {given!r:.60} cannot be used. Give what fit.reference_points() returned, or a dict "
            'such as {"lrp": 80000}.'
        )
    if not given.past.equals(default.past):
        raise InputError(
            "reference_points: they are of another fit. Use this fit's reference_points(), or give the limits as "
            'numbers, as in {"lrp": 80000}.'
        )
    return given


def changed_keys(points: ReferencePoints, default: ReferencePoints) -> dict[str, object]:
    usual = default.settings.model_dump(mode="json")
    return {
        key: value for key, value in points.settings.model_dump(mode="json").items() if value != usual[key]
    }


def _compensated(
    result: Result, points: ReferencePoints, compensation: Mapping[str, object]
) -> ReferencePoints:
    require_ages(points, "compensation")
    if RESPONSIVE not in points.bases:
        raise InputError(
            'compensation: only the responsive basis has stochastic points. Add m2_basis="responsive".'
        )

    stock = points.equilibria
    assert isinstance(stock, AgeEquilibria)
    return replace(
        points, compensated=RespondingAges(stock, read_compensation(compensation, stock.history.ages))
    )


def projection_of(result: Result, options: ProjectionOptions) -> Projection:
    """Project, and keep the result with the fit."""
    points = points_of(result, options.reference_points)
    projection = projected(points, replace(options, seed=result.seed_or_own(options.seed)))
    result.analyses[PROJECTION] = projection.to_tree()
    return projection


def kept_projection(result: Result) -> Projection | None:
    """The latest projection of this fit, if there is one."""
    return Projection.from_tree(result.analyses[PROJECTION]) if PROJECTION in result.analyses else None
