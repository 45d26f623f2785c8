"""The machine's inner loops, written for LLVM four numbers at a time.

They run over one row of years, some fifty numbers. Numba's own loops would first test their arrays for overlap, and
then leave up to fifteen numbers to a scalar tail, which at that length costs more than the work itself.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

LANES = 4
NUMBER = ir.DoubleType()
FLAGS = ("contract",)

type Formula = Callable[[ir.IRBuilder, ir.Value, Sequence[ir.Value]], ir.Value]
"""Builds one value from a loop's factor and one number of each of its runs."""


def _product(builder: ir.IRBuilder, factor: ir.Value, numbers: Sequence[ir.Value]) -> ir.Value:
    for number in numbers:
        factor = builder.fmul(factor, number, flags=FLAGS)
    return factor


def _seeded(builder: ir.IRBuilder, factor: ir.Value, numbers: Sequence[ir.Value]) -> ir.Value:
    """The product, but 0 where the last run is: a branch not taken may have an infinite slope, and passes nothing."""
    zero = ir.Constant(factor.type, None)
    return builder.select(
        builder.fcmp_ordered("==", numbers[-1], zero), zero, _product(builder, factor, numbers)
    )


def _loop(formula: Formula, adds: bool) -> Any:
    """``loop(count, factor, runs)``, where each run is an array and a start.

    If it ``adds``, the formula of the other runs is added to the first. If not, its total is given.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        count = arguments[0]
        factor = arguments[1]
        runs = cgutils.unpack_tuple(builder, arguments[2])
        starts = [
            builder.gep(context.make_array(kind)(context, builder, array).data, [start])
            for kind, array, start in zip(signature.args[2][::2], runs[::2], runs[1::2], strict=True)
        ]
        wide = ir.VectorType(NUMBER, LANES)
        factors = ir.Constant(wide, None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
        whole = builder.and_(count, count.type(-LANES))
        totals = []
        for own, first, last, step in ((factors, count.type(0), whole, LANES), (factor, whole, count, 1)):
            total = cgutils.alloca_once(builder, own.type)
            builder.store(ir.Constant(own.type, None), total)
            with cgutils.for_range_slice(builder, first, last, count.type(step), count.type) as (place, _):
                places = [
                    builder.bitcast(builder.gep(start, [place]), own.type.as_pointer()) for start in starts
                ]
                target = places.pop(0) if adds else total
                value = formula(builder, own, [builder.load(one, align=8, typ=own.type) for one in places])
                before = builder.load(target, align=8, typ=own.type)
                builder.store(builder.fadd(before, value, flags=FLAGS), target, align=8)
            totals.append(builder.load(total, typ=own.type))
        for lane in range(LANES):
            totals[1] = builder.fadd(totals[1], builder.extract_element(totals[0], ir.IntType(32)(lane)))
        return totals[1]

    return intrinsic(
        lambda typing_context, count, factor, runs: (types.float64(types.uint64, types.float64, runs), lower)
    )


add_product = _loop(_product, adds=True)
add_seeded = _loop(_seeded, adds=True)
total_product = _loop(_product, adds=False)
total_seeded = _loop(_seeded, adds=False)
