"""Writes consumption_reconstructed.csv: the paper's two predation indices, added and scaled to its mean."""

from pathlib import Path

import pandas as pd

HERE, MEAN_TONNES, ASSUMED_LOG_SD = Path(__file__).parent, 58_000, 0.3

if __name__ == "__main__":
    index = pd.read_csv(HERE / "table_1.csv", index_col="year").filter(like="predation").sum(axis=1)
    table = pd.DataFrame({"median": (MEAN_TONNES * index / index.mean()).round(), "log_sd": ASSUMED_LOG_SD})
    table.to_csv(HERE / "consumption_reconstructed.csv", float_format="%g")
