"""What predators seek, against the equations of docs/feeding.md worked one year at a time. Inputs are invented."""

import numpy as np
import pytest
from consumption.test_methods import UNCERTAIN
from feeding_stocks import SEALS, YEARS, eaten_by, production
from model_points import Evaluated
from scipy.stats import multivariate_normal, norm
from small_stock import PREFERENCE, WEIGHT

from bayes_predation import age_structured
from bayes_predation.sampler.density import labelled

UNCHECKED = {"units.cross_check": False}


def at_a_point(**keys):
    point = Evaluated(eaten_by(UNCHECKED, seals={"diet_response": 1.5} | keys))
    return (
        point,
        np.exp(point.values["log_numbers"]) @ (WEIGHT * PREFERENCE),
        point.values["consumption_input"][0],
    )


def mean(biomass):
    return np.exp(np.log(biomass).mean())


def share_at(stated, biomass, reference):
    x = (biomass / reference) ** 1.5
    return stated * x / (1 - stated + stated * x)


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({}, mean),
        ({"diet_years": [2003, 2005]}, lambda biomass: mean(biomass[2:5])),
        ({"diet_biomass": 12_000}, lambda _: 12_000),
        ({"diet_share": {"first_year": [2002], "last_year": [2004], "value": [0.2]}}, lambda b: mean(b[1:4])),
        ({"diet_share": {"year": [2002], "value": [0.2]}, "diet_years": [2006, 2006]}, lambda b: b[5]),
    ],
)
def test_the_odds_of_the_prey_follow_its_biomass(keys, reference):
    _, biomass, sought = at_a_point(**SEALS | keys)
    assert sought == pytest.approx(30_000 * share_at(0.2, biomass, reference(biomass)))


def test_each_level_has_its_own_curve():
    levels = {
        "adults": {"diet_share": 0.7},
        "young": {"abundance_fraction": 0.5},
        "old": {"abundance_fraction": 0.1},
    }
    _, biomass, sought = at_a_point(**SEALS, levels=levels)
    each = [food * share_at(share, biomass, mean(biomass)) for food, share in [(30e3, 0.7), (18e3, 0.2)]]
    assert sought == pytest.approx(sum(each))


def test_tonnes_stand_as_given_and_the_response_serves_gaps_and_held_years():
    tonnes = {"table": {"year": [2002, 2003, 2006], "value": [3000, 4000, 8000]}, "unit": "t"}
    point, b, sought = at_a_point(consumption=tonnes, hold_until=2007)
    drift = dict(zip([0, 3, 4, 7], np.exp(point.values["seals_log_appetite"]), strict=True))

    def from_year(source, given, year):
        return given * (b[year] / b[source]) ** 1.5

    def between(year, weight):
        return from_year(2, 4000, year) ** (1 - weight) * from_year(5, 8000, year) ** weight * drift[year]

    early, late = from_year(1, 3000, 0) * drift[0], from_year(5, 8000, 7) * drift[7]
    expected = [early, 3000, 4000, between(3, 1 / 3), between(4, 2 / 3), 8000, from_year(5, 8000, 6), late]
    assert sought == pytest.approx(expected)


def test_the_appetite_in_a_gap_is_a_brownian_bridge():
    tonnes = {"table": {"year": [2002, 2003, 2006], "value": [3000, 4000, 8000]}, "unit": "t"}
    point = at_a_point(consumption=tonnes, appetite_sd=0.3)[0]
    # Of 2001, 2004, 2005, 2007 and 2008.
    covariance = np.zeros((5, 5))
    covariance[0, 0], covariance[1:3, 1:3], covariance[3:, 3:] = (
        1,
        np.array([[2, 1], [1, 2]]) / 3,
        [[1, 1], [1, 2]],
    )
    expected = multivariate_normal.logpdf(point.values["seals_log_appetite"], cov=0.3**2 * covariance)
    assert point.terms["seals_log_appetite"] == pytest.approx(expected)


