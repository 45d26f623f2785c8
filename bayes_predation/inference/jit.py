"""Numba kernels that keep their machine code on disk, and survive a damaged or read-only cache."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
REORDERED = {"reassoc", "contract", "nsz"}


def kernel(signature: str, for_c: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile now, or load from Numba's cache, which is keyed by source file, version and processor."""

    def build(function: Callable[..., Any]) -> Any:
        def compiled(cache: bool) -> Any:
            compiler = numba.cfunc if for_c else partial(numba.njit, nogil=True)
            return compiler(signature, cache=cache, error_model="numpy", **options)(function)

        # A damaged cache file can fail in any way, and an error in the kernel itself recurs in the last try.
        try:
            return compiled(cache=True)
        except Exception:
            try:
                FunctionCache(function).flush()
                return compiled(cache=True)
            except Exception:
                return compiled(cache=False)

    return build


def helper(**options: Any) -> Any:
    """A function that is compiled as part of the kernels that call it."""
    return numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, **options)
