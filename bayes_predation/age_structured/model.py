"""The state-space age-structured model, as a PyMC model. ``docs/model.md`` has its equations."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured import states
from bayes_predation.age_structured.data import FleetData, StockData, SurveyData, block_of
from bayes_predation.age_structured.dynamics import Dynamics
from bayes_predation.age_structured.predation import Predators
from bayes_predation.age_structured.sampling import known_selectivity
from bayes_predation.age_structured.selectivity import at_model_ages, column_of_age, free_ages, selectivity
from bayes_predation.age_structured.states import around
from bayes_predation.common.arrays import Array
from bayes_predation.population.mortality import mean_numbers, surviving_to_spawn, survivorship
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.priors import parse_prior
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.likelihoods import observe
from bayes_predation.state_space.processes import autoregressive, correlated_walks

AGE_CORRELATION = parse_prior("beta(mean=0.7, sd=0.17)")
CURVED = ("logistic", "domed")
STEEPNESS = parse_prior("uniform(0.2, 1)")
RICKER_STEEPNESS = parse_prior("uniform(0.2, 5)")
SHEPHERD_SHAPE = parse_prior("lognormal(median=1.2, log_sd=0.3)")


@dataclass(frozen=True)
class _Fishing:
    f: Array
    selectivity: Array | None
    """None where it drifts."""


def build(data: StockData) -> Builder:
    coords = {"year": data.years, "age": data.ages, "fleet": list(data.spec.fleets)}
    if data.predators:
        coords["predator"] = list(data.spec.predators)
    builder = Builder(pm.Model(coords=coords))
    with builder.model:
        fishing = [_fishing(builder, data, number) for number in range(len(data.fleets))]
        predators = Predators(builder, data) if data.predators else None
        dynamics = _dynamics(builder, data, fishing, predators)
        numbers = pt.exp(states.log_numbers(builder, dynamics))
        z = dynamics.f + dynamics.m(numbers)
        average = mean_numbers(numbers, z)
        # With process error, numbers are free variables, so rates can be sampled relative to them.
        exposed = numbers if "log_numbers" in builder.states else data.rough.numbers

        catches = [
            _catch(builder, *pair, average, exposed) for pair in zip(data.fleets, fishing, strict=True)
        ]
        for survey in data.surveys:
            alive = (
                dynamics.spawners(numbers) if survey.timing is None else numbers * pt.exp(-survey.timing * z)
            )
            _survey(builder, data, survey, alive)
        if predators:
            predators.eat(dynamics, numbers, z, average)

        biology = data.biology
        pm.Deterministic("f", pt.stack([fleet.f for fleet in fishing]), dims=("fleet", "year", "age"))
        pm.Deterministic("catch", pt.stack(catches), dims=("fleet", "year"))
        for name, series in {
            "ssb": dynamics.ssb(numbers),
            "ssb_jan1": (numbers * (biology.maturity * biology.weight_jan1)).sum(axis=1),
            "biomass": (numbers * biology.weight_jan1).sum(axis=1),
            "recruitment": numbers[:, 0],
            "fbar": dynamics.f[:, np.flatnonzero(data.fbar_ages)].mean(axis=1),
        }.items():
            pm.Deterministic(name, series, dims="year")
    return builder


def _fishing(builder: Builder, data: StockData, number: int) -> _Fishing:
    fleet, rough = data.fleets[number], np.log(data.rough.f[number])
    prefix, is_open = fleet.prefix, ~fleet.closed[:, None]
    level = pt.log(builder.parameter(f"{prefix}_initial_f", fleet.spec.initial_f))
    sd = builder.parameter(f"{prefix}_process_sd", fleet.spec.process_sd, is_scale=True)
    if fleet.spec.selectivity.form != "drifting":
        curve = selectivity(builder, fleet, data.years)
        start = np.log(np.exp(rough).max(axis=1))
        log_f = autoregressive(builder, f"{prefix}_log_f", start, "year", level, sd)
        return _Fishing(pt.exp(log_f)[:, None] * curve * is_open, curve)
    free = free_ages(fleet)
    builder.model.add_coord(f"{prefix}_f_age", free)
    prior = fleet.spec.selectivity.correlation or AGE_CORRELATION
    correlation = builder.parameter(f"{prefix}_correlation", prior, is_scale=True)
    start, dims = rough[:, np.array(free) - data.ages[0]], ("year", f"{prefix}_f_age")
    log_f = correlated_walks(builder, f"{prefix}_log_f", start, dims, level, sd, correlation)
    by_class = pt.exp(log_f)[:, column_of_age(fleet, free)] * known_selectivity(fleet.sampling, data.years)
    return _Fishing(at_model_ages(fleet, by_class) * is_open, None)


def _dynamics(
    builder: Builder, data: StockData, fishing: list[_Fishing], predators: Predators | None
) -> Dynamics:
    stock, recruitment, biology = data.spec.stock, data.spec.recruitment, data.biology
    name = stock.mortality_key
    factor = builder.parameter(name, biology.mortality_level)
    factor = factor * builder.parameter("mortality_multiplier", stock.mortality_multiplier)
    # A table's own values are its prior, so a factor fixed at 1 says nothing.
    builder.priors = {
        key: prior
        for key, prior in builder.priors.items()
        if key not in (name, "mortality_multiplier") or str(prior) != "1"
    }
    m1 = pm.Deterministic("m1_factor", factor) * biology.mortality
    level = builder.parameter("recruitment_level", recruitment.level or around(data.rough.numbers[:, 0], 2))

    curve = Curve(recruitment.model, 1.0, 1.0)
    if recruitment.model in CURVES:
        default = RICKER_STEEPNESS if recruitment.model == "ricker" else STEEPNESS
        steepness = builder.parameter("steepness", recruitment.steepness or default)
        shape = pt.as_tensor(1.0)
        if recruitment.model == "shepherd":
            shape = builder.parameter("recruitment_shape", recruitment.shape or SHEPHERD_SHAPE)
        # As in Moustahfid et al. (2009), predators are removals like a fleet, and no part of "unfished".
        m = factor * biology.mortality.mean(axis=0)
        before_spawning = biology.m_before_spawning.mean(axis=0)
        spawners = survivorship(m, stock.plus_group) * surviving_to_spawn(0.0, m, 0.0, before_spawning)
        per_recruit = (spawners * biology.maturity.mean(axis=0) * biology.weight.mean(axis=0)).sum()
        curve = Curve.from_steepness(recruitment.model, steepness, level, per_recruit, shape)
        pm.Deterministic("recruitment_slope", curve.slope)
        pm.Deterministic("recruitment_scale", curve.scale)

    return Dynamics(
        data,
        f=sum(fleet.f for fleet in fishing),
        m1=m1,
        predation=predators.m2 if predators else [],
        half_saturation=[one.half_saturation for one in predators.each] if predators else [],
        level=level,
        slope=curve.slope,
        scale=curve.scale,
        shape=curve.shape,
        recruitment_sd=builder.parameter("recruitment_sd", recruitment.sd, is_scale=True),
        survival_sd=builder.parameter("survival_sd", stock.process_sd, is_scale=True),
    )


def _catch(builder: Builder, fleet: FleetData, fishing: _Fishing, average: Array, exposed: Array) -> Array:
    """Observe a fleet's data, and give its catch in tonnes."""
    caught = fishing.f * average
    tonnes = (caught * fleet.weight).sum(axis=1)
    if fleet.at_age is not None:
        observe(builder, fleet.at_age, pt.dot(caught, fleet.sampling.classes))
    if fleet.total is not None:
        observe(builder, fleet.total, tonnes)
        if fishing.selectivity is not None:
            # Catch is known far better than the stock, so F must fall as the stock that it acts on rises.
            vulnerable = (exposed * fishing.selectivity * fleet.weight).sum(axis=1)
            # In a closure, a given selectivity may be 0 at every age.
            is_idle = ~known_selectivity(fleet.sampling, fleet.total.values["year"].to_numpy()).any(axis=1)
            builder.shifts[f"{fleet.prefix}_log_f"] = -pt.log(vulnerable + is_idle)
    return tonnes


