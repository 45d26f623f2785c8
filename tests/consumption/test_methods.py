"""Each method against its paper's equation worked by hand, and its Monte Carlo against its PyMC prior."""

from math import exp

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from consumption.helpers import SIMPLE, YEARS, in_pymc, one, plain_mode, pymc_draws, tonnes
from pytensor.graph.replace import graph_replace
from scipy import stats

DIET = {"abundance": 1000, "diet_share": "50 %", "days": 100}
SEALS = {
    **DIET,
    "abundance": {"age": [0, 10], "value": [300, 700]},
    "gompertz": "fixed([230.6, 1.521, 0.25]) kg",
    "mass_correction": 0.9,
    "kleiber": "fixed([293.75, 0.75]) kJ/day",
    "activity": 2,
    "growth_premium": {"age": [0, 10], "value": [1.9, 1]},
    "metabolisable_share": 0.827,
    "energy_density": "5.6 kJ/g",
    "assimilation": 0.9,
}
FISH = {**DIET, "stomach_weight": "40 g", "temperature": 8}


def seal_grams(age, premium):
    mass = 0.9 * 230.6 * exp(-1.521 * exp(-0.25 * age))
    return 293.75 * mass**0.75 * 2 * premium / 0.827 / (5.6 * 0.9)


# 1,000 predators x a half x 100 days eat 0.05 t for each gram of daily ration.
WORKED = {
    "given by day": (SIMPLE, 100),
    "given by season": ({"abundance": 1000, "diet_share": 0.5, "ration": "24174 g/season"}, 12.087),
    "per cent of body mass": ({**DIET, "ration": "1.5 %", "body_mass": "0.22 t"}, 0.05 * 3300),
    "teleost": (FISH, 0.05 * 24 * 0.004 * exp(0.115 * 8) * 40),
    "elasmobranch": ({**FISH, "evacuation": "elasmobranch"}, 0.05 * 24 * 0.002 * exp(0.111 * 8) * 40),
    "own evacuation constants": (
        {**FISH, "stomach_weight": "0.04 kg", "evacuation_alpha": 0.01, "evacuation_exponent": 0.5},
        0.05 * 24 * 0.01 * exp(0.115 * 8) * 40**0.5,
    ),
    "energy": (
        {**DIET, "energy_need": "4.865 MJ/day", "energy_density": "7500 J/g", "assimilation": 0.7519},
        0.05 * 4865 / (7.5 * 0.7519),
    ),
    "kleiber and gompertz": (SEALS, 0.05 * (0.3 * seal_grams(0, 1.9) + 0.7 * seal_grams(10, 1))),
    "kleiber in food": (
        {**DIET, "kleiber": "fixed([313, 0.66]) g/day", "body_mass": "80 kg"},
        0.05 * 313 * 80**0.66,
    ),
    "overholtz": ({"biomass": "200 kt", "ration": "1.2 %", "diet_share": "4.21 %", "days": 150}, 15_156),
    "biomass with a ration for one": (
        {"biomass": "50 t", "body_mass": "50 kg", "ration": "2000 g/day", "diet_share": 0.5, "days": 100},
        100,
    ),
    "biomass with evacuation": (
        {**FISH, "abundance": None, "biomass": "2 t", "body_mass": "2000 g"},
        0.05 * 24 * 0.004 * exp(0.115 * 8) * 40,
    ),
    "series and share": ({"consumption": "8 kt", "stock_share": 0.25}, 2000),
    "survival": ({**SIMPLE, "predator_mortality": 0.12, "months_to_feeding": 5}, 100 * exp(-0.05)),
    "catchability": ({**SIMPLE, "abundance": "1 thousand", "catchability": 0.4}, 250),
    "multiplier": ({**SIMPLE, "multiplier": 1.25}, 125),
    "half years": (
        {**SIMPLE, "days": "182.5 days/season", "diet_share": {"season": [1, 2], "value": [0.1, 0.3]}},
        2 * 182.5 * 0.4,
    ),
    "a fraction of another level": (
        {
            "diet_share": 0.5,
            "levels": {
                "breeders": {"abundance": 1000, "ration": "2 kg/day", "days": 100},
                "chicks": {
                    "abundance": "levels.breeders",
                    "abundance_fraction": 0.3,
                    "ration": "20 kg/season",
                },
            },
        },
        103,
    ),
}


@pytest.mark.parametrize("name", WORKED)
def test_worked_example(name):
    keys, expected = WORKED[name]
    consumption = one(keys)
    np.testing.assert_allclose(tonnes(consumption), [[expected] * 3])
    model, eaten = in_pymc(consumption)
    np.testing.assert_allclose(eaten.eval(mode=plain_mode()), [[expected] * 3])
    assert not model.free_RVs


def _model_draws():
    rng = np.random.default_rng(3)
    values = np.exp(7 + 0.3 * rng.standard_normal((1500, 1)) + 0.1 * rng.standard_normal((1500, 3)))
    return {
        "draw": np.repeat(range(1500), 3).tolist(),
        "year": YEARS * 1500,
        "value": values.ravel().tolist(),
    }


