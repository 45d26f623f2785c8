"""Whether the process errors, and the errors of the link to consumption, look like the noise they should be.

Posterior means vary far less than the errors themselves, and the less so the less the data say. So each pattern in
them is judged against the spread that it would have under the model, which makes it a score test.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks import patterns
from bayes_predation.checks.check import Check, graded_below, worst
from bayes_predation.checks.linear import LinearModel, linearised
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import file_name
from bayes_predation.inference.result import Result
from bayes_predation.sampler.density import evaluate

CAUTION = 0.2
FAIL = 0.05


def process_errors(result: Result) -> Check:
    errors = result.builder.errors
    if not errors:
        raise InputError("this model has no process error and no predators, so there is nothing to check.")
    values = evaluate(
        result.builder.model, {name: part.values for name, part in errors.items()}, result.posterior
    )
    linear = linearised(result)
    rows = []
    nodes = {}
    eaten = {f"consumption by {file_name(one)}": f"consumption by {one}" for one in result.spec.predators}
    for number, (name, part) in enumerate(errors.items()):
        label = eaten.get(name, name)
        mean = xr.DataArray(
            values[name].mean(axis=(0, 1)), part.coords, tuple(part.coords), attrs={"source": label}
        )
        rows.append(
            {"errors": label} | _row(linear, name, mean["year"].broadcast_like(mean).to_numpy().ravel())
        )
        nodes[f"errors_{number}"] = mean.to_dataset(name="mean").assign_attrs(source=label)
    table = pd.DataFrame(rows).astype({"step_year": "Int64"})
    table["p"] = np.minimum(table["p"] * table["p"].count(), 1)
    table["verdict"] = [graded_below(p, CAUTION, FAIL) for p in table["p"]]
    faults = [f"{row['errors']} {_fault(row)}" for _, row in table.iterrows() if row.verdict != "pass"]
    finding = (
        f"Errors are not noise: {'; '.join(faults)}."
        if faults
        else "No process error has a bias, a trend or a step."
    )
    threshold = (
        "The mean of each kind of error, its slope over the years and its largest step, as z-scores. A blank is a "
        "pattern that the data cannot show. The p-value allows for all the tests made: caution below "
        f"{CAUTION:g}, and fail below {FAIL:g}. Survival that falls suggests deaths that the model lacks, from "
        "nature or from unreported catch. A biased link means that the stock's data and the consumption priors "
        "disagree."
    )
    return Check(
        "process_errors", worst(table["verdict"]), finding, threshold, table, xr.DataTree.from_dict(nodes)
    ).of(result)


def _row(linear: LinearModel, name: str, years: np.ndarray) -> dict[str, float | None]:
    starts = patterns.splits(np.floor(years))
    shapes = np.vstack(
        [years - years.mean(), np.ones(len(years)), *(_step(years, start) for start in starts)]
    )
    scores, correlations, _ = linear.scores(name, shapes)
    seen = np.flatnonzero(np.isfinite(scores))
    steps = scores[2:]
    best = int(np.nanargmax(np.abs(steps))) if np.isfinite(steps).any() else None
    return {
        "bias_z": scores[1],
        "trend_z": scores[0],
        "step_z": np.nan if best is None else steps[best],
        "step_year": None if best is None else int(starts[best]),
        "p": patterns.largest(scores, np.abs(correlations[seen[:-1], seen[1:]])),
    }


def _step(years: np.ndarray, start: float) -> np.ndarray:
    return (years >= start) - (years >= start).mean()


def _fault(row: pd.Series) -> str:
    faults = [
        (row.bias_z, f"is {'above' if row.bias_z > 0 else 'below'} what is expected"),
        (row.trend_z, f"{'rises' if row.trend_z > 0 else 'falls'} over the years"),
        (row.step_z, f"is {'higher' if row.step_z > 0 else 'lower'} from {row.step_year} on"),
    ]
    return max(faults, key=lambda fault: np.nan_to_num(abs(fault[0])))[1]
