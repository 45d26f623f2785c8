"""Waiting for other threads and processes without going deaf to Ctrl-C."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

POLL_SECONDS = 0.2
"""On Windows, Ctrl-C does not interrupt a wait on a lock, so no wait is longer than this."""


def as_finished[T](futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    pending = set(futures)
    while pending:
        done, pending = wait(pending, POLL_SECONDS, FIRST_COMPLETED)
        yield from done
