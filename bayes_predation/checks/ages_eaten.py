"""How far the stock's size rests on the selectivity of predators that have no prey ages.

The tonnes eaten are many small fish or a few large ones. With no data to say which, the selectivity is free to
soak up any misfit at age in the catches and surveys, and the stock's size follows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import xarray as xr

from bayes_predation.advice.models import model_of
from bayes_predation.age_structured.data import PredatorData
from bayes_predation.age_structured.prey_weights import usual_weight
from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import Batch, Job, ModelChanges, refit
from bayes_predation.checks.refits.digest import series_digest
from bayes_predation.common.text import figure
from bayes_predation.inference.result import Result
from bayes_predation.population.selectivity import by_weight
from bayes_predation.priors import Prior
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec, as_keys
from bayes_predation.spec.yearly import Edits

PATTERNS = {
    "selectivity falling steeply": -0.6,
    "selectivity falling": -0.3,
    "selectivity flat": 0.0,
    "selectivity rising": 0.3,
}
"""The power of the prey's weight that M2 follows in each."""
HELD = "selectivity held"
AS_ASSESSED = "as assessed"
CURVE_KEYS = ("slope", "exponent", "age_50", "width", "falling_age_50", "falling_width")
QUICK_DRAWS = 250
QUICK_VARIABLES = 1000
"""The Laplace approximation of a model with no more variables than this takes a few seconds at most."""


def without_prey_ages(result: Result) -> list[PredatorData]:
    """The predators whose selectivity is assumed."""
    if not model_of(result.spec).has_ages:
        return []
    return [one for one in result.data.predators if not one.has_prey_ages]


def selectivity_variables(result: Result, predator: PredatorData) -> list[str]:
    """The names of the estimated parameters of its selectivity."""
    names = (f"{predator.prefix}_{key}" for key in (*CURVE_KEYS, "selectivity"))
    return [name for name in names if name in result.priors and name in result.posterior]


def pattern_scenarios(result: Result) -> dict[str, Edits]:
    """The changes that give each pattern by age to every predator that has no prey ages."""
    scenarios: dict[str, Edits] = {}
    for label, exponent in PATTERNS.items():
        for predator in without_prey_ages(result):
            changes = scenarios.setdefault(label, {})
            changes["predators", predator.name, "selectivity"] = {"form": "by_weight", "exponent": exponent}
            if (biomass := predator.spec.diet_biomass) is not None:
                rescaled = biomass.scaled(_biomass_ratio(result, predator, exponent))
                changes["predators", predator.name, "diet_biomass"] = str(rescaled)
    return scenarios


def _biomass_ratio(result: Result, predator: PredatorData, exponent: float) -> float:
    """``diet_biomass`` is weighted by the selectivity. This factor makes it the same stock under a pattern."""
    posterior = result.posterior
    numbers = np.exp(posterior["log_numbers"].mean(["chain", "draw"]).to_numpy())
    mass = (numbers * result.data.biology.weight_jan1).mean(axis=0)
    fitted = posterior["predator_selectivity"].sel(predator=predator.name).median(["chain", "draw"])
    pattern = predator.sampling.classes @ by_weight(
        usual_weight(predator.weight, predator.sampling), exponent
    )
    return float(mass @ pattern / (mass @ fitted.to_numpy()))


def held_scenario(result: Result, predators: Sequence[PredatorData]) -> dict[str, Edits]:
    """The changes that hold these predators' selectivities at their priors' medians, if there are any."""
    changes: Edits = {
        ("predators", one.name, "selectivity"): _at_prior_median(result, one) for one in predators
    }
    return {HELD: changes} if changes else {}


def _at_prior_median(result: Result, predator: PredatorData) -> dict[str, object]:
    taken = predator.sampling
    if taken.selectivity.form == "by_age":
        median = float(result.priors[f"{predator.prefix}_selectivity"].median)
        values = [taken.fixed.get(int(leader), median) for leader in taken.leaders]
        return {"form": "given", "values": values}
    priors: dict[str, Prior | None] = {
        key: result.priors.get(f"{predator.prefix}_{key}") for key in CURVE_KEYS
    }
    return as_keys(taken.selectivity) | {
        key: float(one.median) for key, one in priors.items() if one is not None
    }


