"""The ``bayes-predation`` command. It exits with 0 if done, or with one of the statuses of :mod:`app`."""

import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import CycloptsError

from bayes_predation.cli import checking, evaluating, fitting, msvpa, projecting, reporting  # noqa: F401 (they register commands)
from bayes_predation.cli.app import BAD_INPUT, app
from bayes_predation.common.errors import InputError
from bayes_predation.common.machine import share_freed_memory


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.filterwarnings("ignore", message="NOT CONVERGED")  # each command says so itself
        try:
            return app(arguments, exit_on_error=False, result_action="return_value") or 0
        except CycloptsError:  # it has already been shown
            return BAD_INPUT
        except InputError as error:
            print(error, file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal cannot show must not cost a finished fit.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Collecting garbage among the libraries' million objects, as they load and at exit, would take a second.
    gc.set_threshold(200_000)
    share_freed_memory()
    status = run()
    gc.freeze()
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
