"""Reference points, projections and decision tables, for all posterior draws at once."""

from bayes_predation.advice.age_equilibria import reference_points
from bayes_predation.advice.points import ReferencePoints

__all__ = ["ReferencePoints", "reference_points"]
