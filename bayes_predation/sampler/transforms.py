"""Maps from the real line under which bounded priors are closer to normal than under PyMC's own.

A logit or log gives a uniform or a truncated normal an exponential tail, which NUTS is slow to explore.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from bayes_predation.common.arrays import Array
from bayes_predation.sampler.tape.recorder import Recorder
from bayes_predation.sampler.tape.tracing import Tracer


@dataclass(frozen=True)
class Probit:
    """Makes a uniform exactly standard normal."""

    lower: Array
    upper: Array

    def backward(self, free: Array, *_: TensorVariable) -> Array:
        return self.lower + (self.upper - self.lower) * 0.5 * pt.erfc(-free / np.sqrt(2))

    def forward(self, value: Array, *_: TensorVariable) -> Array:
        return -np.sqrt(2) * pt.erfcinv(2 * (value - self.lower) / (self.upper - self.lower))

    def log_jac_det(self, free: Array, *_: TensorVariable) -> Array:
        return pt.log((self.upper - self.lower) / np.sqrt(2 * np.pi)) - 0.5 * free**2


@dataclass(frozen=True)
class Softplus:
    """A straight line that bends, within about ``width`` of each bound, so as never to cross it."""

    lower: Array
    upper: Array | None
    width: Array

    def backward(self, free: Array, *_: TensorVariable) -> Array:
        rise = pt.softplus(free) - (0.0 if self.upper is None else pt.softplus(free - self._span))
        return self.lower + self.width * rise

    def forward(self, value: Array, *_: TensorVariable) -> Array:
        rise = (value - self.lower) / self.width
        return rise + pt.log1mexp(-rise) - (0.0 if self.upper is None else pt.log1mexp(rise - self._span))

    def log_jac_det(self, free: Array, *_: TensorVariable) -> Array:
        slope = pt.log(pt.abs(self.width)) + free - pt.softplus(free)
        return (
            slope if self.upper is None else slope + pt.log1mexp(-self._span) - pt.softplus(free - self._span)
        )

    @property
    def _span(self) -> Array:
        return (self.upper - self.lower) / self.width


def better_transform(rv: TensorVariable, transform: Transform | None) -> Probit | Softplus | None:
    """What may stand in for a variable's ``transform``, for the families that have one.

    Only PyMC's default is replaced. Any other may narrow the support, as ``ordered`` does.
    """
    op = rv.owner.op
    family = getattr(op, "name", None)
    if family not in ("uniform", "truncated_normal") or not _is_default(rv, transform):
        return None
    if family == "uniform":
        return Probit(*op.dist_params(rv.owner))
    _, sd, lower, upper = op.dist_params(rv.owner)
    try:
        has_lower = np.isfinite(np.asarray(Tracer(Recorder(0))(lower)))
        has_upper = np.isfinite(np.asarray(Tracer(Recorder(0))(upper)))
    except NotImplementedError:  # a bound is itself random
        return None
    if has_lower.all() and has_upper.all():
        return Softplus(lower, upper, sd / 2)
    if has_lower.all() and not has_upper.any():
        return Softplus(lower, None, sd / 2)
    if has_upper.all() and not has_lower.any():  # the same curve, running down from the upper bound
        return Softplus(upper, None, -sd / 2)
    return None


def _is_default(rv: TensorVariable, transform: Transform | None) -> bool:
    """Whether it is an interval between the distribution's own bounds, which are its last two parameters."""
    if transform is None or type(transform) is not Interval:
        return False
    bounds = rv.owner.op.dist_params(rv.owner)[-2:]
    return all(
        edge is own or (_is_infinite(edge) and _is_infinite(own))
        for edge, own in zip(transform.args_fn(*rv.owner.inputs), bounds, strict=True)
    )


def _is_infinite(bound: Array | None) -> bool:
    if bound is None:
        return True
    try:
        return bool(np.isinf(np.asarray(Tracer(Recorder(0))(pt.as_tensor(bound)))).all())
    except NotImplementedError:
        return False


def with_both_bounds(transform: Any) -> Any:
    """An interval whose missing bound is written out as infinite. Any other transform is left as it is.

    Only when it has both bounds does PyMC's interval allow for cells of an array in which one is infinite.
    """
    if transform is None or type(transform) is not Interval:
        return transform

    def bounds(*inputs: Any) -> tuple[Array, Array]:
        lower, upper = transform.args_fn(*inputs)
        return -np.inf if lower is None else lower, np.inf if upper is None else upper

    return Interval(bounds_fn=bounds)
