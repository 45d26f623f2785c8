"""Refits under other assumptions, and without each survey or predator."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.batch import Batch, Job, left_out, refit
from bayes_predation.checks.check import Check, graded, worst
from bayes_predation.checks.digest import advice_digest
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.summaries import thinned
from bayes_predation.common.text import chance, listed
from bayes_predation.consumption import resolve
from bayes_predation.inference.families import PRODUCTIVITY, SERIES, family_of
from bayes_predation.inference.result import Result
from bayes_predation.priors import Prior
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.base import Context
from bayes_predation.spec.feeding import Feeding
from bayes_predation.spec.file import Spec, as_keys, changed
from bayes_predation.spec.predation import FEEDING_KEYS, WALK_KEYS, feeders
from bayes_predation.state_space.predator_history import FittedMeal

type Scenarios = Mapping[str, Mapping[Any, Any]]
"""For each name, the keys of the assessment to change."""

CAUTION, FAIL = 0.1, 0.3
"""Changes in the probability of being below the limit."""
LARGE = 0.25
"""A relative change in the stock's size or a reference point that is worth a caution by itself."""
SLOPE_STEP = 0.1
SMALL_SHARE = 1e-3


def sensitivity(result: Result, scenarios: Scenarios | None, settings: Settings, batch: Batch) -> Check:
    if scenarios is None:
        return _rerun("sensitivity", result, standard_scenarios(result), settings, batch)
    # A user's changes may name files or hold DataFrames. They are read and checked here, before any refit.
    whole = {}
    for name, changes in scenarios.items():
        with located(f"scenario {name}"):
            spec = changed(result.spec, changes, Context())
            family_of(spec).prepare(spec)
        whole[name] = {(key,): value for key, value in as_keys(spec).items()}
    return _rerun("sensitivity", result, whole, settings, batch)


def leave_out(result: Result, settings: Settings, batch: Batch) -> Check:
    """A predator's removal leaves M1 as it is, so its deaths go unmodelled."""
    scenarios = {
        f"without {name}": {(group, name): None}
        for group in ("surveys", "predators")
        for name in getattr(result.spec, group)
        if group == "predators" or len(result.spec.surveys) > 1
    }
    added = result.extension.observations if result.extension else ()
    masks = {f"without the added {name}": {"observed": {name: None}} for name in added}
    return _rerun("leave_out", result, scenarios | {label: {} for label in masks}, settings, batch, masks)


def standard_scenarios(result: Result) -> Scenarios:
    """Ration as in Tyrrell et al. (2008, Table 2), M1, predator selectivity, tau, the process, and shared draws."""
    spec = result.spec
    found: dict[str, Mapping[Any, Any]] = {}
    if spec.predators:
        for factor in (0.75, 0.9, 1.1, 1.25):
            found[f"ration {factor - 1:+.0%}"] = {
                ("predators", name, "multiplier"): one.multiplier * factor
                for name, one in spec.predators.items()
            }
    if spec.model == "age_structured":
        mortality = "M" if spec.stock.residual_mortality is None else "M1"
        for factor in (0.75, 1.25):
            scaled = str(_scaled(spec.stock.mortality_multiplier, factor))
            found[f"{mortality} {factor - 1:+.0%}"] = {("stock", "mortality_multiplier"): scaled}
        for label, step in {"younger": -SLOPE_STEP, "older": SLOPE_STEP}.items():
            if changes := _tilted(result, step):
                found[f"selectivity {label}"] = changes
    if spec.predators:
        for label, factor in {"halved": 0.5, "doubled": 2.0}.items():
            found[f"tau {label}"] = {
                ("predators", name, "tau"): str(_scaled(one.tau, factor))
                for name, one in spec.predators.items()
            }
        found |= _other_processes(spec)
        if spec.independent:
            found["draws shared"] = {("independent",): False}
        else:
            found["draws independent"] = _independent(result)
    return found


def scenario(spec: Spec, settings: Settings, **model: Any) -> tuple[Result, xr.Dataset]:
    return refit(advice_digest, spec, settings.for_refit([*SERIES, *PRODUCTIVITY]), **model)


