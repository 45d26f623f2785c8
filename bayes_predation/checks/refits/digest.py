"""The few results of a fit that checks compare from one refit to the next."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_predation.advice.basis import points_of
from bayes_predation.advice.models import model_of
from bayes_predation.advice.tables.bases import RESPONSIVE
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.posterior import describe, error_of_median, error_of_share
from bayes_predation.common.summaries import interval
from bayes_predation.inference.result import Result
from bayes_predation.state_space.endings import years_without_catch

POINTS = ("f40", "fmsy", "msy", "lrp")


def main_series(result: Result) -> dict[str, xr.DataArray]:
    """The stock's size, F, recruitment and M2 by year, as far as the model has them. F ends with the catch."""
    names = [model_of(result.spec).size, "fbar", "recruitment", "m2"]
    found = {name: draws for name in names if (draws := result.draws(name)) is not None}
    last = result.spec.years[1] - years_without_catch(result.data.records)
    return found | {"fbar": found["fbar"].sel(year=slice(None, last))}


def headline(result: Result) -> dict[str, np.ndarray]:
    """Draws of the last year's state, and of the main reference points; NaN where undefined.

    The points are at long-term M2, where each draw's rest on that draw alone.
    """
    return _headline(result, points_of(result), "long_term")


def _headline(result: Result, reference: ReferencePoints, basis: str) -> dict[str, np.ndarray]:
    found = {name: draws.isel(year=-1).to_numpy().ravel() for name, draws in main_series(result).items()}
    points = reference.usable(basis)
    found |= {name: points[name][0] for name in POINTS if name in points}
    return found | {f"{reference.size}_over_lrp": found[reference.size] / points["lrp"][0]}


def series_digest(result: Result) -> xr.Dataset:
    """The median and interval of each main series."""
    levels = {name: interval(draws).to_dataarray("statistic") for name, draws in main_series(result).items()}
    return xr.Dataset({name: values.reindex(year=result.data.years) for name, values in levels.items()})


def advice_digest(result: Result, changes: Mapping[str, object] | None = None) -> xr.Dataset:
    """The main series, and each headline result's median or chance with its Monte Carlo error.

    The points are those that lead the advice, with any ``changes`` to their settings.
    """
    reference = points_of(result, changes)
    basis = reference.quickest(reference.basis, "lrp")
    found = {
        name: (describe(draws)["median"], error_of_median(draws, reference.chains))
        for name, draws in _headline(result, reference, basis).items()
    }
    found["f_limit"] = (
        float(np.median(reference.limits(basis)["f_limit"])),
        reference.error_of("f_limit", basis),
    )
    status = reference.status_on(basis)
    found |= {name: (status[name], status[f"{name}_mcse"]) for name in ("p_below_lrp", "p_overfishing")}
    if basis == RESPONSIVE and reference.equilibria.has_predators:
        doomed = reference.responsive.doomed
        found["p_no_recovery"] = doomed.mean(), error_of_share(doomed, reference.chains)
    values, errors = np.transpose(list(found.values()))
    names = {"result": list(found)}
    return series_digest(result).assign(
        headline=xr.DataArray(values, names, "result"), headline_mcse=xr.DataArray(errors, names, "result")
    )
