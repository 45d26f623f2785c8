"""Collects a PyMC model together with what the sampler and the checks need to know about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.common.guide import Guide
from bayes_predation.priors import Prior
from bayes_predation.state_space.records import Record


class Errors(NamedTuple):
    """Errors that are standard normal under the model."""

    values: Array
    coords: Mapping[str, Any]
    """The labels of each axis. The first is ``year``, in which a season counts as a fraction."""
    is_link: bool = False
    """Whether they belong to the link to consumption, and not to the density of a state."""


class Scatter(NamedTuple):
    """How a record's logs, or logits, scatter around what is expected.

    The covariance of two cells of one year is the product of their sds and of the correlation of their ages.
    """

    sd: Array
    """Laid out as the observed variable."""
    correlation: Array | None = None
    """(age, age), over the record's ages. None where they are independent."""
    outlier_share: float = 0.0
    """The share of errors, each given the younger ages', that are Student's t with 3 degrees of freedom."""


class Joint(NamedTuple):
    """Latent processes that depend on each other, and so are drawn forwards together."""

    names: Sequence[str]
    parameters: Mapping[str, Array]
    draw: Callable[[np.random.Generator, Mapping[str, np.ndarray], bool], dict[str, np.ndarray]]
    """``draw(rng, values, keep_start)``. The parameters' values, and the result, have a first axis of draws."""


class Added(NamedTuple):
    """The names of what a user's function has added."""

    variables: Sequence[str] = ()
    observations: Sequence[str] = ()
    potentials: Sequence[str] = ()
    records: Sequence[Record] = ()
    """Those of the observations that are yearly series, and so can be predicted a step ahead."""


@dataclass
class Builder:
    """Use it inside ``with builder.model:``."""

    model: pm.Model
    priors: dict[str, Prior] = field(default_factory=dict)
    """The prior of each parameter, fixed ones included."""
    states: list[str] = field(default_factory=list)
    """The latent processes."""
    population: list[str] = field(default_factory=list)
    """Those of them that are drawn again to give the stock fresh process errors, parents first."""
    errors: dict[str, Errors] = field(default_factory=dict)
    """The errors of the population's processes and of the link, by what a reader would call them."""
    expected: dict[str, Array] = field(default_factory=dict)
    """What the model expects of each record, laid out as its observed variable."""
    scatter: dict[str, Scatter] = field(default_factory=dict)
    """That of each record whose errors are normal on some scale: all but counts and bounds."""
    availability: dict[str, Array] = field(default_factory=dict)
    """(year, age): the catchability times the selectivity of each survey of an age-structured stock."""
    joint: Joint | None = None
    """With feeding predators, it stands in for drawing the population alone."""
    walk_cells: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    """The cells of the link that tie a walk in M2 to its inputs, and which a forward draw knows nothing of."""
    diet_curves: list[str] = field(default_factory=list)
    """The observed variables that tie diets of several periods to their response curves."""
    added: Added = field(default_factory=Added)
    start: dict[str, np.ndarray] = field(default_factory=dict)
    shifts: dict[str, Array] = field(default_factory=dict)
    scales: list[str] = field(default_factory=list)
    anchors: list[Array] = field(default_factory=list)
    deviations: dict[str, Array] = field(default_factory=dict)
    has_walls: bool = False

    @property
    def guide(self) -> Guide:
        return Guide(self.start, self.shifts, self.scales, self.anchors, self.deviations, self.has_walls)

    def parameter(
        self, name: str, prior: Prior, coords: Mapping[str, Any] | None = None, *, is_scale: bool = False
    ) -> Array:
        """A variable with this prior, or a constant. ``coords`` of more than one label become its dimensions."""
        coords = {dim: labels for dim, labels in (coords or {}).items() if len(labels) > 1}
        self.model.add_coords({dim: labels for dim, labels in coords.items() if dim not in self.model.coords})
        self.priors[name] = prior
        if is_scale and not prior.is_fixed:
            self.scales.append(name)
        return pt.as_tensor(prior.to_pymc(name, dims=tuple(coords) or None))

    def custom(
        self,
        name: str,
        shape: tuple[int, ...],
        parameters: Mapping[str, Array],
        logp: Callable[..., Array],
        draw: Callable[..., np.ndarray],
        *,
        batched: bool = False,
        **options: Any,
    ) -> Array:
        """A variable with a density ``logp(value, **parameters)`` and a sampler ``draw(rng, **parameters)``.

        With ``batched``, the rows of the variable are independent, and each has a density of its own.
        The first parameter is a template of zeros that gives the shape. A process listed in :attr:`population`
        may be given a past value of itself there, and its ``draw`` must then start from that value's ``first`` row.
        """
        tensors = [pt.as_tensor(value).astype(float) for value in parameters.values()]
        signature = _signature(len(shape), [tensor.ndim for tensor in tensors], batched)

        def named(values: Sequence[Array]) -> dict[str, Array]:
            return dict(zip(parameters, values, strict=True))

        def random(
            template: np.ndarray, *values: np.ndarray, rng: np.random.Generator, size: Any
        ) -> np.ndarray:
            if template.any():
                return draw(rng, **named(values), first=template[0])
            return draw(rng, **named(values))

        return pm.CustomDist(
            name,
            np.zeros(shape),
            *tensors,
            logp=lambda value, _, *values: logp(value, **named(values)),
            random=random,
            signature=signature,
            **options,
        )

    def state(self, name: str, start: np.ndarray, *arguments: Any, **options: Any) -> Array:
        """A latent process, made as :meth:`custom` makes it, for which ``start`` is a plausible value."""
        self.states.append(name)
        self.start[name] = start
        # PyMC cannot copy or transform a model that has an initval.
        return self.custom(
            name, start.shape, *arguments, support_point=lambda *_: pt.as_tensor(start), **options
        )


def _signature(value_axes: int, parameter_axes: Sequence[int], batched: bool) -> str:
    """The axes that one density spans, as in ``(v0),(),(p1_0)->(v0)``: template, parameters and value."""

    def core(prefix: str, axes: int) -> str:
        spanned = axes - 1 if batched else axes
        return "(" + ",".join(f"{prefix}{axis}" for axis in range(spanned)) + ")"

    value = core("v", value_axes)
    parameters = [core(f"p{number}_", axes) for number, axes in enumerate(parameter_axes)]
    return f"{','.join([value, *parameters])}->{value}"


def normal_logp(errors: Array, sd: Array) -> Array:
    """The log density of each of ``errors`` under Normal(0, ``sd``)."""
    return -0.5 * (errors / sd) ** 2 - pt.log(sd) - 0.5 * np.log(2 * np.pi)


def around(values: np.ndarray, log_sd: float) -> Prior:
    """A diffuse lognormal prior at the geometric mean of some rough values."""
    return Prior("lognormal", {"median": np.exp(np.log(values).mean()), "log_sd": log_sd})