def _stomachs():
    rng = np.random.default_rng(4)
    total = rng.gamma(2, 20, 60)
    columns = {"year": np.repeat(YEARS, 20), "haul": np.arange(60) // 4, "total_weight": total}
    table = {name: values.tolist() for name, values in columns.items()}
    return {
        "table": table | {"prey_weight": (total * rng.beta(1, 4, 60)).tolist()},
        "unit": "g",
        "block_years": 2,
    }


KLEIBER = "multivariate_normal(mean=[293.75, 0.75], covariance=[[5393.1, -12.393], [-12.393, 0.035]]) kJ/day"
SURVEY = {"year": [1997, 1998, 2000, 2002, 2003], "median": [700, 950, 900, 1400, 1300], "log_sd": [0.2] * 5}
UNCERTAIN = {
    "given": {**SIMPLE, "ration": "gamma(mean=2, sd=1) kg/day", "diet_share": "beta(mean=20, sd=5) %"},
    "by season": {"abundance": 1000, "diet_share": "uniform(54, 100) %", "ration": "normal(24, 3) kg/season"},
    "body mass": {**DIET, "ration": "pert(0.5, 1.5, 4) %", "body_mass": "normal(220, 20) kg"},
    "evacuation": {**FISH, "temperature": "normal(8, 2)", "evacuation_exponent": "uniform(0.5, 1)"},
    "energy": {**DIET, "energy_need": "normal(4865, 450) kJ/day", "energy_density": "pert(3, 5.6, 7.5) kJ/g"},
    "seals": {
        **SEALS,
        "kleiber": KLEIBER,
        "gompertz": "normal([230.6, 1.521, 0.25], [6.93, 0.074, 0.022]) kg",
        "mass_correction": "uniform(0.8, 1)",
        "abundance": {"age": [1, 10], "value": [300, 700]},
        "growth_premium": {"age": [1, 10], "min": [1.8, 1], "max": [2, 1]},
    },
    "overholtz": {
        "biomass": "normal(200, 50) kt",
        "ration": "uniform(1, 2) %",
        "diet_share": 0.04,
        "days": 150,
    },
    "series": {"consumption": {"table": SURVEY, "unit": "t"}, "stock_share": "uniform(0.15, 0.85)"},
    "survey": {
        **SIMPLE,
        "catchability": "lognormal(median=0.5, log_sd=0.3)",
        "predator_mortality": "uniform(0.1, 0.9)",
        "months_to_feeding": 5,
    },
    "copula": {**SIMPLE, "ration": {"prior": "pert(1, 2, 9) kg/day", "correlation": 0.5}},
    "shared quantile": {**SIMPLE, "abundance": {"table": SURVEY, "varies_by": []}},
    "smooth": {**SIMPLE, "abundance": {"table": SURVEY, "fill": "smooth"}},
    "regression": {
        **SIMPLE,
        "abundance": SURVEY,
        "regress_on": {"year": list(range(1997, 2004)), "value": [5, 6, 6, 7, 8, 9, 10]},
    },
    "draws": {**SIMPLE, "abundance": _model_draws()},
    "stomachs": {"abundance": 1000, "days": 100, "temperature": 8, "stomachs": _stomachs()},
    "levels": {
        **SIMPLE,
        "abundance": "normal(1000, 200)",
        "levels": {
            "adults": {"diet_share": "pert(0, 0.2, 1)"},
            "young": {"abundance_fraction": "uniform(0.1, 0.9)", "diet_share": "uniform(0.1, 0.3)"},
            "old": {"abundance_fraction": 0.2},
        },
    },
    "quarters": {
        **SIMPLE,
        "seasons": 4,
        "days": "91 days/season",
        "diet_share": {"season": [2, 4], "min": [0, 0.2], "max": [0.2, 0.9]},
        "stand_in": {"1": 4, "3": 2},
    },
}


@pytest.mark.parametrize("name", UNCERTAIN)
def test_monte_carlo_and_pymc_agree(name):
    years = list(range(1997, 2004)) if name in ("smooth", "regression") else YEARS
    consumption = one(UNCERTAIN[name], years)
    drawn, graph = np.nan_to_num(tonnes(consumption, 20_000)), pymc_draws(consumption, 1200)[:, 0]
    covered = consumption.covered[0]
    assert not graph[:, ~covered].any()
    # The sum over years is right only if the years are tied together in the same way.
    for first, second in [
        *zip(drawn.T[covered], graph.T[covered], strict=True),
        (drawn.sum(1), graph.sum(1)),
    ]:
        assert first.std() > 0
        assert stats.ks_2samp(first, second).pvalue > 1e-4


@pytest.mark.parametrize("name", UNCERTAIN)
@pytest.mark.parametrize("independent", [False, True])
def test_every_variable_is_named_and_moves_consumption(name, independent):
    years = list(range(1997, 2004)) if name in ("smooth", "regression") else YEARS
    consumption = one(UNCERTAIN[name], years, independent=independent)
    model, eaten = in_pymc(consumption)
    assert [variable.name for variable in model.free_RVs] == consumption.variable_names
    assert set(consumption.inputs) <= set(model.named_vars)
    values = [variable.type() for variable in model.free_RVs]
    total = graph_replace(eaten.sum(), dict(zip(model.free_RVs, values, strict=True)))
    slopes = pytensor.function(values, pt.grad(total, values), mode=plain_mode())
    for slope in slopes(*consumption.starting_values.values()):
        assert np.isfinite(slope).all() and slope.all()
