"""Numbers at age as a random variable, with or without process error in survival."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.dynamics import Dynamics, draw_errors, starting_at
from bayes_predation.common.arrays import Array
from bayes_predation.priors import Prior
from bayes_predation.state_space.builder import Builder, Errors, around, normal_logp


def initial_prior(data: StockData) -> tuple[Prior, np.ndarray, float]:
    """That of a cohort's size at recruitment, and the mean and sd of the first year's older log numbers."""
    prior = data.spec.stock.initial_numbers or around(data.rough.numbers[:, 0], 3)
    mean = np.log(prior.parameters["median"]) - np.cumsum(data.rough.m[0])[:-1]
    return prior, mean, float(prior.parameters["log_sd"])


def log_numbers(builder: Builder, dynamics: Dynamics) -> Array:
    data = dynamics.data
    builder.priors["initial_numbers"], mean, spread = initial_prior(data)
    initial = mean, spread
    if data.spec.stock.process_sd.median > 0:
        states = _with_process_error(builder, dynamics, *initial)
    else:
        states = _without_process_error(builder, dynamics, *initial)
    builder.errors["recruitment"] = Errors(dynamics.recruitment_noise(states)[0], {"year": data.years})
    builder.population.append(builder.states[-1])
    return states


def _with_process_error(
    builder: Builder, dynamics: Dynamics, initial_mean: np.ndarray, initial_sd: float
) -> Array:
    data = dynamics.data

    def logp(states: Array, **parameters: Array) -> Array:
        given = Dynamics.from_flat(data, parameters)
        return (
            normal_logp(states[0, 1:] - initial_mean, initial_sd).sum()
            + _logp(*given.recruitment_noise(states))
            + _logp(*given.survival_noise(states))
        )

    def draw(rng: np.random.Generator, first: Array = None, **parameters: Array) -> np.ndarray:
        given = Dynamics.from_flat(data, parameters)
        states = np.log(data.rough.numbers)
        states[0, 1:] = rng.normal(initial_mean, initial_sd) if first is None else first[1:]
        errors = draw_errors(data, given.flat(), rng)
        # Later years of the states are placeholders, and play no part in a year's own.
        for year in range(len(states)):
            if year:
                states[year, 1:] = given.survivors(states)[year - 1] + errors[year, 1:]
            elif first is not None:
                errors[:, 0] = _from(given, states, errors[:, 0], first[0])
            states[year, 0] = given.recruits(states)[year] + errors[year, 0]
        if first is not None:
            states[0] = first
        return states

    start = np.log(data.rough.numbers)
    states = builder.state("log_numbers", start, dynamics.flat(), logp, draw, dims=("year", "age"))
    errors = dynamics.survival_noise(states)[0]
    builder.errors["survival"] = Errors(errors, {"year": data.years[1:], "age": data.ages[1:]})
    return states


def _without_process_error(
    builder: Builder, dynamics: Dynamics, initial_mean: np.ndarray, initial_sd: float
) -> Array:
    data = dynamics.data
    builder.model.add_coord("older_age", data.ages[1:])
    initial = pm.Normal("log_initial_numbers", initial_mean, initial_sd, dims="older_age")
    builder.start[initial.name] = np.log(data.rough.numbers[0, 1:])

    def logp(recruits: Array, initial: Array, **parameters: Array) -> Array:
        given = Dynamics.from_flat(data, parameters)
        return _logp(*given.recruitment_noise(given.cohorts(recruits, initial)))

    def draw(
        rng: np.random.Generator, initial: Array, first: Array = None, **parameters: Array
    ) -> np.ndarray:
        given = Dynamics.from_flat(data, parameters)
        errors = draw_errors(data, given.flat(), rng)[:, 0]
        recruits = np.log(data.rough.numbers[:, 0])
        if first is not None:
            errors = _from(given, given.cohorts(recruits, initial), errors, first)
        for year in range(len(recruits)):
            recruits[year] = given.recruits(given.cohorts(recruits, initial))[year] + errors[year]
        if first is not None:
            recruits[0] = first
        return recruits

    start = np.log(data.rough.numbers[:, 0])
    recruits = builder.state(
        "log_recruits", start, {"initial": initial, **dynamics.flat()}, logp, draw, dims="year"
    )
    return pm.Deterministic(
        "log_numbers", pt.as_tensor(dynamics.cohorts(recruits, initial)), dims=("year", "age")
    )


def _logp(noise: Array, log_volume: Array) -> Array:
    return normal_logp(noise, 1.0).sum() - log_volume


def _from(given: Dynamics, states: np.ndarray, errors: np.ndarray, first: float) -> np.ndarray:
    """The errors in recruitment of a stock whose first log recruitment is ``first``."""
    error = first - given.recruits(states)[0]
    return starting_at(given.data, errors, error, given.recruitment_autocorrelation)
