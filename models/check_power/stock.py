"""A simulated stock that the model describes correctly, from a plain loop, and the faults to plant in it."""

import numpy as np
import pandas as pd

import bayes_predation as bp

YEARS, AGES = pd.RangeIndex(1991, 2021, name="year"), np.arange(1, 6)
WEIGHT, MATURITY = np.array([0.1, 0.2, 0.3, 0.4, 0.5]), np.array([0, 0.5, 1, 1, 1])
SELECTIVITY = np.array([0.2, 0.6, 1, 1, 1])
M, TIMING, SAMPLE = 0.3, 0.5, 200
LATE = np.arange(len(YEARS)) >= 2 * len(YEARS) / 3
FAULTS = {
    "catchability doubles": "one_step_residuals",
    "index of noise": "one_step_residuals",
    "index shuffled": "one_step_residuals",
    "M doubles": "process_errors",
    "half the catch reported": "process_errors",
}
"""Each lasts through the last third of the years. Beside it is the check that should catch it."""


def assessment(seed, fault=None):
    rng = np.random.default_rng(seed)

    def factor(name, size):
        return np.where(LATE & (fault == name), size, 1.0)[:, None]

    f = 0.3 * np.exp(rng.normal(0, 0.12, len(YEARS)).cumsum())[:, None] * SELECTIVITY
    z, numbers = f + M * factor("M doubles", 2), np.zeros(f.shape)
    numbers[0] = rng.lognormal(np.log(1e5) - 0.5 * (AGES - 1), 0.4)
    for year in range(1, len(YEARS)):
        left = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = np.r_[left[:-2], left[-2:].sum()] * rng.lognormal(0, 0.1, len(AGES) - 1)
        numbers[year, 0] = rng.lognormal(np.log(1e5), 0.4)
    caught = f * numbers * (1 - np.exp(-z)) / z * factor("half the catch reported", 0.5)
    trawl = 0.01 * factor("catchability doubles", 2) * numbers * np.exp(-TIMING * z)
    catch = caught @ WEIGHT * rng.lognormal(0, 0.05, len(YEARS))
    sampled = [rng.multinomial(SAMPLE, row / row.sum()) / SAMPLE for row in caught]
    trawl *= rng.lognormal(0, 0.2, trawl.shape)
    eggs = numbers @ (WEIGHT * MATURITY) * rng.lognormal(0, 0.15, len(YEARS))
    if fault == "index of noise":
        eggs[LATE] = rng.lognormal(np.log(eggs).mean(), 0.6, LATE.sum())
    if fault == "index shuffled":
        eggs[LATE] = rng.permutation(eggs)[LATE]
    return bp.Assessment(
        name="Power study",
        simulated=True,
        years=[YEARS[0], YEARS[-1]],
        ages=[1, 5],
        units={"numbers": "thousands", "weight": "kg"},
        stock={"weight": list(WEIGHT), "maturity": list(MATURITY), "natural_mortality": M},
        recruitment={"model": "mean"},
        fleets={
            "boats": {
                "catch": {"data": pd.Series(catch, YEARS), "cv": 0.05},
                "catch_at_age": {"data": pd.DataFrame(sampled, YEARS, AGES), "sample_size": SAMPLE},
                "selectivity": {"form": "by_age", "flat_from": 3},
            }
        },
        surveys={
            "trawl": {"at_age": pd.DataFrame(trawl, YEARS, AGES), "timing": TIMING, "selectivity": "flat"},
            "eggs": {"index": pd.Series(eggs, YEARS), "measures": "ssb"},
        },
    )
