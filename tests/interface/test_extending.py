"""A model that users extend: its posterior against closed forms, and what becomes of the fit."""

import pickle
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import small_stock
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_predation as bp
from bayes_predation.common.guide import Guide
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.verification import require_pymcs_density

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:NOT CONVERGED")]
YEARS = np.arange(2001, 2021)
SONAR = np.log(small_stock.simulate()["ssb"]) + 0.1 + np.random.default_rng(1).normal(0, 0.1, 20)
STEP, NOISE = 0.03, 0.1
PYTHON = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}


def sonar(model):
    """An absolute survey whose bias drifts, and one estimate of the diet."""
    drift = pm.GaussianRandomWalk("drift", sigma=STEP, init_dist=pm.Normal.dist(0, STEP), dims="year")
    seen = SONAR[: len(model.coords["year"])]
    pm.Normal("sonar", pt.log(model["ssb"]) + drift, NOISE, observed=seen, dims="year")
    pm.Binomial("stomachs", 20, model["seals_diet_share"], observed=6)


@pytest.fixture(scope="module")
def extended():
    return small_stock.assessment().fit(1, extend=sonar, draws=500, max_draws=500, progress=False)


def flat(fit, name):
    return np.concatenate(fit.idata.posterior[name].to_numpy())


def test_the_posterior_moves_as_the_added_likelihood_says(small_fit, extended):
    walk = STEP**2 * np.minimum.outer(range(1, 21), range(1, 21))
    gaps, share = SONAR - np.log(flat(small_fit, "ssb")), flat(small_fit, "seals_diet_share")
    scores = stats.multivariate_normal.logpdf(gaps, cov=walk + NOISE**2 * np.eye(20))
    weights = special.softmax(scores + stats.binom.logpmf(6, 20, share))
    now = SONAR - np.log(flat(extended, "ssb"))
    assert_allclose(now.mean(axis=0), weights @ gaps, atol=0.015)
    assert np.abs(now.mean(axis=0) - gaps.mean(axis=0)).mean() > 0.03
    assert flat(extended, "seals_diet_share").mean() == pytest.approx(weights @ share, abs=0.008)
    smoother = walk @ np.linalg.inv(walk + NOISE**2 * np.eye(20))
    assert_allclose(flat(extended, "drift").mean(axis=0), smoother @ now.mean(axis=0), atol=0.01)


def test_checks_and_refits_take_in_the_added_data(extended):
    sources = {"added.sonar", "added.stomachs"}
    check = extended.posterior_predictive()
    assert sources < set(check.table["source"]) and sources < set(extended.likelihood_table()["source"])
    check.plot().canvas.draw()
    ahead = extended.one_step_residuals()
    assert 0.6 < ahead.summary.set_index("source").loc["added.sonar", "sd"] < 1.4
    assert "stomachs inform every prediction, but are not predicted" in ahead.finding

    quick = replace(extended._result.settings, method="laplace", draws=100)
    hindcast = bp.Fit._fitted(replace(extended._result, settings=quick, analyses={})).hindcast(
        1, progress=False
    )
    assert float(hindcast.data["sonar"]["predicted"][-1]) == pytest.approx(SONAR[-1], abs=0.4)
    assert pickle.loads(pickle.dumps(extended._result.extension)).function.__doc__ == sonar.__doc__


def test_a_saved_fit_has_no_code_and_asks_for_its_function(extended, tmp_path):
    extended.save(path := tmp_path / "fit.nc")
    assert b"GaussianRandomWalk" not in path.read_bytes()
    opened = bp.load_fit(path)
    assert opened.summary().equals(extended.summary())
    assert len(opened.project(f=0.2).table)
    opened._result.analyses.clear()
    opened.report(tmp_path / "report.html")
    assert (
        "extended in Python with the observations sonar and stomachs"
        in (tmp_path / "report.html").read_text()
    )
    for needs_model in (opened.process_errors, opened.retro, opened.simulate, opened.assessment.fit):
        with pytest.raises(bp.InputError, match=r"pass the function \(sonar\) again"):
            needs_model()
    assert bp.load_fit(path, extend=sonar).likelihood_table().equals(extended.likelihood_table())


def test_another_function_is_refused(extended, small_fit_file, tmp_path, monkeypatch):
    extended.save(path := tmp_path / "fit.nc")
    with pytest.raises(bp.InputError, match="it adds nothing, but the fit has drift"):
        bp.load_fit(path, extend=lambda model: None)
    with pytest.raises(bp.InputError, match="was not extended"):
        bp.load_fit(small_fit_file, extend=sonar)
    monkeypatch.setitem(globals(), "NOISE", 0.11)
    with pytest.raises(bp.InputError, match="not those that were fitted"):
        bp.load_fit(path, extend=sonar)


