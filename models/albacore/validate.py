"""Sets the albacore fit beside SPiCT's: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent


def main(root: Path) -> int:
    data = root / "albacore-spict"
    assessment = bp.load(HERE / "assessment.toml", data)
    spict = pd.read_csv(data / "albacore_spict_reference.csv", index_col="quantity")
    rows, checks = {"SPiCT": {}}, {}
    for curve in ("schaefer", "fox"):
        fit = assessment.replace({"stock.curve": curve}).fit(seed=1, progress=False)
        points = fit.reference_points().table.query("m2_basis == 'long_term'").set_index("name")
        rows[curve] = {}
        for name, theirs in {"msy": "MSYd", "k": "K", "b_msy": "Bmsyd", "fmsy": "Fmsyd"}.items():
            ours = points.loc[name, ["median", "lower", "upper"]] / (1 if name == "fmsy" else 1e3)
            rows[curve][name] = "{:.3g} ({:.3g}-{:.3g})".format(*ours)
            rows["SPiCT"][name] = "{:.3g} ({:.3g}-{:.3g})".format(*spict.loc[theirs])
            low, high = spict.loc[theirs, ["ci_low", "ci_high"]]
            checks[f"{curve}: the median {name} lies in SPiCT's interval"] = low < ours["median"] < high
        checks[f"{curve}: {fit.diagnostics}"] = fit.converged
    print(pd.DataFrame(rows).to_string())
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
