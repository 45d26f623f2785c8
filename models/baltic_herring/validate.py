"""Fits the case and sets it beside the ICES key run: python validate.py DATA_ROOT."""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent
LEAST_CORRELATION = 0.7


def compare(title: str, assessment: bp.Assessment, data: Path) -> tuple[bool, pd.DataFrame]:
    """Print one fit's comparison. Gives whether it converged, and the table."""
    fit = assessment.fit(seed=1, progress=False)
    print(f"\n{title}\n{fit.diagnostics}")
    summary = fit.summary().query("predator.isna() and fleet.isna()").set_index("year")
    key_run = pd.read_csv(data / "reference_summary.csv").query("species == 'herring'").set_index("Year")
    m2 = pd.read_csv(data / "reference_quarterly.csv").query("species == 'herring'")
    m2 = m2.groupby(["age", "year"])["M2"].sum()
    pairs = {
        f"M2 at age {age}": (summary.query(f"quantity == 'm2' and age == {age}"), m2[age])
        for age in (1, 2, 3)
    }
    pairs["SSB, t"] = (summary.query("quantity == 'ssb'"), key_run["SSB"])
    pairs["Mean F"] = (summary.query("quantity == 'fbar'"), key_run["mean.F"])
    rows = {
        name: (ours["median"].corr(theirs), ours["median"].mean(), theirs[ours.index].mean())
        for name, (ours, theirs) in pairs.items()
        if len(ours)
    }
    table = pd.DataFrame(rows, ["correlation", "our mean", "key run's mean"]).T
    print(table.round(3).to_string())
    return fit.converged, table


def main(root: Path) -> int:
    data = root / "baltic-sms-2022"
    predation = bp.load(HERE / "predation.toml", data)
    converged, table = compare("predation.toml", predation, data)
    correlation, ssb = table.loc["M2 at age 1", "correlation"], table.loc["SSB, t"]
    ratio = ssb["our mean"] / ssb["key run's mean"]
    diet = {"file": "constant_diet_derived.csv", "distribution": "beta", "basis": "derived"}
    constant = predation.replace({"predators.cod.diet_share": diet})
    others = [
        compare("The same with one diet for all years", constant, data),
        compare("conventional.toml", bp.load(HERE / "conventional.toml", data), data),
    ]
    checks = {
        "Every fit converges": converged and all(each for each, _ in others),
        f"SSB of predation.toml correlates at {ssb['correlation']:.2f} (0.9 needed)": ssb["correlation"]
        >= 0.9,
        f"Its mean SSB is {ratio:.2f} times the key run's (0.85-1.15 allowed)": 0.85 <= ratio <= 1.15,
        f"M2 at age 1 of predation.toml correlates at {LEAST_CORRELATION} or more ({correlation:.2f})": (
            correlation >= LEAST_CORRELATION
        ),
    }
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
