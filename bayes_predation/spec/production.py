"""The assessment file of the surplus production model."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayes_predation.common.errors import InputError
from bayes_predation.spec.advice import PointSettings, level_of
from bayes_predation.spec.base import AS_TEXT, Section, UnitsSection, written
from bayes_predation.spec.document import require_distinct
from bayes_predation.spec.observations import Catch, Index
from bayes_predation.spec.predation import Predation, WithPredators, require_fitting
from bayes_predation.spec.prior_fields import PositivePrior, default_prior
from bayes_predation.spec.review import ReviewSettings
from bayes_predation.spec.seasonal import MOST_SEASONS, SeasonalTable

LEAST_YEARS = 3


class Units(UnitsSection):
    """The units of the tables. Results, and priors on biomass, are always in tonnes."""

    catch: Literal["kg", "t", "kt"]
    """Of total catch."""
    cross_check: bool = True
    """Whether to refuse removals that no stock within the priors could supply. With `false` they only draw a
    warning."""


class StockProduction(Section):
    """The stock's production. Natural mortality other than predation is part of `growth_rate`."""

    curve: Literal["schaefer", "fox"] = "schaefer"
    """Production is `r B (1 - B / K)`, or for Fox `r B log(K / B)`."""
    growth_rate: PositivePrior = default_prior("lognormal(median=0.5, log_sd=1)")
    """r, per year whatever the step, with neither fishing nor the listed predators."""
    carrying_capacity: PositivePrior | None = None
    """K, in tonnes. The default is lognormal, with a median of 8 times the largest yearly removal and a
    log-sd of 1.5."""
    initial_depletion: PositivePrior = default_prior("lognormal(median=0.7, log_sd=0.5)")
    """Biomass on 1 January of the first year, over K."""
    process_sd: PositivePrior = default_prior("lognormal(median=0.1, log_sd=0.5)")
    """The log-sd of process error over a year. With 0 there is none."""

    @model_validator(mode="after")
    def _above_zero(self) -> Self:
        for key in ("growth_rate", "carrying_capacity", "initial_depletion"):
            if (prior := getattr(self, key)) is not None and prior.median <= 0:
                raise InputError(f"{key} must be above zero.")
        return self


class SeasonalCatch(Catch):
    """A catch: exact, noisy or within bounds. It is by season if it has a `season` or `quarter` column."""

    data: SeasonalTable | None = None
    """The catch. Zero means no fishing; a missing value means that the catch is unknown."""
    cv: SeasonalTable | None = None
    """Its known coefficient of variation: one number, or a table."""
    lower: SeasonalTable | None = None
    """The least that can have been caught, in place of `data`."""
    upper: SeasonalTable | None = None
    """The most that can have been caught."""


class Fleet(Section):
    """A fishery."""

    catch: SeasonalCatch
    """Total catch, by year or by season."""
    season_pattern: tuple[Annotated[float, Field(ge=0)], ...] | None = None
    """For a yearly catch in a seasonal model: relative F in each season. The default is the same F in all."""
    process_sd: PositivePrior = default_prior("lognormal(median=0.25, log_sd=0.6)")
    """The sd of the yearly steps in log F."""

    @model_validator(mode="after")
    def _can_fish(self) -> Self:
        if self.process_sd.median <= 0:
            raise InputError("process_sd must be above zero. For almost none, write 0.01.")
        if self.season_pattern is not None and not any(self.season_pattern):
            raise InputError("season_pattern: it is 0 in every season. Give one a share of the fishing.")
        return self


Seasons = Annotated[
    tuple[int, ...], BeforeValidator(lambda given: [given] if isinstance(given, int) else given)
]


class Survey(Section):
    """An index that is proportional to biomass, with one value a year."""

    index: Index
    """Its values and their error."""
    kind: Literal["survey", "lpue", "predation"] = "survey"
    """What it is: a survey, landings per unit of effort, or the prey eaten per predator."""
    season: Seasons | None = Field(None, min_length=1)
    """The season, or a list of them, whose mean biomass it follows. The default is the whole year."""
    timing: float | None = Field(None, ge=0, le=1)
    """In place of `season`: the share of the year gone at the moment whose biomass it follows."""
    catchability: PositivePrior | None = None
    """The index per tonne. A number makes it absolute. The default is lognormal, with a median from a rough
    biomass and a log-sd of 3."""

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if self.season is not None and self.timing is not None:
            raise InputError("season and timing both say when it is taken. Remove one.")
        if self.catchability is not None and self.catchability.median <= 0:
            raise InputError("catchability must be above zero.")
        return self


BiomassLevel = Annotated[Any, level_of("b_mup", "b_msy", "k", "b_max"), AS_TEXT]
FLevel = Annotated[Any, level_of("f_mup", "fmsy"), AS_TEXT]


class ProductionPointSettings(PointSettings):
    """How the reference points of a production model are defined. They do not affect the fit."""

    lrp: BiomassLevel = "40% of b_mup"
    """The limit reference point: tonnes of biomass, or a share of `b_mup`, `b_msy`, `k` or `b_max` (the
    largest estimated)."""
    usr: BiomassLevel = "80% of b_mup"
    """The upper stock reference, written likewise."""
    overfishing: FLevel = "f_mup"
    """The F above which there is overfishing: a number, or a share of `f_mup` or `fmsy`."""


class Production(WithPredators):
    """A surplus production assessment."""

    model: Literal["production"] = "production"
    """Which model the file is for."""
    seasons: int = Field(1, ge=1, le=MOST_SEASONS)
    """The equal steps in a year: 1 for annual, 4 for quarterly."""
    units: Units
    """The units of the tables."""
    stock: StockProduction = written({})
    """The stock's production."""
    fleets: dict[str, Fleet] = Field(min_length=1)
    """The fisheries, by name."""
    surveys: dict[str, Survey] = Field({})
    """The indices of biomass, by name."""
    predators: dict[str, Predation] = Field({})
    """The predator groups, by name. With none, this is the conventional assessment."""
    reference_points: ProductionPointSettings = written({})
    """How the reference points are defined."""
    review: ReviewSettings | None = None
    """The options of `review`."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self._require_years(LEAST_YEARS)
        self.reference_points.require_within(self.years)
        require_fitting(self.predators, self)
        require_distinct(fleets=self.fleets, surveys=self.surveys, predators=self.predators)
        return self
