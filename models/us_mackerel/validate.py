"""Sets the US mackerel fit beside ASAP's: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians

HERE = Path(__file__).parent


def comparisons(root):
    data = root / "us-mackerel-2023"
    fit = bp.load(HERE / "assessment.toml", data).fit(seed=1, progress=False)
    yield str(fit.diagnostics), fit.converged
    published, ssb = pd.read_csv(data / "reference_summary.csv", index_col="Year"), medians(fit, "ssb")
    inside = ssb.between(published["SSB_95_lo"], published["SSB_95_hi"])
    yield (
        f"SSB is inside ASAP's interval in {inside.sum()} of {len(inside)} years (90% needed)",
        inside.mean() >= 0.9,
    )
    yield f"Its median ratio to ASAP's is {(ssb / published['SSB']).median():.2f}", None
    f40 = fit.reference_points().table.set_index(["m2_basis", "name"]).loc[("recent", "f40"), "median"]
    theirs = pd.read_csv(data / "reference_points.csv", index_col=0).loc["FMSY proxy", "Estimate"]
    yield f"F40% is {f40:.3f}, against {theirs} (0.03 allowed)", abs(f40 - theirs) <= 0.03


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