def _survey(builder: Builder, data: StockData, survey: SurveyData, alive: Array) -> None:
    records = [record for record in (survey.total, survey.at_age) if record and record.present.any()]
    if not records:
        return
    curve = selectivity(builder, survey, data.years)
    available = alive * curve
    catchability = 1.0
    if not (level := records[0]).is_composition:
        rough = data.rough.numbers * survey.weight @ survey.sampling.classes
        rough = rough.sum(axis=1) if level is survey.total else rough
        ratios = level.values.to_numpy() / np.where(rough > 0, rough, 1)
        prior = survey.spec.catchability or around(ratios[level.present], 3)
        name = f"{survey.prefix}_catchability"
        by_block = pt.atleast_1d(builder.parameter(name, prior, {f"{name}_block": survey.blocks}))
        catchability = by_block[block_of(survey.blocks, data.years)]
        if survey.sampling.selectivity.form in CURVED and prior.family == "lognormal" and not prior.is_fixed:
            # A lower curve needs a higher catchability, and by no straight line.
            seen = (data.rough.numbers * survey.weight * curve).sum()
            builder.shifts[name] = -pt.log(seen)
            builder.start[name] = np.full(len(survey.blocks), prior.median).squeeze()
    if survey.total is not None:
        observe(builder, survey.total, catchability * (available * survey.weight).sum(axis=1))
    if survey.at_age is not None:
        factor = 1.0 if survey.at_age.is_composition else pt.as_tensor(catchability)[..., None]
        observe(builder, survey.at_age, factor * pt.dot(available, survey.sampling.classes))
