"""The arithmetic of :mod:`whitening`, compiled, since it runs in every step of the sampler.

Both kernels start with a :class:`~.whitening.Whitening`'s arrays, and then a place for the factor and its slopes.
"""

import numpy as np

from bayes_predation.sampler.jit import REORDERED, helper, kernel
from bayes_predation.sampler.tape.functions import exp
from bayes_predation.sampler.tape.machine import PROGRAM, differentiate

VECTOR = "float64[::1]"
ROWS = "float32[:, ::1]"
MATRIX = "float64[:, ::1]"
WHITENING = ", ".join(
    ["uint32[::1]", VECTOR, "uint16[:, ::1]", ROWS, VECTOR, ROWS, ROWS, MATRIX, ROWS, ROWS, MATRIX]
)
WORK_ROWS = 6
"""The vectors that :func:`log_density` works in, so that it allocates none."""


@helper(fastmath=REORDERED)
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = left.dtype.type(0) * right.dtype.type(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@helper(fastmath={"contract"})
def _add(vector: np.ndarray, amount: float, other: np.ndarray) -> None:
    for i in range(len(vector)):
        vector[i] += amount * other[i]


@helper()
def _widen(slow: np.ndarray, vector: np.ndarray) -> None:
    """Multiply by I + slow' slow, in place. The rows of ``slow`` are orthogonal, so they can go one at a time."""
    for row in range(len(slow)):
        _add(vector, _dot(slow[row], vector), slow[row])


@kernel(f"float64({MATRIX}, {VECTOR}, {VECTOR})")
def fading(knots: np.ndarray, widths: np.ndarray, widened: np.ndarray) -> float:
    """Down a neck, the triangle's slopes in the other scales shrink as fast as the scale that has the knots.

    The first knot is on the side of the neck.
    """
    if not len(knots):
        return 1.0
    place = int(knots[0, 0])
    return np.exp(min(-knots[0, 2] * widths[place] * widened[place], 0.0))


@kernel(f"float64({WHITENING}, {VECTOR}, {VECTOR})", fastmath=REORDERED)
def colour(
    order: np.ndarray,
    centre: np.ndarray,
    cells: np.ndarray,
    entries: np.ndarray,
    widths: np.ndarray,
    log_width_slopes: np.ndarray,
    slow: np.ndarray,
    knots: np.ndarray,
    slope_changes: np.ndarray,
    factor: np.ndarray,
    work: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
) -> float:
    """Write the model's variables to ``x``, and give the varying part of the log Jacobian."""
    size = len(z)
    first = len(z) - len(log_width_slopes)
    width = work[0]
    u = work[1]
    widened = work[4]
    now = factor[0]
    for i in range(size):
        widened[i] = z[i]
        width[i] = 0.0
        u[i] = 0.0
    _widen(slow, widened)
    for scale in range(len(log_width_slopes)):
        _add(width, widened[first + scale], log_width_slopes[scale])
    for k in range(len(now)):
        now[k] = entries[0, k]
    kept = fading(knots, widths, widened)
    for scale in range(1, len(entries)):
        _add(now, np.float32(kept * widened[size - scale]), entries[scale])
    for knot in range(len(knots)):
        beyond = widened[int(knots[knot, 0])] - knots[knot, 1]
        if beyond * knots[knot, 2] > 0:
            _add(width, beyond, slope_changes[knot, :size])
            _add(u, beyond, slope_changes[knot, size : 2 * size])
            _add(now, np.float32(beyond), slope_changes[knot, 2 * size :])
    log_jacobian = 0.0
    for i in range(size):
        log_jacobian += width[i]
    for i in range(size):
        width[i] = exp(width[i]) * widths[i]
    for i in range(size):
        u[i] += width[i] * widened[i]
    for k in range(len(now)):
        u[cells[k, 1]] -= now[k] * u[cells[k, 0]]
    for i in range(size):
        x[order[i]] = centre[i] + u[i]
    return log_jacobian


@kernel(
    f"float64({WHITENING}, {PROGRAM}, int64, {VECTOR}, {VECTOR}, {VECTOR}, {VECTOR})", fastmath={"contract"}
)
def log_density(
    order: np.ndarray,
    centre: np.ndarray,
    cells: np.ndarray,
    entries: np.ndarray,
    widths: np.ndarray,
    log_width_slopes: np.ndarray,
    slow: np.ndarray,
    knots: np.ndarray,
    slope_changes: np.ndarray,
    factor: np.ndarray,
    work: np.ndarray,
    code: np.ndarray,
    affine: np.ndarray,
    index: np.ndarray,
    result: int,
    values: np.ndarray,
    derivatives: np.ndarray,
    z: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The log density of ``z``. Its ``gradient`` comes from the steps of :func:`colour`, taken backwards."""
    size = len(z)
    first = len(z) - len(log_width_slopes)
    width = work[0]
    u = work[1]
    x = work[2]
    slopes = work[3]
    widened = work[4]
    by_log_width = work[5]
    now = factor[0]
    by_entry = factor[1]
    logp = colour(
        order,
        centre,
        cells,
        entries,
        widths,
        log_width_slopes,
        slow,
        knots,
        slope_changes,
        factor,
        work,
        z,
        x,
    )
    logp += differentiate(code, affine, index, result, values, derivatives, x, slopes)
    for i in range(size):
        gradient[i] = slopes[order[i]]
    last = np.uint64(len(now) - 1)
    for step in range(np.uint64(len(now))):
        k = last - step
        row = cells[k, 0]
        amount = gradient[cells[k, 1]]
        gradient[row] -= now[k] * amount
        by_entry[k] = amount * u[row]
    for i in range(size):
        slopes[i] = gradient[i]
    for i in range(size):
        gradient[i] *= width[i]
    for i in range(size):
        by_log_width[i] = gradient[i] * widened[i] + 1.0
    for knot in range(len(knots)):
        place = int(knots[knot, 0])
        change = slope_changes[knot]
        if (widened[place] - knots[knot, 1]) * knots[knot, 2] > 0:
            gradient[place] += _dot(change[:size], by_log_width) + _dot(change[size : 2 * size], slopes)
            gradient[place] -= _dot(change[2 * size :], by_entry)
    for scale in range(len(log_width_slopes)):
        gradient[first + scale] += _dot(log_width_slopes[scale], by_log_width)
    kept = fading(knots, widths, widened)
    for scale in range(1, len(entries)):
        slope = kept * _dot(entries[scale], by_entry)
        gradient[size - scale] -= slope
        if kept < 1:
            place = int(knots[0, 0])
            gradient[place] += slope * widened[size - scale] * widths[place] * knots[0, 2]
    _widen(slow, gradient)
    return logp
