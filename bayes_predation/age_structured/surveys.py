"""What a survey sees of the stock, and its catchability."""

import numpy as np
import pytensor.tensor as pt

from bayes_predation.age_structured.data import StockData, SurveyData, block_of
from bayes_predation.age_structured.selectivity import at_model_ages, selectivity
from bayes_predation.common.arrays import Array, namespace
from bayes_predation.population.mortality import mean_numbers, surviving_to_spawn
from bayes_predation.priors import parse_prior
from bayes_predation.spec.age_structured import OF_THE_FISHERY
from bayes_predation.state_space.builder import Builder, around
from bayes_predation.state_space.likelihoods import observe
from bayes_predation.state_space.processes import autoregressive
from bayes_predation.state_space.records import Record
from bayes_predation.state_space.sharing import by_age

CURVED = ("logistic", "domed")
POWER = parse_prior("lognormal(median=1, log_sd=0.4)")


def observe_survey(
    builder: Builder, data: StockData, survey: SurveyData, numbers: Array, f: Array, z: Array
) -> None:
    """``f`` is (fleet, year, age)."""
    records = [record for record in (survey.total, survey.at_age) if record and record.present.any()]
    if not records:
        return
    level = records[0]
    classes = survey.sampling.classes
    rough = data.rough
    amounts = seen(data, survey, numbers, f, z)
    usual = rough.numbers
    if survey.spec.measures in OF_THE_FISHERY:
        usual = seen(data, survey, rough.numbers, rough.f, rough.f.sum(axis=0) + rough.m)
    curve = selectivity(builder, survey, data.years)
    by_year, by_class = _catchability(builder, data, survey, level, usual * survey.weight, curve)
    by_age = at_model_ages(survey, by_class[None])
    available = amounts * curve * by_age
    if not level.is_composition:
        if survey.spec.catchability_drift is not None:
            by_year = by_year * _drift(builder, survey, level)
        if survey.power_groups:
            sizes = pt.dot(amounts * survey.weight, classes), usual * survey.weight @ classes
            by_year = by_year * _crowding(builder, survey, level, *sizes)
    if not survey.power_groups:
        builder.availability[survey.name] = by_year * curve * by_age
    if survey.total is not None:
        observe(builder, survey.total, by_year[:, 0] * (available * survey.weight).sum(axis=1))
    if survey.at_age is not None:
        factor = 1.0 if survey.at_age.is_composition else by_year
        observe(builder, survey.at_age, factor * pt.dot(available, classes))


def seen(data: StockData, survey: SurveyData, numbers: Array, f: Array, z: Array) -> Array:
    """(year, age): the fish alive at the survey, or each age's part in a measure of the fishery."""
    xp = namespace(numbers)
    measures = survey.spec.measures
    total_f = f.sum(axis=0)
    biology = data.biology
    weight = np.array([fleet.weight for fleet in data.fleets])
    if measures == "fbar":
        return total_f * data.fbar_ages / data.fbar_ages.sum()
    if measures == "fishable_biomass":
        # In a year with no fishing there is no such biomass, and nothing to divide by.
        is_idle = np.all([fleet.closed for fleet in data.fleets], axis=0)
        shares = f / (total_f.sum(axis=1) + is_idle)[:, None]
        return (shares * weight).sum(axis=0) * numbers * xp.exp(-z / 2)
    if measures in ("catch", "landings"):
        kept = np.array([fleet.landed_share for fleet in data.fleets]) if measures == "landings" else 1.0
        return (f * (weight * kept)).sum(axis=0) * mean_numbers(numbers, z)
    if survey.timing is None:
        before = biology.f_before_spawning, biology.m_before_spawning
        return numbers * surviving_to_spawn(total_f, z - total_f, *before)
    return numbers * xp.exp(-survey.timing * z)


def _catchability(
    builder: Builder, data: StockData, survey: SurveyData, level: Record, usual: np.ndarray, curve: Array
) -> tuple[Array, Array]:
    """Its factors by year, (year, 1), and by age class. ``usual`` is a rough value of what the survey sums."""
    taken = survey.sampling
    name = f"{survey.prefix}_catchability"
    every_year = pt.ones((len(data.years), 1))
    every_class = pt.ones(len(taken.ages))
    if level.is_composition and not survey.catchability_groups:
        return every_year, every_class
    rough = usual @ taken.classes
    rough = rough.sum(axis=1) if level is survey.total else rough
    ratios = level.values.to_numpy() / np.where(rough > 0, rough, 1)
    prior = survey.spec.catchability or around(ratios[level.present], 3)
    if groups := survey.catchability_groups:
        return every_year, by_age(builder, survey.prefix, "catchability", prior, groups, taken.ages)
    by_block = pt.atleast_1d(builder.parameter(name, prior, {f"{name}_block": survey.blocks}))
    if taken.selectivity.form in CURVED and prior.family == "lognormal" and not prior.is_fixed:
        # A lower curve needs a higher catchability, and by no straight line.
        builder.shifts[name] = -pt.log((usual * curve).sum())
        builder.start[name] = np.full(len(survey.blocks), prior.median).squeeze()
    return by_block[block_of(survey.blocks, data.years)][:, None], every_class


def _drift(builder: Builder, survey: SurveyData, level: Record) -> Array:
    """(year, 1): catchability relative to that in the survey's first year."""
    assert survey.spec.catchability_drift is not None
    years = level.values.year.to_numpy()
    name = f"{survey.prefix}_catchability_drift"
    later = years[level.rows[0][0] + 1 :]
    if not later.size:
        return 1.0
    builder.model.add_coord(f"{name}_year", later)
    sd = builder.parameter(f"{name}_sd", survey.spec.catchability_drift, is_scale=True)
    walk = autoregressive(builder, name, np.zeros(len(later)), f"{name}_year", 0.0, sd)
    return pt.exp(pt.concatenate([np.zeros(len(years) - len(later)), walk]))[:, None]


def _crowding(builder: Builder, survey: SurveyData, level: Record, sizes: Array, usual: Array) -> Array:
    """The factor that makes the survey a power of the ``sizes``, (year, class). It is 1 at their usual level."""
    ages = survey.sampling.ages
    prior = survey.spec.catchability_power or POWER
    power = by_age(
        builder, survey.prefix, "catchability_power", prior, survey.power_groups, ages, otherwise=1
    )
    if level is survey.total:
        power = power[:1]
        sizes = sizes.sum(axis=1, keepdims=True)
        usual = usual.sum(axis=1, keepdims=True)
    typical = np.log(usual[usual > 0]).mean()
    # A size that can only be 0 is never observed, but must not spoil the gradient.
    return pt.exp((power - 1) * (pt.log(sizes + (usual <= 0)) - typical))
