"""Draws to rows of ``summary.csv``: a median and a 95% equal-tailed interval."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

SPLITS = ["year", "season", "age", "fleet", "predator"]
COLUMNS = ["stock", "quantity", *SPLITS, "median", "lower", "upper", "unit", "converged"]
QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
POINT_COLUMNS = ["stock", "name", "m2_basis", *QUANTILES, "unit", "defined_share", "converged"]
"""Those of ``reference_points.csv``."""
RATE = "per year"
"""The unit of F and M."""


class Quantity(NamedTuple):
    """A reported series. Several may share a name, each split by other dimensions."""

    name: str
    draws: xr.DataArray
    unit: str


def interval(draws: xr.DataArray) -> xr.Dataset:
    """``median``, ``lower`` and ``upper`` over whichever of ``chain`` and ``draw`` are present."""
    over = [dim for dim in ("chain", "draw") if dim in draws.dims]
    if not over:
        return xr.Dataset(dict.fromkeys(QUANTILES, draws))
    cells = draws.isel(dict.fromkeys(over, 0), drop=True).drop_vars(over, errors="ignore")
    values = np.array(draws.transpose(*cells.dims, *over).to_numpy(), float, order="C")
    levels = _quantiles(values.reshape(*cells.shape, math.prod(draws.sizes[dim] for dim in over)))
    return xr.Dataset(
        {name: (cells.dims, levels[..., place]) for place, name in enumerate(QUANTILES)}, cells.coords
    )


def _quantiles(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which is sorted in place: that is several times quicker than NumPy's own search."""
    values.sort()
    places = (values.shape[-1] - 1) * np.array(list(QUANTILES.values()))
    if np.isinf(values).any():  # infinities cannot be interpolated
        levels = values[..., np.round(places).astype(int)]
    else:
        below = values[..., np.floor(places).astype(int)]
        above = values[..., np.ceil(places).astype(int)]
        levels = below + (above - below) * (places % 1)
    return np.where(np.isnan(values[..., -1:]), np.nan, levels)


def shortest_interval(draws: np.ndarray, share: float) -> tuple[float, float]:
    """The highest-density interval of a single mode."""
    ordered = np.sort(draws)
    span = int(share * len(draws))
    start = np.argmin(ordered[span:] - ordered[: len(draws) - span])
    return ordered[start], ordered[start + span]


def relative_interquartile_range(draws: np.ndarray, axis: int | tuple[int, ...] = 0) -> np.ndarray:
    """ASPIC's RIQ: the interquartile range over the size of the median. It is NaN where that is 0 or infinite."""
    method: Any = "nearest" if np.isinf(draws).any() else "linear"
    lower, median, upper = np.quantile(draws, [0.25, 0.5, 0.75], axis=axis, method=method)
    with np.errstate(invalid="ignore"):
        return (upper - lower) / np.where(np.isfinite(median) & (median != 0), np.abs(median), np.nan)


def summary_rows(quantity: str, draws: xr.DataArray, unit: str, riq: bool = False) -> pd.DataFrame:
    """One row for each cell of ``draws``. Cells that hold no value (NaN) give no row."""
    levels = interval(draws.reset_coords(drop=True))
    if riq:
        levels["riq"] = draws.reset_coords(drop=True).reduce(relative_interquartile_range, ["chain", "draw"])
    rows = levels.to_dataframe().reset_index() if levels.dims else levels.to_pandas().to_frame().T
    return rows.dropna(subset="median").assign(quantity=quantity, unit=unit)


def summary_table(stock: str, parts: Iterable[pd.DataFrame], converged: bool) -> pd.DataFrame:
    """Rows from :func:`summary_rows`, in the columns of ``summary.csv``."""
    table = pd.concat(parts, ignore_index=True).assign(stock=stock, converged=converged)
    whole = dict.fromkeys(["year", "season", "age"], "Int64")
    return table.reindex(columns=[*COLUMNS, *(["riq"] if "riq" in table else [])]).astype(
        whole | dict.fromkeys(QUANTILES, np.float64)
    )


def thinned(draws: xr.Dataset, most: int) -> xr.Dataset:
    """At most ``most`` draws in all, evenly spaced along each chain."""
    step = math.ceil(draws.sizes["chain"] * draws.sizes["draw"] / most)
    return draws.isel(draw=slice(None, None, step))
