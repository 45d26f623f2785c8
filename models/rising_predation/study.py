"""Bias and coverage when predation rises: python study.py [REPLICATES]

Each replicate is a new SIMULATED stock from the bundled example's script, with new diets, rations and M1 from
their priors. It is assessed with the predators, and with a constant M.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import bayes_predation as bp
from bayes_predation.example import simulate as stock

TABLES = {
    "fleets.fishery.catch.data": "catch.csv",
    "fleets.fishery.catch_at_age.data": "catch_at_age.csv",
    "surveys.trawl.at_age.data": "trawl_survey.csv",
    "surveys.eggs.index.data": "egg_survey.csv",
    **{f"predators.{name}.abundance": f"{name}.csv" for name in stock.SLOPES},
}
SIZE = 2
"""Times the example's, so that most draws of the predators leave a stock to assess."""
CONSTANT_M = 0.2
DRAWS = {"draws": 300, "max_draws": 300, "tune": 150, "progress": False}


def true_points(truth, m1):
    """F40% and the limit at the last five years' M2, from a plain per-recruit sum."""
    m = m1 + truth.filter(like="m2_age").tail(5).mean().to_numpy()
    selectivity = stock.FISHERY / stock.FISHERY[3:].mean()

    def spawning(f):
        z = m + f * selectivity
        alive = np.exp(-np.r_[0, np.cumsum(z)[:-1]])
        alive[-1] /= 1 - np.exp(-z[-1])
        return (alive * np.exp(-stock.SPAWNING * z)) @ (stock.MATURITY * stock.WEIGHT)

    f40 = brentq(lambda f: spawning(f) / spawning(0) - 0.4, 0, 20)
    return {"f40": f40, "lrp": 0.4 * spawning(f40) * truth["recruitment"].mean()}


def replicate(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the solver warns when the predators want more than there is
        tables = stock.simulate(seed, SIZE)
    truth = tables["truth.csv"]
    true = {
        "ssb": truth["ssb"].to_numpy(),
        "last_ssb": truth["ssb"].iloc[-1],
        **true_points(truth, truth.attrs["m1"]),
    }
    true["ssb_over_lrp"] = true["last_ssb"] / true["lrp"]
    predation = bp.load_example().replace({key: tables[name] for key, name in TABLES.items()})
    constant = {"predators": None, "stock.residual_mortality": None, "stock.natural_mortality": CONSTANT_M}
    for model, assessment in {"predation": predation, "constant M": predation.replace(constant)}.items():
        with warnings.catch_warnings():
            # The chains are short, and their R-hat is reported instead.
            warnings.filterwarnings("ignore", "NOT CONVERGED")
            fit = assessment.fit(seed, **DRAWS)
        ssb = fit.idata.posterior["ssb"].to_numpy().reshape(-1, len(truth))
        points = fit.reference_points().on("recent")
        found = {
            "ssb": ssb,
            "last_ssb": ssb[:, -1],
            "f40": points["f40"],
            "lrp": points["lrp"],
            "ssb_over_lrp": ssb[:, -1] / points["lrp"],
        }
        for name, draws in found.items():
            lower, median, upper = np.nanquantile(draws, [0.025, 0.5, 0.975], axis=0)
            yield {
                "quantity": name,
                "model": model,
                "error": np.median(median / true[name] - 1),
                "covered": np.mean((lower < true[name]) & (true[name] < upper)),
                "rhat": fit.diagnostics.max_rhat,
                "m2_first": truth["m2"].head(5).mean(),
                "m2_last": truth["m2"].tail(5).mean(),
            }


def main(replicates):
    rows, done, seed = [], 0, 0
    while done < replicates:
        seed += 1
        try:
            rows += list(replicate(seed))
            done += 1
        except (RuntimeWarning, ValueError) as error:
            print(
                f"seed {seed} is left out, as its stock collapsed: {str(error).splitlines()[0]:.70}",
                flush=True,
            )
    table = pd.DataFrame(rows)
    print(
        f"{done} SIMULATED stocks of {seed}. Median true M2: {table['m2_first'].median():.2f} at first, "
        f"{table['m2_last'].median():.2f} at last."
    )
    print(f"Largest R-hat of a fit: median {table['rhat'].median():.3f}, worst {table['rhat'].max():.3f}.")
    groups = table.groupby(["quantity", "model"], sort=False)
    print(
        groups.agg(median_error=("error", "median"), error_se=("error", "sem"), coverage=("covered", "mean"))
        .round(2)
        .sort_index()
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
