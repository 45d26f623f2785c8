"""The feeding model adds no prior of its own: the inputs, the response and the errors keep those that were stated."""

import numpy as np
import pandas as pd
import pytest
from feeding_stocks import SEALS, eaten_by, production
from model_points import Evaluated
from scipy import stats

import bayes_predation as bp
from bayes_predation.inference.families import family_of
from bayes_predation.inference.forward import ancestral, completed
from bayes_predation.sampler.density import evaluate, labelled
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings

BIRDS = {"consumption": "4000 t", "diet_biomass": 30_000, "tau": 0.1}
ANCHORED = SEALS | {"diet_biomass": 20_000, "autocorrelation": 0.6}
QUARTERLY = ANCHORED | {"seasons": 4, "days": "50 days/season"}
OLDER = {"selectivity": {"form": "log_linear", "slope": 0.2}}
MODELS = {
    "ages": lambda: eaten_by(seals=ANCHORED, birds=BIRDS | OLDER),
    "ages, exact survival": lambda: eaten_by({"stock.process_sd": 0}, seals=ANCHORED, birds=BIRDS | OLDER),
    "seasons, exact biomass": lambda: production({"stock.process_sd": 0}, seals=QUARTERLY, birds=BIRDS),
    "fox, exact biomass": lambda: production({"stock.process_sd": 0, "stock.curve": "fox"}, seals=ANCHORED),
}


@pytest.mark.parametrize("rate", [0.1, 0.8])
@pytest.mark.parametrize("name", MODELS)
def test_the_link_is_the_density_of_the_errors_times_their_jacobian(name, rate):
    """The Jacobian here is by finite differences, over all years and predators at once."""
    point = Evaluated(MODELS[name]())
    names = [state for state in point.builder.states if state.endswith("_log_m")]
    free = {rv.name: point.values[rv.name] for rv in point.model.free_RVs}
    centre = np.log(rate) + np.random.default_rng(1).normal(0, 0.2, 8 * len(names))
    steps = np.vstack([np.zeros(centre.size), 1e-5 * np.eye(centre.size), -1e-5 * np.eye(centre.size)])

    values = {key: np.broadcast_to(value, (1, len(steps), *value.shape)) for key, value in free.items()}
    values |= dict(zip(names, np.split((centre + steps)[None], len(names), axis=-1), strict=True))
    draws = completed(point.model, labelled(point.model, values))
    history = family_of(point.data.spec).history(point.data, draws)
    errors = np.hstack([one.process for one in history.predators])
    jacobian = (errors[1 : centre.size + 1] - errors[centre.size + 1 :]) / 2e-5

    expected, lags = np.linalg.slogdet(jacobian)[1], np.abs(np.subtract.outer(range(8), range(8)))
    for one in history.predators:
        covariance = 0.25**2 * 0.6**lags if one.name == "seals" else 0.1**2 * np.eye(8)
        expected += stats.multivariate_normal.logpdf(one.process[0], cov=covariance)
    point.values = {key: value[0, 0] for key, value in values.items()}
    assert point.terms["consumption_link"] == pytest.approx(expected, abs=2e-3)


FIRM = {
    "stock.process_sd": 0.1,
    "stock.initial_numbers": "lognormal(median=100000, log_sd=0.1)",
    "recruitment": {"model": "mean", "level": 100_000, "sd": 0.2},
    "fleets.boats.initial_f": 0.2,
    "fleets.boats.process_sd": 0.1,
    "fleets.boats.selectivity": "flat",
}
UNCERTAIN = SEALS | {"diet_share": "uniform(0.1, 0.2)", "autocorrelation": 0.5, "tau": "uniform(0.1, 0.3)"}
FORWARD = {
    "anchored in late years": lambda: eaten_by(
        FIRM, seals=UNCERTAIN | {"diet_years": [2006, 2008]}, birds=BIRDS
    ),
    "exact survival": lambda: eaten_by(FIRM | {"stock.process_sd": 0}, seals=UNCERTAIN),
    "a curve": lambda: eaten_by(
        FIRM | {"recruitment.model": "ricker", "recruitment.steepness": 2, "stock.m_before_spawning": 0.5},
        seals=UNCERTAIN | {"abundance": {"year": [2003, 2006], "value": [20e3, 30e3]}},
    ),
    "seasons": lambda: production({"stock.initial_depletion": 0.8}, seals=QUARTERLY, birds=BIRDS),
}


@pytest.mark.parametrize("name", FORWARD)
def test_forward_draws_have_the_errors_that_the_density_expects(name):
    assessment = FORWARD[name]()
    builder = family_of(assessment._spec).build(assessment._data)
    errors = {kind: part.values for kind, part in builder.errors.items()}
    for kind, scores in evaluate(builder.model, errors, ancestral(builder, 300, seed=1)).items():
        assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-4, kind


def masked(process):
    """A short-lived stock with firm priors and an M2 near 0.5, sampled with none of its own data."""
    years = list(range(2001, 2011))
    seals = {
        "abundance": pd.DataFrame({"year": years, "median": [19e3, 38e3] * 5, "log_sd": 0.2}),
        "ration": "pert(4.5, 5, 5.5) kg/day",
        "days": 200,
        "diet_share": "uniform(0.17, 0.23)",
        "selectivity": "flat",
        "tau": 0.15,
    }
    assessment = bp.Assessment(
        format=2,
        name="Firm priors",
        simulated=True,
        years=[2001, 2010],
        ages=[1, 3],
        units={"numbers": "thousands", "weight": "kg"},
        stock={
            "weight": [0.16, 0.2, 0.22],
            "maturity": 1,
            "residual_mortality": 0.4,
            "process_sd": 0.2,
            "initial_numbers": "lognormal(median=50000, log_sd=0.1)",
        },
        recruitment={"model": "mean", "level": 120_000, "sd": 0.1},
        fleets={"boats": {"catch": 9000, "selectivity": "flat", "initial_f": 0.9, "process_sd": 0.01}},
        predators={"seals": seals | process},
    )
    builder = family_of(assessment._spec).build(assessment._data)
    hidden = dict.fromkeys(record.name for record in assessment._data.records)
    settings = Settings(seed=1, draws=600, max_draws=600, target_accept=0.95, progress=False)
    draws = sample(builder.model, builder.guide, settings, hidden)[0]["posterior"]
    medians = draws.to_dataset().median(["chain", "draw"])
    stated = {"seals_abundance": seals["abundance"]["median"], "seals_ration": 5, "seals_diet_share": 0.2}
    stated |= {"seals_diet_response": 1} if "seals_diet_response" in draws else {}
    return float(medians["m2"].mean()), {
        key: np.abs(medians[key].to_numpy() / x - 1).max() for key, x in stated.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "allowed"), [({"diet_biomass": 23_000}, 0.05), ({"diet_years": [2004, 2009]}, 0.1)]
)
def test_with_the_stocks_data_masked_the_inputs_have_their_stated_priors(process, allowed):
    """Four Monte Carlo errors of the response's median are 5%."""
    m2, moved = masked(process)
    assert 0.4 < m2 < 0.6
    assert max(moved.values()) < allowed, moved


@pytest.mark.slow
def test_a_random_walk_moves_them():
    assert masked({"process": "random_walk"})[1]["seals_abundance"] > 0.1
