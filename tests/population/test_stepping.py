"""The compiled yearly step, against the likelihood's own graph and against plain loops. All stocks are invented."""

from dataclasses import replace

import numpy as np
import plain_stocks
import pytest
from feeding_stocks import SEALS, eaten_by, production
from model_points import Evaluated
from scipy.optimize import brentq, minimize_scalar

from bayes_predation import age_structured
from bayes_predation import production as production_model
from bayes_predation.population.feeding import Demand
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import recruitment_on, step_at_age, step_biomass
from bayes_predation.population.stepping.types import WHOLE_YEAR, LifeHistory, Seasons, Start
from bayes_predation.production.curves import Fox, Schaefer
from bayes_predation.sampler.density import labelled

DRAWS = 600
AGES = 6
GIVEN_RECRUITS = recruitment_on(None, 1)
BIRDS = {"abundance": 2e6, "ration": "0.2 kg/day", "days": 100, "diet_share": 0.5}


def at_a_random_point(assessment, model, seed):
    """The values of PyMC's graph there, and the same point as a history of one draw."""
    point = Evaluated(assessment, seed)
    posterior = labelled(point.model, {key: value[None, None] for key, value in point.values.items()})
    return point, model.history(point.data, posterior)


def from_numbers(numbers):
    unused = np.ones(1)
    return Start(numbers[1:], numbers[0], unused, unused, np.ones((len(numbers), 1)))


@pytest.mark.parametrize("plus_group", [True, False])
def test_a_year_at_age_is_the_likelihoods(plus_group):
    """Given only the tonnes caught and sought, the step finds the graph's rates, SSB and next year's numbers."""
    changes = {
        "units.cross_check": False,
        "stock.plus_group": plus_group,
        "stock.process_sd": 0,
        "stock.f_before_spawning": 0.3,
        "stock.m_before_spawning": 0.6,
    }
    stock = eaten_by(changes, seals=SEALS | {"diet_response": 1.5}, birds=BIRDS | {"diet_response": 0.5})
    point, history = at_a_random_point(stock, age_structured, seed=plus_group)
    graph = point.values
    numbers = np.exp(graph["log_numbers"])
    catch = point.expected["boats_catch"]
    for now in range(len(numbers) - 1):
        fishery = Remover(graph["f"][0, now, :, None], history.catch_weight[0, now, :, None], rate=100.0)
        predators = [
            one.remover(now).seeking(one.demand(np.array([now])), np.exp(one.process[:, now]))
            for one in history.predators
        ]
        start = from_numbers(numbers[now, :, None])
        life = history.life_history(now)
        year, removed = step_at_age(life, GIVEN_RECRUITS, start, [fishery.taking(catch[now])], predators)
        assert year.f[0, :, 0] == pytest.approx(graph["f"][0, now], rel=1e-7)
        assert year.m2[0, :, 0] == pytest.approx(graph["m2"][now], rel=1e-7)
        assert removed.tonnes[1:, 0] == pytest.approx(graph["consumption"][:, now], rel=1e-7)
        assert year.ssb[0] == pytest.approx(graph["ssb"][now], rel=1e-7)
        assert year.survivors[:, 0] == pytest.approx(numbers[now + 1, 1:], rel=1e-7)


@pytest.mark.parametrize("curve", ["schaefer", "fox"])
def test_a_year_of_biomass_is_the_likelihoods(curve):
    stock = production({"stock.curve": curve, "stock.process_sd": 0}, seals=SEALS | {"diet_response": 1.5})
    point, history = at_a_random_point(stock, production_model, seed=2)
    graph = point.values
    biomass = graph["season_biomass"]
    for now in range(len(biomass) - 1):
        fishery = Remover(graph["season_f"][0, now, :, None, None], rate=100.0)
        predators = [
            Remover(one.selectivity.T[:, None]).seeking(
                one.demand(np.array([now])), np.exp(one.process[:, now])
            )
            for one in history.predators
        ]
        fleets = [fishery.taking(graph["season_catch"][0, now].sum())]
        year, _ = step_biomass(history.curve.for_step, biomass[now, :1], np.ones((4, 1)), fleets, predators)
        assert year.m2[:, 0] == pytest.approx(graph["season_m2"][0, now], rel=1e-7)
        assert year.biomass[:, 0] == pytest.approx([*biomass[now], biomass[now + 1, 0]], rel=1e-7)


