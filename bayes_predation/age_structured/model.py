"""The state-space age-structured model, as a PyMC model. ``docs/model.md`` has its equations."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured import states
from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.dynamics import Dynamics, correlations
from bayes_predation.age_structured.fishing import Fishing, fishing_mortality, observe_catch
from bayes_predation.age_structured.predation import Predators
from bayes_predation.age_structured.surveys import observe_survey
from bayes_predation.common.arrays import Array
from bayes_predation.common.files import file_name
from bayes_predation.population.mortality import mean_numbers, surviving_to_spawn, survivorship
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.priors import parse_prior
from bayes_predation.state_space.builder import Builder, around
from bayes_predation.state_space.sharing import by_age, shared

STEEPNESS = parse_prior("uniform(0.2, 1)")
RICKER_STEEPNESS = parse_prior("uniform(0.2, 5)")
SHEPHERD_SHAPE = parse_prior("lognormal(median=1.2, log_sd=0.3)")


def build(data: StockData) -> Builder:
    coords = {"year": data.years, "age": data.ages, "fleet": list(data.spec.fleets)}
    if data.predators:
        coords["predator"] = list(data.spec.predators)
    builder = Builder(pm.Model(coords=coords))
    with builder.model:
        fishing = fishing_mortality(builder, data)
        predators = Predators(builder, data) if data.predators else None
        dynamics = _dynamics(builder, data, fishing, predators)
        numbers = pt.exp(states.log_numbers(builder, dynamics))
        z = dynamics.f + dynamics.m(numbers)
        average = mean_numbers(numbers, z)
        # With process error, numbers are free variables, so rates can be sampled relative to them.
        exposed = numbers if "log_numbers" in builder.states else data.rough.numbers

        catches = pt.stack(
            [
                observe_catch(builder, *pair, average, exposed)
                for pair in zip(data.fleets, fishing, strict=True)
            ]
        )
        f = pt.stack([fleet.f for fleet in fishing])
        for survey in data.surveys:
            observe_survey(builder, data, survey, numbers, f, z)
        if predators:
            predators.eat(dynamics, numbers, z, average)

        biology = data.biology
        pm.Deterministic("f", f, dims=("fleet", "year", "age"))
        pm.Deterministic("catch", catches.sum(axis=2), dims=("fleet", "year"))
        if data.landed_share is not None:
            pm.Deterministic("landings", (catches * data.landed_share).sum(axis=2), dims=("fleet", "year"))
        for name, series in {
            "ssb": dynamics.ssb(numbers),
            "ssb_jan1": (numbers * (biology.maturity * biology.weight_jan1)).sum(axis=1),
            "biomass": (numbers * biology.weight_jan1).sum(axis=1),
            "recruitment": numbers[:, 0],
            "fbar": dynamics.f[:, np.flatnonzero(data.fbar_ages)].mean(axis=1),
        }.items():
            pm.Deterministic(name, series, dims="year")
    return builder


def _dynamics(
    builder: Builder, data: StockData, fishing: list[Fishing], predators: Predators | None
) -> Dynamics:
    stock = data.spec.stock
    recruitment = data.spec.recruitment
    biology = data.biology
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
        **_errors(builder, data),
    )


def _errors(builder: Builder, data: StockData) -> dict[str, Array]:
    """The sizes and correlations of the process errors, by their names in :class:`Dynamics`."""
    stock = data.spec.stock
    recruitment = data.spec.recruitment
    if recruitment.sd_group:
        sd = shared(builder, file_name(recruitment.sd_group), "sd", recruitment.sd)
        found = {"recruitment_sd": pm.Deterministic("recruitment_sd", sd)}
    else:
        found = {"recruitment_sd": builder.parameter("recruitment_sd", recruitment.sd, is_scale=True)}
    groups = data.biology.survival_groups
    found["survival_sd"] = by_age(builder, "survival", "sd", stock.process_sd, groups, data.ages[1:])
    if stock.process_sd_groups is not None:
        builder.model.add_coord("older_age", data.ages[1:])
        pm.Deterministic("survival_sd_at_age", found["survival_sd"], dims="older_age")
    for name, prior in correlations(data).items():
        found[name] = pt.zeros(()) if str(prior) == "0" else builder.parameter(name, prior, is_scale=True)
    return found
