"""Prior and posterior predictive checks of every source of data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_predation.checks.check import Check, Verdict, graded_below, worst
from bayes_predation.checks.residuals import bayesian_p_value, quantile_residuals, runs_p_value
from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import QUANTILES, thinned
from bayes_predation.common.text import chance
from bayes_predation.inference.forward import ancestral, completed, fresh_stock, replicated
from bayes_predation.inference.result import Result
from bayes_predation.sampler.density import evaluate, labelled
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.predation import LINK
from bayes_predation.state_space.records import Record, source_in_words

SIMULATED_DRAWS = 400
"""Simulating the stock afresh takes milliseconds a draw, so it is done for this many."""
INSIDE = special.ndtri(0.975)
LEAST_SCATTER = 0.3
"""Residuals that scatter less than this, as an exact catch's do, have signs that mean nothing."""


def posterior_predictive(result: Result, fresh: bool, seed: int) -> Check:
    """Replicate the data, and add the replicates to ``result.idata``."""
    builder = result.builder
    rng = np.random.default_rng(seed)
    draws = result.posterior
    if fresh:
        draws = fresh_stock(builder, thinned(draws, SIMULATED_DRAWS), rng)
    replicates = replicated(builder, draws, rng)
    result.idata["predictions" if fresh else "posterior_predictive"] = replicates
    table, data = _compared(result, draws, replicates, rng)
    if fresh:
        return _by_coverage("fresh_predictive", "stocks simulated afresh", table, data).of(result)

    tests = max(int(table["runs_p"].count()), 1)
    table["verdict"] = [_verdict(row.bayesian_p, row.runs_p, tests) for row in table.itertuples()]
    faults = [
        f"{source_in_words(row.source)} (residuals {'run in streaks' if row.runs_p < 0.05 else 'are too large'})"
        for row in table.itertuples()
        if row.verdict != "pass"
    ]
    finding = (
        f"The model misfits {', '.join(faults)}."
        if faults
        else "Given the fitted states, no source of data is misfitted."
    )
    threshold = (
        "Caution if the Bayesian p-value or the runs test's is below 0.05. Fail if the first is below 0.01, or the "
        "second below 0.01 shared among the sources. Coverage is of 95% predictive intervals."
    )
    return Check("posterior_predictive", worst(table["verdict"]), finding, threshold, table, data).of(result)


def prior_predictive(result: Result, seed: int) -> Check:
    """Simulate data from the prior, and add the draws and the replicates to ``result.idata``."""
    builder = result.builder
    rng = np.random.default_rng(seed)
    draws, mixed = prior_draws(builder, SIMULATED_DRAWS, replace(result.settings, seed=seed))
    with np.errstate(all="ignore"):
        draws, lost = _computable(builder, draws)
        replicates = replicated(builder, draws, rng)
        table, data = _compared(result, draws, replicates, rng)
    result.idata["prior"] = draws
    result.idata["prior_predictive"] = replicates
    check = _by_coverage("prior_predictive", "stocks simulated from the prior", table, data)
    if lost:
        note = (
            f" In {chance(lost)} of the prior's draws the stock dies out or overflows, and they are left out."
        )
        check = replace(check, finding=check.finding + note)
    if not mixed:
        caveat = " The prior's own chains have NOT CONVERGED, as is common when it is very wide: take this as rough."
        check = replace(
            check,
            verdict=worst([check.verdict], has_doubt=True),
            finding=check.finding + caveat,
            converged=False,
        )
    return check.of(result)


def prior_draws(builder: Builder, count: int, settings: Settings) -> tuple[xr.Dataset, bool]:
    """Draws from the prior, and whether they can be trusted.

    They are drawn forwards, unless a predator's M2 is a walk. The prior then includes a link to consumption that
    forward draws would ignore, and is sampled by NUTS, with the stock's data masked. So is a prior with an
    extension's potentials.
    """
    if not builder.walk_cells.any() and not builder.added.potentials:
        return completed(builder.model, ancestral(builder, count, settings.seed)), True
    masked = dict.fromkeys(name for name in _observed(builder) if name != LINK)
    brief = replace(settings, draws=500, max_draws=500, progress=False, max_depth=7)
    idata, diagnostics = sample(builder.model, builder.guide, brief, masked)
    return thinned(idata["posterior"].to_dataset(), count), diagnostics.converged


def _computable(builder: Builder, draws: xr.Dataset) -> tuple[xr.Dataset, float]:
    """The draws in which all that is expected is a number, and the share of the others."""
    expected = evaluate(builder.model, builder.expected, draws).values()
    lead = draws.sizes["chain"], draws.sizes["draw"]
    kept = np.all([np.isfinite(values).reshape(*lead, -1).all(axis=(0, 2)) for values in expected], axis=0)
    if not kept.any():
        raise InputError(
            "the stock dies out in every draw of the prior. Give F and consumption realistic priors."
        )
    return draws.isel(draw=kept), float(1 - kept.mean())


def _verdict(bayesian_p: float, runs_p: float, tests: int) -> Verdict:
    """``runs_p`` is NaN, which passes, for a source that had none of the runs ``tests``."""
    return worst([graded_below(bayesian_p, 0.05, 0.01), graded_below(runs_p, 0.05, 0.01 / tests)])


def _observed(builder: Builder) -> list[str]:
    return [rv.name for rv in builder.model.observed_RVs]