def random_year(seed):
    """A fishery with a quota and three predators, whose wants range from a trifle to many times the stock."""
    rng = np.random.default_rng(seed)

    def by_age(low, high):
        return rng.uniform(low, high, (AGES, DRAWS))

    weight = by_age(0.1, 1)
    life = LifeHistory(by_age(0.05, 0.5)[None], weight, 0.9 * weight, *(by_age(0, 1) for _ in range(3)), True)
    numbers = rng.lognormal(0, 1, (AGES, DRAWS))
    biomass = (numbers * weight).sum(axis=0)
    tonnes = biomass * rng.lognormal(-3, 2.2, (4, DRAWS))
    fishery = Remover(by_age(0, 1), weight, rate=3.0).taking(tonnes[0])
    predators = [Remover(by_age(0, 1), 0.8 * weight).seeking(Demand.fixed(own)) for own in tonnes[1:]]
    return life, numbers, [fishery, *predators], tonnes


def stepped(life, numbers, removers, seasons=WHOLE_YEAR):
    start = from_numbers(numbers)
    return step_at_age(life, GIVEN_RECRUITS, start, removers[:1], removers[1:], seasons=seasons)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_agrees_with_plain_substitution(seed):
    life, numbers, removers, tonnes = random_year(seed)
    patterns = np.array([one.pattern for one in removers])
    weights = np.array([one.weight for one in removers])
    rates = np.zeros(tonnes.shape)
    for _ in range(3000):
        z = life.m1[0] + np.einsum("rd,rad->ad", rates, patterns)
        exposed = (patterns * weights * numbers * (1 - np.exp(-z)) / z).sum(axis=1)
        rates = tonnes / exposed
        rates[0] = np.minimum(rates[0], 3)
        met = (1 + ((rates[1:] * patterns[1:].max(axis=1)).sum(axis=0) / 5) ** 4) ** -0.25
        rates[1:] *= met

    year, removed = stepped(life, numbers, removers)
    assert removed.rates == pytest.approx(rates, rel=1e-6)
    assert removed.tonnes == pytest.approx(rates * exposed, rel=1e-6)
    assert (removed.capped[0] == (rates[0] == 3)).all()
    assert removed.met == pytest.approx(met, rel=1e-6)
    assert year.m2.max() < 5
    assert removed.capped[0].any() and met.min() < 0.1  # the limits were tried


def test_a_year_cut_into_like_seasons_is_the_same_year():
    life, numbers, removers, _ = random_year(3)
    # Spawning is 0.4 through the year, which is half way through its second season.
    whole = life._replace(
        f_before_spawning=np.full((AGES, 1), 0.4), m_before_spawning=np.full((AGES, 1), 0.4)
    )
    half = np.full((AGES, 1), 0.5)
    cut = life._replace(m1=np.repeat(life.m1, 3, axis=0), f_before_spawning=half, m_before_spawning=half)
    one, at_once = stepped(whole, numbers, removers)
    three, in_turn = stepped(cut, numbers, removers, Seasons(np.array([0.25, 0.3, 0.45]), spawning=1))
    assert in_turn.rates == pytest.approx(at_once.rates, rel=1e-6)
    assert three.ssb == pytest.approx(one.ssb, rel=1e-6)
    assert three.survivors == pytest.approx(one.survivors, rel=1e-6)


