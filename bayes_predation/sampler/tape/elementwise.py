"""PyTensor's elementwise operations, in terms of the machine's few."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from bayes_predation.sampler.tape.machine import Op
from bayes_predation.sampler.tape.recorder import Recorder, Traced, Value, lift

DIRECT = {
    "Abs": Op.ABS,
    "Erfc": Op.ERFC,
    "Erfcinv": Op.ERFCINV,
    "Erfcx": Op.ERFCX,
    "Exp": Op.EXP,
    "Expm1": Op.EXPM1,
    "GammaLn": Op.GAMMALN,
    "Log": Op.LOG,
    "Log1p": Op.LOG1P,
    "Reciprocal": Op.RECIPROCAL,
    "Sigmoid": Op.SIGMOID,
    "Softplus": Op.SOFTPLUS,
    "Sqrt": Op.SQRT,
}
FEW_FACTORS = 8
"""A whole power up to this is multiplied out."""


def elementwise(recorder: Recorder, name: str, inputs: Sequence[Value]) -> Value:
    """Record the scalar operation of that ``name``. Truth values are 0 and 1."""

    def op(name: str, *inputs: Value) -> Value:
        return elementwise(recorder, name, inputs)

    def apply(code: Op, value: Value) -> Traced:
        return recorder.apply(code, lift(value))

    # In their own types, small whole constants would overflow, or have logarithms of three digits.
    inputs = [value if isinstance(value, Traced) else np.asarray(value, dtype=float) for value in inputs]
    x = inputs[0]
    y = inputs[-1]
    match name:
        case _ if name in DIRECT:
            return apply(DIRECT[name], x)
        case "Identity":
            return x
        case "Second":
            return lift(y).broadcast(np.broadcast_shapes(x.shape, y.shape))
        case "Sqr":
            return recorder.multiply(x, x)
        case "Add":
            return functools.reduce(recorder.add, inputs)
        case "Mul" | "AND":
            return functools.reduce(recorder.multiply, inputs)
        case "Neg":
            return lift(x).times(-1.0) if isinstance(x, Traced) else -np.asarray(x, dtype=float)
        case "Sub":
            return recorder.add(x, op("Neg", y))
        case "TrueDiv":
            return recorder.multiply(x, apply(Op.RECIPROCAL, y) if isinstance(y, Traced) else np.divide(1, y))
        case "Pow":
            return _power(recorder, x, y)
        case "Switch":
            return recorder.select(*inputs)
        case "GT":
            return _compare(recorder, Op.GREATER, x, y)
        case "GE":
            return _compare(recorder, Op.AT_LEAST, x, y)
        case "LT":
            return op("GT", y, x)
        case "LE":
            return op("GE", y, x)
        case "EQ":
            return op("AND", op("GE", x, y), op("GE", y, x))
        case "NEQ":
            return op("Invert", op("EQ", x, y))
        case "Invert":
            return recorder.add(op("Neg", x), np.ones(()))
        case "OR":
            return op("Invert", op("AND", op("Invert", x), op("Invert", y)))
        case "IsInf":
            return op("GT", op("Abs", x), np.asarray(np.finfo(float).max))
        case "Sign":
            zero = np.zeros(())
            return recorder.select(op("IsNan", x), x, op("Sub", op("GT", x, zero), op("LT", x, zero)))
        case "IsNan":
            return op("Invert", op("GE", x, x))
        case "Maximum" | "Minimum":
            beats = "GT" if name == "Maximum" else "LT"
            # NaN in either must come through, and every comparison with it is false.
            takes_y = op(beats, y, x)
            if isinstance(y, Traced) or np.isnan(y).any():
                takes_y = op("Add", takes_y, op("IsNan", y))
            return recorder.select(takes_y, y, x)
        case "Clip":
            return recorder.select(op("LT", x, inputs[1]), inputs[1], recorder.select(op("GT", x, y), y, x))
        case "Tanh":
            return apply(Op.SIGMOID, lift(x).times(2.0)).times(2.0).plus(-1.0)
        case "Erf":
            return op("Invert", op("Erfc", x))
        case "Erfinv":
            return op("Erfcinv", op("Invert", x))
        case "Log1mexp":
            near_zero = op("GT", x, np.asarray(-math.log(2)))
            near = op("Log", op("Neg", op("Expm1", x)))
            far = op("Log1p", op("Neg", op("Exp", x)))
            return recorder.select(near_zero, near, far)
    raise NotImplementedError(f"the tape has no instruction for {name}")


def _compare(recorder: Recorder, code: Op, x: Value, y: Value) -> Value:
    """An exponential is known to be positive, which spares most checks of parameters and of support."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    if not isinstance(x, Traced) and not isinstance(y, Traced):
        return np.asarray(x > y if code is Op.GREATER else x >= y, dtype=float)
    if not isinstance(y, Traced) and np.all(y <= 0) and recorder.is_positive(x):
        return np.ones(shape)
    if not isinstance(x, Traced) and np.all(x <= 0) and recorder.is_positive(y):
        return np.zeros(shape)
    return recorder.combine(code, x, y)


def _power(recorder: Recorder, base: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Traced) and np.unique(exponent).size == 1:
        power = float(np.ravel(exponent)[0])
        shape = np.broadcast_shapes(base.shape, exponent.shape)
        if power == 2:
            return lift(recorder.multiply(base, base)).broadcast(shape)
        if power.is_integer() and abs(power) <= FEW_FACTORS:
            factor = base if power > 0 else recorder.apply(Op.RECIPROCAL, lift(base))
            product: Value = np.ones(shape)
            for _ in range(abs(int(power))):
                product = recorder.multiply(product, factor)
            return product
    if not recorder.is_positive(base):
        return recorder.combine(Op.POWER, base, exponent)
    log_base = recorder.apply(Op.LOG, base) if isinstance(base, Traced) else np.log(base)
    return recorder.apply(Op.EXP, lift(recorder.multiply(exponent, log_base)))
