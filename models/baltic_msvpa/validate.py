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
    return judged([*checks.items(), *findings(result)])


def findings(result):
    """Whether the paper's findings on its own system hold in this one, as docs/validation.md says."""
    points = result.reference_points().query("m2_basis == 'long_term'").set_index(["stock", "name"])["median"]
    for name, stock in result.stocks.items():
        median = stock.median("draw")
        gain = (
            median["numbers"].mean("year") / result.single_species[name]["numbers"].mean(["draw", "year"])
        ).to_series()
        yield (
            f"{name}: numbers over the single-species ones are {gain.round(2).tolist()} by age",
            (gain.idxmax() <= 1 and gain.max() > 1) == (name == "herring"),
        )
        m2 = median["m2"].mean("year").to_series()
        yield f"{name}: mean M2 by age is {m2.round(2).tolist()}", (m2.idxmax() <= 1) == (name == "herring")
        young = median["m2"].sel(age=1)
        yield (
            f"{name}: M2 at age 1 runs from {young.min():.2f} to {young.max():.2f}",
            young.max() > 3 * young.min(),
        )
        over = median["consumption"].sum("predator") > median["catch"]
        yield (
            f"{name}: more is eaten than caught in {int(over.sum())} of {over.size} years",
            over.any() and not over.all(),
        )
        ratios = points[name][["msy_ratio", "b_msy_ratio"]]
        yield (
            f"{name}: MSY and BMSY over the single-species ones are {ratios.round(2).tolist()}",
            ratios.isna().all() if name == "herring" else ratios["msy_ratio"] > 1 > ratios["b_msy_ratio"],
        )
    shares = result.consumption_shares()
    yield "the case has one predator, which so eats all that is eaten", (shares["share"] == 1).all()


if __name__ == "__main__":
    sys.exit(main(data_root()))
