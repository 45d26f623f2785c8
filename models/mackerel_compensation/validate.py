"""Sets the experiment beside Overholtz et al. (1991): python validate.py [DATA_ROOT]. It reads no data."""

import sys
from pathlib import Path

import pandas as pd
from experiment import age_selected, findings, means, mechanisms_combined, risks

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import judged

STANDARD, DEPENDENT = "standard", "density-dependent"
PAPER_MEANS = {
    (STANDARD, "years 1-5", 0.05): (75, 1500),
    (DEPENDENT, "years 1-5", 0.05): (64, 1100),
    (STANDARD, "years 1-5", 0.29): (243, 1000),
    (DEPENDENT, "years 1-5", 0.29): (197, 726),
    (STANDARD, "year 15", 0.05): (None, 1700),
    (DEPENDENT, "year 15", 0.05): (None, 1100),
    (STANDARD, "year 15", 0.29): (250, 1100),
    (DEPENDENT, "year 15", 0.29): (150, 615),
}
PAPER_RISKS = {(STANDARD, 0.1): 0.0, (STANDARD, 0.6): 0.52, (DEPENDENT, 0.1): 0.01, (DEPENDENT, 0.6): 0.94}


def main() -> int:
    mean, risk = means(), risks()
    paper = pd.DataFrame(PAPER_MEANS, ["paper's catch", "paper's ssb"]).T.rename_axis(mean.index.names)
    tables = {
        "Mean catch and SSB, kt": mean.join(paper).round(),
        "Per cent change at F = 0.05 (paper, all three: -8, -13, -37)": mechanisms_combined().round(),
        "Year 10": risk.assign(**{"paper's risk": pd.Series(PAPER_RISKS)}).round(2),
        "Risk in year 10 under other assumptions": pd.DataFrame(
            {f"log-sd {sd}": risks(sd)["risk"] for sd in (0.5, 1.1)}
            | {"half selected at 2": risks(age_50=2)["risk"]}
        ).round(2),
    }
    for title, table in tables.items():
        print(title, table.to_string(na_rep=""), "", sep="\n")
    print(
        f"Fish are half selected at age {age_selected():.2f}. That age is solved from the paper's F0.1, and the "
        "first SSB is the paper's 5-year mean. So the levels are an illustration; only the findings are judged."
    )
    return judged((f"with density dependence, {finding}", holds) for finding, holds in findings(risk, mean))


if __name__ == "__main__":
    sys.exit(main())
