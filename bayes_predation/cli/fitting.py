"""The commands that take an assessment from its files to a fit."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.app import RESULTS, Data, Out, Seed, SpecFile, app, status_of, write_all
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import write_csv, write_json
from bayes_predation.common.imports import deferred, uncollected
from bayes_predation.common.machine import release_memory
from bayes_predation.common.names import plain
from bayes_predation.report.drawing import Drawing, on_two_cores

if TYPE_CHECKING:
    from bayes_predation.assessment import Fit

PROMISED = ("fit.nc", "diagnostics.json", "summary.csv", "reference_points.csv", "report.html")
"""What every fit writes."""


@app.command(sort_key=1)
def demo(*, out: Out = RESULTS / "demo", seed: Seed = 1) -> int:
    """Fit the bundled, simulated stock, and write every result."""
    from bayes_predation.cli.checking import quick_checks

    with _saved(lambda: bp.load_example().fit(seed), out) as fit, on_two_cores() as drawing:
        quick_checks(fit, seed)
        fit.project(catch=[0, 10_000, 20_000, 30_000], years=3)
        fit.save(out / "fit.nc")
        lines = _write_results(out, fit, drawing)
    print(*lines, sep="\n")
    return status_of(fit)


@app.command(sort_key=2)
def init(
    folder: Annotated[Path, Parameter(help="Where to write assessment.toml and its tables.")],
    /,
    *,
    source: Annotated[
        Path | None, Parameter(name="--from", help="A Lowestoft folder or an ASAP 3 file.")
    ] = None,
    model: Annotated[
        str, Parameter(help="Without --from: which example to write: age_structured, production or msvpa.")
    ] = "age_structured",
    case: Annotated[
        str | None, Parameter(help="A real stock, whose public inputs are downloaded: canadian_mackerel.")
    ] = None,
    data: Annotated[Path | None, Parameter(help="With --case: a local copy of those inputs.")] = None,
) -> None:
    """Write a commented assessment file that is ready to fit."""
    if case is not None:
        from bayes_predation.cases import write_case
        from bayes_predation.common.text import listed

        if source is not None or plain(model) != plain("age_structured"):
            raise InputError("--case brings its own files. Remove --from and --model.")
        names = [path.name for path in write_case(case, folder, data)]
        print(
            f"Wrote {listed(names)} in {folder}, with their inputs. Each file names the makers of its data."
        )
        return
    if data is not None:
        raise InputError("--data is a local copy of a case's inputs. Add --case, or remove it.")
    if source is None:
        from bayes_predation.example import copy_example

        copy_example(model, folder)
    elif plain(model) != plain("age_structured"):
        raise InputError("--from reads age-structured assessments only. Remove --model.")
    else:
        from bayes_predation.importers import import_assessment

        if left := import_assessment(source, folder):
            print("Not carried over, or changed on the way:", *(f"- {line}" for line in left), sep="\n")
    print(f"Wrote {folder / 'assessment.toml'}.")


@app.command(sort_key=3)
def check(spec: SpecFile, /, *, data: Data = None) -> None:
    """Print what was read, with its units, and every problem."""
    print(bp.load(spec, data).check())
    print("\nNo problem stops a fit.")


@app.command(sort_key=4)
def consumption(
    spec: SpecFile,
    /,
    *,
    data: Data = None,
    out: Out = RESULTS,
    seed: Seed = None,
    draws: Annotated[int, Parameter(help="Monte Carlo draws.")] = 4000,
    independent: Annotated[bool, Parameter(help="Draw every input afresh for each year and level.")] = False,
) -> None:
    """Estimate what the predators eat from their priors alone."""
    from bayes_predation.assessment import files_read
    from bayes_predation.common.summaries import summary_rows, summary_table
    from bayes_predation.common.text import text_table
    from bayes_predation.review.folder import writing_in
    from bayes_predation.state_space.reporting import input_series

    assessment = bp.load(spec, data)
    eaten = assessment.consumption(draws, seed, independent=independent or None)
    rows = [summary_rows(*quantity) for quantity in input_series(eaten, "consumption_input")]
    table = summary_table(assessment.name, rows, converged=True)
    filled = eaten["filled"].to_series()
    table["filled"] = [
        bool(filled[predator, year] if isinstance(predator, str) else filled[:, year].any())
        for predator, year in zip(table["predator"], table["year"], strict=True)
    ]
    with writing_in(out, inputs=files_read(assessment), outputs=["consumption.csv"]) as folder:
        folder.set_aside(["consumption.csv"])
        write_csv(out / "consumption.csv", table)
    latest = table.fillna({"predator": "all"}).groupby("predator", sort=False).tail(1)
    print(
        assessment.name,
        text_table(latest[["predator", "year", "median", "lower", "upper", "unit", "filled"]]),
        sep="\n",
    )
    print(f"Wrote {out / 'consumption.csv'}.")


@app.command(sort_key=5)
def fit(
    spec: SpecFile,
    /,
    *,
    data: Data = None,
    out: Out = RESULTS,
    seed: Seed = None,
    draws: Annotated[int, Parameter(help="In each chain, before convergence is first judged.")] = 1000,
    max_draws: Annotated[int | None, Parameter(help="The cap on each chain. Default: 64000.")] = None,
    tune: Annotated[int | None, Parameter(help="Warm-up draws in each chain.")] = None,
    target_accept: Annotated[float | None, Parameter(help="The first target acceptance to try.")] = None,
    cores: Annotated[int | None, Parameter(help="Chains to run at once. Default: all that fit.")] = None,
    method: Annotated[str, Parameter(help="nuts, or laplace for a quick approximation.")] = "nuts",
) -> int:
    """Sample the posterior until it has converged, and write every result."""
    # SciPy takes every name that NumPy has, and so would load its Fortran tools and its tests' helpers.
    with uncollected(), deferred("numpy.f2py"), deferred("numpy.testing"):
        from bayes_predation.assessment import files_read

    assessment = load_to_fit(spec, data)
    tuning = {"tune": tune, "target_accept": target_accept, "method": method}
    given: dict[str, Any] = {name: value for name, value in tuning.items() if value is not None}
    sample = partial(assessment.fit, seed, draws=draws, max_draws=max_draws, cores=cores, **given)
    with _saved(sample, out, files_read(assessment)) as fitted, on_two_cores(cores) as drawing:
        lines = _write_results(out, fitted, drawing)
    print(*lines, sep="\n")
    return status_of(fitted)


def load_to_fit(spec: Path, data: Path | None) -> "bp.Assessment":
    """The assessment, once the notes that need action have been printed."""
    from bayes_predation.report.inputs import notes_before_fitting

    assessment = bp.load(spec, data)
    for line in notes_before_fitting(assessment.check()):
        print(line)
    return assessment


@contextmanager
def _saved(sample: Callable[[], "Fit"], out: Path, inputs: Collection[Path] = ()) -> Iterator["Fit"]:
    """The fit, saved before anything is made of it. No other run writes in ``out`` until the block ends."""
    from bayes_predation.fit import result_beneath
    from bayes_predation.review.folder import writing_in

    with writing_in(out, inputs=inputs, outputs=[*PROMISED, "decision_table.csv"]) as folder:
        with interruptions.held(at_once=False):
            fit = sample()
            folder.save_fit(result_beneath(fit), PROMISED)
        yield fit


def _write_results(out: Path, fit: "Fit", drawing: Drawing) -> list[str]:
    """Gives the lines to print."""
    with uncollected():
        from bayes_predation.fit import result_beneath
        from bayes_predation.report.panel import Report
        from bayes_predation.report.sections.options import options_as_text

    result = result_beneath(fit)
    report = cache(lambda: Report(result, None, drawing))

    def write_options() -> None:
        if (projection := report().projection) is not None:
            write_csv(out / "decision_table.csv", projection.table)

    headline: list[str] = []
    write_all(
        lambda: write_json(out / "diagnostics.json", fit.diagnostics.to_json()),
        # The points take the most memory, and so come before the summary, whose series are then kept.
        lambda: write_csv(out / "reference_points.csv", fit.reference_points().table),
        release_memory,
        lambda: write_csv(out / "summary.csv", fit.summary()),
        write_options,
        lambda: headline.extend(report().write(out / "report.html")),
    )
    lines = [f"\n{result.title}", *(f"- {line}" for line in headline)]
    tables = "summary.csv, reference_points.csv"
    if (projection := report().projection) is not None:
        lines.append(f"\n{options_as_text(projection)}\n")
        tables += ", decision_table.csv"
    if fit.converged:
        lines.append(str(fit.diagnostics))
    return [*lines, f"Wrote fit.nc, {tables}, diagnostics.json and report.html in {out}."]
