"""Imports six SAM assessments as they stand, and sets each fit beside SAM's: python validate.py DATA_ROOT"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import bayes_predation as bp
from bayes_predation.importers import import_assessment
from bayes_predation.sampler.density import Density

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians, quick_fit_errors

STOCKS = (
    "yellowtail",
    "gulf-of-maine-cod",
    "blue-whiting",
    "american-plaice",
    "georges-bank-haddock",
    "us-herring",
)
PEELS = 7


def sams_ssb(reference):
    if (reference / "ssb.csv").exists():
        return pd.read_csv(reference / "ssb.csv", index_col="year")["ssb"]
    return pd.read_csv(reference / "sam.csv", index_col="Year").rename(columns=str.strip)["SSB"]


def most_probable_ssb(fit):
    """SSB at the joint mode of N and F, with the parameters at their medians. SAM reports such a mode."""
    builder, centre = fit._result.builder, fit.idata.posterior.median(["chain", "draw"])
    start = {variable.name: centre[variable.name].to_numpy() for variable in builder.model.free_RVs}
    density = Density(builder.model, replace(builder.guide, start=start))
    is_free = np.zeros(density.start.size, bool)
    for name in builder.states:
        is_free[density.slices[name]] = True

    def cost(x):
        value, gradient = density.tape.with_gradient(x)
        return -value, -gradient * is_free

    mode = minimize(cost, density.start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x
    return pd.Series(density.variables(mode)["ssb"], centre["year"].to_numpy())


def agreement(ssb, published):
    ratios = (ssb / published).dropna()
    close = (ratios - 1).abs() <= 0.12
    text = f"within 12% of SAM's in {close.sum()} of {len(close)} years, at a median ratio of {ratios.median():.2f}"
    return text, close.mean() >= 0.9


def against_sams_residuals(stock, fit, sams, fit_seconds):
    began = time.process_time()
    ours = fit.one_step_residuals().table
    seconds = time.process_time() - began
    ours["fleet"] = 1 + ours["source"].str.startswith("surveys")
    both = ours.merge(sams[sams["year"] > sams["year"].min()], on=["year", "fleet", "age"])
    found = both["residual_x"].corr(both["residual_y"])
    yield f"{stock}: {len(both)} residuals correlate with SAM's at {found:.2f} (0.9 needed)", found >= 0.9
    yield (
        f"{stock}: they take {seconds:.1f} CPU seconds, and the fit {fit_seconds:.1f}",
        seconds < fit_seconds,
    )


def comparisons(root):
    for stock in STOCKS:
        source = root / "sam-suite" / stock
        with tempfile.TemporaryDirectory() as folder:
            left = [note for note in import_assessment(source, Path(folder)) if note.startswith("model.cfg")]
            began = time.process_time()
            fit = bp.load(Path(folder, "assessment.toml")).fit(seed=1, progress=False)
            seconds = time.process_time() - began
        yield f"{stock}: {' '.join(left) or 'all of model.cfg is carried over'}", not left
        yield f"{stock}: {fit.diagnostics}", fit.converged
        published = sams_ssb(source / "reference")
        text, holds = agreement(medians(fit, "ssb"), published)
        yield f"{stock}: median SSB is {text} (nine years in ten needed)", holds
        yield f"{stock}: SSB at the mode is {agreement(most_probable_ssb(fit), published)[0]}", None
        errors, text = quick_fit_errors(fit)
        yield f"{stock}: {text}", (errors < 0.1).mean() >= 0.9
        if (residuals := source / "reference" / "residuals.csv").exists():
            yield from against_sams_residuals(stock, fit, pd.read_csv(residuals), seconds)
        if (mohn := source / "reference" / "sam_mohn.txt").exists():
            sams = float(mohn.read_text().splitlines()[1].split()[1])
            ours = fit.retro(PEELS, progress=False).table.set_index("quantity").loc["ssb"]
            yield (
                f"{stock}: Mohn's rho for SSB is {ours['mohns_rho']:.2f} over {ours['peels_used']:.0f} of {PEELS} "
                f"peels, and SAM's {sams:.2f} (within 0.15 needed)",
                abs(ours["mohns_rho"] - sams) <= 0.15 and ours["peels_used"] == PEELS,
            )


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
