import numpy as np
import pytest
from consumption.helpers import SIMPLE, one, several

from bayes_predation.common.errors import InputError


def test_a_product_has_its_closed_form():
    keys = SIMPLE | {"abundance": "gamma(mean=1000, sd=500)", "diet_share": "uniform(0.2, 0.8)"}
    table = one(keys).variance_shares(100_000, seed=1).set_index("quantity")
    squared_cv = np.array([0.25, 0.6**2 / 12 / 0.25])
    variance = np.prod(1 + squared_cv) - 1
    assert table.index.tolist() == ["abundance", "diet_share"]
    np.testing.assert_allclose(table["share"], squared_cv / variance, atol=0.015)
    np.testing.assert_allclose(table["total"], (squared_cv + squared_cv.prod()) / variance, atol=0.015)


def test_predators_add_and_a_named_prior_is_one_input():
    shared = SIMPLE | {"abundance": "priors.numbers"}
    predators = {"cod": shared, "hake": shared, "ling": SIMPLE | {"abundance": "normal(1000, 100)"}}
    table = several(predators, priors={"numbers": "normal(1000, 100)"}).variance_shares(50_000, seed=1)
    everyone = table[table["of"] == "all predators"].set_index("input")["share"]
    assert everyone.to_dict() == pytest.approx({"shared_numbers": 0.8, "ling_abundance": 0.2}, abs=0.02)


def test_yearly_errors_count_for_less_over_more_years():
    yearly = {"prior": "normal(1000, 50)", "varies_by": ["year"]}
    consumption = one(SIMPLE | {"abundance": yearly, "days": "normal(100, 5)"})
    for years, expected in [([2000], 0.5), (None, 0.25)]:
        table = consumption.variance_shares(50_000, seed=1, years=years).set_index("quantity")
        assert table.loc["abundance", "share"] == pytest.approx(expected, abs=0.02)
    with pytest.raises(InputError, match="1990 is outside"):
        consumption.variance_shares(years=[1990])
