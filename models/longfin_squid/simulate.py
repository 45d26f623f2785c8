"""A simulated stock with the paper's production and CVs, from a plain loop, whose answers are known."""

import numpy as np
import pandas as pd

YEARS = pd.RangeIndex(1987, 2002, name="year")
MUP, B_MUP, SP = 4 * 35_530, 139_500, 4 * 28_082
"""Table 3, per year."""
F_OVER_M2 = 1 / 3.5
SURVEYS = {
    "spring": ([1], 0.49),
    "autumn": ([3], 0.17),
    "lpue_winter": ([0], 0.2),
    "lpue_summer": ([1, 2], 0.2),
    "predation_spring": ([1], 0.8),
    "predation_autumn": ([3], 0.8),
}
"""Each index's quarters, from 0, and its CV."""
STEPS = 100


def simulated(seed):
    """The changes that put the stock in as_in_paper.toml. M2 has the mean that gives the paper's SP."""
    rng, r, k = np.random.default_rng(seed), 2 * MUP / B_MUP, 2 * B_MUP
    # As in the paper, M2 peaks in the middle years.
    course = 1 - 0.6 * np.cos(2 * np.pi * np.arange(len(YEARS)) / len(YEARS))
    m2, f = SP / B_MUP * course, np.full(len(YEARS), F_OVER_M2 * SP / B_MUP)
    biomass, means = 0.6 * k, np.zeros((len(YEARS), 4))
    for year, quarter, _ in np.ndindex(len(YEARS), 4, STEPS):
        change = np.exp((r * (1 - biomass / k) - f[year] - m2[year]) / (4 * STEPS))
        means[year, quarter] += biomass * np.sqrt(change) / STEPS
        biomass *= change
    changes = {
        "name": "Squid",
        "simulated": True,
        "fleets.trawl.catch": pd.Series(f * means.mean(axis=1), YEARS),
        "predators.fish.consumption": {
            "table": {"year": list(YEARS), "value": list(m2 * means.mean(axis=1))},
            "unit": "t",
        },
    }
    for name, (quarters, cv) in SURVEYS.items():
        index = 1e-4 * means[:, quarters].mean(axis=1) * rng.lognormal(0, np.log1p(cv**2) ** 0.5, len(YEARS))
        changes[f"surveys.{name}.index.data"] = pd.Series(index, YEARS)[: 7 if "lpue" in name else None]
    return changes
