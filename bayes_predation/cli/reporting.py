"""The commands that write a panel's report."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import Opened
from bayes_predation.cli.app import (
    INCOMPLETE,
    RESULTS,
    Data,
    FitFile,
    Out,
    OutBesideFit,
    Seed,
    SpecFile,
    app,
    status_of,
)
from bayes_predation.cli.fitting import load_to_fit
from bayes_predation.cli.refits import Scheduler, Workers, refit_options
from bayes_predation.report.drawing import on_two_cores


@app.command(sort_key=21)
def report(
    fit: FitFile,
    /,
    *,
    compare: Annotated[Path | None, Parameter(help="Another fit.nc to overlay.")] = None,
    out: OutBesideFit = None,
    docx: Annotated[bool, Parameter(help="Also write report.docx, for Word.")] = False,
) -> int:
    """Write report.html, with the checks and projections found beside the fit or in --out."""
    with on_two_cores() as drawing:
        from bayes_predation.fit import result_beneath
        from bayes_predation.report.panel import Report
        from bayes_predation.review.folder import REPORT

        opened = Opened(fit, out)
        other = None if compare is None else bp.load_fit(compare)
        opened.adopt()
        made = Report(opened.result, None if other is None else result_beneath(other), drawing)
    with opened.writing(*REPORT) as out:
        made.write(out / "report.html", out / "report.docx" if docx else None)
    word = " and report.docx" if docx else ""
    print(f"Wrote {out / 'report.html'}{word}, and its tables and figures in {out / 'report_files'}.")
    return max(status_of(one) for one in (opened.fit, other) if one is not None)


@app.command(sort_key=6)
def review(
    spec: SpecFile,
    /,
    *,
    data: Data = None,
    out: Out = RESULTS,
    seed: Seed = None,
    previous: Annotated[
        Path | None, Parameter(help="The last assessment's fit.nc, to show what changed.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Run the fit, every check, catch options and harvest rules, and write the report. A rerun resumes."""
    assessment = load_to_fit(spec, data)
    with refit_options(out, seed, workers, scheduler) as options:
        done = assessment.review(out, seed=seed, previous=previous, executor=options.get("executor"))
    print(f"\n{done}")
    if done.advice:
        print(f"Wrote report.html, report.docx, fit.nc and the tables in {out}.")
    status = max(status_of(fit) for fit in (done.fit, done.constant_m) if fit is not None)
    for line in done.failed:
        print(f"Failed to run. {line}", file=sys.stderr)
    return status or (INCOMPLETE if done.failed else 0)
