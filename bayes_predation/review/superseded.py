"""Files of an earlier review, which must not pass for those of this one."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from bayes_predation.checks.check import TITLES

FOLDER = "superseded"
TWIN = "constant_m/fit.nc"
TABLES = ("summary", "reference_points", "log_likelihood", "decision_table", "performance", *TITLES)
OUTPUTS = ("report.html", "report.docx", "diagnostics.json", *(f"{name}.csv" for name in TABLES))


def stamps(out: Path) -> set[tuple[str, int, int]]:
    """The name of each output that is there, with marks that change when it is written again."""
    found = {name: (out / name).stat() for name in (*OUTPUTS, TWIN) if (out / name).is_file()}
    return {(name, one.st_ino, one.st_mtime_ns) for name, one in found.items()}


def set_aside(out: Path, names: Iterable[str]) -> list[str]:
    """Move those that are there into ``FOLDER``, and give their names."""
    moved = []
    for name in sorted(names):
        if (out / name).is_file():
            try:
                (out / FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
                (out / name).replace(out / FOLDER / name)
                moved.append(name)
            except OSError as error:
                warnings.warn(
                    f"{out / name} is out of date, and cannot be moved ({error.strerror}). Remove it.",
                    stacklevel=2,
                )
    return moved
