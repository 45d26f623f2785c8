"""How a predator's consumption becomes predation mortality, in any model."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bayes_predation.common.errors import InputError
from bayes_predation.spec.document import Document
from bayes_predation.spec.feeding import Feeding
from bayes_predation.spec.inputs import Input
from bayes_predation.spec.prior_fields import CorrelationPrior, PositivePrior, default_prior


class WithPredators(Document):
    """The keys of any file that has predators."""

    priors: dict[str, Input] = Field({})
    """Priors that several levels or predators share, as `"priors.NAME"`."""
    independent: bool = False
    """Whether every input of consumption is drawn afresh for each year and level, as Van Beveren et al. (2024)
    draw them. Errors then average away, so intervals are much narrower."""


class ConsumptionOnly(WithPredators):
    """Predators with no stock, for estimating consumption alone."""

    model: Literal["consumption"] = "consumption"
    """Which model the file is for."""
    predators: dict[str, Feeding] = Field(min_length=1)
    """The predator groups, by name."""


class Predation(Feeding):
    """A predator whose M2 is a latent process, tied to what it eats."""

    process: Literal["random_walk", "ar1"] = "random_walk"
    """How log M2 moves from one step to the next."""
    process_sd: PositivePrior = default_prior("lognormal(median=0.2, log_sd=0.5)")
    """The sd of those steps."""
    autocorrelation: CorrelationPrior | None = None
    """For `ar1`. The default is `beta(mean=0.6, sd=0.2)`; 0 makes each year independent."""
    m2_level: PositivePrior = default_prior("lognormal(median=0.05, log_sd=10)")
    """Where a random walk starts, or the median of an AR(1). Keep it diffuse, or it becomes a second prior on
    consumption."""
    tau: PositivePrior = default_prior(0.25)
    """The log-sd between the tonnes eaten in the model and those that the inputs give."""

    @model_validator(mode="after")
    def _process_is_complete(self) -> Self:
        if self.autocorrelation is not None and self.process != "ar1":
            raise InputError('a random walk has no autocorrelation. Remove it, or set process = "ar1".')
        if self.autocorrelation is not None and abs(self.autocorrelation.median) >= 1:
            raise InputError('an AR(1) needs an autocorrelation inside (-1, 1). For 1, use "random_walk".')
        for key in ("process_sd", "m2_level", "tau"):
            if getattr(self, key).median <= 0:
                raise InputError(f"{key} must be above zero. For almost none, write 0.01.")
        return self
