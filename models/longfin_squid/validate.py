"""Sets the squid fits and scenarios beside Moustahfid et al. (2009): python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent
TABLE_3 = {
    "conventional": {"msy": 10_560, "b_msy": 33_140},
    "predation": {"mup": 35_530, "b_mup": 139_500, "sp": 28_082, "sf": 7_448},
}
"""Yields and rates are per quarter."""
RATIOS = {
    "conventional": {"relative_biomass": 1.37, "relative_f": 0.77},
    "predation": {"relative_biomass": 0.58, "relative_f": 1.16, "relative_z": 2.41},
}
SCENARIOS = {
    "F and M2 at their 5-year means": {"f": "recent_mean"},
    "M2 up 20% a quarter": {"f": "recent_mean", "predator_growth": 1.2**4 - 1},
    "M2 down 20% a quarter": {"f": "recent_mean", "predator_growth": 0.8**4 - 1},
    "FMSY": {"f": "fmsy"},
    "75% of FMSY": {"f": "75% of fmsy"},
    "5% of FMSY": {"f": "5% of fmsy"},
}


def main(root: Path) -> int:
    checks, rows = {}, {}
    for model, published in TABLE_3.items():
        fit = bp.load(HERE / f"{model}.toml", root / "longfin-squid").fit(seed=1, progress=False)
        checks[f"{model}: {fit.diagnostics}"] = fit.converged
        points = fit.reference_points().table.query("m2_basis == 'long_term'").set_index("name")
        last = fit.summary().query("year == 2001").set_index("quantity")
        for name, value in (published | RATIOS[model]).items():
            quarters = 1 if name.startswith(("b_", "relative")) else 4
            ours = (points if name in published else last).loc[name, ["median", "lower", "upper"]] / quarters
            rows[model, name] = {"paper": value, **ours}
            if name in ("msy", "b_msy", "mup", "b_mup"):
                text = f"{model}: the wide interval of {name} holds the paper's"
                checks[text] = ours["lower"] < value < ours["upper"]
    print("Per quarter, with ratios for 2001. The inputs differ, so this is an illustration.")
    print(pd.DataFrame(rows).T.astype(float).to_string(float_format="{:,.6g}".format), end="\n\n")

    ends = {name: fit.project(**options, years=3).table.iloc[-1] for name, options in SCENARIOS.items()}
    columns = ["fbar", "m2", "catch", "consumption", "ssb", "ssb_change", "p_below_lrp"]
    print("The six scenarios in 2004, per year, with biomass on 1 January 2005 as ssb.")
    print(pd.DataFrame(ends).T[columns].astype(float).round(2).to_string(), end="\n\n")
    held, more, less = (end["ssb"] for end in list(ends.values())[:3])
    checks["More predation lowers biomass, and less raises it"] = more < held < less
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
