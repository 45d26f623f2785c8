"""Numba kernels that keep their machine code on disk, and survive a damaged or read-only cache."""

import hashlib
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial, wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
REORDERED = {"reassoc", "contract", "nsz"}


@cache
def sources_digest() -> str:
    """Of this file, of each in or below its folder that imports it, and of nutpie, which lends a helper."""
    here = Path(__file__)
    texts = {path: path.read_bytes() for path in sorted(here.parent.rglob("[!.]*.py"))}
    used = [text for path, text in texts.items() if path == here or re.search(rb"\bjit\b", text)]
    return hashlib.sha256(b"".join([version("nutpie").encode(), *used])).hexdigest()[:12]


@cache
def neighbours_digest(folder: Path) -> str:
    """Of another folder and the one above it, since its kernels may compile the functions and types of either."""
    paths = sorted([*folder.glob("[!.]*.py"), *folder.parent.glob("[!.]*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


def kernel(
    signature: str | tuple[numba.types.Type, ...], for_c: bool = False, **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """Compile now, or load from Numba's cache, keyed by all the kernels' sources, version and processor."""

    def build(function: Callable[..., Any]) -> Any:
        # Numba watches only the function's own file, though the code of all that it calls is kept with it.
        # It names the cache's files after this.
        function.__qualname__ += f"_{sources_digest()}"
        if not (folder := Path(function.__code__.co_filename).parent).is_relative_to(Path(__file__).parent):
            function.__qualname__ += neighbours_digest(folder)

        def compiled(cache: bool) -> Any:
            compiler = numba.cfunc if for_c else partial(numba.njit, nogil=True)
            with _checked_cache(function) if cache else nullcontext():
                return compiler(signature, cache=cache, error_model="numpy", **options)(function)

        # A damaged cache file can fail in any way, and an error in the kernel itself recurs in the last try.
        try:
            return compiled(cache=True)
        except Exception:
            try:
                with _one_attempt():
                    FunctionCache(function).flush()
                return compiled(cache=True)
            except Exception:
                return compiled(cache=False)

    return build


def kernel_on_call[**P](function: Callable[P, None]) -> Callable[P, None]:
    """A :func:`kernel` for the types of its first call, which spares it a signature. It may not allocate arrays."""
    compiled: list[Callable[P, None]] = []
    lock = threading.Lock()

    @wraps(function)
    def call(*arguments: P.args, **named: P.kwargs) -> None:
        with lock:
            if not compiled:
                compiled.append(kernel(tuple(map(numba.typeof, arguments)), _nrt=False)(function))
        compiled[0](*arguments, **named)

    return call


@contextmanager
def _checked_cache(function: Callable[..., Any]) -> Iterator[None]:
    """Numba would run damaged machine code, and crash. So each file of it has a checksum, or is made again."""

    def files() -> Iterator[tuple[Path, Path, bytes]]:
        for path in folder.glob(f"*{function.__qualname__.rpartition('.')[2]}-*.nbc"):
            yield path, path.with_suffix(".sum"), hashlib.sha256(path.read_bytes()).digest()

    with _one_attempt():
        folder = Path(FunctionCache(function).cache_path)
        for path, checksum, found in files():
            if not checksum.is_file() or checksum.read_bytes() != found:
                checksum.unlink(missing_ok=True)
                path.unlink(missing_ok=True)
        yield
    with suppress(OSError):
        for _, checksum, found in files():
            if not checksum.is_file() or checksum.read_bytes() != found:
                checksum.write_bytes(found)


@contextmanager
def _one_attempt() -> Iterator[None]:
    """Numba tries a folder with tempfile, which on Windows would take a refusal for a name in use, for ever."""
    attempts = tempfile.TMP_MAX
    tempfile.TMP_MAX = 1  # type: ignore[misc]
    try:
        yield
    finally:
        tempfile.TMP_MAX = attempts  # type: ignore[misc]


def helper(**options: Any) -> Any:
    """A function that is compiled as part of the kernels that call it."""
    return numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, **options)
