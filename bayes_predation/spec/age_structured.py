"""The assessment file of the age-structured model."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.names import spelt
from bayes_predation.priors import Prior
from bayes_predation.spec.advice import ReferencePointSettings
from bayes_predation.spec.base import Section, UnitsSection, context_of, written
from bayes_predation.spec.document import Span, require_distinct
from bayes_predation.spec.groups import Groups, Multiplier
from bayes_predation.spec.observations import AtAge, Catch, Index
from bayes_predation.spec.predation import Predation, WithPredators, require_fitting
from bayes_predation.spec.prior_fields import (
    CorrelationPrior,
    PositivePrior,
    default_prior,
    require_imperfect,
)
from bayes_predation.spec.review import ReviewSettings
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.tables import NonNegativeTable, PositiveTable, ShareTable, YearAgeTable


def _read_mortality(given: object, info: ValidationInfo) -> Prior | YearAgeTable:
    is_distribution = isinstance(given, str) and re.fullmatch(r"\s*\w+\s*\(.*\)\s*", given)
    kind = PositivePrior if isinstance(given, Prior) or is_distribution else NonNegativeTable
    return TypeAdapter[Prior | YearAgeTable](kind).validate_python(given, context=info.context)


def _write_mortality(value: Any) -> Any:
    return str(value) if isinstance(value, Prior) else value.to_json()


Mortality = Annotated[Any, PlainValidator(_read_mortality), PlainSerializer(_write_mortality)]

MID_YEAR = "mid_year"


def _read_prey_weight(given: object, info: ValidationInfo) -> str | YearAgeTable:
    if isinstance(given, str) and spelt(given, [MID_YEAR]) == MID_YEAR:
        is_file = any((folder / given).is_file() for folder in context_of(info).folders)
        if not is_file:
            return MID_YEAR
    return TypeAdapter(NonNegativeTable).validate_python(given, context=info.context)


def _write_prey_weight(value: Any) -> Any:
    return value if isinstance(value, str) else value.to_json()


PreyWeight = Annotated[Any, PlainValidator(_read_prey_weight), PlainSerializer(_write_prey_weight)]


class Units(UnitsSection):
    """The units of the tables. Results are always in thousands of fish and tonnes."""

    numbers: Literal["individuals", "thousands", "millions", "billions"]
    """Of catch at age."""
    weight: Literal["g", "kg"]
    """Of one fish."""
    catch: Literal["kg", "t", "kt"] = "t"
    """Of total catch."""
    cross_check: bool = True
    """Whether to refuse a catch at age that is far from the total catch, or a consumption that is far from the
    stock's size, as a slip of units. With `false` they only draw a warning."""


class StockBiology(Section):
    """The stock's biology."""

    weight: NonNegativeTable
    """Mean weight by year and age, at spawning."""
    weight_jan1: NonNegativeTable | None = None
    """Mean weight on 1 January, for `biomass` and `ssb_jan1`. The default is `weight`."""
    maturity: ShareTable
    """The share that is mature, by year and age."""
    natural_mortality: Mortality | None = None
    """Total M, predation included, for an assessment with no predators: a number, a table or a prior."""
    residual_mortality: Mortality | None = None
    """M1, the natural mortality that the listed predators do not cause: a number, a table or a prior."""
    mortality_multiplier: PositivePrior = default_prior(1)
    """Scales M or M1, so that a table by age and year can have an uncertain level."""
    f_before_spawning: ShareTable = written(0)
    """The share of the year's F that comes before spawning."""
    m_before_spawning: ShareTable = written(0)
    """The share of the year's M1 and M2 that comes before spawning."""
    plus_group: bool = True
    """Whether the last age includes all older fish."""
    fbar_ages: Span | None = None
    """The ages over which F and M2 are averaged. The default is the ages that make the middle 80% of the
    catch in weight."""
    process_sd: PositivePrior = default_prior("lognormal(median=0.2, log_sd=0.5)")
    """The log-sd of process error in survival. With 0, cohorts decline by exactly Z."""
    process_sd_groups: Groups | None = None
    """Ages that share that sd, by the age that the fish survive to. Ages not listed form one more group."""
    process_age_correlation: CorrelationPrior = default_prior(0)
    """The correlation of those errors between neighbouring ages. To estimate it, write `"pert(-1, 0, 1)"`."""
    process_year_correlation: CorrelationPrior = default_prior(0)
    """Their correlation between successive years, at one age."""
    initial_numbers: PositivePrior | None = None
    """A lognormal for the size, in thousands at recruitment, of each cohort present in the first year. The
    default has a median from a rough cohort analysis, and a log-sd of 3."""

    @model_validator(mode="after")
    def _one_mortality(self) -> Self:
        if (self.natural_mortality is None) == (self.residual_mortality is None):
            raise InputError(
                "give exactly one of natural_mortality (total M, with no predators) and residual_mortality (M1)."
            )
        prior = self.initial_numbers
        if prior is not None and (prior.family != "lognormal" or prior.is_fixed):
            raise InputError('initial_numbers must be as in "lognormal(median=100000, log_sd=2)".')
        for key in ("process_age_correlation", "process_year_correlation"):
            require_imperfect(key, getattr(self, key))
        shaping = (self.process_age_correlation, self.process_year_correlation)
        if self.process_sd.median == 0 and (self.process_sd_groups or any(str(p) != "0" for p in shaping)):
            raise InputError(
                "process_sd is 0, so survival has no errors to group or correlate. Raise it, or remove those keys."
            )
        return self

    @property
    def mortality_key(self) -> str:
        """Whichever of the two kinds of natural mortality is given."""
        return "natural_mortality" if self.residual_mortality is None else "residual_mortality"


