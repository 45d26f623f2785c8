"""The assessment file of the multispecies VPA."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.spec.age_structured import Mortality
from bayes_predation.spec.base import Section, UnitsSection
from bayes_predation.spec.document import Document, Span, require_distinct
from bayes_predation.spec.msvpa_diet import Diet, one_of
from bayes_predation.spec.msvpa_tables import NonNegativeSeasons
from bayes_predation.spec.seasonal import MOST_SEASONS
from bayes_predation.spec.tables import NonNegativeTable, PositiveTable, ShareTable

Fraction = Annotated[float, Field(ge=0, le=1)]


class MsvpaUnits(UnitsSection):
    """The units of the tables. Results are always in thousands of fish and tonnes."""

    numbers: Literal["individuals", "thousands", "millions", "billions"]
    """Of catch at age, and of a predator's abundance."""
    weight: Literal["g", "kg"]
    """Of one fish, and of its ration."""
    length: Literal["mm", "cm"] = "cm"
    """Of one fish."""
    biomass: Literal["kg", "t", "kt"] = "t"
    """Of predators and other prey."""


class TuningIndex(Section):
    """A survey, or a catch per unit of effort, in numbers at age."""

    at_age: NonNegativeTable
    """The index by year and age. Zeros and the plus group are left out, and reported."""
    timing: Fraction | tuple[Fraction, Fraction] | None = None
    """The share of the year gone at the survey, or `[start, end]`. The default is a Lowestoft file's own."""


class Xsa(Section):
    """The settings of extended survivors analysis (Shepherd 1999)."""

    catchability_flat_from: int | None = None
    """This age and all older ones have one catchability in each survey. The default is the oldest true age
    but one."""
    power_until: int | None = None
    """Up to this age, catchability depends on year-class strength, and survivors are also shrunk to their
    mean over years. By default no age is treated so."""
    shrinkage_se: PositiveFloat = 0.5
    """The log standard error given to the survivors that the mean F implies. More is weaker shrinkage."""
    shrinkage_years: int = Field(5, ge=1)
    """F in the last year is shrunk to the mean of this many years before."""
    shrinkage_ages: int = Field(5, ge=1)
    """F at the oldest true age is shrunk to the mean of this many younger ages."""
    minimum_se: PositiveFloat = 0.3
    """The least log standard error of an estimate from a survey."""
    taper_years: int = Field(20, ge=3)
    """Surveys this many years before the last have no weight."""
    taper_power: NonNegativeFloat = 3
    """p in the weight (1 - (years back / taper_years)^p)^p. With 0, all years weigh the same."""


class Growth(Section):
    """A von Bertalanffy curve."""

    l_infinity: PositiveFloat
    """The length that fish approach."""
    k: PositiveFloat
    """The rate at which they do, per year."""
    t0: float = 0
    """The age at which the curve is zero."""


class Species(Section):
    """A stock whose numbers come from its catches. It may be a predator, a prey or both."""

    ages: Span
    """The first and last age."""
    plus_group: bool = True
    """Whether the last age includes all older fish."""
    recruitment_season: int = Field(1, ge=1)
    """The season at whose start the first age appears. Its rates are then for the rest of the year."""
    catch_at_age: NonNegativeTable
    """Numbers caught in each year, dead discards included."""
    weight: NonNegativeSeasons | None = None
    """Mean weight in the sea: by season, or on 1 January, to be interpolated along each cohort."""
    length_weight: tuple[PositiveFloat, PositiveFloat] | None = None
    """In place of `weight`: `[a, b]` of weight = a length^b."""
    length: NonNegativeSeasons | None = None
    """Mean length, given as `weight` is. A predator or prey needs it, or `growth`."""
    growth: Growth | None = None
    """In place of `length`."""
    catch_weight: NonNegativeTable | None = None
    """Mean weight in the catch. The default is the mean over seasons of the weight in the sea."""
    maturity: ShareTable
    """The share that is mature. SSB is that at the start of the year."""
    natural_mortality: NonNegativeTable | None = None
    """Total M, predation included, for the single-species VPA. The default is `residual_mortality`."""
    residual_mortality: Mortality | None = None
    """M1, which the listed predators do not cause: a number, a table or a prior. A prey needs it."""
    fbar_ages: Span | None = None
    """The ages over which F and M2 are averaged. The default is all but the first and a plus group."""
    surveys: dict[str, TuningIndex] = Field(default_factory=dict)
    """The indices that tune an XSA, by name."""
    xsa: Xsa | None = None
    """The settings of that XSA."""
    terminal_f: PositiveTable | None = None
    """In place of `surveys`, for a cohort analysis: F by age, or by year and age. Only the last year and the
    oldest true age are used."""
    catch_equation: Literal["pope", "baranov"] = "pope"
    """Pope's approximation takes the catch at mid-year. Baranov's is exact, and slower."""
    diet: Diet | None = None
    """What it eats, if it is a predator."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        count = self.ages[1] - self.ages[0] + 1
        limits.require_at_most(count, limits.AGES, "ages", "Use a plus group.")
        if count - self.plus_group < 2:
            raise InputError("ages: a VPA needs two ages or more, besides a plus group. Add some.")
        if bool(self.surveys) == (self.terminal_f is not None):
            raise InputError("give exactly one of surveys (for XSA) and terminal_f (for cohort analysis).")
        if self.xsa is not None and not self.surveys:
            raise InputError("xsa has no effect beside terminal_f. Remove it.")
        if self.natural_mortality is None and self.residual_mortality is None:
            raise InputError("give residual_mortality (M1), natural_mortality (total M) or both.")
        if one_of(self, "weight", "length_weight") == "length_weight" or self.diet or self.length:
            one_of(self, "length", "growth")
        spans: dict[str, tuple[int | None, ...]] = {"fbar_ages": self.fbar_ages or ()}
        if self.xsa is not None:
            spans |= {f"xsa.{k}": (getattr(self.xsa, k),) for k in ("catchability_flat_from", "power_until")}
        for key, ages in spans.items():
            last = self.ages[1] if key == "fbar_ages" else self.ages[1] - self.plus_group
            if key == "xsa.power_until":
                last -= 1
            if any(age is not None and not self.ages[0] <= age <= last for age in ages):
                raise InputError(f"{key}: it must lie within ages {self.ages[0]} to {last}. Change it.")
        return self


class BiomassPredator(Section):
    """A predator whose amount is given. In its tables, "age" numbers the size classes."""

    size_classes: Span = (1, 1)
    """The first and last class."""
    biomass: NonNegativeSeasons | None = None
    """Its biomass: the mean of each season, or on 1 January, to be interpolated on the log scale."""
    proportions: ShareTable | None = None
    """Splits a total biomass among the classes."""
    abundance: NonNegativeSeasons | None = None
    """In place of `biomass`: its numbers, given in the same way."""
    missing_is_absent: bool = False
    """Whether a gap in `biomass` or `abundance` means that there are none. By default it is an error."""
    weight: NonNegativeSeasons | None = None
    """The mean weight of each class, for `abundance` or a `ration`."""
    length: NonNegativeSeasons | None = None
    """The mean length of each class."""
    length_limits: tuple[PositiveFloat, ...] | None = None
    """In place of `length`: the edges of the classes. Size selection is averaged over each."""
    diet: Diet
    """What it eats."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        count = self.size_classes[1] - self.size_classes[0] + 1
        limits.require_at_most(count, limits.AGES, "size classes", "Pool some.")
        by_number = one_of(self, "biomass", "abundance") == "abundance"
        if (by_number or self.diet.ration is not None) != (self.weight is not None):
            raise InputError("weight is needed with abundance or a ration, and only then. Add or remove it.")
        one_of(self, "length", "length_limits")
        edges = self.length_limits
        if edges is not None and (len(edges) != count + 1 or sorted(set(edges)) != list(edges)):
            raise InputError(
                f"length_limits: {count} size classes need {count + 1} rising lengths. Give them."
            )
        return self


