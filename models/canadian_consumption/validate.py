"""The main findings of Van Beveren et al. (2024), from the predators' inputs alone: python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

CASE = Path(__file__).parents[1] / "canadian_mackerel" / "with_cetaceans.toml"
MOST_LANDED = 11
"""In kt a year, in 2012-2021, as the paper's abstract gives it."""


def comparisons(root):
    # The groundfish series is derived from the paper's total, and cetaceans have no inputs before 2007.
    changes = {"predators.groundfish": None, "predators.cetaceans": None}
    eaten = (
        bp.load(CASE, root / "canadian-mackerel").replace(changes).consumption(2000, 1, independent=True)
        / 1e3
    )
    early, late = (eaten.sel(year=slice(first, first + 9)) for first in (1970, 2012))
    before, after = (float(part.sum("predator").median("draw").mean()) for part in (early, late))
    yield (
        f"gannets, seals and tuna ate {before:.0f} kt a year in the 1970s, and {after:.0f} in 2012-2021",
        after > before,
    )
    least = float(late.sum("predator").median("draw").min())
    yield (
        f"in 2012-2021 they alone ate at least {least:.0f} kt, against landings under {MOST_LANDED}",
        least > 2 * MOST_LANDED,
    )
    shares = [(means := part.mean(["draw", "year"]).to_series()) / means.sum() for part in (early, late)]
    text = " to ".join(", ".join(f"{name} {share:.0%}" for name, share in one.items()) for one in shares)
    yield f"their shares go from {text}", (shares[1] - shares[0]).abs().max() > 0.2 and shares[1].max() < 0.75


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