class Recruitment(Section):
    """Recruitment at the first age, lognormal around a median."""

    model: Literal["beverton_holt", "ricker", "shepherd", "mean", "random_walk"] = "beverton_holt"
    """What sets that median. The three curves use SSB as many years before as the first age."""
    level: PositivePrior | None = None
    """In thousands: unfished recruitment for a curve, the median for `mean`, or the start of a `random_walk`.
    The default is lognormal, with a median from a rough cohort analysis and a log-sd of 2."""
    steepness: PositivePrior | None = None
    """The share of unfished recruitment left at 20% of unfished SSB, at mean biology and with no M2. The
    default is `uniform(0.2, 1)`, or `uniform(0.2, 5)` for `ricker`. `shepherd` takes the slope at the origin
    that `beverton_holt` has at this steepness."""
    shape: PositivePrior | None = None
    """For `shepherd`: 1 is Beverton-Holt, and more is domed. The default is
    `lognormal(median=1.2, log_sd=0.3)`."""
    sd: PositivePrior = default_prior("lognormal(median=0.6, log_sd=0.5)")
    """The log-sd around the median."""
    sd_group: str | None = Field(None, min_length=1)
    """A name for that sd, to share it with a group of `stock.process_sd_groups`."""
    autocorrelation: CorrelationPrior = default_prior(0)
    """The correlation of successive years' errors. To estimate it, write `"pert(-1, 0, 1)"`."""

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        require_imperfect("autocorrelation", self.autocorrelation)
        if self.shape is not None and self.model != "shepherd":
            raise InputError(f'"{self.model}" has no shape. Remove it, or set model = "shepherd".')
        if self.sd.median <= 0:
            raise InputError("sd must be above zero. For almost none, write 0.01.")
        if self.steepness is not None:
            if self.model in ("mean", "random_walk"):
                raise InputError(f'"{self.model}" has no steepness. Remove it, or choose a curve.')
            least, most = self.steepness.support
            top = float("inf") if self.model == "ricker" else 1
            if least < 0.2 or most > top or not 0.2 < self.steepness.median < top:
                raise InputError(f'steepness must lie between 0.2 and {top}, as in "pert(0.2, 0.7, 1)".')
        return self


