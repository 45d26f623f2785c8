"""The stock's own tables: weight, maturity and natural mortality, and the ages of Fbar."""

import numpy as np

from bayes_predation.age_structured.data import Biology
from bayes_predation.age_structured.preparation.aligner import Aligner
from bayes_predation.common.errors import InputError, Problems, spans
from bayes_predation.common.notes import Note
from bayes_predation.population.recruitment import CURVES
from bayes_predation.priors import Prior
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.groups import grouped


def stock_biology(aligner: Aligner) -> Biology:
    stock = aligner.spec.stock
    problems = Problems()
    key = stock.mortality_key
    given = getattr(stock, key)
    if isinstance(given, Prior):
        table = YearAgeTable(np.array(1.0))
        level = given
    else:
        table = given
        level = Prior.fixed(1)
    weight = problems.attempt(aligner.weight, "stock.weight", stock.weight)
    weight_jan1 = problems.attempt(aligner.weight, "stock.weight_jan1", stock.weight_jan1)
    maturity = problems.attempt(aligner.table, "stock.maturity", stock.maturity)
    f_before = problems.attempt(aligner.table, "stock.f_before_spawning", stock.f_before_spawning)
    m_before = problems.attempt(aligner.table, "stock.m_before_spawning", stock.m_before_spawning)
    mortality = problems.attempt(aligner.table, f"stock.{key}", table)
    groups = problems.attempt(
        grouped, "stock.process_sd_groups", stock.process_sd_groups, aligner.ages[1:], "together"
    )
    problems.report()
    biology = Biology(weight, weight_jan1, maturity, f_before, m_before, mortality, level, groups)
    if not (biology.mortality * level.median * stock.mortality_multiplier.median > 0).all():
        raise InputError(f"stock.{key}: it must be above zero at every age. For almost none, write 0.001.")
    spawners = biology.maturity * biology.weight
    if (barren := ~spawners.any(axis=1)).any():
        raise InputError(
            f"stock.maturity: no age has both maturity and weight in {spans(aligner.years[barren])}. Add them."
        )
    if aligner.ages[0] == 0 and spawners[:, 0].any() and aligner.spec.recruitment.model in CURVES:
        raise InputError("stock.maturity: fish of age 0 would be their own parents. Make it 0 at that age.")
    return biology


def fbar_ages(aligner: Aligner, catch_by_age: np.ndarray) -> np.ndarray:
    if aligner.spec.stock.fbar_ages is not None:
        first, last = aligner.spec.stock.fbar_ages
        if first < aligner.ages[0] or last > aligner.ages[-1]:
            raise InputError(
                f"stock.fbar_ages: {[first, last]} is not within ages {spans(aligner.ages)}. Narrow it."
            )
    else:
        first, last = aligner.ages[np.searchsorted(np.cumsum(catch_by_age) / catch_by_age.sum(), [0.1, 0.9])]
        kind = "not given; ages {} make the middle 80% of the catch."
        aligner.notes.append(Note("stock.fbar_ages", kind, f"{first}-{last}", needs_action=True))
    return (aligner.ages >= first) & (aligner.ages <= last)
