"""Each record as an observed variable, with a density that can be both evaluated and drawn."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lcdf

from bayes_predation.common.arrays import Array
from bayes_predation.common.errors import spans
from bayes_predation.state_space import compositions
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.records import Record


def observe(builder: Builder, record: Record, expected: Array) -> None:
    """Add the record to the model. ``expected`` is laid out as its values, in any scale for a composition."""
    rows, name = record.rows, record.name
    if not rows[0].size:
        return
    axes = [record.values[dim].to_numpy() for dim in record.values.dims]
    observed = record.values.to_numpy()[rows]
    if record.is_composition:
        dims = {f"{name}_year": axes[0][rows[0]], f"{name}_age": axes[1]}
    elif len(axes) == 1:
        dims = {f"{name}_year": axes[0][rows[0]]}
    else:
        second = record.values.dims[1]
        dims = {f"{name}_cell": [f"{axes[0][i]} {second} {axes[1][j]}" for i, j in zip(*rows, strict=True)]}
    builder.model.add_coords(dims)
    options = {"observed": np.nan_to_num(observed), "dims": tuple(dims)}

    if record.is_composition:
        present = record.present[rows]
        amounts = expected[rows[0]] * present
        shares = builder.expected[name] = amounts / amounts.sum(axis=1, keepdims=True)
        parameters = {"shares": shares + ~present, "present": present}
        if record.sample_size is not None:
            parameters["size"] = record.sample_size[rows]
        if record.dispersion is not None:
            parameters["dispersion"] = builder.parameter(f"{name}_dispersion", record.dispersion)[None]
        if record.sd is not None:
            parameters["sd"] = _estimated_sd(builder, record)[None, :]
        logp, draw = compositions.FAMILIES[record.likelihood]
        builder.custom(name, observed.shape, parameters, logp, draw, batched=True, **options)
        return

    centre = builder.expected[name] = expected[rows]
    known = np.broadcast_to(record.known_sd, record.values.shape)[rows]
    if record.half_width is not None:
        # Equal bounds are the limit of narrow ones; this is narrow enough to match it to seven digits.
        half_width = np.maximum(record.half_width[rows], 1e-3 * known)
        parameters = {"centre": centre, "half_width": half_width, "blur": known}
        builder.custom(
            name, observed.shape, parameters, _bounded_logp, _bounded_draw, batched=True, **options
        )
        return
    sd = known
    if record.sd is not None:
        estimated = _estimated_sd(builder, record)
        estimated = estimated[rows[1]] if record.groups else estimated
        sd = pt.sqrt(known**2 + estimated**2) if known.any() else estimated
    pm.LogNormal(name, pt.log(centre), sd, **options)


def _estimated_sd(builder: Builder, record: Record) -> Array:
    """The sd at each of the record's ages, or its one sd if it has none."""
    assert record.sd is not None
    labels = {f"{record.name}_ages": [spans(group) for group in record.groups]}
    sd = builder.parameter(f"{record.name}_sd", record.sd, labels, is_scale=True)
    if not record.groups:
        return sd
    group_of = {age: number for number, group in enumerate(record.groups) for age in group}
    return pt.atleast_1d(sd)[np.array([group_of[age] for age in record.values.age.to_numpy()])]


def _bounded_logp(middle: Array, centre: Array, half_width: Array, blur: Array) -> Array:
    """The chance that the blurred catch lies within the bounds, as a density of their geometric mean."""
    # By symmetry the lower tail serves on both sides, where the normal's CDF keeps its precision.
    distance = pt.abs(pt.log(middle) - pt.log(centre))
    near, far = (normal_lcdf(0, 1, (edge - distance) / blur) for edge in (half_width, -half_width))
    return near + pt.log1mexp(far - near) - pt.log(2 * half_width * middle)


def _bounded_draw(rng: np.random.Generator, centre: Array, half_width: Array, blur: Array) -> np.ndarray:
    return centre * np.exp(rng.uniform(-half_width, half_width) + rng.normal(0, blur))
