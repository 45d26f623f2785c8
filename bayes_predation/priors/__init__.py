"""Distributions as data: parsed from text, drawn with NumPy, and made into PyMC variables."""

from bayes_predation.priors.parse import parse_prior
from bayes_predation.priors.prior import Prior

__all__ = ["Prior", "parse_prior"]