def _rerun(
    name: str,
    result: Result,
    scenarios: Scenarios,
    settings: Settings,
    batch: Batch,
    options: Scenarios | None = None,
) -> Check:
    """``options`` are those of some scenarios' refits."""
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
    base = advice_digest(result)
    before = base["headline"].to_series()
    rows, nodes = [], {"base": base}
    for number, outcome in enumerate(outcomes):
        after = before * np.nan
        if outcome.digest is not None:
            after = outcome.digest["headline"].to_series().reindex(before.index)
        if outcome.usable and outcome.digest is not None:
            nodes[f"scenario_{number}"] = outcome.digest.assign_attrs(scenario=outcome.name)
        change = (after / before - 1).where(before.index != "p_below_lrp", after - before)
        columns = {
            "scenario": outcome.name,
            "quantity": before.index,
            "base": before,
            "median": after,
            "change": change,
        }
        rows.append(pd.DataFrame(columns | {"converged": outcome.usable and result.diagnostics.converged}))
    table = pd.concat(rows, ignore_index=True)

    usable = [outcome.name for outcome in outcomes if outcome.usable]
    used = table[table["scenario"].isin(usable)].dropna(subset="change")
    risk = used[used["quantity"] == "p_below_lrp"]
    moved = used[
        ~used["quantity"].isin(["p_below_lrp", "m2", "recruitment"]) & (used["change"].abs() > LARGE)
    ]
    sentences = []
    if len(risk):
        chances = [*risk["median"], before["p_below_lrp"]]
        least, most = chance(min(chances)), chance(max(chances))
        span = f"{least} in every run" if least == most else f"from {least} to {most} over the runs"
        sentences.append(f"The chance of being below the limit is {span}.")
    large = list(dict.fromkeys(moved["scenario"]))
    if large:
        sentences.append(f"Results move by over {LARGE:.0%} with: {listed(large)}.")
    elif len(used):
        sentences.append(f"No run moves the stock's size, F or a reference point by {LARGE:.0%}.")
    complete = all(outcome.usable for outcome in outcomes)
    risk_moved = np.max(risk["change"].abs().to_numpy(), initial=0)
    verdict = worst([graded(risk_moved, CAUTION, FAIL), "caution" if large or not complete else "pass"])
    threshold = (
        f"Caution if a run moves the chance of being below the limit by {CAUTION:g}, or the stock's size, "
        f"F or a reference point by {LARGE:.0%}; fail if it moves that chance by {FAIL:g}. "
        "Figures are medians for the last year, with reference points at long-term M2. "
        "Changes are relative, except in the chance."
    )
    finding, data = " ".join(sentences) + left_out(outcomes), xr.DataTree.from_dict(nodes)
    return Check(name, verdict, finding, threshold, table, data, converged=complete).of(result)


def _other_processes(spec: Spec) -> dict[str, dict[Any, Any]]:
    """A fixed diet, a switching one and a walk for the feeding predators, and the feeding model for the others."""
    keys, feeding = as_keys(spec)["predators"], feeders(spec)

    def switched(names: Iterable[str], process: str, unwanted: Sequence[str]) -> dict[Any, Any]:
        dropped = (*unwanted, "autocorrelation")
        return {
            ("predators", name): {key: value for key, value in keys[name].items() if key not in dropped}
            | {"process": process}
            for name in names
        }

    found = {
        f"diet response {response}": {("predators", name, "diet_response"): response for name in feeding}
        for response in (0, 2)
    }
    found["M2 as a random walk"] = switched(feeding, "random_walk", FEEDING_KEYS)
    found["feeding model"] = switched([name for name in keys if name not in feeding], "feeding", WALK_KEYS)
    return {name: changes for name, changes in found.items() if changes}


def _tilted(result: Result, step: float) -> dict[Any, Any]:
    """The changes that add ``step`` to the slope of each predator with a log-linear selectivity."""
    changes = {}
    for predator in result.data.predators:
        if (slope := result.priors.get(f"{predator.prefix}_slope")) is not None:
            tilted = {"form": "log_linear", "slope": str(_shifted(slope, step))}
            changes["predators", predator.name, "selectivity"] = tilted
    return changes


def _independent(result: Result) -> dict[Any, Any]:
    """Each predator as a lognormal series that matches its independent draws.

    Drawing every input afresh for each year and level would take tens of thousands of variables, and the stock's
    data see only their yearly totals, which are then independent.
    """
    spec, given = result.spec, result.data.consumption
    shared = {"priors": spec.priors, "seasons": given.seasons, "feeders": feeders(spec)}
    eaten = resolve(spec.predators, given.years, independent=True, **shared)
    meals = {
        meal.name: meal for meal in family_of(spec).fitted_meals(result.data, thinned(result.posterior, 400))
    }
    logs = xr.ufuncs.log(eaten.sample(2000, seed=0))
    moments = xr.Dataset(
        {"median": np.exp(logs.mean("draw", skipna=False)), "log_sd": logs.std("draw", skipna=False)}
    )
    changes: dict[Any, Any] = {("priors",): {}}
    for name, keys in as_keys(spec)["predators"].items():
        table = moments.sel(predator=name).reset_coords(drop=True).to_dataframe().dropna().reset_index()
        diet = _one_diet(replace(meals[name], prior_seed=0)) if meals[name].feeds else {}
        table["median"] /= diet.get("diet_share", 1.0)
        series = {"table": table.to_dict("list"), "unit": "t", "basis": "derived"}
        kept = {key: value for key, value in keys.items() if key not in Feeding.model_fields}
        changes["predators", name] = kept | diet | {"consumption": series}
    return changes


def _one_diet(meal: FittedMeal) -> dict[str, Any]:
    """The keys of one fixed diet share that answers to the stock as the predator's own do, if it has an anchor."""
    appetite = meal.meal.appetite
    if (weights := appetite.diets.anchor_years) is None:
        return {}
    share = float(
        np.median((appetite.stated * appetite.share).sum(axis=(1, 2)) / appetite.stated.sum(axis=(1, 2)))
    )
    years = np.array(meal.consumption.years)[weights > 0]
    anchor = {} if meal.spec.diet_biomass else {"diet_years": [int(years[0]), int(years[-1])]}
    return {"diet_share": max(share, SMALL_SHARE)} | anchor


def _scaled(prior: Prior, factor: float) -> Prior:
    parameters = {
        name: value * (1 if name == "log_sd" else factor) for name, value in prior.parameters.items()
    }
    return replace(prior, parameters=parameters, lower=prior.lower * factor, upper=prior.upper * factor)


def _shifted(prior: Prior, step: float) -> Prior:
    parameters = {
        name: value + (0 if name.endswith("sd") else step) for name, value in prior.parameters.items()
    }
    return replace(prior, parameters=parameters, lower=prior.lower + step, upper=prior.upper + step)
