"""The whitened density as the C functions that nutpie calls, so that chains never wait for Python.

nutpie hands back one pointer. It points to a table of each array's address and shape.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from bayes_predation.common.imports import deferred
from bayes_predation.sampler.jit import helper, kernel
from bayes_predation.sampler.whitening_kernels import log_density

with deferred("arviz"):
    from nutpie.compile_pymc import address_as_void_pointer

NUMBERS = "CPointer(float64)"
NOT_FINITE = 4
"""nutpie takes this for a divergence."""
ARRAYS = 17


def table_of(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The arrays must outlive the table."""
    assert len(arrays) == ARRAYS
    return np.array([(array.ctypes.data, len(array), array.shape[-1]) for array in arrays], dtype=np.int64)


@helper()
def _vector(row: np.ndarray, dtype: type[np.number]) -> np.ndarray:
    return numba.carray(address_as_void_pointer(row[0]), row[1], dtype)


@helper()
def _matrix(row: np.ndarray, dtype: type[np.number]) -> np.ndarray:
    return numba.carray(address_as_void_pointer(row[0]), (row[1], row[2]), dtype)


@kernel(f"int64(uint64, {NUMBERS}, {NUMBERS}, {NUMBERS}, voidptr)", for_c=True)
def logp(size: int, z: Any, gradient: Any, result: Any, pointer: Any) -> int:
    table = numba.carray(pointer, (ARRAYS, 3), np.int64)
    slopes = numba.carray(gradient, size)
    result[0] = log_density(
        _vector(table[0], np.uint32),
        _vector(table[1], np.float64),
        _matrix(table[2], np.uint16),
        _matrix(table[3], np.float32),
        _vector(table[4], np.float64),
        _matrix(table[5], np.float32),
        _matrix(table[6], np.float32),
        _matrix(table[7], np.float64),
        _matrix(table[8], np.float32),
        _matrix(table[9], np.float32),
        _matrix(table[10], np.float64),
        _matrix(table[11], np.uint32),
        _matrix(table[12], np.float64),
        _vector(table[13], np.uint32),
        _vector(table[14], np.int64)[0],
        _vector(table[15], np.float64),
        _vector(table[16], np.float64),
        numba.carray(z, size),
        slopes,
    )
    broken = not np.isfinite(result[0])
    for i in range(size):
        broken |= not np.isfinite(slopes[i])
    return NOT_FINITE if broken else 0


@kernel(f"int64(uint64, uint64, {NUMBERS}, {NUMBERS}, voidptr)", for_c=True)
def keep(size: int, kept_size: int, z: Any, kept: Any, pointer: Any) -> int:
    for i in range(size):
        kept[i] = z[i]
    return 0
