"""The quick fit against closed forms and against NUTS, and what it says of itself."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import small_stock
import xarray as xr
from sampling import SHIFT
from scipy import optimize, stats

import bayes_predation as bp
from bayes_predation.common.guide import Guide
from bayes_predation.sampler import convergence
from bayes_predation.sampler.accuracy import accuracy_of, interval_error
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitening import Whitening

QUICKLY = Settings(1 + SHIFT, draws=4000, method="laplace")


def test_a_normal_posterior_is_found_exactly():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(8, 5)) + 2, rng.normal(size=8)
    with pm.Model() as model:
        pm.Normal("y", (design * pm.Normal("x", shape=5)).sum(axis=1), 0.5, observed=y)
    idata, diagnostics = sample(model, Guide(), QUICKLY)
    covariance = np.linalg.inv(np.eye(5) + design.T @ design / 0.25)
    draws = idata["posterior"]["x"].to_numpy().reshape(-1, 5)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (draws - covariance @ design.T @ y / 0.25).T)
    assert diagnostics.converged
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=0.04)
    np.testing.assert_allclose(np.cov(whitened), np.eye(5), atol=0.05)


def test_the_states_are_integrated_out_of_their_sd():
    """With normal states the integral is exact, whereas the joint mode has an sd near 0."""
    y = np.random.default_rng(0).normal(0, 1.2, 200)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, pm.LogNormal("sd", 0, 2), shape=200), 1, observed=y)
    idata, diagnostics = sample(model, Guide(scales=["sd"]), QUICKLY)

    def cost(log_sd):
        return -stats.norm(0, np.hypot(1, np.exp(log_sd))).logpdf(y).sum() - stats.norm(0, 2).logpdf(log_sd)

    mode = optimize.minimize_scalar(cost, (-1, 0)).x
    width = 0.01 / np.sqrt(cost(mode + 0.01) + cost(mode - 0.01) - 2 * cost(mode))
    found = np.log(idata["posterior"]["sd"])
    assert diagnostics.converged
    assert float(found.mean()) == pytest.approx(mode, abs=0.1 * width)
    assert float(found.std()) == pytest.approx(width, rel=0.05)


def test_a_density_with_no_mode_is_a_failure():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", shape=2).prod(), 0.1, observed=3.0)
    _, diagnostics = sample(model, Guide(), QUICKLY)  # it starts on the saddle between two modes
    assert not diagnostics.converged
    assert str(diagnostics).startswith("NOT CONVERGED: the Laplace approximation failed")


@pytest.fixture(scope="module")
def quick():
    return small_stock.assessment({"name": "A long name " * 9}).fit(1, method="Laplace", progress=False)


def test_it_is_close_to_nuts(quick, small_fit):
    ours, exact = (np.log(fit.idata.posterior["ssb"]) for fit in (quick, small_fit))
    draws = ("chain", "draw")
    np.testing.assert_allclose(ours.median(draws), exact.median(draws), atol=0.1)
    np.testing.assert_allclose(ours.std(draws), exact.std(draws), rtol=0.35)


def test_every_output_says_that_it_is_approximate(quick, tmp_path):
    quick.save(tmp_path / "fit.nc")
    fit = bp.load_fit(tmp_path / "fit.nc")
    tables = [fit.summary(), fit.reference_points().table, fit.project(catch=0).table]
    assert all(table["stock"].str.endswith("(approximate)").all() for table in tables)
    assert "Approximate" in repr(fit)
    assert "(approximate)" in fit.plot().get_suptitle()
    fit.report(tmp_path / "report.html")
    assert "Laplace approximation" in (tmp_path / "report.html").read_text()
    for path in (tmp_path / "report_files").glob("*.csv"):
        assert pd.read_csv(path)["stock"].str.endswith("(approximate)").all()


def test_an_unknown_method_is_refused():
    with pytest.raises(bp.InputError, match=r"method: .*laplace"):
        small_stock.assessment().fit(method="laplas")


def test_the_file_holds_every_draw_exactly_in_single_precision(small_fit, small_fit_file):
    stored = xr.load_datatree(small_fit_file)["posterior"].to_dataset()
    assert stored["ssb"].dtype == np.float32
    xr.testing.assert_equal(stored, small_fit.idata["posterior"].to_dataset())


def measured(model):
    """The diagnostics of a quick fit that is judged by the first number of its variable ``x``."""
    settings = Settings(1 + SHIFT, draws=100, method="laplace")
    return sample(model, Guide(), settings, judged_by=lambda posterior: {"x": posterior["x"][:, :, 0]})[1]


def test_a_normal_posterior_of_many_variables_is_trusted():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", shape=300).cumsum(), 0.5, observed=np.ones(300))
    diagnostics = measured(model)
    assert diagnostics.interval_error < 0.2
    assert not diagnostics.inaccuracy
    assert str(diagnostics).startswith("Approximate: ")
    assert f"an estimated {diagnostics.interval_error:.2f} posterior sds" in str(diagnostics)


def test_a_skewed_posterior_has_converged_but_is_not_trusted():
    """It is half of a normal with an sd of 3, and a soft edge. The curvature at the mode is mostly the edge's."""
    with pm.Model() as model:
        x = pm.Normal("x", 0, 3, shape=1)
        pm.Potential("edge", -pm.math.exp(-4 * x).sum())
    diagnostics = measured(model)
    assert diagnostics.converged
    assert diagnostics.interval_error > 0.4
    assert str(diagnostics).startswith("Approximate, and NOT TO BE TRUSTED")
    assert "interval of x is off" in str(diagnostics)


