"""Funnels whose sd the data cannot tell from zero, against a posterior that is known exactly."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from sampling import SHIFT
from scipy import stats

from bayes_predation.common.guide import Guide
from bayes_predation.sampler.chains import called_back
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.funnels import with_knots
from bayes_predation.sampler.marginal import Marginal
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.tails import narrow_scales, wide_scales, without_wild_slopes
from bayes_predation.sampler.whitener import Whitener

YEARS = 80
LEVELS = np.random.default_rng(5).normal(0, 0.06, YEARS).cumsum()
SEEN = LEVELS + np.random.default_rng(6).normal(0, 0.5, YEARS)
"""Simulated: a walk whose steps are lost in the noise."""
GUIDE = Guide(scales=["step_sd", "noise_sd"])


def walk():
    with pm.Model() as model:
        step, noise = pm.LogNormal("step_sd", -2, 1.5), pm.LogNormal("noise_sd", -1, 1)
        level = pm.Normal("level", 0, 10, shape=YEARS)
        pm.Potential("steps", pm.logp(pm.Normal.dist(0, step), level[1:] - level[:-1]))
        pm.Normal("seen", level, noise, observed=SEEN)
    return model


DIFFERENCES = np.diff(np.eye(YEARS), axis=0)
LOG_STEP = np.linspace(-10, 1, 441)
LOG_NOISE = np.linspace(-1.5, 0, 61)
BULK = np.r_[-2.5, -0.7, LEVELS]
FAR = np.r_[1.0, -3.0, SEEN]
NECK = -3.75
"""A log of the steps' sd below which lies about one draw in 10,000."""


@cache
def exact_weights():
    """The posterior on the grid of the two log sds. Given them the model is normal, so the levels integrate out."""
    log_step = LOG_STEP[:, None]
    roughness, waves = np.linalg.eigh(DIFFERENCES.T @ DIFFERENCES)
    precisions = np.maximum(roughness, 0) / np.exp(2 * log_step[..., None]) + 0.01
    variances = 1 / precisions + np.exp(2 * LOG_NOISE[:, None])
    logp = stats.norm.logpdf(SEEN @ waves, 0, np.sqrt(variances)).sum(axis=-1)
    logp += -np.log(precisions).sum(axis=-1) / 2 - (YEARS - 1) * log_step
    logp += stats.norm.logpdf(log_step, -2, 1.5) + stats.norm.logpdf(LOG_NOISE, -1, 1)
    weights = np.exp(logp - logp.max())
    return weights / weights.sum()


def exact_quantiles(shares):
    """Of the log of the steps' sd."""
    weights = exact_weights().sum(axis=1)
    return np.interp(shares, weights.cumsum() - weights / 2, LOG_STEP)


def exact_levels(log_step, log_noise):
    """Their mean and precision, given the two sds."""
    precision = DIFFERENCES.T @ DIFFERENCES * np.exp(-2 * log_step) + np.eye(YEARS) * (
        np.exp(-2 * log_noise) + 0.01
    )
    return np.linalg.solve(precision, SEEN * np.exp(-2 * log_noise)), precision


def exact_draws(count, around=None):
    """Independent draws from the posterior, or with the two log sds held close ``around`` these."""
    rng = np.random.default_rng(SHIFT)
    weights = exact_weights()
    rows, columns = np.unravel_index(rng.choice(weights.size, count, p=weights.ravel()), weights.shape)
    scales = (
        np.c_[LOG_STEP[rows], LOG_NOISE[columns]] if around is None else rng.normal(around, 0.01, (count, 2))
    )
    draws = []
    for own in scales:
        mean, precision = exact_levels(*own)
        draws.append(
            np.r_[own, mean + np.linalg.solve(np.linalg.cholesky(precision).T, rng.normal(size=YEARS))]
        )
    return np.array(draws)


def error(whitening, log_step, log_noise=-0.7):
    """The Kullback-Leibler divergence of the levels that standard normals map to, from the exact ones at these sds.

    It is 0 for a perfect whitening. One level that is off by one sd adds 0.5.
    """
    z = whitening.from_model(np.r_[log_step, log_noise, LEVELS])
    z[:YEARS] = 0
    centre = whitening.to_model(z)
    np.testing.assert_allclose(centre[:2], [log_step, log_noise], atol=1e-4)
    root = (whitening.to_model(z + np.eye(YEARS, YEARS + 2)) - centre)[:, 2:]
    mean, precision = exact_levels(log_step, log_noise)
    ratio = root @ precision @ root.T
    off = centre[2:] - mean
    return (np.trace(ratio) - YEARS - np.linalg.slogdet(ratio)[1] + off @ precision @ off) / 2


