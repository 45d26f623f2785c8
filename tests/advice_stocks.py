"""Made-up histories, for testing and timing advice without a fit."""

from dataclasses import replace

import numpy as np

from bayes_predation import advice
from bayes_predation.advice.equilibria.biomass import production_points
from bayes_predation.population.feeding import Demand
from bayes_predation.population.history import History, PredatorHistory
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.production.results import BiomassHistory
from bayes_predation.spec.advice import ReferencePointSettings
from bayes_predation.spec.base import validate
from bayes_predation.spec.production import ProductionPointSettings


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
        fleets=("north", "south"),
    )


def feeding(history, response=(0, 2), share=0.2, appetite=1.0, tau=0.2, autocorrelation=0.0):
    """The same past, of either model, with predators that feed. Their responses are spread over that range."""
    has_ages = isinstance(history, History)
    draws, rng = len(history.f), np.random.default_rng(2)

    def feeder(one):
        if has_ages:
            eaten = (one.m2 * history.mean_numbers * one.weight).sum(axis=2)
            biomass = (history.numbers * history.weight_jan1 * one.selectivity[:, None]).sum(axis=2)
        else:
            eaten, biomass = (one.m2 * history.exposed).sum(axis=2), history.biomass[..., 0]
        responses, ones = rng.uniform(*response, draws), np.ones(draws)

        def demand(years):
            usual = np.exp(np.log(biomass[:, years]).mean(axis=1))
            return Demand(
                appetite * eaten[:, years].mean(axis=1)[:, None], share * ones[:, None], usual, responses
            )

        errors = {"tau": tau * ones, "autocorrelation": autocorrelation * ones, "process": 0 * one.m}
        return replace(one, demand=demand, met=np.ones_like(one.m), **errors)

    return replace(history, predators=tuple(map(feeder, history.predators)))


def simulated_biomass(form, draws=50, seasons=1, r=1.0, m2=0.2, noise=1.0):
    """A production model's stock with two fleets, and a predator that feeds in the first half of the year."""
    rng, ones = np.random.default_rng(1), np.ones(draws)
    curve = form(r * rng.lognormal(0, 0.1, draws), 1000 * rng.lognormal(0, 0.1, draws))
    feeds = (np.arange(seasons) < seasons / 2) * 1.0
    steps = [0.5 * curve.k]
    for step in range(10 * seasons - 1):
        z = 0.3 + m2 * feeds[step % seasons]
        steps.append(curve.after(steps[-1], z, 1 / seasons) * rng.lognormal(0, 0.05 * noise, draws))
    biomass, m = np.array(steps).T.reshape(draws, 10, seasons), np.full((draws, 10), m2)
    eater = PredatorHistory(
        "seals", m, np.tile(feeds, (draws, 1)), np.ones((10, seasons)), m, ones, ones, ones
    )
    fleets = {
        "fleets": ("north", "south"),
        "fleet_f": np.stack([0.2 + 0 * biomass, 0.1 + 0 * biomass], axis=1),
    }
    eaters = (eater,) if m2 else ()
    return BiomassHistory(
        np.arange(2001, 2011), curve, biomass, 0.3 + 0 * biomass, eaters, 0.15 * noise * ones, **fleets
    )


def responsive_points(history, **settings):
    """As a fit of format 2 gives them."""
    marks = {"stock": "Simulated", "converged": True, "responsive": True}
    if isinstance(history, History):
        return advice.reference_points(history, validate(ReferencePointSettings, settings), **marks)
    return production_points(history, validate(ProductionPointSettings, settings), **marks)
