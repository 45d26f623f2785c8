"""A review from start to finish, and what it gives back."""

import hashlib
import json
from collections.abc import Collection
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from bayes_predation.advice.basis import kept_projection, points_of
from bayes_predation.advice.models import model_of
from bayes_predation.advice.options import read_interim
from bayes_predation.checks.bridging import require_comparable
from bayes_predation.checks.check import TITLES, Check
from bayes_predation.checks.likelihood import likelihood_table
from bayes_predation.checks.refits.batch import RefitOptions
from bayes_predation.checks.refits.peeling import LEAST_YEARS
from bayes_predation.closed_loop.evaluation import kept_evaluation
from bayes_predation.closed_loop.file import procedures_of
from bayes_predation.closed_loop.rules import read_rules
from bayes_predation.common.errors import InputError, Problems, located
from bayes_predation.common.files import write_csv, write_json
from bayes_predation.common.progress import say
from bayes_predation.inference import store
from bayes_predation.inference.analyses import file_of, read_analysis, write_analysis
from bayes_predation.inference.result import Result
from bayes_predation.report import panel
from bayes_predation.report.sections.findings import STEPS
from bayes_predation.review.fits import fitted
from bayes_predation.review.folder import FIT, KEPT_REFITS, OF_A_FIT, REFITS, TWIN, Folder, writing_in
from bayes_predation.review.running import DONE, KEPT, Step, StepRunner
from bayes_predation.review.steps import Steps
from bayes_predation.sampler.settings import Settings, chosen_seed
from bayes_predation.spec.file import Spec
from bayes_predation.spec.review import ReviewSettings

PROMISED = (FIT, "summary.csv", "reference_points.csv", "diagnostics.json", "report.html", "report.docx")
"""What every review writes."""


class Reviewed(NamedTuple):
    """What the public ``Review`` is made from."""

    result: Result
    twin: Result | None
    steps: pd.DataFrame
    advice: list[str]


def options_of(spec: Spec) -> ReviewSettings:
    """The assessment's ``[review]``, with all that can be refused before a fit refused."""
    options = spec.review or ReviewSettings()
    if options.rules is not None:
        with located("review"):
            if any(
                one.assessment_changes for one in read_rules(procedures_of(options.rules), 1, None).values()
            ):
                raise InputError(
                    "rules: assessment_changes needs refits, which only evaluate runs. Remove it."
                )
    most = spec.years[1] - spec.years[0] + 1 - LEAST_YEARS
    if options.peels > most and not {"retro", "hindcast"} <= set(options.skip):
        if options.peels != ReviewSettings().peels:
            raise InputError(
                f"review.peels: {options.peels} would leave under {LEAST_YEARS} years. Ask for {most} or fewer."
            )
        options = options.model_copy(update={"peels": max(most, 1)})
    if options.interim is not None and "catch_by_fleet" not in options.interim:
        with located("review"):
            read_interim(options.interim, None)
    if options.constant_m is not None and not (spec.predators and model_of(spec).has_ages):
        raise InputError("review.constant_m: it is for an age-structured model with predators. Remove it.")
    return options


def review(
    spec: Spec,
    options: ReviewSettings,
    out: Path,
    seed: int | None,
    previous: Result | str | Path | None,
    executor: Executor | None,
    progress: bool,
    inputs: Collection[Path] = (),
) -> Reviewed:
    earlier = _earlier(previous, spec, out)
    with writing_in(out, progress, inputs, OF_A_FIT) as folder:
        runner = StepRunner(out, progress)
        result = _fit(spec, options, options.seed if seed is None else seed, folder, runner)
        refits = RefitOptions(executor=executor, folder=out / REFITS, progress=progress)
        steps = Steps(result, earlier, options, folder, refits)
        advice: list[str] = []

        def report() -> None:
            lacking = {
                name: one for name, one in runner.outcomes.items() if one["status"] not in (DONE, KEPT)
            }
            result.analyses[STEPS] = xr.DataTree(xr.Dataset(attrs={"steps": json.dumps(lacking)}))
            advice.extend(panel.Report(result, steps.twin).write(out / "report.html", out / "report.docx"))
            write_analysis(result, STEPS, out, _reported(result, out))

        writing = [
            Step("tables", "The tables", 0.1, lambda: _write_tables(result, out)),
            Step("report", "The report", 0.6, report),
            Step("saving", "Saving the fit with its checks", 0.1, lambda: store.save(result, out / FIT)),
        ]
        runner.take([*_resumed(steps, result, folder, runner), *writing], result)
    table = pd.DataFrame.from_dict(runner.outcomes, orient="index").rename_axis("step").reset_index()
    return Reviewed(result, steps.twin, table, advice)


