"""How a predator's consumption becomes predation mortality, in any model."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayes_predation.common.errors import InputError, located
from bayes_predation.common.text import listed
from bayes_predation.priors import Prior
from bayes_predation.spec.document import Document, Span
from bayes_predation.spec.feeding import Feeding
from bayes_predation.spec.inputs import Input
from bayes_predation.spec.prior_fields import CorrelationPrior, PositivePrior, RealPrior, default_prior

Process = Literal["feeding", "random_walk", "ar1"]
FEEDING_KEYS = ("diet_response", "diet_years", "diet_biomass", "diet_scatter", "appetite_sd")
WALK_KEYS = ("process_sd", "m2_level", "functional_response")
DEFAULTS = {
    "diet_response": default_prior("pert(0, 1, 2)"),
    "diet_scatter": default_prior("lognormal(median=0.3, log_sd=0.7)"),
    "appetite_sd": default_prior(0.1),
    "process_sd": default_prior("lognormal(median=0.2, log_sd=0.5)"),
    "m2_level": default_prior("lognormal(median=0.05, log_sd=10)"),
}
"""A stored fit does not write these out, since naming one chooses a process. To change one takes a new format."""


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

    process: Process | None = None
    """What moves M2. With `feeding` it is the rate at which the predator eats what its inputs and the stock's
    size call for. With `random_walk` or `ar1`, log M2 has a smooth course of its own, which acts as a second prior
    on consumption. The default is `feeding`; it is `random_walk` in format 1, and beside a key that only a walk
    has."""
    tau: PositivePrior = default_prior(0.25)
    """The log-sd between the tonnes eaten in the model and those that the inputs give."""
    autocorrelation: CorrelationPrior | None = None
    """For `feeding`, that of those errors from year to year, by default 0. For `ar1`, that of log M2, by default
    `beta(mean=0.6, sd=0.2)`."""
    diet_response: RealPrior | None = None
    """For `feeding`: the power of the stock's biomass that its odds in the diet follow. At 0 the diet is fixed, 1
    is Holling's type II and 2 his type III. The default is `pert(0, 1, 2)`."""
    diet_years: Span | None = None
    """For `feeding`: the first and last year in which diets were sampled. `diet_share` holds at the stock's
    geometric mean biomass in them. The default is the years of its table, or all years."""
    diet_biomass: PositivePrior | None = None
    """For `feeding`, in place of `diet_years`: the biomass at which `diet_share` holds, in tonnes on 1 January,
    weighted by the predator's selectivity."""
    diet_scatter: PositivePrior | None = None
    """For `feeding`, with diets from several periods: the sd of one year's log odds around the response curve. The
    default is `lognormal(median=0.3, log_sd=0.7)`."""
    appetite_sd: PositivePrior | None = None
    """For `feeding`, in years with no inputs: the sd of the yearly steps in the log of the predator's appetite. The
    default is 0.1."""
    process_sd: PositivePrior | None = None
    """For `random_walk` and `ar1`: the sd of the steps in log M2. The default is
    `lognormal(median=0.2, log_sd=0.5)`."""
    m2_level: PositivePrior | None = None
    """Where a `random_walk` starts, or the median of an `ar1`. The default is `lognormal(median=0.05, log_sd=10)`.
    Keep it diffuse, or it becomes another prior on consumption."""

    @field_validator("diet_response")
    @classmethod
    def _not_negative(cls, response: Prior | None) -> Prior | None:
        if response is not None and response.family != "normal" and response.support[0] < 0:
            raise InputError(
                f"{response} is below 0, so predators would seek the stock out as it grew scarce. Give 0 for a "
                'fixed diet, or a prior such as "pert(0, 1, 2)".'
            )
        return response and response.within(0)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        feeding = self._named(FEEDING_KEYS)
        walk = self._named(WALK_KEYS)
        if walk and (feeding or self.process == "feeding"):
            other = f"{feeding[0]} belongs to" if feeding else "the process is"
            raise InputError(
                f'{walk[0]} belongs to "random_walk" and "ar1", but {other} "feeding". Remove one.'
            )
        if feeding and self.process not in (None, "feeding"):
            raise InputError(
                f'{feeding[0]} belongs to "feeding", but the process is "{self.process}". Remove one.'
            )
        if self.diet_years is not None and self.diet_biomass is not None:
            raise InputError("diet_years and diet_biomass both say where the diet share holds. Keep one.")
        if self.autocorrelation is not None and abs(self.autocorrelation.median) >= 1:
            raise InputError('the autocorrelation must lie inside (-1, 1). For 1, use "random_walk".')
        for key in ("process_sd", "m2_level", "tau", "diet_biomass", "diet_scatter", "appetite_sd"):
            if self._named([key]) and getattr(self, key).median <= 0:
                mend = "Give it in tonnes." if key == "diet_biomass" else "For almost none, write 0.01."
                raise InputError(f"{key} must be above zero. {mend}")
        return self

    def _named(self, keys: Sequence[str]) -> list[str]:
        return [key for key in keys if getattr(self, key, None) is not None]

    def prior(self, key: str) -> Prior:
        """A key's prior, or its default."""
        return getattr(self, key) or DEFAULTS[key]

    def process_in(self, file: Document) -> Process:
        """Its process, given the file that it stands in."""
        return self.process or ("random_walk" if file.format == 1 or self._named(WALK_KEYS) else "feeding")

    def require_fitting(self, file: Document) -> None:
        """Refuse the keys that do not suit that file."""
        process = self.process_in(file)
        if process == "random_walk" and self.autocorrelation is not None:
            raise InputError('a random walk has no autocorrelation. Remove it, or set process = "ar1".')
        if process != "feeding" and (named := self._named(FEEDING_KEYS)):
            raise InputError(
                f'{named[0]} belongs to "feeding", but in format 1 the process is "random_walk". Write '
                'format = 2 at the top of the file, or process = "feeding" here.'
            )
        if self.diet_years and not file.years[0] <= self.diet_years[0] <= self.diet_years[1] <= file.years[1]:
            raise InputError(
                f"diet_years: {list(self.diet_years)} is not within the model's years, {list(file.years)}. "
                "Narrow it, or give the biomass of those years as diet_biomass."
            )


