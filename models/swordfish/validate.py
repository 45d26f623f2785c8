"""Sets the swordfish fit beside ASPIC's: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_predation as bp
from bayes_predation.production.conditioning import rough_biomass
from bayes_predation.production.curves import Schaefer

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent


def main(root: Path) -> int:
    data = root / "swordfish-aspic"
    fit = bp.load(HERE / "assessment.toml", data).fit(seed=1, progress=False)
    aspic = pd.read_csv(data / "reference.csv", index_col="quantity")["value"]
    catch = pd.read_csv(data / "data.csv")[["catch"]].to_numpy()
    published = pd.read_csv(data / "reference_trajectory.csv")["biomass"].to_numpy()[: len(catch)]
    curve = Schaefer(4 * aspic["MSY"] / aspic["K"], aspic["K"])
    ours = rough_biomass(curve, aspic["B1/K"] * aspic["K"], catch, [np.ones((1, 1))])[0][:, 0]
    gap = np.abs(ours / published - 1).max()
    checks = {
        str(fit.diagnostics): fit.converged,
        f"At ASPIC's estimates, biomass is within {gap:.4%} of its trajectory (0.1% allowed)": gap < 1e-3,
    }
    points = fit.reference_points().table.query("m2_basis == 'long_term'").set_index("name")
    for name in ("MSY", "K"):
        median, lower, upper = points.loc[name.lower(), ["median", "lower", "upper"]] / 1e3
        text = f"{name} {median:.2f} ({lower:.2f}-{upper:.2f}) kt covers ASPIC's {aspic[name]:.2f}"
        checks[text] = lower < aspic[name] < upper
    off = points.loc["msy", "median"] / 1e3 / aspic["MSY"] - 1
    checks[f"Median MSY is {off:+.1%} from ASPIC's (10% allowed)"] = abs(off) < 0.1
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
