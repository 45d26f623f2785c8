"""The assessment under other assumptions, and without each survey or predator."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.basis import points_of
from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import (
    Batch,
    Job,
    ModelChanges,
    Outcome,
    left_out,
    refit,
    usable_digests,
)
from bayes_predation.checks.refits.digest import advice_digest
from bayes_predation.checks.reweighting import Reweighter
from bayes_predation.checks.shifts import REFITTED, REWEIGHTED, SAME_DRAWS, THRESHOLD, judged, shifts
from bayes_predation.checks.standard_scenarios import Scenarios, standard_scenarios
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.progress import say
from bayes_predation.inference.families import PRODUCTIVITY, SERIES, family_of
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import Spec, as_keys, changed
from bayes_predation.spec.yearly import Edits

WINDOWS = (3, 10)
WATCHED = (*SERIES, *PRODUCTIVITY)


def sensitivity(result: Result, scenarios: Scenarios | None, settings: Settings, batch: Batch) -> Check:
    runs = standard_scenarios(result) if scenarios is None else _read(result, scenarios)
    _require_any(runs)
    reweighted = _reweighted(result, runs, batch.progress)
    left = {label: changes for label, changes in runs.items() if label not in reweighted}
    found = {outcome.name: outcome for outcome in _refitted(result, left, settings, batch)}
    found |= {label: Outcome(label, digest) for label, digest in reweighted.items()}
    windows = _windows(result) if scenarios is None else []
    check = _compared("sensitivity", result, [*(found[label] for label in runs), *windows])

    methods = dict.fromkeys(left, REFITTED) | dict.fromkeys(reweighted, REWEIGHTED)
    methods |= {outcome.name: SAME_DRAWS for outcome in windows}
    shapes = {label: float(digest.attrs["pareto_k"]) for label, digest in reweighted.items()}
    labels = check.table["scenario"]
    finite = {label: k for label, k in shapes.items() if np.isfinite(k)}
    table = check.table.assign(method=labels.map(methods), pareto_k=labels.map(finite).astype(float))
    return replace(check, table=table, finding=check.finding + _on_reweighting(shapes))


def _read(result: Result, scenarios: Scenarios) -> Scenarios:
    """A user's changes may name files or hold DataFrames. They are read and checked here, before any refit."""
    whole: dict[str, Edits] = {}
    for name, changes in scenarios.items():
        with located(f"scenario {name}"):
            spec = changed(result.spec, changes, Context())
            family_of(spec).prepare(spec)
        whole[name] = {(key,): value for key, value in as_keys(spec).items()}
    return whole


def _reweighted(result: Result, scenarios: Scenarios, progress: bool) -> dict[str, xr.Dataset]:
    """The digests of the scenarios that need no refit."""
    reweighter = Reweighter(result, WATCHED)
    digests = {}
    for label, changes in scenarios.items():
        # Whatever stops one scenario must not stop the rest. Its refit meets the same error, and reports it.
        with suppress(Exception):
            if (found := reweighter.under(changed(result.spec, changes))) is not None:
                digests[label] = advice_digest(found.result).assign_attrs(
                    converged=1, pareto_k=found.pareto_k
                )
                say(f"{label}: {REWEIGHTED} ({_k_in_words(found.pareto_k)})", progress)
    return digests


def _on_reweighting(shapes: Mapping[str, float]) -> str:
    """A sentence on the reweighted runs, from the Pareto k of each, if there are any."""
    if not shapes:
        return ""
    runs = "; ".join(f"{label} ({_k_in_words(k)})" for label, k in shapes.items())
    return f" The fit's own draws were reweighted, in place of a refit, for: {runs}."


def _k_in_words(pareto_k: float) -> str:
    return f"Pareto k {pareto_k:z.2f}" if np.isfinite(pareto_k) else "equal weights"


def leave_out(result: Result, settings: Settings, batch: Batch) -> Check:
    """A predator's removal leaves M1 as it is, so its deaths go unmodelled."""
    scenarios: dict[str, Edits] = {
        f"without {name}": {(group, name): None}
        for group in ("surveys", "predators")
        for name in getattr(result.spec, group)
        if group == "predators" or len(result.spec.surveys) > 1
    }
    masks: dict[str, ModelChanges] = {
        f"without the added {name}": {"observed": {name: None}} for name in result.added_observations
    }
    scenarios |= {label: {} for label in masks}
    _require_any(scenarios)
    return _compared("leave_out", result, _refitted(result, scenarios, settings, batch, masks))


def _windows(result: Result) -> list[Outcome]:
    """Other numbers of recent years for the predators' level. They change the advice, and not the fit."""
    if not result.spec.predators or points_of(result).basis == "long_term":
        return []
    outcomes = []
    for years in WINDOWS:
        if years != result.spec.reference_points.recent_m2_years:
            digest = advice_digest(result, {"recent_m2_years": years})
            outcomes.append(Outcome(f"last {years} years of predators", digest.assign_attrs(converged=1)))
    return outcomes


def scenario(spec: Spec, settings: Settings, **model: Unpack[ModelChanges]) -> tuple[Result, xr.Dataset]:
    return refit(advice_digest, spec, settings.for_refit(WATCHED), **model)


def _refitted(
    result: Result,
    scenarios: Scenarios,
    settings: Settings,
    batch: Batch,
    options: Mapping[str, ModelChanges] | None = None,
) -> list[Outcome]:
    """``options`` are those of some scenarios' refits."""
    model = {label: {"extension": result.extension, **(options or {}).get(label, {})} for label in scenarios}
    return batch.run(
        [
            Job.of(label, scenario, result.spec, settings, changes, **model[label])
            for label, changes in scenarios.items()
        ]
    )


def _require_any(scenarios: Scenarios) -> None:
    if not scenarios:
        raise InputError(
            "there is nothing to vary: that takes a predator, a second survey, or scenarios of your own."
        )


def _compared(name: str, result: Result, outcomes: Sequence[Outcome]) -> Check:
    base = advice_digest(result)
    nodes = {"base": base}
    for number, digest in usable_digests(dict(enumerate(outcomes))).items():
        nodes[f"scenario_{number}"] = digest.assign_attrs(scenario=outcomes[number].name)
    rows = []
    for outcome in outcomes:
        converged = outcome.usable and result.diagnostics.converged
        rows.append(shifts(outcome.name, base, outcome.digest).assign(converged=converged))
    table = pd.concat(rows, ignore_index=True)

    usable = [outcome.name for outcome in outcomes if outcome.usable]
    complete = len(usable) == len(outcomes)
    verdict, finding = judged(table[table["scenario"].isin(usable)], complete)
    data = xr.DataTree.from_dict(nodes)
    return Check(name, verdict, finding + left_out(outcomes), THRESHOLD, table, data, converged=complete).of(
        result
    )
