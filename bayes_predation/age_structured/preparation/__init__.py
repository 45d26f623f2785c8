"""Checks an assessment's parts against each other and aligns them, before any model is built."""

from dataclasses import replace

from bayes_predation import consumption
from bayes_predation.age_structured.cross_checks import cross_check, require_one_prior_a_name
from bayes_predation.age_structured.data import Biology as Biology
from bayes_predation.age_structured.data import FleetData as FleetData
from bayes_predation.age_structured.data import PredatorData as PredatorData
from bayes_predation.age_structured.data import Sampling as Sampling
from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.data import SurveyData as SurveyData
from bayes_predation.age_structured.preparation.aligner import Aligner
from bayes_predation.age_structured.preparation.biology import fbar_ages, stock_biology
from bayes_predation.age_structured.preparation.fleets import fleet_data
from bayes_predation.age_structured.preparation.predators import predator_data
from bayes_predation.age_structured.preparation.surveys import survey_data
from bayes_predation.age_structured.prey_weights import growth_notes as growth_notes
from bayes_predation.age_structured.prey_weights import mid_year_weight as mid_year_weight
from bayes_predation.age_structured.prey_weights import weightless_notes as weightless_notes
from bayes_predation.age_structured.rough import cohort_analysis
from bayes_predation.age_structured.sampling import age_classes as age_classes
from bayes_predation.age_structured.sampling import aligned_at_age as aligned_at_age
from bayes_predation.age_structured.sampling import first_years as first_years
from bayes_predation.age_structured.sampling import known_selectivity as known_selectivity
from bayes_predation.age_structured.sampling import sampling as sampling
from bayes_predation.age_structured.sampling import with_zeros_replaced as with_zeros_replaced
from bayes_predation.common.arrays import nearest_of as nearest_of
from bayes_predation.common.errors import InputError as InputError
from bayes_predation.common.errors import Problems
from bayes_predation.common.errors import located as located
from bayes_predation.common.errors import spans as spans
from bayes_predation.common.files import file_name as file_name
from bayes_predation.common.notes import Note as Note
from bayes_predation.common.units import KILOGRAMS as KILOGRAMS
from bayes_predation.common.units import THOUSANDS as THOUSANDS
from bayes_predation.common.units import TONNES as TONNES
from bayes_predation.population.recruitment import CURVES as CURVES
from bayes_predation.priors import Prior as Prior
from bayes_predation.spec.age_structured import MID_YEAR as MID_YEAR
from bayes_predation.spec.age_structured import OF_THE_FISHERY as OF_THE_FISHERY
from bayes_predation.spec.age_structured import AgeStructured
from bayes_predation.spec.age_structured import Fleet as Fleet
from bayes_predation.spec.age_structured import Predator as Predator
from bayes_predation.spec.age_structured import Survey as Survey
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.observations import AtAge as AtAge
from bayes_predation.spec.observations import Catch as Catch
from bayes_predation.spec.predation import feeders
from bayes_predation.spec.selectivity import Selectivity as Selectivity
from bayes_predation.spec.table_notes import table_notes
from bayes_predation.spec.tables import YearAgeTable as YearAgeTable
from bayes_predation.state_space.demand import feeding_notes
from bayes_predation.state_space.groups import Group as Group
from bayes_predation.state_space.groups import factors as factors
from bayes_predation.state_space.groups import grouped as grouped
from bayes_predation.state_space.groups import powered as powered
from bayes_predation.state_space.records import Record as Record
from bayes_predation.state_space.records import age_record as age_record
from bayes_predation.state_space.records import catch_record as catch_record
from bayes_predation.state_space.records import index_record as index_record
from bayes_predation.state_space.records import likelihood_of as likelihood_of


def prepare(spec: AgeStructured) -> StockData:
    """Raise an :class:`InputError` that lists every problem, or give the data as arrays."""
    aligner = Aligner(spec, whole_span(spec.years), whole_span(spec.ages))
    problems = Problems()
    biology = problems.attempt(stock_biology, aligner)
    fleets = [problems.attempt(fleet_data, aligner, *item) for item in spec.fleets.items()]
    surveys = [problems.attempt(survey_data, aligner, *item) for item in spec.surveys.items()]
    predators = [problems.attempt(predator_data, aligner, *item, biology) for item in spec.predators.items()]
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
        fbar_ages(aligner, (rough.f.sum(axis=0) * rough.numbers * biology.weight).sum(axis=0)),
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
