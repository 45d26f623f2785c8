"""Expressions that the tape can record only in part. PyTensor compiles the rest.

The graph is cut where the tape stops, so only the operations that it lacks, and those after them, are compiled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import compile as compiled
from pytensor.graph.basic import Variable
from pytensor.tensor.type import TensorType

from bayes_predation.sampler.tape.machine import INPUTS, Tape
from bayes_predation.sampler.tape.recorder import Recorder, Traced, Value
from bayes_predation.sampler.tape.tracing import Tracer


@dataclass(frozen=True)
class Graph:
    """The variables that a vector holds, with their shapes, and those that stand for other expressions."""

    shapes: Mapping[Variable, tuple[int, ...]]
    defined: Mapping[Variable, Variable]

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes.values())

    def tracer(self, further: Mapping[Variable, tuple[int, ...]] | None = None) -> Tracer:
        """With a recorder of its own, whose inputs may end with ``further`` variables."""
        shapes = {**self.shapes, **(further or {})}
        recorder = Recorder(sum(math.prod(shape) for shape in shapes.values()))
        given: dict[Variable, Value] = {}
        start = 0
        for variable, shape in shapes.items():
            places = start + np.arange(math.prod(shape)).reshape(shape)
            given[variable] = recorder.stored(recorder.input.moved(itemgetter(places)))
            start += places.size
        return Tracer(recorder, given, self.defined)


class Hybrid:
    """Stands in for a :class:`Tape`, in one thread. ``reason`` is why the tape alone would not do."""

    def __init__(self, graph: Graph, expressions: Sequence[Variable], reason: str) -> None:
        self.reason = reason
        self.inputs = graph.size
        self._graph = graph
        self._tracer = graph.tracer()
        self._cuts = dict[Variable, Variable]()
        self._rebuilt = dict[Variable, Variable]()
        self._results = [self._beyond_tape(pt.as_tensor(expression)) for expression in expressions]
        self._before = self._tracer.recorder.finish([np.zeros(0), *map(self._tracer, self._cuts)])
        self._ends = np.cumsum([math.prod(cut.type.shape) for cut in self._cuts.values()], dtype=int)

    def _beyond_tape(self, variable: Variable) -> Variable:
        """The variable, as an expression of new inputs, one for each value that the tape can give."""
        if variable not in self._rebuilt:
            self._rebuilt[variable] = self._from_tape(variable)
        if self._rebuilt[variable] is not None:
            return self._rebuilt[variable]
        if variable in self._graph.defined:
            self._rebuilt[variable] = self._beyond_tape(self._graph.defined[variable])
        elif (node := variable.owner) is not None:
            clone = node.clone_with_new_inputs([self._beyond_tape(one) for one in node.inputs], strict=False)
            self._rebuilt.update(zip(node.outputs, clone.outputs, strict=True))
        else:
            self._rebuilt[variable] = variable
        return self._rebuilt[variable]

    def _from_tape(self, variable: Variable) -> Variable:
        if not isinstance(variable.type, TensorType):
            return None
        try:
            value = self._tracer(variable)
        except NotImplementedError:
            return None
        if not isinstance(value, Traced):
            return pt.constant(np.asarray(value, variable.dtype))
        self._cuts[variable] = pt.tensor(dtype="float64", shape=value.shape)
        return self._cuts[variable].astype(variable.dtype)

    def _arguments(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.split(self._before(x), self._ends[:-1])
        return [part.reshape(cut.type.shape) for part, cut in zip(parts, self._cuts.values(), strict=False)]

    @cached_property
    def _values(self) -> Callable[..., list[np.ndarray]]:
        # Values alone are wanted once for each draw, which is quicker than compiling for them.
        return compiled(
            list(self._cuts.values()), self._results, mode="FAST_COMPILE", on_unused_input="ignore"
        )

    def shapes(self, x: np.ndarray) -> list[tuple[int, ...]]:
        return [np.shape(value) for value in self._values(*self._arguments(x))]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The expressions' cells, one after another, for each row of ``x``."""
        with np.errstate(all="ignore"):
            rows = [self._values(*self._arguments(row)) for row in x.reshape(-1, self.inputs)]
        flat = [np.concatenate([np.ravel(value) for value in row], dtype=float) for row in rows]
        return np.reshape(flat, (*x.shape[:-1], -1))

    @cached_property
    def _slopes(self) -> tuple[Callable[..., list[np.ndarray]], Tape]:
        """The first expression with its slopes in the cuts, and a tape that carries such slopes back."""
        cuts = list(self._cuts.values())
        first = self._results[0]
        slopes = pt.grad(first, cuts, disconnected_inputs="ignore")
        function = compiled(cuts, [first, pt.concatenate([slope.ravel() for slope in slopes])])
        function.trust_input = True
        tracer = self._graph.tracer({cut: cut.type.shape for cut in cuts})
        weighted = pt.stack([(variable * cut).sum() for variable, cut in self._cuts.items()]).sum()
        return function, tracer.recorder.finish([tracer(weighted)])

    def with_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        function, back = self._slopes
        try:
            value, slopes = function(*self._arguments(x))
        except np.linalg.LinAlgError:
            return -np.inf, np.full(len(x), np.nan)
        return float(value), back.with_gradient(np.concatenate([x, slopes]))[1][: len(x)]

    def gradients(self, x: np.ndarray) -> np.ndarray:
        return np.reshape([self.with_gradient(row)[1] for row in x.reshape(-1, self.inputs)], x.shape)

    def copy(self) -> "Hybrid":
        return self


def tangent(size: int) -> tuple[Tape, np.ndarray]:
    """A tape of a plane over ``size`` inputs, and the place in which to write its slopes."""
    x = pt.vector()
    slopes = pt.vector()
    tracer = Graph({x: (size,), slopes: (size,)}, {}).tracer()
    tape = tracer.recorder.finish([tracer((x * slopes).sum())])
    return tape, tape.values[INPUTS + size : INPUTS + 2 * size]
