"""Many fits at once: on any executor, each kept as soon as it is done, and none able to stop the others."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypedDict, Unpack

import numpy as np
import xarray as xr

from bayes_predation.checks.refits import cluster
from bayes_predation.checks.refits.workers import UnusableWorkerError, Workers, require_guard
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError, in_a_line
from bayes_predation.common.files import file_name
from bayes_predation.common.options import require_known
from bayes_predation.common.progress import say
from bayes_predation.common.waiting import as_finished
from bayes_predation.inference.extension import Extension
from bayes_predation.inference.netcdf import read_tree, write_tree
from bayes_predation.inference.provenance import SOURCE, mark
from bayes_predation.inference.result import Result, run
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import Spec, changed, fitted_keys, specify
from bayes_predation.spec.future import Changes
from bayes_predation.spec.yearly import Edits

MOST_NAMED = 8
"""A finding names this many of the refits that it could not use, and counts the others."""

type Task = Callable[..., tuple[Result, xr.Dataset]]
"""Takes a specification, settings and options, and gives a fit with what the check needs of it."""


class Work(Protocol):
    """What a batch can run: a :class:`Job`, or anything else that can be sent to another machine."""

    @property
    def name(self) -> str: ...

    @property
    def file(self) -> str | None:
        """Where its outcome is kept, if it may be."""

    def execute(self) -> xr.Dataset: ...


@dataclass(frozen=True)
class Job:
    """One refit, as plain data that can be sent to another machine."""

    name: str
    task: Task
    keys: Mapping[str, object]
    changes: Changes | Edits
    settings: Settings
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        name: str,
        task: Task,
        spec: Spec,
        settings: Settings,
        changes: Changes | Edits | None = None,
        **options: Any,
    ) -> "Job":
        if (extension := options.pop("extension", None)) is not None:
            extension.required()
            options["extension"] = extension
        return cls(
            name,
            task,
            fitted_keys(spec),
            changes or {},
            settings.deciding(),
            options,
        )

    @property
    def file(self) -> str:
        """Named for all that decides the outcome, so that a stale result is never taken up."""
        made_from = mark(self.task.__name__, self.keys, self.changes, self.settings, self.options)
        return f"{file_name(self.name)}-{made_from}.nc"

    def execute(self) -> xr.Dataset:
        spec = changed(specify(self.keys, Context(folders=())), self.changes)
        result, digest = self.task(spec, self.settings, **self.options)
        return digest.assign_attrs(
            converged=int(result.diagnostics.converged), diagnostics=str(result.diagnostics)
        )


@dataclass(frozen=True)
class Outcome:
    name: str
    digest: xr.Dataset | None
    error: str = ""
    is_refused: bool = False
    """Whether the error is one of bad input, which a second try would meet again."""

    @property
    def usable(self) -> bool:
        return self.digest is not None and bool(self.digest.attrs["converged"])

    @property
    def status(self) -> str:
        if self.digest is None:
            return f"failed: {self.error}"
        return self.digest.attrs.get("status", "converged" if self.usable else "not converged")


@dataclass(frozen=True)
class Batch:
    """Where refits run, and where each is kept. With no executor they run here, one after another."""

    executor: Executor | None = None
    folder: str | Path | None = None
    progress: bool = False
    unit: str = "refits"
    """What progress calls its jobs."""

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor: {self.executor!r} is not an executor. For two processes, give "
                "concurrent.futures.ProcessPoolExecutor(2)."
            )

    def run(self, jobs: Sequence[Work]) -> list[Outcome]:
        done = {
            job.name: Outcome(job.name, digest) for job in jobs if (digest := self._kept(job)) is not None
        }
        if done:
            say(f"Resuming: {len(done)} of {len(jobs)} {self.unit} are already done.", self.progress)

        def settle(job: Work, finish: Callable[[], xr.Dataset]) -> None:
            outcome = _outcome(job, finish)
            self._keep(job, outcome)
            done[job.name] = outcome
            say(f"[{len(done)}/{len(jobs)}] {job.name}: {outcome.status}", self.progress)

        left = [job for job in jobs if job.name not in done]
        if self.executor is None:
            for job in left:
                with interruptions.held(at_once=False):
                    settle(job, job.execute)
        elif left:
            require_guard()
            cluster.require_ready(self.executor)
            if left := _run_on(self.executor, left, settle):
                say(
                    f"The executor has broken, so {len(left)} {self.unit} run in new processes.",
                    self.progress,
                )
                with _successor(self.executor) as workers:
                    _run_on(workers, left, settle)
        if len(done) < len({job.name for job in jobs}):
            kept = (
                "Give a folder to keep them in."
                if self.folder is None
                else "They are kept, so run this again."
            )
            raise InputError(f"{cluster.GONE} {len(done)} of {len(jobs)} {self.unit} were done. {kept}")
        return [done[job.name] for job in jobs]

    def _path(self, job: Work) -> Path | None:
        """Where a job's outcome is kept, if it is."""
        return None if self.folder is None or job.file is None else Path(self.folder, job.file)

    def _keep(self, job: Work, outcome: Outcome) -> None:
        if (path := self._path(job)) is None or outcome.digest is None:
            return
        try:
            write_tree(xr.DataTree(outcome.digest), path)
        except InputError as error:
            warnings.warn(f"The refit {job.name} is used, but a rerun must repeat it. {error}", stacklevel=2)

    def _kept(self, job: Work) -> xr.Dataset | None:
        if (path := self._path(job)) is None:
            return None
        try:
            return read_tree(path).to_dataset()
        except InputError:  # absent or damaged, and either way to be made again
            return None