def test_a_later_season_has_only_the_fish_that_the_earlier_one_left():
    life, numbers, _, _ = random_year(4)
    life = life._replace(m1=np.zeros((2, AGES, 1)))
    early = Remover(np.array([1.0, 0])[:, None, None], life.weight, rate=0.8)
    late = Remover(np.array([0, 1.0])[:, None, None], life.weight, rate=2.0)
    _, removed = stepped(life, numbers, [early, late], Seasons.equal(2))
    biomass = (numbers * life.weight).sum(axis=0)
    assert removed.tonnes[0] == pytest.approx(biomass * (1 - np.exp(-0.4)))
    assert removed.tonnes[1] == pytest.approx(biomass * np.exp(-0.4) * (1 - np.exp(-1)))


def test_a_draw_does_not_depend_on_its_neighbours_even_if_they_have_no_answer():
    life, numbers, removers, _ = random_year(5)
    together, _ = stepped(life, numbers, removers)
    chosen = np.random.default_rng(5).permutation(DRAWS)[:70]
    own = LifeHistory(*(values[..., chosen] for values in life[:-1]), life.plus_group)
    spoilt = numbers[:, chosen]
    spoilt[:, ::7] = np.nan
    apart, removed = stepped(own, spoilt, [one.in_draws(chosen) for one in removers])
    sound = np.isfinite(spoilt[0])
    assert apart.survivors[:, sound] == pytest.approx(together.survivors[:, chosen[sound]], rel=1e-12)
    assert np.isnan(apart.ssb[~sound]).all()
    assert np.isnan(removed.rates[:, ~sound]).all()


@pytest.mark.parametrize("form", [Schaefer, Fox])
def test_a_quota_is_taken_at_the_lower_of_two_rates(form):
    """A stock that grows fast yields most at a middling F, so a smaller catch can be had at two."""
    curve = form(np.array([2.5]), np.array([1000.0]))

    def caught(f):
        return f * plain_stocks.season_of_biomass(curve, 0, 100.0, f, 1)[0]

    best = minimize_scalar(lambda f: -caught(f), bounds=(0.1, 10), method="bounded")
    quotas = -best.fun * np.array([0.3, 0.9, 0.99, 0.999, 0.9999])
    assert caught(20) < quotas[1:].min()
    fishery = replace(Remover(np.ones((1, 1))), rate=20.0).taking(quotas)
    _, removed = step_biomass(curve.for_step, np.full(len(quotas), 100.0), np.ones((1, 1)), [fishery], [])
    lower = [brentq(lambda f, quota=quota: caught(f) - quota, 0, best.x) for quota in quotas]
    assert removed.rates[0] == pytest.approx(lower, rel=1e-4)


def test_seasonal_predators_near_a_collapse_take_the_lowest_rates():
    """Higher rates, which empty the stock, are a solution too. Extrapolation must not jump to them."""
    curve = Schaefer(np.array([1.515]), np.array([158_000.0]))
    errors = np.array([0.968, 0.903, 0.943, 1.052])[:, None]
    patterns = np.vstack([[1.504, 0.703, 0.578, 1.215], np.eye(4)])
    tonnes = np.outer([35_000, 8940, 2781, 1841, 5237], np.linspace(0.97, 0.9999, 300))
    first = np.full(300, 39_810.0)
    rates = np.zeros(tonnes.shape)
    for _ in range(1000):
        biomass = first
        exposed = []
        for z, error in zip(patterns.T @ rates, errors, strict=True):
            exposed.append(curve.mean(biomass, z, 0.25) / 4)
            biomass = curve.after(biomass, z, 0.25) * error
        rates = tonnes / (patterns @ exposed)
        rates[1:] *= (1 + (rates[1:].mean(axis=0) / 5) ** 4) ** -0.25
    assert rates[0].max() < 2.2

    fishery, *predators = (Remover(pattern[:, None, None], rate=3.0) for pattern in patterns)
    predators = [one.seeking(Demand.fixed(own)) for one, own in zip(predators, tonnes[1:], strict=True)]
    _, removed = step_biomass(curve.for_step, first, errors, [fishery.taking(tonnes[0])], predators)
    assert removed.rates == pytest.approx(rates, rel=1e-4)
