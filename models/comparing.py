"""What the cases' validate.py scripts share. `python run.py validate` runs them all."""

import sys
from pathlib import Path


def medians(fit, quantity):
    """A series' posterior median by year."""
    return fit.idata.posterior[quantity].median(["chain", "draw"]).to_series()


def data_root():
    """The folder named on the command line."""
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit("Give the folder that holds the real stocks: python validate.py DATA_ROOT")
    return Path(sys.argv[1])


def judged(comparisons):
    """Print each (text, whether it holds), and give the exit status. One with None is only a note."""
    failed = False
    for text, holds in comparisons:
        if holds is None:
            print(f"note: {text}", flush=True)
        else:
            print(f"{'pass' if holds else 'FAIL'}: {text}", flush=True)
            failed |= not holds
    return int(failed)


def quick_fit_errors(fit):
    """The relative error of the Laplace approximation's median SSB in each year, and a sentence on it."""
    quick = fit.assessment.fit(seed=1, method="laplace", progress=False)
    errors = medians(quick, "ssb") / medians(fit, "ssb") - 1
    return errors.abs(), (
        f"The quick fit's SSB is within 10% in {(errors.abs() < 0.1).mean():.0%} of years, and within "
        f"{errors.abs().quantile(0.9):.1%} in nine of ten. In the last it is off by {errors.iloc[-1]:+.0%}. "
        f"{quick.diagnostics}"
    )
