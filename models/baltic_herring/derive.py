"""Write the derived tables: herring's share of cod's diet, and the ages and weights of the herring eaten.

Only observations are used: the stomachs as they were given to SMS (``stom.input``), the number of hauls,
and herring's mean length at age.

    python derive.py DATA      # the folder that holds stomachs.csv and prey_inputs.csv
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_predation.common.files import write_csv
from bayes_predation.consumption.reading.stomachs import cluster_ratio

HERE = Path(__file__).parent
SAMPLE = ["year", "quarter", "size_class"]
BLOCK_YEARS = 5
LAST_AGE = 5
"""Older herring cannot be told apart by length."""
# The data hold no age-length key, so one is built on these two assumptions.
LENGTH_CV = 0.1
DECLINE_WITH_AGE = 0.4
LEAST_CV = 0.2
"""Of a pooled share: a few samples can agree by chance."""


def read_stomachs(data: Path) -> pd.DataFrame:
    names = {
        "Year": "year",
        "Quarter.no": "quarter",
        "Predator.length.class": "size_class",
        "prey": "prey",
        "Prey.length.mean": "length",
        "Prey.weight": "weight",
        "N.haul": "hauls",
        "stom.input": "share",
    }
    return pd.read_csv(data / "stomachs.csv", usecols=list(names)).rename(columns=names)


def aged(stomachs: pd.DataFrame, data: Path) -> pd.DataFrame:
    """The herring in the stomachs, with each length's share of the diet split among ages."""
    sea = pd.read_csv(data / "prey_inputs.csv").query("species == 'herring'")
    eaten = stomachs.query("prey == 'herring' and share > 1e-7").reset_index(names="row")
    both = eaten.merge(sea[["year", "quarter", "age", "lsea"]], on=["year", "quarter"])
    sd = LENGTH_CV * both["lsea"]
    key = np.exp(-0.5 * ((both["length"] - both["lsea"]) / sd) ** 2 - DECLINE_WITH_AGE * both["age"]) / sd
    return both.assign(share=both["share"] * key / key.groupby(both["row"]).transform("sum"))


def diet_shares(stomachs: pd.DataFrame, herring: pd.DataFrame, block_years: int) -> pd.DataFrame:
    """The mean over samples, weighted by hauls, for each block of years and size of cod."""
    samples = stomachs.groupby(SAMPLE)[["hauls"]].first()
    samples["share"] = herring.groupby(SAMPLE)["share"].sum().reindex(samples.index, fill_value=0)
    samples = samples.reset_index()
    first, last = samples["year"].min(), samples["year"].max()
    starts = np.arange(first, last - block_years + 2, block_years)  # the odd last year joins the last block
    rows = []
    for size_class, group in samples.query("size_class >= 4").groupby("size_class"):
        for start, end in zip(starts, [*(starts[1:] - 1), last], strict=True):
            # A block with under three samples, or no herring, reaches into its neighbours.
            for reach in range(last - first):
                block = group[group["year"].between(start - reach, end + reach)]
                if len(block) >= 3 and block["share"].any():
                    break
            hauls = block["hauls"].to_numpy(float)
            mean, sd = cluster_ratio(hauls * block["share"].to_numpy(), hauls)
            rows.append((start, end, size_class, mean, max(sd, LEAST_CV * mean)))
    return pd.DataFrame(rows, columns=["first_year", "last_year", "age", "mean", "sd"])


def amounts(herring: pd.DataFrame, data: Path) -> pd.DataFrame:
    """Each sample's herring, scaled by all that cod of its size ate in its quarter."""
    cod = pd.read_csv(data / "cod_inputs.csv").rename(columns={"age": "size_class"})
    both = herring.merge(cod[[*SAMPLE, "N", "ration"]], on=SAMPLE)
    tonnes = both["N"] * both["ration"] * both["share"]
    return both.assign(tonnes=tonnes, number=tonnes / both["weight"])


def prey_ages(eaten: pd.DataFrame) -> pd.DataFrame:
    numbers = eaten.groupby(["year", eaten["age"].clip(upper=LAST_AGE)])["number"].sum().unstack()
    return numbers.div(numbers.sum(axis=1), axis=0).round(4).reset_index()


def prey_weights(eaten: pd.DataFrame) -> pd.DataFrame:
    """Kilograms, over a moving block of years. Cod take the smaller fish of each age."""
    years = range(eaten["year"].min(), eaten["year"].max() + 1)
    tonnes, number = (
        eaten.pivot_table(column, "year", "age", aggfunc="sum")
        .reindex(years)
        .rolling(BLOCK_YEARS, center=True, min_periods=1)
        .sum()
        for column in ("tonnes", "number")
    )
    return (tonnes / number).round(4).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    stomachs = read_stomachs(data)
    herring = aged(stomachs, data).query("age >= 1")  # the model starts at age 1
    write_csv(HERE / "diet_share_derived.csv", diet_shares(stomachs, herring, BLOCK_YEARS))
    write_csv(HERE / "constant_diet_derived.csv", diet_shares(stomachs, herring, stomachs["year"].nunique()))
    eaten = amounts(herring, data)
    write_csv(HERE / "prey_ages_derived.csv", prey_ages(eaten))
    write_csv(HERE / "prey_weight_derived.csv", prey_weights(eaten))


if __name__ == "__main__":
    main()
