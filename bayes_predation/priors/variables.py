"""Priors as PyMC variables."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayes_predation.common.arrays import Array
from bayes_predation.priors.distribution import Distribution


def variable(
    prior: Distribution, name: str, dims: str | tuple[str, ...] | None, shape: int | tuple[int, ...] | None
) -> Array:
    if shape is None and dims is not None:
        coords = pm.modelcontext(None).coords
        shape = tuple(len(coords[dim]) for dim in ([dims] if isinstance(dims, str) else dims))
    shape = prior.shape if shape is None else tuple(int(length) for length in np.atleast_1d(shape))
    if prior.varies.all():
        return _distribution(prior, name, dims=dims, shape=shape)
    cells = prior.map(lambda values: np.broadcast_to(values, shape))
    known = pt.constant(np.asarray(cells.support[0], float))
    if prior.is_fixed:
        return known
    free = cells[cells.varies]
    return pt.set_subtensor(known[np.nonzero(cells.varies)], _distribution(free, name, shape=free.shape))


def _distribution(
    prior: Distribution, name: str, **size: str | tuple[str, ...] | tuple[int, ...] | None
) -> Array:
    values = [np.array(value) for value in prior.parameters.values()]
    match prior.family:
        case "uniform":
            return pm.Uniform(name, *values, **size)
        case "lognormal":
            return pm.LogNormal(name, np.log(values[0]), values[1], **size)
        case "gamma":
            return pm.Gamma(name, *prior.shapes, **size)
        case "beta":
            return pm.Beta(name, *prior.shapes, **size)
        case "pert":
            return pm.CustomDist(
                name,
                values[0],
                values[2],
                *prior.shapes,
                dist=_pert,
                logp=_pert_logp,
                support_point=_pert_mean,
                default_transform=Interval(bounds_fn=lambda *_: _constants(values[0], values[2])),
                class_name="PERT",
                **size,
            )
    bounds = {"lower": prior.lower, "upper": prior.upper}
    if finite := {side: bound for side, bound in bounds.items() if np.isfinite(bound)}:
        return pm.TruncatedNormal(name, mu=values[0], sigma=values[1], **finite, **size)
    return pm.Normal(name, *values, **size)


def _constants(*values: np.ndarray) -> tuple[Array, ...]:
    return tuple(pt.constant(value) for value in values)


def _pert(low: Array, high: Array, a: Array, b: Array, size: Array) -> Array:
    return low + (high - low) * pm.Beta.dist(a, b, size=size)


def _pert_logp(value: Array, low: Array, high: Array, a: Array, b: Array) -> Array:
    return pm.logp(pm.Beta.dist(a, b), (value - low) / (high - low)) - pt.log(high - low)


def _pert_mean(rv: Array, size: Array, low: Array, high: Array, a: Array, b: Array) -> Array:
    return pt.full(size, low + (high - low) * a / (a + b))
