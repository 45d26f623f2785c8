"""Sets the closed loop beside EqSim on North Sea saithe: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_predation import Procedure, advice, closed_loop
from bayes_predation.advice.equilibria.hockey_stick import Stick, fit_stick
from bayes_predation.population.errors import Memory
from bayes_predation.population.history import History
from bayes_predation.population.recruitment import Curve
from bayes_predation.spec.advice import ReferencePointSettings
from bayes_predation.spec.base import validate

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

LAG, LIMIT, YEARS, SCORED = 3, 106_000, 200, 50
RATES = np.arange(0.15, 0.58, 0.03).round(2)
PUBLISHED_RISKS = {0.05: 0.375, 0.1: 0.403, 0.5: 0.505}
PUBLISHED_F, PUBLISHED_CATCH, PUBLISHED_SSB = 0.31, 129_109, 268_597


def fit_ricker(ssb, recruits):
    """Least squares in log recruitment. Arrays are (draw, pair)."""
    x, y = ssb - ssb.mean(axis=1, keepdims=True), np.log(recruits / ssb)
    crowding = -(x * y).sum(axis=1) / (x**2).sum(axis=1)
    return np.exp(y.mean(axis=1) + crowding * ssb.mean(axis=1)), 1 / crowding


def bootstrap(ssb, recruits, count, rng):
    """For each curve: the curve in the resamples that it fits the better, its log-sd and its autocorrelation."""
    picks = rng.integers(len(ssb), size=(count, len(ssb)))
    stick = fit_stick(ssb[picks], recruits[picks]).curve
    curves = [stick, Curve("ricker", *fit_ricker(ssb[picks], recruits[picks]), np.ones(count))]
    residuals = [(np.log(recruits)[:, None] - curve.log_recruits(ssb[:, None])).T for curve in curves]
    sds = np.array([np.take_along_axis(one, picks, 1).std(axis=1) for one in residuals])
    for place, (curve, errors) in enumerate(zip(curves, residuals, strict=True)):
        own = sds.argmin(axis=0) == place
        errors = errors[own] - errors[own].mean(axis=1, keepdims=True)
        memory = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) / (errors**2).sum(axis=1)
        yield type(curve)(curve.form, curve.slope[own], curve.scale[own], 1.0), sds[place, own], memory


def history(table, curve, sd, memory):
    """The assessment's output, which has no uncertainty, in every draw."""

    def column(name):
        return table[name].unstack().to_numpy()

    def repeated(values):
        return np.repeat(values[None], len(sd), axis=0)

    years, ages = (level.to_numpy() for level in table.index.levels)
    return History(
        years=years,
        ages=ages,
        plus_group=True,
        fbar_ages=ages <= 6,
        weight=column("stock_wt"),
        weight_jan1=column("stock_wt"),
        maturity=column("mat"),
        f_before_spawning=column("harvest_spwn"),
        m_before_spawning=column("m_spwn"),
        numbers=repeated(column("stock_n")),
        m1=repeated(column("m")),
        f=repeated(column("harvest")[None]),
        catch_weight=column("catch_wt")[None],
        predators=(),
        recruitment_model=curve.form,
        curve=curve,
        recruitment_level=np.ones(len(sd)),
        recruitment_sd=sd,
        survival_sd=np.zeros(len(sd)),
        memory=Memory(memory),
    )


def long_run(past, seed):
    """Catch and SSB, each as (F, year, replicate)."""
    keys = {"lrp": LIMIT, "usr": LIMIT, "biology_years": 10, "selectivity_years": 10}
    points = advice.reference_points(
        past, validate(ReferencePointSettings, keys), stock="Saithe", converged=True
    )
    # EqSim gives the sd of each year's new error, and a Procedure takes that of the whole series.
    error = {"implementation_sd": 0.24 / np.sqrt(1 - 0.42**2), "implementation_autocorrelation": 0.42}
    draws = closed_loop.evaluate(
        closed_loop.FittedStock(points),
        {f"F = {f}": Procedure(float(f), control="effort", **error) for f in RATES},
        years=YEARS,
        replicates=points.count,
        seed=seed,
        operating_models={"EqSim": {"biology": "resample"}},
        standard_models=False,
        lag=0,
        assessment_sd=0,
    ).draws.isel(operating_model=0, step=slice(YEARS - SCORED, YEARS))
    return np.array([draws["catch"], draws["ssb"]])


def comparisons(root, replicates=1000, seed=1):
    table = pd.read_csv(root / "eqsim-saithe/stock.csv", index_col=["year", "age"])
    ssb = (table["stock_n"] * table["mat"] * table["stock_wt"]).groupby("year").sum().to_numpy()[:-LAG]
    recruits = table["stock_n"].xs(LAG, level="age").to_numpy()[LAG:]
    # EqSim's break is below the lowest SSB, where every break fits alike, so only the plateau can be compared.
    stick = fit_stick(ssb[None], recruits[None]).curve
    plateau, theirs = stick.slope[0] * stick.scale[0], 1.212853 * 106_215
    yield (
        f"The hockey stick levels off at {plateau:,.0f} thousand recruits, against {theirs:,.0f} (1% allowed)",
        abs(plateau / theirs - 1) < 0.01,
    )
    fits = list(bootstrap(ssb, recruits, replicates, np.random.default_rng(seed)))
    sticks = sum(len(sd) for curve, sd, _ in fits if isinstance(curve, Stick)) / replicates
    yield f"It is the better curve in {sticks:.0%} of resamples, against 87%", None
    runs = [long_run(history(table, *fit), seed + place) for place, fit in enumerate(fits)]
    catch, size = np.concatenate(runs, axis=-1)
    catches, sizes, risks = np.median(catch, (1, 2)), np.median(size, (1, 2)), (size < LIMIT).mean((1, 2))

    near = slice(max(catches.argmax() - 2, 0), catches.argmax() + 3)
    curve = np.polynomial.Polynomial.fit(RATES[near], catches[near], 2)
    best = float(curve.deriv().roots()[0])
    yield (
        f"Fmsy by median catch is {best:.3f}, against {PUBLISHED_F} (0.04 allowed)",
        abs(best - PUBLISHED_F) <= 0.04,
    )
    found = {
        "Catch there": (curve(best), PUBLISHED_CATCH),
        "SSB at EqSim's Fmsy": (np.interp(PUBLISHED_F, RATES, sizes), PUBLISHED_SSB),
    }
    for name, (ours, theirs) in found.items():
        yield f"{name} is {ours:,.0f} t, against {theirs:,} (10% allowed)", abs(ours / theirs - 1) <= 0.1
    for risk, theirs in PUBLISHED_RISKS.items():
        ours = np.interp(risk, risks, RATES, left=np.nan, right=np.nan)
        yield (
            f"The F with a {risk:.0%} risk is {ours:.3f}, against {theirs} (0.04 allowed)",
            abs(ours - theirs) <= 0.04,
        )


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
