"""Faults that other assessment tools have had, and the general forms of data."""

import numpy as np
import pandas as pd
import pytest
import small_stock
from model_points import Evaluated
from small_stock import QUICK, WEIGHT, assessment

import bayes_predation as bp

STOCK = small_stock.simulate()


def test_one_row_of_weights_serves_every_year():
    row = pd.DataFrame([WEIGHT], columns=small_stock.AGES)
    np.testing.assert_array_equal(
        assessment({"stock.weight": row})._data.biology.weight, np.tile(WEIGHT, (20, 1))
    )


def test_values_outside_a_surveys_ages_cannot_change_the_density():
    spoilt = STOCK["survey"].copy()
    spoilt[[4, 5]] *= 1000
    first, second = (
        Evaluated(assessment({"surveys.trawl.at_age": {"data": table, "ages": [1, 3]}}))
        for table in (STOCK["survey"], spoilt)
    )
    assert first.density.tape(first.x) == second.density.tape(first.x)
    assert any("age 4-5" in note and "not used" in note for note in second.data.notes)


def test_a_later_survey_sees_what_is_left_after_all_deaths():
    january = Evaluated(assessment({"surveys.trawl.timing": 0}))
    july = Evaluated(assessment({"surveys.trawl.timing": 0.5}), at=january.values)
    z = january.values["f"][0] + january.values["m2"] + 0.2
    assert january.values["m2"].min() > 0.005
    np.testing.assert_allclose(
        july.expected["trawl_at_age"], january.expected["trawl_at_age"] * np.exp(-z / 2).ravel()
    )


def test_a_surveys_own_plus_group_holds_all_older_fish():
    full = Evaluated(assessment())
    pooled = Evaluated(
        assessment({"surveys.trawl.at_age": {"data": STOCK["survey"], "ages": [2, 3], "plus_group": True}}),
        at=full.values,
    )
    each = full.expected["trawl_at_age"].reshape(20, 5)
    np.testing.assert_allclose(
        pooled.expected["trawl_at_age"].reshape(20, 2), np.c_[each[:, 1], each[:, 2:].sum(axis=1)]
    )
    np.testing.assert_allclose(
        pooled.data.surveys[0].at_age.values.sel(age=3), STOCK["survey"][[3, 4, 5]].sum(axis=1)
    )


def test_catchability_changes_with_its_block():
    point = Evaluated(assessment({"surveys.trawl.catchability_blocks": [2011]}))
    same = Evaluated(assessment(), at=point.values | {"trawl_catchability": np.array(1.0)})
    ratio = (point.expected["trawl_at_age"] / same.expected["trawl_at_age"]).reshape(20, 5)
    np.testing.assert_allclose(ratio[:, 0], np.repeat(point.values["trawl_catchability"], 10))


def test_zero_catch_and_missing_catch_are_different_things():
    catch, ages = STOCK["catch"].copy(), STOCK["catch_ages"].copy()
    catch[2005], catch[2010], ages.loc[[2005, 2010]] = 0, np.nan, np.nan
    point = Evaluated(assessment({"fleets.boats.catch.data": catch, "fleets.boats.catch_at_age.data": ages}))
    assert point.is_finite
    assert not point.values["f"][0, 4].any()
    assert point.values["f"][0, 9].all()
    notes = " ".join(point.data.notes)
    assert "no catch in 2005" in notes
    assert "catch is missing in 2010" in notes


def test_zeros_that_have_no_logarithm_are_reported():
    survey = STOCK["survey"].copy()
    survey.loc[2003, 5] = 0
    checked = assessment({"surveys.trawl.at_age": survey}).check()
    assert any("1 zero(s) left out, in 2003" in note for note in checked.notes)


def test_no_valid_start_names_the_term_that_fails():
    blind = {"index": STOCK["spawners"], "measures": "biomass", "timing": 0, "weight": 0, "catchability": 1}
    with pytest.raises(bp.InputError, match="the density of blind_index is not finite"):
        assessment({"surveys.blind": blind}).fit(1, **QUICK)


def test_tonnes_and_kilotonnes_give_the_same_model():
    tonnes = Evaluated(assessment())
    changes = {
        "units": {"numbers": "millions", "weight": "g", "catch": "kt"},
        "stock.weight": (1000 * WEIGHT).tolist(),
    }
    other = Evaluated(assessment(changes | {"fleets.boats.catch.data": STOCK["catch"] / 1000}))
    assert other.density.tape(tonnes.x) == pytest.approx(tonnes.density.tape(tonnes.x), rel=1e-10)
    for name in ("fbar", "m2", "ssb"):
        np.testing.assert_allclose(other.values[name], tonnes.values[name], rtol=1e-9)


