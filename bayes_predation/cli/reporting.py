"""The command that writes a panel's report."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import adopt
from bayes_predation.cli.app import FitFile, OutBesideFit, app, status_of, writable


@app.command(sort_key=21)
def report(
    fit: FitFile,
    /,
    *,
    compare: Annotated[Path | None, Parameter(help="Another fit.nc to overlay.")] = None,
    out: OutBesideFit = None,
) -> int:
    """Write report.html, with the checks and projections found beside the fit or in --out."""
    loaded, other = bp.load_fit(fit), None if compare is None else bp.load_fit(compare)
    out = writable(out or fit.parent)
    adopt(loaded, [fit.parent, out])
    loaded.report(out / "report.html", compare=other)
    print(f"Wrote {out / 'report.html'}, and its tables and figures in {out / 'report_files'}.")
    return max(status_of(one) for one in (loaded, other) if one is not None)
