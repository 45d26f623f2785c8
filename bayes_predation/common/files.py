"""Writing files so that a failure leaves the old one whole, and users' text stays text."""

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class KeptAsideError(InputError):
    """A file was written whole, but under another name than the one asked for."""


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` once the block has succeeded. Ctrl-C waits for that.

    If it cannot, as on Windows when another program has ``path`` open, it is kept under another name.
    """
    with interruptions.held():
        yield from _replacing(Path(path))


def _replacing(path: Path) -> Iterator[Path]:
    scratch = _scratch(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
        except BaseException:
            scratch.unlink(missing_ok=True)
            raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place."
        ) from None
    try:
        scratch.replace(path)
    except OSError as error:
        raise KeptAsideError(
            f"{path}: cannot be written ({error.strerror or error}), so the new file is kept as "
            f"{_set_aside(scratch, path)}. Close any program that has the old one open, and rename the new one."
        ) from None


def _scratch(path: Path) -> Path:
    return path.parent / f".{secrets.token_hex(6)}.partial{path.suffix}"


def remove_partial_files(folder: Path) -> None:
    """Those that a killed run had half written."""
    for path in folder.rglob(f".{'?' * 12}.partial*"):
        with suppress(OSError):
            path.unlink()


def _set_aside(scratch: Path, path: Path) -> Path:
    names = (path.parent / f"{path.stem}-{number}{path.suffix}" for number in count(2))
    try:
        return scratch.rename(next(name for name in names if not name.exists()))
    except OSError:
        return scratch


def writable(folder: Path) -> Path:
    """Make the folder, and find out now, not after a long run, whether it can be written in."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, tempfile takes a refusal for a name that is in use, and tries two billion others.
        probe = _scratch(folder / "probe")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"{folder}: it cannot be written in ({error.strerror}). Choose another --out."
        ) from None
    return folder


def write_bytes(path: str | Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: str | Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def csv_text(table: "pd.DataFrame") -> str:
    """A table as CSV, without its index.

    Text that a spreadsheet would run gets a leading apostrophe. Flags are TRUE and FALSE, which R, Excel and pandas
    all read as such.
    """
    from pandas.api.types import is_bool

    def cell(value: object) -> object:
        return str(value).upper() if is_bool(value) else _as_text(value)

    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].astype(object).map(cell)
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def write_csv(path: str | Path, table: "pd.DataFrame") -> None:
    """Excel takes a file for UTF-8 only if it starts with a byte order mark. A file of plain ASCII needs none."""
    text = csv_text(table)
    write_text(path, text if text.isascii() else f"\N{BYTE ORDER MARK}{text}")


def write_figure(path: str | Path, figure: "Figure") -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png")


def file_name(text: str) -> str:
    """A user's text as one harmless part of a file name."""
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:80] or "unnamed"


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
