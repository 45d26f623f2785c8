"""PyTensor's elementwise operations, in terms of the machine's few."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from bayes_predation.inference.tape.machine import Op
from bayes_predation.inference.tape.recorder import Recorder, Traced, Value, lift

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
    "Sqr": Op.SQUARE,
    "Sqrt": Op.SQRT,
}


def elementwise(recorder: Recorder, name: str, inputs: Sequence[Value]) -> Value:
    """Record the scalar operation of that ``name``. Truth values are 0 and 1."""

    def op(name: str, *inputs: Value) -> Value:
        return elementwise(recorder, name, inputs)

    def apply(code: Op, value: Value) -> Traced:
        return recorder.apply(code, lift(value))

    x, y = inputs[0], inputs[-1]
    match name:
        case _ if name in DIRECT:
            return apply(DIRECT[name], x)
        case "Identity" | "Cast":
            return x
        case "Second":
            return lift(y).broadcast(np.broadcast_shapes(x.shape, y.shape))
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
            return _compare(recorder, Op.POSITIVE, op("Sub", x, y))
        case "GE":
            return _compare(recorder, Op.NOT_NEGATIVE, op("Sub", x, y))
        case "LT":
            return op("GT", y, x)
        case "LE":
            return op("GE", y, x)
        case "EQ":
            return op("AND", op("GE", x, y), op("GE", y, x))
        case "NEQ":
            return op("Invert", op("EQ", x, y))
        case "Invert":
            return lift(x).times(-1.0).plus(1.0)
        case "OR":
            return op("Invert", op("AND", op("Invert", x), op("Invert", y)))
        case "IsInf":
            return op("GT", op("Abs", x), np.asarray(np.finfo(float).max))
        case "Maximum":
            return recorder.select(op("GE", x, y), x, y)
        case "Minimum":
            return recorder.select(op("LE", x, y), x, y)
        case "Clip":
            return op("Minimum", op("Maximum", x, inputs[1]), y)
        case "Tanh":
            return apply(Op.SIGMOID, lift(x).times(2.0)).times(2.0).plus(-1.0)
        case "Erf":
            return op("Invert", op("Erfc", x))
        case "Erfinv":
            return op("Erfcinv", op("Invert", x))
        case "Log1mexp":
            near_zero = op("GT", x, np.asarray(-math.log(2)))
            near, far = op("Log", op("Neg", op("Expm1", x))), op("Log1p", op("Neg", op("Exp", x)))
            return recorder.select(near_zero, near, far)
    raise NotImplementedError(f"the tape has no instruction for {name}")


def _compare(recorder: Recorder, code: Op, difference: Value) -> Value:
    """Compare with zero. An exponential is known to be positive, which spares most checks of support."""
    x = lift(difference)
    if recorder.is_exponential(x) and not x.shift.any():
        if np.all(x.scale > 0):
            return np.ones(x.shape)
        if np.all(x.scale < 0):
            return np.zeros(x.shape)
    return recorder.apply(code, x)


def _power(recorder: Recorder, base: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Traced) and np.unique(exponent).size == 1:
        power = float(np.ravel(exponent)[0])
        shape = np.broadcast_shapes(base.shape, exponent.shape)
        if power == 2:
            return recorder.apply(Op.SQUARE, lift(base)).broadcast(shape)
        if power.is_integer():
            factor = base if power > 0 else recorder.apply(Op.RECIPROCAL, lift(base))
            product: Value = np.ones(shape)
            for _ in range(abs(int(power))):
                product = recorder.multiply(product, factor)
            return product
    log_base = recorder.apply(Op.LOG, base) if isinstance(base, Traced) else np.log(base)
    return recorder.apply(Op.EXP, lift(recorder.multiply(exponent, log_base)))
