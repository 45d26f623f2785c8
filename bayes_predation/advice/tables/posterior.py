"""Reference points as ArviZ takes them, their medians and intervals, and measures of their precision."""

import numpy as np
import xarray as xr

from bayes_predation.advice.equilibria.responsive_points import Points
from bayes_predation.common import mixing
from bayes_predation.common.summaries import QUANTILES, relative_interquartile_range, shortest_interval

HDI = 0.95
LEAST_DRAWS = 8
HUGE = 1e100
"""Stands in for infinity, in measures that go by rank."""


def as_posterior(points: Points, largest: np.ndarray, chains: int) -> xr.Dataset:
    """ArviZ needs finite draws. An infinite size is put at the largest finite one, or else at ``largest``."""
    variables = {}
    for name, (values, unit) in points.items():
        if np.isinf(values).any():
            finite = values[np.isfinite(values)]
            values = np.where(np.isinf(values), finite.max() if finite.any() else largest, values)
        if not np.isnan(values).all():
            variables[name] = ("chain", "draw"), values.reshape(chains, -1), {"unit": unit}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(len(largest) // chains)})


def precision(values: np.ndarray, chains: int) -> dict[str, float]:
    """Over the draws that are defined: the 95% HDI, the bulk ESS, the median's Monte Carlo error and the RIQ."""
    found = dict.fromkeys(("hdi_lower", "hdi_upper", "ess"), np.nan)
    defined = _defined(values)
    found["mcse"] = error_of_median(values, chains)
    found["riq"] = float(relative_interquartile_range(values[~np.isnan(values)])) if len(defined) else np.nan
    if len(defined) and not np.ptp(defined):
        found |= {"hdi_lower": defined[0], "hdi_upper": defined[0]}
    elif (by_chain := _by_chain(values, chains)) is not None:
        found["hdi_lower"], found["hdi_upper"] = shortest_interval(defined, HDI)
        with np.errstate(all="ignore"):
            found["ess"] = mixing.bulk_ess(by_chain)
    return {name: _restored(value) for name, value in found.items()}


def error_of_median(values: np.ndarray, chains: int) -> float:
    """Its Monte Carlo standard error, over the draws that are defined. NaN if they are too few."""
    defined = _defined(values)
    if len(defined) and not np.ptp(defined):
        return 0.0
    if (by_chain := _by_chain(values, chains)) is None:
        return np.nan
    # Draws that tie at the top, as those of a capped point do, are told apart only from below.
    sign = -1 if np.median(defined) == defined.max() else 1
    with np.errstate(all="ignore"):
        return _restored(mixing.error_of_median(sign * by_chain))


def error_of_share(happens: np.ndarray, chains: int) -> float:
    """The Monte Carlo standard error of the share of draws in which something happens."""
    share = happens.mean()
    count = len(happens)
    by_chain = _by_chain(happens.astype(float), chains)
    independent = count if by_chain is None else min(count, mixing.mean_ess(by_chain))
    return float(np.sqrt(share * (1 - share) / max(independent - 1, 1)))


def _defined(values: np.ndarray) -> np.ndarray:
    return np.minimum(values[~np.isnan(values)], HUGE)


def _by_chain(values: np.ndarray, chains: int) -> np.ndarray | None:
    defined = _defined(values)
    if len(defined) < LEAST_DRAWS * chains:
        return None
    return defined.reshape(chains if len(defined) == len(values) else 1, -1)


def _restored(value: float) -> float:
    return np.inf if value > HUGE / 4 else float(value)


def described(values: np.ndarray) -> dict[str, np.ndarray]:
    """:func:`describe` for each row of (row, draw)."""
    return dict(zip(QUANTILES, quantiles(values), strict=True)) | {
        "defined_share": (~np.isnan(values)).mean(-1)
    }


def quantiles(values: np.ndarray) -> np.ndarray:
    """(level, ...) from (..., draw), over the defined draws. Sorting is far faster than ``nanquantile``."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    place = last * np.array(list(QUANTILES.values()))
    below, above = (
        np.take_along_axis(ordered, whole(place).astype(int), -1) for whole in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.moveaxis(np.where(np.isinf(above), above, below + (above - below) * (place % 1)), -1, 0)


def describe(draws: np.ndarray) -> dict[str, float]:
    """The median and interval of the draws that are defined, and their share."""
    return {name: float(value) for name, value in described(draws).items()}


def over(f: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """F as a multiple of its limit. Where the limit is 0, any fishing is infinitely too much."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((f == 0) & (limit == 0), 0.0, f / limit)
