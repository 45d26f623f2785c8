"""Parameters that groups of ages, cells or sources share."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.common.errors import spans
from bayes_predation.priors import Prior
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.groups import Factor, Group

SCALES = ("sd", "sd_multiplier", "correlation", "variance_power")
"""The kinds of parameter that set the spread of other things, which the sampler treats apart."""


def shared(builder: Builder, name: str, kind: str, prior: Prior) -> Array:
    """The one parameter of this name and kind, made by whichever source asks first."""
    variable = f"shared_{name}_{kind}"
    if variable in builder.model.named_vars:
        return builder.model[variable]
    return builder.parameter(variable, prior, is_scale=kind in SCALES)


def by_age(
    builder: Builder,
    owner: str,
    kind: str,
    prior: Prior,
    groups: Sequence[Group],
    ages: Sequence[int] | np.ndarray,
    *,
    otherwise: float = np.nan,
    dim: str | None = None,
) -> Array:
    """(age,): each group's parameter at its ages. Groups with no name make up the variable ``OWNER_KIND``."""
    own, named = ([group for group in groups if bool(group.name) == wanted] for wanted in (False, True))
    parts = []
    if own:
        labels = {dim or f"{owner}_{kind}_ages": [spans(group.ages) for group in own]}
        parts.append(builder.parameter(f"{owner}_{kind}", prior, labels, is_scale=kind in SCALES))
    parts += [shared(builder, group.name, kind, prior) for group in named]
    place = {age: number for number, group in enumerate([*own, *named]) for age in group.ages}
    values = pt.concatenate([*map(pt.atleast_1d, parts), np.array([otherwise])])
    return values[np.array([place.get(age, -1) for age in ages], int)]


def by_cell(builder: Builder, owner: str, kind: str, factors: Sequence[Factor]) -> Array:
    """(year, age): each multiplier in its cells, and 1 in the rest."""
    values = [
        shared(builder, one.name, kind, one.prior)
        if one.name
        else builder.parameter(f"{owner}_{kind}_{one.label}", one.prior, is_scale=kind in SCALES)
        for one in factors
    ]
    place = sum((number + 1) * one.cells for number, one in enumerate(factors))
    return pt.stack([pt.as_tensor(np.float64(1)), *values])[place]