def _fit(spec: Spec, options: ReviewSettings, seed: int | None, folder: Folder, runner: StepRunner) -> Result:
    cap = options.max_draws or Settings.max_draws
    settings = Settings(
        chosen_seed(seed), min(Settings.draws, cap), cap, progress=runner.progress, method=options.method
    )
    say("Fitting the assessment. The time left is known once that is done.", runner.progress)
    save = partial(folder.save_fit, promised=PROMISED)
    result, is_new = fitted(spec, settings, folder.path / FIT, save, any_seed=seed is None)
    seconds = result.diagnostics.compile_seconds + result.diagnostics.sample_seconds
    runner.pace(1, seconds)
    runner.record(
        Step("fit", "The fit", 1, print), DONE if is_new else KEPT, seconds=seconds if is_new else 0.0
    )
    return result


def _resumed(steps: Steps, result: Result, folder: Folder, runner: StepRunner) -> list[Step]:
    """The steps that are left. Unless the last review had these very steps, what it made of them is set aside."""
    saved = {name: tree for name, tree in result.analyses.items() if name != STEPS}
    result.analyses.clear()
    left = runner.left(steps, result)
    folder.begin(PROMISED)
    if any(step.options is not None for step in left) or not _is_reported(result, folder.path):
        twin = [TWIN] if any(step.name == "constant_m" for step in left) else []
        folder.clear(keeping=[FIT, KEPT_REFITS, *twin, *map(file_of, result.analyses)])
    # fit.nc is about to be saved again, and may hold a check that was run in Python and has no file.
    for name, tree in saved.items():
        stands = name in result.analyses and tree.equals(result.analyses[name])
        if not stands and not (folder.aside / file_of(name)).exists():
            write_analysis(replace(result, analyses=saved), name, folder.aside)
    return left


def _reported(result: Result, out: Path) -> list[str]:
    """The analyses of a review, and a digest of its report, which another command may since have replaced."""
    names = sorted(set(result.analyses) - {STEPS})
    return [*names, hashlib.sha256((out / "report.html").read_bytes()).hexdigest()]


def _is_reported(result: Result, out: Path) -> bool:
    with suppress(InputError, OSError):
        return read_analysis(result, out / file_of(STEPS), _reported(result, out)) is not None
    return False


def _earlier(previous: Result | str | Path | None, spec: Spec, out: Path) -> Result | None:
    if previous is None:
        return None
    with located("previous"):
        if not isinstance(previous, Result):
            if Path(previous).resolve() == (out / "fit.nc").resolve():
                raise InputError(f"this review would overwrite {previous}. Write it in another folder.")
            previous = store.load(Path(previous))
        require_comparable(previous.spec, spec)
    return previous


def _write_tables(result: Result, out: Path) -> None:
    """The files that the single commands would have written."""
    problems = Problems()
    tables = {"summary": result.summary, "reference_points": points_of(result).table}
    tables |= {
        name: Check.from_tree(tree).file_table for name, tree in result.analyses.items() if name in TITLES
    }
    tables["log_likelihood"] = likelihood_table([result])
    if (projection := kept_projection(result)) is not None:
        tables["decision_table"] = projection.table
    if (evaluation := kept_evaluation(result)) is not None:
        tables["performance"] = evaluation.table
    problems.attempt(lambda: write_json(out / "diagnostics.json", result.diagnostics.to_json()))
    for name, table in tables.items():
        problems.attempt(write_csv, out / f"{name}.csv", table)
    problems.report()
