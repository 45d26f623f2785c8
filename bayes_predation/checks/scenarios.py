"""Refits under other assumptions, and without each survey or predator."""

from collections.abc import Mapping, Sequence
from typing import Unpack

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
from bayes_predation.checks.shifts import THRESHOLD, judged, shifts
from bayes_predation.checks.standard_scenarios import Scenarios, standard_scenarios
from bayes_predation.common.errors import InputError, located
from bayes_predation.inference.families import PRODUCTIVITY, SERIES, family_of
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import Spec, as_keys, changed
from bayes_predation.spec.yearly import Edits

WINDOWS = (3, 10)


def sensitivity(result: Result, scenarios: Scenarios | None, settings: Settings, batch: Batch) -> Check:
    if scenarios is None:
        return _rerun(
            "sensitivity", result, standard_scenarios(result), settings, batch, more=_windows(result)
        )
    # A user's changes may name files or hold DataFrames. They are read and checked here, before any refit.
    whole: dict[str, Edits] = {}
    for name, changes in scenarios.items():
        with located(f"scenario {name}"):
            spec = changed(result.spec, changes, Context())
            family_of(spec).prepare(spec)
        whole[name] = {(key,): value for key, value in as_keys(spec).items()}
    return _rerun("sensitivity", result, whole, settings, batch)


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
    return _rerun("leave_out", result, scenarios | {label: {} for label in masks}, settings, batch, masks)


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
    return refit(advice_digest, spec, settings.for_refit([*SERIES, *PRODUCTIVITY]), **model)


def _rerun(
    name: str,
    result: Result,
    scenarios: Scenarios,
    settings: Settings,
    batch: Batch,
    options: Mapping[str, ModelChanges] | None = None,
    more: Sequence[Outcome] = (),
) -> Check:
    """``options`` are those of some scenarios' refits, and ``more`` the outcomes that needed none."""
    if not scenarios:
        raise InputError(
            "there is nothing to vary: that takes a predator, a second survey, or scenarios of your own."
        )
    model = {label: {"extension": result.extension, **(options or {}).get(label, {})} for label in scenarios}
    outcomes = batch.run(
        [
            Job.of(label, scenario, result.spec, settings, changes, **model[label])
            for label, changes in scenarios.items()
        ]
    )
    outcomes = [*outcomes, *more]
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
