"""Stock-recruit curves. Recruits are in thousands and spawning biomass is in tonnes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_predation.common.arrays import Array, namespace

CURVES = ("beverton_holt", "ricker", "shepherd")


def log_ricker(slope: Array, scale: Array, ssb: Array) -> Array:
    """The log of ``slope S exp(-S / scale)``."""
    xp = namespace(slope, scale, ssb)
    return xp.log(slope) + xp.log(ssb) - ssb / scale


def log_shepherd(slope: Array, scale: Array, shape: Array, ssb: Array) -> Array:
    """The log of ``slope S / (1 + (S / scale)^shape)`` (Shepherd 1982). A ``shape`` of 1 is Beverton and Holt's."""
    xp = namespace(slope, scale, shape, ssb)
    return xp.log(slope) + xp.log(ssb) - xp.log1p(xp.power(ssb / scale, shape))


def log_hockey_stick(slope: Array, scale: Array, ssb: Array) -> Array:
    """The log of ``slope min(S, scale)``."""
    xp = namespace(slope, scale, ssb)
    return xp.log(slope * xp.minimum(ssb, scale))


@dataclass(frozen=True)
class Curve:
    """Median recruitment, in one of the forms above."""

    form: str
    slope: Array
    scale: Array
    shape: Array = 1.0

    @classmethod
    def from_steepness(
        cls, form: str, steepness: Array, unfished: Array, ssb_per_recruit: Array, shape: Array = 1.0
    ) -> "Curve":
        """The curve through ``unfished`` recruits at ``ssb_per_recruit``.

        Shepherd's takes the slope at the origin that Beverton and Holt's has at this steepness.
        """
        unfished_ssb = unfished * ssb_per_recruit
        if form == "ricker":
            log_compensation = 1.25 * namespace(steepness).log(5 * steepness)
            compensation = namespace(steepness).exp(log_compensation)
            return cls(form, compensation / ssb_per_recruit, unfished_ssb / log_compensation)
        compensation = 4 * steepness / (1 - steepness)
        return cls(
            form, compensation / ssb_per_recruit, unfished_ssb / (compensation - 1) ** (1 / shape), shape
        )

    def log_recruits(self, ssb: Array) -> Array:
        if self.form == "ricker":
            return log_ricker(self.slope, self.scale, ssb)
        return log_shepherd(self.slope, self.scale, self.shape, ssb)

    def take(self, draws: np.ndarray | slice) -> Self:
        """Some of its draws."""
        slope, scale, shape = np.broadcast_arrays(self.slope, self.scale, self.shape)
        return type(self)(self.form, slope[draws], scale[draws], shape[draws])

    def elasticity(self, ssb: Array) -> Array:
        """The slope of log recruitment in log SSB."""
        crowding = ssb / self.scale
        return 1 - (crowding if self.form == "ricker" else self.shape * (1 - 1 / (1 + crowding**self.shape)))

    def equilibrium_ssb(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        """Where the stock replaces itself exactly; 0 where it cannot."""
        compensation = np.maximum(self.slope * ssb_per_recruit, 1.0)
        crowding = np.log(compensation) if self.form == "ricker" else (compensation - 1) ** (1 / self.shape)
        return self.scale * crowding
