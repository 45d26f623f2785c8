"""Reference points, projections and decision tables, for all posterior draws at once."""

from bayes_predation.advice.equilibria.age import reference_points
from bayes_predation.advice.options import Catch
from bayes_predation.advice.rules import Escapement, HockeyStick
from bayes_predation.advice.tables.decisions import project
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.projection import Projection
from bayes_predation.advice.tables.replay import replay

__all__ = [
    "Catch",
    "Escapement",
    "HockeyStick",
    "Projection",
    "ReferencePoints",
    "project",
    "reference_points",
    "replay",
]
