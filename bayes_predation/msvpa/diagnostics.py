"""What a reader should know of a solution before trusting it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.msvpa import vpa, xsa
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import SpeciesData, System
from bayes_predation.msvpa.iteration import Population, Solution

IMPLAUSIBLE_M2 = 5
RULING_SHARE = 0.5
RULING_FACTOR = 1.25
"""Shrinkage rules a cohort if it has most of the weight, or holds it this far from the surveys' estimate."""
EMPTIED = 0.2
"""A plus group below this share of the last year's survivors has lost fish that nothing killed."""


class Shrinkage(NamedTuple):
    """Of the survivors of the last year. Each is (true age, draw)."""

    share: np.ndarray
    """Its share of the weight of all estimates."""
    factor: np.ndarray
    """The survivors, over the surveys' estimate of them. It is 1 where they have none."""


def shrinkage(stock: SpeciesData, solution: Solution) -> Shrinkage:
    numbers, f, m1, m2 = solution.populations[stock.name]
    surveys, shrunk = xsa.evidence(stock, solution.state["survivors", stock.name], numbers, f, m1 + m2)
    youngest_first = slice(-1, -1 - stock.true_ages, -1)
    return Shrinkage(
        (shrunk.weight / (shrunk.weight + surveys.weight))[youngest_first],
        np.exp(-share(surveys.pull, surveys.weight))[youngest_first],
    )


def findings(system: System, central: Solution) -> list[str]:
    """Notes and warnings on a solution of one draw."""
    found = [
        f"{system.predators[name].key}: age {spans(system.predators[name].ages[hungry.any(axis=(0, 1, 3))])} "
        "at times finds no suitable prey, and then eats nothing."
        for name, hungry in central.hungry.items()
        if hungry.any()
    ]
    for name, population in central.populations.items():
        stock = system.stocks[name]
        if population.m2.max() > IMPLAUSIBLE_M2:
            found.append(
                f"species.{name}: M2 reaches {population.m2.max():.1f}. Check its predators' units and other prey."
            )
        if stock.spec.plus_group:
            found += _of_plus_group(stock, population, system.years)
        if stock.indices:
            found += _of_shrinkage(stock, shrinkage(stock, central), system.years[-1])
    return found


def _of_plus_group(stock: SpeciesData, population: Population, years: np.ndarray) -> Iterator[str]:
    key = f"species.{stock.name}.catch_at_age"
    numbers, f, m1, m2 = population
    is_uncaught = stock.catch[:, -1] == 0
    if is_uncaught.any():
        yield (
            f"{key}: the plus group has no catch in {spans(years[is_uncaught])}. There its F is 0, and its numbers "
            "follow from the survivors of the neighbouring years."
        )
    if (is_empty := numbers[:, -1, 0] == 0).any():
        yield (
            f"Warning: {key}: nothing shows how large the plus group was in {spans(years[is_empty])}, so it is "
            "empty then, and SSB may be too low. Lower the last age."
        )
    survivors = vpa.plus_group_survivors(numbers, f + m1 + m2)
    if (is_emptied := numbers[1:, -1, 0] < EMPTIED * survivors[:-1, 0]).any():
        yield (
            f"Warning: {key}: in {spans(years[1:][is_emptied])} the plus group's catch gives it under "
            f"{EMPTIED:.0%} of the fish that survived the year before, so SSB may be too low then, or too high the "
            "year before. Check that catch, or lower the last age."
        )


def _of_shrinkage(stock: SpeciesData, found: Shrinkage, year: int) -> Iterator[str]:
    key = f"species.{stock.name}.xsa"
    ages = stock.ages[: stock.true_ages]
    shares = found.share[:, 0]
    factors = found.factor[:, 0]
    each = ", ".join(f"{part:.0%} at age {age}" for age, part in zip(ages, shares, strict=True))
    yield f"{key}: shrinkage's share of the weight in the survivors of {year} is {each}."
    rules = (shares > RULING_SHARE) | (np.abs(np.log(factors)) > np.log(RULING_FACTOR))
    if rules.any():
        furthest = factors[rules][np.abs(np.log(factors[rules])).argmax()]
        effect = (
            f", and holds them as far as {furthest:.2g} times the surveys' estimate" if furthest != 1 else ""
        )
        yield (
            f"Warning: {key}: shrinkage rules the survivors of age {spans(ages[rules])} in {year}{effect}. It takes "
            "that year to be like earlier ones. If F has changed, raise shrinkage_se and compare."
        )
