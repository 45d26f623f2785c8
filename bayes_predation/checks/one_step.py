"""One-step-ahead residuals (Thygesen et al. 2017): each observation against its prediction from all earlier ones.

Observations are ordered by year, source and age. The parameters are held at their posterior medians.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg, sparse, special

from bayes_predation.checks import patterns
from bayes_predation.checks.check import Check, graded_below, not_predicted, worst
from bayes_predation.checks.errors_of_data import Chances, DataErrors
from bayes_predation.checks.linear import LeastSquares, LinearModel, linearised
from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed
from bayes_predation.inference.result import Result
from bayes_predation.state_space.records import source_in_words

CAUTION = 0.2
FAIL = 0.05
GRID = np.linspace(-7, 7, 113)
"""The prediction of an error that is not normal is integrated over these normal scores."""
SMALLEST_CHANCE = 1e-15
MOST_NAMED = 3


class Test(NamedTuple):
    p: float
    fault: str


def one_step_residuals(result: Result, seed: int) -> Check:
    linear = linearised(result)
    rng = np.random.default_rng(seed)
    years = [errors.cells[0] for errors in linear.data]
    rows = np.concatenate([linear.rows[errors.record.name] for errors in linear.data])
    order = rows[np.argsort(np.concatenate(years), kind="stable")]
    residuals, sd = np.zeros((2, len(linear.given_parameters.gaps)))
    residuals[order], sd[order] = innovations(linear.given_parameters, order)

    nodes = {}
    tests = {}
    for errors in linear.data:
        record = errors.record
        own = linear.rows[errors.record.name]
        if record.likelihood != "bounded":
            node = nodes[record.name] = _node(result, errors, residuals[own], sd[own], rng)
            tests[record.name] = [test for test in _tests(linear, errors, node) if np.isfinite(test.p)]
    if not nodes:
        raise InputError("this model has no data but bounds on its catch, and so has no residuals.")
    summary = _summary(nodes, tests)
    threshold = (
        "Under a correct model the residuals are independent and standard normal. Each source is tested for bias, "
        "for too wide a spread, for a change in level or in spread, and for correlation over years, ages and "
        "cohorts; a survey also for whether it follows the stock. The smallest p-value is multiplied by the number "
        f"of tests of all sources. Caution below {CAUTION:g}, and fail below {FAIL:g}. The first year has no real "
        "prediction, and is not tested."
    )
    verdict = worst(summary["verdict"])
    data = xr.DataTree.from_dict(nodes)
    return Check(
        "one_step_residuals",
        verdict,
        _finding(summary) + not_predicted(result),
        threshold,
        _table(nodes),
        data,
        summary=summary,
    ).of(result)


def innovations(system: LeastSquares, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standardised error of predicting each of these rows from those before it, and the sd of each prediction.

    The data's precision is factored from its last row up, which stays exact however diffuse the first states are.
    """
    backwards = order[::-1]
    precision = system.covariance(sparse.eye_array(len(system.gaps), format="csr")[backwards])
    precision[np.diag_indices(len(order))] += 1e-10
    try:
        root = linalg.cholesky(precision, lower=True, overwrite_a=True)
    except (linalg.LinAlgError, ValueError):
        raise InputError(
            "the states are too far from normal for one-step residuals. Use the posterior predictive check."
        ) from None
    return linalg.solve_triangular(root, system.errors[backwards], lower=True)[::-1], 1 / np.diag(root)[::-1]


