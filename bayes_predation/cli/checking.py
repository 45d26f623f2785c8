"""The commands that check a fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import keep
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
    writable,
    write_all,
)
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import replacing, write_csv

if TYPE_CHECKING:
    from bayes_predation.checks.check import Check
    from bayes_predation.fit import Fit

Peels = Annotated[int, Parameter(help="How many years to step back.")]
Workers = Annotated[int | None, Parameter(help="Run refits in this many processes. Default: one at a time.")]
Scheduler = Annotated[str | None, Parameter(help="Run refits on the Dask cluster at this address.")]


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
    loaded, out = _opened(fit, out)
    checks = [*quick_checks(loaded, seed), *([loaded.prior_predictive(seed)] if prior else [])]
    writers = [partial(_write, check, out, loaded) for check in checks]
    return max(write_all(*writers, partial(_write_likelihoods, out, loaded)))


def quick_checks(fit: "Fit", seed: int | None) -> list["Check"]:
    return [
        fit.one_step_residuals(seed),
        fit.posterior_predictive(seed),
        fit.posterior_predictive(seed, fresh=True),
        *([fit.process_errors()] if fit._result.builder.errors else []),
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
    loaded, out = _opened(fit, out)
    with _refits(out, seed, workers, scheduler) as options:
        return _write(loaded.retro(peels, **options), out, loaded)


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
    loaded, out = _opened(fit, out)
    with _refits(out, seed, workers, scheduler) as options:
        return _write(loaded.hindcast(peels, **options), out, loaded)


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
    loaded, out = _opened(fit, out)
    with _refits(out, seed, workers, scheduler) as options:
        return _write(loaded.leave_out(**options), out, loaded)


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
    loaded, out = _opened(fit, out)
    with _refits(out, seed, workers, scheduler) as options:
        return _write(loaded.sensitivity(**options), out, loaded)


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
    loaded, out = _opened(fit, out)
    with _refits(out, seed, workers, scheduler) as options:
        rivals = [bp.load_fit(other) for other in others]
        check = loaded.compare(*rivals, peels=peels, **options)
    return max(
        write_all(partial(_write, check, out, loaded), partial(_write_likelihoods, out, loaded, *rivals))
    )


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
    assessment = bp.load(spec, data)
    with _refits(writable(out), seed, workers, scheduler) as options:
        return _write(assessment.calibrate(replicates, **options), out)


def _opened(fit: Path, out: Path | None) -> tuple["Fit", Path]:
    return bp.load_fit(fit), writable(out or fit.parent)


def _write(check: "Check", out: Path, fit: "Fit | None" = None) -> int:
    def draw() -> None:
        with replacing(out / f"{check.name}.png") as scratch:
            check.plot().savefig(scratch)

    write_all(
        *([] if fit is None else [partial(keep, fit, check.name, out)]),
        lambda: write_csv(out / f"{check.name}.csv", check.file_table),
        lambda: print(check),
        draw,
    )
    print(f"Wrote {check.name}.csv and {check.name}.png in {out}.\n")
    return 0 if check.converged else NOT_CONVERGED


def _write_likelihoods(out: Path, fit: "Fit", *others: "Fit") -> int:
    name = "compared_likelihoods.csv" if others else "log_likelihood.csv"
    write_csv(out / name, fit.likelihood_table(*others))
    print(f"Wrote {name} in {out}.")
    return 0


@contextmanager
def _refits(
    out: Path, seed: int | None, workers: int | None, scheduler: str | None
) -> Iterator[dict[str, Any]]:
    """The options of a check that refits."""
    options: dict[str, Any] = {"seed": seed, "folder": out / "refits"}
    if scheduler is not None and workers is not None:
        raise InputError("--workers and --scheduler are both given. Keep one.")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield options | {"executor": client.get_executor(pure=False)}
    elif workers is not None:
        from bayes_predation.checks.workers import Workers as Processes

        if not 1 <= workers <= 256:
            raise InputError(f"--workers: {workers} is out of range. Give 1 to 256.")
        with Processes(workers) as pool:
            yield options | {"executor": pool}
    else:
        yield options


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install this package with its dask extra.") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. Check the address, as in tcp://host:8786."
        ) from None
