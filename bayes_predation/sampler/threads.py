"""The sampler's threads, which Ctrl-C can interrupt and which several fits can use at once."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol, Self

from threadpoolctl import threadpool_limits

from bayes_predation.common.waiting import as_finished


class Map(Protocol):
    """Python's ``map``, or :meth:`Threads.map`."""

    def __call__[A, T](self, function: Callable[[A], T], items: Iterable[A], /) -> Iterable[T]: ...


class Threads:
    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map[T](self, function: Callable[..., T], *arguments: Iterable[object]) -> list[T]:
        futures = [self._pool.submit(function, *each) for each in zip(*arguments, strict=True)]
        for future in as_finished(futures):
            future.result()  # a failure need not wait for the others
        return [future.result() for future in futures]


class _SharedLimit:
    """A limit of one BLAS thread, set by the first fit to start and lifted by the last to end.

    Only the thread that set OpenBLAS's limit may lift it, so both are done in a thread of their own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._holder = ThreadPoolExecutor(1)
                self._limit = self._holder.submit(threadpool_limits, 1, "blas").result()
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                with self._holder:
                    self._holder.submit(self._limit.__exit__, None, None, None).result()


_SHARED_LIMIT = _SharedLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The chains already fill the cores. Some libraries keep one limit for the process, and some one a thread."""
    with _SHARED_LIMIT, threadpool_limits(1):
        yield
