"""What is drawn afresh and what is shared; levels, seasons and draws from other models."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from consumption.helpers import SIMPLE, YEARS, in_pymc, one, plain_mode, pymc_draws, several, tonnes
from scipy import stats

from bayes_predation.spec.base import Context, validate
from bayes_predation.spec.feeding import Feeding

SHARE = "uniform(0.1, 0.9)"
SERIES = {"year": YEARS, "median": [1000, 2000, 3000], "log_sd": [0.1, 0.2, 0.3]}


def rank_correlation(draws):
    return stats.spearmanr(draws[:, 0], draws[:, -1]).statistic


@pytest.mark.parametrize(
    ("keys", "independent", "expected"),
    [
        ({"diet_share": SHARE}, False, 1),
        ({"diet_share": SHARE}, True, 0),
        ({"diet_share": {"prior": SHARE, "varies_by": "year"}}, False, 0),
        # A Gaussian copula's rank correlation is 6 / pi x asin(r / 2), and r is 0.5 squared over two years.
        ({"diet_share": {"prior": SHARE, "correlation": 0.5}}, False, 6 / np.pi * np.arcsin(0.125)),
        ({"diet_share": {"prior": SHARE, "correlation": 0.5}}, True, 0),
        ({"abundance": SERIES}, False, 0),
        ({"abundance": {"table": SERIES, "varies_by": []}}, False, 1),
    ],
)
def test_correlation_between_years(keys, independent, expected):
    draws = tonnes(one(SIMPLE | keys, independent=independent), 20_000)
    assert rank_correlation(draws) == pytest.approx(expected, abs=0.02)


def test_a_copula_and_a_shared_draw_keep_each_years_distribution():
    share = tonnes(one(SIMPLE | {"diet_share": {"prior": SHARE, "correlation": 0.5}}), 10_000)[:, 1] / 200
    assert stats.kstest(share, stats.uniform(0.1, 0.8).cdf).pvalue > 0.001
    eaten = tonnes(one(SIMPLE | {"abundance": {"table": SERIES, "varies_by": []}}), 10_000)[:, 2]
    assert stats.kstest(eaten, stats.lognorm(0.3, scale=300).cdf).pvalue > 0.001


def test_errors_average_away_over_levels_that_are_drawn_afresh():
    keys = SIMPLE | {"abundance": {"age": list(range(16)), "value": [1000 / 16] * 16}, "diet_share": SHARE}
    by_age = keys | {"diet_share": {"prior": SHARE, "varies_by": ["age"]}}
    sd = 200 * 0.8 / np.sqrt(12)
    for consumption, expected in [
        (one(keys), sd),
        (one(by_age), sd / 4),
        (one(keys, independent=True), sd / 4),
    ]:
        assert tonnes(consumption, 20_000)[:, 0].std() == pytest.approx(expected, rel=0.02)


def test_predators_share_a_named_prior():
    predators = {name: SIMPLE | {"diet_share": "priors.diet"} for name in ("cod", "hake")}
    consumption = several(predators, priors={"diet": SHARE})
    assert consumption.variable_names == ["shared_diet"]
    for draws in (consumption.sample(50, seed=1).values, pymc_draws(consumption, 50)):
        np.testing.assert_allclose(draws[:, 0], draws[:, 1])
    apart = several(predators, priors={"diet": SHARE}, independent=True).sample(5000, seed=1).values
    assert abs(rank_correlation(apart[:, :, 0])) < 0.05


COLONIES = {
    "ration": "2 kg/day",
    "days": 100,
    "diet_share": {"colony": ["east", "west"], "min": [0.1, 0.5], "max": [0.2, 0.6]},
    "levels": {
        "a": {"labels": {"colony": "east"}, "abundance": {"sex": ["f", "m"], "value": [10, 30]}},
        "b": {"labels": {"colony": "east"}, "abundance": 80},
        "c": {"labels": {"colony": "west"}, "abundance": SERIES},
    },
}


def test_levels_add_up_and_share_their_colonys_diet():
    consumption = one(COLONIES)
    total = consumption.sample(200, seed=1)
    for by in (["level"], ["colony"], ["sex", "colony"]):
        xr.testing.assert_allclose(consumption.sample(200, seed=1, by=by).sum(by), total)
    levels = consumption.sample(200, seed=1, by=["level", "sex"]).sel(predator="cod", year=2000)
    np.testing.assert_allclose(levels.sel(level="b", sex="all"), 8 * levels.sel(level="a", sex="f"))
    assert levels.sel(level="b", sex="f").isnull().all()
    assert 0.2 <= levels.sel(level="a", sex="f").min() < levels.sel(level="a", sex="f").max() <= 0.4


def test_a_sum_over_many_dimensions_equals_a_plain_loop():
    rng = np.random.default_rng(1)
    coords = {"age": [1, 2, 3], "sex": ["f", "m"], "herd": ["x", "y"], "year": YEARS}

    def array(*dims):
        return xr.DataArray(
            rng.uniform(0.1, 1, [len(coords[d]) for d in dims]), {d: coords[d] for d in dims}, dims
        )

    numbers, fraction, diet, ration = (
        array("year", "herd"),
        array("sex", "age"),
        array("herd", "sex"),
        array("age", "year"),
    )
    expected = [
        sum(
            float(numbers.loc[y, h] * fraction.loc[s, a] * diet.loc[h, s] * ration.loc[a, y]) / 10
            for a in coords["age"]
            for s in coords["sex"]
            for h in coords["herd"]
        )
        for y in YEARS
    ]
    keys = {"abundance": numbers, "abundance_fraction": fraction, "diet_share": diet, "days": 100}
    consumption = one(keys | {"ration": {"table": ration, "unit": "kg/day"}})
    np.testing.assert_allclose(tonnes(consumption)[0], expected)
    np.testing.assert_allclose(in_pymc(consumption)[1].eval(mode=plain_mode())[0], expected)


def test_levels_that_each_take_the_whole_abundance_are_noted():
    consumption = one(SIMPLE | {"levels": {"east": {}, "west": {}}})
    assert tonnes(consumption)[0, 0] == pytest.approx(200)
    assert "east, west each count the whole predator" in consumption.notes[0]


def test_fixed_cells_and_other_years_are_not_parameters():
    table = {"year": [1999, *YEARS, 2003], "mean": [100] * 5, "sd": [9, 9, 0, 9, 9]}
    model, _ = in_pymc(one(SIMPLE | {"abundance": table}))
    assert model.coords["cod_abundance_year"] == (2000, 2002)
    assert model["cod_abundance"].type.shape == (2,)


def test_blocks_of_years_share_a_draw():
    blocks = {"first_year": [1998, 2002], "last_year": [2001, 2005], "min": [0.1, 0.6], "max": [0.2, 0.7]}
    draws = tonnes(one(SIMPLE | {"diet_share": blocks}), 3000)
    np.testing.assert_array_equal(draws[:, 0], draws[:, 1])
    assert draws[:, 1].max() < 40 < 120 < draws[:, 2].min()
    assert abs(rank_correlation(draws)) < 0.06


SURVEYED = SIMPLE | {
    "seasons": ["winter", "spring", "summer", "autumn"],
    "stand_in": {"winter": "autumn", "summer": "spring"},
    "abundance": {"season": ["Spring", "Autumn"], "value": [1000, 3000]},
    "days": "90 days/season",
}


@pytest.mark.parametrize(
    ("keys", "seasons", "expected"),
    [
        (SURVEYED, 4, [270, 90, 90, 270]),
        (SURVEYED, 2, [360, 360]),
        (SURVEYED, 3, [300, 120, 300]),
        (SIMPLE, 4, [25] * 4),
        (SIMPLE | {"seasons": 2, "days": {"season": [1, 2], "value": [0, 100]}}, 4, [0, 0, 50, 50]),
    ],
)
def test_seasons_map_on_to_the_models(keys, seasons, expected):
    consumption = one(keys, seasons=seasons)
    np.testing.assert_allclose(tonnes(consumption)[0], [expected] * 3)
    np.testing.assert_allclose(in_pymc(consumption)[1].eval(mode=plain_mode())[0], [expected] * 3)


def test_an_annual_model_can_keep_the_predators_own_seasons():
    eaten = one(SURVEYED).sample(1, by="season").sel(predator="cod", year=2000, draw=0)
    assert eaten.to_series().to_dict() == pytest.approx(
        {"winter": 270, "spring": 90, "summer": 90, "autumn": 270}
    )


def test_models_weigh_equally_and_keep_their_covariance():
    rng = np.random.default_rng(1)
    covariance = 0.04 * np.array([[1, 0.8, -0.5], [0.8, 1, -0.3], [-0.5, -0.3, 1]])
    logs = {
        name: rng.multivariate_normal([mean] * 3, covariance, count)
        for name, mean, count in [("a", 7, 3000), ("b", 7.4, 1000)]
    }
    rows = [
        (m, d, y, np.exp(v))
        for m, each in logs.items()
        for d, row in enumerate(each)
        for y, v in zip(YEARS, row, strict=True)
    ]
    consumption = one(SIMPLE | {"abundance": pd.DataFrame(rows, columns=["model", "draw", "year", "value"])})
    for draws in (tonnes(consumption, 20_000), pymc_draws(consumption, 4000)[:, 0]):
        np.testing.assert_allclose(np.log(10 * draws).mean(axis=0), 7.2, atol=0.02)
        np.testing.assert_allclose(np.cov(np.log(draws).T), covariance + 0.2**2, atol=0.007)


def test_a_seed_repeats_and_another_differs():
    consumption = one(COLONIES, independent=True)
    xr.testing.assert_identical(consumption.sample(50, seed=3), consumption.sample(50, seed=3))
    assert (consumption.sample(50, seed=3) != consumption.sample(50, seed=4)).all()


def test_any_name_gives_safe_and_distinct_variables():
    names = ["<b>morue/é</b>", "b morue e b", "=1", "鱈", "鮪"]
    consumption = several(dict.fromkeys(names, SIMPLE | {"diet_share": SHARE}))
    variables = [variable.name for variable in in_pymc(consumption)[0].free_RVs]
    assert len(set(variables)) == 5 and all(name.isascii() and name.isidentifier() for name in variables)
    assert "<b>" not in consumption._repr_html_()


def test_a_dump_stands_alone(tmp_path):
    (tmp_path / "cod.csv").write_text("Year,Estimate,SE,Notes\n2000,10,1,a\n2001,NA,NA,b\n2002,30,2,c\n")
    columns = {"year": "Year", "mean": "Estimate", "sd": "SE"}
    keys = SIMPLE | {"abundance": {"file": "cod.csv", "columns": columns, "unit": "thousands"}}
    feeding = validate(Feeding, keys, Context((tmp_path,)))
    dump = json.loads(json.dumps(feeding.model_dump(mode="json"), allow_nan=False))
    assert validate(Feeding, dump, Context(())) == feeding
    np.testing.assert_allclose(tonnes(one(dump), 5000).mean(axis=0), [1000, np.nan, 3000], rtol=0.01)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"mean": 20, "se": 4}, {}),
        ({"mean": 20, "sd": 4}, {"distribution": "lognormal"}),
        ({"mean": 20, "sd": 4}, {"distribution": "gamma"}),
        ({"mean": 20, "cv": 0.2}, {}),
        ({"shape": 25, "rate": 1.25}, {}),
        ({"meanlog": np.log(20) - np.log(1.04) / 2, "sdlog": np.log(1.04) ** 0.5}, {}),
        ({"lower": 13.30, "median": 19.61, "upper": 28.91}, {}),
        ({"min": 20 - 48**0.5, "max": 20 + 48**0.5}, {}),
    ],
)
def test_each_form_of_table_has_its_mean_and_sd(columns, options):
    table = {name: [value] for name, value in columns.items()}
    draws = tonnes(one({"consumption": {"table": table, "unit": "kt", **options}}), 50_000)[:, 0]
    assert (draws.mean(), draws.std()) == pytest.approx((20_000, 4000), rel=0.015)


def test_a_beta_table_in_per_cent():
    share = {"table": {"mean": [20], "sd": [4]}, "unit": "%", "distribution": "beta"}
    draws = tonnes(one(SIMPLE | {"diet_share": share}), 50_000)[:, 0]
    assert (draws.mean(), draws.std()) == pytest.approx((40, 8), rel=0.015)
