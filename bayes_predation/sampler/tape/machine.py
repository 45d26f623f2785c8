"""Sweeps a tape forwards for its values and backwards for its gradient.

All numbers, constants included, live in one array ``v``, and their derivatives in its twin ``d``. An
instruction is a row of ``code``, ``(operation, out, n, a, b, c)``, that writes ``v[out : out + n]`` from runs
that start at ``a``, ``b`` and ``c``. Its row of ``affine`` scales and shifts the first two as they are read.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any

import numpy as np

from bayes_predation.sampler.jit import helper, kernel
from bayes_predation.sampler.tape import functions as fn
from bayes_predation.sampler.tape.loops import add_product, add_seeded, total_product, total_seeded


class Op(IntEnum):
    POLYNOMIAL = auto()  # out = the constants at a, plus the b segments whose rows start at index[c]
    SELECT = auto()  # out = a where c is not zero, else b
    RECIPROCAL = auto()
    EXP = auto()
    LOG = auto()
    LOG1P = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    POWER = auto()
    GREATER = auto()  # 1 where a > b, else 0
    AT_LEAST = auto()
    ABS = auto()
    SQRT = auto()
    EXPM1 = auto()
    ERFC = auto()
    ERFCX = auto()
    ERFCINV = auto()
    GAMMALN = auto()


class Kind(IntEnum):
    """What a segment of a polynomial does. Its row is ``(kind, n, out, p, q, w)``, and ``i`` runs to ``n``."""

    LINEAR = auto()  # v[out + i] += v[w + i] v[p + i]
    SCALED = auto()  # v[out + i] += v[w + i] v[p + i] v[q]
    PRODUCT = auto()  # v[out + i] += v[w + i] v[p + i] v[q + i]
    SPREAD = auto()  # v[out + i] += v[w + i] v[p] v[q]
    TOTAL = auto()  # v[out] += v[w + i] v[p + i]
    SCALED_TOTAL = auto()  # v[out] += v[w + i] v[p + i] v[q]
    DOT = auto()  # v[out] += v[w + i] v[p + i] v[q + i]
    PICKED = auto()  # each term's own out, p and q are at index[out + 3 i]


U = np.uint64  # unsigned indices spare the test for negative ones, which would stop loops vectorising
ONE, INPUTS = 0, 8  # the slot that always holds 1, and that of the first input
ALIGNMENT = 8  # numbers in a cache line
PROGRAM = "uint32[:, ::1], float64[:, ::1], uint32[::1]"


@helper()
def _rare(op: int, x: float) -> float:
    if op == Op.ABS:
        return abs(x)
    if op == Op.SQRT:
        return math.sqrt(x)
    if op == Op.EXPM1:
        return math.expm1(x)
    if op == Op.ERFC:
        return math.erfc(x)
    if op == Op.ERFCX:
        return fn.erfcx(x)
    if op == Op.ERFCINV:
        return fn.erfcinv(x)
    return math.lgamma(x)


@helper()
def _rare_slope(op: int, x: float, y: float) -> float:
    if op == Op.ABS:
        return np.sign(x)
    if op == Op.SQRT:
        return 0.5 / y
    if op == Op.EXPM1:
        return y + 1.0
    if op == Op.ERFC:
        return -2.0 / fn.ROOT_PI * math.exp(-x * x)
    if op == Op.ERFCX:
        return 2.0 * x * y - 2.0 / fn.ROOT_PI
    if op == Op.ERFCINV:
        return -fn.ROOT_PI / 2.0 * math.exp(y * y)
    return fn.digamma(x)


@helper()
def _times(seed: float, slope: float) -> float:
    # A branch that was not taken may have an infinite slope, and must still pass on nothing.
    return 0.0 if seed == 0.0 else seed * slope


@helper()
def _segment(index: np.ndarray, at: np.uint64) -> tuple[Any, ...]:
    rest = U(index[at + U(2)]), U(index[at + U(3)]), U(index[at + U(4)]), U(index[at + U(5)])
    return (np.int64(index[at]), U(index[at + U(1)]), *rest)


@helper(fastmath={"contract"})
def _add_terms(index: np.ndarray, at: np.uint64, v: np.ndarray) -> None:
    kind, n, out, p, q, w = _segment(index, at)
    if kind == Kind.LINEAR or kind == Kind.SCALED:
        add_product(n, v[q], (v, out, v, w, v, p))
    elif kind == Kind.PRODUCT:
        add_product(n, 1.0, (v, out, v, w, v, p, v, q))
    elif kind == Kind.SPREAD:
        add_product(n, v[p] * v[q], (v, out, v, w))
    elif kind == Kind.TOTAL or kind == Kind.SCALED_TOTAL:
        v[out] += v[q] * total_product(n, 1.0, (v, w, v, p))
    elif kind == Kind.DOT:
        v[out] += total_product(n, 1.0, (v, w, v, p, v, q))
    else:
        for i in range(n):
            own = out + U(3) * i
            v[index[own]] += v[w + i] * v[index[own + U(1)]] * v[index[own + U(2)]]


@helper(fastmath={"contract"})
def _carry_terms(index: np.ndarray, at: np.uint64, v: np.ndarray, d: np.ndarray) -> None:
    kind, n, out, p, q, w = _segment(index, at)
    if kind == Kind.LINEAR:
        add_product(n, 1.0, (d, p, v, w, d, out))
    elif kind == Kind.SCALED:
        add_seeded(n, v[q], (d, p, v, w, d, out))
        d[q] += total_seeded(n, 1.0, (v, w, v, p, d, out))
    elif kind == Kind.PRODUCT:
        add_seeded(n, 2.0 if p == q else 1.0, (d, p, v, w, v, q, d, out))
        if p != q:
            add_seeded(n, 1.0, (d, q, v, w, v, p, d, out))
    elif kind == Kind.SPREAD:
        seed = total_product(n, 1.0, (v, w, d, out))
        d[p] += _times(seed, v[q])
        d[q] += _times(seed, v[p])
    elif kind == Kind.PICKED:
        for i in range(n):
            own = out + U(3) * i
            seed = d[index[own]] * v[w + i]
            first = index[own + U(1)]
            second = index[own + U(2)]
            d[first] += _times(seed, v[second])
            if second != ONE:
                d[second] += _times(seed, v[first])
    elif d[out] != 0.0:
        if kind == Kind.DOT:
            add_product(n, d[out] * (2.0 if p == q else 1.0), (d, p, v, w, v, q))
            if p != q:
                add_product(n, d[out], (d, q, v, w, v, p))
        else:
            add_product(n, d[out] * v[q], (d, p, v, w))
            if kind == Kind.SCALED_TOTAL:
                d[q] += d[out] * total_product(n, 1.0, (v, w, v, p))


@kernel(f"void({PROGRAM}, float64[::1])", fastmath={"contract"}, _nrt=False)
def forward(code: np.ndarray, affine: np.ndarray, index: np.ndarray, v: np.ndarray) -> None:
    for row in range(len(code)):
        op = np.int64(code[row, 0])
        out = U(code[row, 1])
        n = U(code[row, 2])
        a = U(code[row, 3])
        b = U(code[row, 4])
        c = U(code[row, 5])
        ka = affine[row, 0]
        sa = affine[row, 1]
        kb = affine[row, 2]
        sb = affine[row, 3]
        if op == Op.POLYNOMIAL:
            for i in range(n):
                v[out + i] = v[a + i]
            for segment in range(b):
                _add_terms(index, c + U(6) * segment, v)
        elif op == Op.SELECT:
            for i in range(n):
                v[out + i] = ka * v[a + i] + sa if v[c + i] != 0.0 else kb * v[b + i] + sb
        elif op == Op.RECIPROCAL:
            for i in range(n):
                v[out + i] = 1.0 / (ka * v[a + i] + sa)
        elif op == Op.EXP:
            for i in range(n):
                v[out + i] = fn.exp(ka * v[a + i] + sa)
        elif op == Op.LOG:
            for i in range(n):
                v[out + i] = fn.log(ka * v[a + i] + sa)
        elif op == Op.LOG1P:
            for i in range(n):
                v[out + i] = fn.log1p(ka * v[a + i] + sa)
        elif op == Op.SIGMOID:
            for i in range(n):
                v[out + i] = 1.0 / (1.0 + fn.exp(-(ka * v[a + i] + sa)))
        elif op == Op.SOFTPLUS:
            for i in range(n):
                x = ka * v[a + i] + sa
                v[out + i] = (x if x > 0.0 else 0.0) + fn.log1p(fn.exp(-abs(x)))
        elif op == Op.POWER:
            for i in range(n):
                v[out + i] = fn.power(ka * v[a + i] + sa, kb * v[b + i] + sb)
        elif op == Op.GREATER:
            for i in range(n):
                v[out + i] = 1.0 if ka * v[a + i] + sa > kb * v[b + i] + sb else 0.0
        elif op == Op.AT_LEAST:
            for i in range(n):
                v[out + i] = 1.0 if ka * v[a + i] + sa >= kb * v[b + i] + sb else 0.0
        else:
            for i in range(n):
                v[out + i] = _rare(op, ka * v[a + i] + sa)


@kernel(f"void({PROGRAM}, float64[::1], float64[::1])", fastmath={"contract"}, _nrt=False)
def backward(code: np.ndarray, affine: np.ndarray, index: np.ndarray, v: np.ndarray, d: np.ndarray) -> None:
    """Carry the seeds in ``d`` back to the inputs, clearing each instruction's share for the next sweep."""
    for row in range(len(code) - 1, -1, -1):
        op = np.int64(code[row, 0])
        out = U(code[row, 1])
        n = U(code[row, 2])
        a = U(code[row, 3])
        b = U(code[row, 4])
        c = U(code[row, 5])
        ka = affine[row, 0]
        sa = affine[row, 1]
        kb = affine[row, 2]
        sb = affine[row, 3]
        if op == Op.POLYNOMIAL:
            for segment in range(b):
                _carry_terms(index, c + U(6) * segment, v, d)
        elif op == Op.SELECT:
            for i in range(n):
                d[a + i] += ka * d[out + i] if v[c + i] != 0.0 else 0.0
            for i in range(n):
                d[b + i] += 0.0 if v[c + i] != 0.0 else kb * d[out + i]
        elif op == Op.RECIPROCAL:
            for i in range(n):
                d[a + i] -= _times(d[out + i], ka * v[out + i] ** 2)
        elif op == Op.EXP:
            for i in range(n):
                d[a + i] += _times(d[out + i], ka * v[out + i])
        elif op == Op.LOG or op == Op.LOG1P:
            shift = sa + 1.0 if op == Op.LOG1P else sa
            for i in range(n):
                d[a + i] += _times(d[out + i], ka / (ka * v[a + i] + shift))
        elif op == Op.SIGMOID:
            for i in range(n):
                d[a + i] += _times(d[out + i], ka * v[out + i] * (1.0 - v[out + i]))
        elif op == Op.SOFTPLUS:
            for i in range(n):
                d[a + i] += _times(d[out + i], ka * fn.exp(ka * v[a + i] + sa - v[out + i]))
        elif op == Op.POWER:
            for i in range(n):
                x = ka * v[a + i] + sa
                y = kb * v[b + i] + sb
                d[a + i] += _times(d[out + i] * y, ka * fn.power(x, y - 1.0))
            for i in range(n):
                x = ka * v[a + i] + sa
                d[b + i] += _times(d[out + i], 0.0 if x == 0.0 else kb * v[out + i] * fn.log(x))
        elif op != Op.GREATER and op != Op.AT_LEAST:
            for i in range(n):
                if d[out + i] != 0.0:
                    d[a + i] += d[out + i] * ka * _rare_slope(op, ka * v[a + i] + sa, v[out + i])
        for i in range(n):
            d[out + i] = 0.0