def misplaced(shift, width, seeds):
    """The accuracy of a normal that has one variable of a standard normal wrong, under each seed."""
    with pm.Model() as model:
        pm.Normal("x", shape=20)
    density = Density(model, Guide())
    wrong = Whitening.identity(20)
    wrong.centre[0] = shift
    wrong.widths[0] = width

    def quantities(posterior):
        return {"right": posterior["x"][:, :, 1], "wrong": posterior["x"][:, :, 0]}

    generators = np.random.default_rng(SHIFT).spawn(seeds)
    with Threads(1) as pool:
        return [accuracy_of(wrong, density, quantities, rng, pool) for rng in generators]


def test_the_errors_monte_carlo_error_is_its_spread_between_seeds():
    found = misplaced(1.5, 0.8, seeds=20)
    spread = np.std([one.interval_error for one in found], ddof=1)
    assert 0.4 < np.mean([one.interval_error_mcse for one in found]) / spread < 2.5


@pytest.mark.parametrize(("shift", "width"), [(0.8, 1.0), (0.0, 0.6), (-0.5, 1.5)])
def test_the_error_of_a_misplaced_normal_is_measured(shift, width):
    """The posterior is a standard normal, so the worse end of the interval is off by a known amount."""
    [found] = misplaced(shift, width, seeds=1)
    ends = stats.norm.interval(0.9)
    expected = np.abs(np.subtract(stats.norm(shift, width).interval(0.9), ends)).max()
    assert found.least_accurate == "wrong"
    assert found.interval_error == pytest.approx(expected, rel=0.35)


def test_a_constant_has_no_error():
    assert interval_error(np.full(9, -708.0), np.full(9, -708.0)) == 0


def test_the_measure_changes_no_draw_and_is_made_only_on_request():
    with pm.Model() as model:
        pm.Normal("x", shape=2)
    plain, diagnostics = sample(model, Guide(), QUICKLY)
    judged, _ = sample(model, Guide(), QUICKLY, judged_by=lambda posterior: {"x": posterior["x"][:, :, 0]})
    assert diagnostics.interval_error is None
    xr.testing.assert_equal(plain["posterior"], judged["posterior"])


def test_an_inaccurate_fit_says_so_wherever_it_goes(monkeypatch, tmp_path):
    monkeypatch.setattr(convergence, "LARGEST_INTERVAL_ERROR", 0.0)
    assessment = small_stock.assessment()
    with pytest.warns(UserWarning, match="NOT TO BE TRUSTED.*Pareto k"):
        fit = assessment.fit(1, method="laplace", draws=25, progress=False)
    assert fit.converged
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(UserWarning, match="NOT TO BE TRUSTED"):
        opened = bp.load_fit(tmp_path / "fit.nc")
    with pytest.warns(UserWarning, match="NOT TO BE TRUSTED"):
        adopted = assessment.with_posterior(opened.idata)
    assert str(adopted.diagnostics) == str(fit.diagnostics)
    written = json.loads(json.dumps(adopted.diagnostics.to_json()))
    assert f"{written['interval_error']:.2f} posterior sds" in written["inaccuracy"]
    opened.report(tmp_path / "report.html")
    assert "NOT TO BE TRUSTED" in (tmp_path / "report.html").read_text()
    quality = pd.read_csv(tmp_path / "report_files" / "quality.csv").set_index("check")
    assert quality.loc["Convergence", "verdict"] == "fail"


def test_chains_that_cannot_move_do_not_vouch_for_the_approximation():
    """They stay at draws of the approximation, and so may show no error."""
    found = convergence.Diagnostics.of_approximation(100, "")
    stuck = convergence.with_accuracy(found, convergence.Accuracy(0.1, 0.05, "x", 0.2, np.inf))
    assert "accepted only 20% of their moves" in str(stuck)
    assert stuck.interval_error is None
    assert stuck.pareto_k is None
