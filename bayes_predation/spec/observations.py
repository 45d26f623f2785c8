"""How data are observed: yearly totals, catches, and numbers or proportions at age."""

from typing import Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Section
from bayes_predation.spec.document import Span
from bayes_predation.spec.groups import Groups, Multiplier
from bayes_predation.spec.prior_fields import CorrelationPrior, PositivePrior
from bayes_predation.spec.tables import TABLE_KEYS, NonNegativeTable, PositiveTable, with_options


class Observed(Section):
    """A section that may be written as its ``data`` alone."""

    @model_validator(mode="wrap")
    @classmethod
    def _data_alone(cls, given: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(given, cls):
            return given
        own_keys = cls.model_fields.keys() - {"ages"}  # an inline table has ages too
        if not (isinstance(given, dict) and own_keys & given.keys()):
            return handler({"data": given})
        # The table's own keys may stand beside the section's, as in {"data": frame, "column": "catch"}.
        of_table = (TABLE_KEYS - cls.model_fields.keys()) | ({"ages"} if "values" in given else set())
        table = {key: value for key, value in given.items() if key in of_table}
        if not table or not given.keys() & {"data", "file", "values"}:
            return handler(given)
        if "data" in given:
            table = with_options(given["data"], table)
        return handler({key: given[key] for key in given if key not in of_table} | {"data": table})


class Index(Observed):
    """A yearly index, with lognormal error."""

    data: NonNegativeTable
    """The index by year. Zeros are left out, and reported."""
    cv: NonNegativeTable | None = None
    """Its known coefficient of variation: one number, or one for each year."""
    sd: PositivePrior | None = None
    """The log-sd of its error, added in quadrature to any `cv`. With neither, it is estimated."""
    sd_group: str | None = Field(None, min_length=1)
    """A name for that sd, to share it with other sources."""
    relative_weight: PositiveTable | None = None
    """Divides each year's variance. A gap counts as 1."""
    known_variance: PositiveTable | None = None
    """The variance of the log, in the years for which it is known. There it replaces `cv` and `sd`."""


class Catch(Observed):
    """A yearly catch in weight: exact (`data` alone), noisy (with `cv` or `sd`), or within bounds."""

    data: NonNegativeTable | None = None
    """The catch by year. Zero means no fishing; a missing year means that the catch is unknown."""
    cv: NonNegativeTable | None = None
    """Its known coefficient of variation: one number, or one for each year."""
    sd: PositivePrior | None = None
    """The log-sd of its error, added in quadrature to any `cv`. With neither, it is 0.01: an exact catch."""
    lower: NonNegativeTable | None = None
    """The least that can have been caught, in place of `data`."""
    upper: NonNegativeTable | None = None
    """The most that can have been caught."""
    blur: float = Field(0.05, gt=0, le=1)
    """The log-sd that softens both bounds. Sharper edges make sampling slower."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        has_lower = self.lower is not None
        has_upper = self.upper is not None
        is_bounded = self.data is None
        if has_lower != is_bounded or has_upper != is_bounded:
            raise InputError("give either data, or both lower and upper.")
        if is_bounded and (self.cv is not None or self.sd is not None):
            raise InputError("bounds take no cv or sd. Remove it, or set blur.")
        return self


class AtAge(Observed):
    """Numbers or proportions at age."""

    data: NonNegativeTable
    """Numbers or proportions by year and age. Any cell may be missing."""
    likelihood: (
        Literal["lognormal", "multinomial", "dirichlet_multinomial", "logistic_normal", "continuation_ratio"]
        | None
    ) = None
    """`lognormal` fits the numbers, and the others the proportions. The default is `multinomial` with a
    `sample_size`, else `logistic_normal` beside a total, else `lognormal`."""
    ages: Span | None = None
    """The ages to use. The default is those that both the table and the model have."""
    plus_group: bool | None = None
    """Whether the last of those ages includes all older fish. By default it does for a catch or a predator,
    and for a survey if the table marks it, as in `5+`, or it is the model's own plus group."""
    sample_size: NonNegativeTable | None = None
    """The effective sample size by year, for the two multinomials. A year with none is left out."""
    cv: NonNegativeTable | None = None
    """For `lognormal`: the known coefficient of variation, by year or by year and age."""
    sd: PositivePrior | None = None
    """The sd of the logs or logits, added in quadrature to any `cv`. With neither, it is estimated."""
    sd_groups: Groups | None = None
    """Ages that share an sd, as in `[[1], [2, 9], [3, 4, 5]]`. Ages not listed form one more group."""
    relative_weight: PositiveTable | None = None
    """For `lognormal`: divides the variance of each year, or each year and age. A gap counts as 1."""
    known_variance: PositiveTable | None = None
    """For `lognormal`: the variance of the log, in the cells for which it is known. There it replaces `cv`
    and `sd`."""
    sd_multipliers: tuple[Multiplier, ...] | None = None
    """Factors on the estimated sd, for years and ages that are less sure than the rest. The multinomials have no
    sd, and take a `sample_size` by year instead."""
    variance_power: PositivePrior | None = None
    """For `lognormal`: the variance of the numbers rises as this power of what is expected. Without it the
    power is 2, a constant CV. With `variance_power_groups` the default is `lognormal(median=1.8, log_sd=0.25)`."""
    variance_power_groups: Groups | None = None
    """Ages that share such a power. Ages not listed have a constant CV."""
    sd_overlap: Literal["multiply", "override"] | None = None
    """For `lognormal`: what happens in a cell that several of these keys cover. By default their effects
    multiply. With `override`, as in SAM, a cell takes only the first that it has of `relative_weight`,
    `sd_multipliers` and `variance_power`."""
    correlation_form: Literal["independent", "ar1", "unstructured"] | None = None
    """For `lognormal`: how one year's errors correlate over age. With `ar1`, two ages correlate as the product
    of the correlations of the neighbours between them. The default is `independent`, or `ar1` if
    `correlation` or `correlation_groups` is given."""
    correlation: CorrelationPrior | None = None
    """For `ar1`, that of neighbouring ages: by default `beta(mean=0.5, sd=0.25)`. For `unstructured`, that of
    each pair of ages given all younger ones: by default `pert(-1, 0, 1)`."""
    correlation_groups: Groups | None = None
    """For `ar1`: ages that share their correlation with the next older age. Ages not listed form one more
    group."""
    outlier_share: float | None = Field(None, ge=0, lt=1)
    """For `lognormal`: the share of errors that come from Student's t with 3 degrees of freedom. As little as
    0.001 keeps one wild value from widening the sd of all."""
    dispersion: PositivePrior | None = None
    """For `dirichlet_multinomial`: the concentration per fish sampled. By default it is estimated."""
    zero_replacement: float | None = Field(None, gt=0)
    """What a zero counts as, in the table's unit, where logs are taken. By default zeros are left out
    there, and reported. The multinomials use zeros as they are."""
