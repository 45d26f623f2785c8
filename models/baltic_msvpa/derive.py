"""Write the two derived tables: cod's diet by year and size class, and the relative lengths of its prey.

Only the stomachs as they were given to SMS (``stom.input``) and the numbers of hauls are used.

    python derive.py DATA      # the folder that holds stomachs.csv
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_predation.common.files import write_csv

HERE = Path(__file__).parent
BIN = 0.02


def diets(stomachs: pd.DataFrame) -> pd.DataFrame:
    """Each prey's share, as the mean over quarters weighted by hauls."""
    eaten = stomachs.pivot_table("weighted", ["year", "age"], "prey", aggfunc="sum", fill_value=0)
    return eaten.div(eaten.sum(axis=1), axis=0).round(3).reset_index()


def length_ratios(stomachs: pd.DataFrame) -> pd.DataFrame:
    """Per mille of the herring and sprat in the stomachs of each class, by prey length / cod length.

    They are counted by weight, since selection acts on biomass: by number, the abundance of small fish
    would pass for a liking for them.
    """
    fish = stomachs[(stomachs["prey"] != "other") & (stomachs["stom.input"] > 1e-7)]
    ratio = fish["Prey.length.mean"] / fish["Predator.length.mean"]
    fish = fish.assign(ratio=(np.floor(ratio / BIN) + 0.5) * BIN, count=fish["weighted"])
    # The smallest cod held too few fish to give a distribution, so they borrow from the next class.
    fish = pd.concat([fish, fish[fish["age"] == 4].assign(age=3)])
    counts = fish.groupby(["age", "ratio"])["count"].sum()
    return (1000 * counts / counts.groupby("age").transform("sum")).round(2).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    stomachs = pd.read_csv(parser.parse_args().data / "stomachs.csv")
    stomachs = stomachs.rename(columns={"Year": "year", "Predator.length.class": "age"})
    stomachs["weighted"] = stomachs["stom.input"] * stomachs["N.haul"]
    write_csv(HERE / "diet_derived.csv", diets(stomachs))
    write_csv(HERE / "length_ratios_derived.csv", length_ratios(stomachs))


if __name__ == "__main__":
    main()
