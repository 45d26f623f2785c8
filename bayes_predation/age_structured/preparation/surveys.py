"""A survey's index, its ages, its timing and the groups of its catchability."""

import numpy as np

from bayes_predation.age_structured.data import SurveyData
from bayes_predation.age_structured.preparation.aligner import Aligner
from bayes_predation.age_structured.sampling import first_years
from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.spec.age_structured import OF_THE_FISHERY, Survey
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.groups import Group, grouped, powered
from bayes_predation.state_space.records import index_record, likelihood_of


def survey_data(aligner: Aligner, name: str, survey: Survey) -> SurveyData:
    key = f"surveys.{name}"
    is_flat = survey.at_age is None or survey.catchability_groups is not None
    selectivity = survey.selectivity or Selectivity(form="flat" if is_flat else "by_age")
    ran = aligner.years_with(*(part.data for part in (survey.index, survey.at_age) if part))
    selectivity = aligner.selectivity_over_all_years(key, selectivity, ran)
    per_fish = {
        part: aligner.over_all_years(f"{key}.{part}", getattr(survey, part), ran)
        for part in ("weight", "fecundity", "proportion_female")
    }
    survey = survey.model_copy(update=per_fish)
    taken, values = aligner.sample(key, selectivity, survey.at_age, "at_age", survey.ages)
    total = at_age = None
    if survey.index is not None:
        total = index_record(
            f"{file_name(name)}_index", f"{key}.index", survey.index, aligner.years, aligner.notes
        )
    if values is not None and survey.at_age is not None:
        likelihood = likelihood_of(survey.at_age, total is not None)
        if likelihood == "lognormal" and total is not None:
            raise InputError(
                f"{key}: lognormal at_age already holds the total. Remove index, or fit proportions."
            )
        at_age = aligner.at_age(name, f"{key}.at_age", survey.at_age, likelihood, taken, values)
    if not any(record.present.any() for record in (total, at_age) if record):
        aligner.notes.append(
            Note(key, "not used, having no data in {}.", spans(aligner.years), needs_action=True)
        )

    timings = [survey.timing, *(part.data.timing for part in (survey.index, survey.at_age) if part)]
    timing = next((timing for timing in timings if timing is not None), None)
    if timing is None and survey.measures not in ("ssb", "eggs", *OF_THE_FISHERY):
        raise InputError(
            f"{key}.timing: required. Give the share of the year gone at the survey, as in 0.25."
        )
    if survey.measures == "ssb" and survey.timing is None and timing is not None:
        kind = "SSB is taken at its file's time, {} of the year. SAM ignores that time, and uses SSB at spawning."
        aligner.notes.append(Note(key, kind, f"{timing:g}"))
    weight = np.ones((len(aligner.years), len(aligner.ages)))
    if survey.measures in ("biomass", "ssb"):
        weight = aligner.weight(f"{key}.weight", survey.weight)
    if survey.fecundity is not None:
        female = survey.proportion_female or YearAgeTable(np.array(0.5))
        fecundity = aligner.table(f"{key}.fecundity", survey.fecundity)
        weight = fecundity * aligner.table(f"{key}.proportion_female", female)
    if survey.measures in ("ssb", "eggs"):
        weight = weight * aligner.table("stock.maturity", aligner.spec.stock.maturity)
    with located(f"{key}.catchability_blocks"):
        blocks = first_years(survey.catchability_blocks, aligner.years)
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