def test_a_stock_a_thousand_times_larger_has_the_same_rates():
    """Defaults must come from the data, so that nothing depends on the stock's size."""
    larger = {name: 1000 * values if name in ("catch", "eaten") else values for name, values in STOCK.items()}
    small, large = Evaluated(assessment()), Evaluated(assessment(stock=larger))
    for name in ("fbar", "m2"):
        np.testing.assert_allclose(large.values[name], small.values[name], rtol=1e-8)
    np.testing.assert_allclose(
        *(point.density.tape.with_gradient(point.x)[1] for point in (small, large)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"fleets.boats.catch_at_age.data": 1000 * STOCK["catch_numbers"]},
            "catch_at_age x weight is .* times the total catch",
        ),
        ({"predators.seals.ration": "5000 kg/day"}, "predators.seals: it eats about .* Check the units"),
        ({"predators.seals.ration": "5 g/day"}, "predators.seals: it eats about"),
    ],
)
def test_a_factor_of_a_thousand_is_caught(changes, message):
    with pytest.raises(bp.InputError, match=message):
        assessment(changes)
    assert (
        assessment(changes | {"units.cross_check": False})
        .check()
        .notes[0]
        .startswith(("Warning", "predators"))
    )


@pytest.mark.slow
def test_two_fleets_from_age_zero_with_gaps_recover_the_truth():
    """The simulation has no stock-recruit curve and no drift, so both need priors that keep off their edges.

    By default the correlation runs to 1, into a funnel, and steepness runs towards 0.2, along a ridge.
    """

    def from_zero(table):
        return table.rename(columns=lambda age: age - 1)

    survey = from_zero(STOCK["survey"]).drop([2004, 2012])
    survey.loc[2007, 2] = np.nan
    half = {"catch": {"data": STOCK["catch"] / 2, "cv": 0.05}}
    changes = {
        "ages": [0, 4],
        "stock.fbar_ages": [2, 4],
        "recruitment": {"model": "ricker", "steepness": "uniform(0.6, 2)"},
        "fleets": {
            "north": half
            | {
                "selectivity": "logistic",
                "catch_at_age": {
                    "data": from_zero(STOCK["catch_ages"]),
                    "likelihood": "dirichlet_multinomial",
                    "sample_size": 200,
                },
            },
            "south": {
                "catch_at_age": from_zero(STOCK["catch_numbers"]) / 2,
                "selectivity": {"form": "drifting", "correlation": "uniform(0.5, 0.9)"},
            },
        },
        "surveys.trawl.index": {
            "data": STOCK["survey"].sum(axis=1),
            "cv": pd.Series(np.linspace(0.08, 0.15, 20), STOCK["catch"].index),
        },
        "surveys.trawl.measures": "numbers",
        "surveys.trawl.at_age": survey,
    }
    fit = assessment(changes, predator=False).fit(1, progress=False)
    assert fit.converged
    np.testing.assert_allclose(fit.idata.posterior["ssb"].median(["chain", "draw"]), STOCK["ssb"], rtol=0.3)


def test_proportions_with_missing_cells_are_not_taken_for_a_slip_of_units():
    shares = STOCK["catch_ages"].copy()
    shares.iloc[:3, 1] = np.nan
    steady = pd.Series(5000.0, shares.index)
    built = assessment({"fleets.boats.catch_at_age.data": shares, "fleets.boats.catch.data": steady})
    assert not any("times the total catch" in note for note in built._data.notes)


def test_a_given_selectivity_may_be_zero_before_a_fleet_starts():
    is_open = np.arange(20) > 3
    values = pd.DataFrame(np.outer(is_open, [1, 1, 0.5, 0, 0]), STOCK["catch"].index, small_stock.AGES)
    late = {"catch": 0.1 * STOCK["catch"] * is_open, "selectivity": {"form": "given", "values": values}}
    point = Evaluated(assessment({"fleets.late": late}))
    assert point.is_finite
    np.testing.assert_array_equal(point.values["f"][1].any(axis=1), is_open)


def test_zeros_are_not_replaced_at_an_age_that_is_never_taken():
    ages = STOCK["catch_ages"].copy()
    ages[1], ages.loc[2003, 5] = 0, 0
    ages = ages.div(ages.sum(axis=1), axis=0)
    at_age = {"data": ages, "likelihood": "logistic_normal", "zero_replacement": 0.001}
    changes = {"fleets.boats.catch_at_age": at_age, "fleets.boats.selectivity.fixed": {1: 0}}
    point = Evaluated(assessment(changes))
    assert point.is_finite
    assert any("1 zero(s) replaced" in note for note in point.data.notes)
