"""Write us_groundfish_derived.csv: mackerel eaten by US groundfish, in tonnes, recovered by difference.

Van Beveren et al. (2024) publish three quantiles of the total eaten by gannets, seals, tuna and
groundfish. For each year this finds the lognormal that, times the northern contingent's share and added
to the other three predators, has those quantiles. The total then agrees with the paper by construction.

    python us_groundfish.py DATA      # the folder that holds 99.0_consumption and marea
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bayes_predation.common.files import write_csv
from bayes_predation.consumption import resolve
from bayes_predation.spec.base import Context, validate
from bayes_predation.spec.feeding import Feeding

HERE = Path(__file__).parent
DRAWS = 10_000
QUANTILES = [0.025, 0.5, 0.975]
# Where groundfish eat little, the total tells neither how little nor how surely. The median then stops at
# a floor, and a faint pull takes the log-sd to that of the years in which they dominate.
LEAST_MEDIAN = 100.0
USUAL_LOG_SD = 0.55
PULL = 0.01


def other_predators(data: Path, years: list[int]) -> np.ndarray:
    """Tonnes as (draw, year), drawn as the paper drew them."""
    tables = tomllib.loads((HERE / "predation.toml").read_text(encoding="utf-8"))["predators"]
    del tables["groundfish"]
    del tables["grey_seals"]["assimilation"]  # The published total was computed without it.
    predators = {
        name: validate(
            Feeding, {k: v for k, v in keys.items() if k in Feeding.model_fields}, Context((data, HERE))
        )
        for name, keys in tables.items()
    }
    return resolve(predators, years, independent=True).sample(DRAWS, seed=1).sum("predator").to_numpy()


def derive(data: Path) -> pd.DataFrame:
    published = pd.read_csv(data / "99.0_consumption/output/consum.txt", sep=" ", index_col="year")
    others = other_predators(data, published.index.tolist())
    rng = np.random.default_rng(2)
    score, share = rng.standard_normal(DRAWS), rng.uniform(0.15, 0.85, DRAWS)

    def misfit(logs: np.ndarray, rest: np.ndarray, target: np.ndarray) -> np.ndarray:
        median, log_sd = np.exp(logs)
        total = rest + median * np.exp(log_sd * score) * share
        return np.append(np.log(np.quantile(total, QUANTILES) / target), PULL * np.log(log_sd / USUAL_LOG_SD))

    rows = []
    bounds = ([np.log(LEAST_MEDIAN), -np.inf], np.inf)
    for (year, quantiles), rest in zip(published.iterrows(), others.T, strict=True):
        target = quantiles.to_numpy()
        start = np.log([max(2 * (target[1] - np.median(rest)), 10 * LEAST_MEDIAN), USUAL_LOG_SD])
        fit = least_squares(misfit, start, bounds=bounds, diff_step=1e-2, args=(rest, target))
        rows.append((year, *np.exp(fit.x), np.abs(np.expm1(fit.fun[:-1])).max()))
    return pd.DataFrame(rows, columns=["year", "median", "log_sd", "misfit"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Recover US groundfish consumption by difference.")
    parser.add_argument("data", type=Path, help="the folder that holds 99.0_consumption and marea")
    series = derive(parser.parse_args().data)
    rounded = series.drop(columns="misfit").round({"median": 0, "log_sd": 3})
    write_csv(HERE / "us_groundfish_derived.csv", rounded)
    worst = series.loc[series["misfit"].idxmax()]
    print(f"The worst quantile is off by {worst['misfit']:.1%}, in {worst['year']:.0f}.")
    print(
        f"The northern contingent's half exceeds 7 kt in {(series['median'] / 2 > 7000).mean():.0%} of years."
    )
