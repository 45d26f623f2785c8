"""Walks a PyTensor graph: what is constant is computed at once, and the rest goes to a recorder."""

import functools
from collections.abc import Iterable, Mapping
from itertools import accumulate
from operator import itemgetter
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.op import RNGConsumerOp

from bayes_predation.sampler.tape.elementwise import elementwise
from bayes_predation.sampler.tape.recorder import Recorder, Traced, Value, join, lift

# Operations that only pick or place the cells of their first input.
MOVES = {
    "AdvancedSubtensor", "Alloc", "DimShuffle", "JoinDims", "Repeat", "Reshape", "SplitDims", "Subtensor",
}  # fmt: skip
UPDATES = {"AdvancedIncSubtensor", "IncSubtensor"}
IDENTITIES = {"DeepCopyOp", "ScalarFromTensor", "SpecifyShape", "TensorFromScalar", "ViewOp"}


class Tracer:
    """Finds the value of any variable of a graph.

    ``given`` holds variables whose values are known, and ``defined`` those that stand for another variable.
    """

    def __init__(
        self,
        recorder: Recorder,
        given: Mapping[Variable, Any] | None = None,
        defined: Mapping[Variable, Variable] | None = None,
    ) -> None:
        self.recorder = recorder
        self.values: dict[Variable, Any] = dict(given or {})
        self._defined = defined or {}

    def __call__(self, variable: Variable) -> Value:
        pending = [variable]
        waiting = set()
        while pending:
            top = pending[-1]
            missing = [] if top in self.values else [v for v in self._needs(top) if v not in self.values]
            if missing:
                if top in waiting:
                    culprit = next((v for v in reversed(pending) if v in self._defined and v in waiting), top)
                    raise NotImplementedError(f"the tape cannot record {culprit}, which depends on itself")
                waiting.add(top)
                pending.extend(reversed(missing))
            elif pending.pop() not in self.values:
                with np.errstate(all="ignore"):
                    self._compute(top)
        return self.values[variable]

    def _needs(self, variable: Variable) -> Iterable[Variable]:
        if variable in self._defined:
            return [self._defined[variable]]
        node = variable.owner
        if node is None:
            return []
        if isinstance(node.op, RNGConsumerOp):
            raise NotImplementedError(f"the random variable {variable} has no value")
        return node.inputs

    def _compute(self, variable: Variable) -> None:
        node = variable.owner
        if variable in self._defined:
            self.values[variable] = self.values[self._defined[variable]]
        elif isinstance(variable, Constant):
            self.values[variable] = variable.data
        elif isinstance(variable, SharedVariable):
            self.values[variable] = variable.get_value()
        elif node is None:
            raise NotImplementedError(f"the input {variable} has no value")
        else:
            results = self._apply(node, [self.values[v] for v in node.inputs])
            self.values.update(zip(node.outputs, map(_settled, results), strict=True))

    def _apply(self, node: Apply, inputs: list[Any]) -> list[Any]:
        op = node.op
        name = type(node.op).__name__
        if isinstance(op, OpFromGraph):
            inner = Tracer(self.recorder, dict(zip(op.inner_inputs, inputs, strict=True)))
            return [inner(output) for output in op.inner_outputs]
        if isinstance(op, CheckAndRaise):
            return [self._checked(op, *inputs)]
        if not any(isinstance(value, Traced) for value in inputs):
            return _perform(node, inputs)
        x = inputs[0]
        if isinstance(op, Elemwise):
            return [self._elementwise(node, inputs)]
        if isinstance(op, CAReduce):
            return [self._reduce(_scalar_name(node), x, op.axis)]
        if name in IDENTITIES:
            return [x]
        if name in {"Shape", "Shape_i"}:
            return _perform(node, [x.scale])
        if name in MOVES:
            return [_rearranged(node, inputs, moving=1)]
        if name == "Split" and not isinstance(inputs[-1], Traced):
            places = np.split(np.arange(x.shape[op.axis]), np.cumsum(inputs[-1])[:-1])
            return [x.moved(functools.partial(np.take, indices=own, axis=op.axis)) for own in places]
        if name == "MakeVector":
            return [join(inputs, np.stack)]
        if name == "Join":
            return [join(inputs, lambda parts: np.concatenate(parts, op.axis))]
        if name in UPDATES and op.set_instead_of_inc:
            return [_rearranged(node, inputs, moving=2)]
        if name == "CumOp" and op.mode == "add":
            return [self._cumulative(x, op.axis)]
        if name == "Dot" or type(getattr(op, "core_op", None)).__name__ == "Dot":
            rows = lift(x).moved(lambda part: part[..., None])
            columns = lift(inputs[1]).moved(lambda part: part[..., None, :, :])
            return [
                self._reduce("Add", lift(self.recorder.multiply(_settled(rows), _settled(columns))), [-2])
            ]
        raise NotImplementedError(f"the tape has no instruction for {op}")

    def _checked(self, check: CheckAndRaise, x: Value, *conditions: Value) -> Value:
        """Where a check on its parameters fails, a density is zero, as in PyMC. Anything else is NaN."""
        failed = np.asarray(-np.inf if getattr(check, "can_be_replaced_by_ninf", False) else np.nan)
        for condition in conditions:
            if isinstance(condition, Traced):
                # Choosing one number and adding it to all is quicker than choosing each.
                x = self.recorder.add(x, self.recorder.select(condition, np.zeros(()), failed))
            elif not np.all(condition):
                x = np.full(x.shape, failed)
        return x

    def _elementwise(self, node: Apply, inputs: list[Value]) -> Value:
        name = _scalar_name(node)
        source = node.inputs[0].dtype
        target = node.outputs[0].dtype
        if name != "Cast":
            return elementwise(self.recorder, name, inputs)
        if np.can_cast(source, target):
            return inputs[0]
        if target == "bool":
            return elementwise(self.recorder, "NEQ", [inputs[0], np.zeros(())])
        raise NotImplementedError(f"the tape has no instruction for a cast from {source} to {target}")

    def _reduce(self, kind: str, x: Traced, axes: Iterable[int] | None) -> Value:
        ndim = len(x.shape)
        axes = range(ndim) if axes is None else [axis % ndim for axis in axes]
        shape = tuple(size for axis, size in enumerate(x.shape) if axis not in axes)
        if kind == "Add":
            target = np.arange(int(np.prod(shape))).reshape(shape)
            return self.recorder.sums(x, np.expand_dims(target, tuple(axes)), shape)
        if kind in ("AND", "OR"):
            counted = x if kind == "OR" else lift(elementwise(self.recorder, "Invert", [x]))
            count = _settled(self._reduce("Add", counted, axes))
            return elementwise(self.recorder, "GT" if kind == "OR" else "LT", [count, np.asarray(0.5)])
        rows = x.moved(lambda part: np.moveaxis(part, tuple(axes), range(len(axes))).reshape(-1, *shape))
        each = [_settled(rows.moved(itemgetter(number))) for number in range(rows.shape[0])]
        return functools.reduce(lambda a, b: elementwise(self.recorder, kind, [a, b]), each)

    def _cumulative(self, x: Traced, axis: int) -> Traced:
        rows = x.moved(lambda part: np.moveaxis(part, axis, 0))
        each = (_settled(rows.moved(itemgetter(number))) for number in range(rows.shape[0]))
        return join(list(accumulate(each, self.recorder.add)), lambda parts: np.stack(parts, axis))


