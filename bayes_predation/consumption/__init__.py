"""Abundance x diet x ration: tonnes eaten, as Monte Carlo draws or inside a PyMC model."""

from bayes_predation.consumption.estimate import Consumption
from bayes_predation.consumption.resolution import resolve

__all__ = ["Consumption", "resolve"]
