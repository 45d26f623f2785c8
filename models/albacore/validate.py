"""Sets the albacore fit beside SPiCT's: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp


def main(root: Path) -> int:
    data = root / "albacore-spict"
    assessment = bp.load(Path(__file__).with_name("assessment.toml"), data)
    spict = pd.read_csv(data / "albacore_spict_reference.csv", index_col="quantity")
    rows, failed = {"SPiCT": {}}, False
    for curve in ("schaefer", "fox"):
        fit = assessment.replace({"stock.curve": curve}).fit(seed=1, progress=False)
        points, rows[curve] = (
            fit.reference_points().table.query("m2_basis == 'long_term'").set_index("name"),
            {},
        )
        for name, theirs in {"msy": "MSYd", "k": "K", "b_msy": "Bmsyd", "fmsy": "Fmsyd"}.items():
            ours = points.loc[name, ["median", "lower", "upper"]] / (1 if name == "fmsy" else 1e3)
            rows[curve][name] = "{:.3g} ({:.3g}-{:.3g})".format(*ours)
            rows["SPiCT"][name] = "{:.3g} ({:.3g}-{:.3g})".format(*spict.loc[theirs])
        inside = (
            spict.loc["MSYd", "ci_low"] < points.loc["msy", "median"] / 1e3 < spict.loc["MSYd", "ci_high"]
        )
        print(f"{'pass' if fit.converged else 'FAIL'}: {curve}: {fit.diagnostics}")
        print(f"{'pass' if inside else 'FAIL'}: {curve}: the median MSY lies in SPiCT's interval")
        failed |= not (fit.converged and inside)
    print(pd.DataFrame(rows).to_string())
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