def require_fitting(predators: Mapping[str, Predation], file: Document) -> None:
    for name, predator in predators.items():
        with located(f"predators.{name}"):
            predator.require_fitting(file)


def feeders(file: Any) -> dict[str, Predation]:
    """The predators that follow the feeding model."""
    return {name: one for name, one in file.predators.items() if one.process_in(file) == "feeding"}


def walk_notice(file: Any) -> str:
    """One sentence on what a walk in M2 assumes, or nothing if no predator has one."""
    walking = [name for name in file.predators if name not in feeders(file)]
    if not walking:
        return ""
    unnamed = [name for name in walking if file.predators[name].process is None]
    mend = "write format = 2" if file.format == 1 and unnamed else 'set process = "feeding"'
    own = [key for key in WALK_KEYS if any(file.predators[name]._named([key]) for name in walking)]
    own += ["process"] if file.format == 1 and unnamed and unnamed != walking else []
    return (
        f"M2 from {listed(walking)} is assumed to follow a smooth walk of its own, which acts as a second prior "
        f"on consumption, and diets are assumed not to answer to the stock; to use the feeding model, {mend}"
        + (f" and remove {listed(own)}." if own else ".")
    )


def without_walk_defaults(keys: dict[str, object]) -> dict[str, object]:
    """A stored format 1 assessment, less the defaults written out in it, which would tie it to the walk."""
    if keys.get("format") != 1 or not isinstance(predators := keys.get("predators"), dict):
        return keys
    defaults = {"process": "random_walk"} | {key: str(DEFAULTS[key]) for key in ("process_sd", "m2_level")}
    return keys | {
        "predators": {
            name: {key: value for key, value in own.items() if key not in defaults or value != defaults[key]}
            if isinstance(own, dict)
            else own
            for name, own in predators.items()
        }
    }
