"""The quick fit beside NUTS, and what it says of itself: python quick_fit.py DATA [PART OF A NAME ...].

It prints the table of docs/validation.md. Nothing is timed, so other work may run beside it.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from first_attempt import SEEDS, stocks
from timing import ROOT

import bayes_predation as bp

sys.path.insert(0, str(ROOT / "models"))
from comparing import medians

CHOSEN = (
    "sam_suite",
    "north_sea_cod",
    "us_mackerel, assessment",
    "albacore",
    "swordfish",
    "longfin_squid, conventional",
    "canadian_mackerel, conventional",
    "canadian_mackerel, predation",
)
EXAMPLES = ("example", "production example")


def sizes(fit: bp.Fit) -> pd.Series:
    """Median SSB by year, or biomass in a production model."""
    return medians(fit, "ssb" if "ssb" in fit.idata.posterior else "biomass")


def status(fit: bp.Fit) -> pd.Series:
    return fit.reference_points(cap_f_limit=False).status.set_index("m2_basis").loc["recent"]


def span(values: Sequence[float | None], digits: int) -> str:
    known = [value for value in values if value is not None]
    return f"{min(known):.{digits}f}-{max(known):.{digits}f}" if known else "Not measured"


def row(name: str, assessment: bp.Assessment) -> str:
    exact = assessment.fit(SEEDS[0], progress=False)
    quick = [assessment.fit(seed, method="laplace", progress=False) for seed in SEEDS]
    errors = sizes(quick[0]) / sizes(exact) - 1
    approximate = status(quick[0])
    right = status(exact)
    verdicts = [fit.diagnostics for fit in quick]
    cells = [
        name if exact.converged else f"{name} (NUTS has NOT CONVERGED)",
        f"{errors.abs().quantile(0.9):.1%}",
        f"{errors.iloc[-1]:+.0%}",
        *(f"{approximate[chance]:.3f}, {right[chance]:.3f}" for chance in ("p_overfishing", "p_below_lrp")),
        span([one.pareto_k for one in verdicts], 1),
        span([one.interval_error for one in verdicts], 2),
        f"{sum(bool(one.inaccuracy or one.failure) for one in verdicts)} of {len(verdicts)}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = sys.argv[2:]
    for name, load in stocks(Path(sys.argv[1])):
        if any(part in name for part in parts or CHOSEN) or (name in EXAMPLES and not parts):
            print(row(name, load()), flush=True)