@kernel(f"float64({PROGRAM}, int64, float64[::1], float64[::1], float64[::1], float64[::1])")
def differentiate(
    code: np.ndarray,
    affine: np.ndarray,
    index: np.ndarray,
    result: int,
    v: np.ndarray,
    d: np.ndarray,
    x: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The number at ``result`` for inputs ``x``, whose ``gradient`` is written in place."""
    for i in range(len(x)):
        v[INPUTS + i] = x[i]
        d[INPUTS + i] = 0.0
    forward(code, affine, index, v)
    d[result] = 1.0
    backward(code, affine, index, v, d)
    for i in range(len(x)):
        gradient[i] = d[INPUTS + i]
    return v[result]


@kernel(f"void({PROGRAM}, int64, float64[::1], float64[::1], float64[:, ::1], float64[:, ::1], boolean)")
def sweep_rows(
    code: np.ndarray,
    affine: np.ndarray,
    index: np.ndarray,
    result: int,
    v: np.ndarray,
    d: np.ndarray,
    x: np.ndarray,
    found: np.ndarray,
    for_gradients: bool,
) -> None:
    """Write the outputs, or the first one's gradient, for each row of ``x``."""
    for row in range(len(x)):
        if for_gradients:
            differentiate(code, affine, index, result, v, d, x[row], found[row])
            continue
        for i in range(x.shape[1]):
            v[INPUTS + i] = x[row, i]
        forward(code, affine, index, v)
        for i in range(found.shape[1]):
            found[row, i] = v[result + i]


def aligned(numbers: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, as vector instructions prefer."""
    room = np.empty(numbers.size + ALIGNMENT)
    start = -(room.ctypes.data // room.itemsize) % ALIGNMENT
    room[start : start + numbers.size] = numbers
    return room[start : start + numbers.size]


@dataclass(frozen=True)
class Tape:
    """A function from ``inputs`` numbers to ``outputs`` numbers. Each thread needs its own :meth:`copy`."""

    code: np.ndarray
    affine: np.ndarray
    index: np.ndarray
    result: int
    values: np.ndarray
    derivatives: np.ndarray
    inputs: int
    outputs: int

    def copy(self) -> "Tape":
        return replace(self, values=aligned(self.values), derivatives=aligned(self.derivatives))

    @property
    def state(self) -> tuple[np.ndarray | int, ...]:
        """The leading arguments of :func:`differentiate`."""
        return self.code, self.affine, self.index, self.result, self.values, self.derivatives

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The outputs for each row of ``x``."""
        return self._swept(x, self.outputs, False)

    def gradients(self, x: np.ndarray) -> np.ndarray:
        """The first output's gradient for each row of ``x``."""
        return self._swept(x, self.inputs, True)

    def _swept(self, x: np.ndarray, width: int, for_gradients: bool) -> np.ndarray:
        rows = np.require(x, float, ["C", "W"]).reshape(math.prod(x.shape[:-1]), self.inputs)
        found = np.empty((len(rows), width))
        sweep_rows(*self.state, rows, found, for_gradients)
        return found.reshape(*x.shape[:-1], width)

    def with_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The first output and its gradient."""
        gradient = np.empty(self.inputs)
        return differentiate(*self.state, np.ascontiguousarray(x, dtype=float), gradient), gradient
