"""Processes that run refits, where one that dies costs only the refit that it was running."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from bayes_predation.common.errors import InputError
from bayes_predation.common.imports import uncollected

GUARD = 'Each new process runs the script again, so put its work under `if __name__ == "__main__":`.'


class UnusableWorkerError(InputError):
    """What is wrong with one worker would be wrong with the next, so no more work is sent."""


def require_guard() -> None:
    """Stop a new process that is running its parent's whole script again, as it does on Windows and macOS."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(GUARD)


class WorkerDiedError(RuntimeError):
    pass


class Workers(Executor):
    """Each process has a thread and a pipe of its own, and is started when it is first needed.

    The standard library's pool fails every task when one process dies, cannot stop those that are running, and
    on Windows cannot wait for more than 61.
    """

    def __init__(self, count: int, context: Any = None) -> None:
        self._context = context or multiprocessing.get_context("spawn")
        self._threads = ThreadPoolExecutor(count)
        self._own = threading.local()
        self._lock = threading.Lock()
        self._processes: list[BaseProcess] = []
        self._refusal: Exception | None = None
        """Why no more work is taken."""

    def submit[**P, T](
        self, function: Callable[P, T], /, *arguments: P.args, **options: P.kwargs
    ) -> Future[T]:
        return self._threads.submit(self._call, (function, arguments, options))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End every process at once. Whoever wants a result must have waited for it."""
        with self._lock:
            self._refusal = WorkerDiedError("the workers were stopped")
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()

    def _call(self, task: object) -> Any:
        process, pipe = self._worker()
        try:
            if not self._own.has_started:
                self._own.has_started = _received(process, pipe)
            pipe.send(task)
            succeeded, outcome = _received(process, pipe)
        except (EOFError, OSError):
            process.kill()
            process.join()
            if not self._own.has_started:
                self._refusal = UnusableWorkerError(
                    f"A worker ended as it started, with code {process.exitcode}. {GUARD}"
                )
                raise self._refusal from None
            raise WorkerDiedError(
                f"its process ended with code {process.exitcode}. If memory ran out, use fewer workers"
            ) from None
        if not succeeded:
            raise outcome
        return outcome

    def _worker(self) -> tuple[BaseProcess, Connection]:
        own = self._own
        with self._lock:
            if self._refusal is not None:
                raise self._refusal
            if not hasattr(own, "process") or not own.process.is_alive():
                own.pipe, theirs = self._context.Pipe()
                process = self._context.Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
                theirs.close()
                own.process = process
                own.has_started = False
                self._processes.append(process)
        return own.process, own.pipe


def _received(process: BaseProcess, pipe: Connection) -> Any:
    if pipe not in wait([pipe, process.sentinel]):
        raise EOFError
    return pipe.recv()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this process
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):  # the parent has gone
        pipe.send(True)
        while True:
            with uncollected():  # the first task imports all that it needs
                function, arguments, options = pipe.recv()
            try:
                reply = True, function(*arguments, **options)
            except Exception as error:
                reply = False, error
            pipe.send(reply)
