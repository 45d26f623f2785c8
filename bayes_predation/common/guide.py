"""What a model tells the sampler about itself. None of it but ``holds_scales`` changes the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_predation.common.arrays import Array


@dataclass(frozen=True)
class Guide:
    start: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Rough values, from the data, for some free variables. The others start in the middle of their prior."""

    shifts: Mapping[str, Array] = field(default_factory=dict)
    """Free variables to sample as deviations from an expression, which must not depend on them in turn."""

    scales: Sequence[str] = ()
    """Standard deviations that govern how widely other variables spread, and so make a funnel."""

    anchors: Sequence[Array] = ()
    """Expressions of unbounded free variables that their shifts leave unchanged, such as a mean under a shift
    that has none. They can be read off the deviations, so any shift may depend on them."""

    deviations: Mapping[str, Array] = field(default_factory=dict)
    """For a shifted variable with no start, a symbol for its deviation. Any shift but its own may depend on it."""

    has_walls: bool = False
    """Whether the density is known to fall steeply in places that warm-up may not reach."""

    holds_scales: bool = False
    """For the Laplace approximation: whether the scales stay at their start, as an update of an earlier fit may."""
