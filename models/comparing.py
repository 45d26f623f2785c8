"""What the cases' validate.py scripts share. `make validate` runs them all."""

import sys
from pathlib import Path


def medians(fit, quantity):
    """A series' posterior median by year."""
    return fit.idata.posterior[quantity].median(["chain", "draw"]).to_series()


def report(comparisons):
    """Print each comparison with the published result, under the data root named on the command line."""
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit("Give the folder that holds the real stocks: python validate.py DATA_ROOT")
    failed = False
    for text, holds in comparisons(Path(sys.argv[1])):
        print(f"{'note' if holds is None else 'pass' if holds else 'FAIL'}: {text}", flush=True)
        failed |= holds is not None and not holds
    sys.exit(int(failed))
