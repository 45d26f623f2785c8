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
    if "cod_diet_response" in fit.idata.posterior:
        print(
            "Cod's diet response:",
            fit.idata.posterior["cod_diet_response"].quantile([0.5, 0.025, 0.975]).values.round(2),
        )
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
    names = ("key_run_diet.toml", "predation.toml", "conventional.toml")
    found = {name: compare(name, bp.load(HERE / name, data), data) for name in names}
    checks = {"Every fit converges": all(converged for converged, _ in found.values())}
    for name in names[:2]:
        ssb = found[name][1].loc["SSB, t"]
        correlation, ratio = ssb["correlation"], ssb["our mean"] / ssb["key run's mean"]
        checks[f"SSB of {name} correlates at {correlation:.2f} (0.9 needed)"] = correlation >= 0.9
        checks[f"Its mean SSB in {name} is {ratio:.2f} times the key run's (0.85-1.15 allowed)"] = (
            0.85 <= ratio <= 1.15
        )
    like, blocks = (found[name][1].loc["M2 at age 1", "correlation"] for name in names[:2])
    checks[
        f"M2 at age 1 of key_run_diet.toml correlates at {like:.2f} ({LEAST_CORRELATION} needed). This is no "
        "independent test: a constant diet was already known to agree better"
    ] = like >= LEAST_CORRELATION
    checks[f"With each block of stomachs, in predation.toml, it correlates at {blocks:.2f}"] = None
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
