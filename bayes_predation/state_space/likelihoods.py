"""Each record as an observed variable, with a density that can be both evaluated and drawn."""

from itertools import combinations

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lcdf

from bayes_predation.common.arrays import Array
from bayes_predation.state_space import compositions
from bayes_predation.state_space.builder import Builder, Scatter
from bayes_predation.state_space.correlated import AgeErrors
from bayes_predation.state_space.records import Record
from bayes_predation.state_space.sharing import by_age, by_cell, shared


def observe(builder: Builder, record: Record, expected: Array) -> None:
    """Add the record to the model. ``expected`` is laid out as its values, in any scale for a composition."""
    rows = record.rows
    name = record.name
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
            dispersion = builder.parameter(f"{name}_dispersion", record.dispersion, is_scale=True)
            parameters["dispersion"] = dispersion[None]
        if record.sd is not None:
            parameters["sd"] = _multiplied(builder, record, _estimated_sd(builder, record)[None, :])
            builder.scatter[name] = Scatter(parameters["sd"] * np.ones(observed.shape))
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
        estimated = _estimated_by_cell(builder, record, centre)
        sd = pt.sqrt(known**2 + estimated**2) if known.any() else estimated
    each = sd * pt.ones(observed.shape)
    if record.correlation is None and not record.outlier_share:
        builder.scatter[name] = Scatter(each)
        pm.LogNormal(name, pt.log(centre), sd, **options)
        return
    form = record.correlation.form if record.correlation else "independent"
    errors = AgeErrors(record.present, form, record.outlier_share)
    correlations = _correlations(builder, record)
    matrix = errors.matrix(correlations) if record.correlation else None
    builder.scatter[name] = Scatter(each, matrix, record.outlier_share)
    parameters = {"centre": centre, "sd": each, "correlations": correlations[None]}
    builder.custom(name, observed.shape, parameters, errors.logp, errors.draw, batched=True, **options)


def _estimated_sd(builder: Builder, record: Record) -> Array:
    """The sd at each of the record's ages, or its one sd if it has none."""
    assert record.sd is not None
    name = record.name
    if "age" in record.values.dims:
        ages = record.values.age.to_numpy()
        return by_age(builder, name, "sd", record.sd, record.groups, ages, dim=f"{name}_ages")
    if record.groups:
        return shared(builder, record.groups[0].name, "sd", record.sd)
    return builder.parameter(f"{name}_sd", record.sd, is_scale=True)


def _estimated_by_cell(builder: Builder, record: Record, centre: Array) -> Array:
    rows = record.rows
    sd = _estimated_sd(builder, record)
    if "age" in record.values.dims:
        sd = sd[rows[1]]
    if record.variance_power is not None:
        ages = record.values.age.to_numpy()
        groups = record.variance_power_groups
        power = by_age(
            builder, record.name, "variance_power", record.variance_power, groups, ages, otherwise=2
        )
        # The sd is that at the typical size of its group's observations, which keeps it apart from the power.
        logs = np.log(record.values.to_numpy()[rows])
        typical = np.zeros(len(rows[0]))
        for group in record.groups:
            if (own := np.isin(ages[rows[1]], group.ages)).any():
                typical[own] = logs[own].mean()
        excess = power[rows[1]] - 2
        if record.overridden is not None:
            excess = excess * ~record.overridden[rows]
        relative = pt.exp(excess * (pt.log(centre) - typical))
        sd = pt.sqrt(pt.log1p(pt.expm1(sd**2) * relative))
    sd = _multiplied(builder, record, sd)
    return sd if isinstance(record.sd_factor, float) else sd * record.sd_factor[rows]


def _multiplied(builder: Builder, record: Record, sd: Array) -> Array:
    """``sd``, which is laid out as the observed variable, times the multiplier of each cell."""
    if not record.sd_multipliers:
        return sd
    return sd * by_cell(builder, record.name, "sd_multiplier", record.sd_multipliers)[record.rows]


def _correlations(builder: Builder, record: Record) -> Array:
    """Those of neighbouring ages, or the partial ones of every pair."""
    given = record.correlation
    ages = record.values.age.to_numpy()
    if given is None:
        return pt.zeros(1)
    if given.form == "ar1":
        return by_age(builder, record.name, "correlation", given.prior, given.groups, ages[:-1])
    pairs = {f"{record.name}_pair": [f"{one} and {other}" for one, other in combinations(ages, 2)]}
    name = f"{record.name}_partial_correlation"
    return pt.atleast_1d(builder.parameter(name, given.prior, pairs, is_scale=True))


def _bounded_logp(middle: Array, centre: Array, half_width: Array, blur: Array) -> Array:
    """The chance that the blurred catch lies within the bounds, as a density of their geometric mean."""
    # By symmetry the lower tail serves on both sides, where the normal's CDF keeps its precision.
    distance = pt.abs(pt.log(middle) - pt.log(centre))
    near, far = (normal_lcdf(0, 1, (edge - distance) / blur) for edge in (half_width, -half_width))
    return near + pt.log1mexp(far - near) - pt.log(2 * half_width * middle)


def _bounded_draw(rng: np.random.Generator, centre: Array, half_width: Array, blur: Array) -> np.ndarray:
    return centre * np.exp(rng.uniform(-half_width, half_width) + rng.normal(0, blur))
