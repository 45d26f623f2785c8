"""Each fleet's F, and the catch that it takes."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_predation.age_structured.data import FleetData, StockData
from bayes_predation.age_structured.sampling import known_selectivity
from bayes_predation.age_structured.selectivity import at_model_ages, column_of_age, free_ages, selectivity
from bayes_predation.common.arrays import Array
from bayes_predation.priors import parse_prior
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.likelihoods import observe
from bayes_predation.state_space.processes import autoregressive, correlated_walks, separable
from bayes_predation.state_space.sharing import by_age, by_cell

AGE_CORRELATION = parse_prior("beta(mean=0.7, sd=0.17)")
MEAN_DEPARTURE = parse_prior("normal(0, 2)")


@dataclass(frozen=True)
class Fishing:
    f: Array
    selectivity: Array | None
    """None where it drifts."""


def fishing_mortality(builder: Builder, data: StockData) -> list[Fishing]:
    named: dict[str, Array] = {}
    return [
        _drifting(builder, data, fleet, rough, named)
        if fleet.spec.selectivity.form == "drifting"
        else _level_times_selectivity(builder, data, fleet, rough)
        for fleet, rough in zip(data.fleets, np.log(data.rough.f), strict=True)
    ]


def _initial_level(builder: Builder, fleet: FleetData) -> Array:
    return pt.log(builder.parameter(f"{fleet.prefix}_initial_f", fleet.spec.initial_f))


def _level_times_selectivity(
    builder: Builder, data: StockData, fleet: FleetData, rough: np.ndarray
) -> Fishing:
    level = _initial_level(builder, fleet)
    sd = builder.parameter(f"{fleet.prefix}_process_sd", fleet.spec.process_sd, is_scale=True)
    curve = selectivity(builder, fleet, data.years)
    log_f = autoregressive(builder, f"{fleet.prefix}_log_f", rough.max(axis=1), "year", level, sd)
    return Fishing(pt.exp(log_f)[:, None] * curve * ~fleet.closed[:, None], curve)


def _drifting(
    builder: Builder, data: StockData, fleet: FleetData, rough: np.ndarray, named: dict[str, Array]
) -> Fishing:
    """``named`` holds each log F that fleets share. It belongs to the walks of the first to name it."""
    names = fleet.sampling.names
    free = free_ages(fleet)
    columns = {age: named[names[age]] for age in free if names.get(age) in named}
    if own := [age for age in free if age not in columns]:
        log_f = _walks(builder, fleet, own, rough[:, np.array(own) - data.ages[0]])
        columns |= {age: log_f[:, number] for number, age in enumerate(own)}
        named |= {names[age]: columns[age] for age in own if age in names}
    f = pt.exp(pt.stack([columns[age] for age in free], axis=1))
    by_class = f[:, column_of_age(fleet, free)] * known_selectivity(fleet.sampling, data.years)
    return Fishing(at_model_ages(fleet, by_class) * ~fleet.closed[:, None], None)


def _walks(builder: Builder, fleet: FleetData, ages: list[int], start: np.ndarray) -> Array:
    prefix = fleet.prefix
    given = fleet.spec.selectivity
    name = f"{prefix}_log_f"
    dims = ("year", f"{prefix}_f_age")
    builder.model.add_coord(dims[1], ages)
    level = _initial_level(builder, fleet)
    prior = given.correlation or AGE_CORRELATION
    if given.correlation_form == "separable":
        parts = {f"{prefix}_f_part": ["mean", "departures"]}
        sd = builder.parameter(f"{prefix}_process_sd", fleet.spec.process_sd, parts, is_scale=True)
        memory = builder.parameter(f"{prefix}_autocorrelation", prior, parts, is_scale=True)
        usual = builder.parameter(
            f"{prefix}_departure", MEAN_DEPARTURE, {f"{prefix}_departure_age": ages[:-1]}
        )
        return separable(
            builder, name, start, dims, pt.concatenate([level[None], pt.atleast_1d(usual)]), sd, memory
        )
    groups = [group for group in fleet.sd_groups if set(group.ages) & set(ages)]
    sd = by_age(builder, f"{prefix}_process", "sd", fleet.spec.process_sd, groups, ages)
    correlation = builder.parameter(f"{prefix}_correlation", prior, is_scale=True)
    return correlated_walks(
        builder, name, start, dims, level, sd, correlation, given.correlation_form or "ar1"
    )


def observe_catch(
    builder: Builder, fleet: FleetData, fishing: Fishing, average: Array, exposed: Array
) -> Array:
    """Observe a fleet's data, and give its true catch in tonnes, by year and age."""
    caught = reported = fishing.f * average
    if fleet.multipliers:
        reported = caught / by_cell(builder, fleet.prefix, "catch_multiplier", fleet.multipliers)
    if fleet.at_age is not None:
        observe(builder, fleet.at_age, pt.dot(reported, fleet.sampling.classes))
    if fleet.total is not None:
        observe(builder, fleet.total, (reported * fleet.weight).sum(axis=1))
        if fishing.selectivity is not None:
            # Catch is known far better than the stock, so F must fall as the stock that it acts on rises.
            vulnerable = (exposed * fishing.selectivity * fleet.weight).sum(axis=1)
            # In a closure, a given selectivity may be 0 at every age.
            is_idle = ~known_selectivity(fleet.sampling, fleet.total.values["year"].to_numpy()).any(axis=1)
            builder.shifts[f"{fleet.prefix}_log_f"] = -pt.log(vulnerable + is_idle)
    return caught * fleet.weight
