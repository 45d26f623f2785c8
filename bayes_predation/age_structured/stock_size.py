"""Tells the sampler that a stock which feeds more predators must be larger.

Fish are counted by their deaths, so the stock's size goes as catch plus consumption. Against the log of
consumption that is a bent ridge, which no linear change of variables can follow, and on which NUTS diverges.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayes_predation.age_structured.data import PredatorData, StockData
from bayes_predation.common.arrays import Array
from bayes_predation.state_space.builder import Builder

TIGHT_LINK = 0.15
WEIGHT_OF_EATEN = 0.5
"""Under 1, because M1 gives way as M2 rises. 1 straightens most of the bend too."""
LOOSE_CATCHABILITY = 0.5
"""A survey whose prior has a smaller log-sd than this pins the stock's size by itself."""


def follow_consumption(builder: Builder, data: StockData, expected: Array) -> None:
    """Add to the builder's shifts. ``expected`` is what the inputs give, by predator and year."""
    assert data.consumption is not None
    names = [name for name in builder.priors if name.endswith("_catchability")]
    priors = [builder.priors[name] for name in names]
    if any(p.family != "lognormal" or p.parameters["log_sd"] < LOOSE_CATCHABILITY for p in priors):
        return

    # Inputs that change by year average out, and would tie every year to every other.
    model = builder.model
    medians = data.consumption.starting_values

    def with_medians(held: list[str]) -> Array:
        constants = {model[name]: pt.as_tensor(np.asarray(medians[name], float)) for name in held}
        return graph_replace(expected, constants, strict=False) if constants else expected

    weights = data.consumption.covered / data.consumption.covered.sum(axis=1, keepdims=True)
    caught = (data.rough.f * data.rough.numbers * data.biology.weight).sum() / len(data.years)

    def log_removals(held: list[str]) -> Array:
        return pt.log(caught + WEIGHT_OF_EATEN * (with_medians(held) * weights).sum())

    growth = log_removals(data.consumption.yearly_variables) - log_removals(list(medians))

    rising = ["log_numbers", "log_recruits", "log_initial_numbers"]
    if builder.priors["recruitment_level"].family == "lognormal":
        rising.append("recruitment_level")
    # A rate that already follows the sampled numbers needs no more.
    rates = [f"{fleet.prefix}_log_f" for fleet in data.fleets]
    follows = builder.shifts if "log_numbers" in builder.states else {}
    falling = [*names, *(name for name in rates if name not in follows)]
    free = {rv.name for rv in model.free_RVs}
    for name in free.intersection(rising + falling):
        builder.shifts[name] = builder.shifts.get(name, 0.0) + (growth if name in rising else -growth)
        if name in builder.priors:
            builder.start[name] = np.full(model[name].type.shape, builder.priors[name].median)
    for predator in data.predators:
        if not is_tight(predator, builder):
            for name in builder.shifts.keys() & {f"{predator.prefix}_log_m", f"{predator.prefix}_m2_level"}:
                builder.shifts[name] -= growth


def is_tight(predator: PredatorData, builder: Builder) -> bool:
    """Whether log M2 follows the sampled numbers. For a walk with a loose link, that costs more than it gains."""
    return "log_numbers" in builder.states and (predator.feeds or predator.spec.tau.median < TIGHT_LINK)
