"""How far the data moved each prior, and how far each result rests on the priors."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.age_structured.data import PredatorData
from bayes_predation.checks.ages_eaten import (
    held_sentence,
    quick_runs,
    selectivity_variables,
    without_prey_ages,
)
from bayes_predation.checks.check import Check, worst
from bayes_predation.checks.refits.digest import headline
from bayes_predation.common.files import file_name
from bayes_predation.common.summaries import thinned
from bayes_predation.common.text import listed
from bayes_predation.common.words import in_words
from bayes_predation.inference.families import family_of
from bayes_predation.inference.forward import log_densities
from bayes_predation.inference.on_demand import log_likelihood
from bayes_predation.inference.result import ON_DEMAND, Result
from bayes_predation.state_space.predation import LINK

PRIOR_DRAWS = 4000
UNINFORMED = 0.25
"""A posterior that has lost less than this share of the prior's variance is mostly the prior."""
CONFLICT = 2.5
"""In prior standard deviations."""
SENSITIVE = 0.05
"""The threshold of Kallioinen et al. (2024) for power-scaling."""
MOST_CELLS = 12
"""An input with more cells than this, such as a yearly series, gets one row, for its median cell."""
MISFIT = "moved by misfit"
"""The verdict on a selectivity that has left its prior, though there are no prey ages to inform it."""
TAKEN_OVER = 0.75
"""A selectivity that has lost this share of its prior's variance has left it, even if it has not shifted."""


def prior_influence(result: Result, seed: int) -> Check:
    table = contraction(result, seed)
    scaling = with_labels(power_scaling(result), result)
    conflicts = table["label"][table["shift"].abs() > CONFLICT].tolist()
    priors_own = table["name"][(table["verdict"] == "the prior's") & (table["kind"] == "consumption")]
    priors_own = priors_own.str.removeprefix("consumption by ").tolist()
    leaning = scaling["label"][scaling["prior_sensitivity"] > SENSITIVE].tolist()
    sentences = []
    if conflicts:
        sentences.append(f"The data conflict with the prior of {listed(conflicts)}.")
    refits = xr.DataTree()
    if moved := moved_by_misfit(result):
        runs = quick_runs(result, moved)
        refits = runs.to_tree()
        sentences.append(
            f"Misfit moved the selectivity of {listed([one.name for one in moved])} from its prior, with no prey "
            f"ages to inform it. {held_sentence(result, runs)}"
        )
    if priors_own:
        sentences.append(
            f"The level of consumption by {listed(priors_own)} is the prior's: "
            "the stock's data say little about it."
        )
    if leaning:
        sentences.append(f"Scaling the priors up or down moves {listed(leaning)}.")
    threshold = (
        "Contraction is the share of the prior's variance that the posterior has lost, and shift is the move of its "
        f"mean in prior sds, both on the prior's normal scores. Under {UNINFORMED:.0%} contraction and 1 sd of shift, "
        f"a result is the prior's (caution). A shift beyond {CONFLICT:g} is a conflict (fail). A power-scaling "
        f"sensitivity above {SENSITIVE:g} is a caution."
    )
    if without_prey_ages(result):
        threshold += (
            f" So is a predator's selectivity that has no prey ages, and yet 1 sd of shift or {TAKEN_OVER:.0%} "
            "contraction."
        )
    verdict = worst(["fail" if conflicts else "pass"], has_doubt=bool(priors_own or leaning or moved))
    finding = " ".join(sentences) or "The data, not the priors, settle the main results."
    columns = [*table.columns.drop("label"), "prior_sensitivity", "likelihood_sensitivity", "label"]
    both = pd.concat([scaling, table], ignore_index=True)[columns]
    return Check("prior_influence", verdict, finding, threshold, both, refits).of(result)


