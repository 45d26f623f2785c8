"""Made-up histories, for testing and timing advice without a fit."""

import numpy as np

from bayes_predation.population.history import History, PredatorHistory
from bayes_predation.population.recruitment import CURVES, Curve


def simulated_history(
    draws=50,
    years=30,
    ages=10,
    first_age=1,
    form="beverton_holt",
    predators=2,
    noise=1.0,
    plus_group=True,
    fishing=1.0,
):
    """A mackerel-like stock with two fleets, run forward from its own equations."""
    rng, age = np.random.default_rng(1), np.arange(ages)

    def spread(median, log_sd=0.15):
        return median * np.exp(log_sd * rng.standard_normal(draws))

    def table(values):
        return np.broadcast_to(values, (years, ages)).astype(float)

    weight = table(0.7 * (1 - np.exp(-0.35 * (age + 1.5))) ** 3)
    maturity = table(np.clip(age / 3, 0, 1))
    patterns = np.array([1 / (1 + np.exp(2 - age)), 0.3 * np.exp(-0.5 * (age - 1) ** 2)])
    f = (
        spread(0.3 * fishing)[:, None, None, None]
        * patterns[:, None, :]
        * np.linspace(0.5, 1.2, years)[:, None]
    )
    eaters = []
    for number in range(predators):
        m = spread(0.08)[:, None] * np.linspace(0.5, 1.5, years)
        selectivity = np.exp(-spread(0.1 * (number + 1))[:, None] * age)
        process = (np.log(m), np.log(m).mean(axis=1), np.full(draws, 0.7 if number else 1.0))
        eaters.append(
            PredatorHistory(
                f"predator {number}", m, selectivity, 0.9 * weight, *process, spread(0.15 * noise)
            )
        )
    m1 = spread(0.15)[:, None, None] * table(1.0)
    m = m1 + sum(one.m2 for one in eaters)
    scale = spread(2e5 if form == "ricker" else 6e4)
    curve = Curve(form, spread(9.0), scale, spread(1.6) if form == "shepherd" else np.ones(draws))
    level, recruitment_sd, survival_sd = spread(3e5), spread(0.5 * noise), spread(0.1 * noise)
    numbers, ssb = np.empty((draws, years, ages)), np.empty((draws, years))
    numbers[:, 0] = level[:, None] * np.exp(-0.4 * age)
    total_f = f.sum(axis=1)
    for year in range(years):
        if year:
            left = numbers[:, year - 1] * np.exp(-total_f[:, year - 1] - m[:, year - 1])
            left[:, -2] += plus_group * left[:, -1]
            numbers[:, year, 1:] = left[:, :-1] * np.exp(rng.normal(0, survival_sd, (ages - 1, draws)).T)
        alive = numbers[:, year, 1:] * np.exp(-0.3 * total_f[:, year, 1:] - 0.5 * m[:, year, 1:])
        ssb[:, year] = alive @ (weight * maturity)[year, 1:]
        follows = form in CURVES and year >= first_age
        median = np.exp(curve.log_recruits(ssb[:, year - first_age])) if follows else level
        numbers[:, year, 0] = median * np.exp(rng.normal(0, recruitment_sd))
    return History(
        years=np.arange(2023 - years, 2023),
        ages=age + first_age,
        plus_group=plus_group,
        fbar_ages=age >= 4,
        weight=weight,
        weight_jan1=0.95 * weight,
        maturity=maturity,
        f_before_spawning=table(0.3),
        m_before_spawning=table(0.5),
        numbers=numbers,
        m1=m1,
        f=f,
        catch_weight=np.array([1.1 * weight, 0.8 * weight]),
        predators=tuple(eaters),
        recruitment_model=form,
        curve=curve if form in CURVES else None,
        recruitment_level=level,
        recruitment_sd=recruitment_sd,
        survival_sd=survival_sd,
    )
