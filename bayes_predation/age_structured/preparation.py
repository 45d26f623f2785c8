"""Checks an assessment's parts against each other and aligns them, before any model is built."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayes_predation import consumption
from bayes_predation.age_structured.cross_checks import cross_check, require_one_prior_a_name
from bayes_predation.age_structured.data import (
    Biology,
    FleetData,
    PredatorData,
    Sampling,
    StockData,
    SurveyData,
)
from bayes_predation.age_structured.prey_weights import growth_notes, mid_year_weight, weightless_notes
from bayes_predation.age_structured.rough import cohort_analysis
from bayes_predation.age_structured.sampling import (
    age_classes,
    aligned_at_age,
    first_years,
    known_selectivity,
    sampling,
    with_zeros_replaced,
)
from bayes_predation.common.errors import InputError, Problems, located, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.common.units import KILOGRAMS, THOUSANDS, TONNES
from bayes_predation.population.recruitment import CURVES
from bayes_predation.priors import Prior
from bayes_predation.spec.age_structured import (
    MID_YEAR,
    OF_THE_FISHERY,
    AgeStructured,
    Fleet,
    Predator,
    Survey,
)
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.observations import AtAge, Catch
from bayes_predation.spec.predation import feeders
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.table_notes import table_notes
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.demand import feeding_notes
from bayes_predation.state_space.groups import Group, factors, grouped, powered
from bayes_predation.state_space.records import Record, age_record, catch_record, index_record, likelihood_of


def prepare(spec: AgeStructured) -> StockData:
    """Raise an :class:`InputError` that lists every problem, or give the data as arrays."""
    aligner = _Aligner(spec, whole_span(spec.years), whole_span(spec.ages))
    problems = Problems()
    biology = problems.attempt(aligner.biology)
    fleets = [problems.attempt(aligner.fleet, *item) for item in spec.fleets.items()]
    surveys = [problems.attempt(aligner.survey, *item) for item in spec.surveys.items()]
    predators = [problems.attempt(aligner.predator, *item, biology) for item in spec.predators.items()]
    eaten = None
    if spec.predators:
        eaten = problems.attempt(
            consumption.resolve,
            spec.predators,
            aligner.years.tolist(),
            priors=spec.priors,
            independent=spec.independent,
            feeders=feeders(spec),
        )
    problems.report()
    rough = cohort_analysis(spec, biology, fleets)
    data = StockData(
        spec,
        aligner.years,
        aligner.ages,
        aligner.fbar_ages((rough.f.sum(axis=0) * rough.numbers * biology.weight).sum(axis=0)),
        biology,
        tuple(fleets),
        tuple(surveys),
        tuple(predators),
        eaten,
        rough,
        tuple(
            dict.fromkeys([*aligner.notes, *([*eaten.notes, *feeding_notes(spec, eaten)] if eaten else ())])
        ),
    )
    require_one_prior_a_name(data)
    return replace(data, notes=(*cross_check(data), *data.notes, *table_notes(spec)))


@dataclass
class _Aligner:
    spec: AgeStructured
    years: np.ndarray
    ages: np.ndarray
    notes: list[str] = field(default_factory=list)

    def table(self, key: str, table: YearAgeTable) -> np.ndarray:
        self.notes += table.notes_on_oldest(key, self.ages[-1], self.spec.stock.plus_group)
        with located(key):
            return table.align(self.years, self.ages)

    def over_all_years(self, key: str, table: YearAgeTable | None, needed: np.ndarray) -> YearAgeTable | None:
        """The table, with the nearest year's values in those that it lacks and that are not ``needed``."""
        if table is None or not table.has_years:
            return table
        lacking = ~np.isin(self.years, table.observed_years)
        if table.hold_last and table.observed_years:
            lacking &= self.years < table.observed_years[-1]
        if not lacking.any() or not table.observed_years:
            return table
        with located(key):
            table.align(self.years[needed], table.ages[:1] or None, missing=not (lacking & needed).any())
        known = np.array(table.observed_years)
        nearest = known[np.abs(self.years[:, None] - known).argmin(axis=1)]
        kind = "the nearest year stands in for {}, with no data to fit."
        self.notes.append(Note(key, kind, spans(self.years[lacking])))
        rows = np.searchsorted(table.years, nearest)
        return replace(table, values=table.values[rows], years=tuple(self.years))

    def selectivity_over_all_years(self, key: str, given: Selectivity, needed: np.ndarray) -> Selectivity:
        values = self.over_all_years(f"{key}.selectivity", given.values, needed)
        return given.model_copy(update={"values": values})

    def years_with(self, *tables: YearAgeTable | None) -> np.ndarray:
        """(year,): where any of the tables has a value above 0."""
        found = np.zeros(len(self.years), bool)
        for table in filter(None, tables):
            if not table.has_years:
                return ~np.zeros(len(self.years), bool)
            values = table.align(self.years, table.ages or None, missing=True)
            found |= (values > 0).reshape(len(found), -1).any(axis=1)
        return found

    def weight(self, key: str, table: YearAgeTable | None) -> np.ndarray:
        key, table = ("stock.weight", self.spec.stock.weight) if table is None else (key, table)
        return self.table(key, table) * KILOGRAMS[self.spec.units.weight]

    def biology(self) -> Biology:
        stock = self.spec.stock
        problems = Problems()
        key = stock.mortality_key
        given = getattr(stock, key)
        if isinstance(given, Prior):
            table = YearAgeTable(np.array(1.0))
            level = given
        else:
            table = given
            level = Prior.fixed(1)
        weight = problems.attempt(self.weight, "stock.weight", stock.weight)
        weight_jan1 = problems.attempt(self.weight, "stock.weight_jan1", stock.weight_jan1)
        maturity = problems.attempt(self.table, "stock.maturity", stock.maturity)
        f_before = problems.attempt(self.table, "stock.f_before_spawning", stock.f_before_spawning)
        m_before = problems.attempt(self.table, "stock.m_before_spawning", stock.m_before_spawning)
        mortality = problems.attempt(self.table, f"stock.{key}", table)
        groups = problems.attempt(
            grouped, "stock.process_sd_groups", stock.process_sd_groups, self.ages[1:], "together"
        )
        problems.report()
        biology = Biology(weight, weight_jan1, maturity, f_before, m_before, mortality, level, groups)
        if not (biology.mortality * level.median * stock.mortality_multiplier.median > 0).all():
            raise InputError(
                f"stock.{key}: it must be above zero at every age. For almost none, write 0.001."
            )
        spawners = biology.maturity * biology.weight
        if (barren := ~spawners.any(axis=1)).any():
            raise InputError(
                f"stock.maturity: no age has both maturity and weight in {spans(self.years[barren])}. Add them."
            )
        if self.ages[0] == 0 and spawners[:, 0].any() and self.spec.recruitment.model in CURVES:
            raise InputError(
                "stock.maturity: fish of age 0 would be their own parents. Make it 0 at that age."
            )
        return biology

    def sample(
        self,
        key: str,
        selectivity: Selectivity,
        at_age: AtAge | None,
        at_age_key: str,
        span: tuple[int, int] | None = None,
    ) -> tuple[Sampling, xr.DataArray | None]:
        with located(key):
            own, classes = age_classes(self.spec, at_age, span, pools_older=not key.startswith("surveys."))
        if not key.startswith("surveys.") and (spared := self.ages[~classes.any(axis=1)]).size:
            self.notes.append(
                Note(
                    key,
                    "age {} is not in its data at age, so it takes none.",
                    spans(spared),
                    plural="age {} is not in their data at age, so they take none.",
                )
            )
        values = None
        if at_age is not None:
            values = aligned_at_age(self.spec, f"{key}.{at_age_key}", at_age, own, classes, self.notes)
        taken = sampling(self.spec, key, selectivity, own, classes, values, self.notes)
        has_data = values is not None and (values > 0).any()
        if not has_data and selectivity.form not in ("flat", "given"):
            self.notes.append(self.assumed_selectivity(key))
        if values is not None and at_age is not None and at_age.zero_replacement is not None:
            values = with_zeros_replaced(
                values, taken, f"{key}.{at_age_key}", at_age.zero_replacement, self.notes
            )
        return taken, values

    def assumed_selectivity(self, key: str) -> Note:
        section, _, name = key.partition(".")
        if section != "predators":
            return Note(key, "selectivity is assumed, as there are no data at age.")
        text = "selectivity is assumed, as there are no prey_ages, and the stock's size can rest on it."
        if self.spec.predators[name].selectivity is not None:
            return Note(key, text)
        mend = (
            "Misfit to other data may move the default. Give prey_ages, or say which ages are eaten, as in "
            'selectivity = { form = "by_weight", exponent = -0.3 }.'
        )
        return Note(key, f"{text} {mend}", needs_action=True)

    def at_age(
        self, name: str, key: str, at_age: AtAge, likelihood: str, taken: Sampling, values: xr.DataArray
    ) -> Record:
        variable = f"{file_name(name)}_{key.rsplit('.', 1)[1]}"
        possible = values.where(known_selectivity(taken, self.years) > 0)
        return age_record(variable, key, at_age, likelihood, possible, self.notes)

    def fleet(self, name: str, fleet: Fleet) -> FleetData:
        key = f"fleets.{name}"
        catch = fleet.catch
        tonnes = TONNES[self.spec.units.catch]
        is_open = np.ones(len(self.years), bool)
        if catch is not None and (most := catch.data or catch.upper) is not None and not most.has_ages:
            is_open = most.align(self.years, missing=True) != 0
        selectivity = self.selectivity_over_all_years(key, fleet.selectivity, is_open)
        taken, values = self.sample(key, selectivity, fleet.catch_at_age, "catch_at_age")
        total = None
        at_age = None
        closed = np.zeros(len(self.years), bool)
        has_data = closed.copy()
        if catch is not None:
            total = catch_record(f"{file_name(name)}_catch", f"{key}.catch", catch, self.years, tonnes)
            assert total.closed is not None
            closed = total.closed
            has_data |= total.present
        if values is not None:
            values = values * THOUSANDS[self.spec.units.numbers]
            has_data |= (values > 0).any("age").to_numpy()
        weight = self.catch_weight(f"{key}.weight", fleet.weight, has_data)
        if values is not None and fleet.catch_at_age is not None:
            likelihood = likelihood_of(fleet.catch_at_age, catch is not None)
            if likelihood == "lognormal" and catch is not None:
                raise InputError(
                    f"{key}: lognormal catch_at_age already holds the total. Remove catch, or fit proportions."
                )
            if catch is None:
                closed = ((values == 0).any("age") & ~(values > 0).any("age")).to_numpy()
            if catch is None and likelihood != "lognormal":
                products = (values.to_numpy() * weight[:, taken.ages - self.ages[0]]).sum(axis=1)
                catch = Catch(data=YearAgeTable(products, tuple(self.years)))
                total = catch_record(f"{file_name(name)}_catch", f"{key}.catch", catch, self.years, 1.0)
                self.notes.append(Note(key, "total catch is taken as exactly catch_at_age x weight."))
            if (clash := closed & (values > 0).any("age").to_numpy()).any():
                raise InputError(
                    f"{key}: catch is 0 in {spans(self.years[clash])}, but catch_at_age is not. Mend one."
                )
            fished = values.where(~closed[:, None])
            at_age = self.at_age(name, f"{key}.catch_at_age", fleet.catch_at_age, likelihood, taken, fished)
            at_age = replace(at_age, closed=closed)
        level = total or at_age
        assert level is not None
        known = level.present.reshape(len(self.years), -1).any(axis=1)
        if not known.any() and not closed.all():
            raise InputError(
                f"{key}: it has no catch in {spans(self.years)}. Check its tables, or the years."
            )
        if closed.any():
            self.notes.append(Note(key, "no catch in {}, so F is 0.", spans(self.years[closed])))
        if (unknown := ~known & ~closed).any():
            kind = "catch is missing in {}, where F follows its random walk. If the fleet did not fish then, write 0."
            self.notes.append(Note(key, kind, spans(self.years[unknown]), needs_action=True))
        numbers = None if values is None else values.to_numpy()
        groups = grouped(f"{key}.process_sd_groups", fleet.process_sd_groups, taken.ages, "together")
        scaled = factors(
            f"{key}.catch_multipliers", fleet.catch_multipliers, self.years, self.ages, self.notes
        )
        if fleet.selectivity.correlation_form == "separable" and (
            taken.names or len(set(taken.leaders) - set(taken.fixed)) < 2
        ):
            raise InputError(
                f'{key}.selectivity: "separable" needs two ages or more with an F of their own. Choose "ar1".'
            )
        landed = self.landed_share(key, fleet, weight, has_data)
        return FleetData(name, taken, weight, total, at_age, fleet, closed, numbers, groups, scaled, landed)

    def landed_share(self, key: str, fleet: Fleet, weight: np.ndarray, has_data: np.ndarray) -> np.ndarray:
        """Years with no catch data and no values of their own take those of the nearest year that has some."""
        if fleet.landed_fraction is None:
            return np.ones(weight.shape)

        def aligned(name: str, unit: float) -> np.ndarray:
            if (table := getattr(fleet, name)) is None:
                return weight
            with located(f"{key}.{name}"):
                table.align(self.years[has_data], self.ages)
                values = table.align(self.years, self.ages, missing=True) * unit
            known = np.flatnonzero(~np.isnan(values).any(axis=1))
            if not known.size:
                raise InputError(f"{key}.{name}: it has no values in {spans(self.years)}. Add them.")
            return values[known[np.abs(np.arange(len(values))[:, None] - known).argmin(axis=1)]]

        fraction = aligned("landed_fraction", 1.0)
        kilograms = KILOGRAMS[self.spec.units.weight]
        landed = fraction * aligned("landings_weight", kilograms)
        whole = landed + (1 - fraction) * aligned("discards_weight", kilograms)
        if (apart := has_data & ((np.abs(whole - weight) > 0.1 * weight) & (whole > 0)).any(axis=1)).any():
            kind = (
                "landings and discards together weigh over 10% more or less than the catch, at some age "
                "in {}. They only set the share of the catch that is landed."
            )
            self.notes.append(Note(key, kind, spans(self.years[apart])))
        return np.divide(landed, whole, out=fraction.copy(), where=whole > 0)

    def catch_weight(self, key: str, table: YearAgeTable | None, has_data: np.ndarray) -> np.ndarray:
        weight = self.weight(key, None)
        if table is None:
            return weight
        self.notes += table.notes_on_oldest(key, self.ages[-1], self.spec.stock.plus_group)
        with located(key):
            table.align(self.years[has_data], self.ages)
            given = table.align(self.years, self.ages, missing=True) * KILOGRAMS[self.spec.units.weight]
        if (empty := has_data & ~(given > 0).any(axis=1)).any():
            raise InputError(
                f"{key}: {table.origin}: it is 0 in {spans(self.years[empty])}, which have catch. Fill it in."
            )
        lacking = np.isnan(given).any(axis=1) | ~(given > 0).any(axis=1)
        if lacking.any():
            self.notes.append(
                Note(
                    key,
                    "the stock's weight stands in for {}, with no catch data.",
                    spans(self.years[lacking]),
                )
            )
        return np.where(lacking[:, None], weight, given)

    def survey(self, name: str, survey: Survey) -> SurveyData:
        key = f"surveys.{name}"
        is_flat = survey.at_age is None or survey.catchability_groups is not None
        selectivity = survey.selectivity or Selectivity(form="flat" if is_flat else "by_age")
        ran = self.years_with(*(part.data for part in (survey.index, survey.at_age) if part))
        selectivity = self.selectivity_over_all_years(key, selectivity, ran)
        per_fish = {
            part: self.over_all_years(f"{key}.{part}", getattr(survey, part), ran)
            for part in ("weight", "fecundity", "proportion_female")
        }
        survey = survey.model_copy(update=per_fish)
        taken, values = self.sample(key, selectivity, survey.at_age, "at_age", survey.ages)
        total = at_age = None
        if survey.index is not None:
            total = index_record(
                f"{file_name(name)}_index", f"{key}.index", survey.index, self.years, self.notes
            )
        if values is not None and survey.at_age is not None:
            likelihood = likelihood_of(survey.at_age, total is not None)
            if likelihood == "lognormal" and total is not None:
                raise InputError(
                    f"{key}: lognormal at_age already holds the total. Remove index, or fit proportions."
                )
            at_age = self.at_age(name, f"{key}.at_age", survey.at_age, likelihood, taken, values)
        if not any(record.present.any() for record in (total, at_age) if record):
            self.notes.append(
                Note(key, "not used, having no data in {}.", spans(self.years), needs_action=True)
            )

        timings = [survey.timing, *(part.data.timing for part in (survey.index, survey.at_age) if part)]
        timing = next((timing for timing in timings if timing is not None), None)
        if timing is None and survey.measures not in ("ssb", "eggs", *OF_THE_FISHERY):
            raise InputError(
                f"{key}.timing: required. Give the share of the year gone at the survey, as in 0.25."
            )
        if survey.measures == "ssb" and survey.timing is None and timing is not None:
            kind = "SSB is taken at its file's time, {} of the year. SAM ignores that time, and uses SSB at spawning."
            self.notes.append(Note(key, kind, f"{timing:g}"))
        weight = np.ones((len(self.years), len(self.ages)))
        if survey.measures in ("biomass", "ssb"):
            weight = self.weight(f"{key}.weight", survey.weight)
        if survey.fecundity is not None:
            female = survey.proportion_female or YearAgeTable(np.array(0.5))
            fecundity = self.table(f"{key}.fecundity", survey.fecundity)
            weight = fecundity * self.table(f"{key}.proportion_female", female)
        if survey.measures in ("ssb", "eggs"):
            weight = weight * self.table("stock.maturity", self.spec.stock.maturity)
        with located(f"{key}.catchability_blocks"):
            blocks = first_years(survey.catchability_blocks, self.years)
        groups: tuple[Group, ...] = ()
        if survey.catchability_groups is not None:
            groups = grouped(f"{key}.catchability_groups", survey.catchability_groups, taken.ages, "together")
        powers = powered(
            f"{key}.catchability_power_groups",
            survey.catchability_power,
            survey.catchability_power_groups,
            taken.ages,
        )
        if total is None and at_age and at_age.is_composition and (powers or survey.catchability_drift):
            raise InputError(
                f"{key}: proportions have no catchability to drift or to raise to a power. Add an index."
            )
        return SurveyData(name, taken, weight, total, at_age, survey, timing, blocks, groups, powers)

    def predator(self, name: str, predator: Predator, biology: Biology | None) -> PredatorData:
        key = f"predators.{name}"
        response = predator.functional_response
        default = Selectivity(form="log_linear" if predator.prey_ages is None else "by_age")
        taken, values = self.sample(key, predator.selectivity or default, predator.prey_ages, "prey_ages")
        at_age = None
        if values is not None and predator.prey_ages is not None:
            likelihood = likelihood_of(predator.prey_ages, has_total=True)
            if likelihood == "lognormal":
                raise InputError(
                    f'{key}.prey_ages: they are fitted as proportions. Choose "logistic_normal".'
                )
            at_age = self.at_age(name, f"{key}.prey_ages", predator.prey_ages, likelihood, taken, values)
        index = np.ones(len(self.years))
        if response is not None:
            with located(f"{key}.functional_response"):
                if not response.saturates and response.half_saturation is not None:
                    raise InputError('"holling_1" has no half_saturation. Remove it.')
                if response.saturates and self.spec.stock.process_sd.median == 0:
                    raise InputError(
                        "it needs process error in survival. Set stock.process_sd to 0.05 or more."
                    )
                if response.predator_index is not None:
                    index = response.predator_index.align(self.years)
        weight = self.prey_weight(key, predator, taken, biology)
        if taken.selectivity.form == "by_weight":
            self.notes += weightless_notes(key, weight, taken)
        index = index / np.exp(np.log(index).mean())
        return PredatorData(name, taken, weight, None, at_age, predator, index, name in feeders(self.spec))

    def prey_weight(
        self, key: str, predator: Predator, taken: Sampling, biology: Biology | None
    ) -> np.ndarray:
        """``biology`` is None if it has a problem, which is then reported."""
        if isinstance(predator.prey_weight, YearAgeTable):
            return self.weight(f"{key}.prey_weight", predator.prey_weight)
        if biology is None:
            return self.weight(key, None)
        if predator.prey_weight == MID_YEAR:
            return mid_year_weight(biology)
        eaten = taken.classes @ known_selectivity(taken, self.years)[0] > 0
        self.notes += growth_notes(key, biology, self.ages, eaten)
        return biology.weight

    def fbar_ages(self, catch_by_age: np.ndarray) -> np.ndarray:
        if self.spec.stock.fbar_ages is not None:
            first, last = self.spec.stock.fbar_ages
            if first < self.ages[0] or last > self.ages[-1]:
                raise InputError(
                    f"stock.fbar_ages: {[first, last]} is not within ages {spans(self.ages)}. Narrow it."
                )
        else:
            first, last = self.ages[np.searchsorted(np.cumsum(catch_by_age) / catch_by_age.sum(), [0.1, 0.9])]
            kind = "not given; ages {} make the middle 80% of the catch."
            self.notes.append(Note("stock.fbar_ages", kind, f"{first}-{last}", needs_action=True))
        return (self.ages >= first) & (self.ages <= last)
