"""The application, and the options and endings that its commands share.

Commands import the package's other layers only when they run, so that ``--help`` is instant.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from bayes_predation.common.errors import Problems
from bayes_predation.common.version import version

if TYPE_CHECKING:
    from bayes_predation.assessment import Fit

BAD_INPUT = 2
NOT_CONVERGED = 3
INCOMPLETE = 4
RESULTS = Path("results")

app = App(
    name="bayes-predation",
    help="Bayesian stock assessment with predation mortality as a latent process.",
    help_format="plaintext",
    version=version,
    suppress_keyboard_interrupt=False,
    default_parameter=Parameter(negative_bool=()),
)

SpecFile = Annotated[Path, Parameter(help="The assessment file.")]
FitFile = Annotated[Path, Parameter(help="A fit.nc.")]
Data = Annotated[Path | None, Parameter(help="The root of the file's relative paths. Default: its folder.")]
Out = Annotated[Path, Parameter(help="The folder to write in.")]
OutBesideFit = Annotated[Path | None, Parameter(help="The folder to write in. Default: the fit's.")]
Seed = Annotated[int | None, Parameter(help="Makes the result repeatable.")]


def write_all(*steps: Callable[[], object]) -> None:
    """Take every step, so that one file that cannot be written does not cost the others."""
    problems = Problems()
    for step in steps:
        problems.attempt(step)
    problems.report()


def status_of(fit: "Fit") -> int:
    """The exit status of a command that rests on this fit."""
    if fit.converged:
        return 0
    print(fit.diagnostics, file=sys.stderr)
    return NOT_CONVERGED
