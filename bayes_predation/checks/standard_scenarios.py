"""The assumptions that ``sensitivity`` varies by default."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation.advice.models import model_of
from bayes_predation.checks.ages_eaten import held_scenario, pattern_scenarios
from bayes_predation.checks.influence import moved_by_misfit
from bayes_predation.common.summaries import thinned
from bayes_predation.consumption import resolve
from bayes_predation.inference.families import family_of
from bayes_predation.inference.result import Result
from bayes_predation.priors import Prior
from bayes_predation.spec.feeding import Feeding
from bayes_predation.spec.file import Spec, as_keys
from bayes_predation.spec.future import Changes
from bayes_predation.spec.predation import FEEDING_KEYS, WALK_KEYS, feeders
from bayes_predation.spec.yearly import Edits
from bayes_predation.state_space.predator_history import FittedPredation

type Scenarios = Mapping[str, Changes | Edits]
"""For each name, the keys of the assessment to change."""

SLOPE_STEP = 0.1
SMALL_SHARE = 1e-3


def standard_scenarios(result: Result) -> Scenarios:
    """Ration as in Tyrrell et al. (2008, Table 2), M1, predator selectivity, tau, the process, and shared draws."""
    spec = result.spec
    found: dict[str, Edits] = {}
    if spec.predators:
        for factor in (0.75, 0.9, 1.1, 1.25):
            found[f"ration {factor - 1:+.0%}"] = {
                ("predators", name, "multiplier"): one.multiplier * factor
                for name, one in spec.predators.items()
            }
    if model_of(spec).has_ages:
        mortality = "M" if spec.stock.residual_mortality is None else "M1"
        for factor in (0.75, 1.25):
            found[f"{mortality} {factor - 1:+.0%}"] = _scaled_mortality(spec, factor)
        for label, step in {"younger": -SLOPE_STEP, "older": SLOPE_STEP}.items():
            if changes := _tilted(result, step):
                found[f"selectivity {label}"] = changes
        found |= pattern_scenarios(result)
        found |= held_scenario(result, moved_by_misfit(result))
    if spec.predators:
        for label, factor in {"halved": 0.5, "doubled": 2.0}.items():
            found[f"tau {label}"] = {
                ("predators", name, "tau"): str(one.tau.scaled(factor))
                for name, one in spec.predators.items()
            }
        found |= _other_processes(spec)
        if spec.independent:
            found["draws shared"] = {("independent",): False}
        else:
            found["draws independent"] = _independent(result)
    return found


def _scaled_mortality(spec: Spec, factor: float) -> Edits:
    """Where M has a prior, that is scaled. The posterior is the same as with a multiplier, and may need no refit."""
    key = spec.stock.mortality_key
    prior = getattr(spec.stock, key)
    # A beta keeps its bounds when it is scaled, and so changes its shape.
    if not isinstance(prior, Prior) or prior.is_fixed or prior.family == "beta":
        key = "mortality_multiplier"
        prior = spec.stock.mortality_multiplier
    return {("stock", key): str(prior.scaled(factor))}


def _other_processes(spec: Spec) -> dict[str, Edits]:
    """A fixed diet, a switching one and a walk for the feeding predators, and the feeding model for the others."""
    keys = as_keys(spec)["predators"]
    feeding = feeders(spec)

    def switched(names: Iterable[str], process: str, unwanted: Sequence[str]) -> Edits:
        dropped = (*unwanted, "autocorrelation")
        return {
            ("predators", name): {key: value for key, value in keys[name].items() if key not in dropped}
            | {"process": process}
            for name in names
        }

    found: dict[str, Edits] = {
        f"diet response {response}": {("predators", name, "diet_response"): response for name in feeding}
        for response in (0, 2)
    }
    found["M2 as a random walk"] = switched(feeding, "random_walk", FEEDING_KEYS)
    found["feeding model"] = switched([name for name in keys if name not in feeding], "feeding", WALK_KEYS)
    return {name: changes for name, changes in found.items() if changes}


def _tilted(result: Result, step: float) -> Edits:
    """The changes that add ``step`` to the slope of each predator with a log-linear selectivity."""
    changes: Edits = {}
    for predator in result.data.predators:
        if (slope := result.priors.get(f"{predator.prefix}_slope")) is not None:
            tilted = {"form": "log_linear", "slope": str(_shifted(slope, step))}
            changes["predators", predator.name, "selectivity"] = tilted
    return changes


def _independent(result: Result) -> Edits:
    """Each predator as a lognormal series that matches its independent draws.

    Drawing every input afresh for each year and level would take tens of thousands of variables, and the stock's
    data see only their yearly totals, which are then independent.
    """
    spec = result.spec
    given = result.data.consumption
    shared = {"priors": spec.priors, "seasons": given.seasons, "feeders": feeders(spec)}
    eaten = resolve(spec.predators, given.years, independent=True, **shared)
    components = {
        component.name: component
        for component in family_of(spec).fitted_predation(result.data, thinned(result.posterior, 400))
    }
    logs = xr.ufuncs.log(eaten.sample(2000, seed=0))
    moments = xr.Dataset(
        {"median": np.exp(logs.mean("draw", skipna=False)), "log_sd": logs.std("draw", skipna=False)}
    )
    changes: Edits = {("priors",): {}}
    for name, keys in as_keys(spec)["predators"].items():
        table = moments.sel(predator=name).reset_coords(drop=True).to_dataframe().dropna().reset_index()
        diet = _one_diet(replace(components[name], prior_seed=0)) if components[name].feeds else {}
        table["median"] /= diet.get("diet_share", 1.0)
        series = {"table": table.to_dict("list"), "unit": "t", "basis": "derived"}
        kept = {key: value for key, value in keys.items() if key not in Feeding.model_fields}
        changes["predators", name] = kept | diet | {"consumption": series}
    return changes


def _one_diet(component: FittedPredation) -> dict[str, object]:
    """The keys of one fixed diet share that answers to the stock as the predator's own do, if it has an anchor."""
    appetite = component.demand_model.appetite
    if (weights := appetite.diets.anchor_years) is None:
        return {}
    share = float(
        np.median((appetite.stated * appetite.share).sum(axis=(1, 2)) / appetite.stated.sum(axis=(1, 2)))
    )
    years = np.array(component.consumption.years)[weights > 0]
    keys: dict[str, object] = {"diet_share": max(share, SMALL_SHARE)}
    if not component.spec.diet_biomass:
        keys["diet_years"] = [int(years[0]), int(years[-1])]
    return keys


def _shifted(prior: Prior, step: float) -> Prior:
    parameters = {
        name: value + (0 if name.endswith("sd") else step) for name, value in prior.parameters.items()
    }
    return replace(prior, parameters=parameters, lower=prior.lower + step, upper=prior.upper + step)
