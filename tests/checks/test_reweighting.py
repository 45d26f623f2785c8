"""Sensitivity runs that reweight a fit's draws: against closed forms and refits, and where they must not be used."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
import small_stock
import xarray as xr
from sampling import SHIFT
from scipy import signal, stats

import bayes_predation as bp
from bayes_predation.checks import scenarios
from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.digest import advice_digest
from bayes_predation.checks.reweighting import Reweighter, log_joint, only_moves_priors, resampled, weights_of
from bayes_predation.checks.standard_scenarios import standard_scenarios
from bayes_predation.common import mixing
from bayes_predation.inference.forward import completed
from bayes_predation.report.sections.quality import _by_run
from bayes_predation.sampler import convergence
from bayes_predation.spec.file import changed

M1 = "stock.residual_mortality"
DIET = "predators.seals.diet_share"
SLOPE = "predators.seals.selectivity.slope"
PRIORS = {M1: "lognormal(median=0.2, log_sd=0.3)", SLOPE: "normal(-0.3, 0.05, upper=-0.25)"}


@pytest.fixture(scope="module")
def fit():
    return small_stock.assessment(PRIORS).fit(seed=1, progress=False)


def under(result, changes):
    return Reweighter(result, scenarios.WATCHED).under(changed(result.spec, changes))


def chains(rng, memory):
    """Four autocorrelated chains of a standard normal."""
    steps = rng.normal(0, np.sqrt(1 - memory**2), (4, 1100))
    return signal.lfilter([1], [1, -memory], steps)[:, 100:]


def as_draws(values):
    return xr.Dataset({"x": (("chain", "draw"), values)})


def test_a_moved_prior_gives_the_conjugate_posterior():
    def model(mean):
        with pm.Model() as made:
            pm.Normal("y", pm.Normal("x", mean, 1), 1, observed=2.0)
        return made

    # The posterior is normal, with a mean of (2 + the prior's) / 2 and a variance of 1 / 2.
    exact = stats.norm(1, np.sqrt(0.5)).ppf((np.arange(4000) + 0.5) / 4000)
    draws = as_draws(np.random.default_rng(SHIFT).permutation(exact).reshape(4, -1))
    smoothed = weights_of(log_joint(model(0.8), draws) - log_joint(model(0), draws))
    moved = resampled(draws, smoothed.weights)["x"]
    assert smoothed.is_reliable
    assert float(moved.mean()) == pytest.approx(1.4, abs=0.05)
    assert float(moved.var()) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("memory", "shift"), [(0, 1.2), (0.8, 0.3), (0.8, 1)])
def test_the_monte_carlo_error_counts_the_weights_and_the_autocorrelation(memory, shift):
    rng = np.random.default_rng(SHIFT)
    misses = []
    for _ in range(300):
        values = chains(rng, memory)
        moved = resampled(as_draws(values), weights_of(shift * values).weights)["x"].to_numpy()
        misses.append((np.median(moved) - shift) / mixing.error_of_median(moved))
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(1, abs=0.25)


def test_a_narrower_uniform_leaves_the_draws_within_it(fit):
    posterior = fit._result.posterior
    upper = round(float(posterior["seals_diet_share"].quantile(0.9)), 4)
    found = under(fit._result, {DIET: f"uniform(0.1, {upper})"}).result
    kept = posterior["seals_diet_share"].to_numpy() <= upper
    assert found.posterior["seals_diet_share"].max() <= upper
    for name in ("seals_diet_share", "m1_factor"):
        assert found.posterior[name].mean() == pytest.approx(
            posterior[name].to_numpy()[kept].mean(), rel=0.02
        )


@pytest.mark.parametrize(
    "changes",
    [
        {DIET: "uniform(0.1, 0.31)"},
        {DIET: "normal(0.2, 0.05)"},
        {SLOPE: "normal(-0.3, 0.05, upper=-0.24)"},
        {SLOPE: "normal(-0.3, 0.05)"},
        {M1: 0.2},
        {"predators.seals.tau": "lognormal(median=0.25, log_sd=0.01)"},
        {"predators.seals.diet_biomass": "lognormal(median=50000, log_sd=0.1)"},
        {"fleets.boats.catch.cv": 0.0501},
        {M1: "lognormal(median=2, log_sd=0.1)"},
        {M1: "lognormal(median=0.2, log_sd=0.002)"},
    ],
    ids=[
        "a wider uniform",
        "another family that is wider",
        "a shifted bound",
        "a bound removed",
        "a prior that becomes fixed",
        "a number that becomes a prior",
        "a new variable",
        "the data",
        "far away",
        "too few effective draws",
    ],
)
def test_what_the_draws_cannot_stand_for_is_left_to_a_refit(fit, changes):
    assert under(fit._result, changes) is None


def test_a_good_k_is_not_enough_without_effective_draws(fit):
    """The draws in a narrow band have equal weights. A lower rule shows that only their number is at fault."""
    low, high = np.quantile(fit._result.posterior["seals_diet_share"], [0.42, 0.58])
    changes = {DIET: f"uniform({low}, {high})"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(convergence, "REFIT_RULE", convergence.Rule(2, 10, 10))
        assert under(fit._result, changes).pareto_k == -np.inf
        patch.setattr(
            convergence, "REFIT_RULE", convergence.Rule(2, 0.25 * fit._result.posterior["m1_factor"].size, 10)
        )
        assert under(fit._result, changes) is None


@pytest.mark.parametrize("fault", [{"method": "laplace"}, {"method": "other"}, {"converged": False}])
def test_only_converged_draws_of_the_packages_own_nuts_are_reweighted(fit, fault):
    result = fit._result
    changes = {M1: "lognormal(median=0.21, log_sd=0.3)"}
    assert under(result, changes) is not None
    assert under(replace(result, diagnostics=replace(result.diagnostics, **fault)), changes) is None


def test_advice_follows_the_scenarios_own_settings(fit):
    check = fit.sensitivity({"fixed limit": {"reference_points.lrp": 12345}}, progress=False)
    table = check.table.set_index("quantity")
    assert table.loc["lrp", "median"] == 12345
    assert table.loc["ssb", "change"] == pytest.approx(0, abs=0.02)
    assert "reweighted, in place of a refit, for: fixed limit (equal weights)." in check.finding


def test_scaling_the_prior_of_m1_is_the_model_with_a_multiplier(fit):
    result = fit._result
    scaled = changed(result.spec, standard_scenarios(result)["M1 +25%"])
    multiplied = changed(result.spec, {"stock.mortality_multiplier": 1.25})
    assert only_moves_priors(result.spec, scaled)
    draws = result.posterior.isel(draw=slice(5))
    larger = draws.assign(residual_mortality=1.25 * draws["residual_mortality"])
    one, other = (bp.Assessment._of(spec).to_pymc() for spec in (scaled, multiplied))
    # They differ by the Jacobian of the change of variable.
    np.testing.assert_allclose(log_joint(one, larger) + np.log(1.25), log_joint(other, draws))
    np.testing.assert_allclose(completed(one, larger)["ssb"], completed(other, draws)["ssb"])


def test_the_table_and_the_finding_say_which_runs_were_reweighted(fit):
    runs = {"as a multiplier": {"stock.mortality_multiplier": 1.15}}
    runs["as a prior"] = {M1: "lognormal(median=0.23, log_sd=0.3)"}
    check = Check.from_tree(fit.sensitivity(runs, progress=False).to_tree())
    refitted, reweighted = (check.table.query("scenario == @label").set_index("quantity") for label in runs)
    assert set(refitted["method"]) == {"refitted"}
    assert set(reweighted["method"]) == {"reweighted"}
    assert refitted["pareto_k"].isna().all()
    assert f"for: as a prior (Pareto k {reweighted['pareto_k'].iloc[0]:z.2f})." in check.finding
    assert list(_by_run(check.table, True)["method"]) == ["", "refitted", "reweighted"]


@pytest.mark.slow
def test_a_reweighted_run_agrees_with_a_fit_of_its_own(fit):
    changes = {M1: "lognormal(median=0.25, log_sd=0.3)"}
    own = small_stock.assessment(PRIORS | changes).fit(seed=2, progress=False)
    base, reweighted, fitted = (
        advice_digest(result).sel(result=["ssb", "fbar", "recruitment", "m2", "f40", "lrp"])
        for result in (fit._result, under(fit._result, changes).result, own._result)
    )
    allowed = 4.5 * np.hypot(reweighted["headline_mcse"], fitted["headline_mcse"])
    assert (abs(reweighted["headline"] - fitted["headline"]) < allowed).all()
    assert (abs(base["headline"] - fitted["headline"]) > allowed).any()


def test_a_scenario_that_cannot_be_built_is_reported_by_its_refit(fit, monkeypatch):
    def broken(*_):
        raise RuntimeError("planted")

    monkeypatch.setattr("bayes_predation.age_structured.build", broken)
    check = fit.sensitivity({"higher": {M1: "lognormal(median=0.21, log_sd=0.3)"}}, progress=False)
    assert "Not used: higher (failed" in check.finding


@pytest.mark.slow
def test_an_extended_fit_keeps_its_added_terms():
    def tagging(model):
        pm.Normal("tags", pm.math.log(model["m1_factor"]), 0.05, observed=np.log(0.3))

    result = small_stock.assessment(PRIORS).fit(seed=1, extend=tagging, progress=False)._result
    found = under(result, {M1: "lognormal(median=0.1, log_sd=0.3)"}).result
    before, after = (np.log(one.posterior["m1_factor"]) for one in (result, found))
    # A normal posterior's mean moves by its variance times the slope that is added to its log density.
    expected = float(before.var()) * np.log(0.1 / 0.2) / 0.3**2
    assert float(after.mean() - before.mean()) == pytest.approx(expected, rel=0.3)
