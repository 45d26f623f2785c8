"""The part of the Jacobian that comes from a diet whose anchor is the stock's own mean biomass.

The anchor depends on the stock, and the stock on the anchor. If a rise in log anchor comes back as ``k`` times
itself, the density has a further factor of ``1 - k``. Without it, the response's median is 10-15% above that of
its prior where M2 is high. The exact ``k`` ties every year to every other, and can pass 1, where the factor would
put a wall in the posterior. So this takes each year's ``k`` as if the stock were settled at that year's rates,
and keeps it below 1.
"""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.consumption.evaluation.appetite import Appetite

YEARS_TO_ANSWER = 2.0
"""About how long biomass takes to answer to a change in M2."""
MOST_YEARS = 10
"""An unstable stock is taken to drift away for no longer than this."""
SOFTNESS = 0.05


def log_anchor_factor(appetites: Sequence[Appetite], depletion: Array, resilience: Array) -> Array:
    """(year,): terms whose sum is about ``log(1 - k)``, for components of M2 with these appetites.

    ``depletion / resilience`` is the fall in settled log biomass for each rise in the log of a component's demand, at
    a given biomass. ``depletion`` is (component, year), and ``resilience`` (year,).
    """
    years = len(appetites[0].diets.has_inputs)
    weights = []
    feedback = []
    margin = resilience
    for number, appetite in enumerate(appetites):
        diets = appetite.diets
        tonnes = appetite.stated
        # The slope of log demand in log biomass.
        slope = appetite.response * (
            1 - (tonnes * appetite.share).sum(axis=0) / (tonnes.sum(axis=0) + 1e-100)
        )
        margin = margin - depletion[number]
        if appetite.log_anchor is not None:
            margin = margin + depletion[number] * slope
        elif diets.anchor_years is not None:
            weights.append(diets.anchor_years)
            feedback.append(depletion[number] * slope)
    if not weights:
        return pt.zeros(years)
    elapsed = np.clip(np.arange(years), 1e-3, MOST_YEARS)
    drifting = depletion.sum(axis=0) * YEARS_TO_ANSWER / elapsed
    margin = pt.sqrt((SOFTNESS * pt.softplus(margin / SOFTNESS)) ** 2 + drifting**2)
    return -np.mean(weights, axis=0) * pt.log1p(sum(feedback) / margin)
