"""The stock of Overholtz et al. (1991) in 1986, assumed where the paper prints nothing.

Exact data are simulated from it and fitted, so that the experiment runs as it would on any fit.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_predation as bp

TABLE_4 = tomllib.loads(Path(__file__).with_name("compensation.toml").read_text())
M1, PREDATION_SCALING, THRESHOLD = 0.2, 1.5, 600e3
AGES, YEARS = np.arange(1, 15), pd.RangeIndex(1977, 1987, name="year")

# Assumed. The README gives the reason for each.
OLDER_WEIGHTS = [0.56, 0.60, 0.63, 0.66, 0.68, 0.70, 0.71, 0.72, 0.73]
START_SSB, START_F, SPAWNING_TIME, RECRUITMENT_SD, AGE_50 = 1.5e6, 0.07, 0.5, 0.8, 3.2


def on_line(line, x):
    return np.clip(line["intercept"] + line["slope"] * x, line.get("lower", 0), line.get("upper", 1))


def fitted(recruitment_sd=RECRUITMENT_SD, age_50=AGE_50, maturity_ssb=START_SSB):
    """The standard model. Its weights are Table 4's at the 1986 density, and its maturity that at ``maturity_ssb``."""
    # In Table 3, F at age 2 is four times that at age 1.
    selectivity = 1 / (1 + 4.0 ** (age_50 - AGES))
    z = M1 + START_F * selectivity
    numbers = 1e6 * np.exp(z - z.cumsum()) / np.where(AGES[-1] == AGES, 1 - np.exp(-z), 1)
    maturity = np.array(
        [0, *(on_line(line, maturity_ssb) for line in TABLE_4["maturity"].values()), *[1] * 11]
    )
    for _ in range(20):  # weights depend on the numbers that make up that SSB
        gains = [on_line(line, numbers[1:].sum()) for line in TABLE_4["growth"].values()]
        weight = np.r_[np.cumsum([on_line(TABLE_4["first_weight"], numbers[0]), *gains]), OLDER_WEIGHTS]
        numbers *= START_SSB / (numbers * np.exp(-SPAWNING_TIME * z) * maturity * weight).sum()
    catch = (START_F * selectivity / z * numbers * (1 - np.exp(-z))) @ weight
    census = {"data": pd.DataFrame([numbers] * len(YEARS), YEARS, AGES), "sd": 0.01}
    assessment = bp.Assessment(
        name="Mackerel of 1986",
        simulated=True,
        years=[YEARS[0], YEARS[-1]],
        ages=[1, 14],
        units={"numbers": "thousands", "weight": "kg"},
        stock={
            "weight": list(weight),
            "maturity": list(maturity),
            "natural_mortality": M1,
            "f_before_spawning": SPAWNING_TIME,
            "m_before_spawning": SPAWNING_TIME,
            "fbar_ages": [14, 14],
            "process_sd": 0,
        },
        recruitment={"model": "mean", "sd": recruitment_sd},
        fleets={
            "all": {
                "catch": pd.Series(catch, YEARS),
                "selectivity": {"form": "given", "values": list(selectivity)},
                "process_sd": 0.1,
            }
        },
        surveys={"census": {"at_age": census, "timing": 0, "selectivity": "flat", "catchability": 1}},
        reference_points={"lrp": THRESHOLD, "usr": 2 * THRESHOLD, "m2_basis": "recent"},
    )
    return assessment.fit(seed=1, method="laplace", draws=250, progress=False)


def relations(recruitment_sd=RECRUITMENT_SD):
    """Table 4, with the recruitment curve as a median, so that its lognormal multiplier has a mean of 1."""
    curve = TABLE_4["recruitment"]
    return TABLE_4 | {"recruitment": curve | {"slope": curve["slope"] * np.exp(-(recruitment_sd**2) / 2)}}


def run(f, years, recruitment_sd=RECRUITMENT_SD, **stock):
    """1,000 projections of each combination of mechanisms, under each of ``f``."""
    return fitted(recruitment_sd, **stock).compensation_experiment(
        relations(recruitment_sd),
        f={f"{rate:g}": rate for rate in f},
        years=years,
        recruitment_with_m2=PREDATION_SCALING,
    )
