"""Hindcasts: each of the last years' observations, predicted from the years before it.

That year's catch is used too, unless the assessment itself lacks its last year's catch.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, stdtr

from bayes_predation.checks.check import Check, graded, not_predicted, worst
from bayes_predation.checks.refits.batch import Batch, Job, ModelChanges, Outcome, left_out, usable_digests
from bayes_predation.checks.refits.peeling import ending_in, peel_years
from bayes_predation.inference.extension import Extension
from bayes_predation.inference.families import SERIES, STATES, family_of
from bayes_predation.inference.forward import log_densities
from bayes_predation.inference.result import Result, built, run
from bayes_predation.sampler.density import evaluate, labelled
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec, as_keys, changed, value_at
from bayes_predation.spec.yearly import WideTable
from bayes_predation.state_space.records import Record

NAIVE = 1.0
POOR = 1.5
CHANCE = 0.05


def one_year_ahead(result: Result, peels: int, settings: Settings, batch: Batch) -> dict[int, Outcome]:
    years = [year + 1 for year in peel_years(result, peels)]
    catches = [record for record in result.data.records if not is_withheld(result.spec, record)]
    jobs = [
        Job.of(
            f"{result.spec.name}, predicting {year}",
            predict_last_year,
            result.spec,
            settings,
            ending_in(result, year, catches),
            extension=result.extension,
        )
        for year in years
    ]
    return dict(zip(years, batch.run(jobs), strict=True))


def hindcast(result: Result, peels: int, settings: Settings, batch: Batch) -> Check:
    outcomes = one_year_ahead(result, peels, settings, batch)
    digests = usable_digests(outcomes)
    rows = []
    nodes = {}
    for record in result.records:
        if not is_withheld(result.spec, record):
            continue
        observed = on_its_scale(record, record.values)
        predicted = xr.full_like(observed, np.nan)
        for year, digest in digests.items():
            if record.name in digest:
                predicted.loc[year] = on_its_scale(record, digest[record.name].rename(_own_dims(record)))
        # The naive prediction is the latest earlier observation.
        naive = pd.DataFrame(observed.to_numpy()).ffill().shift().to_numpy().reshape(observed.shape)
        errors = abs(predicted - observed).to_numpy()
        naive_errors = abs(observed - naive).to_numpy()
        if (both := np.isfinite(errors + naive_errors)).any() and naive_errors[both].any():
            mase = errors[both].mean() / naive_errors[both].mean()
            rows.append(
                {
                    "source": record.key,
                    "mase": mase,
                    "predictions": int(both.sum()),
                    "p_no_worse": _no_worse(np.where(both, errors - naive_errors, np.nan)),
                }
            )
            shows = "mean age" if record.is_composition else "log index" if record.is_logged else "value"
            nodes[record.name] = xr.Dataset(
                {"observed": observed, "predicted": predicted}, attrs={"source": record.key, "shows": shows}
            )
    table = pd.DataFrame(rows, columns=["source", "mase", "predictions", "p_no_worse"])
    table["verdict"] = [
        graded(row.mase, NAIVE, POOR if row.p_no_worse * len(table) < CHANCE else np.inf)
        for row in table.itertuples()
    ]
    complete = len(digests) == peels
    finding = (
        f"The model beats last year's value for {(table['mase'] <= NAIVE).sum()} of {len(table)} sources."
        if rows
        else "There was nothing to predict."
    )
    threshold = (
        "MASE is the mean absolute error of one-year-ahead predictions, over that of the previous "
        "observation; on logs, or on mean age for proportions. "
        f"It passes up to {NAIVE:g}. A few predictions can be poor by chance, so it fails only above {POOR:g} and "
        f"with a p-value, from a paired t-test over the years, below {CHANCE:g} shared among the sources."
    )
    verdict = worst(table["verdict"], has_doubt=not (complete and rows))
    finding += left_out(list(outcomes.values())) + not_predicted(result)
    return Check(
        "hindcast", verdict, finding, threshold, table, xr.DataTree.from_dict(nodes), converged=complete
    ).of(result)


def _no_worse(excess: np.ndarray) -> float:
    """The one-sided p-value of errors that exceed the naive ones by so much, by year and perhaps age."""
    by_year = pd.DataFrame(excess).mean(axis=1).dropna()
    if not by_year.std() > 0:
        return np.nan
    return float(stdtr(len(by_year) - 1, -by_year.mean() / by_year.sem()))


def predict_last_year(
    spec: Spec, settings: Settings, extension: Extension | None = None
) -> tuple[Result, xr.Dataset]:
    """Fit with the last year's surveys and compositions withheld; give their predictions and log scores."""
    family = family_of(spec)
    year = spec.years[1]
    data = family.prepare(spec)
    keys = as_keys(spec)
    records = [record for record in data.records if is_withheld(spec, record) and record.present[-1].any()]

    def withholding(withheld: list[Record]) -> Spec:
        paths = [f"{record.key}.data" for record in withheld]
        return changed(
            spec,
            {
                path: WideTable(value_at(keys, path)).ending_in(year - 1).stored | {"hold_last": False}
                for path in paths
            },
        )

    blind = withholding(records)
    # A source in its first year has no fitted parameters to be predicted from.
    data = family.prepare(withholding([record for record in records if not record.present[:-1].any()]))
    builder = built(spec, data, extension)
    digest = xr.Dataset()
    added = [record for record in builder.added.records if record.present[-1]]
    masked = {
        one.name: np.r_[one.values.to_numpy()[one.rows][:-1], np.nan] if one.present[:-1].any() else None
        for one in added
    }
    model: ModelChanges = {"observed": masked, "extension": extension} if extension else {}
    result = run(blind, settings.for_refit([*SERIES, *STATES]), **model)
    if not (records := [record for record in (*records, *added) if record.present[:-1].any()]):
        return result, digest
    names = [record.name for record in records]
    expected = labelled(
        builder.model,
        evaluate(builder.model, {name: builder.expected[name] for name in names}, result.posterior),
    )
    densities = log_densities(builder.model, names, result.posterior)
    for record in records:
        last = record.unpack(expected[record.name]).isel(year=-1, drop=True)
        digest_dims = {dim: own for own, dim in _own_dims(record).items()}
        digest[record.name] = prediction(record, last).rename(digest_dims)
        joint = densities[record.name].to_numpy()[..., record.rows[0] == len(data.years) - 1].sum(axis=-1)
        digest[f"{record.name}_score"] = logsumexp(joint) - np.log(joint.size)
    return result, digest


def prediction(record: Record, draws: xr.DataArray) -> xr.DataArray:
    """The mean on the scale on which it is judged. The log of a plain mean would be too high."""
    if record.is_composition or not record.is_logged:
        return draws.mean(["chain", "draw"], skipna=False)
    return xr.ufuncs.exp(xr.ufuncs.log(draws).mean(["chain", "draw"], skipna=False))


def is_withheld(spec: Spec, record: Record) -> bool:
    """Catch drives the prediction, so it stays, as does a catch at age from which the total is derived."""
    group, _, rest = record.key.partition(".")
    if group != "fleets":
        return True
    fleet = rest.rpartition(".")[0]
    return record.is_composition and spec.fleets[fleet].catch is not None


def on_its_scale(record: Record, values: xr.DataArray) -> xr.DataArray:
    """The mean age of a composition, and the log of anything else."""
    if record.is_composition:
        return (values * values["age"]).sum("age", min_count=1)
    return xr.ufuncs.log(values) if record.is_logged else values


def _own_dims(record: Record) -> dict[str, str]:
    """Sources differ in their ages, so in a digest each has a dimension of its own."""
    return {f"{record.name}_{dim}": str(dim) for dim in record.values.dims[1:]}
