"""Whether the process errors, and the errors of the link to consumption, look like the noise they should be."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Check, graded, worst
from bayes_predation.checks.residuals import bias_and_trend
from bayes_predation.common.errors import InputError
from bayes_predation.inference.result import Result
from bayes_predation.sampler.density import evaluate

CAUTION, FAIL = 2.0, 3.0


def process_errors(result: Result) -> Check:
    errors = result.builder.errors
    if not errors:
        raise InputError("this model has no process error and no predators, so there is nothing to check.")
    values = evaluate(
        result.builder.model, {name: part.values for name, part in errors.items()}, result.posterior
    )
    rows, nodes = [], {}
    for number, (name, part) in enumerate(errors.items()):
        draws = values[name].reshape(-1, *values[name].shape[2:])
        mean = xr.DataArray(draws.mean(axis=0), part.coords, tuple(part.coords), attrs={"source": name})
        years = mean["year"].broadcast_like(mean).to_numpy().ravel()
        bias, trend = bias_and_trend(draws.reshape(len(draws), -1), years)
        rows.append(
            {
                "errors": name,
                "bias_z": bias,
                "trend_z": trend,
                "verdict": graded(max(abs(bias), abs(trend)), CAUTION, FAIL),
            }
        )
        nodes[f"errors_{number}"] = mean.to_dataset(name="mean").assign_attrs(source=name)
    table = pd.DataFrame(rows, columns=["errors", "bias_z", "trend_z", "verdict"])
    faults = [
        f"{row.errors} {_fault(row.bias_z, row.trend_z)}"
        for row in table.itertuples()
        if row.verdict != "pass"
    ]
    finding = (
        f"Errors are not noise: {'; '.join(faults)}."
        if faults
        else "No process error is biased or has a trend."
    )
    threshold = (
        "The mean of each kind of error, and its slope over the years, as z-scores: caution beyond "
        f"{CAUTION:g}, and fail beyond {FAIL:g}. Survival that falls suggests a rise in mortality that the "
        "model lacks. A biased link means that the stock's data and the consumption priors disagree."
    )
    return Check(
        "process_errors", worst(table["verdict"]), finding, threshold, table, xr.DataTree.from_dict(nodes)
    ).of(result)


def _fault(bias: float, trend: float) -> str:
    if np.abs(trend) > np.abs(bias):
        return f"{'rises' if trend > 0 else 'falls'} over the years"
    return f"is {'above' if bias > 0 else 'below'} what is expected"
