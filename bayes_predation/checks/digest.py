"""The few results of a fit that checks compare from one refit to the next."""

import numpy as np
import xarray as xr

from bayes_predation.advice.basis import points_of
from bayes_predation.advice.tables.points import describe
from bayes_predation.common.summaries import interval
from bayes_predation.inference.result import Result
from bayes_predation.state_space.endings import years_without_catch

POINTS = ("f40", "fmsy", "msy", "lrp")


def main_series(result: Result) -> dict[str, xr.DataArray]:
    """The stock's size, F, recruitment and M2 by year, as far as the model has them. F ends with the catch."""
    names = ["ssb" if result.draws("ssb") is not None else "biomass", "fbar", "recruitment", "m2"]
    found = {name: draws for name in names if (draws := result.draws(name)) is not None}
    last = result.spec.years[1] - years_without_catch(result.data.records)
    return found | {"fbar": found["fbar"].sel(year=slice(None, last))}


def headline(result: Result, m2_basis: str | None = "long_term") -> dict[str, np.ndarray]:
    """Draws of the last year's state, and of the main reference points; NaN where undefined.

    At long-term M2, each draw's points rest on that draw alone. With no basis they are those that lead the advice.
    """
    found = {name: draws.isel(year=-1).to_numpy().ravel() for name, draws in main_series(result).items()}
    reference = points_of(result)
    basis = m2_basis or reference.quickest(reference.basis, "lrp")
    points = reference.usable(basis)
    found |= {name: points[name][0] for name in POINTS if name in points}
    if basis == "responsive":
        found["f_limit"] = points["f_limit"][0]
    return found | {f"{reference.size}_over_lrp": found[reference.size] / reference.limits(basis)["lrp"]}


def series_digest(result: Result) -> xr.Dataset:
    """The median and interval of each main series."""
    levels = {name: interval(draws).to_dataarray("statistic") for name, draws in main_series(result).items()}
    return xr.Dataset({name: values.reindex(year=result.data.years) for name, values in levels.items()})


def advice_digest(result: Result) -> xr.Dataset:
    """The main series, and beside them each headline result's median and the chance of being below the limit."""
    results = headline(result, None)
    medians = {name: describe(draws)["median"] for name, draws in results.items()}
    ratio = next(draws for name, draws in results.items() if name.endswith("_over_lrp"))
    medians["p_below_lrp"] = (ratio[np.isfinite(ratio)] < 1).mean() if np.isfinite(ratio).any() else np.nan
    return series_digest(result).assign(
        headline=xr.DataArray(list(medians.values()), {"result": list(medians)}, "result")
    )
