"""A PyMC model as functions of one vector of unconstrained numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.distribution import support_point
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from bayes_predation.common.errors import InputError
from bayes_predation.common.guide import Guide
from bayes_predation.sampler.hybrid import Graph, Hybrid
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.tape.recorder import Recorder, lift
from bayes_predation.sampler.tape.tracing import Tracer
from bayes_predation.sampler.threads import Map
from bayes_predation.sampler.transforms import better_transform

ROWS = 32
"""Draws are derived this many at a time, which keeps the work in the processor's cache."""


class DiscreteError(InputError, NotImplementedError):
    pass


@dataclass(frozen=True)
class Outputs:
    """A tape that gives several named arrays."""

    tape: Tape
    shapes: dict[str, tuple[int, ...]]

    @classmethod
    def record(
        cls, graph: Graph, tracer: Tracer, variables: Mapping[str, TensorVariable], x: np.ndarray
    ) -> "Outputs":
        """Where the tape lacks an operation, a :class:`Hybrid` stands in for it. ``x`` is any valid point."""
        try:
            values = {name: tracer(variable) for name, variable in variables.items()}
        except NotImplementedError as lack:
            hybrid = Hybrid(graph, list(variables.values()), str(lack))
            return cls(cast(Tape, hybrid), dict(zip(variables, hybrid.shapes(x), strict=True)))
        shapes = {name: np.shape(lift(value).slots) for name, value in values.items()}
        return cls(tracer.recorder.finish(list(values.values())), shapes)

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self.shapes.values())

    def __call__(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Each array for each row of ``x``."""
        return self.named(self.tape(x))

    def named(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: flat[..., part].reshape((*flat.shape[:-1], *self.shapes[name]))
            for name, part in _slices(self.shapes).items()
        }


class Density:
    """The model's own log density, with its variables unconstrained and shifted as the guide asks.

    A shift depends only on other variables, so its Jacobian is 1.
    ``observed`` replaces the model's data, or with None masks them. NaN masks single cells.
    With ``own_transforms`` the variables are unconstrained exactly as PyMC would do it.
    """

    def __init__(
        self,
        model: pm.Model,
        guide: Guide,
        observed: Mapping[str, np.ndarray | None] | None = None,
        *,
        own_transforms: bool = False,
    ) -> None:
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise DiscreteError(
                f"{discrete[0]} is discrete, and so has no gradient. Sum it out of the model; or sample with "
                "pm.sample, and pass the draws to with_posterior."
            )
        self.model = model
        self.guide = guide
        self._transforms = {rv: model.rvs_to_transforms[rv] for rv in model.free_RVs}
        for rv, transform in self._transforms.items():
            # A shift is stated on the scale of PyMC's own transform.
            if not own_transforms and rv.name not in guide.shifts:
                self._transforms[rv] = better_transform(rv, transform) or transform
        start = self._unconstrained_start()
        # A transform can change the shape, as that of a simplex does.
        self._free = {rv: pt.TensorType("float64", start[rv.name].shape)(rv.name) for rv in model.free_RVs}
        self.start = np.concatenate([value.ravel() for value in start.values()])
        self.shapes = {name: value.shape for name, value in start.items()}
        self.slices = _slices(self.shapes)

        defined = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        masked = {name for name, values in (observed or {}).items() if values is None}
        self._terms = {rv.name: pointwise_logp(rv).sum() for rv in model.basic_RVs if rv.name not in masked}
        for name, data in (observed or {}).items():
            if data is not None:
                defined[model[name]] = pt.as_tensor(np.where(gaps := np.isnan(data), np.nanmean(data), data))
                if gaps.any():
                    self._terms[name] = pointwise_logp(model[name])[np.nonzero(~gaps)].sum()
        self.log_jacobian = pt.zeros(())
        self._terms |= {potential.name: potential.sum() for potential in model.potentials}
        for rv, free in self._free.items():
            value = free + guide.shifts[rv.name] if rv.name in guide.shifts else free
            if transform := self._transforms[rv]:
                self._terms[rv.name] += (term := transform.log_jac_det(value, *rv.owner.inputs).sum())
                self.log_jacobian += term
                value = transform.backward(value, *rv.owner.inputs)
            defined[rv] = value
        defined |= {anchor: graph_replace(anchor, self._free, strict=False) for anchor in guide.anchors}
        defined |= {symbol: self._free[model[name]] for name, symbol in guide.deviations.items()}
        self._graph = Graph({free: self.shapes[rv.name] for rv, free in self._free.items()}, defined)
        self._tracer = self._graph.tracer()
        self.tape = self.record({"total": pt.stack(list(self._terms.values())).sum()}).tape

    @cached_property
    def variables(self) -> Outputs:
        """The model's free and deterministic variables."""
        named = [*self.model.free_RVs, *self.model.deterministics]
        return self.record({variable.name: variable for variable in named})

    @cached_property
    def cells(self) -> tuple[str, ...]:
        """A name for each number of the vector, by the labels of its variable where they fit it."""
        names = []
        for name, shape in self.shapes.items():
            given = [self.model.coords.get(dim) or () for dim in self.model.named_vars_to_dims.get(name, ())]
            axes = given if tuple(map(len, given)) == shape else map(range, shape)
            names += [f"{name}[{', '.join(map(str, cell))}]" if cell else name for cell in product(*axes)]
        return tuple(names)

    def unconstrained(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The vectors that give these values of the free variables, which have a first axis of draws."""
        model = self.model
        free = {rv.name: self._forward(rv) for rv in model.free_RVs}
        defined = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        defined |= {symbol: free[name] for name, symbol in self.guide.deviations.items()}
        graph = Graph({rv: values[rv.name].shape[1:] for rv in model.free_RVs}, defined)
        flat = np.hstack([values[name].reshape(len(values[name]), -1) for name in free])
        return Outputs.record(graph, graph.tracer(), free, flat[0]).tape(flat)

    def _forward(self, rv: TensorVariable) -> TensorVariable:
        """A variable, unconstrained and less its shift."""
        transform = self._transforms[rv]
        value = transform.forward(rv, *rv.owner.inputs) if transform else rv
        return value - self.guide.shifts.get(rv.name, 0.0)

    def record(self, expressions: Mapping[str, TensorVariable]) -> Outputs:
        """Any expressions of the model's variables, as functions of the same vector."""
        return Outputs.record(self._graph, self._tracer, expressions, self.start)

    def posterior(self, chains: Sequence[np.ndarray], run: Map = map) -> xr.Dataset:
        """Every variable, at each chain's (draw, input) points. ``run`` is ``map``, or a thread pool's.

        Numbers are rounded to single precision, far below their Monte Carlo error, so that a file of half the size
        holds them exactly.
        """
        outputs = self.variables
        flat = np.empty((len(chains), len(chains[0]), outputs.size))
        # Rounding would break a sum that a transform holds exactly, such as a ZeroSumNormal's.
        places = outputs.named(np.arange(outputs.size))
        may_round = np.ones(outputs.size, bool)
        for name, shape in self.shapes.items():
            may_round[places[name]] = shape == outputs.shapes[name]

        def derive(chain: int) -> None:
            x = chains[chain]
            tape = outputs.tape.copy()
            for first in range(0, len(x), ROWS):
                exact = tape(x[first : first + ROWS])
                with np.errstate(over="ignore"):
                    rounded = exact.astype(np.float32)
                # Very large and very small numbers do not survive it.
                flat[chain, first : first + ROWS] = np.where(
                    may_round & np.isfinite(rounded) & (np.abs(rounded) > 1e-37), rounded, exact
                )

        list(run(derive, range(len(chains))))
        return labelled(self.model, outputs.named(flat))

    def part(self, names: Sequence[str]) -> Tape:
        """The sum of the terms of these variables and potentials, but for any that is masked."""
        terms = [self._terms[name] for name in names if name in self._terms]
        return self.record({"part": pt.stack([pt.zeros(()), *terms]).sum()}).tape

    def failing_terms(self, x: np.ndarray) -> list[str]:
        """The variables whose log density is not finite at ``x``."""
        terms = self.record(self._terms)(x)
        return [name for name, value in terms.items() if not np.isfinite(value)]

    def _unconstrained_start(self) -> dict[str, np.ndarray]:
        """Where the guide gives a shift and no start, the deviation starts at zero."""
        guide = self.guide
        defined = {symbol: pt.zeros(symbol.type.shape) for symbol in guide.deviations.values()}
        for rv in self.model.free_RVs:
            transform = self._transforms[rv]
            if rv.name in guide.start:
                defined[rv] = pt.as_tensor(guide.start[rv.name])
            elif rv.name in guide.shifts:
                shift = guide.shifts[rv.name]
                defined[rv] = transform.backward(shift, *rv.owner.inputs) if transform else shift
            else:
                defined[rv] = support_point(rv)
        known = Tracer(Recorder(0), defined=defined)
        return {rv.name: np.asarray(known(self._forward(rv)), dtype=float) for rv in self.model.free_RVs}


def pointwise_logp(rv: TensorVariable) -> TensorVariable:
    """The log density of a variable at its own value, given its parents' values."""
    if isinstance(rv.owner.op, RandomVariable):
        return pm.logp(rv, rv, warn_rvs=False)
    # PyMC derives the density of a walk or a mixture from its graph, and would take any variable there for a part.
    named = [
        one
        for one in ancestors(rv.owner.inputs)
        if one.name and one.owner and isinstance(one.owner.op, MeasurableOp)
    ]
    stand_ins = {one: one.type() for one in named}
    value = rv.type()
    alone = graph_replace(rv, stand_ins, strict=False) if named else rv
    back = {value: rv} | {stand_in: one for one, stand_in in stand_ins.items()}
    return graph_replace(pm.logp(alone, value, warn_rvs=False), back, strict=False)


def evaluate(
    model: pm.Model, variables: Mapping[str, TensorVariable], draws: xr.Dataset
) -> dict[str, np.ndarray]:
    """Any expressions of a model's variables, for each chain and draw of its free variables."""
    values = [draws[rv.name].to_numpy() for rv in model.free_RVs]
    shapes = {rv: value.shape[2:] for rv, value in zip(model.free_RVs, values, strict=True)}
    flat = np.concatenate([value.reshape(*value.shape[:2], -1) for value in values], axis=-1)
    graph = Graph(shapes, {rv: model.rvs_to_values[rv] for rv in model.observed_RVs})
    return Outputs.record(graph, graph.tracer(), variables, flat[0, 0])(flat)


def observed_values(model: pm.Model, rv: TensorVariable) -> np.ndarray:
    """Its data, which may be held in a ``pm.Data``."""
    return np.asarray(Tracer(Recorder(0))(model.rvs_to_values[rv]))


def shapes_of(model: pm.Model, starts: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
    """The shape of each free variable. ``starts`` are a guide's."""
    defined = {
        rv: pt.as_tensor(starts[rv.name]) if rv.name in starts else support_point(rv) for rv in model.free_RVs
    }
    known = Tracer(Recorder(0), defined=defined)
    return {rv.name: np.shape(known(rv)) for rv in model.free_RVs}


def labelled(
    model: pm.Model, values: Mapping[str, np.ndarray], leading: Sequence[str] = ("chain", "draw")
) -> xr.Dataset:
    """Arrays of a model's variables, with its dimensions and coordinates."""
    arrays = {}
    for name, value in values.items():
        known = model.named_vars_to_dims.get(name, ())
        count = value.ndim - len(leading)
        # The density of a multivariate variable has fewer dimensions than the variable.
        dims = [*known, *(f"{name}_dim_{axis}" for axis in range(len(known), count))][:count]
        arrays[name] = ((*leading, *dims), value)
    data = xr.Dataset(arrays)
    coords = {dim: np.asarray(model.coords[dim]) for dim in data.dims if model.coords.get(dim) is not None}
    return data.assign_coords(coords | {dim: np.arange(data.sizes[dim]) for dim in leading})


def _slices(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, slice]:
    ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes.values())])
    return {
        name: slice(int(start), int(end)) for name, start, end in zip(shapes, ends, ends[1:], strict=False)
    }
