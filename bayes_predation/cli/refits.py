"""The flags that say where refits run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from bayes_predation.common.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from bayes_predation.checks.refits.batch import RefitOptions

Workers = Annotated[int | None, Parameter(help="Run refits in this many processes. Default: one at a time.")]
Scheduler = Annotated[str | None, Parameter(help="Run refits on the Dask cluster at this address.")]


@contextmanager
def refit_options(
    out: Path, seed: int | None, workers: int | None, scheduler: str | None
) -> Iterator["RefitOptions"]:
    """The options of a check that refits."""
    options: RefitOptions = {"seed": seed, "folder": out / "refits"}
    if scheduler is not None and workers is not None:
        raise InputError("--workers and --scheduler are both given. Keep one.")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield options | {"executor": client.get_executor(pure=False)}
    elif workers is not None:
        from bayes_predation.checks.refits.workers import Workers as Processes

        if not 1 <= workers <= 256:
            raise InputError(f"--workers: {workers} is out of range. Give 1 to 256.")
        with Processes(workers) as pool:
            yield options | {"executor": pool}
    else:
        yield options


def _client(address: str) -> "Client":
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
