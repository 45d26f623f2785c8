"""One-step residuals against a Kalman filter, SciPy's distributions, SAM's residuals and simulated truths."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from shared_data import DATA, MODELS, needs_data

import bayes_predation as bp
from bayes_predation.checks import patterns
from bayes_predation.checks.errors_of_data import Expectation, errors_of
from bayes_predation.checks.linear import LeastSquares, LinearModel
from bayes_predation.checks.one_step import _quantile_residual, innovations
from bayes_predation.cli import run
from bayes_predation.importers import import_assessment
from bayes_predation.state_space import compositions
from bayes_predation.state_space.records import Record

QUICK = {"method": "laplace", "draws": 100, "progress": False}
SHARES, SD = np.array([0.1, 0.4, 0.3, 0.2]), np.array([0.5, 0.2, 0.3, 0.6])


def record(likelihood, values, **options):
    grid = xr.DataArray(values, {"year": range(len(values)), "age": [1, 2, 3, 4]}, ("year", "age"))
    return Record("sample", "surveys.sample.at_age", likelihood, grid, **options)


def local_level(observed, step=0.3, noise=0.5, first=100.0):
    """A random walk seen with noise. The data's rows come first."""
    count = len(observed)
    steps = (np.eye(count) - np.eye(count, k=-1)) / np.r_[first, np.full(count - 1, step)][:, None]
    slopes = sparse.csr_array(np.vstack([np.eye(count) / noise, steps]))
    gaps = np.r_[observed / noise, np.zeros(count)]
    return LeastSquares(gaps, slopes, np.zeros(count), sparse.csr_array((count, count)))


def test_the_innovations_are_a_kalman_filters():
    observed = np.random.default_rng(1).normal(5, 1, 30)
    mean, variance, expected = 0.0, 100.0**2, []
    for value in observed:
        total = variance + 0.5**2
        expected.append(((value - mean) / np.sqrt(total), np.sqrt(total) / 0.5))
        mean, variance = mean + variance / total * (value - mean), variance * (1 - variance / total) + 0.3**2
    assert_allclose(np.transpose(innovations(local_level(observed), np.arange(30))), expected, rtol=1e-4)


def test_a_pattern_in_smoothed_process_errors_has_a_standard_normal_score():
    rng, late = np.random.default_rng(2), (np.arange(30) >= 20)[None] * 1.0
    systems = [
        local_level(rng.normal(0, 0.3, 30).cumsum() + rng.normal(0, 3, 30), noise=3) for _ in range(400)
    ]
    scores = [
        LinearModel([], {"steps": np.arange(30, 60)}, one, one).scores("steps", late)[0] for one in systems
    ]
    assert np.std(scores) == pytest.approx(1, abs=0.12)
    assert np.std([one.errors[50:].sum() / np.sqrt(10) for one in systems]) < 0.6


@pytest.mark.parametrize("likelihood", ["lognormal", "logistic_normal", "continuation_ratio"])
def test_errors_are_independent_and_move_as_their_slopes_say(likelihood):
    rng, centre = np.random.default_rng(3), np.tile(SHARES, (1500, 1))
    if likelihood == "lognormal":
        correlation = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
        values = centre * np.exp(SD * rng.multivariate_normal(np.zeros(4), correlation, 1500))
        expected = Expectation(centre.ravel(), np.tile(SD, 1500), correlation)
    else:
        values = compositions.FAMILIES[likelihood][1](rng, centre, np.ones(centre.shape), SD[None])
        expected = Expectation(centre, np.tile(SD, (1500, 1)))
    errors = errors_of(record(likelihood, values), expected)
    gaps = errors.gaps.reshape(1500, -1)
    assert_allclose(gaps.T @ gaps / 1500, np.eye(4 if likelihood == "lognormal" else 3), atol=0.12)
    step = rng.normal(0, 1e-6, expected.centre.shape)
    moved = errors_of(errors.record, expected._replace(centre=expected.centre * np.exp(step)))
    assert_allclose(errors.gaps - moved.gaps, errors.slopes @ step.ravel(), atol=1e-9)


@pytest.mark.parametrize("dispersion", [None, 0.1, 2.0])
def test_counts_are_binomial_among_the_fish_that_are_left(dispersion):
    fish = np.array([0, 31, 19, 0])
    counted = record("multinomial", fish[None] / 50, sample_size=np.array([50.0]))
    errors = errors_of(counted, Expectation(SHARES[None], dispersion=dispersion))
    for age, chances in enumerate(errors.chances):
        left, own, older = fish[age:].sum(), SHARES[age], SHARES[age + 1 :].sum()
        law = stats.binom(left, own / (own + older))
        if dispersion:
            law = stats.betabinom(left, 50 * dispersion * own, 50 * dispersion * older)
        assert_allclose(np.ravel(chances(np.zeros(1))), law.cdf([fish[age] - 1, fish[age]]), atol=1e-3)
    assert (
        len(
            errors_of(
                replace(counted, values=counted.values * 0 + [1, 0, 0, 0]), Expectation(SHARES[None])
            ).gaps
        )
        == 1
    )


