"""Maps from the real line under which bounded priors are closer to normal than under PyMC's own.

A logit or log gives a uniform or a truncated normal an exponential tail, which NUTS is slow to explore.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.sampler.tape.recorder import Recorder
from bayes_predation.sampler.tape.tracing import Tracer


@dataclass(frozen=True)
class Probit:
    """Makes a uniform exactly standard normal."""

    lower: Array
    upper: Array

    def backward(self, free: Array, *_: Any) -> Array:
        return self.lower + (self.upper - self.lower) * 0.5 * pt.erfc(-free / np.sqrt(2))

    def forward(self, value: Array, *_: Any) -> Array:
        return -np.sqrt(2) * pt.erfcinv(2 * (value - self.lower) / (self.upper - self.lower))

    def log_jac_det(self, free: Array, *_: Any) -> Array:
        return pt.log((self.upper - self.lower) / np.sqrt(2 * np.pi)) - 0.5 * free**2


@dataclass(frozen=True)
class Softplus:
    """A straight line that bends, within about ``width`` of each bound, so as never to cross it."""

    lower: Array
    upper: Array | None
    width: Array

    def backward(self, free: Array, *_: Any) -> Array:
        rise = pt.softplus(free) - (0.0 if self.upper is None else pt.softplus(free - self._span))
        return self.lower + self.width * rise

    def forward(self, value: Array, *_: Any) -> Array:
        rise = (value - self.lower) / self.width
        return rise + pt.log1mexp(-rise) - (0.0 if self.upper is None else pt.log1mexp(rise - self._span))

    def log_jac_det(self, free: Array, *_: Any) -> Array:
        slope = pt.log(pt.abs(self.width)) + free - pt.softplus(free)
        return (
            slope if self.upper is None else slope + pt.log1mexp(-self._span) - pt.softplus(free - self._span)
        )

    @property
    def _span(self) -> Array:
        return (self.upper - self.lower) / self.width


def better_transform(rv: Any) -> Probit | Softplus | None:
    """For the families that have one. Bounds must be constants, as those of a prior are."""
    op = rv.owner.op
    if op.name == "uniform":
        return Probit(*op.dist_params(rv.owner))
    if op.name == "truncated_normal":
        _, sd, *bounds = op.dist_params(rv.owner)
        lower, upper = (
            bound if np.isfinite(np.asarray(Tracer(Recorder(0))(bound))).all() else None for bound in bounds
        )
        if lower is None:  # the same curve, running down from the upper bound
            return Softplus(upper, None, -sd / 2)
        return Softplus(lower, upper, sd / 2)
    return None
