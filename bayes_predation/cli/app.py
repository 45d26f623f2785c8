"""The application, and the options and endings that its commands share.

Commands import the package's other layers only when they run, so that ``--help`` is instant.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import App, Parameter

from bayes_predation.common.errors import InputError, Problems

if TYPE_CHECKING:
    from bayes_predation.fit import Fit

BAD_INPUT, NOT_CONVERGED = 2, 3
RESULTS = Path("results")

app = App(
    name="bayes-predation",
    help="Bayesian stock assessment with predation mortality as a latent process.",
    help_format="plaintext",
    default_parameter=Parameter(negative_bool=()),
)

SpecFile = Annotated[Path, Parameter(help="The assessment file.")]
FitFile = Annotated[Path, Parameter(help="A fit.nc.")]
Data = Annotated[Path | None, Parameter(help="The root of the file's relative paths. Default: its folder.")]
Out = Annotated[Path, Parameter(help="The folder to write in.")]
OutBesideFit = Annotated[Path | None, Parameter(help="The folder to write in. Default: the fit's.")]
Seed = Annotated[int | None, Parameter(help="Makes the result repeatable.")]


def writable(folder: Path) -> Path:
    """Make the folder, and find out now, not after a long run, whether it can be written in."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: it cannot be written in ({error.strerror}). Choose another --out."
        ) from None
    return folder


def write_all(*steps: Callable[[], Any]) -> list[Any]:
    """Take every step, so that one file that cannot be written does not cost the others."""
    problems = Problems()
    results = [problems.attempt(step) for step in steps]
    problems.report()
    return results


def status_of(fit: "Fit") -> int:
    """The exit status of a command that rests on this fit."""
    if fit.converged:
        return 0
    print(fit.diagnostics, file=sys.stderr)
    return NOT_CONVERGED