class Fleet(Section):
    """A fishery. It needs `catch`, `catch_at_age` or both."""

    catch: Catch | None = None
    """Total catch. If `catch_at_age` is fitted as proportions, the default is its sum of products."""
    catch_at_age: AtAge | None = None
    """Numbers or proportions caught at age, dead discards included."""
    weight: NonNegativeTable | None = None
    """Mean weight in the catch. The default is the stock's, which also serves years with no catch data."""
    landed_fraction: ShareTable | None = None
    """The share of the fish caught that is landed, by year and age. With it, results and advice give landings
    and discards too."""
    landings_weight: NonNegativeTable | None = None
    """Mean weight of the fish landed. The default is `weight`."""
    discards_weight: NonNegativeTable | None = None
    """Mean weight of the fish discarded. The default is `weight`."""
    catch_multipliers: tuple[Multiplier, ...] = ()
    """The true catch over the reported one, in years when reports are doubted, as in
    `[{ years = [1993, 2005], each_year = true }]`."""
    selectivity: Selectivity = written("by_age")
    """How F varies with age."""
    process_sd: PositivePrior = default_prior("lognormal(median=0.25, log_sd=0.6)")
    """The sd of the yearly steps in log F."""
    process_sd_groups: Groups | None = None
    """For a `drifting` selectivity: ages that share that sd. Ages not listed form one more group."""
    initial_f: PositivePrior = default_prior("lognormal(median=0.2, log_sd=2)")
    """The F at which the random walk in log F starts."""

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if self.catch is None and self.catch_at_age is None:
            raise InputError("a fleet needs catch or catch_at_age. Add one.")
        if self.process_sd.median <= 0 or self.initial_f.median <= 0:
            raise InputError("process_sd and initial_f must be above zero. For almost none, write 0.01.")
        if self.landed_fraction is None and (self.landings_weight or self.discards_weight):
            raise InputError("landings_weight and discards_weight need landed_fraction. Add it.")
        walks = self.selectivity.form == "drifting" and self.selectivity.correlation_form != "separable"
        if self.process_sd_groups is not None and not walks:
            raise InputError(
                'process_sd_groups needs a random walk at each age. Remove it, or set selectivity = "drifting".'
            )
        return self


OF_THE_FISHERY = ("catch", "landings", "fishable_biomass", "fbar")
"""The measures of an index that depend on F."""


class Survey(Section):
    """A survey: numbers at age, a yearly total, or a total with proportions at age."""

    index: Index | None = None
    """The yearly total."""
    measures: (
        Literal["numbers", "biomass", "ssb", "eggs", "catch", "landings", "fishable_biomass", "fbar"] | None
    ) = None
    """What `index` is proportional to. Required with it. `fishable_biomass` is the biomass at mid-year, with
    each age weighted by its share of the sum of F."""
    at_age: AtAge | None = None
    """Numbers or proportions at age."""
    ages: Span | None = None
    """The ages that the survey sees. The default is those of `at_age`, or all."""
    timing: float | None = Field(None, ge=0, le=1)
    """The share of the year gone at the survey. The default is a Lowestoft file's own, or spawning time for
    `ssb` and `eggs`."""
    selectivity: Selectivity | None = None
    """The default is `by_age` with `at_age`, and `flat` without it or with `catchability_groups`."""
    catchability: PositivePrior | None = None
    """The index per thousand fish, per tonne or per thousand eggs, where selectivity is 1. A number makes the
    survey absolute. The default is lognormal, with a median from a rough cohort analysis and a log-sd of 3."""
    catchability_blocks: tuple[int, ...] = ()
    """The years in which a new catchability starts."""
    catchability_groups: Groups | None = None
    """Ages that share a catchability, in place of one catchability times a selectivity. Ages not listed form
    one more group."""
    catchability_drift: PositivePrior | None = None
    """Makes log catchability a random walk from the survey's first year, with steps of this sd, as in
    `"lognormal(median=0.05, log_sd=0.5)"`."""
    catchability_power: PositivePrior | None = None
    """The survey rises as this power of the stock. Without it the power is 1. With `catchability_power_groups`
    the default is `lognormal(median=1, log_sd=0.4)`."""
    catchability_power_groups: Groups | None = None
    """For `lognormal` numbers at age: ages that share such a power. Ages not listed have a power of 1."""
    weight: NonNegativeTable | None = None
    """For `biomass` and `ssb`: mean weight in the survey. The default is the stock's."""
    fecundity: NonNegativeTable | None = None
    """For `eggs`: eggs per mature female, by year and age."""
    proportion_female: ShareTable | None = None
    """For `eggs`. The default is 0.5."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.index is None and self.at_age is None:
            raise InputError("a survey needs index or at_age. Add one.")
        if self.index is not None and self.measures is None:
            raise InputError('say what the index is of: measures = "numbers", "biomass", "ssb" or "eggs".')
        if self.index is None and self.measures not in (None, "numbers"):
            raise InputError(
                "at_age is in numbers, and measures describes index. Remove it, or add an index."
            )
        if (self.measures == "eggs") != (self.fecundity is not None):
            raise InputError('measures = "eggs" and fecundity go together. Give both, or neither.')
        if self.proportion_female is not None and self.measures != "eggs":
            raise InputError('only measures = "eggs" uses proportion_female. Remove it.')
        if self.weight is not None and self.measures not in ("biomass", "ssb"):
            raise InputError('only measures = "biomass" or "ssb" uses weight. Remove it.')
        if self.measures in OF_THE_FISHERY and (self.at_age is not None or self.timing is not None):
            raise InputError(f'measures = "{self.measures}" takes no at_age or timing. Remove it.')
        if self.catchability_groups is not None:
            if self.catchability_blocks:
                raise InputError(
                    "catchability_groups and catchability_blocks do not go together. Make each block a survey."
                )
            if self.selectivity is not None and self.selectivity.form not in ("flat", "given"):
                raise InputError("catchability_groups stands in for an estimated selectivity. Remove one.")
        if self.catchability_power_groups is not None and self.index is not None:
            raise InputError(
                "an index has one power. Replace catchability_power_groups with catchability_power."
            )
        if self.catchability_drift is not None and self.catchability_drift.median <= 0:
            raise InputError("catchability_drift must be above zero. For none, remove it.")
        return self


class FunctionalResponse(Section):
    """Makes M2 depend on the stock's biomass on 1 January. The latent process then varies around it."""

    form: Literal["holling_1", "holling_2", "holling_3"]
    """Consumption rises with biomass in proportion (1), to a ceiling (2), or along a sigmoid (3)."""
    half_saturation: PositivePrior | None = None
    """The biomass, in tonnes, at which consumption is half its ceiling. The default is lognormal, with a median
    from a rough cohort analysis and a log-sd of 1."""
    predator_index: PositiveTable | None = None
    """The predator's relative abundance in each year, to which M2 is proportional. The default is constant."""

    @property
    def saturates(self) -> bool:
        """Whether consumption has a ceiling, so that M2 depends on the stock's biomass."""
        return self.form != "holling_1"