def _node(
    result: Result, errors: DataErrors, normal: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    record = errors.record
    residuals = normal.copy()
    for place, chances in enumerate(errors.chances):
        if chances is not None:
            shift = errors.gaps[place] - normal[place] * sd[place]
            spread = np.sqrt(max(sd[place] ** 2 - 1, 0))
            residuals[place] = _quantile_residual(chances, shift, spread, rng.uniform())

    def placed(values: np.ndarray) -> xr.DataArray:
        grid = np.full(record.values.shape, np.nan)
        grid[errors.cells] = values
        return xr.DataArray(grid, record.values.coords, record.values.dims)

    node = xr.Dataset({"residual": placed(residuals)}, attrs={"source": record.key})
    if not record.is_composition:
        node["log_sd"] = placed(sd / errors.slopes.diagonal())
    if "season" in node.dims:
        times = node["year"] + (node["season"] - 1) / getattr(result.spec, "seasons", 1)
        flat = {name: ("year", values.to_numpy().ravel()) for name, values in node.items()}
        node = xr.Dataset(flat, {"year": times.to_numpy().ravel()}, node.attrs)
    return node.assign_attrs(tested_from=int(result.data.years[1]))


def _quantile_residual(chances: Chances, shift: float, spread: float, uniform: float) -> float:
    """A count takes up a range of chances, and a place within it is drawn at random (Dunn and Smyth 1996)."""
    weights = special.softmax(-(GRID**2) / 2)
    below, including = (weights @ part for part in chances(shift + spread * GRID))
    chance = below + uniform * (including - below)
    return float(special.ndtri(np.clip(chance, SMALLEST_CHANCE, 1 - SMALLEST_CHANCE)))


def tested(node: xr.Dataset) -> np.ndarray:
    """(year, age): a source's residuals, with NaN in the assessment's first year."""
    residuals = node["residual"].where(node["year"] >= node.attrs["tested_from"])
    return residuals.to_numpy().reshape(node.sizes["year"], -1)


def _tests(linear: LinearModel, errors: DataErrors, node: xr.Dataset) -> Iterator[Test]:
    record = errors.record
    residuals = tested(node)
    if not np.isfinite(residuals).any():
        return
    yield Test(
        patterns.bias(residuals), f"lies {'above' if np.nanmean(residuals) > 0 else 'below'} its predictions"
    )
    yield Test(patterns.too_large(residuals), "scatters more than the model allows")
    yield _change_in_level(linear, errors, max(1.0, float(np.nanmean(residuals**2))))
    p, row, ratio = patterns.spread_changes(residuals)
    yield Test(p, f"scatters {ratio:.1f} times as widely from {int(node['year'][row])} on")
    for lags, way in {
        (1, 0): "from year to year",
        (0, 1): "from age to age",
        (1, 1): "along cohorts",
    }.items():
        yield Test(patterns.correlated(residuals, *lags), f"has residuals that correlate {way}")
    if not record.is_composition and not record.key.startswith("fleets."):
        logs, sd = (
            np.asarray(values).reshape(residuals.shape)
            for values in (np.log(record.values) if record.is_logged else record.values, node["log_sd"])
        )
        p, row = patterns.ignores_the_stock(residuals, logs, sd)
        yield Test(p, f"does not follow the stock from {int(node['year'][row])} on")


def _change_in_level(linear: LinearModel, errors: DataErrors, variance: float) -> Test:
    """The states soon absorb a step, so it is sought by the trace that it would leave in all sources' residuals."""
    record = errors.record
    years = record.values["year"].to_numpy()[errors.cells[0]]
    if not (starts := patterns.splits(years)).size:
        return Test(np.nan, "")
    rises = np.ones(errors.slopes.shape[1])
    if record.is_composition:
        rises = np.resize(record.values["age"].to_numpy(), len(rises))
    scores, correlations, sizes = linear.scores(
        record.name, (years >= starts[:, None]) * (errors.slopes @ rises)
    )
    best = int(np.nan_to_num(np.abs(scores)).argmax())
    words = ("younger", "older") if record.is_composition else ("lower", "higher")
    fault = f"is {words[int(sizes[best] > 0)]} from {starts[best]} on than the other data imply"
    return Test(patterns.largest(scores / np.sqrt(variance), np.diag(correlations, 1)), fault)


def _summary(nodes: dict[str, xr.Dataset], tests: dict[str, list[Test]]) -> pd.DataFrame:
    count = sum(map(len, tests.values()))
    rows = []
    for name, node in nodes.items():
        residuals = tested(node)
        (p, fault) = min(tests[name], default=Test(np.nan, ""))
        known = pd.Series(residuals.ravel()).dropna()
        p = float(np.minimum(p * count, 1))
        rows.append(
            {
                "source": node.attrs["source"],
                "residuals": len(known),
                "mean": known.mean(),
                "sd": known.std(),
                "autocorrelation": patterns.correlation(residuals, 1, 0)[0],
                "p": p,
                "pattern": fault if p < CAUTION else "",
                "verdict": graded_below(p, CAUTION, FAIL),
            }
        )
    return pd.DataFrame(rows)


def _finding(summary: pd.DataFrame) -> str:
    faulty = summary[summary["verdict"] != "pass"].sort_values("p", kind="stable")
    names = [source_in_words(key) for key in faulty["source"]]
    sentences = [
        f"{name[0].upper()}{name[1:]} {fault}." for name, fault in zip(names, faulty["pattern"], strict=True)
    ]
    if others := names[MOST_NAMED:]:
        sentences[MOST_NAMED:] = [f"There are patterns too in {listed(others)}."]
    return " ".join(sentences) or "No source's residuals show a pattern."


def _table(nodes: dict[str, xr.Dataset]) -> pd.DataFrame:
    parts = [
        node["residual"].to_series().dropna().reset_index().assign(source=node.attrs["source"])
        for node in nodes.values()
    ]
    table = pd.concat(parts).reindex(columns=["source", "year", "age", "residual"]).astype({"age": "Int64"})
    return table.sort_values("year", key=np.floor, kind="stable", ignore_index=True)