@dataclass(frozen=True)
class Runs:
    """SSB under other selectivities."""

    ssb: dict[str, np.ndarray]
    """By scenario, the median in each year, in tonnes."""
    unusable: list[str]
    """The scenarios that failed or did not converge."""
    is_approximate: bool

    @classmethod
    def of_sensitivity(cls, check: Check, is_approximate: bool) -> "Runs":
        found = {node.attrs.get("scenario"): node for node in check.data.children.values()}
        tried = [label for label in (*PATTERNS, HELD) if label in set(check.table["scenario"])]
        ssb = {
            label: found[label]["ssb"].sel(statistic="median").to_numpy() for label in tried if label in found
        }
        return cls(ssb, [label for label in tried if label not in found], is_approximate)

    def to_tree(self) -> xr.DataTree:
        """For quick runs, which are approximate."""
        runs = {f"run_{number}": label for number, label in enumerate([*self.ssb, *self.unusable])}
        nodes = {}
        for name, label in runs.items():
            variables = {"ssb": ("year", self.ssb[label])} if label in self.ssb else {}
            nodes[name] = xr.Dataset(variables, attrs={"scenario": label})
        return xr.DataTree.from_dict(nodes)

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> "Runs":
        found = {node.attrs["scenario"]: node for node in tree.children.values()}
        ssb = {label: node["ssb"].to_numpy() for label, node in found.items() if "ssb" in node}
        return cls(ssb, [label for label in found if label not in ssb], is_approximate=True)


def is_quick(result: Result) -> bool:
    """Whether a few approximate refits take only seconds. Size decides, so that every machine gives one report."""
    if result.extension is not None:
        return False
    sizes = (result.posterior[rv.name][0, 0].size for rv in result.builder.model.free_RVs)
    return sum(sizes) <= QUICK_VARIABLES


def quick_runs(result: Result, moved: Sequence[PredatorData]) -> Runs:
    """Laplace refits with the ``moved`` selectivities held and, if they are quick, with each pattern.

    Each is divided by the same approximation of the assessment itself, and multiplied by the fit's own median,
    so that a bias of the approximation is not taken for an effect of the selectivity.
    """
    scenarios = held_scenario(result, moved)
    if is_quick(result):
        scenarios |= pattern_scenarios(result)
    unchanged: dict[str, Edits] = {AS_ASSESSED: {}}
    settings = replace(result.settings, method="laplace", draws=QUICK_DRAWS, max_draws=QUICK_DRAWS)
    jobs = [
        Job.of(label, _series, result.spec, settings, changes, extension=result.extension)
        for label, changes in (unchanged | scenarios).items()
    ]
    medians = {
        outcome.name: outcome.digest["ssb"].sel(statistic="median").to_numpy()
        for outcome in Batch().run(jobs)
        if outcome.usable and outcome.digest is not None
    }
    ssb = {}
    if (base := medians.pop(AS_ASSESSED, None)) is not None:
        ssb = {label: values / base * assessed_ssb(result) for label, values in medians.items()}
    return Runs(ssb, [label for label in scenarios if label not in ssb], is_approximate=True)


def _series(spec: Spec, settings: Settings, **model: Unpack[ModelChanges]) -> tuple[Result, xr.Dataset]:
    return refit(series_digest, spec, settings, **model)


def assessed_ssb(result: Result) -> np.ndarray:
    """(year,): the fit's own median, in tonnes."""
    return result.posterior["ssb"].median(["chain", "draw"]).to_numpy()


def held_sentence(result: Result, runs: Runs) -> str:
    """SSB with the selectivity held, or nothing if that was not tried."""
    if HELD in runs.unusable:
        return "A refit with that selectivity held gave no usable result."
    if HELD not in runs.ssb:
        return ""
    held = runs.ssb[HELD][-1]
    own = assessed_ssb(result)[-1]
    mark = " (approximate)" if runs.is_approximate else ""
    return (
        f"With that selectivity held at its prior's median, SSB in {result.spec.years[1]} is about "
        f"{figure(held, 2)} t{mark}, or {held / own:.2f} times that assessed."
    )
