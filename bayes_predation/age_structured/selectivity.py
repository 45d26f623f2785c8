"""The parameters of each form of selectivity, and the curve that they give."""

import numpy as np
import pytensor.tensor as pt

from bayes_predation.age_structured.data import Source, block_of
from bayes_predation.age_structured.prey_weights import usual_weight
from bayes_predation.age_structured.sampling import known_selectivity
from bayes_predation.common.arrays import Array
from bayes_predation.population import selectivity as curves
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.state_space.builder import Builder

FREE_AGE = parse_prior("lognormal(median=0.5, log_sd=2)")
SLOPE = parse_prior("normal(0, 0.1)")


def selectivity(builder: Builder, source: Source, years: np.ndarray) -> Array:
    """Selectivity at each of the model's ages: (year, age), or (1, age) if it never changes."""
    taken = source.sampling
    spec = source.sampling.selectivity
    ages = taken.ages.astype(float)
    count = len(taken.blocks)
    block = {f"{source.prefix}_selectivity_block": taken.blocks}
    span = max(ages[-1] - ages[0], 1)

    def parameter(name: str, default: Prior) -> Array:
        prior = getattr(spec, name) or default
        return builder.parameter(f"{source.prefix}_{name}", prior, block).reshape((count, 1))

    def midpoint(name: str, share: float) -> Array:
        return parameter(name, Prior("normal", {"mean": ages[0] + share * span, "sd": span / 3}))

    def width(name: str) -> Array:
        return parameter(name, Prior("lognormal", {"median": max(span / 10, 0.5), "log_sd": 0.5}))

    known = known_selectivity(taken, years)
    curve: Array = known[:1] if (known == known[0]).all() else known
    if spec.form == "logistic":
        curve = curves.logistic(ages, midpoint("age_50", 0.25), width("width"))
    elif spec.form == "domed":
        rising = midpoint("age_50", 0.25), width("width")
        curve = curves.domed(ages, *rising, midpoint("falling_age_50", 0.8), width("falling_width"))
    elif spec.form == "log_linear":
        curve = curves.log_linear(ages, parameter("slope", SLOPE))
    elif spec.form == "by_weight":
        assert spec.exponent is not None
        curve = curves.by_weight(usual_weight(source.weight, taken), parameter("exponent", spec.exponent))
    elif spec.form == "by_age" and (free := free_ages(source)):
        coords = block | {f"{source.prefix}_selectivity_age": free}
        estimated = builder.parameter(f"{source.prefix}_selectivity", FREE_AGE, coords)
        padded = pt.concatenate([estimated.reshape((count, len(free))), np.ones((count, 1))], axis=1)
        curve = padded[:, column_of_age(source, free)] * known[0]
    curve = pt.as_tensor(curve)
    if count > 1 and curve.type.shape[0] != 1:
        curve = curve[block_of(taken.blocks, years)]
    return at_model_ages(source, curve)


def free_ages(source: Source) -> list[int]:
    """The age classes that have a parameter of their own."""
    taken = source.sampling
    return [int(age) for age in np.unique(taken.leaders) if age not in taken.fixed]


def column_of_age(source: Source, free: list[int]) -> np.ndarray:
    """For each age class, its place among the ``free`` ones, or -1."""
    return np.array([free.index(age) if age in free else -1 for age in source.sampling.leaders])


def at_model_ages(source: Source, by_class: Array) -> Array:
    classes = source.sampling.classes
    return by_class[:, classes.argmax(axis=1)] * classes.any(axis=1)
