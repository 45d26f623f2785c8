"""Sets the bundled example's fit beside the truth that it was simulated from: python validate.py"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp
from bayes_predation.example import example_file

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import judged

LEAST_CORRELATION = {"ssb": 0.95, "m2": 0.85}
LEAST_COVERAGE = 0.75
"""Well under 0.95, since one stock's errors are shared between its years."""


def comparisons():
    fit = bp.load_example().fit(seed=1, progress=False)
    yield str(fit.diagnostics), fit.converged
    truth = pd.read_csv(example_file("age_structured").parent / "simulated/truth.csv", index_col="year")
    posterior = fit.idata.posterior
    series = {"ssb": posterior["ssb"], "m2": posterior["m2"].sel(age=slice(4, 8)).mean("age")}
    for name, draws in series.items():
        lower, median, upper = draws.quantile([0.025, 0.5, 0.975], ["chain", "draw"]).to_numpy()
        inside, least = truth[name].between(lower, upper), LEAST_CORRELATION[name]
        correlation = truth[name].corr(pd.Series(median, truth.index))
        yield (
            f"{name}: 95% intervals hold the truth in {inside.sum()} of {len(inside)} years "
            f"({LEAST_COVERAGE:.0%} needed)",
            inside.mean() >= LEAST_COVERAGE,
        )
        yield f"{name}: medians correlate with it at {correlation:.2f} ({least} needed)", correlation >= least
        yield f"{name}: their median ratio to it is {(median / truth[name]).median():.2f}", None


if __name__ == "__main__":
    sys.exit(judged(comparisons()))
