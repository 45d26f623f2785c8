"""The commands that check a fit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import Opened
from bayes_predation.cli.app import (
    NOT_CONVERGED,
    RESULTS,
    Data,
    FitFile,
    Out,
    OutBesideFit,
    Seed,
    SpecFile,
    app,
    write_all,
)
from bayes_predation.cli.refits import Scheduler, Workers, refit_options
from bayes_predation.common.files import writable, write_csv, write_figure

if TYPE_CHECKING:
    import pandas as pd

    from bayes_predation.checks.check import Check

Peels = Annotated[int, Parameter(help="How many years to step back.")]


@app.command(sort_key=10)
def diagnose(
    fit: FitFile,
    /,
    *,
    out: OutBesideFit = None,
    seed: Seed = None,
    prior: Annotated[bool, Parameter(help="Also run the prior predictive check, which is slower.")] = False,
) -> int:
    """Run the checks that need no refit: residuals, predictive checks, process errors and the priors' influence."""
    opened = Opened(fit, out)
    checks = quick_checks(opened.fit, seed)
    if prior:
        checks.append(opened.fit.prior_predictive(seed))
    return _write(opened, checks, {"log_likelihood.csv": opened.fit.likelihood_table})


def quick_checks(fit: "bp.Fit", seed: int | None) -> list["Check"]:
    from bayes_predation.fit import result_beneath

    return [
        fit.one_step_residuals(seed),
        fit.posterior_predictive(seed),
        fit.posterior_predictive(seed, fresh=True),
        *([fit.process_errors()] if result_beneath(fit).builder.errors else []),
        fit.prior_influence(seed),
    ]


@app.command(sort_key=11)
def retro(
    fit: FitFile,
    /,
    *,
    peels: Peels = 5,
    out: OutBesideFit = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Refit with the last years peeled off, and give Mohn's rho."""
    opened = Opened(fit, out)
    with refit_options(opened.out, seed, workers, scheduler) as options:
        check = opened.fit.retro(peels, **options)
    return _write(opened, [check])


@app.command(sort_key=12)
def hindcast(
    fit: FitFile,
    /,
    *,
    peels: Peels = 5,
    out: OutBesideFit = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Predict each of the last years from those before it, and give MASE."""
    opened = Opened(fit, out)
    with refit_options(opened.out, seed, workers, scheduler) as options:
        check = opened.fit.hindcast(peels, **options)
    return _write(opened, [check])


@app.command(sort_key=13)
def leave_out(
    fit: FitFile,
    /,
    *,
    out: OutBesideFit = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Refit without each survey and each predator."""
    opened = Opened(fit, out)
    with refit_options(opened.out, seed, workers, scheduler) as options:
        check = opened.fit.leave_out(**options)
    return _write(opened, [check])


@app.command(sort_key=14)
def sensitivity(
    fit: FitFile,
    /,
    *,
    out: OutBesideFit = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Refit with other rations, M1, predator selectivity, tau and sharing of draws."""
    opened = Opened(fit, out)
    with refit_options(opened.out, seed, workers, scheduler) as options:
        check = opened.fit.sensitivity(**options)
    return _write(opened, [check])


@app.command(sort_key=15)
def compare(
    fit: FitFile,
    /,
    *others: FitFile,
    peels: Annotated[int, Parameter(help="Years of leave-future-out. With 0, only PSIS-LOO is run.")] = 0,
    out: OutBesideFit = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Compare fits by how well they predict the data that they share."""
    opened = Opened(fit, out)
    rivals = [bp.load_fit(other) for other in others]
    with refit_options(opened.out, seed, workers, scheduler) as options:
        check = opened.fit.compare(*rivals, peels=peels, **options)
    name = "compared_likelihoods.csv" if rivals else "log_likelihood.csv"
    return _write(opened, [check], {name: partial(opened.fit.likelihood_table, *rivals)})


@app.command(sort_key=16)
def calibrate(
    spec: SpecFile,
    /,
    *,
    data: Data = None,
    replicates: Annotated[int, Parameter(help="Data sets to simulate and fit.")] = 200,
    out: Out = RESULTS,
    seed: Annotated[int, Parameter(help="Makes the result repeatable, and lets a rerun resume.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> int:
    """Simulate from the priors, fit, and test that the truth's ranks are uniform."""
    from bayes_predation.review.folder import writing_in

    assessment = bp.load(spec, data)
    # Its refits are of the assessment, and must outlast any fit in this folder.
    with refit_options(writable(out) / "calibration", seed, workers, scheduler) as options:
        check = assessment.calibrate(replicates, **options)
    writers = _writers(check)
    with writing_in(out) as folder:
        folder.set_aside(writers)
        write_all(*(partial(write, out / name) for name, write in writers.items()))
    return _shown([check], writers, out)


def _write(
    opened: Opened,
    checks: Sequence["Check"],
    tables: Mapping[str, Callable[[], "pd.DataFrame"]] | None = None,
) -> int:
    from bayes_predation.inference.analyses import file_of

    tables = tables or {}
    writers = {name: write for check in checks for name, write in _writers(check).items()}
    with opened.writing(*writers, *tables, *(file_of(check.name) for check in checks)) as out:
        write_all(
            *(partial(opened.keep, check.name, out) for check in checks),
            *(partial(write, out / name) for name, write in writers.items()),
            *(partial(_write_table, out / name, table) for name, table in tables.items()),
        )
    return _shown(checks, [*writers, *tables], out)


def _writers(check: "Check") -> dict[str, Callable[[Path], None]]:
    return {
        f"{check.name}.csv": lambda path: write_csv(path, check.file_table),
        f"{check.name}.png": lambda path: write_figure(path, check.plot()),
    }


def _write_table(path: Path, table: Callable[[], "pd.DataFrame"]) -> None:
    write_csv(path, table())


def _shown(checks: Sequence["Check"], names: Iterable[str], out: Path) -> int:
    from bayes_predation.common.text import listed

    print(*checks, f"Wrote {listed(list(names))} in {out}.", sep="\n\n")
    return 0 if all(check.converged for check in checks) else NOT_CONVERGED
