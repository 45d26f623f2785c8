"""Which model predicts better, on the data that they share."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Check, Verdict
from bayes_predation.checks.hindcast import one_year_ahead
from bayes_predation.checks.influence import add_log_likelihood
from bayes_predation.checks.refits.batch import Batch, Outcome, left_out
from bayes_predation.common.errors import InputError
from bayes_predation.common.importance import GOOD_K
from bayes_predation.common.text import listed
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import Settings
from bayes_predation.state_space.records import COUNTS, Record, source_in_words

CLEAR = 2.0
"""A difference of this many standard errors."""


def compare(fits: Sequence[Result], peels: int, settings: Settings, batch: Batch) -> Check:
    """PSIS-LOO, and leave-future-out over the last ``peels`` years."""
    first, *others = fits
    if not others:
        raise InputError("there is nothing to compare with. Give a second fit.")
    results = labelled_fits(fits)
    names = shared_sources(fits)
    if not names:
        raise InputError(
            "the fits share no data, so they cannot be compared. Use the same names, years and tables."
        )
    loos = {label: _loo(result, names) for label, result in results.items()}
    table = _ranked("psis_loo", {label: loo["elpd"].to_numpy() for label, loo in loos.items()})
    table["high_pareto_k"] = [int((~(loos[label]["pareto_k"] <= GOOD_K)).sum()) for label in table["model"]]
    sentences = [_reading(table, "PSIS-LOO")]
    if unreliable := int(table["high_pareto_k"].max()):
        sentences.append(
            f"Warning: up to {unreliable} of {table['points'][0]} points have a Pareto k above {GOOD_K}, "
            "as is usual with latent states, so PSIS-LOO is unreliable. "
            "Leave-future-out does not share the fault."
        )
    converged = all(result.diagnostics.converged for result in results.values())
    if peels and len({fit.spec.years[1] for fit in fits}) > 1:
        raise InputError("peels: the fits end in different years. Make them end in the same one.")
    if peels:
        outcomes = {
            label: one_year_ahead(result, peels, settings, batch) for label, result in results.items()
        }
        years = [
            year
            for year in next(iter(outcomes.values()))
            if all(own[year].usable for own in outcomes.values())
        ]
        if years:
            scores = {
                label: np.array([_log_score(own[year], names) for year in years])
                for label, own in outcomes.items()
            }
            ahead = _ranked("leave_future_out", scores)
            sentences.append(_reading(ahead, "Leave-future-out"))
            table = pd.concat([table, ahead], ignore_index=True).astype({"high_pareto_k": "Int64"})
        sentences.append(left_out([outcome for own in outcomes.values() for outcome in own.values()]).strip())
        converged &= len(years) == peels
    unshared = {
        key for result in results.values() for name, key in result.sources.items() if name not in names
    }
    if unshared:
        sentences.append(
            f"Not shared, so not counted: {listed([source_in_words(key) for key in sorted(unshared)])}."
        )
    sentences += [
        f"{label} has NOT CONVERGED."
        for label, result in results.items()
        if result is not first and not result.diagnostics.converged
    ]
    threshold = (
        f"Higher elpd is better, and a difference within {CLEAR:g} standard errors is none. Caution if any Pareto k is "
        f"above {GOOD_K}. The link to consumption is part of the prior, and is not counted."
    )
    data = xr.DataTree(xr.concat(list(loos.values()), pd.Index(list(loos), name="model", dtype=object)))
    verdict: Verdict = "caution" if unreliable or not converged else "pass"
    finding = " ".join(filter(None, sentences))
    return Check("comparison", verdict, finding, threshold, table, data, converged=converged).of(first)


def shared_sources(fits: Sequence[Result]) -> list[str]:
    """The names of the observed variables that hold the same data in every fit."""
    first = fits[0]
    records = [{record.name: record for record in fit.data.records} for fit in fits]

    def is_shared(name: str, fit: Result, own: Mapping[str, Record]) -> bool:
        if name in records[0]:
            return name in own and _same(records[0][name], own[name])
        ours, theirs = (one.idata["observed_data"][name].to_numpy() for one in (first, fit))
        return name in fit.sources and name not in own and np.array_equal(ours, theirs)

    return [name for name in first.sources if all(map(partial(is_shared, name), fits, records))]


def labelled_fits(fits: Sequence[Result]) -> dict[str, Result]:
    """By title, with a number where two have the same."""
    titles = [fit.title for fit in fits]
    return {
        f"{title} ({n + 1})" if titles.count(title) > 1 else title: fits[n] for n, title in enumerate(titles)
    }


def _log_score(outcome: Outcome, names: Sequence[str]) -> float:
    """One year's log predictive density of these records. A record with no data that year adds nothing."""
    assert outcome.digest is not None
    return sum(float(outcome.digest.get(f"{name}_score", 0)) for name in names)


def _same(one: Record, other: Record) -> bool:
    """The same numbers, scored on the same scale: a chance of counts cannot be set against a density."""
    if one.values.shape != other.values.shape or not one.values.year.equals(other.values.year):
        return False
    kinds = [(record.likelihood in COUNTS, record.is_composition) for record in (one, other)]
    sizes = [
        np.nan_to_num(record.sample_size if record.sample_size is not None else 0) for record in (one, other)
    ]
    return (
        kinds[0] == kinds[1]
        and np.array_equal(sizes[0], sizes[1])
        and np.allclose(one.values, other.values, rtol=1e-9, atol=0, equal_nan=True)
    )


def _loo(result: Result, names: list[str]) -> xr.Dataset:
    import arviz_stats as azs

    densities = add_log_likelihood(result)
    parts = [densities[name].to_numpy() for name in names]
    points = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=-1)
    shared = xr.Dataset({"shared": (("chain", "draw", "point"), points)})
    tree = xr.DataTree.from_dict({"posterior": shared.sum("point"), "log_likelihood": shared})
    with warnings.catch_warnings():
        # The finding says it, with the count.
        warnings.filterwarnings("ignore", message="Estimated shape parameter")
        loo = azs.loo(tree, pointwise=True)
    return xr.Dataset(
        {"elpd": ("point", loo.elpd_i.to_numpy()), "pareto_k": ("point", loo.pareto_k.to_numpy())}
    )


def _ranked(method: str, scores: Mapping[str, np.ndarray]) -> pd.DataFrame:
    order = sorted(scores, key=lambda label: -scores[label].sum())
    gaps = [scores[label] - scores[order[0]] for label in order]
    return pd.DataFrame(
        {
            "method": method,
            "model": order,
            "points": len(gaps[0]),
            "elpd": [scores[label].sum() for label in order],
            "difference": [gap.sum() for gap in gaps],
            "difference_se": [
                np.sqrt(len(gap) * gap.var(ddof=1)) if len(gap) > 1 else np.nan for gap in gaps
            ],
        }
    )


def _reading(table: pd.DataFrame, method: str) -> str:
    best = table.iloc[0]
    second = table.iloc[1]
    gap = f"{-second['difference']:.1f} (standard error {second['difference_se']:.1f})"
    if -second["difference"] > CLEAR * second["difference_se"]:
        return f"{method} favours {best['model']}, by {gap}."
    return f"{method} cannot tell {best['model']} from {second['model']}: they differ by {gap}."
