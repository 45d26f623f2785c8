"""How often each check fails a correct model, and catches a planted fault: python validate.py

The stocks are simulated. Every fit and refit is a Laplace approximation, or this would take hours.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from stock import FAULTS, assessment

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import judged

CORRECT = "correct model"
QUICK = {
    "one_step_residuals": lambda fit: fit.one_step_residuals(),
    "process_errors": lambda fit: fit.process_errors(),
    "posterior_predictive": lambda fit: fit.posterior_predictive(),
}
SLOW = {
    "fresh_predictive": lambda fit: fit.posterior_predictive(fresh=True),
    "prior_predictive": lambda fit: fit.prior_predictive(),
    "prior_influence": lambda fit: fit.prior_influence(),
    "retro": lambda fit: fit.retro(progress=False),
    "hindcast": lambda fit: fit.hindcast(progress=False),
    "leave_out": lambda fit: fit.leave_out(progress=False),
    "sensitivity": lambda fit: fit.sensitivity(progress=False),
}
STOCKS = {CORRECT: (100, 20), **dict.fromkeys(FAULTS, (30, 5))}
"""How many go through the quick checks, and how many others through the slow ones."""
CAN_GO_UNSEEN = {"index shuffled", "half the catch reported"}
"""As docs/checks.md says."""


def verdicts():
    for case, (stocks, thorough) in STOCKS.items():
        for seed in (*range(thorough), *range(100, 100 + stocks)):
            fit = assessment(seed, case).fit(seed, method="laplace", draws=100, cores=1, progress=False)
            for name, check in (SLOW if seed < thorough else QUICK).items():
                yield {"case": case, "check": name, "verdict": check(fit).verdict, "converged": fit.converged}


def comparisons():
    found = pd.DataFrame(verdicts())
    by_cell = found.groupby(["check", "case"], sort=False)["verdict"]
    counts = by_cell.agg(lambda each: f"{sum(each == 'fail')} ({sum(each == 'caution')}) of {len(each)}")
    yield f"fails (and cautions)\n{counts.unstack(sort=False).to_string()}", None
    yield "every approximation found its mode", found["converged"].all()
    failed = by_cell.agg(lambda each: (each == "fail").mean())
    for check in QUICK | SLOW:
        share = failed[check, CORRECT]
        yield f"{check} fails {share:.0%} of correct models (5% allowed)", share <= 0.05
    for fault, check in FAULTS.items():
        text = f'{check} catches "{fault}" in {failed[check, fault]:.0%}'
        yield (
            (text, None) if fault in CAN_GO_UNSEEN else (f"{text} (80% needed)", failed[check, fault] >= 0.8)
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "NOT CONVERGED")
    sys.exit(judged(comparisons()))
