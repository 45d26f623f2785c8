"""Simulates the production example: ``python -m bayes_predation.example.simulate_production``.

Nothing here is a measurement. The stock is a fast-growing prey, fished down and then eased off, with a
predator that feeds most in winter. Its equation is integrated numerically, sharing no code with the model.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from bayes_predation.common.files import write_csv

SEED = 2009  # the year of the squid paper, chosen before any fit
YEARS = np.arange(2001, 2026)
GROWTH_RATE = 1.2
CARRYING_CAPACITY = 200_000.0
DEPLETION = 0.75
PROCESS_SD = 0.1
FISHING_PATTERN = np.array([1.4, 0.8, 0.6, 1.2])
FEEDING_PATTERN = np.array([1.6, 1.0, 0.4, 1.0])
INDICES = {"spring": (2, 2e-4, 0.2), "autumn": (4, 4e-4, 0.15), "lpue": (1, 5e-5, 0.2)}
"""The quarter, catchability and log-sd of each."""


def simulate(seed: int = SEED) -> dict[str, pd.DataFrame]:
    """The example's tables by file name, the truth among them."""
    rng = np.random.default_rng(seed)
    place = np.linspace(0, 1, len(YEARS))
    f = np.interp(place, [0, 0.45, 0.7, 1], [0.1, 0.8, 0.25, 0.2])
    m2 = np.interp(place, [0, 1], [0.15, 0.35])
    rows = []
    biomass = DEPLETION * CARRYING_CAPACITY
    for year, quarter in np.ndindex(len(YEARS), 4):
        biomass *= rng.lognormal(0, PROCESS_SD / 2)
        fishing = f[year] * FISHING_PATTERN[quarter] * rng.lognormal(0, 0.15)
        eating = m2[year] * FEEDING_PATTERN[quarter] * rng.lognormal(0, 0.1)

        def change(_: float, state: np.ndarray, z: float = fishing + eating) -> list[float]:
            return [state[0] * (GROWTH_RATE * (1 - state[0] / CARRYING_CAPACITY) - z), state[0]]

        left, exposed = solve_ivp(change, (0, 0.25), [biomass, 0], rtol=1e-9).y[:, -1]
        rows.append(
            {"year": YEARS[year], "season": quarter + 1, "biomass": biomass, "mean_biomass": 4 * exposed}
            | {"f": fishing, "m2": eating, "catch": fishing * exposed, "consumption": eating * exposed}
        )
        biomass = left
    truth = pd.DataFrame(rows)
    indices = {
        name: catchability
        * truth["mean_biomass"].to_numpy()[quarter - 1 :: 4]
        * rng.lognormal(0, sd, len(YEARS))
        for name, (quarter, catchability, sd) in INDICES.items()
    }
    # Stomachs give what was eaten, of this stock and its neighbour together, with error.
    eaten = truth["consumption"] / rng.uniform(0.6, 1) * rng.lognormal(0, 0.25, len(truth))
    return {
        "production_catch.csv": truth[["year", "season", "catch"]].round(),
        "production_indices.csv": pd.DataFrame({"year": YEARS} | indices).round(2),
        "production_dogfish.csv": truth[["year", "season"]].assign(value=eaten.round()),
        "production_truth.csv": truth,
    }


if __name__ == "__main__":
    for name, table in simulate().items():
        write_csv(Path(__file__).with_name("simulated") / name, table)