class OtherPrey(Section):
    """Food whose biomass is given, and is not changed by being eaten."""

    biomass: NonNegativeSeasons
    """Its mean biomass, by year and season."""
    length_limits: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """Its least and greatest length. By default it is spread evenly up to each predator's own length."""
    size_distribution: tuple[PositiveFloat, PositiveFloat] | None = None
    """The two shapes of a beta distribution of its biomass between those limits. The default is even."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if self.length_limits is None and self.size_distribution is not None:
            raise InputError("size_distribution needs length_limits. Add them.")
        if self.length_limits is not None and self.length_limits[0] >= self.length_limits[1]:
            raise InputError("length_limits: write [least, greatest].")
        return self


class Msvpa(Document):
    """A multispecies virtual population analysis, MSVPA-X (Tyrrell et al. 2008)."""

    model: Literal["msvpa"] = "msvpa"
    """Which model the file is for."""
    seasons: int = Field(1, ge=1, le=MOST_SEASONS)
    """The number of equal seasons in which feeding is computed. The VPA itself is annual."""
    units: MsvpaUnits
    """The units of the tables."""
    species: dict[str, Species] = Field(min_length=1)
    """The age-structured stocks, by name."""
    predators: dict[str, BiomassPredator] = Field(default_factory=dict)
    """The predators whose amount is given, by name."""
    other_prey: dict[str, OtherPrey] = Field(default_factory=dict)
    """All other food, by name."""
    tolerance: float = Field(1e-8, ge=1e-12, le=1e-3)
    """Iteration stops when no M2, and no log of survivors or of a preference, moves by more than this."""
    max_iterations: int = Field(5000, ge=1, le=100_000)
    """If it has not stopped by then, that is an error."""

    @property
    def diets(self) -> dict[str, tuple[str, Diet]]:
        """The key and the diet of each predator, of either kind."""
        found = {n: (f"species.{n}.diet", each.diet) for n, each in self.species.items() if each.diet}
        return found | {n: (f"predators.{n}.diet", each.diet) for n, each in self.predators.items()}

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self._require_years(3)
        require_distinct(species=self.species, predators=self.predators, other_prey=self.other_prey)
        for name, species in self.species.items():
            if species.recruitment_season > self.seasons:
                raise InputError(
                    f"species.{name}.recruitment_season: the year has {self.seasons} seasons. Lower it."
                )
        food = [*self.species, *self.other_prey]
        for key, diet in self.diets.values():
            for name in diet.prey:
                if name not in food:
                    raise InputError(
                        f"{key}.prey.{name}: it is no species or other prey. {suggest(name, food)}"
                    )
                prey = self.species.get(name)
                if prey is not None and prey.residual_mortality is None:
                    raise InputError(
                        f"species.{name}: natural_mortality is total M, which already includes predation, "
                        "so a predator would count it twice. Add residual_mortality (M1)."
                    )
                if prey is not None and (prey.length is None) == (prey.growth is None):
                    raise InputError(
                        f"species.{name}: a prey needs exactly one of length and growth. Give one."
                    )
        return self