def test_what_the_tape_lacks_is_compiled_and_sampled():
    with pm.Model() as model:
        angle = pm.Uniform("angle", 0, 2)
        pm.Normal("y", pm.Deterministic("height", pt.sin(angle)), 0.2, observed=0.5)
    with pytest.warns(UserWarning, match="slower, because the tape has no instruction for Sin"):
        idata, _ = sample(model, Guide(), Settings(1, draws=500, max_draws=500), verify=True)
    grid = np.linspace(0, 2, 2001)
    weights = special.softmax(stats.norm.logpdf(0.5, np.sin(grid), 0.2))
    heights = idata["posterior"]["height"]
    assert float(heights.mean()) == pytest.approx(weights @ np.sin(grid), abs=0.04)
    assert float((heights**2).mean()) == pytest.approx(weights @ np.sin(grid) ** 2, abs=0.04)


def test_a_tape_that_differs_from_pymc_stops_the_fit():
    with pm.Model() as model:
        pm.Normal("y", pm.HalfNormal("x"), observed=1.0)
    with pytest.raises(bp.InputError, match="but PyMC gives"):
        require_pymcs_density(Density(model, Guide(), {"y": np.array(2.0)}))


def test_pymcs_own_tools_work_on_the_model(small_fit):
    model, one = small_fit.assessment.to_pymc(), small_fit.idata["posterior"].isel(chain=[0], draw=[0])
    free = {rv.name for rv in model.free_RVs}
    assert {rv.name for rv in model.copy().free_RVs} == free
    assert {rv.name for rv in pm.do(model, {"seals_diet_share": 0.2}).free_RVs} == free - {"seals_diet_share"}
    assert "survival_sd" in {rv.name for rv in pm.observe(model, {"survival_sd": 0.1}).observed_RVs}
    idata = xr.DataTree.from_dict({"posterior": one.to_dataset()})
    pm.compute_log_likelihood(idata, model=model, **PYTHON)
    assert_allclose(
        idata["log_likelihood"]["trawl_at_age"][0, 0], small_fit.idata["log_likelihood"]["trawl_at_age"][0, 0]
    )
    pm.stats.compute_log_prior(idata, model=model, **PYTHON)
    assert idata["log_prior"]["seals_diet_share"].item() == pytest.approx(np.log(5))


def test_another_samplers_draws_become_a_fit_and_are_judged(small_fit, extended):
    assessment, draws = small_fit.assessment, small_fit.idata["posterior"].to_dataset()
    free = draws[[rv.name for rv in assessment.to_pymc().free_RVs]]
    adopted = assessment.with_posterior(free.transpose(..., "draw"))
    assert adopted.converged
    assert_allclose(adopted.summary()["median"], small_fit.summary()["median"], rtol=1e-4)
    free = free.isel(draw=slice(50))
    stuck = free.assign(survival_sd=free["survival_sd"] * (1 + free["chain"]))
    assert assessment.with_posterior(stuck).diagnostics.worst[0].startswith("survival_sd")
    for wrong, words in [
        (free.drop_vars("log_numbers"), "lacks log_numbers"),
        (free.assign_coords(year=YEARS + 1), "other labels of year"),
        (free.assign(ssb=2 * draws["ssb"].isel(draw=slice(50))), "its ssb is not what"),
        (free.assign(survival_sd=-free["survival_sd"]), "impossible"),
    ]:
        with pytest.raises(bp.InputError, match=words):
            assessment.with_posterior(wrong)
    with pytest.raises(bp.InputError, match="extended with drift, sonar and stomachs"):
        assessment.with_posterior(extended.idata).posterior_predictive()


def test_arviz_needs_only_a_variables_name(small_fit_file, tmp_path):
    fit = bp.load_fit(small_fit_file)
    idata = fit.idata
    assert "builder" not in vars(fit._result)
    assert len(az.summary(idata, var_names="ssb")) == 20
    az.plot_trace(idata, var_names="survival_sd")
    az.plot_pair(idata, var_names=["survival_sd", "seals_diet_share"])
    az.plot_ppc_dist(idata, var_names="boats_catch")
    plt.close("all")
    with pytest.warns(UserWarning, match="Pareto"):
        assert az.loo(idata, var_name="boats_catch").n_data_points == 20
    fit.save(tmp_path / "fit.nc")
    assert "log_likelihood" not in xr.load_datatree(tmp_path / "fit.nc")


def test_two_fits_share_a_plot_of_stock_and_recruitment(small_fit, extended):
    figure = small_fit.plot("stock_recruit", compare=extended)
    for dots, fit in zip(figure.axes[0].lines[::2], (small_fit, extended), strict=True):
        assert_allclose(dots.get_ydata(), np.median(flat(fit, "recruitment"), axis=0)[1:] / 1e3, rtol=0.02)


def test_the_summary_can_give_the_riq(small_fit):
    last = flat(small_fit, "ssb")[:, -1]
    found = small_fit.summary(riq=True).query("quantity == 'ssb'")["riq"].iloc[-1]
    assert found == pytest.approx(stats.iqr(last) / np.median(last))
