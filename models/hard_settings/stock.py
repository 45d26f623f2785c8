"""Stocks simulated as SAM describes them, from a plain loop, with variances and correlations at their limits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_predation as bp

YEARS = pd.RangeIndex(1986, 2021, name="year")
AGES = np.arange(1, 8)
WEIGHT = 0.1 * AGES
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1, 1])
FIRST_F = np.array([0.03, 0.15, 0.3, 0.4, 0.4, 0.4])
"""The plus group shares the last."""
M = 0.2
NOISY_YEARS = [1986, 1991]


@dataclass(frozen=True)
class Truth:
    """The sds and correlations of the errors, and which of them the assessment estimates."""

    survival_sd: float = 0.15
    f_sd: float = 0.2
    f_correlation: float = 0.7
    catch_sd: float = 0.2
    survey_sd: float = 0.35
    survey_correlation: float = 0.5
    extra_sd: float = 1.0
    """The factor on the sds of the catch and of one survey, in the noisy years."""
    by_age: bool = False
    """Whether each age's sds and correlations are estimated apart."""
    correlation_form: str = "ar1"


CASES = {
    "ordinary": Truth(),
    "an sd for each age": Truth(by_age=True),
    "survival sd near zero": Truth(survival_sd=0.01),
    "catch sd near zero": Truth(catch_sd=0.02),
    "F nearly constant": Truth(f_sd=0.02),
    "F correlation near one": Truth(f_correlation=0.995),
    "survey correlation near one": Truth(survey_correlation=0.97),
    "survey correlation near zero": Truth(survey_correlation=0.0),
    "all at their limits": Truth(0.02, 0.2, 0.99, 0.05, 0.35, 0.95, by_age=True),
    "unstructured correlations": Truth(correlation_form="unstructured"),
    "an extra sd in some years": Truth(extra_sd=3.0),
}


def errors(rng, ages, sd, correlation=0.0):
    """(year, age), with AR(1) over the ages."""
    gaps = np.abs(np.subtract.outer(np.arange(ages), np.arange(ages)))
    return sd * rng.multivariate_normal(np.zeros(ages), correlation**gaps, len(YEARS), method="cholesky")


def assessment(truth, seed):
    rng = np.random.default_rng(seed)
    steps = errors(rng, len(FIRST_F), truth.f_sd, truth.f_correlation)
    f = FIRST_F * np.exp(steps.cumsum(axis=0) - steps.cumsum(axis=0).mean(axis=0))
    f = np.c_[f, f[:, -1]]
    z = f + M
    numbers = np.zeros(f.shape)
    numbers[0] = rng.lognormal(np.log(1e5) - 0.45 * (AGES - 1), 0.4)
    for year in range(1, len(YEARS)):
        left = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = np.r_[left[:-2], left[-2:].sum()] * rng.lognormal(
            0, truth.survival_sd, len(AGES) - 1
        )
        numbers[year, 0] = numbers[year - 1, 0] * rng.lognormal(0, 0.3)
    extra = np.where(YEARS.to_numpy() <= NOISY_YEARS[1], truth.extra_sd, 1.0)[:, None]

    def at_age(expected, log_errors, is_noisy):
        keys = {"data": pd.DataFrame(expected * np.exp(log_errors), YEARS, AGES), "likelihood": "lognormal"}
        if truth.by_age:
            keys["sd_groups"] = [[int(age)] for age in AGES]
        if is_noisy and truth.extra_sd != 1:
            keys["sd_multipliers"] = [{"years": NOISY_YEARS}]
        return keys

    def survey(timing, is_noisy):
        log_errors = errors(rng, len(AGES), truth.survey_sd, truth.survey_correlation)
        keys = at_age(0.01 * numbers * np.exp(-timing * z), log_errors * extra**is_noisy, is_noisy)
        keys["correlation_form"] = truth.correlation_form
        if truth.by_age:
            keys["correlation_groups"] = [[1, 2], [3, 4], [5, 6]]
        return {"at_age": keys, "timing": timing, "catchability_groups": [[1], [2], [3], [4], [5, 6, 7]]}

    stock = {"weight": list(WEIGHT), "maturity": list(MATURITY), "natural_mortality": M}
    caught = f * numbers * (1 - np.exp(-z)) / z
    fleet = {
        "catch_at_age": at_age(caught, errors(rng, len(AGES), truth.catch_sd) * extra, is_noisy=True),
        "selectivity": {"form": "drifting", "flat_from": 6},
    }
    if truth.by_age:
        stock["process_sd_groups"] = [[2, 3], [4, 5, 6], [7]]
        fleet["process_sd_groups"] = [[1], [2], [3, 4], [5, 6, 7]]
    return bp.Assessment(
        name="Hard settings",
        simulated=True,
        years=[YEARS[0], YEARS[-1]],
        ages=[1, 7],
        units={"numbers": "thousands", "weight": "kg"},
        stock=stock,
        recruitment={"model": "random_walk"},
        fleets={"fishery": fleet},
        surveys={"spring": survey(0.3, is_noisy=True), "autumn": survey(0.8, is_noisy=False)},
    )
