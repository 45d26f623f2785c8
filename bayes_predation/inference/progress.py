"""A progress bar for the sampler, which also tells its threads when to stop."""

from typing import Any, Self

from rich import progress
from rich.console import Console


class Progress:
    """Shows one stage at a time. Once its block has ended, as on Ctrl-C, each chain stops at its next draw."""

    def __init__(self, show: bool) -> None:
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
            disable=not show,
        )
        self._task = self._bar.add_task("", total=None)
        self._ended = False

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._ended = True
        if not self._bar.disable:
            self._bar.stop()

    def stage(self, name: str, steps: int | None = None) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(name, total=steps)

    def step(self) -> None:
        if self._ended:
            raise InterruptedError
        self._bar.advance(self._task)
