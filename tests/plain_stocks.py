"""One draw of a made-up history, a year at a time, in plain loops that share no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

RECENT = np.arange(-5, 0)


class PlainYear(NamedTuple):
    size: float
    catch: float
    left: np.ndarray | float
    """Next year's numbers at every age but the first, or its biomass, before process error."""


def sought(demand, draw, biomass):
    odds = (biomass / demand.biomass[draw]) ** demand.response[draw]
    return sum(
        tonnes * odds / (1 - share + share * odds)
        for tonnes, share in zip(demand.tonnes[draw], demand.share[draw], strict=True)
    )


def rates_that_feed(wanted, peaks, exposed):
    """Plain substitution from no predation, with M2 levelling off at 5."""
    rates = np.zeros(len(wanted))
    for _ in range(10_000):
        before = rates
        rates = np.asarray(wanted) / exposed(rates)
        rates = rates / (1 + (rates @ peaks / 5) ** 4) ** 0.25
        if np.abs(rates - before).sum() < 1e-10:
            return rates
    raise AssertionError("The plain loop did not settle.")


def median_recruits(curve, draw, ssb):
    crowding = ssb / curve.scale[draw]
    surviving = np.exp(-crowding) if curve.form == "ricker" else 1 / (1 + crowding ** curve.shape[draw])
    return curve.slope[draw] * ssb * surviving


def seen_by(history, draw, numbers):
    return [numbers @ (one.selectivity[draw] * history.weight_jan1[-1]) for one in history.predators]


def year_at_age(history, draw, numbers, f, wanted):
    """The made-up stocks have the same biology and pattern of fishing in every year."""
    by_fleet = f * history.f[draw, :, -1] / history.f[draw, :, -1].sum(axis=0)[history.fbar_ages].mean()
    fishing = by_fleet.sum(axis=0)
    diets = np.array([one.selectivity[draw] for one in history.predators]).reshape(-1, len(numbers))
    prey = np.array([one.weight[-1] for one in history.predators]).reshape(diets.shape)

    def average(rates):
        z = history.m1[draw, -1] + rates @ diets + fishing
        return numbers * (1 - np.exp(-z)) / z

    rates = rates_that_feed(wanted, diets.max(axis=1), lambda rates: (diets * prey) @ average(rates))
    m = history.m1[draw, -1] + rates @ diets
    ssb = (numbers * np.exp(-0.3 * fishing - 0.5 * m)) @ (history.maturity[-1] * history.weight[-1])
    catch = (by_fleet * history.catch_weight[:, -1] * average(rates)).sum()
    alive = numbers * np.exp(-m - fishing)
    left = alive[:-1]
    if history.plus_group:
        left[-1] += alive[-1]
    return PlainYear(ssb, catch, left)


def with_recruits(history, draw, survivors, ssb, error, f, wanted):
    """The year and its numbers. ``ssb`` is that of the years before, and ``wanted`` a function of the numbers."""
    lag = history.ages[0]
    parents = ssb[-lag] if lag else ssb[-1]
    for _ in range(1 if lag else 12):
        numbers = np.r_[error * median_recruits(history.curve, draw, parents), survivors]
        year = year_at_age(history, draw, numbers, f, wanted(numbers))
        parents = year.size
    return year


def run_at_age(history, draw, numbers, ssb, f, years, rng=None):
    """From these numbers, whose parents had this SSB. With ``rng`` there are independent errors."""
    demands = [one.demand(RECENT) for one in history.predators]
    sizes = [ssb, ssb]
    survivors = numbers[1:]
    found = []

    def errors(sd, count=None):
        return np.exp(sd * rng.standard_normal(count)) if rng else 1.0

    for _ in range(years):
        hunger = [errors(one.tau[draw]) for one in history.predators]

        def wanted(numbers, hunger=hunger):
            seen = seen_by(history, draw, numbers)
            return np.multiply(hunger, [sought(one, draw, b) for one, b in zip(demands, seen, strict=True)])

        year = with_recruits(history, draw, survivors, sizes, errors(history.recruitment_sd[draw]), f, wanted)
        found.append(year)
        sizes.append(year.size)
        survivors = year.left * errors(history.survival_sd[draw], len(survivors))
        if year.size < 1e-6:
            break
    return found


def season_of_biomass(curve, draw, biomass, z, length):
    """The tonnes that a rate of 1 takes, and those left, by integrating the model's differential equation."""
    r, k = curve.r[draw], curve.k[draw]

    def slopes(time, state):
        depletion = np.exp(state[0]) / k
        growth = -r * np.log(depletion) if type(curve).__name__ == "Fox" else r * (1 - depletion)
        return [growth - z, np.exp(state[0])]

    end = solve_ivp(slopes, (0, length), [np.log(biomass), 0], "DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
    return end[1], np.exp(end[0])


def year_of_biomass(history, draw, biomass, f, wanted, errors=1.0):
    seasons = history.seasons
    feeds = np.array([one.selectivity[draw] for one in history.predators]).reshape(-1, seasons)

    def through(rates):
        left = biomass
        exposed = []
        for z, error in zip(f + rates @ feeds, errors * np.ones(seasons), strict=True):
            tonnes, left = season_of_biomass(history.curve, draw, left, z, 1 / seasons)
            exposed.append(tonnes)
            left *= error
        return np.array(exposed), left

    exposed, left = through(rates_that_feed(wanted, feeds.mean(axis=1), lambda m: feeds @ through(m)[0]))
    return PlainYear(biomass, f * exposed.sum(), left)


def run_of_biomass(history, draw, biomass, f, years):
    demands = [one.demand(RECENT) for one in history.predators]
    found = []
    for _ in range(years):
        found.append(
            year_of_biomass(history, draw, biomass, f, [sought(one, draw, biomass) for one in demands])
        )
        biomass = found[-1].left
    return found