def contraction(result: Result, seed: int) -> pd.DataFrame:
    """Each predator's mean consumption, each input and each parameter, against the prior stated for it."""
    rng = np.random.default_rng(seed)
    posterior = thinned(result.posterior, PRIOR_DRAWS)
    rows = []
    if (eaten := result.data.consumption) is not None:
        stated = eaten.sample(PRIOR_DRAWS, seed)
        fitted = result.draws("consumption_input", "predator")
        assert fitted is not None
        unresponsive = _stated_tonnes(result, posterior)
        for number, name in enumerate(eaten.predators):
            years = np.array(eaten.years)[eaten.covered[number]]
            before = stated.sel(predator=name, year=years).mean("year")
            after = fitted.sel(predator=name, year=years).mean("year")
            if name in unresponsive:
                # Like for like: the response is left out of both, and has a row of its own.
                tonnes = unresponsive[name][:, eaten.covered[number]].mean(axis=1)
                after = xr.DataArray(tonnes[None], dims=("chain", "draw"))
            if "season" in before.dims:
                before = before.sum("season")
            rows += _rows(f"consumption by {name}", "consumption", before.to_numpy()[:, None], after)
        for name, before in eaten.sample_inputs(PRIOR_DRAWS, seed).items():
            if name in posterior:
                rows += _rows(str(name), "input", before.to_numpy().reshape(PRIOR_DRAWS, -1), posterior[name])
    assumed = {name for one in without_prey_ages(result) for name in selectivity_variables(result, one)}
    for name, prior in result.priors.items():
        if name in assumed:
            rows += _assumed_selectivity_rows(result, name)
        elif name in posterior:
            rows += _rows(name, "parameter", prior.draw(rng, PRIOR_DRAWS)[:, None], posterior[name])
    return with_labels(pd.DataFrame(rows), result)