def _outcome(job: Work, finish: Callable[[], xr.Dataset]) -> Outcome:
    try:
        return Outcome(job.name, finish())
    except UnusableWorkerError:
        raise
    except Exception as error:  # whatever stops one fit, even a dead worker, must not stop the rest
        return Outcome(job.name, None, in_a_line(error), isinstance(error, InputError))


def _run_on(
    executor: Executor, jobs: Sequence[Work], settle: Callable[[Work, Callable[[], xr.Dataset]], None]
) -> list[Work]:
    """Settle each job as it finishes, and give those that a broken executor could not run.

    A job that is cancelled from outside, as when a cluster goes away, is neither settled nor given.
    """
    pending: dict[Future[xr.Dataset], Work] = {}
    lost = []
    try:
        for job in jobs:
            try:
                pending[executor.submit(execute, job, SOURCE)] = job
            except BrokenExecutor:
                lost.append(job)
        for future in as_finished(pending):
            if not future.cancelled():
                if isinstance(future.exception(), BrokenExecutor):
                    lost.append(pending[future])
                else:
                    settle(pending[future], future.result)
            del pending[future]
    finally:
        # After Ctrl-C, nothing more starts, and what has finished is kept.
        for future in pending:
            future.cancel()
        for future, job in pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                settle(job, future.result)
    return lost


def _successor(broken: Executor) -> Workers:
    """As many processes as a pool had, and started alike, since a script may be written for only that way."""
    if isinstance(broken, ProcessPoolExecutor):
        return Workers(getattr(broken, "_max_workers", 1), getattr(broken, "_mp_context", None))
    return Workers(1)


class RefitOptions(TypedDict, total=False):
    """The options of every method that refits."""

    seed: int | None
    executor: Executor | None
    folder: str | Path | None
    progress: bool


def batch_of(refits: RefitOptions) -> tuple[int | None, Batch]:
    """The seed asked for, and the batch."""
    require_known(refits, RefitOptions.__annotations__, "option")
    return refits.get("seed"), Batch(
        refits.get("executor"), refits.get("folder"), refits.get("progress", True)
    )


def refitting(result: Result, refits: RefitOptions) -> tuple[Settings, Batch]:
    """The sampler's settings for the refits of a fit, and their batch."""
    seed, batch = batch_of(refits)
    settings = replace(result.settings, seed=result.seed_or_own(seed))
    if result.diagnostics.restarts:  # it took this to be rid of divergences
        settings = replace(settings, target_accept=result.diagnostics.target_accept)
    return replace(settings, parent=result.parent_draws), batch


def execute(job: Work, source: str) -> xr.Dataset:
    """What a worker runs. One may have joined since the cluster was checked."""
    if source != SOURCE:
        raise cluster.other_code("A worker")
    return job.execute()


def usable_digests[Label](outcomes: Mapping[Label, Outcome]) -> dict[Label, xr.Dataset]:
    """Those of the refits that finished and converged."""
    return {label: one.digest for label, one in outcomes.items() if one.digest is not None and one.usable}


def left_out(outcomes: Sequence[Outcome]) -> str:
    """A sentence on the refits that could not be used, if there are any."""
    unusable = [f"{outcome.name} ({outcome.status})" for outcome in outcomes if not outcome.usable]
    if len(unusable) > MOST_NAMED:
        unusable = [*unusable[:MOST_NAMED], f"{len(unusable) - MOST_NAMED} more"]
    return f" Not used: {'; '.join(unusable)}." if unusable else ""


class ModelChanges(TypedDict, total=False):
    """How a refit's model differs from that of its assessment."""

    extension: Extension | None
    observed: Mapping[str, np.ndarray | None] | None


def refit(
    digest: Callable[[Result], xr.Dataset], spec: Spec, settings: Settings, **model: Unpack[ModelChanges]
) -> tuple[Result, xr.Dataset]:
    result = run(spec, settings, **model)
    return result, digest(result)
