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

from bayes_predation.sampler.jit import REORDERED, helper, kernel
from bayes_predation.sampler.tape import functions as fn


class Op(IntEnum):
    GATHER = auto()  # out[i] = v[index[c + i]]
    COPY = auto()  # out = b stretches end to end; index[c:] holds each one's start, length and step, 0 or 1
    STACK = auto()  # out[i] = the sum over j < a of v[b + j n + i] v[index[c + j] + i]
    SCALE = auto()  # out = a * b + c, with b and c constant
    TOTAL = auto()  # out[0] = the sum of n numbers from a
    SUMS = auto()  # out[i] = the sum of v[b + k] v[index[c + k]] for k from index[a + i] to index[a + i + 1]
    SELECT = auto()  # out = a where c is not zero, else b
    ADD = auto()
    MULTIPLY = auto()
    SQUARE = auto()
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


U = np.uint64  # unsigned indices spare the test for negative ones, which would stop loops vectorising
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


@helper(fastmath=REORDERED)
def _total(v: np.ndarray, start: Any, n: Any) -> float:
    total = 0.0
    for i in range(n):
        total += v[start + i]
    return total


@helper()
def _times(seed: float, slope: float) -> float:
    # A branch that was not taken may have an infinite slope, and must still pass on nothing.
    return 0.0 if seed == 0.0 else seed * slope


@kernel(f"void({PROGRAM}, float64[::1])", fastmath={"contract"})
def forward(code: np.ndarray, affine: np.ndarray, index: np.ndarray, v: np.ndarray) -> None:
    for row in range(len(code)):
        op, out, n = np.int64(code[row, 0]), U(code[row, 1]), U(code[row, 2])
        a, b, c = U(code[row, 3]), U(code[row, 4]), U(code[row, 5])
        ka, sa, kb, sb = affine[row, 0], affine[row, 1], affine[row, 2], affine[row, 3]
        if op == Op.ADD:
            for i in range(n):
                v[out + i] = ka * v[a + i] + kb * v[b + i]
        elif op == Op.MULTIPLY:
            for i in range(n):
                v[out + i] = (ka * v[a + i] + sa) * (kb * v[b + i] + sb)
        elif op == Op.GATHER:
            for i in range(n):
                v[out + i] = v[index[c + i]]
        elif op == Op.COPY:
            for k in range(c, c + U(3) * b, U(3)):
                start, length = U(index[U(k)]), U(index[U(k) + U(1)])
                if index[U(k) + U(2)]:
                    for i in range(length):
                        v[out + i] = v[start + i]
                else:
                    value = v[start]
                    for i in range(length):
                        v[out + i] = value
                out += length
        elif op == Op.STACK:
            for i in range(n):
                v[out + i] = 0.0
            for j in range(a):
                start, weights = U(index[c + j]), b + j * n
                for i in range(n):
                    v[out + i] += v[weights + i] * v[start + i]
        elif op == Op.SCALE:
            for i in range(n):
                v[out + i] = v[a + i] * v[b + i] + v[c + i]
        elif op == Op.TOTAL:
            v[out] = _total(v, a, n)
        elif op == Op.SUMS:
            for i in range(n):
                total = 0.0
                for k in range(U(index[a + i]), U(index[a + i + U(1)])):
                    total += v[b + k] * v[index[c + k]]
                v[out + i] = total
        elif op == Op.SELECT:
            for i in range(n):
                v[out + i] = ka * v[a + i] + sa if v[c + i] != 0.0 else kb * v[b + i] + sb
        elif op == Op.SQUARE:
            for i in range(n):
                v[out + i] = (ka * v[a + i] + sa) ** 2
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


@kernel(f"void({PROGRAM}, float64[::1], float64[::1])", fastmath={"contract"})
def backward(code: np.ndarray, affine: np.ndarray, index: np.ndarray, v: np.ndarray, d: np.ndarray) -> None:
    """Carry the seeds in ``d`` back to the inputs, clearing each instruction's share for the next sweep."""
    for row in range(len(code) - 1, -1, -1):
        op, out, n = np.int64(code[row, 0]), U(code[row, 1]), U(code[row, 2])
        a, b, c = U(code[row, 3]), U(code[row, 4]), U(code[row, 5])
        ka, sa, kb, sb = affine[row, 0], affine[row, 1], affine[row, 2], affine[row, 3]
        if op == Op.ADD:
            for i in range(n):
                d[a + i] += ka * d[out + i]
            for i in range(n):
                d[b + i] += kb * d[out + i]
        elif op == Op.MULTIPLY:
            for i in range(n):
                d[a + i] += _times(d[out + i], ka * (kb * v[b + i] + sb))
            for i in range(n):
                d[b + i] += _times(d[out + i], kb * (ka * v[a + i] + sa))
        elif op == Op.GATHER:
            for i in range(n):
                d[index[c + i]] += d[out + i]
        elif op == Op.COPY:
            place = out
            for k in range(c, c + U(3) * b, U(3)):
                start, length = U(index[U(k)]), U(index[U(k) + U(1)])
                if index[U(k) + U(2)]:
                    for i in range(length):
                        d[start + i] += d[place + i]
                else:
                    d[start] += _total(d, place, length)
                place += length
        elif op == Op.STACK:
            for j in range(a):
                start, weights = U(index[c + j]), b + j * n
                for i in range(n):
                    d[start + i] += v[weights + i] * d[out + i]
        elif op == Op.SCALE:
            for i in range(n):
                d[a + i] += d[out + i] * v[b + i]
        elif op == Op.TOTAL:
            seed = d[out]
            for i in range(n):
                d[a + i] += seed
            n = U(1)
        elif op == Op.SUMS:
            for i in range(n):
                seed = d[out + i]
                for k in range(U(index[a + i]), U(index[a + i + U(1)])):
                    d[index[c + k]] += seed * v[b + k]
        elif op == Op.SELECT:
            for i in range(n):
                d[a + i] += ka * d[out + i] if v[c + i] != 0.0 else 0.0
            for i in range(n):
                d[b + i] += 0.0 if v[c + i] != 0.0 else kb * d[out + i]
        elif op == Op.SQUARE:
            for i in range(n):
                d[a + i] += _times(d[out + i], 2.0 * ka * (ka * v[a + i] + sa))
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
                x, y = ka * v[a + i] + sa, kb * v[b + i] + sb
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
        v[i] = x[i]
        d[i] = 0.0
    forward(code, affine, index, v)
    d[result] = 1.0
    backward(code, affine, index, v, d)
    for i in range(len(x)):
        gradient[i] = d[i]
    return v[result]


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
    def state(self) -> tuple[Any, ...]:
        """The leading arguments of :func:`differentiate`."""
        return self.code, self.affine, self.index, self.result, self.values, self.derivatives

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The outputs for each row of ``x``."""
        results = np.empty((*x.shape[:-1], self.outputs))
        for place in np.ndindex(x.shape[:-1]):
            self.values[: self.inputs] = x[place]
            forward(self.code, self.affine, self.index, self.values)
            results[place] = self.values[self.result : self.result + self.outputs]
        return results

    def with_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The first output and its gradient."""
        gradient = np.empty(self.inputs)
        return differentiate(*self.state, np.ascontiguousarray(x, dtype=float), gradient), gradient
