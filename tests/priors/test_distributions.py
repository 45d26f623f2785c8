"""Each family against SciPy's own, as NumPy draws, quantiles and PyMC variables."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

from bayes_predation.common.errors import InputError
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.priors.multivariate import MultivariateNormal

PLAIN = Mode("py", None)
CASES = {
    "uniform(122, 168)": stats.uniform(122, 46),
    "normal(220, 20)": stats.norm(220, 20),
    "normal(69, 41, lower=0)": stats.truncnorm(-69 / 41, np.inf, 69, 41),
    "normal(0.8, 0.2, lower=0, upper=1)": stats.truncnorm(-4, 1, 0.8, 0.2),
    # PERT's shapes are 1 + 4 (mode - min) / range and 1 + 4 (max - mode) / range.
    "pert(0.5, 1.5, 4)": stats.beta(15 / 7, 27 / 7, 0.5, 3.5),
    "pert(1, 1, 3)": stats.beta(1, 5, 1, 2),
    "lognormal(median=0.15, log_sd=0.3)": stats.lognorm(0.3, scale=0.15),
    "lognormal(log_mean=2, log_sd=0.5)": stats.lognorm(0.5, scale=np.exp(2)),
    "gamma(shape=2, rate=4)": stats.gamma(2, scale=0.25),
    "gamma(mean=1, sd=2)": stats.gamma(0.25, scale=4),
    "beta(a=0.4, b=30)": stats.beta(0.4, 30),
    "beta(mean=0.4, sd=0.2)": stats.beta(2, 3),
}
each_case = pytest.mark.parametrize("text", CASES)


@each_case
def test_quantiles_and_draws(text):
    prior, shares = parse_prior(text), [1e-6, 0.025, 0.5, 0.975, 1 - 1e-6]
    np.testing.assert_allclose(prior.quantile(shares), CASES[text].ppf(shares), rtol=1e-7)
    assert stats.kstest(prior.draw(np.random.default_rng(1), 20_000), CASES[text].cdf).pvalue > 0.001


@each_case
def test_pymc_variable_has_the_density_and_can_be_drawn(text):
    with pm.Model(coords={"age": range(500)}) as model:
        variable = parse_prior(text).to_pymc("x", dims="age")
    assert [free.name for free in model.free_RVs] == ["x"]
    points = CASES[text].ppf(np.linspace(0.01, 0.99, 500))
    np.testing.assert_allclose(
        pm.logp(variable, points).eval(mode=PLAIN), CASES[text].logpdf(points), atol=1e-8
    )
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert stats.kstest(pm.draw(variable, mode=PLAIN, random_seed=1), CASES[text].cdf).pvalue > 0.001
        logp = model.compile_logp(mode=PLAIN)
        assert np.isfinite(logp(model.initial_point()))
    for far in (-8.0, 8.0):
        assert np.isfinite(logp({model.value_vars[0].name: np.full(500, far)}))


@each_case
def test_a_score_in_the_graph_gives_the_quantile_and_its_gradient(text):
    scores, score = np.linspace(-5, 5, 41), pt.dvector()
    value = parse_prior(text).at_score(score)
    found, slope = pytensor.function([score], [value, pt.grad(value.sum(), score)], mode=PLAIN)(scores)
    exact = CASES[text].ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-12)
    np.testing.assert_allclose(slope, stats.norm.pdf(scores) / CASES[text].pdf(exact), rtol=1e-3)


def test_one_pert_over_very_many_cells():
    prior = parse_prior("pert(0.5, 1.5, 4)").map(lambda value: np.full(2000, value))
    exact = CASES["pert(0.5, 1.5, 4)"].ppf(np.random.default_rng(1).random((50, 2000)))
    np.testing.assert_allclose(prior.draw(np.random.default_rng(1), 50), exact, atol=3.5e-5)


def test_a_mean_and_cv_are_the_lognormals_own():
    draws = parse_prior("lognormal(mean=10, cv=0.5)").draw(np.random.default_rng(1), 200_000)
    assert (draws.mean(), draws.std()) == pytest.approx((10, 5), rel=0.01)


def test_cells_without_spread_are_not_parameters():
    with pm.Model() as model:
        constant = parse_prior("normal(3, 0)").to_pymc("none")
        mixed = parse_prior("uniform([1, 2, 5], [1, 3, 5])").to_pymc("some")
    assert constant.eval(mode=PLAIN) == 3
    assert [(free.name, free.type.shape) for free in model.free_RVs] == [("some", (1,))]
    first, second, third = pm.draw(mixed, mode=PLAIN)
    assert (first, third) == (1, 5) and 2 < second < 3


def test_within_truncates_a_normal():
    assert parse_prior("normal(69, 41)").within(0) == parse_prior("normal(69, 41, lower=0)")
    assert parse_prior("normal(0, 1, lower=0)").within(0).median == pytest.approx(0.67449, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("normal(0.1, 0.1)", "16% of its mass at impossible values, below 0"),
        ("normal(1, 0.1, lower=0)", "50% of its mass at impossible values, above 1"),
        ("uniform(-1, 1)", "below 0"),
        ("pert(0, 1, 2)", "above 1"),
        ("lognormal(median=0.1, log_sd=0.1)", "reaches above 1"),
        ("2", "above 1"),
    ],
)
def test_within_refuses_impossible_values(text, message):
    with pytest.raises(InputError, match=message):
        parse_prior(text).within(0, 1)


def test_a_prior_cannot_be_changed():
    given = np.array([1.0, 2.0])
    prior = Prior.fixed(given)
    given[0] = 9
    assert prior.median.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        prior.parameters["value"][0] = 9


def test_the_multivariate_normal_keeps_its_covariance():
    mean, covariance = np.array([293.75, 0.75]), np.array([[5393.1, -12.393], [-12.393, 0.035]])
    vector, rng = MultivariateNormal(mean, covariance, lower=0), np.random.default_rng(1)
    for draws in (vector.draw(rng, (200_000,)), vector.at_score(rng.standard_normal((200_000, 2)))):
        assert draws.min() > 0
        np.testing.assert_allclose(draws.mean(axis=0), mean, rtol=0.005)
        np.testing.assert_allclose(np.cov(draws.T), covariance, rtol=0.02)


def test_the_multivariate_normal_is_truncated_alike_in_draws_and_scores():
    vector = MultivariateNormal(np.array([1.4, 1.4]), np.array([[1, -0.7], [-0.7, 1]]), lower=0)
    rng = np.random.default_rng(2)
    drawn, scored = vector.draw(rng, (20_000,)), vector.at_score(rng.standard_normal((20_000, 2)))
    assert stats.kstest(drawn[:, 0], stats.truncnorm(-1.4, np.inf, 1.4).cdf).pvalue > 0.001
    assert stats.ks_2samp(drawn[:, 1], scored[:, 1]).pvalue > 0.001
