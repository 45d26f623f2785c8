"""Sets the North Sea cod fit beside SAM's: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians

HERE = Path(__file__).parent


def comparisons(root):
    data = root / "north-sea-cod"
    fit = bp.load(HERE / "assessment.toml", data).fit(seed=1, progress=False)
    yield str(fit.diagnostics), fit.converged
    published = pd.read_csv(data / "reference.csv", index_col="year")
    ratios = pd.DataFrame(
        {name: medians(fit, name) / published[name] for name in ("ssb", "fbar", "recruitment")}
    )
    outside, within = ratios.drop(range(1993, 2006)), ratios.loc[1993:2005]
    close = (outside["ssb"] - 1).abs() <= 0.2
    yield (
        f"SSB is within 20% of SAM's in {close.sum()} of {len(close)} years outside 1993-2005 (80% needed)",
        close.mean() >= 0.8,
    )
    for name in ratios:
        yield (
            f"{name}: median ratio {outside[name].median():.2f} outside 1993-2005, and "
            f"{within[name].median():.2f} within (0.85-1.15 allowed outside)",
            0.85 <= outside[name].median() <= 1.15,
        )


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