def test_a_predator_that_is_absent_causes_no_mortality():
    point = at_a_point(**SEALS | {"abundance": {"year": YEARS, "value": [0, 0, *[30_000] * 6]}})[0]
    assert point.is_finite and (point.values["m2"][:2] == 0).all() and (point.values["m2"][2:] > 0).all()


def test_diets_of_several_periods_are_observations_and_other_years_follow_their_curve():
    table = {"first_year": [2001, 2004], "last_year": [2003, 2005], "value": [0.1, 0.3]}
    point, b, sought = at_a_point(**SEALS | {"diet_share": table, "diet_scatter": 0.4})
    references = np.array([mean(b[:3]), mean(b[3:5])])
    levels = np.log([0.1 / 0.9, 0.3 / 0.7]) - 1.5 * np.log(references)
    curve = levels @ [3 / 5, 2 / 5] + point.values["seals_diet_curve_score"] * 0.4 / np.sqrt(5)
    odds = np.exp(curve) * b[5:] ** 1.5
    shares = [*share_at(0.1, b[:3], references[0]), *share_at(0.3, b[3:5], references[1]), *odds / (1 + odds)]
    assert sought == pytest.approx(30_000 * np.array(shares))
    # The periods' means differ by an error whose variance is that of a year over each one's length.
    difference = (levels[0] - levels[1]) / np.sqrt(1 / 3 + 1 / 2)
    assert point.terms["seals_diet_curve"] == pytest.approx(norm.logpdf(difference, 0, 0.4))


@pytest.mark.parametrize("name", UNCERTAIN)
def test_with_a_fixed_diet_every_method_seeks_what_its_inputs_state(name):
    years = [1997, 2003] if name in ("smooth", "regression") else [1998, 2002]
    changes = UNCHECKED | {"years": [years[0], 2008]}
    fixed, walking = (
        eaten_by(changes, cod=UNCERTAIN[name] | keys) for keys in ({"diet_response": 0}, {"process": "ar1"})
    )
    point = Evaluated(fixed)
    # The walk's inputs are the plain product, which tests/consumption checks against the papers.
    own = {
        rv.name: 0 * value + 0.5
        for rv in Evaluated(walking).model.free_RVs
        for value in [np.zeros(rv.type.shape)]
    }
    stated = Evaluated(walking, at=own | point.values).values["consumption_input"][0]
    measured = (stated > 0) & (~walking._data.consumption.filled[0] | (name in ("smooth", "regression")))
    assert point.is_finite and measured.any()
    assert point.values["consumption_input"][0, measured] == pytest.approx(stated[measured])

    # Advice reads the same demand from the posterior, without PyMC.
    posterior = labelled(point.model, {key: value[None, None] for key, value in point.values.items()})
    demand = age_structured.history(point.data, posterior).predators[0].demand(measured)
    assert demand.at(demand.biomass / 3) == pytest.approx(stated[measured].mean(), rel=1e-5)


def test_advice_reads_the_fitted_curve():
    point, biomass, _ = at_a_point(**SEALS, diet_years=[2001, 2002])
    posterior = labelled(point.model, {key: value[None, None] for key, value in point.values.items()})
    demand = age_structured.history(point.data, posterior).predators[0].demand(np.arange(5, 8))
    assert demand.at(np.array([5000.0])) == pytest.approx(30_000 * share_at(0.2, 5000, mean(biomass[:2])))


def test_each_season_of_a_production_model_answers_to_the_first_of_january():
    diet = {"season": [1, 2, 3, 4], "value": [0.1, 0.2, 0, 0.4]}
    keys = SEALS | {"seasons": 4, "days": "50 days/season", "diet_share": diet, "diet_response": 1.5}
    point = Evaluated(production(seals=keys))
    biomass = point.values["biomass"]
    expected = sum(7500 * share_at(share, biomass, mean(biomass)) for share in diet["value"])
    assert point.values["consumption_input"][0] == pytest.approx(expected)
    assert not point.values["season_m2"][0, :, 2].any()