def _by_coverage(name: str, simulated: str, table: pd.DataFrame, data: xr.DataTree) -> Check:
    """Whole trajectories are simulated, so residuals are correlated by design, and only coverage can be judged."""
    table = table[["source", "observations", "coverage"]].copy()
    verdicts: list[Verdict] = [graded_below(coverage, 0.8, 0.5) for coverage in table["coverage"]]
    table["verdict"] = verdicts
    outside = ", ".join(map(source_in_words, table["source"][table["verdict"] != "pass"]))
    finding = (
        f"Much of {outside} lies outside what {simulated} give."
        if outside
        else f"The data lie within what {simulated} give."
    )
    threshold = (
        "Caution if under 80% of a source lies inside its 95% predictive intervals, and fail under 50%."
    )
    return Check(name, worst(verdicts), finding, threshold, table, data)


def _compared(
    result: Result, draws: xr.Dataset, replicates: xr.Dataset, rng: np.random.Generator
) -> tuple[pd.DataFrame, xr.DataTree]:
    model = result.builder.model
    expected = labelled(model, evaluate(model, result.builder.expected, draws))
    rows = []
    nodes = {}
    for record in result.data.records:
        again, fitted = (_flat(record.unpack(source[record.name])) for source in (replicates, expected))
        row, nodes[record.name] = _record(record, again, fitted, rng)
        rows.append(row)
    for number, name in enumerate(result.builder.added.observations):
        row, nodes[f"added_{number}"] = _added(result, name, _flat(replicates[name]), rng)
        rows.append(row)
    if LINK in replicates:
        again = _flat(replicates[LINK])
        gap = _flat(expected[LINK])
        zeros = np.zeros(gap.shape[1])
        residuals = quantile_residuals(zeros, again, rng)
        rows.append(_row("link to consumption", residuals, bayesian_p_value(zeros, again, gap), np.nan))
    return pd.DataFrame(rows), xr.DataTree.from_dict(nodes)


def _record(
    record: Record, replicated: np.ndarray, fitted: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, object], xr.Dataset]:
    observed = record.values.to_numpy()
    dims = record.values.dims
    residuals = quantile_residuals(observed, replicated, rng)
    stabilised = np.sqrt if record.is_composition else np.log
    p_value = bayesian_p_value(stabilised(observed), stabilised(replicated), stabilised(fitted))

    series, shows = _through_time(record, observed)
    simulated, _ = _through_time(record, replicated)
    in_time = quantile_residuals(series, simulated, rng).ravel()
    has_signs = record.likelihood != "bounded" and np.nanstd(in_time) > LEAST_SCATTER
    runs = runs_p_value(in_time) if has_signs else np.nan
    time = tuple(dim for dim in dims if dim != "age")
    levels = np.quantile(simulated, list(QUANTILES.values()), axis=0, method="nearest")
    node = xr.Dataset(
        {
            "observed": (time, series),
            "residual": (dims, residuals),
            **{name: (time, level) for name, level in zip(QUANTILES, levels, strict=True)},
        },
        record.values.coords,
        {"source": record.key, "shows": shows},
    )
    if record.half_width is not None:
        node["half_width"] = (dims, record.half_width)
    return _row(record.key, residuals, p_value, runs), node


def _added(
    result: Result, name: str, again: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, object], xr.Dataset]:
    """An extension's observations, of any distribution and shape. A yearly series keeps its years."""
    observed = result.idata["observed_data"][name].to_numpy().astype(float).ravel()
    again = again.reshape(len(again), -1).astype(float)
    residuals = quantile_residuals(observed, again, rng)
    series = next((one for one in result.builder.added.records if one.name == name), None)
    dim = "year" if series else "observation"
    levels = np.quantile(again, list(QUANTILES.values()), axis=0, method="nearest")
    columns = {"observed": observed, "residual": residuals, **dict(zip(QUANTILES, levels, strict=True))}
    node = xr.Dataset(
        {column: (dim, values) for column, values in columns.items()},
        {dim: series.values["year"].to_numpy()[series.rows] if series else 1 + np.arange(len(observed))},
        {"source": result.sources[name], "shows": "value"},
    )
    p_value = bayesian_p_value(observed, again, np.median(again, axis=0))
    return _row(result.sources[name], residuals, p_value, runs_p_value(residuals) if series else np.nan), node


def _through_time(record: Record, values: np.ndarray) -> tuple[np.ndarray, str]:
    """The series that is plotted and tested for runs, and what it shows. It is NaN in years with no data."""
    if "age" not in record.values.dims:
        return values, "total"
    present = record.present
    is_sampled = present.any(axis=1)
    if record.is_composition:
        mean_age = np.where(present, values * record.values.age.to_numpy(), 0).sum(axis=-1)
        return np.where(is_sampled, mean_age, np.nan), "mean age"
    counts = np.where(is_sampled, present.sum(axis=1), np.nan)
    return np.exp(np.log(np.where(present, values, 1)).sum(axis=-1) / counts), "geometric mean over ages"


def _row(source: str, residuals: np.ndarray, p_value: float, runs: float) -> dict[str, object]:
    known = residuals[np.isfinite(residuals)]
    coverage = float((np.abs(known) <= INSIDE).mean())
    return {
        "source": source,
        "observations": known.size,
        "coverage": coverage,
        "bayesian_p": p_value,
        "runs_p": runs,
    }


def _flat(draws: xr.DataArray) -> np.ndarray:
    return draws.to_numpy().reshape(-1, *draws.shape[2:])
