"""Turns array arithmetic into the machine's instructions.

Indexing, reshaping, and adding or multiplying by a constant cost no instruction: they only change how a
:class:`Traced` array is read. Repeated work is recorded once, and work that no output needs is left out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from bayes_predation.sampler.tape.machine import ALIGNMENT, INPUTS, ONE, Op, Tape, aligned
from bayes_predation.sampler.tape.polynomials import Polynomial, Terms


@dataclass(frozen=True, eq=False)
class Traced:
    """The array ``scale * v[slots] + shift``. A cell whose scale is zero is a constant."""

    slots: np.ndarray
    scale: np.ndarray
    shift: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots.shape

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Traced":
        """The same numbers, indexed or reshaped by ``move``."""
        return Traced(*(np.asarray(move(part)) for part in (self.slots, self.scale, self.shift)))

    def broadcast(self, shape: tuple[int, ...]) -> "Traced":
        return self if shape == self.shape else self.moved(lambda part: np.broadcast_to(part, shape))

    def times(self, factor: float | np.ndarray) -> "Traced":
        return Traced(*np.broadcast_arrays(self.slots, self.scale * factor, self.shift * factor))

    def plus(self, term: float | np.ndarray) -> "Traced":
        return Traced(*np.broadcast_arrays(self.slots, self.scale, self.shift + term))


type Value = Traced | np.ndarray


def lift(value: Value) -> Traced:
    """A constant in the form of a traced array."""
    if isinstance(value, Traced):
        return value
    shift = np.asarray(value, dtype=float)
    return Traced(np.full(shift.shape, -1), np.zeros(shift.shape), shift)


def join(values: Sequence[Value], combine: Callable[[list[np.ndarray]], np.ndarray]) -> Traced:
    """Several arrays as one, where ``combine`` only picks or places cells."""
    parts = [lift(value) for value in values]
    names = ("slots", "scale", "shift")
    return Traced(*(np.asarray(combine([getattr(part, name) for part in parts])) for name in names))


class Run(NamedTuple):
    """Neighbouring slots from ``start``, all with one scale and one shift."""

    start: int
    scale: float = 1.0
    shift: float = 0.0


class Instruction(NamedTuple):
    op: Op
    size: int
    a: Run
    b: Run
    c: int


UNUSED = Run(0)


class Recorder:
    """Records a function of ``inputs`` numbers, which :attr:`input` stands for."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.input = _fresh(INPUTS, (inputs,))
        self._size = INPUTS + inputs
        self._steps: dict[int, Instruction | Polynomial] = {}
        """By the first slot that each writes."""
        self._places: dict[object, int] = {}
        self._constants: dict[bytes, int] = {}
        self._exponents: dict[int, Traced] = {}

    def apply(self, op: Op, x: Traced) -> Traced:
        """An elementwise function of one array."""
        if op is Op.LOG and self.is_exponential(x) and not x.shift.any() and np.all(x.scale > 0):
            start, exponent = self._exponent(x)
            return exponent.moved(itemgetter(x.slots - start)).plus(np.log(x.scale))
        (x,), places = _distinct(x)
        out = self._emit(op, x.slots.size, self._run(x))
        if op is Op.EXP:
            self._exponents[out] = x
        return _at(out + places)

    def combine(self, op: Op, x: Value, y: Value) -> Traced:
        """An elementwise function of two arrays."""
        (x, y), places = _distinct(lift(x), lift(y))
        return _at(self._emit(op, x.slots.size, self._run(x), self._run(y)) + places)

    def stored(self, x: Traced) -> Traced:
        """The same array in slots of its own, with no scale or shift left to apply."""
        (x,), places = _distinct(x)
        return _at(self._plain(x) + places)

    def is_positive(self, x: Value) -> bool:
        """Whether every cell is above zero, whatever the inputs."""
        if not isinstance(x, Traced):
            return bool(np.all(x > 0))
        return self.is_exponential(x) and bool(np.all(x.scale > 0) and np.all(x.shift >= 0))

    def is_exponential(self, x: Traced) -> bool:
        """Whether all the slots of ``x`` were written by one exponential."""
        start, exponent = self._exponent(x)
        return bool(x.slots.max() < start + exponent.slots.size)

    def add(self, x: Value, y: Value) -> Value:
        if not isinstance(x, Traced):
            return y.plus(x) if isinstance(y, Traced) else np.add(x, y)
        if not isinstance(y, Traced):
            return x.plus(y)
        x, y = _broadcast(x, y)
        if np.all((x.slots == y.slots) | (x.scale == 0) | (y.scale == 0)):
            return Traced(np.where(x.scale == 0, y.slots, x.slots), x.scale + y.scale, x.shift + y.shift)
        parts, places = _distinct(*(Traced(part.slots, part.scale, np.zeros(x.shape)) for part in (x, y)))
        blocks = [(part.slots, ONE, part.scale) for part in parts]
        return _at(self._polynomial(np.zeros(parts[0].shape), blocks) + places).plus(x.shift + y.shift)

    def multiply(self, x: Value, y: Value) -> Value:
        if not isinstance(x, Traced):
            return self.multiply(y, x) if isinstance(y, Traced) else np.multiply(x, y)
        # An infinite factor cannot be shared out between the scale and the shift.
        if not isinstance(y, Traced) and np.isfinite(y).all():
            return x.times(y)
        x, y = (
            part if (part.slots >= 0).all() and not part.shift.any() else self.stored(part)
            for part in (x, lift(y))
        )
        # Factors and signs are left out, so that their product stays free.
        parts, places = _distinct(_at(x.slots), _at(y.slots))
        p, q = sorted((part.slots for part in parts), key=lambda slots: slots[:1].tolist())
        return _at(self._polynomial(np.zeros(len(p)), [(p, q, np.ones(len(p)))]) + places).times(
            x.scale * y.scale
        )

    def select(self, condition: Value, x: Value, y: Value) -> Traced:
        if not isinstance(condition, Traced):
            chosen = condition
            return join([x, y], lambda parts: np.where(chosen, *parts))
        (condition, x, y), places = _distinct(condition, lift(x), lift(y))
        start = self._plain(condition)
        return _at(self._emit(Op.SELECT, x.slots.size, self._run(x), self._run(y), start) + places)

    def sums(self, x: Traced, target: np.ndarray, shape: tuple[int, ...]) -> Traced:
        """An array of ``shape`` to which each cell of ``x`` is added, at the flat position in ``target``."""
        size = int(np.prod(shape))
        target = np.broadcast_to(target, x.shape).ravel()
        shift = np.bincount(target, x.shift.ravel(), size).reshape(shape)
        live = np.flatnonzero(x.scale)
        slots = x.slots.ravel()[live]
        weights = x.scale.ravel()[live]
        target = target[live]
        if np.bincount(target).max(initial=0) <= 1:
            placed = Traced(np.full(size, -1), np.zeros(size), shift.ravel())
            placed.slots[target] = slots
            placed.scale[target] = weights
            return placed.moved(lambda part: part.reshape(shape))
        # Each slot is taken once for each sum, and in the order in which the slots are stored.
        pairs, merged = np.unique(_fresh(0, shape).slots.ravel()[target] + size * slots, return_inverse=True)
        slots, target = np.divmod(pairs, size)
        weights = np.bincount(merged, weights)
        if len(pairs) > 2 * np.count_nonzero(np.diff(slots)):
            by_sum = np.argsort(target, kind="stable")
            slots = slots[by_sum]
            target = target[by_sum]
            weights = weights[by_sum]
        return _fresh(self._polynomial(np.zeros(size), [(slots, ONE, weights)], target), shape).plus(shift)

    def finish(self, outputs: Sequence[Value]) -> Tape:
        """A tape that gives the cells of all ``outputs``, one after another."""
        flat = join(outputs, lambda parts: np.concatenate([part.ravel() for part in parts]))
        result = self._plain(flat)
        steps = _fused(self._steps, self._size, slice(result, result + flat.slots.size))
        index: list[np.ndarray] = [np.zeros(0, int)]
        ends = [0]

        def indexed(numbers: np.ndarray) -> int:
            index.append(numbers)
            ends.append(ends[-1] + len(numbers))
            return ends[-2]

        code = []
        affine = []
        for out, step in steps.items():
            if isinstance(step, Polynomial):
                rows = step.segments(self._constant, indexed) if step.blocks else []
                constants = Run(self._constant(step.constant))
                place = indexed(np.array(rows, int).ravel())
                step = Instruction(Op.POLYNOMIAL, len(step.constant), constants, Run(len(rows)), place)
            code.append((step.op, out, step.size, step.a.start, step.b.start, step.c))
            affine.append((*step.a[1:], *step.b[1:]))
        values = aligned(np.zeros(self._size))
        values[ONE] = 1.0
        for content, start in self._constants.items():
            values[start : start + len(content) // 8] = np.frombuffer(content)
        return Tape(
            code=np.array(code, dtype=np.uint32).reshape(-1, 6),
            affine=np.array(affine, dtype=float).reshape(-1, 4),
            index=np.concatenate(index).astype(np.uint32),
            result=result,
            values=values,
            derivatives=aligned(np.zeros(self._size)),
            inputs=self.inputs,
            outputs=flat.slots.size,
        )

    def _exponent(self, x: Traced) -> tuple[int, Traced]:
        """The last exponential that starts at or before the slots of ``x``: its place and its argument."""
        first = x.slots.min()
        start = max((start for start in self._exponents if start <= first), default=-1)
        return start, self._exponents.get(start, lift(np.zeros(0)))

    def _run(self, x: Traced) -> Run:
        """A flat array as the machine reads it, copied only if it must be."""
        slots = x.slots
        scale = x.scale
        shift = x.shift
        if not scale.any():
            return Run(self._constant(shift))
        if _same(scale) and _same(shift) and _neighbours(slots):
            return Run(int(slots[0]), float(scale[0]), float(shift[0]))
        return Run(self._polynomial(shift, [(slots, ONE, scale)]))

    def _plain(self, x: Traced) -> int:
        """The start of a run that holds the array itself, with no scale or shift left to apply."""
        run = self._run(x)
        if run == Run(run.start):
            return run.start
        return self._polynomial(x.shift, [(x.slots, ONE, x.scale)])

    def _polynomial(
        self,
        constant: np.ndarray,
        blocks: Sequence[tuple[np.ndarray, np.ndarray | int, np.ndarray]],
        target: np.ndarray | None = None,
    ) -> int:
        """Each block is ``(p, q, weight)``, with one term for each slot unless their ``target`` is given."""
        key = tuple(
            np.asarray(part).tobytes()
            for part in (constant, *sum(blocks, ()), () if target is None else target)
        )
        if key not in self._places:
            start = self._places[key] = self._allocate(len(constant))
            out = start + (np.arange(len(constant)) if target is None else target)
            terms = [
                Terms(out, p, q + np.zeros_like(p), weight).where(weight != 0) for p, q, weight in blocks
            ]
            self._steps[start] = Polynomial(start, constant, terms, target is None)
        return self._places[key]

    def _emit(self, op: Op, count: int, a: Run, b: Run = UNUSED, c: int = 0) -> int:
        instruction = Instruction(op, count, a, b, c)
        if instruction not in self._places:
            self._places[instruction] = self._allocate(count)
            self._steps[self._places[instruction]] = instruction
        return self._places[instruction]

    def _allocate(self, count: int) -> int:
        start = self._size if count < ALIGNMENT else -(-self._size // ALIGNMENT) * ALIGNMENT
        self._size = start + max(count, 1)
        return start

    def _constant(self, numbers: np.ndarray) -> int:
        content = np.asarray(numbers, dtype=float).tobytes()
        if content not in self._constants:
            self._constants[content] = self._allocate(numbers.size)
        return self._constants[content]


def _fused(
    steps: dict[int, Instruction | Polynomial], size: int, result: slice
) -> dict[int, Instruction | Polynomial]:
    """The steps that the ``result`` needs, less the polynomials that can be folded into their one reader."""
    reads = np.zeros(size, int)  # a read that needs the number stored counts as two
    reads[result] = 2
    needed: dict[int, Instruction | Polynomial] = {}
    for start, step in reversed(steps.items()):
        if isinstance(step, Instruction):
            if reads[start : start + step.size].any():
                needed[start] = step
                for place in {step.a.start, step.b.start, step.c} - {UNUSED.start}:
                    reads[place : place + step.size] += 2
        elif reads[start : start + len(step.constant)].any():
            blocks = [block.where(reads[block.out] > 0) for block in step.blocks]
            needed[start] = replace(step, blocks=[block for block in blocks if len(block.out)])
            for block in blocks:
                np.add.at(reads, block.p, 1 + (block.q != ONE))
                reads[block.q] += 2
    owner = np.full(size, -1)
    inlined = dict[int, Polynomial]()
    kept = {}
    for start, step in reversed(needed.items()):
        if isinstance(step, Polynomial):
            step, own = step.with_inlined(owner, inlined), slice(start, start + len(step.constant))
            if step.is_elementwise and reads[own].max() == 1 and np.isfinite(step.constant).all():
                owner[own] = start
                inlined[start] = step
                continue
        kept[start] = step
    return kept


def _distinct(*arrays: Traced) -> tuple[list[Traced], np.ndarray]:
    """The arrays' distinct cells, flat and in the best order to work on them; and each cell's place among those."""
    arrays = tuple(_broadcast(*arrays))
    places = _fresh(0, arrays[0].shape).slots
    chosen = np.argsort(places.ravel())
    if len(chosen) > 2:
        slots = [part.slots.ravel()[chosen] for part in arrays]
        if places.ndim == 1:
            # Picked cells, such as those of a table that were observed, go in the order in which they are stored.
            chosen = np.lexsort(sorted(slots, key=lambda part: len(np.unique(part))))
            places = np.argsort(chosen)
        if not any(_neighbours(part) for part in slots):
            keys = np.array(
                [field.ravel()[chosen] for part in arrays for field in vars(part).values()], float
            )
            by_key = np.lexsort(keys)
            is_new = np.r_[True, (keys[:, by_key[1:]] != keys[:, by_key[:-1]]).any(axis=0)]
            first = np.empty(len(chosen), int)
            first[by_key] = by_key[is_new][np.cumsum(is_new) - 1]
            kept, first = np.unique(first, return_inverse=True)
            chosen = chosen[kept]
            places = first[places]
    return [part.moved(lambda field: field.ravel()[chosen]) for part in arrays], places


def _fresh(start: int, shape: tuple[int, ...]) -> Traced:
    """Arrays are stored along their longer side, so that years, not ages, make the inner loops."""
    order: Literal["C", "F"] = "F" if len(shape) > 1 and shape[0] > shape[-1] else "C"
    return _at(np.arange(start, start + math.prod(shape)).reshape(shape, order=order))


def _at(slots: np.ndarray) -> Traced:
    return Traced(np.asarray(slots), np.ones(slots.shape), np.zeros(slots.shape))


def _broadcast(*arrays: Traced) -> list[Traced]:
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return [array.broadcast(shape) for array in arrays]


def _neighbours(slots: np.ndarray) -> bool:
    return bool(np.all(np.diff(slots) == 1))


def _same(numbers: np.ndarray) -> bool:
    return bool(np.all(numbers == numbers[0]))
