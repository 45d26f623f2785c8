"""Abundance x diet x ration: tonnes eaten, as Monte Carlo draws or inside a PyMC model.

Take one prior, ``diet_share = "uniform(10, 75) %"``, through the three stages.

1. ``reading`` turns it into a *table*: rows of priors with their labels, here one row, ``uniform(0.1, 0.75)``.
   A *level* is a part of a predator with inputs of its own, such as a colony. The keys that a level sees choose
   its method, and the tables that the method needs are the level's *term* in the sum.
2. ``planning`` makes a *layout*, which says which row serves each year, season and age of a level. A row at
   one draw is a *cell*: our prior is one cell for all years, and with a ``correlation`` it is one a year. The
   cells of a table are a *block*, and the blocks of one quantity share a vector, its *pool*. A *source* says how
   a pool's cells are random, and is one free variable in PyMC. A *bridge* fills a gap with a smooth.
3. ``evaluation`` picks each level's cells from the pools, multiplies them as ``equations`` says, and sums over
   levels. Levels with the same method and pools are computed together, as a *stack*.
"""

from bayes_predation.consumption.evaluation.estimate import Consumption
from bayes_predation.consumption.planning.resolution import resolve

__all__ = ["Consumption", "resolve"]
