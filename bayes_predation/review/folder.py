"""A folder of results. It has one writer at a time, and holds no file of an earlier run beside a new one."""

import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from bayes_predation.checks.check import TITLES
from bayes_predation.checks.refits.workers import require_guard
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import remove_partial_files, writable, write_text
from bayes_predation.common.progress import say
from bayes_predation.common.text import listed
from bayes_predation.inference import analyses, store
from bayes_predation.inference.result import Result

SUPERSEDED = "superseded"
INCOMPLETE = "INCOMPLETE.txt"
LOCK = ".lock"
FIT = "fit.nc"
TWIN = "constant_m/fit.nc"
REFITS = "refits"
KEPT_REFITS = f"{REFITS}/*.nc"
REPORT = ("report.html", "report.docx", "report_files")
CHECKS = tuple(name for name in TITLES if name != "calibration")
"""A calibration is of the assessment, and outlasts its fits."""
TABLES = (
    "summary",
    "reference_points",
    "log_likelihood",
    "compared_likelihoods",
    "decision_table",
    "performance",
    "tuning",
    "replay",
    *CHECKS,
)
PLOTS = ("trade_offs", "futures", "replay", *CHECKS)
OF_A_FIT = (
    *REPORT,
    "diagnostics.json",
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.png" for name in PLOTS),
    analyses.file_of("*"),
    KEPT_REFITS,
    TWIN,
    FIT,
)
"""All that any command makes of a fit. The fit comes last, so that nothing is ever left without it."""
OF_A_VPA = (
    *(f"{name}.csv" for name in ("diets", "consumption", "consumption_shares", "sensitivity_by_predator")),
    *(
        f"{name}.png"
        for name in ("numbers", "fishing", "m2", "young", "eaten", "mortality", "removals", "diets")
    ),
)
"""What ``msvpa`` writes besides."""


@dataclass
class Folder:
    path: Path
    progress: bool
    inputs: Collection[Path] = ()
    """The files that the assessment reads. They stay where they are, whatever their names."""
    promised: Sequence[str] = ()
    """The files that this run is to write, once it has begun."""
    stuck: list[str] = field(default_factory=list)
    """Earlier files that could not be moved."""

    @cached_property
    def aside(self) -> Path:
        """Where this run puts what it displaces."""
        now = time.strftime("%Y-%m-%d_%H%M%S")
        places = (self.path / SUPERSEDED / (now if number == 1 else f"{now}-{number}") for number in count(1))
        place = next(place for place in places if not place.exists())
        say(f"Earlier results are moved to {place}.", self.progress)
        return place

    def begin(self, promised: Sequence[str]) -> None:
        """Until the run ends well, a note in the folder says what it should hold."""
        self.promised = promised
        self._note(f"Each of these that is not here is missing: {listed(promised)}.")

    def clear(self, keeping: Collection[str] = ()) -> None:
        """Set aside all the results that are here."""
        holds_a_vpa = (self.path / "summary.csv").exists() and not (self.path / FIT).exists()
        self.set_aside([*OF_A_VPA, *OF_A_FIT] if holds_a_vpa else OF_A_FIT, keeping)

    def set_aside(self, names: Iterable[str], keeping: Collection[str] = ()) -> None:
        """Move these files, folders and patterns, a file at a time: on Windows an open one would hold its folder."""
        found = [path for name in names if name not in keeping for path in sorted(self.path.glob(name))]
        files = [file for path in found for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
        with interruptions.held():
            for file in files:
                name = file.relative_to(self.path).as_posix()
                if file.is_file() and name not in keeping and file.resolve() not in self.inputs:
                    self._move(name)
            for folder in sorted({file.parent for file in files} - {self.path}, reverse=True):
                with suppress(OSError):  # it is not empty
                    folder.rmdir()

    def _move(self, name: str) -> None:
        try:
            (self.aside / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).replace(self.aside / name)
        except OSError as error:
            self.stuck.append(name)
            warnings.warn(
                f"{self.path / name} is of an earlier run, and cannot be moved ({error.strerror}). Close any "
                "program that has it open, and remove it.",
                stacklevel=2,
            )

    def save_fit(self, result: Result, promised: Sequence[str]) -> None:
        """A new fit takes the place of everything here."""
        with interruptions.held():
            say("Saving the fit.", self.progress)
            self.begin(promised)
            self.clear()
            store.save_safely(result, self.path / FIT)

    def end(self, is_finished: bool) -> None:
        if not self.promised:
            return
        missing = [name for name in self.promised if not (self.path / name).exists()]
        sentences = [f"These are missing: {listed(missing)}."] if missing else []
        if self.stuck:
            sentences.append(f"These could not be moved, and may be of an earlier run: {listed(self.stuck)}.")
        if sentences or not is_finished:
            self._note(*sentences)
        else:
            (self.path / INCOMPLETE).unlink(missing_ok=True)

    def _note(self, *sentences: str) -> None:
        lines = [
            "The results in this folder are incomplete: the run that writes them is still going, or did not finish.",
            *sentences,
            f"Run the same command again to complete them. Any earlier results are in the folder {SUPERSEDED}.",
        ]
        with suppress(InputError):  # on a full disk, the fit can still be saved elsewhere
            write_text(self.path / INCOMPLETE, "\n".join(lines) + "\n")


@contextmanager
def writing_in(
    path: Path, progress: bool = True, inputs: Collection[Path] = (), outputs: Iterable[str] = ()
) -> Iterator[Folder]:
    """The folder, once no other run is writing in it. The system frees the lock of a run that dies."""
    for name in outputs:
        if (path / name).resolve() in inputs:
            raise InputError(
                f"{path / name}: the assessment reads this file, and a result has the same name. Rename it, or "
                "choose another --out."
            )
    folder = Folder(writable(path), progress, inputs)
    lock = FileLock(path / LOCK)
    try:
        _acquire(lock, folder)
        if (path / INCOMPLETE).exists():
            remove_partial_files(path)
        is_finished = False
        try:
            yield folder
            is_finished = True
        finally:
            with interruptions.held():
                folder.end(is_finished)
    finally:
        if lock.is_locked:
            with suppress(OSError):  # on Windows it goes as it is released
                (path / LOCK).unlink()
        lock.release()


def _acquire(lock: FileLock, folder: Folder) -> None:
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            require_guard()
            say(f"Waiting for another run that is writing in {folder.path}.")
            lock.acquire()
    except (OSError, NotImplementedError) as error:
        warnings.warn(
            f"{folder.path} cannot be locked ({error}), so start no other run in it until this one ends.",
            stacklevel=2,
        )
