"""Consumption at age, in tonnes and numbers, and the mortality that it stands for."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common.arrays import Array
from bayes_predation.common.errors import InputError, spans

type Labelled = xr.DataArray | pd.DataFrame | pd.Series | dict[float, float]


def eaten_at_age(tonnes: Array, composition: Array, weight: Array) -> tuple[Array, Array]:
    """Tonnes and thousands of fish eaten at each age, for NumPy arrays and PyTensor variables alike.

    ``composition`` is in proportion to the numbers eaten, and ``weight`` is in kg; age is their last axis.
    """
    thousands = tonnes[..., None] * composition / (composition * weight).sum(axis=-1, keepdims=True)
    return thousands * weight, thousands


def split_mortality(z: Array, m1: Array, eaten: Array, landed: Array) -> tuple[Array, Array]:
    """F and M2: what Z leaves after M1, shared by the numbers landed and eaten (Overholtz et al. 1991).

    Parameters
    ----------
    z, m1
        Total and residual mortality, per year. All four arguments broadcast together.
    eaten, landed
        The numbers of fish eaten and landed, in the same unit.

    Returns
    -------
    f, m2
        Fishing and predation mortality, per year.
    """
    each = (z - m1) / (eaten + landed)
    return each * landed, each * eaten


def by_abundance(eaten: xr.DataArray, numbers: Labelled, weight: Labelled) -> xr.Dataset:
    """Consumption at age if prey are taken in proportion to their numbers (Overholtz et al. 1991).

    Parameters
    ----------
    eaten
        Tonnes, as from ``Consumption.sample``.
    numbers
        The numbers in the sea of the ages that are eaten, in any unit: a DataArray with a dimension
        ``age``, a Series by age, or a DataFrame with a row for each year and a column for each age.
    weight
        Mean weight in kg, in any of the same forms.

    Returns
    -------
    xarray.Dataset
        ``tonnes`` and ``thousands`` of fish, on the dimensions of ``eaten`` and ``age``.
    """
    numbers = _on_labels_of(eaten, _labelled(numbers, "numbers", ("year", "age")), "numbers")
    weight = _on_labels_of(eaten, _labelled(weight, "weight", ("year", "age")), "weight")
    weight = _on_labels_of(numbers, weight, "weight")
    if not ((numbers * weight).sum("age") > 0).all() or ((numbers > 0) & (weight == 0)).any():
        raise InputError("numbers: each year needs some fish, and each age with fish a weight above 0.")
    tonnes, thousands = xr.apply_ufunc(
        eaten_at_age,
        eaten,
        numbers,
        weight,
        input_core_dims=[[], ["age"], ["age"]],
        output_core_dims=[["age"]] * 2,
    )
    return xr.Dataset(
        {"tonnes": tonnes.assign_attrs(unit="t"), "thousands": thousands.assign_attrs(unit="thousands")}
    )


def by_lengths(eaten: xr.DataArray, lengths: Labelled, key: Labelled, weight: Labelled) -> xr.Dataset:
    """Consumption at age from the lengths of prey in stomachs (Moustahfid et al. 2009).

    Parameters
    ----------
    eaten, weight
        As for :func:`by_abundance`.
    lengths
        Prey counted at each length: a Series by length, a DataFrame with a row for each year and a column
        for each length, or a DataArray with a dimension ``length``.
    key
        The age-length key, as counts or shares: a DataFrame with a row for each length and a column for
        each age, or a DataArray, which may also have ``year``.

    Returns
    -------
    xarray.Dataset
        ``tonnes`` and ``thousands`` of fish, on the dimensions of ``eaten`` and ``age``.
    """
    lengths = _on_labels_of(eaten, _labelled(lengths, "lengths", ("year", "length")), "lengths")
    lengths = lengths.isel(length=(lengths > 0).any([dim for dim in lengths.dims if dim != "length"]).values)
    key = _labelled(key, "key", ("length", "age"))
    if "length" not in key.dims:
        raise InputError("key: it has no lengths. Give a row for each length and a column for each age.")
    key = _on_labels_of(lengths, _on_labels_of(eaten, key, "key"), "key")
    aged = key.sum("age")
    if (unaged := (aged == 0) & (lengths > 0)).any():
        absent = lengths["length"][unaged.any([dim for dim in unaged.dims if dim != "length"])].values
        raise InputError(f"key: no fish of length {_listed(absent)} was aged. Widen the length classes.")
    return by_abundance(eaten, (lengths * key / aged.where(aged > 0, 1)).sum("length"), weight)


def _labelled(given: object, name: str, dims: tuple[str, str]) -> xr.DataArray:
    if isinstance(given, pd.DataFrame):
        given = xr.DataArray(
            given.to_numpy(), {dims[0]: list(given.index), dims[1]: list(given.columns)}, dims
        )
    elif isinstance(given, pd.Series | dict):
        series = pd.Series(given)
        given = xr.DataArray(series.to_numpy(), {dims[1]: list(series.index)}, dims[1:])
    if not isinstance(given, xr.DataArray) or dims[1] not in given.indexes:
        raise InputError(f'{name}: give a Series, DataFrame or DataArray labelled by "{dims[1]}".')
    if not np.issubdtype(given.dtype, np.number) or not (np.isfinite(given) & (given >= 0)).all():
        raise InputError(f"{name}: a value is missing, negative or not a number. Give numbers of 0 or more.")
    if repeated := [dim for dim, index in given.indexes.items() if not index.is_unique]:
        raise InputError(f"{name}: a {repeated[0]} is given twice. Keep one.")
    return given.reset_coords(drop=True)


def _on_labels_of(leader: xr.DataArray, array: xr.DataArray, name: str) -> xr.DataArray:
    """``array`` at the leader's labels. xarray would drop the ones that it lacks without a word."""
    shared = [dim for dim in array.indexes if dim in leader.indexes]
    for dim in shared:
        if len(absent := leader.indexes[dim].difference(array.indexes[dim])):
            raise InputError(
                f"{name}: it has no {dim} {_listed(absent)}. Add them, or leave them out of the rest."
            )
    return array.sel({dim: leader.indexes[dim].to_numpy() for dim in shared})


def _listed(labels: Any) -> str:
    values = np.asarray(labels)
    return spans(values) if np.issubdtype(values.dtype, np.integer) else ", ".join(map(str, values))[:80]
