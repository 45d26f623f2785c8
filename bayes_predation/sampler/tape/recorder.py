"""Turns array arithmetic into the machine's instructions.

Indexing, reshaping, and adding or multiplying by a constant cost no instruction: they only change how a
:class:`Traced` array is read. Repeated work is recorded once, and work that no output needs is left out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_predation.sampler.tape.machine import ALIGNMENT, Op, Tape, aligned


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

    def times(self, factor: Any) -> "Traced":
        return Traced(*np.broadcast_arrays(self.slots, self.scale * factor, self.shift * factor))

    def plus(self, term: Any) -> "Traced":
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
LONG = 12
"""A loop over this many neighbours is faster than picking them one by one."""


class Recorder:
    """Records a function of ``inputs`` numbers, which :attr:`input` stands for."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.input = _fresh(0, (inputs,))
        self._size = inputs
        self._places: dict[Instruction, int] = {}
        self._constants: dict[bytes, int] = {}
        self._indices: dict[bytes, int] = {}
        self._index_size = 0
        self._reads: dict[int, np.ndarray] = {}
        self._exponents: dict[int, Traced] = {}
        self._zero = self._constant(np.zeros(1))

    def apply(self, op: Op, x: Traced) -> Traced:
        """An elementwise function of one array."""
        if op is Op.LOG and self.is_exponential(x) and not x.shift.any() and np.all(x.scale > 0):
            start, exponent = self._exponent(x)
            return exponent.moved(lambda part: _flat(part)[x.slots - start]).plus(np.log(x.scale))
        out = self._emit(op, x.slots.size, self._run(x))
        if op is Op.EXP:
            self._exponents[out] = x
        return _fresh(out, x.shape)

    def combine(self, op: Op, x: Value, y: Value) -> Traced:
        """An elementwise function of two arrays."""
        x, y = _broadcast(lift(x), lift(y))
        return _fresh(self._emit(op, x.slots.size, self._run(x), self._run(y)), x.shape)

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
        a, b = (self._run(Traced(part.slots, part.scale, np.zeros(x.shape))) for part in (x, y))
        return _fresh(self._emit(Op.ADD, x.slots.size, a, b), x.shape).plus(x.shift + y.shift)

    def multiply(self, x: Value, y: Value) -> Value:
        if not isinstance(x, Traced):
            return self.multiply(y, x) if isinstance(y, Traced) else np.multiply(x, y)
        if not isinstance(y, Traced):
            # An infinite factor cannot be shared out between the scale and the shift.
            return x.times(y) if np.isfinite(y).all() else self.combine(Op.MULTIPLY, x, y)
        if x is y:
            return self.apply(Op.SQUARE, x)
        x, y = _broadcast(x, y)
        # Factors and signs are taken out, so that their product stays free.
        (x, x_scale), (y, y_scale) = _factored(x), _factored(y)
        a, b = sorted((self._run(x), self._run(y)))
        return _fresh(self._emit(Op.MULTIPLY, x.slots.size, a, b), x.shape).times(x_scale * y_scale)

    def select(self, condition: Value, x: Value, y: Value) -> Traced:
        if not isinstance(condition, Traced):
            chosen = condition
            return join([x, y], lambda parts: np.where(chosen, *parts))
        condition, x, y = _broadcast(condition, lift(x), lift(y))
        start = self._plain(condition)
        return _fresh(self._emit(Op.SELECT, x.slots.size, self._run(x), self._run(y), start), x.shape)

    def sums(self, x: Traced, target: np.ndarray, shape: tuple[int, ...]) -> Traced:
        """An array of ``shape`` to which each cell of ``x`` is added, at the flat position in ``target``."""
        size = int(np.prod(shape))
        target = np.broadcast_to(target, x.shape).ravel()
        shift = np.bincount(target, x.shift.ravel(), size).reshape(shape)
        live = np.flatnonzero(x.scale)
        live = live[np.argsort(target[live], kind="stable")]
        slots, weights = x.slots.ravel()[live], x.scale.ravel()[live]
        counts = np.bincount(target[live], minlength=size)
        if counts.max(initial=0) <= 1:
            placed = Traced(np.full(size, -1), np.zeros(size), shift.ravel())
            placed.slots[target[live]], placed.scale[target[live]] = slots, weights
            return placed.moved(lambda part: part.reshape(shape))
        if size == 1 and (_neighbours(slots) or _same(slots)):
            if _same(slots):
                return Traced(slots[:1].reshape(shape), np.full(shape, weights.sum()), shift)
            run = self._run(Traced(slots, weights, np.zeros(slots.size)))
            return (
                _fresh(self._emit(Op.TOTAL, slots.size, Run(run.start)), shape).times(run.scale).plus(shift)
            )
        if size >= LONG and _same(counts) and np.all(np.diff(slots.reshape(size, -1), axis=0) == 1):
            starts, by_term = slots[: counts[0]], weights.reshape(size, -1).T.ravel()
            out = self._emit(
                Op.STACK, size, Run(len(starts)), Run(self._constant(by_term)), self._index(starts), slots
            )
            return _fresh(out, (size,)).moved(lambda part: part.reshape(shape)).plus(shift)
        edges = Run(self._index(np.concatenate([[0], np.cumsum(counts)])))
        out = self._emit(Op.SUMS, size, edges, Run(self._constant(weights)), self._index(slots), slots)
        return _fresh(out, (size,)).moved(lambda part: part.reshape(shape)).plus(shift)

    def finish(self, outputs: Sequence[Value]) -> Tape:
        """A tape that gives the cells of all ``outputs``, one after another."""
        flat = join(outputs, lambda parts: np.concatenate([part.ravel() for part in parts]))
        result = self._plain(flat)
        needed = np.zeros(self._size, dtype=bool)
        needed[result : result + flat.slots.size] = True
        kept = []
        for instruction, out in reversed(self._places.items()):
            if needed[out : out + _written(instruction)].any():
                needed[self._reads[out]] = True
                kept.append((instruction, out))
        kept.reverse()
        values = aligned(np.zeros(self._size))
        for content, start in self._constants.items():
            values[start : start + len(content) // 8] = np.frombuffer(content)
        code = [(step.op, out, step.size, step.a.start, step.b.start, step.c) for step, out in kept]
        affine = [(*step.a[1:], *step.b[1:]) for step, _ in kept]
        return Tape(
            code=np.array(code, dtype=np.uint32).reshape(-1, 6),
            affine=np.array(affine, dtype=float).reshape(-1, 4),
            index=np.frombuffer(b"".join(self._indices), dtype=np.uint32).copy(),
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
        """Lay an array out as the machine reads it, with as few instructions as will do."""
        slots, scale, shift = _flat(x.slots), _flat(x.scale), _flat(x.shift)
        count = slots.size
        if not scale.any():
            return Run(self._constant(shift))
        slots = np.where(slots < 0, self._zero, slots)
        if _neighbours(slots):
            start = int(slots[0])
        elif stretches := _stretches(slots):
            start = self._emit(
                Op.COPY, count, UNUSED, Run(len(stretches)), self._index(np.ravel(stretches)), slots
            )
        else:
            start = self._emit(Op.GATHER, count, UNUSED, c=self._index(slots), reads=slots)
        if _same(scale) and _same(shift):
            return Run(start, float(scale[0]), float(shift[0]))
        return Run(self._emit(Op.SCALE, count, Run(start), Run(self._constant(scale)), self._constant(shift)))

    def _plain(self, x: Traced) -> int:
        """The start of a run that holds the array itself, with no scale or shift left to apply."""
        run, count = self._run(x), x.slots.size
        if run == Run(run.start):
            return run.start
        scale, shift = (self._constant(np.full(count, number)) for number in run[1:])
        return self._emit(Op.SCALE, count, Run(run.start), Run(scale), shift)

    def _emit(
        self, op: Op, count: int, a: Run, b: Run = UNUSED, c: int = 0, reads: np.ndarray | None = None
    ) -> int:
        instruction = Instruction(op, count, a, b, c)
        if instruction not in self._places:
            out = self._places[instruction] = self._allocate(_written(instruction))
            starts = np.array([a.start, b.start, c])
            self._reads[out] = np.add.outer(starts, np.arange(count)) if reads is None else reads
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

    def _index(self, numbers: np.ndarray) -> int:
        content = numbers.astype(np.uint32).tobytes()
        if content not in self._indices:
            self._indices[content] = self._index_size
            self._index_size += numbers.size
        return self._indices[content]


def _order(shape: tuple[int, ...]) -> Literal["C", "F"]:
    """Arrays are stored along their longer side, so that years, not ages, make the inner loops."""
    return "F" if len(shape) > 1 and shape[0] > shape[-1] else "C"


def _flat(part: np.ndarray) -> np.ndarray:
    return part.ravel(_order(part.shape))


def _stretches(slots: np.ndarray) -> list[tuple[int, int, int]]:
    """The start, length and step of each stretch of neighbours or repeats; none if they are too short to pay."""
    found: list[tuple[int, int, int]] = []
    steps, place = np.diff(slots), 0
    ends = np.append(np.flatnonzero(np.diff(steps)) + 1, len(steps))
    while place < len(slots):
        if len(found) > len(slots) // LONG:
            return []
        goes_on = place < len(steps) and steps[place] in (0, 1)
        end = ends[np.searchsorted(ends, place, side="right")] if goes_on else place
        found.append((int(slots[place]), int(end - place + 1), int(steps[place]) if goes_on else 1))
        place = end + 1
    return found


def _fresh(start: int, shape: tuple[int, ...]) -> Traced:
    slots = np.arange(start, start + int(np.prod(shape))).reshape(shape, order=_order(shape))
    return Traced(slots, np.ones(shape), np.zeros(shape))


def _broadcast(*arrays: Traced) -> list[Traced]:
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return [array.broadcast(shape) for array in arrays]


def _factored(x: Traced) -> tuple[Traced, Any]:
    if x.shift.any() or (x.slots < 0).any():
        return x, 1.0
    return Traced(x.slots, np.ones(x.shape), x.shift), x.scale


def _written(instruction: Instruction) -> int:
    return 1 if instruction.op is Op.TOTAL else instruction.size


def _neighbours(slots: np.ndarray) -> bool:
    return bool(np.all(np.diff(slots) == 1))


def _same(numbers: np.ndarray) -> bool:
    return bool(np.all(numbers == numbers[0]))
