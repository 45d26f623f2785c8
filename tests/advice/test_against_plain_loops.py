"""The long run and the unfished past, against loops that share no code with the package."""

import numpy as np
import plain_stocks as plain
import pytest
from advice_stocks import feeding, responsive_points, simulated_biomass, simulated_history

from bayes_predation.production.curves import Fox, Schaefer

AT_AGE = {
    "beverton_holt": {"predators": 2},
    "ricker from age 0": {"form": "ricker", "first_age": 0, "predators": 1},
    "shepherd from age 2": {"form": "shepherd", "first_age": 2, "plus_group": False, "predators": 1},
    "no predators": {"predators": 0},
}
OF_BIOMASS = {
    "schaefer by halves": {"form": Schaefer, "seasons": 2, "m2": 0.4},
    "fox": {"form": Fox, "r": 0.5},
}
YEARS = 20


def late_means(years):
    return np.mean([[year.catch, year.size] for year in years[YEARS // 2 :]], axis=0)


def long_run(history):
    """The F that the package chose, its mean catch and size in each draw, and the size that each starts from."""
    points = responsive_points(history, long_run_years=YEARS)
    found = points.on("responsive")
    means = np.column_stack([found["msy_stochastic"], found["ssb_msy_stochastic"]])
    return found["fmsy_stochastic"][0], means, points.responsive._profile.settled, points.responsive.stock


@pytest.mark.parametrize("name", AT_AGE)
def test_the_long_run_at_age_with_no_noise(name):
    history = feeding(simulated_history(3, ages=6, noise=0, **AT_AGE[name]), (0.8, 2), tau=0)
    f, means, start, stock = long_run(history)
    for draw, numbers in enumerate(stock.numbers_at(start, np.arange(3))):
        years = plain.run_at_age(history, draw, numbers, start[draw], f, YEARS)
        assert means[draw] == pytest.approx(late_means(years), rel=1e-3)


def test_the_long_run_at_age_with_noise():
    history = feeding(simulated_history(1, ages=6, predators=1), (0.8, 0.8), tau=0.5)
    f, means, start, stock = long_run(history)
    numbers = stock.numbers_at(start, np.arange(1))[0]
    rng = np.random.default_rng(1)
    runs = [late_means(plain.run_at_age(history, 0, numbers, start[0], f, YEARS, rng)) for _ in range(200)]
    error = np.std(runs, axis=0) * np.sqrt(1 / 200 + 1 / 500)
    assert (np.abs(means[0] - np.mean(runs, axis=0)) < 4 * error).all()
    assert (error < 0.025 * means[0]).all()


@pytest.mark.parametrize("name", OF_BIOMASS)
def test_the_long_run_of_biomass_with_no_noise(name):
    history = feeding(simulated_biomass(draws=2, noise=0, **OF_BIOMASS[name]), (0.8, 2), tau=0)
    f, means, start, _ = long_run(history)
    for draw in range(2):
        years = plain.run_of_biomass(history, draw, start[draw], f, YEARS)
        assert means[draw] == pytest.approx(late_means(years), rel=1e-3)


def instead(predator, year, draw, eaten, then, now):
    demand = predator.demand(np.array([year]))
    return eaten * plain.sought(demand, draw, now) / plain.sought(demand, draw, then)


@pytest.mark.parametrize("name", AT_AGE)
def test_the_unfished_past_at_age(name):
    history = feeding(simulated_history(2, years=8, ages=6, **AT_AGE[name]), (0, 2))
    lag, ssb = history.ages[0], history.ssb
    found = responsive_points(history).responsive.stock.never_fished()
    for draw, past in enumerate(history.numbers):
        z = history.m1[draw] + history.m2[draw] + history.f[draw].sum(axis=0)
        alive = past * np.exp(-z)
        expected = alive[:, :-1].copy()
        expected[:, -1] += history.plus_group * alive[:, -1]
        survivors = past[0, 1:]
        sizes = list(ssb[draw, :1])
        for year in range(8):
            then = plain.seen_by(history, draw, past[year])
            average = (past - alive)[year] / z[year]
            eaten = [(one.m2[draw, year] * one.weight[year]) @ average for one in history.predators]

            def wanted(numbers, year=year, then=then, eaten=eaten, draw=draw):
                each = zip(history.predators, eaten, then, plain.seen_by(history, draw, numbers), strict=True)
                return [instead(one, year, draw, *rest) for one, *rest in each]

            if year >= lag:
                error = past[year, 0] / plain.median_recruits(history.curve, draw, ssb[draw, year - lag])
                own = plain.with_recruits(history, draw, survivors, sizes, error, 0, wanted)
            else:
                numbers = np.r_[past[year, 0], survivors]
                own = plain.year_at_age(history, draw, numbers, 0, wanted(numbers))
            assert found[draw, year] == pytest.approx(own.size, rel=1e-5)
            sizes.append(own.size)
            survivors = own.left * past[(year + 1) % 8, 1:] / expected[year]


@pytest.mark.parametrize("name", OF_BIOMASS)
def test_the_unfished_past_of_biomass(name):
    history = feeding(simulated_biomass(draws=2, **OF_BIOMASS[name]), (0, 2))
    (predator,), seasons = history.predators, history.seasons
    found = responsive_points(history).responsive.stock.never_fished()
    for draw in range(2):
        past, m2 = history.biomass[draw].ravel(), history.m2[draw].ravel()
        steps = [
            plain.season_of_biomass(history.curve, draw, biomass, 0.3 + own, 1 / seasons)
            for biomass, own in zip(past, m2, strict=True)
        ]
        exposed, left = np.transpose(steps)
        biomass = past[0]
        for year in range(9):
            own = np.arange(seasons) + year * seasons
            wanted = instead(predator, year, draw, m2[own] @ exposed[own], past[own[0]], biomass)
            biomass = plain.year_of_biomass(
                history, draw, biomass, 0, [wanted], past[own + 1] / left[own]
            ).left
            assert found[draw, year + 1] == pytest.approx(biomass, rel=1e-5)