def _stated_tonnes(result: Result, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """(draw, year): what each feeding predator's fitted inputs give, with its diets as stated."""

    def of(chain: int) -> dict[str, np.ndarray]:
        draws = posterior.isel(chain=slice(chain, chain + 1))
        components = family_of(result.spec).fitted_predation(result.data, draws)
        return {one.name: one.demand_model.appetite.stated.sum(axis=1) for one in components if one.feeds}

    # The diets of all the draws at once would take much memory.
    by_chain = [of(chain) for chain in range(posterior.sizes["chain"])]
    return {name: np.concatenate([own[name] for own in by_chain]) for name in by_chain[0]}


def with_labels(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Adds each row's ``label``: its ``name`` in words, with any fleet, survey or predator as the user wrote it."""
    spec = result.spec
    owners = {f"{file_name(name)}_": name for name in (*spec.fleets, *spec.surveys, *spec.predators)}
    inputs = {} if result.data.consumption is None else result.data.consumption.inputs

    def label(name: str, kind: str) -> str:
        if kind == "consumption":
            return name
        if kind == "result":
            return in_words(name)
        variable = re.split(r"[\[ ]", name)[0]
        cell = name.removeprefix(variable)
        if variable in inputs:
            return f"{listed(inputs[variable].predators)} {in_words(inputs[variable].quantity)}{cell}"
        if prefix := max(filter(variable.startswith, owners), key=len, default=""):
            return f"{owners[prefix]} {in_words(variable.removeprefix(prefix))}{cell}"
        return in_words(variable) + cell

    return table.assign(label=[label(row.name, row.kind) for row in table.itertuples()])


def moved_by_misfit(result: Result) -> list[PredatorData]:
    """The predators whose selectivity has left its prior, though they have no prey ages."""
    moved = []
    for predator in without_prey_ages(result):
        names = selectivity_variables(result, predator)
        if any(row["verdict"] == MISFIT for name in names for row in _assumed_selectivity_rows(result, name)):
            moved.append(predator)
    return moved


def _assumed_selectivity_rows(result: Result, name: str) -> list[dict[str, object]]:
    """The prior's quantiles stand in for its draws, so that no seed decides whether misfit moved it."""
    before = result.priors[name].quantile((np.arange(PRIOR_DRAWS) + 0.5) / PRIOR_DRAWS)
    return _rows(name, "parameter", before[:, None], result.posterior[name], _reading_with_no_data)


def power_scaling(result: Result) -> pd.DataFrame:
    """Sensitivity of the main results to raising the priors, or the likelihood, to a power near 1.

    The priors are those of the parameters and inputs, and the link; the latent processes are not scaled.
    """
    import arviz_stats as azs

    model = result.builder.model
    posterior = result.posterior
    priors = [rv.name for rv in model.free_RVs if rv.name not in result.builder.states]
    if any(rv.name == LINK for rv in model.observed_RVs):
        priors += [LINK, *result.builder.diet_curves]
    result.idata["log_prior"] = log_densities(model, [*priors, *result.builder.added.potentials], posterior)
    add_log_likelihood(result)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    defined = {
        name: draws
        for name, draws in headline(result).items()
        if np.isfinite(draws).all() and np.ptp(draws) > 0
    }
    results = xr.Dataset({name: (("chain", "draw"), draws.reshape(shape)) for name, draws in defined.items()})
    totals = {
        group: xr.Dataset(
            {"total": sum(part.sum(part.dims[2:]) for part in result.idata[group].data_vars.values())}
        )
        for group in ("log_prior", "log_likelihood")
    }
    tree = xr.DataTree.from_dict(
        {"posterior": results.assign_coords(chain=posterior.chain, draw=posterior.draw), **totals}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # in ArviZ's own code
        found = {f"{group}_sensitivity": azs.psense(tree, group=group) for group in ("prior", "likelihood")}
    return pd.DataFrame(
        {"name": name, "kind": "result", "posterior_median": float(results[name].median())}
        | {column: float(values[name]) for column, values in found.items()}
        for name in defined
    )


def add_log_likelihood(result: Result) -> xr.Dataset:
    if "log_likelihood" not in result.idata or ON_DEMAND in result.idata["log_likelihood"].attrs:
        result.idata["log_likelihood"] = log_likelihood(result)
    return result.idata["log_likelihood"].to_dataset()


def _rows(
    name: str,
    kind: str,
    before: np.ndarray,
    after: xr.DataArray,
    reading: Callable[[float, float], str] | None = None,
) -> list[dict[str, object]]:
    """``before`` is (draw, cell), or (draw, 1) for a prior that every cell has."""
    from scipy.special import ndtri

    cells = after.to_numpy().reshape(after.sizes["chain"] * after.sizes["draw"], -1)
    ordered = np.broadcast_to(np.sort(before, axis=0), (len(before), cells.shape[1]))
    grid = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    # Interpolation is several times quicker for draws that are in order.
    scores = (
        np.interp(np.sort(column), known, grid) for column, known in zip(cells.T, ordered.T, strict=True)
    )
    moments = np.array([(1 - own.var(), own.mean()) for own in scores]).T
    # A fixed number has no scores: the data can neither move nor narrow it.
    is_fixed = ordered[-1] - ordered[0] <= 1e-9 * np.abs(ordered[0])
    # A posterior beyond every prior draw is piled at the last score, which the shift still shows.
    shrunk, shift = np.where(is_fixed, 0.0, moments)
    labels = [""]
    if after.ndim > 2:
        every_cell = pd.MultiIndex.from_product([after[dim].values for dim in after.dims[2:]])
        labels = [f"[{', '.join(map(str, cell))}]" for cell in every_cell]
    chosen = list(range(len(labels)))
    if len(labels) > MOST_CELLS:
        chosen = [int(np.argsort(shrunk)[len(labels) // 2])]
        labels[chosen[0]] = f" (median of {len(labels)})"
    return [
        {
            "name": name + labels[cell],
            "kind": kind,
            "prior_median": float(np.median(ordered[:, cell])),
            "posterior_median": float(np.median(cells[:, cell])),
            "contraction": float(shrunk[cell]),
            "shift": float(shift[cell]),
            "verdict": (reading or _reading)(shrunk[cell], shift[cell]),
        }
        for cell in chosen
    ]


def _reading(shrunk: float, shift: float) -> str:
    if abs(shift) > CONFLICT:
        return "conflict"
    if shrunk >= UNINFORMED:
        return "informed"
    return "the prior's" if abs(shift) < 1 else "shifted"


def _reading_with_no_data(shrunk: float, shift: float) -> str:
    if abs(shift) >= 1 or shrunk >= TAKEN_OVER:
        return MISFIT
    return "narrowed" if shrunk >= UNINFORMED else "the prior's"
