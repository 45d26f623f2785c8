"""The sampler's threads, which Ctrl-C can interrupt and which several fits can use at once."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from threadpoolctl import threadpool_limits

from bayes_predation.common.waiting import as_finished


class Threads:
    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map[T](self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        futures = [self._pool.submit(function, *each) for each in zip(*arguments, strict=True)]
        for future in as_finished(futures):
            future.result()  # a failure need not wait for the others
        return [future.result() for future in futures]


class _OneBlasThread:
    """The limit is the whole process's, so the first fit to start sets it, and the last to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._limit = threadpool_limits(1, user_api="blas")
            self._fits += 1

    def __exit__(self, *_: Any) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()
