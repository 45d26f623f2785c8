"""Lets a user's function add to a model, and works out what the sampler and the checks need to know of that."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.transforms import Transform
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.xtensor.type import XTensorType

from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed
from bayes_predation.sampler.density import observed_values
from bayes_predation.sampler.transforms import with_both_bounds
from bayes_predation.state_space.builder import Added, Builder, Scatter
from bayes_predation.state_space.records import Record


def extend(builder: Builder, function: Callable[[pm.Model], object]) -> None:
    model = builder.model
    before = set(builder.model.named_vars)
    with model:
        returned = function(model)
    if isinstance(returned, pm.Model) and returned is not model:
        raise InputError(
            "extend: it returns another model, which would not be fitted. Add to the one that it is given."
        )
    _refuse_named_tensors([variable for name, variable in model.named_vars.items() if name not in before])
    free, observed, potentials = (
        [variable for variable in variables if variable.name not in before]
        for variables in (model.free_RVs, model.observed_RVs, model.potentials)
    )
    for rv in free:
        model.rvs_to_transforms[rv] = with_both_bounds(model.rvs_to_transforms[rv])
    series = [record for rv in observed if (record := _yearly(builder, rv))]
    variables, observations, others = ([one.name for one in part] for part in (free, observed, potentials))
    builder.added = Added(variables, observations, others, series)
    builder.scales += _scales(model, free, observed)
    builder.start |= _starts(model, free)


def _refuse_named_tensors(added: Sequence[TensorVariable]) -> None:
    """Neither the tape nor the checks can follow the tensors of ``pymc.dims``."""
    names = [
        variable.name
        for variable in added
        if any(isinstance(one.type, XTensorType) for one in ancestors([variable]))
    ]
    if names:
        raise InputError(
            f"extend: {listed(names)} {'uses' if len(names) == 1 else 'use'} pymc.dims, which cannot be fitted "
            'here. Use PyMC\'s ordinary variables, as in pm.Normal("x", dims="year").'
        )


def _scales(model: pm.Model, free: Sequence[TensorVariable], observed: Sequence[TensorVariable]) -> list[str]:
    """The positive numbers that govern other variables, or the spread of observations."""
    governed = [parameter for rv in free for parameter in rv.owner.inputs]
    governed += [parameter for rv in observed for parameter in rv.owner.op.dist_params(rv.owner)[1:]]
    governing = set(ancestors(governed))
    is_positive = {rv: getattr(model.rvs_to_transforms[rv], "name", "") == "log" for rv in free}
    return [rv.name for rv in free if rv in governing and is_positive[rv] and not rv.ndim]


def _starts(model: pm.Model, free: Sequence[TensorVariable]) -> dict[str, np.ndarray]:
    """PyMC's own, which heed any ``initval``. Without one, a start that is out of bounds is moved within them."""
    if not free:
        return {}
    pymcs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=False,
    )
    starts = dict(zip(model.free_RVs, pymcs, strict=True))
    for rv in free:
        if model.rvs_to_initial_values[rv] is None:
            starts[rv] = graph_replace(_within_bounds(rv, model.rvs_to_transforms[rv]), starts, strict=False)
    with np.errstate(all="ignore"):
        values = pm.draw([starts[rv] for rv in free], random_seed=0, mode="FAST_COMPILE")
    return {rv.name: np.asarray(value) for rv, value in zip(free, values, strict=True)}


def _within_bounds(rv: TensorVariable, transform: Transform | None) -> TensorVariable:
    """The variable, with 0 for each unconstrained number that is not finite.

    PyMC starts an ordered variable at equal values, and a truncated normal with some infinite bounds at infinity.
    """
    unconstrained = transform.forward(rv, *rv.owner.inputs) if transform else rv
    finite = pt.where(pt.isinf(unconstrained) | pt.isnan(unconstrained), 0, unconstrained)
    return transform.backward(finite, *rv.owner.inputs) if transform else finite


def _yearly(builder: Builder, rv: Any) -> Record | None:
    """A normal or lognormal series, whose dimension lists some of the model's years in order, is a record."""
    model = builder.model
    likelihood = rv.owner.op.name
    dims = model.named_vars_to_dims.get(rv.name, ())
    years = np.array(model.coords["year"])
    if likelihood not in ("normal", "lognormal") or len(dims) != 1 or rv.ndim != 1:
        return None
    own = np.array(model.coords.get(dims[0]) or ())
    if not (own.size and own.dtype.kind in "iuf" and np.isin(own, years).all() and (np.diff(own) > 0).all()):
        return None
    centre, sd = (pt.broadcast_to(part, own.shape) for part in rv.owner.op.dist_params(rv.owner))
    builder.expected[rv.name] = pt.exp(centre) if likelihood == "lognormal" else centre
    builder.scatter[rv.name] = Scatter(sd)
    values = xr.DataArray(observed_values(model, rv).astype(float), {"year": own.astype(int)}, "year")
    return Record(rv.name, f"added.{rv.name}", likelihood, values.reindex(year=years))