def test_a_walk_that_is_lost_in_noise_converges_at_once_to_its_exact_posterior():
    idata, diagnostics = sample(walk(), GUIDE, Settings(1 + SHIFT, draws=3000))
    assert (diagnostics.converged, diagnostics.restarts) == (True, 0)
    shares = np.array([0.02, 0.1, 0.5, 0.9])
    below = (np.log(idata["posterior"]["step_sd"]).values.reshape(-1, 1) < exact_quantiles(shares)).mean(
        axis=0
    )
    size = min(diagnostics.min_ess_bulk, diagnostics.min_ess_tail)
    assert (np.abs(below - shares) < 4.5 * np.sqrt(shares * (1 - shares) / size)).all()


@pytest.fixture(scope="module")
def tape():
    return Density(walk(), GUIDE).tape


@pytest.fixture(scope="module")
def whitener(tape):
    return Whitener(tape, BULK, np.arange(2))


@pytest.fixture(scope="module")
def straight(whitener):
    return whitener.around_mode(np.r_[BULK[:2], exact_levels(*BULK[:2])[0]], np.diag([4.0, 100]))


@pytest.fixture(scope="module")
def knotted(whitener, straight):
    return with_knots(whitener, straight, exact_draws(400), wide_scales(whitener, straight))


def test_at_its_centre_a_whitening_gives_the_exact_normal(straight):
    assert error(straight, BULK[0]) < 0.01


def test_a_widths_slope_is_the_share_of_its_variance_that_the_data_leave():
    """The closed form of the whitening's docstring, from nearly centred to nearly non-centred."""
    sd = 0.5
    tau = np.array([0.05, 0.5, 5])
    with pm.Model() as model:
        pm.Normal("seen", pm.Normal("u", 0, pm.LogNormal("sd", 0, 1), shape=3), tau, observed=np.zeros(3))
    mode = np.r_[np.log(sd), 0, 0, 0]
    whitener = Whitener(Density(model, Guide(scales=["sd"])).tape, mode, np.arange(1))
    whitening = whitener.around_mode(mode, np.eye(1))
    at_centre, wider = (whitening.to_model(np.array([1, 1, 1, scale]))[1:] for scale in (0.0, 1.0))
    # The ridge that bounds a flat direction narrows these by about a thousandth.
    np.testing.assert_allclose(at_centre, (sd**-2 + tau**-2) ** -0.5, rtol=2e-3)
    # The slopes are forward differences over 0.01 in the log sd, which fall short by 1%.
    np.testing.assert_allclose(np.log(wider / at_centre), tau**2 / (sd**2 + tau**2), rtol=0.015)


@pytest.mark.parametrize("log_step", [-4, NECK, -3.5, -1.5])
def test_knots_give_the_exact_normal_where_a_straight_line_does_not(straight, knotted, log_step):
    assert error(knotted, log_step) < 0.1
    assert error(straight, log_step) > 0.5


def test_a_scale_whose_bulk_looks_narrow_still_gets_knots_in_its_neck(whitener):
    narrow = whitener.around_mode(np.r_[BULK[:2], exact_levels(*BULK[:2])[0]], np.diag([25.0, 100]))
    assert not wide_scales(whitener, narrow)
    knotted = with_knots(whitener, narrow, exact_draws(400), narrow_scales(whitener, narrow))
    assert error(knotted, NECK) < 0.1
    assert error(narrow, NECK) > 0.5


def test_where_hessians_are_costly_only_a_crooked_scale_is_tried(whitener, straight, knotted, monkeypatch):
    monkeypatch.setattr("bayes_predation.sampler.tails.CHEAP_HESSIAN", 0)
    assert list(straight.order[wide_scales(whitener, straight)]) == [0]
    assert not wide_scales(whitener, knotted)
    assert not narrow_scales(whitener, straight)


def test_a_slope_of_the_triangle_is_dropped_only_if_it_is_wild(tape, whitener):
    plain = whitener.around_mode(np.r_[BULK[:2], exact_levels(*BULK[:2])[0]], np.diag([100.0, 100]))
    triangle = plain.entries[0]
    for slope, is_kept in ((0.001, True), (0.1, False)):
        sloping = replace(plain, entries=np.array([triangle, slope * triangle], np.float32))
        assert without_wild_slopes(tape, sloping).entries[1].any() == is_kept


