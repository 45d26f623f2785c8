"""Density dependence for a projection or a replay (Overholtz et al. 1991). Every parameter is a prior."""

from typing import Self

from pydantic import Field, model_validator

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Section
from bayes_predation.spec.prior_fields import PositivePrior, RealPrior


class Linear(Section):
    """`intercept + slope x`, kept within bounds."""

    intercept: RealPrior
    """The value at zero density."""
    slope: RealPrior
    """Per thousand fish, or per tonne of SSB. It is negative for compensation."""
    lower: float = Field(0, ge=0)
    """The least value."""
    upper: float | None = None
    """The greatest value. Maturity never passes 1."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.upper is not None and self.upper < self.lower:
            raise InputError("lower is above upper. Swap them.")
        return self


class Dome(Section):
    """Shepherd's curve, `slope x / (1 + (x / scale)^shape)`."""

    slope: PositivePrior
    """The slope at the origin."""
    scale: PositivePrior
    """The `x` at which density halves the value."""
    shape: PositivePrior
    """Above 1, the curve is domed."""

    @model_validator(mode="after")
    def _above_zero(self) -> Self:
        if min(self.slope.median, self.scale.median) <= 0:
            raise InputError("slope and scale must be above zero.")
        return self


class Compensation(Section):
    """Each mechanism is on if it is given."""

    first_weight: Linear | None = None
    """Weight at the first age, in kg, against that year class in thousands."""
    growth: dict[int, Linear] = Field({})
    """By age: the kg gained since the age before, against thousands of fish of every age but the first."""
    maturity: dict[int, Linear] = Field({})
    """By age: the share mature, against the year before's SSB in tonnes."""
    m2: dict[int, Dome] = Field({})
    """By age: M2 against that year class in thousands. It takes the place of the predators' M2 there."""
    recruitment: Dome | None = None
    """Median recruits in thousands against SSB in tonnes, in place of the fitted recruitment."""

    @model_validator(mode="after")
    def _maturity_is_a_share(self) -> Self:
        for age, line in self.maturity.items():
            if max(line.lower, line.upper or 0) > 1:
                raise InputError(f"maturity.{age}: its bounds are shares. Write 0.5 for 50%.")
        return self
