"""The arithmetic of :mod:`whitening`, compiled, since it runs in every step of the sampler."""

import numpy as np

from bayes_predation.sampler.jit import REORDERED, helper, kernel
from bayes_predation.sampler.tape.functions import exp
from bayes_predation.sampler.tape.machine import PROGRAM, differentiate

VECTOR = "float64[::1]"
WHITENING = f"uint32[::1], {VECTOR}, uint32[::1], uint32[::1], float32[::1], {VECTOR}, float32[:, ::1], float32[:, ::1]"
WORK_ROWS = 5


@helper(fastmath=REORDERED)
def _dot(matrix: np.ndarray, row: int, vector: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += matrix[row, i] * vector[i]
    return total


@helper(fastmath={"contract"})
def _widen(slow: np.ndarray, vector: np.ndarray) -> None:
    """Multiply by I + slow' slow, in place. The rows of ``slow`` are orthogonal, so they can go one at a time."""
    for row in range(len(slow)):
        amount = _dot(slow, row, vector, len(vector))
        for i in range(len(vector)):
            vector[i] += amount * slow[row, i]


@kernel(f"float64({WHITENING}, float64[:, ::1], {VECTOR}, {VECTOR})", fastmath={"contract"})
def colour(
    order: np.ndarray,
    centre: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    entries: np.ndarray,
    spread: np.ndarray,
    stretch: np.ndarray,
    slow: np.ndarray,
    work: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
) -> float:
    """Write the model's variables to ``x`` and, to ``work``, the widths and the widened ``z``;
    give the varying part of the log Jacobian."""
    size, scales = len(z), len(stretch)
    width, u = work[0], work[1]
    for i in range(size):
        work[4, i] = z[i]
    z = work[4]
    _widen(slow, z)
    width[:] = 0.0
    for scale in range(scales):
        amount = z[size - scales + scale]
        for i in range(size):
            width[i] += amount * stretch[scale, i]
    log_jacobian = width.sum()
    for i in range(size):
        width[i] = exp(width[i]) * spread[i]
        u[i] = width[i] * z[i]
    for column in range(size - 1, -1, -1):
        total = u[column]
        for k in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            total -= entries[k] * u[rows[k]]
        u[column] = total
    for i in range(size):
        x[order[i]] = centre[i] + u[i]
    return log_jacobian


@kernel(
    f"float64({WHITENING}, {PROGRAM}, int64, {VECTOR}, {VECTOR}, float64[:, ::1], {VECTOR}, {VECTOR})",
    fastmath={"contract"},
)
def log_density(
    order: np.ndarray,
    centre: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    entries: np.ndarray,
    spread: np.ndarray,
    stretch: np.ndarray,
    slow: np.ndarray,
    code: np.ndarray,
    affine: np.ndarray,
    index: np.ndarray,
    result: int,
    values: np.ndarray,
    derivatives: np.ndarray,
    work: np.ndarray,
    z: np.ndarray,
    gradient: np.ndarray,
) -> float:
    size, scales = len(z), len(stretch)
    width, pull, x, slopes = work[0], work[1], work[2], work[3]
    logp = colour(order, centre, starts, rows, entries, spread, stretch, slow, work, z, x)
    logp += differentiate(code, affine, index, result, values, derivatives, x, slopes)
    for i in range(size):
        gradient[i] = slopes[order[i]]
    for column in range(size):
        amount = gradient[column]
        for k in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            gradient[rows[k]] -= entries[k] * amount
    for i in range(size):
        gradient[i] *= width[i]
        pull[i] = gradient[i] * work[4, i] + 1.0
    for scale in range(scales):
        gradient[size - scales + scale] += _dot(stretch, scale, pull, size)
    _widen(slow, gradient)
    return logp