def _scalar_name(node: Apply) -> str:
    """The tape holds every number as a float, so it must heed the types on which an operation's meaning turns."""
    name = type(node.op.scalar_op).__name__
    is_logical = node.outputs[0].dtype == "bool"
    if name in ("AND", "OR", "Invert") and not is_logical:
        raise NotImplementedError(f"the tape has no instruction for {name} on the bits of whole numbers")
    return "OR" if name == "Add" and is_logical else name


def _settled(value: Any) -> Any:
    """A traced array that no input reaches is a constant."""
    return value.shift if isinstance(value, Traced) and not value.scale.any() else value


def _perform(node: Apply, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    typed = [
        np.asarray(value, dtype=variable.dtype) if hasattr(variable.type, "broadcastable") else value
        for variable, value in zip(node.inputs, inputs, strict=True)
    ]
    # Without this, a function of whole numbers can be computed in whole numbers: 1 / 2 would be 0.
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, typed, storage)
    return [cell[0] for cell in storage]


def _rearranged(node: Apply, inputs: list[Value], moving: int) -> Traced:
    """Learn where an operation puts the cells of its first ``moving`` inputs by giving it their numbers."""
    if any(isinstance(value, Traced) for value in inputs[moving:]):
        raise NotImplementedError(f"the tape has no instruction for {node.op} with an index that varies")
    parts = [lift(value) for value in inputs[:moving]]
    starts = np.cumsum([0, *(part.slots.size for part in parts)])
    numbered = [
        np.arange(start, start + part.slots.size, dtype=float).reshape(part.shape)
        for start, part in zip(starts, parts, strict=False)
    ]
    storage: list[list[Any]] = [[None]]
    node.op.perform(node, [*numbered, *inputs[moving:]], storage)
    order = np.asarray(storage[0][0]).astype(int)
    return join(parts, lambda fields: np.concatenate([field.ravel() for field in fields])[order])
