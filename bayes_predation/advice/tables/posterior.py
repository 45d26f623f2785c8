"""Reference points as ArviZ takes them, and measures of their precision."""

import numpy as np
import xarray as xr

from bayes_predation.advice.equilibria.responsive_points import Points
from bayes_predation.common import mixing
from bayes_predation.common.summaries import relative_interquartile_range, shortest_interval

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
    found = dict.fromkeys(("hdi_lower", "hdi_upper", "ess", "mcse"), np.nan)
    defined = np.minimum(values[~np.isnan(values)], HUGE)
    found["riq"] = float(relative_interquartile_range(values[~np.isnan(values)])) if len(defined) else np.nan
    if len(defined) and not np.ptp(defined):
        found |= {"hdi_lower": defined[0], "hdi_upper": defined[0], "mcse": 0.0}
    elif len(defined) >= LEAST_DRAWS * chains:
        by_chain = defined.reshape(chains if len(defined) == len(values) else 1, -1)
        found["hdi_lower"], found["hdi_upper"] = shortest_interval(defined, HDI)
        with np.errstate(all="ignore"):
            found["ess"] = mixing.bulk_ess(by_chain)
            # There is no error for a median that is also the largest value, as that of a capped point may be.
            at_top = np.median(defined) == defined.max()
            found["mcse"] = 0.0 if at_top else mixing.error_of_median(by_chain)
    return {name: np.inf if value > HUGE / 4 else float(value) for name, value in found.items()}
