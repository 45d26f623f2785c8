"""Numbers at age as a random variable, with or without process error in survival."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.dynamics import Dynamics
from bayes_predation.common.arrays import Array
from bayes_predation.priors import Prior
from bayes_predation.state_space.builder import Builder, Errors, normal_logp


def around(values: np.ndarray, log_sd: float) -> Prior:
    """A diffuse lognormal prior at the geometric mean of some rough values."""
    return Prior("lognormal", {"median": np.exp(np.log(values).mean()), "log_sd": log_sd})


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
    mean, sd = dynamics.recruits(states)
    builder.errors["recruitment"] = Errors((states[:, 0] - mean) / sd, {"year": data.years})
    builder.population.append(builder.states[-1])
    return states


def _with_process_error(
    builder: Builder, dynamics: Dynamics, initial_mean: np.ndarray, initial_sd: float
) -> Array:
    data = dynamics.data

    def logp(states: Array, **parameters: Array) -> Array:
        given = Dynamics.from_flat(data, parameters)
        mean, sd = given.recruits(states)
        return (
            normal_logp(states[0, 1:] - initial_mean, initial_sd).sum()
            + normal_logp(states[:, 0] - mean, sd).sum()
            + normal_logp(states[1:, 1:] - given.survivors(states), given.survival_sd).sum()
        )

    def draw(rng: np.random.Generator, first: Array = None, **parameters: Array) -> np.ndarray:
        given = Dynamics.from_flat(data, parameters)
        errors, states = rng.standard_normal(data.rough.numbers.shape), np.log(data.rough.numbers)
        states[0, 1:] = initial_mean + initial_sd * errors[0, 1:]
        for year in range(len(states)):
            if year:
                states[year, 1:] = given.survivors(states)[year - 1] + given.survival_sd * errors[year, 1:]
            states[year, 0] = _recruit(given, states, errors[:, 0], year)
            if first is not None:
                states[0] = first
        return states

    start = np.log(data.rough.numbers)
    states = builder.state("log_numbers", start, dynamics.flat(), logp, draw, dims=("year", "age"))
    errors = (states[1:, 1:] - dynamics.survivors(states)) / dynamics.survival_sd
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
        mean, sd = given.recruits(given.cohorts(recruits, initial))
        return normal_logp(recruits - mean, sd).sum()

    def draw(
        rng: np.random.Generator, initial: Array, first: Array = None, **parameters: Array
    ) -> np.ndarray:
        given = Dynamics.from_flat(data, parameters)
        errors, recruits = rng.standard_normal(len(data.years)), np.log(data.rough.numbers[:, 0])
        for year in range(len(recruits)):
            recruits[year] = _recruit(given, given.cohorts(recruits, initial), errors, year)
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


def _recruit(dynamics: Dynamics, states: np.ndarray, errors: np.ndarray, year: int) -> float:
    """One year's log recruitment. Later years of ``states`` are placeholders, and play no part in it."""
    mean, sd = dynamics.recruits(states)
    return mean[year] + sd[year] * errors[year]
