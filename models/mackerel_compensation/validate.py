"""Sets the experiment beside Overholtz et al. (1991): python validate.py [DATA_ROOT]. It reads no data."""

import sys
from pathlib import Path

import pandas as pd
from experiment import PREDATION_SCALING, fitted, relations, run

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import judged

STANDARD, DEPENDENT = MODELS = ["standard", "growth, maturity, predation"]
RATES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


def means(table):
    """Figs. 7 to 10: mean catch and SSB in kt, over the first 5 years and in year 15."""
    periods = {"years 1-5": table["year"] <= 1991, "year 15": table["year"] == 2001}
    parts = {
        name: table[rows].groupby(["mechanisms", "scenario"])[["catch", "ssb"]].mean()
        for name, rows in periods.items()
    }
    return pd.concat(parts).swaplevel(0, 1).loc[MODELS] / 1e3


def effects(table):
    """Fig. 5: the per cent change from the standard model at F = 0.05."""
    rows = table[table["scenario"] == "0.05"].set_index(["year", "mechanisms"])
    cells = [("catch", 1987), ("ssb", 1988), ("ssb", 1991)]
    return 100 * pd.DataFrame({f"{name} {year}": rows.loc[year, f"{name}_change"] for name, year in cells})


def risks(**assumptions):
    """Fig. 11: mean catch, its CV and P(SSB < 600 kt) in year 10."""
    table = run(RATES, 10, **assumptions).table.query("year == 1996").set_index(["mechanisms", "scenario"])
    return table.loc[MODELS, ["catch", "catch_cv", "p_below_lrp"]] / [1e3, 1, 1]


def long_runs(fit):
    """The stochastic points of the two models."""
    dense = relations()
    alone = {"recruitment": dense["recruitment"]}
    dense["recruitment"] = dense["recruitment"] | {"slope": dense["recruitment"]["slope"] * PREDATION_SCALING}
    tables = {
        name: fit.reference_points(m2_basis="responsive", compensation=given).table.query(
            "m2_basis == 'responsive'"
        )
        for name, given in zip(MODELS, (alone, dense), strict=True)
    }
    medians = pd.DataFrame({name: table.set_index("name")["median"] for name, table in tables.items()})
    return medians.loc[["fmsy_stochastic", "msy_stochastic", "f_p05"]]


def comparisons():
    fit, table = fitted(), run([0.05, 0.29], 15).table
    mean, effect, risk, points = means(table), effects(table), risks(), long_runs(fit)
    early = effects(run([0.05], 5, maturity_ssb=0).table)
    others = {f"log-sd {sd}": risks(recruitment_sd=sd) for sd in (0.5, 1.1)} | {
        "half selected at 2": risks(age_50=2)
    }
    for title, shown in {
        "Mean catch and SSB, kt": mean.round(),
        "Per cent change at F = 0.05": effect.round(),
        "The same, if the standard model has the maturity of a small stock": early.round(),
        "Year 10": risk.round(2),
        "Risk in year 10 under other assumptions": pd.DataFrame(
            {name: one["p_below_lrp"] for name, one in others.items()}
        ).round(2),
        "Stochastic reference points": points.round(2),
    }.items():
        yield f"{title}\n{shown.to_string()}", None
    f01 = fit.reference_points().on("recent")["f01"].mean()
    yield f"F0.1 is {f01:.3f}. Selectivity was chosen to give the paper's 0.29, so that is no test", None

    yield (
        "with density dependence, less catch and SSB over 5 and 15 years",
        (mean.loc[DEPENDENT] < mean.loc[STANDARD]).all(axis=None),
    )
    standard, dependent = risk.loc[STANDARD], risk.loc[DEPENDENT]
    yield "less catch in year 10 at every F", (dependent["catch"] < standard["catch"]).all()
    yield "more risk at every F", (dependent["p_below_lrp"] >= standard["p_below_lrp"]).all()
    first_risky = [float((one["p_below_lrp"] > 0.25).idxmax()) for one in (standard, dependent)]
    yield "risk passes 0.25 at an F lower by 0.2 or more", first_risky[0] - first_risky[1] > 0.199
    alone = ["growth", "maturity", "predation"]
    yield "predation moves SSB in 1991 the most", effect.loc[alone, "ssb 1991"].idxmin() == "predation"
    yield (
        "growth moves the catch of 1987 by under 2%, unlike the paper",
        abs(effect.loc["growth", "catch 1987"]) < 2,
    )
    ratios = [one.loc["maturity", "ssb 1988"] / one.loc["predation", "ssb 1988"] for one in (effect, early)]
    yield (
        f"from the maturity of 1986, its effect on SSB in 1988 is {ratios[0]:.2f} times predation's",
        abs(ratios[0]) < 0.1,
    )
    yield (
        f"from that of a small stock, it is {ratios[1]:.2f} times (0.5 to 2 is about equal)",
        0.5 < ratios[1] < 2,
    )
    yield (
        "the long-run catch and the F with a 5% risk are lower",
        (points[DEPENDENT] < points[STANDARD])[1:].all(),
    )


if __name__ == "__main__":
    sys.exit(judged(comparisons()))
