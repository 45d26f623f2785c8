"""Does assessing with predators manage better than a constant M? python closed_loop.py [REPLICATES] [FOLDER]

The stock is SIMULATED, and its seals go on multiplying. With a folder, an interrupted run resumes.
"""

import sys

import numpy as np
import pandas as pd
import stock

import bayes_predation as bp

YEARS, INTERVAL = 20, 2
ASSESSMENTS = {"with predators": None, "constant M": "constant_m"}


def main(replicates=40, folder=None):
    past = stock.simulate(seed=1)
    fit = stock.assessment(past).fit(seed=1, progress=False, cores=1)
    print(
        f"{fit.diagnostics}\nTrue M2 rose from {past['m2'][:5].mean():.2f} to {past['m2'][-5:].mean():.2f}."
    )
    rules = {
        name: bp.Procedure(bp.HockeyStick(), interval=INTERVAL, assessment_changes=changes)
        for name, changes in ASSESSMENTS.items()
    }
    growing = {"growing seals": {"predator_growth": stock.SEAL_GROWTH}}
    options = {
        "years": YEARS,
        "replicates": int(replicates),
        "operating_models": growing,
        "standard_models": False,
    }
    refitted = fit.evaluate(rules, assessment="refit", folder=folder, **options)
    print(refitted, fit.evaluate({"closure": 0}, **options).table.T, sep="\n")

    # The replicates are paired, so a difference is far better known than either figure.
    draws = refitted.draws.isel(operating_model=0)
    catch, ssb = (draws.isel(step=slice(first, first + YEARS)) for first in (0, 1))
    limit = float(draws["lrp"])
    each = {
        "mean catch, t": catch["catch"].mean("step"),
        "mean F": catch["fbar"].mean("step"),
        "mean M2": catch["m2"].mean("step"),
        "mean SSB, t": ssb["ssb"].mean("step"),
        "last SSB, t": ssb["ssb"].isel(step=-1),
        f"share of years below {limit:,.0f} t": (ssb["ssb"] < limit).mean("step"),
        "share of stocks that end below a tenth of that": (ssb["ssb"].isel(step=-1) < limit / 10).astype(
            float
        ),
        "eaten by seals, t": catch["consumption"].mean("step"),
    }
    rows = {}
    for name, values in each.items():
        own, other = values.to_numpy().astype(float)
        error = (own - other).std(ddof=1) / np.sqrt(len(own))
        rows[name] = [own.mean(), other.mean(), (own - other).mean(), error]
    table = pd.DataFrame.from_dict(rows, "index", columns=[*ASSESSMENTS, "difference", "its standard error"])
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
