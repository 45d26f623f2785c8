"""What a reader passed over or assumed. Each table keeps its remarks, so that a stored fit still has them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Remark:
    """A whole sentence as ``text``, the ``columns`` of ``file`` that one table does not use, or a ``unit`` that
    the column ``header`` of ``file`` states."""

    text: str = ""
    file: str = ""
    columns: tuple[str, ...] = ()
    needs_action: bool = False
    header: str | None = None
    unit: str | None = None

    def to_json(self) -> dict[str, object]:
        given = asdict(self) | {"columns": list(self.columns)}
        return {key: value for key, value in given.items() if value is not None}


_GATHERED: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextmanager
def gathering() -> Iterator[list[Remark]]:
    """The remarks that are made inside the block."""
    found: list[Remark] = []
    token = _GATHERED.set(found)
    try:
        yield found
    finally:
        _GATHERED.reset(token)


def remark(*made: Remark) -> None:
    if (found := _GATHERED.get()) is not None:
        found.extend(one for one in made if one not in found)
