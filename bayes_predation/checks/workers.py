"""Processes that run refits, where one that dies costs only the refit that it was running."""

import multiprocessing
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any


class WorkerDiedError(RuntimeError):
    pass


class Workers(Executor):
    """Each process has a thread and a pipe of its own, and is started when it is first needed.

    The standard library's pool fails every task when one process dies, cannot stop those that are running, and
    on Windows cannot wait for more than 61.
    """

    def __init__(self, count: int, context: Any = None) -> None:
        self._context = context or multiprocessing.get_context("spawn")
        self._threads, self._own, self._lock = ThreadPoolExecutor(count), threading.local(), threading.Lock()
        self._processes: list[Any] = []
        self._stopped = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._threads.submit(self._call, (function, arguments, options))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End every process at once. Whoever wants a result must have waited for it."""
        with self._lock:
            self._stopped = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()

    def _call(self, task: Any) -> Any:
        process, pipe = self._worker()
        try:
            pipe.send(task)
            if pipe not in wait([pipe, process.sentinel]):
                raise EOFError
            succeeded, outcome = pipe.recv()
        except (EOFError, OSError):
            process.kill()
            process.join()
            raise WorkerDiedError(
                f"its process ended with code {process.exitcode}. If memory ran out, use fewer workers"
            ) from None
        if not succeeded:
            raise outcome
        return outcome

    def _worker(self) -> tuple[Any, Any]:
        own = self._own
        with self._lock:
            if self._stopped:
                raise WorkerDiedError("the workers were stopped")
            if not hasattr(own, "process") or not own.process.is_alive():
                own.pipe, theirs = self._context.Pipe()
                process = self._context.Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
                theirs.close()
                own.process = process
                self._processes.append(process)
        return own.process, own.pipe


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this process
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            function, arguments, options = pipe.recv()
            try:
                reply = True, function(*arguments, **options)
            except Exception as error:
                reply = False, error
            pipe.send(reply)
