"""What must hold of a Dask cluster before refits are sent to it."""

import sys
from concurrent.futures import Executor

from bayes_predation.checks.refits.workers import UnusableWorkerError
from bayes_predation.common.errors import InputError
from bayes_predation.inference.provenance import SOURCE

GONE = "The cluster has gone away, or has cancelled the work."


def require_ready(executor: Executor) -> None:
    """Any other executor passes. Workers may come later, as they do where a queue starts them on demand."""
    client = getattr(executor, "_client", None)
    if client is None or not type(client).__module__.startswith("distributed"):
        return

    def source() -> str | None:
        """It is sent as code, since a worker may have any release, or none."""
        try:
            from bayes_predation.inference.provenance import SOURCE
        except ImportError:
            return None
        return SOURCE

    try:
        sources = client.run(source)
    except Exception:  # Dask reports a lost connection in many ways
        raise InputError(f"{GONE} Start it, and run this again.") from None
    if not sources:
        print(
            "The cluster has no workers. Waiting for one: start some, or press Ctrl-C.",
            file=sys.stderr,
            flush=True,
        )
    for worker, theirs in sources.items():
        if theirs != SOURCE:
            raise other_code(f"The worker at {worker}")


def other_code(worker: str) -> UnusableWorkerError:
    return UnusableWorkerError(
        f"{worker} does not have the same version of bayes-predation as this process. Install one version "
        "on every machine, and start the workers again."
    )