def test_a_counts_residual_allows_for_the_doubt_in_its_prediction():
    counted = record("multinomial", np.array([[9, 21, 10, 10]]) / 50, sample_size=np.array([50.0]))
    errors = errors_of(counted, Expectation(SHARES[None]))
    per_logit = errors.slopes[0, 0]
    shares = special.expit(np.random.default_rng(4).normal(special.logit(0.1) + 0.2, 0.5, 400_000))
    found = _quantile_residual(errors.chances[0], 0.2 * per_logit, 0.5 * per_logit, 1.0)
    assert found == pytest.approx(stats.norm.ppf(stats.binom.cdf(9, 50, shares).mean()), abs=0.01)


def test_an_outlier_has_little_say_and_a_residual_from_the_heavy_tail():
    wild = record("lognormal", np.exp([[0, 0, 0, 9.0]]), outlier_share=0.01)
    errors = errors_of(wild, Expectation(np.ones(4), np.ones(4)))
    assert errors.slopes[3, 3] < 0.25 < 0.99 < errors.slopes[0, 0]
    expected = stats.norm.isf(0.01 * stats.t.sf(9, 3))
    assert _quantile_residual(errors.chances[3], 0, 0, 0.5) == pytest.approx(expected)


def _predicted_walk(rng):
    """Residuals, logs and sds of a series whose last value is its true prediction."""
    steps = rng.standard_normal((25, 2))
    return steps, steps.cumsum(axis=0), np.ones(steps.shape)


@pytest.mark.parametrize(
    ("test", "spoilt"),
    [
        (lambda r, *_: patterns.bias(r), lambda r, logs: (r + 1, logs)),
        (lambda r, *_: patterns.too_large(r), lambda r, logs: (2 * r, logs)),
        (lambda r, *_: patterns.correlated(r, 1, 0), lambda r, logs: (logs, logs)),
        (
            lambda r, *_: patterns.spread_changes(r)[0],
            lambda r, logs: (r * np.repeat([1, 4], [15, 10])[:, None], logs),
        ),
        (lambda *parts: patterns.ignores_the_stock(*parts)[0], lambda r, logs: (r - np.roll(r, 7), r)),
    ],
    ids=["bias", "spread", "correlation", "change in spread", "noise"],
)
def test_each_pattern_is_seldom_found_by_chance_and_mostly_when_it_is_there(test, spoilt):
    rng = np.random.default_rng(5)
    series = [_predicted_walk(rng) for _ in range(500)]
    assert 0.005 < np.mean([test(*parts) < 0.05 for parts in series]) < 0.08
    assert np.mean([test(*spoilt(r, logs), sd) < 0.05 for r, logs, sd in series[:50]]) > 0.8


@pytest.mark.slow
def test_planted_faults_are_caught_and_named():
    assessment = runpy.run_path(MODELS / "check_power" / "stock.py")["assessment"]
    clean, doubled, dying = (
        assessment(1001, fault).fit(1, **QUICK) for fault in (None, "catchability doubles", "M doubles")
    )
    check = clean.one_step_residuals()
    assert "fail" not in (check.verdict, clean.process_errors().verdict)
    assert check.summary["sd"].between(0.75, 1.25).all()
    assert "The index at age of trawl is higher from 2011 on" in doubled.one_step_residuals().finding
    survival = dying.process_errors().table.iloc[0]
    assert (survival["errors"], survival["verdict"], survival["step_year"]) == ("survival", "fail", 2011)

    table = clean.likelihood_table(doubled).set_index(["stock", "source"])
    other = table.loc[table.index[-1][0]]
    assert other["difference"].isna().tolist() == [False, False, True, False, False]
    eggs, posterior = clean.idata.observed_data["eggs_index"], clean.idata.posterior
    centre = posterior["eggs_catchability"] * posterior["ssb"]
    densities = stats.lognorm.logpdf(eggs, posterior["eggs_index_sd"].to_numpy()[..., None], scale=centre)
    assert table["log_likelihood"].iloc[3] == pytest.approx(densities.sum(axis=-1).mean(), abs=1e-3)


@pytest.mark.slow
def test_diagnose_writes_them_in_order(small_fit_file, tmp_path):
    assert run(["diagnose", str(small_fit_file), "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "one_step_residuals.csv")
    assert list(table) == ["source", "year", "age", "residual"]
    assert table["year"].tolist() == np.repeat(range(2001, 2021), 10).tolist()
    assert table["age"][:10].fillna(0).tolist() == [0, 1, 2, 3, 4, 1, 2, 3, 4, 5]
    assert (tmp_path / "one_step_residuals.png").exists()
    assert pd.read_csv(tmp_path / "log_likelihood.csv")["observations"].tolist() == [20, 20, 100, 140]


@pytest.mark.slow
def test_a_seasonal_catch_has_a_residual_in_each_season():
    check = bp.load_example("production").fit(1, **QUICK).one_step_residuals()
    assert set(check.table["year"] % 1) == {0, 0.25, 0.5, 0.75}
    assert 0.8 < check.table["residual"].std() < 1.2
    check.plot().canvas.draw()


@pytest.mark.slow
@needs_data
def test_blue_whitings_residuals_are_sams(tmp_path):
    import_assessment(source := DATA / "sam-suite" / "blue-whiting", tmp_path)
    ours = bp.load(tmp_path / "assessment.toml").fit(1, **QUICK).one_step_residuals().table
    sams = pd.read_csv(source / "reference" / "residuals.csv").query("year > 1981")
    both = ours.assign(fleet=1 + ours["source"].str.startswith("surveys")).merge(
        sams, on=["year", "fleet", "age"]
    )
    assert len(both) == 600
    assert both["residual_x"].corr(both["residual_y"]) > 0.9