@pytest.mark.parametrize("depth", [-4.1, -0.7, 1.9])
def test_a_whitening_with_knots_inverts_and_has_the_jacobian_it_claims(tape, knotted, depth):
    whitening = knotted.matched(tape, exact_draws(400))
    steps = 4e-3 * np.eye(YEARS + 2)
    assert {-1, 1} == set(whitening.knots[:, 2])
    z = np.random.default_rng(2).normal(0, 0.5, YEARS + 2)
    z[whitening.order == 0] = depth
    x, (value, gradient) = whitening.to_model(z), called_back(tape, whitening, z)
    np.testing.assert_allclose(whitening.from_model(x), z, atol=1e-3)
    volumes = [
        np.linalg.slogdet(whitening.to_model(at + steps) - whitening.to_model(at - steps))[1]
        for at in (z, 0 * z)
    ]
    at_centre = called_back(tape, whitening, 0 * z)[0] - tape(whitening.to_model(0 * z))[0]
    assert value - tape(x)[0] - at_centre == pytest.approx(volumes[0] - volumes[1], abs=1e-3)
    differences = [
        (called_back(tape, whitening, z + step)[0] - called_back(tape, whitening, z - step)[0]) / 8e-3
        for step in steps
    ]
    np.testing.assert_allclose(gradient, differences, rtol=2e-2, atol=2e-2)


def test_the_scales_approach_their_exact_marginal_mode_from_far_away(tape):
    weights = exact_weights()
    row, column = np.unravel_index(weights.argmax(), weights.shape)
    exact = np.array([LOG_STEP[row], LOG_NOISE[column]])
    sds = np.array([np.ptp(exact_quantiles([0.16, 0.84])) / 2, (2 * YEARS) ** -0.5])
    mode = Marginal(Whitener(tape, FAR, np.arange(2))).approached(FAR)
    assert (np.abs(FAR[:2] - exact) > 8 * sds).all()
    assert (np.abs(mode.x[:2] - exact) < sds).all()
    np.testing.assert_allclose(np.diag(np.linalg.inv(mode.information)) ** 0.5, sds, rtol=0.4)


def test_the_probes_give_the_slope_of_the_exact_marginal(tape, whitener):
    row, column = 370, 40
    marginal = Marginal(whitener)
    slope = marginal.probed_slope(tape, marginal.mode(tape, np.r_[LOG_STEP[row], LOG_NOISE[column], LEVELS]))
    with np.errstate(all="ignore"):
        exact = [part[row, column] for part in np.gradient(np.log(exact_weights()), LOG_STEP, LOG_NOISE)]
    assert min(np.abs(exact)) > 10
    np.testing.assert_allclose(slope, exact, atol=1.5)


def test_another_fits_draws_give_a_whitening_with_no_pilot(whitener):
    assert error(whitener.from_draws(exact_draws(200)), exact_quantiles(0.5)) < 0.5


def test_a_neck_at_a_scales_high_end_is_followed_as_one_at_its_low_end():
    """The same walk, with the steps' precision in place of their sd."""
    with pm.Model() as model:
        step, noise = 1 / pm.LogNormal("tightness", 2, 1.5), pm.LogNormal("noise_sd", -1, 1)
        level = pm.Normal("level", 0, 10, shape=YEARS)
        pm.Potential("steps", pm.logp(pm.Normal.dist(0, step), level[1:] - level[:-1]))
        pm.Normal("seen", level, noise, observed=SEEN)
    mirror = np.r_[-1, np.ones(YEARS + 1)]
    tape = Density(model, Guide()).tape
    whitener = Whitener(tape, BULK * mirror, np.arange(2))
    mode = np.r_[BULK[:2], exact_levels(*BULK[:2])[0]] * mirror
    straight = whitener.around_mode(mode, np.diag([4.0, 100]))
    knotted = with_knots(whitener, straight, exact_draws(400) * mirror, wide_scales(whitener, straight))
    mirrored = SimpleNamespace(
        from_model=lambda x: knotted.from_model(x * mirror), to_model=lambda z: knotted.to_model(z) * mirror
    )
    assert error(mirrored, NECK) < 0.1
    z = np.random.default_rng(2).normal(0, 0.5, YEARS + 2)
    z[knotted.order == 0] = 2.3
    differences = [
        (called_back(tape, knotted, z + step)[0] - called_back(tape, knotted, z - step)[0]) / 8e-3
        for step in 4e-3 * np.eye(YEARS + 2)
    ]
    np.testing.assert_allclose(called_back(tape, knotted, z)[1], differences, rtol=2e-2, atol=2e-2)
