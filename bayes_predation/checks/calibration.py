"""Simulation-based calibration (Talts et al. 2018): is the truth's rank in the posterior uniform?"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayes_predation.checks.check import Check, graded_below, worst
from bayes_predation.checks.refits.batch import Batch, Job, left_out
from bayes_predation.checks.refits.digest import headline
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed
from bayes_predation.inference.families import SERIES, family_of
from bayes_predation.inference.forward import ancestral, completed, redraw
from bayes_predation.inference.result import Result, run
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec
from bayes_predation.state_space.predation import LINK

MOST_REPLICATES = 10_000


def calibrate(spec: Spec, replicates: int, settings: Settings, batch: Batch) -> Check:
    family_of(spec)
    if replicates < 5:
        raise InputError(
            f"replicates: {replicates} is too few to test ranks. Ask for at least 5, and better 200."
        )
    limits.require_at_most(replicates, MOST_REPLICATES, "replicates", "Ask for fewer.")
    # Each replicate's seed depends only on its number, so a longer run resumes from a shorter one.
    seeds = [
        int(np.random.SeedSequence([settings.seed, number]).generate_state(1)[0])
        for number in range(replicates)
    ]
    outcomes = batch.run(
        [
            Job.of(f"replicate {n + 1}", replicate, spec, replace(settings, seed=seed))
            for n, seed in enumerate(seeds)
        ]
    )
    # Leaving out the fits that found it hard would bias the ranks, so every finished one counts.
    digests = [outcome.digest for outcome in outcomes if outcome.digest is not None]
    if not digests:
        raise InputError(
            f"no replicate could be fitted: {outcomes[0].error}. Give every default prior a realistic range."
        )
    ranks = xr.concat([digest["rank"] for digest in digests], "replicate", combine_attrs="drop")
    rows = []
    for name in ranks["quantity"].to_numpy():
        if (known := ranks.sel(quantity=name).dropna("replicate").to_numpy()).size:
            coverage = float(((known > 0.025) & (known < 0.975)).mean())
            rows.append(
                {
                    "quantity": str(name),
                    "replicates": known.size,
                    "mean_rank": known.mean(),
                    "coverage": coverage,
                    "p_uniform": stats.kstest(known, "uniform").pvalue,
                }
            )
    table = pd.DataFrame(rows)
    table["verdict"] = [graded_below(p * len(table), 0.1, 0.01) for p in table["p_uniform"]]
    uneven = table["quantity"][table["verdict"] != "pass"].tolist()
    finding = (
        f"Ranks are not uniform for {listed(uneven)}."
        if uneven
        else f"Ranks are uniform for all {len(table)} quantities."
    )
    if unconverged := sum(not digest.attrs["converged"] for digest in digests):
        finding += f" {unconverged} of {len(digests)} fits have NOT CONVERGED; their ranks are counted."
    finding += left_out([outcome for outcome in outcomes if outcome.digest is None])
    threshold = (
        "A Kolmogorov-Smirnov test of each quantity's ranks: caution if its p-value is below 0.1 over the number of "
        "quantities, and fail below 0.01 over that number. Coverage is of 95% intervals."
    )
    verdict = worst(table["verdict"], has_doubt=len(digests) < replicates)
    complete = all(outcome.usable for outcome in outcomes)
    data = xr.DataTree(ranks.to_dataset())
    return Check("calibration", verdict, finding, threshold, table, data, spec.title, complete)


def replicate(spec: Spec, settings: Settings) -> tuple[Result, xr.Dataset]:
    """Draw a truth and its data from the model, the 0 of a walk's link among them; fit; and rank the truth."""
    family = family_of(spec)
    builder = family.build(family.prepare(spec))
    model = builder.model
    drawn = ancestral(builder, 1, settings.seed)
    data = redraw(
        model, [rv.name for rv in model.observed_RVs], drawn, np.random.default_rng([settings.seed, 2])
    )
    observed = {str(name): values.to_numpy()[0, 0] for name, values in data.items()}
    if LINK in observed:
        # A feeding predator's cells are the density of its rates, and no data.
        observed[LINK] = observed[LINK] * builder.walk_cells
    watched = [*SERIES, *(rv.name for rv in model.free_RVs if not rv.ndim)]
    result = run(spec, replace(settings, seed=settings.seed + 1).for_refit(watched), observed)
    truth = _tracked(replace(result, idata=xr.DataTree.from_dict({"posterior": completed(model, drawn)})))
    rng = np.random.default_rng(settings.seed + 2)
    ranks = {}
    for name, draws in _tracked(result).items():
        # A point that does not exist ranks above all that do, which keeps the ranks uniform.
        true = np.nan_to_num(truth[name][0], nan=np.inf)
        draws = np.nan_to_num(draws, nan=np.inf, posinf=np.inf)
        below = (draws < true).sum()
        ties = (draws == true).sum()
        if ties == draws.size:
            ranks[name] = np.nan
        else:
            ranks[name] = (below + rng.uniform() * (ties + 1)) / (draws.size + 1)
    return result, xr.Dataset({"rank": ("quantity", list(ranks.values()))}, {"quantity": list(ranks)})


def _tracked(result: Result) -> dict[str, np.ndarray]:
    """The headline results, and every parameter and input that is one number."""
    posterior = result.posterior
    names = [rv.name for rv in result.builder.model.free_RVs if posterior[rv.name].ndim == 2]
    return headline(result) | {name: posterior[name].to_numpy().ravel() for name in names}
