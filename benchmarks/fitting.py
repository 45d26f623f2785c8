"""Fits beside TMB and ``pm.sample``, and on a larger stock: python fitting.py DATA [tmb] [start] [scaling] [pymc].

Run it with nothing else running.
"""

import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import against_tmb
import numpy as np
import pandas as pd
from timing import ROOT, command, machine, say

import bayes_predation as bp
from bayes_predation.age_structured import build
from bayes_predation.sampler.convergence import judge
from bayes_predation.sampler.density import Density

CASE = ROOT / "models" / "canadian_mackerel"
DATA = Path(sys.argv[1]).resolve() / "canadian-mackerel"
SEEDS = (1, 2, 3)


def gradient_us(assessment):
    builder = build(assessment._data)
    density = Density(builder.model, builder.guide)
    return (
        min(timeit.repeat(lambda: density.tape.with_gradient(density.start), number=500, repeat=7))
        / 500
        * 1e6
    )


def fit_seconds(assessment, method):
    """From the assessment to its draws, in a process that has fitted before."""
    assessment.fit(0, method="laplace", progress=False)
    return np.median(
        [
            timeit.timeit(lambda seed=seed: assessment.fit(seed, method=method, progress=False), number=1)
            for seed in SEEDS
        ]
    )


def start(scratch):
    spec = (CASE / "conventional.toml", "--data", DATA)
    fit, cache = ("fit", *spec, "--out", scratch, "--seed", 1), {"NUMBA_CACHE_DIR": str(scratch / "cache")}
    cold, warm = (command(*fit, **cache).seconds for _ in range(2))
    say("compiling the kernels, on first use", f"{cold - warm:.0f} s")
    say("check", f"{min(command('check', *spec).seconds for _ in range(3)):.2f} s")
    say("--help", f"{min(command('--help').seconds for _ in range(3)):.2f} s")


def plain_pymc(assessment):
    import pymc as pm

    began = time.perf_counter()
    idata = pm.sample(model=assessment.to_pymc(), random_seed=1, progressbar=False)
    wall = time.perf_counter() - began
    found = judge(idata.posterior.to_dataset(), int(idata.sample_stats["diverging"].sum()))
    say("pm.sample with its defaults", f"{wall:.0f} s. {str(found).splitlines()[0]}")


def tmb(assessment):
    say("Canadian mackerel, constant M: one gradient", f"{gradient_us(assessment):.0f} us")
    for method in ("laplace", "nuts"):
        say(f"  fit by {method}", f"{fit_seconds(assessment, method):.2f} s")
    if not against_tmb.has_tmb():
        return say("  TMB", "not installed (Debian: r-cran-tmb)")
    found = against_tmb.measure(assessment._data)
    say("  log density: TMB's, ours", f"{found['logp']:.6f}, {found['our_logp']:.6f}")
    assert abs(found["logp"] - found["our_logp"]) < 1e-6 * abs(found["logp"])
    say("  TMB: compiling; one gradient", f"{found['compile_seconds']:.0f} s; {found['gradient_us']:.0f} us")
    state = "converged" if found["laplace_converged"] else "NOT CONVERGED"
    return say(
        "  TMB: Laplace fit with standard errors",
        f"{found['laplace_seconds']:.1f} s ({state}; last SSB {found['last_ssb']:,.0f} t)",
    )


def scaling(scratch):
    """A simulated stock of 50 years and 10 ages, and one of 250 and 20."""
    found = []
    for years, ages in ((50, 10), (250, 20)):
        path = simulated_stock(scratch / f"stock_{years}", years, ages)
        run = command("fit", path, "--out", path.parent, "--seed", 1)
        found.append([gradient_us(bp.load(path)), run.seconds, run.megabytes])
        say(f"{years} years x {ages} ages", "NOT CONVERGED" if run.status else "converged")
    for label, small, large in zip(("one gradient, us", "whole fit, s", "memory, MB"), *found, strict=True):
        say(f"  {label}", f"{small:.0f}, and {large:.0f}: {large / small:.1f} times")


def simulated_stock(folder, years, ages):
    rng, age = np.random.default_rng(1), np.arange(1, ages + 1)
    f = 0.15 * np.exp(0.5 * np.sin(np.arange(years) / 5))[:, None] / (1 + np.exp(3 - age))
    z, numbers = f + 0.2, np.tile(1e5 * np.exp(-0.3 * (age - 1)), (years, 1))
    for year in range(1, years):
        left = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = np.r_[rng.lognormal(np.log(1e5), 0.5), left[:-2], left[-2:].sum()] * rng.lognormal(
            0, 0.15, ages
        )
    folder.mkdir()
    for name, values in {"catch": f / z * numbers * -np.expm1(-z), "survey": 0.01 * numbers}.items():
        table = pd.DataFrame(
            values * rng.lognormal(0, 0.2, values.shape), pd.RangeIndex(1750, 1750 + years, name="year"), age
        )
        table.to_csv(folder / f"{name}.csv")
    (folder / "assessment.toml").write_text(f"""
        name = "Scaling"
        simulated = true
        years = [1750, {1749 + years}]
        ages = [1, {ages}]
        units = {{ numbers = "thousands", weight = "kg" }}
        stock = {{ weight = 0.4, maturity = 1, natural_mortality = 0.2 }}
        recruitment.model = "mean"
        fleets.fishery = {{ catch_at_age = "catch.csv", selectivity = "logistic" }}
        surveys.trawl = {{ at_age = "survey.csv", timing = 0, selectivity = "flat" }}
    """)
    return folder / "assessment.toml"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="Approximate")  # the quick fit is only timed here
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            "tmb": lambda: tmb(bp.load(CASE / "conventional.toml", DATA)),
            "start": lambda: start(Path(folder)),
            "scaling": lambda: scaling(Path(folder)),
            "pymc": lambda: plain_pymc(bp.load(CASE / "predation.toml", DATA)),
        }
        for part in sys.argv[2:] or parts:
            parts[part]()
