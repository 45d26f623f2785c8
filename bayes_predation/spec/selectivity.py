"""How a fleet, survey or predator takes each age."""

from typing import Literal, Self

from pydantic import ModelWrapValidatorHandler, NonNegativeFloat, model_validator

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Section
from bayes_predation.spec.groups import Groups
from bayes_predation.spec.prior_fields import CorrelationPrior, PositivePrior, RealPrior, require_imperfect
from bayes_predation.spec.tables import NonNegativeTable

KEYS_OF_FORM = {
    "flat": set(),
    "given": {"values"},
    "by_age": {"flat_from", "groups", "fixed", "blocks"},
    "logistic": {"age_50", "width", "blocks"},
    "domed": {"age_50", "width", "falling_age_50", "falling_width", "blocks"},
    "log_linear": {"slope", "blocks"},
    "by_weight": {"exponent"},
    "drifting": {"flat_from", "groups", "fixed", "correlation", "correlation_form"},
}


class Selectivity(Section):
    """Selectivity at age. It may be written as its `form` alone."""

    form: Literal["flat", "given", "by_age", "logistic", "domed", "log_linear", "by_weight", "drifting"]
    """`drifting`, for fleets only, gives F at each age a random walk of its own, as SAM does. `by_weight`
    is for predators only."""
    values: NonNegativeTable | None = None
    """For `given`: the selectivity by age, or by year and age."""
    flat_from: int | None = None
    """For `by_age` and `drifting`: this age and all older ones are taken alike. The default is the last age
    but one. It is the last if `fixed` or `groups` is given, or if all ages taken would otherwise be alike."""
    groups: Groups | None = None
    """For `by_age` and `drifting`: ages that are taken alike, as in `[[1, 2], [6, 7]]`. Each age not listed
    stands alone. Drifting fleets whose groups have the same name have the same F there."""
    fixed: dict[int, NonNegativeFloat] | None = None
    """For `by_age`: ages with a known selectivity, as in `{ 1 = 0, 6 = 1 }`. Unless one of them is above zero,
    the oldest other age is 1. The rest are estimated. For `drifting`: the ages at which F is 0."""
    blocks: tuple[int, ...] | None = None
    """The years in which a new set of parameters starts."""
    age_50: RealPrior | None = None
    """For `logistic` and `domed`: the age half-way up. The default spans the ages."""
    width: PositivePrior | None = None
    """The years of age over which the logit rises by 1."""
    falling_age_50: RealPrior | None = None
    """For `domed`: the age half-way down."""
    falling_width: PositivePrior | None = None
    """The years of age over which the logit falls by 1."""
    slope: RealPrior | None = None
    """For `log_linear`: the change in log selectivity with each year of age."""
    exponent: RealPrior | None = None
    """For `by_weight`, which requires it: the power of the prey's mean weight that selectivity follows. Below 0,
    small fish are eaten most."""
    correlation: CorrelationPrior | None = None
    """For `drifting`: the correlation of the yearly steps in log F between neighbouring ages. The default is
    `beta(mean=0.7, sd=0.17)`, and with 0 the ages are independent."""
    correlation_form: Literal["ar1", "equal", "separable"] | None = None
    """For `drifting`. With `ar1`, the default, the correlation fades with the gap in age, and with `equal` it
    does not. With `separable`, the mean of log F and each age's departure from it are AR(1) in time, and
    `correlation` is the prior of those two autocorrelations."""

    @property
    def has_default_flat_from(self) -> bool:
        """Whether it is left to the package to say which ages are taken alike."""
        is_stated = self.flat_from is not None or self.groups is not None or bool(self.fixed)
        return self.form in ("by_age", "drifting") and not is_stated

    @model_validator(mode="wrap")
    @classmethod
    def _form_alone(cls, given: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        return handler({"form": given} if isinstance(given, str) else given)

    @model_validator(mode="after")
    def _keys_fit_the_form(self) -> Self:
        given = {key for key, value in self if value is not None} - {"form"}
        if unused := sorted(given - KEYS_OF_FORM[self.form]):
            raise InputError(f'the form "{self.form}" does not use {" or ".join(unused)}. Remove it.')
        if self.form == "given" and self.values is None:
            raise InputError('the form "given" needs values. Add them.')
        if self.form == "by_weight" and self.exponent is None:
            raise InputError(
                'the form "by_weight" needs an exponent. Add a number, such as -0.3, or a prior.'
            )
        if self.exponent is not None and abs(self.exponent.median) > 3:
            raise InputError(
                f"exponent: {self.exponent} would leave one age alone eaten. Give one from -3 to 3."
            )
        if self.form == "drifting" and any((self.fixed or {}).values()):
            raise InputError('fixed: a "drifting" selectivity can be fixed only at 0. Remove the other ages.')
        if self.form == "by_age" and isinstance(self.groups, dict):
            raise InputError(
                'groups: only "drifting" fleets share them by name. Write lists, as in [[1, 2], [6, 7]], '
                "or give a survey catchability_groups."
            )
        if self.correlation is not None:
            require_imperfect("correlation", self.correlation)
            if self.correlation_form == "equal" and self.correlation.support[0] < 0:
                raise InputError('correlation: with "equal" it cannot be below 0. Give a beta prior.')
        return self
