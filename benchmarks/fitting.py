"""How fast fits are, beside ``pm.sample`` and TMB. Run it with nothing else running: ``make bench``."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import against_tmb
import numpy as np
import pandas as pd

import bayes_predation as bp
from bayes_predation.age_structured import build
from bayes_predation.sampler.convergence import judge
from bayes_predation.sampler.density import Density

CASE = Path(__file__).parents[1] / "models" / "canadian_mackerel"
DATA = Path(sys.argv[1]) / "canadian-mackerel"
SEEDS = (1, 2, 3)


def say(label, text):
    print(f"{label:<58}{text}", flush=True)


def command(*arguments, cache):
    """Wall seconds and peak MB of one whole command."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "bayes_predation", *map(str, arguments)]
    process = subprocess.Popen(
        line, stdout=subprocess.DEVNULL, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with {process.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def gradient_us(assessment):
    builder = build(assessment._data)
    density = Density(builder.model, builder.guide)
    return (
        min(timeit.repeat(lambda: density.tape.with_gradient(density.start), number=500, repeat=7))
        / 500
        * 1e6
    )


def fits(name, scratch):
    """Whole commands, cold and then warm with each seed. Gives the medians of the warm ones."""
    spec, out, cache = CASE / f"{name}.toml", scratch / name, scratch / "cache"
    fit = ("fit", spec, "--data", DATA, "--out", out, "--seed")
    print(f"{name}.toml")
    shutil.rmtree(cache, ignore_errors=True)
    cold, _ = command(*fit, SEEDS[0], cache=cache)
    rows = []
    for seed in SEEDS:
        seconds, memory = command(*fit, seed, cache=cache)
        rows.append(
            json.loads((out / "diagnostics.json").read_text()) | {"command": seconds, "memory": memory}
        )
    table = pd.DataFrame(rows)
    table["fit"] = table["compile_seconds"] + table["sample_seconds"]
    table["per_draw"] = table["gradients"] / table["min_ess_bulk"]
    table["per_second"] = table["min_ess_bulk"] / table["fit"]
    ours = table.median(numeric_only=True)

    def spread(column):
        return f"{ours[column]:.1f} s ({table[column].min():.1f} to {table[column].max():.1f})"

    say("  whole command: cold; warm", f"{cold:.0f} s; {spread('command')}")
    say(
        "  compiling: the kernels, cold; tracing the model",
        f"{cold - rows[0]['command']:.0f} s; {ours.compile_seconds:.2f} s",
    )
    say("  to a converged posterior", spread("fit"))
    say("  gradients: in all; for each effective draw", f"{ours.gradients:,.0f}; {ours.per_draw:.0f}")
    say("  smallest bulk ESS a core-second", f"{ours.per_second / min(os.cpu_count(), 4):.1f}")
    say("  one gradient", f"{gradient_us(bp.load(spec, DATA)):.0f} us")
    say("  peak memory", f"{table['memory'].max():.0f} MB")
    return ours


def other_commands(scratch):
    cache, spec = scratch / "cache", (CASE / "predation.toml", "--data", DATA)
    seconds, memory = command("fit", *spec, "--out", scratch, "--seed", 1, cache=cache)
    say("fit predation.toml", f"{seconds:.0f} s; {memory:.0f} MB")
    say("retro of it, five peels", f"{command('retro', scratch / 'fit.nc', cache=cache)[0]:.0f} s")
    say("check of it", f"{min(command('check', *spec, cache=cache)[0] for _ in range(3)):.2f} s")
    say("--help", f"{min(command('--help', cache=cache)[0] for _ in range(3)):.2f} s")


def plain_pymc(assessment, ours):
    import pymc as pm

    began = time.perf_counter()
    idata = pm.sample(model=assessment.to_pymc(), random_seed=1, progressbar=False)
    wall = time.perf_counter() - began
    found = judge(idata.posterior.to_dataset(), int(idata.sample_stats["diverging"].sum()))
    say(
        "  pm.sample with its defaults",
        f"{wall:.0f} s, smallest bulk ESS {found.min_ess_bulk:.0f}, R-hat {found.max_rhat:.2f}",
    )
    sampling = idata.posterior.attrs["sampling_time"]
    ratios = (ours.per_second * seconds / found.min_ess_bulk for seconds in (wall, sampling))
    say(
        "  our ESS a second over its, with and without compiling",
        ", ".join(f"{ratio:.0f} times" for ratio in ratios),
    )


def tmb(assessment):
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
    times = []
    for years, ages in ((50, 10), (250, 20)):
        path = simulated_stock(scratch / f"stock_{years}", years, ages)
        times.append(gradient_us(bp.load(path)))
    say(
        "ten times the years x ages: one gradient",
        f"{times[1]:.0f} us, {times[1] / times[0]:.1f} times {times[0]:.0f} us",
    )
    seconds, memory = command("fit", path, "--out", path.parent, "--seed", 1, cache=scratch / "cache")
    say("  its whole fit, converged", f"{seconds:.0f} s; {memory:.0f} MB")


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


def main(parts):
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    processor = next(iter(re.findall(r"model name\s*: (.*)", described)), platform.processor())
    print(
        f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}. Medians of seeds {SEEDS}."
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if "conventional" in parts:
            fits("conventional", scratch)
            tmb(bp.load(CASE / "conventional.toml", DATA))
        if "commands" in parts:
            other_commands(scratch)
        if "scaling" in parts:
            scaling(scratch)
        if "with_cetaceans" in parts:
            plain_pymc(bp.load(CASE / "with_cetaceans.toml", DATA), fits("with_cetaceans", scratch))


if __name__ == "__main__":
    main(sys.argv[2:] or ["commands", "scaling", "conventional", "with_cetaceans"])
