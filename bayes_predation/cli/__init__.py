"""The ``bayes-predation`` command. It exits with 0 if done, or with one of the statuses of :mod:`app`."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from errno import EINVAL

from cyclopts import CycloptsError

from bayes_predation.cli import checking, evaluating, fitting, msvpa, projecting, reporting  # noqa: F401 (they register commands)
from bayes_predation.cli.app import BAD_INPUT, INCOMPLETE, app
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.machine import is_out_of_memory, share_freed_memory

SIGNALLED = 128
"""A shell's exit status for a program that a signal ended is this plus the signal's number."""
SIGPIPE = 13
OUT_OF_MEMORY = (
    "There is not enough memory. Close other programs, or ask for fewer draws, replicates or workers."
)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    with warnings.catch_warnings(), interruptions.as_exceptions():
        warnings.showwarning = _show_warning
        warnings.filterwarnings("ignore", message="NOT CONVERGED")  # each command says so itself
        try:
            status = app(arguments, exit_on_error=False, result_action="return_value") or 0
            sys.stdout.flush()
        except CycloptsError:  # it has already been shown
            return BAD_INPUT
        except InputError as error:
            return _ended(str(error), BAD_INPUT)
        except KeyboardInterrupt as stop:
            return _ended("Interrupted.", SIGNALLED + getattr(stop, "number", signal.SIGINT))
        except Exception as error:
            if is_out_of_memory(error):
                return _ended(OUT_OF_MEMORY, INCOMPLETE)
            if _is_closed_pipe(error):
                return _ended(
                    "Interrupted: the program that read the output has closed.", SIGNALLED + SIGPIPE
                )
            raise
        return status


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write to a pipe in its old code page. A terminal keeps its own encoding, and a name
            # that it cannot show must not cost a finished fit.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # Collecting garbage among the libraries' million objects, as they load and at exit, would take a second.
    gc.set_threshold(200_000)
    share_freed_memory()
    status = run()
    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # all is done, and Ctrl-C now could only print a traceback
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def _ended(message: str, status: int) -> int:
    with suppress(OSError):
        print(message, file=sys.stderr)
    return status


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument."""
    if isinstance(error, BrokenPipeError):
        return True
    return (
        sys.platform == "win32"
        and isinstance(error, OSError)
        and (error.errno, error.filename) == (EINVAL, None)
    )


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    with suppress(OSError):
        print(f"Warning: {message}", file=sys.stderr)
