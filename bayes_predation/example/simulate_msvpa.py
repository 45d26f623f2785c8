"""Write the tables of msvpa.toml: three simulated species, of which hake eats all, its own young included.

    python -m bayes_predation.example.simulate_msvpa

The stocks are run forwards, cell by cell, with none of the VPA's code, so their truth can test it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import beta

from bayes_predation.common.files import write_csv

YEARS = np.arange(1996, 2021)
AGES = np.arange(6)
SEASONS = ((0.0, 0.5), (0.5, 1.0))
M1 = 0.2
SELECTIVITY = np.array([0.05, 0.5, 1, 1, 1, 1])
STOMACH_CONTENT = np.array([0, 0.014, 0.013, 0.012, 0.011, 0.01])
SIZE_SELECTION = (4, 9)
BENTHOS = 1.5e6
"""Tonnes, spread evenly from 1 to 15 cm."""


class Fish(NamedTuple):
    recruits: float
    f: float
    l_infinity: float
    k: float
    rank: int


SPECIES = {
    "hake": Fish(3e5, 0.5, 90, 0.22, 4),
    "herring": Fish(8e6, 0.35, 30, 0.45, 1),
    "sprat": Fish(2e7, 0.3, 15, 0.7, 2),
}
BENTHOS_RANK = 3


def _length(fish: Fish, age: np.ndarray) -> np.ndarray:
    return fish.l_infinity * (1 - np.exp(-fish.k * (age + 0.3)))


def _weight(length: np.ndarray) -> np.ndarray:
    return 8e-6 * length**3


def _suitability(middle: float) -> tuple[np.ndarray, np.ndarray]:
    """By (hake age, species, age); and the suitable tonnes of benthos for each age of hake."""
    hake = _length(SPECIES["hake"], AGES + middle)[:, None]

    def liked(lengths: np.ndarray, rank: int) -> np.ndarray:
        below, above = (beta.cdf((lengths + half) / hake, *SIZE_SELECTION) for half in (-0.05, 0.05))
        window = above - below
        return (4 - rank + 1) / 10 * window * (lengths <= hake)

    fishes = np.stack([liked(_length(fish, AGES + middle), fish.rank) for fish in SPECIES.values()], axis=1)
    return fishes, BENTHOS * liked(np.linspace(1.05, 14.95, 140), BENTHOS_RANK).mean(axis=1)


def _predation(
    numbers: np.ndarray, z: np.ndarray, temperatures: np.ndarray, usual_food: np.ndarray | None, suits: list
) -> tuple[np.ndarray, np.ndarray]:
    """One year's M2 by (species, age), and hake's suitable food by (season, age)."""
    eaten = np.zeros_like(numbers)
    foods = []
    for season, (start, end) in enumerate(SEASONS):
        weight = np.array([_weight(_length(fish, AGES + (start + end) / 2)) for fish in SPECIES.values()])
        biomass = weight * numbers * (np.exp(-z * start) - np.exp(-z * end)) / (z * (end - start))
        fishes, benthos = suits[season]
        food = (fishes * biomass).sum(axis=(1, 2)) + benthos
        fullness = 1 if usual_food is None else np.clip(1 + np.log(food / usual_food[season]), 0.1, 3)
        hourly = 0.004 * np.exp(0.115 * temperatures[season])
        tonnes = 24 * hourly * 365 * (end - start) * STOMACH_CONTENT * fullness * biomass[0]
        for age in AGES:
            eaten += tonnes[age] * fishes[age] * biomass / food[age] / weight
        foods.append(food)
    return eaten / (numbers * (1 - np.exp(-z)) / z), np.array(foods)


def simulate(seed: int = 1, survey_sd: float = 0.15) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Catch, survey and the truth by species, year and age; and the temperature by year and season."""
    rng = np.random.default_rng(seed)
    shape = (len(YEARS), len(SPECIES), len(AGES))
    recruits = [fish.recruits for fish in SPECIES.values()] * rng.lognormal(0, 0.4, shape[:2])
    cycle = 1 + 0.4 * np.sin((YEARS[:, None] - YEARS[0]) / 3.5 + np.arange(3))
    f = ([fish.f for fish in SPECIES.values()] * cycle)[..., None] * SELECTIVITY
    temperature = (np.array([6, 10]) + rng.normal(0, 0.6, (len(YEARS), 2))).round(1)
    suits = [_suitability((start + end) / 2) for start, end in SEASONS]
    numbers = np.zeros(shape)
    m2 = np.zeros(shape)
    foods = np.zeros((len(YEARS), 2, len(AGES)))
    usual_food = None
    # Appetite depends on the mean food of all years, so the whole history is run until that settles.
    for _ in range(25):
        numbers[0] = recruits[0, :, None] * np.exp(-0.8 * AGES)
        for year in range(len(YEARS)):
            numbers[year, :, 0] = recruits[year]
            for _ in range(8):
                z = M1 + f[year] + m2[year]
                m2[year], foods[year] = _predation(numbers[year], z, temperature[year], usual_food, suits)
            if year + 1 < len(YEARS):
                left = numbers[year] * np.exp(-M1 - f[year] - m2[year])
                numbers[year + 1, :, 1:] = left[:, :-1]
                numbers[year + 1, :, -1] += left[:, -1]
        usual_food = foods.mean(axis=0)
    z = M1 + f + m2
    columns = {
        "catch": f / z * numbers * (1 - np.exp(-z)),
        "survey": 1e-3 * numbers * np.exp(-0.75 * z) * rng.lognormal(0, survey_sd, shape),
        "true_numbers": numbers,
        "true_f": f,
        "true_m2": m2,
    }
    cells = pd.MultiIndex.from_product([YEARS, list(SPECIES), AGES], names=["year", "species", "age"])
    seasons = pd.MultiIndex.from_product([YEARS, [1, 2]], names=["year", "season"])
    return (
        pd.DataFrame({name: values.ravel() for name, values in columns.items()}, cells).reset_index(),
        pd.DataFrame({"temperature": temperature.ravel()}, seasons).reset_index(),
    )


if __name__ == "__main__":
    for name, table in zip(("three_species", "temperature"), simulate(), strict=True):
        write_csv(Path(__file__).parent / "simulated" / f"{name}.csv", table)
