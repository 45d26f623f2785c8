"""Consumption inside a PyMC model."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.consumption.evaluation.stacks import Predator, Values
from bayes_predation.consumption.planning.naming import coordinate, variable_names
from bayes_predation.consumption.planning.pools import Labels, Pool
from bayes_predation.consumption.planning.sources import Scored

MOST_RECORDED = 1000
"""An input with more cells than this is not copied into the posterior beside its free variables."""


def added_inputs(pools: Sequence[Pool]) -> Values:
    """Add the inputs to the model in context."""
    model = pm.modelcontext(None)
    return {pool: _cells(model, pool) for pool in pools}


def tonnes_eaten(predators: Sequence[Predator], values: Values, years: int, seasons: int) -> Array:
    """(predator, year), or (predator, year, season)."""
    if not predators:
        return pt.zeros((0, years, seasons) if seasons > 1 else (0, years))
    return pt.stack([_eaten(predator, values, years, seasons).T for predator in predators])


def _cells(model: pm.Model, pool: Pool) -> Array:
    parts = []
    names = variable_names(pool)
    for name, variable in zip(names, pool.variables, strict=True):
        prior = variable.source.variable
        dim = _dim(model, name, variable.labels())
        if isinstance(variable.source, Scored) and variable.source.memory.any():
            free = _correlated_scores(name, dim, variable.source)
        else:
            free = prior.to_pymc(name, dims=dim) if dim else prior[0].to_pymc(name)[None]
        parts.append(variable.source.values(free))
    cells = pool.assemble(parts)
    if names and pool.name not in names and pool.size - len(pool.fixed) <= MOST_RECORDED:
        dim = _dim(model, pool.name, pool.labels)
        random = pool.random(cells)
        pm.Deterministic(pool.name, random if dim else random[0], dims=dim)
    return cells


def _correlated_scores(name: str, dim: str | None, source: Scored) -> Array:
    def logp(scores: Array, _: Array) -> Array:
        step = pm.Normal.dist(source.memory * scores[source.previous], np.sqrt(1 - source.memory**2))
        return pm.logp(step, scores).sum()

    def random(zeros: np.ndarray, rng: np.random.Generator, size: object) -> np.ndarray:
        return source.correlated(rng.standard_normal(zeros.shape))

    return pm.CustomDist(
        name, np.zeros(source.memory.shape), logp=logp, random=random, signature="(n)->(n)", dims=dim
    )


def _dim(model: pm.Model, name: str, labels: Labels) -> str | None:
    dim, values = coordinate(name, labels)
    if dim == f"{name}_year" and tuple(model.coords.get("year") or ()) == tuple(values):
        return "year"
    if dim:
        model.add_coord(dim, values)
    return dim


def _eaten(predator: Predator, values: Values, years: int, seasons: int) -> Array:
    lead, keep = ((seasons,), ["season"]) if seasons > 1 else ((), [])
    total = pt.zeros((*lead, len(predator.known)))
    for stack in predator.stacks:
        eaten = stack.eaten(values, keep, predator.multiplier)
        if seasons > 1 and "season" in eaten.dims:
            by_year = eaten.aligned(("season", "year"))
            total = total + pt.dot(stack.season_shares(seasons).T, by_year)
        else:
            total = total + eaten.data / np.float64(seasons)
    if len(predator.known) < years:
        total = pt.set_subtensor(pt.zeros((*lead, years))[..., predator.known], total)
    if predator.regression and predator.scatter:
        total = predator.regression.fill(total, values[predator.scatter])
    return total
