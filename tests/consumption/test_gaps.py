"""Missing years: left alone unless asked, marked when filled, and never filled from later years."""

import numpy as np
import pytest
import xarray as xr
from consumption.helpers import SIMPLE, in_pymc, one, plain_mode, tonnes
from scipy import interpolate, stats

from bayes_predation.consumption.planning.gaps import smooth

YEARS = list(range(2000, 2008))
GAPPY = {"year": [2001, 2004, 2005], "mean": [1000, 2000, 3000], "sd": [100, 100, 100]}


def test_gaps_stay_gaps():
    consumption = one(SIMPLE | {"abundance": GAPPY}, YEARS)
    assert consumption.covered[0].tolist() == [year in GAPPY["year"] for year in YEARS]
    assert np.isnan(tonnes(consumption)[0]).tolist() == [year not in GAPPY["year"] for year in YEARS]
    assert not consumption.filled.any()
    assert consumption.notes == ["predators.cod: there is no consumption for 2000, 2002-2003, 2006-2007."]


def test_holding_repeats_the_draw_and_is_marked():
    consumption = one(SIMPLE | {"abundance": {"table": GAPPY, "fill": "hold"}, "hold_until": 2006}, YEARS)
    eaten = consumption.sample(20, seed=1).sel(predator="cod")
    np.testing.assert_array_equal(eaten.sel(year=[2002, 2003, 2006]), eaten.sel(year=[2001, 2001, 2005]))
    assert eaten["year"][eaten["filled"]].values.tolist() == [2002, 2003, 2006]
    assert eaten.sel(year=[2000, 2007]).isnull().all()
    assert consumption.describe().set_index("quantity").loc["abundance", "filled"] == "2002-2003, 2006"


def test_zero_is_masked_and_reported():
    consumption = one(SIMPLE | {"diet_share": {"year": [2000, 2001, 2002], "value": [0.5, 0, 0.5]}})
    assert consumption.covered[0].tolist() == [True, False, True]
    assert "zero in 2001" in consumption.notes[0]
    np.testing.assert_allclose(in_pymc(consumption)[1].eval(mode=plain_mode()), [[100, 0, 100]])


def test_a_year_that_one_level_lacks_has_no_total():
    consumption = one(SIMPLE | {"levels": {"a": {}, "b": {"abundance": GAPPY}}}, [2001, 2002])
    assert consumption.covered[0].tolist() == [True, False]
    assert any("only some levels have values for 2002" in note for note in consumption.notes)


def test_a_smooth_through_exponential_growth_is_exact():
    known = [1998, 2000, 2001, 2005, 2007]
    table = {"year": known, "value": [1000 * 1.1 ** (year - 2000) for year in known]}
    consumption = one(SIMPLE | {"abundance": {"table": table, "fill": "smooth"}}, YEARS)
    np.testing.assert_allclose(tonnes(consumption)[0], 100 * 1.1 ** np.arange(8), rtol=1e-6)
    assert np.array(YEARS)[consumption.filled[0]].tolist() == [2002, 2003, 2004, 2006]


def test_the_smooth_is_a_cubic_smoothing_spline():
    years, wanted = np.r_[0:12, 17:30], np.arange(12, 17)
    values = np.sin(years / 5) + 0.1 * np.random.default_rng(1).standard_normal(len(years))
    weights, _ = smooth(years, values, wanted)
    splines = [
        interpolate.make_smoothing_spline(years, values, lam=lam)(wanted) for lam in np.logspace(-1, 3, 200)
    ]
    assert np.abs(np.array(splines) - values @ weights).max(axis=1).min() < 1e-3


def test_the_smooths_intervals_cover_a_simulated_truth():
    rng, inside = np.random.default_rng(1), []
    years, wanted = np.r_[0:15, 21:36], np.arange(15, 21)
    for _ in range(300):
        truth = np.cumsum(np.cumsum(0.02 * rng.standard_normal(36))) + 0.1 * rng.standard_normal(36)
        weights, root = smooth(years, truth[years], wanted)
        inside.append(np.abs(truth[wanted] - truth[years] @ weights) < 1.96 * np.linalg.norm(root, axis=0))
    assert 0.9 < np.mean(inside) < 0.98


def test_regression_gives_the_least_squares_prediction_and_its_variance():
    biomass, eaten = np.array([3, 12, 4, 5, 6, 7, 8, 9.0]), np.array([410, 480, 640, 660, 830, 880.0])
    keys = {
        "consumption": {"table": {"year": YEARS[2:], "value": eaten.tolist()}, "unit": "t"},
        "regress_on": {"year": YEARS, "value": biomass.tolist()},
    }
    consumption, line = one(keys, YEARS), stats.linregress(biomass[2:], eaten)
    scatter = ((eaten - line.intercept - line.slope * biomass[2:]) ** 2).sum() / 4
    sd = np.sqrt(scatter * (1 + 1 / 6 + (biomass[:2] - 6.5) ** 2 / 17.5))
    draws = tonnes(consumption, 50_000)
    np.testing.assert_allclose(
        draws[:, :2].mean(axis=0), line.intercept + line.slope * biomass[:2], rtol=0.003
    )
    np.testing.assert_allclose(draws[:, :2].std(axis=0), sd, rtol=0.02)
    assert consumption.filled[0].tolist() == [True] * 2 + [False] * 6
    assert f"R-squared {line.rvalue**2:.2f}" in consumption.notes[0]

    shared = tonnes(one(keys | {"stock_share": "uniform(0.1, 0.9)"}, YEARS), 2000)
    assert stats.spearmanr(shared[:, 1], shared[:, 5]).statistic > 0.95
    quarters = one(keys, YEARS, seasons=4)
    np.testing.assert_allclose(tonnes(quarters, 5).sum(axis=-1), tonnes(consumption, 5))
    assert in_pymc(quarters)[1].eval(mode=plain_mode()).shape == (1, 8, 4)


def _predator(method, later):
    """A predator whose every value after 2007 is ``later``."""
    years = [2000, 2001, 2003, 2004, 2006, 2008, 2009]
    series = {"year": years, "median": [9, 12, 11, 15, 14, later, later], "log_sd": [0.2] * 5 + [later] * 2}
    if method == "stomachs":
        table = {"year": years * 2, "haul": [1] * 7 + [2] * 7, "total_weight": [20] * 14}
        table["prey_weight"] = [*series["median"], 1, 2, 3, 4, 5, later, later]
        return SIMPLE | {"diet_share": None, "stomachs": {"table": table, "unit": "g", "block_years": 5}}
    if method == "regression":
        biomass = {"year": list(range(2000, 2010)), "value": [*range(5, 13), later, later]}
        return SIMPLE | {"abundance": series, "regress_on": biomass}
    return SIMPLE | {"abundance": {"table": series, "fill": method}, "hold_until": 2009}


@pytest.mark.parametrize("method", ["hold", "smooth", "regression", "stomachs"])
def test_later_years_change_nothing(method):
    clean, corrupt = (one(_predator(method, later), YEARS) for later in (1, -5e6))
    assert clean.covered.all()
    xr.testing.assert_identical(clean.sample(20, seed=1), corrupt.sample(20, seed=1))


def test_a_predator_whose_data_all_come_later_is_uncovered():
    consumption = one(SIMPLE | {"abundance": {"year": [2010], "sex": ["f"], "value": [5]}})
    assert not consumption.covered.any() and np.isnan(tonnes(consumption)).all()
    assert in_pymc(consumption)[1].eval(mode=plain_mode()).tolist() == [[0, 0, 0]]
