import runpy

import numpy as np
import pytest
from msvpa_systems import YEARS, by_year, herring, stock, system
from shared_data import DATA, MODELS, needs_data

from bayes_predation import InputError
from bayes_predation.msvpa.fox import fit_fox

ALONE = {"predators": {}, "other_prey": {}}
KEY = "species.herring"


def tuned(index, **settings):
    survey = {"at_age": by_year(index), "timing": 0.5}
    return ALONE | {f"{KEY}.terminal_f": None, f"{KEY}.surveys": {"trawl": survey}, f"{KEY}.xsa": settings}


@pytest.mark.parametrize("equation", ["pope", "baranov"])
def test_cohort_analysis_recovers_a_stock(equation):
    numbers, f, catch = stock(pope=equation == "pope")
    found = herring(ALONE | {f"{KEY}.catch_at_age": by_year(catch), f"{KEY}.catch_equation": equation})
    np.testing.assert_allclose(found["numbers"], numbers, rtol=1e-9)
    np.testing.assert_allclose(found["f"], f, rtol=1e-9)


def test_xsa_recovers_a_stock_from_an_exact_survey():
    numbers, f, _ = stock()
    found = herring(tuned(numbers * np.exp(-(f + 0.3) / 2) * [0.1, 0.3, 0.4, 0.4], shrinkage_se=1e3))
    np.testing.assert_allclose(found["numbers"], numbers, rtol=1e-4)


def test_the_power_model_undoes_a_catchability_that_rises_with_numbers():
    numbers, f, _ = stock()
    index = (numbers / numbers.mean(axis=0)) ** [2, 1, 1, 1] * np.exp(-(f + 0.3) / 2) * numbers.mean(axis=0)
    settings = {"shrinkage_se": 1e3, "minimum_se": 0.01}
    plain, power = (herring(tuned(index, **settings, **more)) for more in ({}, {"power_until": 1}))
    assert power["recruitment"][-1] == pytest.approx(numbers[-1, 0], rel=0.01)
    assert plain["recruitment"][-1] != pytest.approx(numbers[-1, 0], rel=0.1)


def test_strong_shrinkage_gives_the_mean_f():
    numbers, _, _ = stock()
    f = herring(tuned(numbers, shrinkage_se=1e-4, shrinkage_years=3, shrinkage_ages=2))["f"].values
    np.testing.assert_allclose(f[-1, :-1], f[-4:-1, :-1].mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(f[:, -1], f[:, 1:3].mean(axis=1), rtol=1e-5)


def test_a_year_class_with_no_information_is_refused_or_shrunk_to_the_mean():
    numbers, _, catch = stock()
    numbers[:, 0], catch[-1, 0] = np.nan, 0
    unseen = {f"{KEY}.catch_at_age": by_year(catch)}
    with pytest.raises(InputError, match="the 2010 year class is in no survey"):
        system(tuned(numbers) | unseen)
    found = herring(tuned(numbers, power_until=1, taper_power=1) | unseen)
    weights = 1 - np.arange(len(YEARS))[::-1] / 20
    mean = np.exp(np.average(np.log(found["numbers"].sel(age=2)), weights=weights))
    assert found["recruitment"][-1] * np.exp(-0.3) == pytest.approx(mean)


def test_a_taper_power_of_zero_weighs_all_years_alike():
    index = stock()[0] * np.random.default_rng(1).lognormal(0, 0.4, (len(YEARS), 4))
    flat, endless = (herring(tuned(index, **each)) for each in ({"taper_power": 0}, {"taper_years": 10**6}))
    np.testing.assert_allclose(flat["numbers"], endless["numbers"], rtol=1e-6)


def test_fox_recovers_its_parameters_and_gives_none_without_a_peak():
    biomass, removals = [900.0], 120 + 60 * np.sin(np.arange(30) / 3)
    for removed in removals[:-1]:
        biomass.append(biomass[-1] - np.e * 130 * biomass[-1] / 1000 * np.log(biomass[-1] / 1000) - removed)
    growing = 100 * 1.05 ** np.arange(30)
    msy, size = fit_fox(np.array([biomass, growing]), np.array([removals, 1e-3 * growing**2]))
    assert (msy[0], size[0]) == pytest.approx((130, 1000 / np.e))
    assert np.isnan([msy[1], size[1]]).all()


@needs_data
@pytest.mark.parametrize("case", ["plaice_xsa", pytest.param("baltic_msvpa", marks=pytest.mark.slow)])
def test_the_real_cases_match_their_references(case):
    assert runpy.run_path(str(MODELS / case / "validate.py"))["main"](DATA) == 0