class Predator(Predation):
    """A predator of an age-structured stock."""

    selectivity: Selectivity | None = None
    """How M2 varies with the prey's age. The default is `by_age` with `prey_ages`; without them it is
    `log_linear` with a slope of `normal(0, 0.1)`, and reported as assumed. The stock's size can rest on it:
    see [which ages are eaten](feeding.md#which-ages-are-eaten)."""
    prey_ages: AtAge | None = None
    """The age composition of the prey eaten."""
    prey_weight: PreyWeight | None = None
    """Mean weight of the prey eaten. `"mid_year"` grows the stock's weights to the middle of the year. The default
    is the stock's weights as they are."""
    functional_response: FunctionalResponse | None = None
    """For `random_walk` and `ar1`, whose M2 does not otherwise depend on the stock's size. `feeding` has
    `diet_response` instead."""


class AgeStructured(WithPredators):
    """A state-space age-structured assessment."""

    model: Literal["age_structured"] = "age_structured"
    """Which model the file is for."""
    ages: Span
    """The first and last age. Fish recruit at the first, which may be 0."""
    units: Units
    """The units of the tables."""
    stock: StockBiology
    """The stock's biology."""
    recruitment: Recruitment = written({})
    """The recruitment model."""
    fleets: dict[str, Fleet] = Field(min_length=1)
    """The fisheries, by name."""
    surveys: dict[str, Survey] = Field({})
    """The surveys, by name."""
    predators: dict[str, Predator] = Field({})
    """The predator groups, by name. With none, this is the conventional assessment."""
    reference_points: ReferencePointSettings = written({})
    """How the reference points are defined."""
    review: ReviewSettings | None = None
    """The options of `review`."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        limits.require_at_most(self.ages[1] - self.ages[0] + 1, limits.AGES, "ages", "Use a plus group.")
        if self.ages[0] == self.ages[1]:
            raise InputError('ages: one age is no age structure. Give more, or set model = "production".')
        self._require_years(self.ages[0] + 3)
        if self.predators and self.stock.natural_mortality is not None:
            raise InputError(
                "stock.natural_mortality: this is total M, which already includes predation, so adding predators "
                "would count it twice. Replace it with residual_mortality (M1), the part that they do not cause."
            )
        self.reference_points.require_within(self.years)
        require_fitting(self.predators, self)
        require_distinct(fleets=self.fleets, surveys=self.surveys, predators=self.predators)
        return self
