"""A SIMULATED stock of 30 years and 6 ages, whose seals multiply. Its plain loop shares no code with the model."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import bayes_predation as bp

YEARS, AGES = np.arange(1996, 2026), np.arange(1, 7)
WEIGHT = np.array([0.13, 0.27, 0.36, 0.43, 0.50, 0.58])
MATURITY = np.array([0.2, 0.75, 0.95, 1, 1, 1])
FISHERY = np.array([0.1, 0.4, 0.8, 1, 1, 1])
PREFERENCE = np.exp(-0.15 * (AGES - 1))
M1, TIMING = 0.2, 0.25
SEAL_GROWTH = 0.04
"""A year, from 60,000 seals that each eat a tonne of food a year."""
DIET, DIET_BIOMASS, RESPONSE = 0.2, 100_000, 1.0
"""The stock's share of that food when its biomass, weighted by the seals' preference, is this many tonnes."""


def simulate(seed):
    rng, seals = np.random.default_rng(seed), 60_000 * (1 + SEAL_GROWTH) ** np.arange(len(YEARS))
    numbers, rows = 2e5 * np.exp(-0.45 * (AGES - 1)) * np.where(AGES == 6, 2, 1), []
    for count, effort in zip(seals, np.interp(YEARS, [1996, 2010, 2025], [0.15, 0.45, 0.25]), strict=True):
        f = effort * rng.lognormal(0, 0.1) * FISHERY
        x = (numbers @ (PREFERENCE * WEIGHT) / DIET_BIOMASS) ** RESPONSE
        wanted = count * DIET * x / (1 - DIET + DIET * x) * rng.lognormal(0, 0.2)

        def short(m, f=f, numbers=numbers, wanted=wanted):
            z = M1 + f + m * PREFERENCE
            return (m * PREFERENCE / z * numbers * (1 - np.exp(-z))) @ WEIGHT - wanted

        m2 = brentq(short, 0, 5) * PREFERENCE
        z, ssb = M1 + f + m2, numbers @ (MATURITY * WEIGHT)
        caught = f / z * numbers * (1 - np.exp(-z))
        survey = 1e-3 * numbers * np.exp(-TIMING * z + rng.normal(0, 0.25, len(AGES)))
        ages = rng.multinomial(150, caught / caught.sum()) / 150
        rows.append((ssb, m2[3:].mean(), caught @ WEIGHT * rng.lognormal(0, 0.05), ages, survey))
        left = numbers * np.exp(-z)
        survivors = np.r_[left[:-2], left[-2:].sum()] * rng.lognormal(0, 0.1, len(AGES) - 1)
        numbers = np.r_[6 * ssb / (1 + ssb / 40_000) * rng.lognormal(0, 0.5), survivors]
    names = ("ssb", "m2", "catch", "catch_at_age", "survey")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)) | {"seals": seals}


def assessment(stock):
    def table(name):
        return {"years": YEARS.tolist(), "values": stock[name].tolist()} | (
            {"ages": AGES.tolist()} if stock[name].ndim > 1 else {}
        )

    seals = {
        "abundance": pd.DataFrame({"year": YEARS, "value": stock["seals"]}),
        "ration": "5 kg/day",
        "days": 200,
        "diet_share": "uniform(0.1, 0.3)",
        "diet_biomass": DIET_BIOMASS,
        "selectivity": {"form": "log_linear", "slope": -0.15},
    }
    fleet = {
        "catch": {"data": table("catch"), "cv": 0.05},
        "catch_at_age": {"data": table("catch_at_age"), "sample_size": 150},
        "selectivity": {"form": "by_age", "flat_from": 4},
    }
    return bp.Assessment(
        format=2,
        name="Simulated stock with rising predation",
        simulated=True,
        years=[int(YEARS[0]), int(YEARS[-1])],
        ages=[1, 6],
        units={"numbers": "thousands", "weight": "kg"},
        stock={
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "residual_mortality": M1,
            "fbar_ages": [4, 6],
        },
        recruitment={"model": "beverton_holt"},
        fleets={"fishery": fleet},
        surveys={"trawl": {"at_age": table("survey"), "timing": TIMING, "selectivity": "flat"}},
        predators={"seals": seals},
    )
