"""Write seal_structure_assumed.csv: grey seals by herd, sex and age, for each Scotian Shelf seal.

Van Beveren et al. (2024) used numbers by age, sex and herd that are not published with their other
inputs. Everything here is an assumption that stands in for them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_predation.common.files import write_csv

GULF_SHARE = 0.15  # Both herds were 366,400 in 2021, and the Scotian Shelf herd 310,700.
PUP_SURVIVAL = 0.35
LATER_SURVIVAL = 0.93
AGES = np.arange(31)


def structure() -> pd.DataFrame:
    at_age = np.where(AGES == 0, 1.0, PUP_SURVIVAL * LATER_SURVIVAL ** (AGES - 1.0))
    herds = {"Scotian Shelf": 1.0, "Gulf": GULF_SHARE / (1 - GULF_SHARE)}
    rows = [
        (herd, sex, age, size * share / 2)
        for herd, size in herds.items()
        for sex in ("f", "m")
        for age, share in zip(AGES, at_age / at_age.sum(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["herd", "sex", "age", "value"])


if __name__ == "__main__":
    write_csv(Path(__file__).with_name("seal_structure_assumed.csv"), structure())
