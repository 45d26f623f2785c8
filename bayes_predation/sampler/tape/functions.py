"""Scalar functions for the machine.

``exp`` and ``log`` are written out, free of calls and branches, because the C library's cannot be vectorised
and would take half of each gradient. The others are those that Numba lacks.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from bayes_predation.sampler.jit import helper

# ln 2 in two parts, the first short enough for its product with an exponent to be exact.
LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
LN2_LOW = -4.2009150726810846e-11
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
ROOT_PI = math.sqrt(math.pi)

exact = helper(fastmath={"contract"})


def _reinterpret(source: Any, target: Any) -> Any:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), lower))


_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@exact
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@exact
def exp(x: float) -> float:
    # Adding 1.5 x 2^52 rounds to a whole number, and leaves it in the low bits.
    shifted = x * (1 / math.log(2)) + 6755399441055744.0
    power = shifted - 6755399441055744.0
    rest = (x - power * LN2_HIGH) - power * LN2_LOW
    result = _polynomial(EXP_SERIES, rest) * _from_bits((_bits(shifted) + 1023) << 52)
    result = 0.0 if x < -708.0 else result
    return np.inf if x > 709.0 else result


@exact
def log(x: float) -> float:
    # x = mantissa x 2^power with the mantissa near 1, where log m = 2 atanh((m - 1) / (m + 1)).
    # Scaling the smallest numbers up first keeps them normal.
    small = x < 1e-300
    bits = _bits(x * 2.0**60 if small else x)
    whole = (bits - _bits(math.sqrt(0.5))) >> 52
    mantissa = _from_bits(bits - (whole << 52))
    power = np.float64(np.int32(whole)) - (60.0 if small else 0.0)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    result = power * LN2_HIGH + (ratio * _polynomial(ATANH_SERIES, ratio * ratio) + power * LN2_LOW)
    result = result if x < np.inf else x
    result = -np.inf if x == 0.0 else result
    return np.nan if x < 0.0 else result


@exact
def log1p(x: float) -> float:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + (lost if abs(x) < 1.0 else 0.0)


@exact
def power(x: float, y: float) -> float:
    """As in C: x^0 and 1^y are 1, and a negative x has only whole powers."""
    size = 1.0 if (y == 0.0) | (abs(x) == 1.0) else exp(y * log(abs(x)))
    signed = size if np.floor(y / 2) == y / 2 else -size
    of_negative = signed if np.floor(y) == y else np.nan
    return of_negative if x < 0.0 else size


@exact
def erfcx(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where erfc would underflow."""
    if x < 25.0:
        return math.exp(x * x) * math.erfc(x)
    t = -0.5 / (x * x)
    return _polynomial((10395.0, 945.0, 105.0, 15.0, 3.0, 1.0, 1.0), t) / (x * ROOT_PI)


@exact
def erfcinv(y: float) -> float:
    """Newton's method on log erfc, which is concave, so that it converges from any start."""
    tail = min(y, 2.0 - y)
    if not tail > 0.0:
        return math.copysign(np.inf, 1.0 - y) if tail == 0.0 else np.nan
    target = math.log(tail)
    x = max(math.sqrt(-target) - 0.35, 0.0)
    for _ in range(20):
        scaled = erfcx(x)
        step = (math.log(scaled) - x * x - target) * scaled * ROOT_PI / 2
        x += step
        if abs(step) < 1e-9:
            break
    return x if y < 1.0 else -x


@exact
def digamma(x: float) -> float:
    """Reflection to positive x, the recurrence up to 10, then the asymptotic series."""
    total = 0.0
    if not x > 0.0:
        if not x > np.floor(x):
            return np.nan
        total = -math.pi / math.tan(math.pi * x)
        x = 1.0 - x
    while x < 10.0:
        total -= 1.0 / x
        x += 1.0
    t = 1.0 / (x * x)
    series = _polynomial((1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12), t)
    return total + math.log(x) - 0.5 / x - t * series
