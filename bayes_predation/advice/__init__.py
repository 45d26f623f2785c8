"""Reference points, projections and decision tables, for all posterior draws at once."""

from bayes_predation.advice.age_equilibria import reference_points
from bayes_predation.advice.decisions import project
from bayes_predation.advice.options import Escapement, HockeyStick
from bayes_predation.advice.points import ReferencePoints
from bayes_predation.advice.projection import Projection
from bayes_predation.advice.replay import replay

__all__ = [
    "Escapement",
    "HockeyStick",
    "Projection",
    "ReferencePoints",
    "project",
    "reference_points",
    "replay",
]
