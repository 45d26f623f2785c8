"""Simulates the bundled stock. Run ``python -m bayes_predation.example.simulate`` to write its files again.

Nothing here is a measurement. The stock is shaped like Northwest Atlantic mackerel, and its predators' diets
and rations are drawn from the priors in Tables S1, S2 and S4 of Van Beveren et al. (2024). The simulation is a
plain loop that shares no code with the model, so that tests can use it as an independent truth.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import fsolve

from bayes_predation.common.files import write_csv

SEED = 2024018  # the number of that paper, chosen before any fit
YEARS = np.arange(1986, 2026)
AGES = np.arange(1, 9)
WEIGHT = np.array([0.13, 0.27, 0.36, 0.43, 0.50, 0.55, 0.59, 0.65])
MATURITY = np.array([0.2, 0.75, 0.95, 1, 1, 1, 1, 1])
FISHERY = np.array([0.1, 0.3, 0.6, 0.85, 1, 1, 1, 1])
TRAWL = np.array([0.5, 0.8, 1, 1, 1, 1, 1, 1])
SLOPES = {"gannets": 0.0, "grey_seals": -0.15, "tuna": 0.0}
SPAWNING = 0.47
TRAWL_TIME = 0.25


def trend(*values: float) -> np.ndarray:
    """A line through values that are evenly spaced over the years."""
    return np.interp(np.linspace(0, 1, len(YEARS)), np.linspace(0, 1, len(values)), values)


def tonnes_per_predator(rng: np.random.Generator) -> dict[str, float]:
    def pert(low: float, mode: float, high: float) -> float:
        a = 1 + 4 * (mode - low) / (high - low)
        b = 1 + 4 * (high - mode) / (high - low)
        return low + (high - low) * rng.beta(a, b)

    gannet = rng.normal(4865, 450) / (rng.normal(7.5, 1.5) * rng.normal(0.7519, 0.034))
    alpha, beta = rng.multivariate_normal(
        [293.75, 0.75], [[5393.1, -12.393], [-12.393, 0.035]], method="cholesky"
    )
    need = alpha * rng.normal(160, 10) ** beta * pert(1.7, 2, 3) / rng.normal(0.827, 0.048)
    seal = need / (pert(3, 5.6, 7.5) * rng.uniform(0.77, 1))
    tuna = 1000 * rng.normal(200, 20) * pert(0.005, 0.015, 0.04)
    return {
        "gannets": 1e-6 * gannet * rng.uniform(0.54, 1) * rng.normal(100, 12),
        "grey_seals": 1e-6 * seal * rng.uniform(0.001, 0.04) * rng.uniform(152, 182),
        "tuna": 1e-6 * tuna * rng.uniform(0.1, 0.75) * rng.uniform(122, 168),
    }


def yearly_variation(rng: np.random.Generator, sd: float, memory: float) -> np.ndarray:
    errors = rng.normal(0, sd, len(YEARS))
    for year in range(1, len(YEARS)):
        errors[year] = memory * errors[year - 1] + np.sqrt(1 - memory**2) * errors[year]
    return np.exp(errors)


def simulate(seed: int = SEED, size: float = 1) -> dict[str, pd.DataFrame]:
    """The example's tables by file name, the truth among them. ``size`` scales the stock, not its predators."""
    rng = np.random.default_rng(seed)
    predators = {
        "gannets": trend(50e3, 90e3, 150e3, 170e3, 165e3),
        "grey_seals": trend(50e3, 120e3, 250e3, 330e3, 370e3),
        "tuna": trend(22e3, 12e3, 11e3, 16e3, 24e3),
    }
    each = tonnes_per_predator(rng)
    demand = np.array(
        [predators[name] * each[name] * yearly_variation(rng, 0.15, 0.7) for name in predators]
    ).T
    preference = np.exp(np.outer(rng.normal(list(SLOPES.values()), 0.1), AGES - 1))
    m1 = rng.lognormal(np.log(0.15), 0.3)
    effort = trend(0.08, 0.12, 0.25, 0.45, 0.5, 0.3) * yearly_variation(rng, 0.15, 0.7)

    numbers = size * 150e3 * np.exp(-0.35 * (AGES - 1) + rng.normal(0, 0.3, len(AGES)))
    numbers[-1] *= 3
    rows = []
    catch_at_age = []
    trawl = []
    for year, wanted, level in zip(YEARS, demand, effort, strict=True):
        f = level * FISHERY
        m2 = predation_mortality(numbers, m1 + f, preference, wanted)
        z = m1 + f + m2
        caught = f / z * numbers * (1 - np.exp(-z))
        ssb = (numbers * np.exp(-SPAWNING * z) * MATURITY * WEIGHT).sum()
        truth = {"ssb": ssb, "recruitment": numbers[0], "fbar": f[3:].mean(), "m2": m2[3:].mean()}
        rows.append({"year": year, **truth, "catch": caught @ WEIGHT, "consumption": wanted.sum()})
        rows[-1] |= {f"m2_age_{age}": value for age, value in zip(AGES, m2, strict=True)}
        catch_at_age.append(rng.multinomial(150, caught / caught.sum()) / 150)
        trawl.append(1e-3 * TRAWL * numbers * np.exp(-TRAWL_TIME * z + rng.normal(0, 0.3, len(AGES))))
        left = numbers * np.exp(-z)
        survivors = np.r_[left[:-2], left[-2:].sum()] * rng.lognormal(0, 0.1, len(AGES) - 1)
        numbers = np.r_[rng.lognormal(np.log(10 * ssb / (1 + ssb / (size * 18e3))), 0.5), survivors]

    true = pd.DataFrame(rows)
    true.attrs["m1"] = m1

    def by_year(**columns: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"year": YEARS, **columns})

    def by_age(values: list[np.ndarray]) -> pd.DataFrame:
        return by_year(**{str(age): column for age, column in zip(AGES, np.round(values, 4).T, strict=True)})

    def observed(values: np.ndarray, sd: float) -> np.ndarray:
        return np.round(np.asarray(values) * rng.lognormal(0, sd, len(YEARS)))

    return {
        "catch.csv": by_year(catch=observed(true["catch"], 0.1)),
        "catch_at_age.csv": by_age(catch_at_age),
        "trawl_survey.csv": by_age(trawl),
        "egg_survey.csv": by_year(index=observed(true["ssb"] / 100, 0.25)),
        **{
            f"{name}.csv": by_year(median=observed(count, 0.1), log_sd=np.full(len(YEARS), 0.1))
            for name, count in predators.items()
        },
        "truth.csv": true,
    }


def predation_mortality(
    numbers: np.ndarray, other: np.ndarray, preference: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """M2 at age under which each predator eats the tonnes ``wanted``."""

    def shortfall(log_m: np.ndarray) -> np.ndarray:
        m2 = np.exp(log_m)[:, None] * preference
        z = other + m2.sum(axis=0)
        return np.log((m2 / z * numbers * (1 - np.exp(-z))) @ WEIGHT / wanted)

    return np.exp(fsolve(shortfall, np.full(len(wanted), -3.0))) @ preference


if __name__ == "__main__":
    for name, table in simulate().items():
        write_csv(Path(__file__).parent / "simulated" / name, table)
