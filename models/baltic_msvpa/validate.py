"""Sets the case beside the ICES key run and Tyrrell et al. (2008): python validate.py DATA_ROOT."""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent
LEAST_CORRELATION = 0.8
PAPER = {-0.25: (-0.203, -0.222), -0.1: (-0.077, -0.087), 0.1: (0.143, 0.089), 0.25: (0.216, 0.225)}
"""Table 2: the change in the M2 of herring and of mackerel."""
ABOUT_PROPORTIONAL = (0.5, 1.5)
"""The change in M2 over that in ration. The paper's run from 0.77 to 1.43."""


def main(root: Path) -> int:
    data = root / "baltic-sms-2022"
    result = bp.load(HERE / "assessment.toml", data).msvpa(seed=1)
    m2 = pd.read_csv(data / "reference_quarterly.csv").groupby(["species", "age", "year"])["M2"].sum()
    key_run = pd.read_csv(data / "reference_summary.csv").set_index(["species", "Year"])
    rows = {}
    for name, stock in result.stocks.items():
        median = stock.median("draw")
        pairs = {f"M2 at age {age}": (median["m2"].sel(age=age), m2[name, age]) for age in range(4)}
        pairs["eaten, t"] = (median["consumption"].sum("predator"), key_run["Eaten"][name])
        pairs["SSB, t"] = (median["ssb"], key_run["SSB"][name])
        for quantity, (values, theirs) in pairs.items():
            ours = values.to_series()
            rows[name, quantity] = (ours.corr(theirs), ours.mean(), theirs[ours.index].mean())
    table = pd.DataFrame(rows, ["correlation", "our mean", "key run's mean"]).T
    changes = result.sensitivity().query("ration_change != 0")
    changes["paper's herring, mackerel"] = changes["ration_change"].map(PAPER)
    print(table.round(3).to_string(), changes.round(3).to_string(index=False), sep="\n\n", end="\n\n")

    checks = {}
    for name in result.stocks:
        found, own = table["correlation"][name, "M2 at age 1"], changes[changes["stock"] == name]
        ratio = own["m2_change"] / own["ration_change"]
        checks[f"{name}: M2 at age 1 correlates at {LEAST_CORRELATION} or more"] = found >= LEAST_CORRELATION
        checks[f"{name}: M2 moves by {ratio.min():.2f} to {ratio.max():.2f} times the change in ration"] = (
            ratio.between(*ABOUT_PROPORTIONAL).all()
        )
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
