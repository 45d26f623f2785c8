"""A progress bar for the sampler, which also tells its threads when to stop."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self

from rich import progress
from rich.console import Console

if TYPE_CHECKING:
    from nutpie import ChainProgress


class Progress:
    """Shows one stage at a time. Once its block has ended, as on Ctrl-C, each chain stops at once."""

    def __init__(self, show: bool) -> None:
        console = Console(stderr=True)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=2,
            disable=not (show and (console.is_terminal or console.is_jupyter)),
        )
        self._task = self._bar.add_task("", total=None)
        self._done: dict[int, int] = {}
        self.has_ended = False

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.has_ended = True
        if not self._bar.disable:
            self._bar.stop()

    def stage(self, name: str, steps: int | None = None) -> None:
        self._done.clear()
        self._bar.update(self._task, visible=False)
        self._task = self._bar.add_task(name, total=steps)

    def follower(self, chain: int) -> Callable[[Sequence["ChainProgress"]], None] | None:
        """A callback for nutpie, which moves the bar on as one chain draws."""

        def follow(reports: Sequence["ChainProgress"]) -> None:
            self._done[chain] = reports[0].finished_draws
            self._bar.update(self._task, completed=sum(list(self._done.values())))

        return None if self._bar.disable else follow
