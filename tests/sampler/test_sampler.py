"""The sampler against closed forms and against PyMC's own NUTS, and its verdicts against ArviZ."""

from dataclasses import replace
from types import SimpleNamespace

import arviz as az
import numpy as np
import pymc as pm
import pytest
import small_stock
import xarray as xr
from model_points import Evaluated
from sampling import SHIFT
from scipy import signal, sparse
from small_stock import QUICK

from bayes_predation.common.errors import InputError
from bayes_predation.common.guide import Guide
from bayes_predation.sampler import callbacks
from bayes_predation.sampler.chains import Chain, Runner, called_back
from bayes_predation.sampler.cholesky import Structure
from bayes_predation.sampler.convergence import judge
from bayes_predation.sampler.curvature import Curvature
from bayes_predation.sampler.nuts import more_cautious
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.whitener import Whitener


@pytest.fixture(scope="module")
def point():
    """With a walk in M2, each year meets only its neighbours, so the Hessian is sparse."""
    return Evaluated(small_stock.assessment({"format": 1}))


def whole(structure, matrix):
    dense = np.zeros((structure.size,) * 2)
    dense[structure.cells] = dense[structure.cells[::-1]] = matrix
    return dense


def test_few_gradients_give_the_whole_hessian(point):
    tape, x = point.density.tape, point.x
    curvature = Curvature(tape, x, np.array([3, 0]))
    dense = [
        (tape.with_gradient(x - e)[1] - tape.with_gradient(x + e)[1]) / 2e-5 for e in 1e-5 * np.eye(x.size)
    ]
    assert len(curvature.nudges) < x.size / 2
    np.testing.assert_allclose(whole(curvature.structure, curvature.at(tape, x)), dense, rtol=1e-3, atol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_sparse_factor_agrees_with_numpy(seed):
    rng, size = np.random.default_rng(seed), 40
    is_global, held = rng.random(size) < 0.1, rng.permutation(size)[:seed]
    is_global[held] = True
    pattern = (rng.random((size, size)) < 0.04) | is_global
    dense = np.triu(rng.normal(size=pattern.shape) * (pattern | pattern.T), 1)
    dense = dense + dense.T + 15 * np.eye(size)
    structure = Structure(sparse.csr_array(dense != 0), is_global, held)
    factor, inner = structure.factor(dense[structure.cells]), structure.order[: structure.inner]
    block, vector = dense[np.ix_(inner, inner)], rng.normal(size=len(inner))
    assert np.log(factor.pivots).sum() == pytest.approx(np.linalg.slogdet(block)[1])
    np.testing.assert_allclose(factor.solve(vector), np.linalg.solve(block, vector))
    moves = -np.linalg.solve(block, dense[np.ix_(inner, held)])
    np.testing.assert_allclose(factor.paths[:, : len(inner)], moves.T, atol=1e-12)
    assert structure.factor((dense - 16 * np.eye(size))[structure.cells]) is None


def test_whitening_inverts_and_has_the_jacobian_it_claims(point):
    density, rng = point.density, np.random.default_rng(0)
    scales = np.array([density.slices[name].start for name in point.builder.scales])
    whitening = Whitener(density.tape, point.x, scales).around_mode(point.x, 400 * np.eye(len(scales)))
    wide = rng.normal(0, 0.3, (200, point.x.size)) + rng.normal(0, 0.3, (200, 1))
    whitening = whitening.matched(density.tape, whitening.to_model(wide))
    whitening = replace(whitening, slow=np.linalg.qr(wide[:2].T)[0].T.astype(np.float32, order="C"))
    assert np.abs(whitening.log_width_slopes).max() > 0.0001

    def whitened(z):
        return called_back(density.tape, whitening, z)

    steps, leftovers = 1e-5 * np.eye(point.x.size), []
    for z in rng.normal(0, 0.5, (2, point.x.size)):
        x = whitening.to_model(z)
        np.testing.assert_allclose(whitening.from_model(x), z, atol=1e-6)
        jacobian = (whitening.to_model(z + steps) - whitening.to_model(z - steps)) / 2e-5
        leftovers.append(whitened(z)[0] - density.tape(x)[0] - np.linalg.slogdet(jacobian)[1])
        differences = [(whitened(z + step)[0] - whitened(z - step)[0]) / 2e-5 for step in steps]
        np.testing.assert_allclose(whitened(z)[1], differences, rtol=1e-4, atol=1e-4)
    assert leftovers[0] == pytest.approx(leftovers[1], abs=1e-5)


@pytest.mark.parametrize("wrong", ["value", "gradient"])
def test_a_callback_that_differs_from_the_tape_stops_the_fit(monkeypatch, wrong):
    sound = callbacks.logp.ctypes

    def stale(size, z, gradient, value, table):
        sound(size, z, gradient, value, table)
        {"value": value, "gradient": gradient}[wrong][0] += 0.01

    monkeypatch.setattr(callbacks, "logp", SimpleNamespace(ctypes=stale))
    with pm.Model() as model:
        pm.Normal("x", shape=3)
    with pytest.raises(InputError, match="does not give the model's density"):
        sample(model, Guide(), Settings(seed=1))


def test_a_funnel_is_sampled_to_its_neck():
    """The middle 95% of the sd spans a factor of 350."""
    with pm.Model() as model:
        pm.Normal("x", 0, pm.LogNormal("sd", 0, 1.5), shape=30)
    idata, diagnostics = sample(model, Guide(scales=["sd"]), Settings(1 + SHIFT, draws=2000))
    log_sd = np.log(idata["posterior"]["sd"])
    assert diagnostics.converged
    np.testing.assert_allclose(log_sd.quantile([0.025, 0.5, 0.975]), [-2.94, 0, 2.94], atol=0.3)
    assert diagnostics.restarts == 0


@pytest.mark.slow
def test_the_fast_path_and_plain_nuts_give_the_same_posterior():
    """``pm.sample`` compiles ``to_pymc()`` with PyTensor, and knows nothing of the tape or the changes of variable."""
    # Plain NUTS is slow in funnels and along the ridge of the stock's size, so firm priors keep those short.
    firm = dict.fromkeys(
        ["stock.process_sd", "predators.seals.process_sd"], "lognormal(median=0.15, log_sd=0.2)"
    )
    firm["surveys.trawl.catchability"] = "lognormal(median=0.01, log_sd=0.2)"
    assessment = small_stock.assessment(firm, small_stock.simulate(years=10))
    fast = assessment.fit(1, draws=2000, progress=False).idata
    plain = pm.sample(
        1500,
        chains=4,
        cores=2,
        target_accept=0.95,
        model=assessment.to_pymc(),
        random_seed=1 + SHIFT,
        progressbar=False,
    )
    names = ["ssb", "fbar", "m2", "seals_diet_share", "survival_sd", "trawl_catchability", "seals_process_sd"]
    for statistic in ("mean", "sd"):
        # On the log scale no long tail upsets the Monte Carlo error of an sd.
        logs = [np.log(idata.posterior.to_dataset()[names]) for idata in (fast, plain)]
        summaries = [az.summary(xr.DataTree.from_dict({"posterior": one}), round_to="none") for one in logs]
        error = np.hypot(*(summary[f"mcse_{statistic}"] for summary in summaries))
        # Of some 150 comparisons, one would pass 4 standard errors by chance in a hundred runs.
        assert ((summaries[0][statistic] - summaries[1][statistic]).abs() / error).max() < 4.5
        assert (error / summaries[0]["sd"]).max() < 0.1


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_seed_reproduces_whatever_the_cores():
    assessment = small_stock.assessment(stock=small_stock.simulate(years=8))
    one, two, other = (
        assessment.fit(seed, cores=cores, **QUICK).idata.posterior["ssb"]
        for seed, cores in [(3, 1), (3, 2), (4, 2)]
    )
    xr.testing.assert_equal(one, two)
    assert not np.allclose(one, other)


def test_it_draws_until_converged():
    fit = small_stock.assessment(stock=small_stock.simulate(years=8)).fit(1, draws=50, progress=False)
    assert fit.converged
    assert fit.idata.posterior.sizes["draw"] == fit.diagnostics.draws > 100


def test_a_chain_that_must_go_on_is_thinned(monkeypatch):
    monkeypatch.setattr("bayes_predation.sampler.nuts.KEPT", 100)
    with pm.Model() as model:
        pm.Normal("x", shape=3)
    idata, diagnostics = sample(model, Guide(), Settings(1 + SHIFT, draws=50, max_draws=200))
    assert (diagnostics.thinning, diagnostics.draws, idata["sample_stats"].sizes["draw"]) == (2, 100, 100)
    assert "one in 2 of those made" in str(diagnostics)


@pytest.mark.parametrize(("rhat", "keeps_short_paths"), [(1.011, True), (1.05, False)])
def test_only_a_clear_miss_changes_how_a_normal_is_sampled(monkeypatch, rhat, keeps_short_paths):
    def misses_once(*arguments):
        return replace(judge(*arguments), max_rhat=rhat if len(windows) == 2 else 1.0)

    windows, advance = [], Runner.advance
    monkeypatch.setattr("bayes_predation.sampler.nuts.judge", misses_once)
    monkeypatch.setattr(Runner, "advance", lambda *given: windows.append(given[3]) or advance(*given))
    with pm.Model() as model:
        pm.Normal("x", shape=100)
    sample(model, Guide(), Settings(1 + SHIFT))
    assert windows[1].max_depth < Settings.max_depth
    assert (windows[2].max_depth < Settings.max_depth) == keeps_short_paths


def test_thinning_hides_no_divergence():
    chain = Chain(np.arange(7.0)[:, None], {"diverging": np.isin(np.arange(7), [0, 6])}, 0).thinned(3)
    assert (chain.x.ravel().tolist(), chain.statistics["diverging"].tolist()) == (
        [1, 3, 6],
        [True, False, True],
    )


def crossing():
    """Two variables whose product is known. Along each axis the density narrows without limit."""
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", shape=2).prod(), 0.3, observed=0.0)
    return model


def test_the_limit_of_the_step_spares_a_restart_even_at_a_low_acceptance():
    _, diagnostics = sample(crossing(), Guide(), Settings(1 + SHIFT, target_accept=0.3))
    assert (diagnostics.converged, diagnostics.restarts) == (True, 0)


def test_divergences_start_it_again_with_smaller_steps(monkeypatch):
    monkeypatch.setattr("bayes_predation.sampler.stiffness.MARGIN", 0.01)
    _, diagnostics = sample(crossing(), Guide(), Settings(1 + SHIFT, target_accept=0.3))
    assert diagnostics.restarts > 0
    assert diagnostics.target_accept > 0.7


@pytest.mark.parametrize("gap", [0.1, 1e-3, 1e-4, 1e-6])
def test_a_restart_never_asks_for_an_acceptance_of_one(gap):
    assert 1 - more_cautious(1 - gap) == pytest.approx(gap / 3, rel=0.01)


def chains(memory, seed, count=300):
    noise = np.random.default_rng(seed).normal(size=(4, 1000, count))
    return signal.lfilter([1], [1, -memory], noise, axis=1)


@pytest.mark.parametrize("fault", ["none", "slow", "shifted", "wider"])
def test_the_verdict_is_arvizs_on_every_series(fault):
    values = chains(0.3, 1)
    if fault == "slow":
        values[..., 7] = chains(0.95, 2, 1)[..., 0]
    values[0, :, 7] = values[0, :, 7] * (1 + (fault == "wider")) + 0.5 * (fault == "shifted")
    posterior = xr.Dataset({"x": (("chain", "draw", "cell"), values)}, {"cell": np.arange(300)})
    verdict = judge(posterior.assign(constant=0 * posterior["x"] + 1), divergences=0)
    assert verdict.max_rhat == pytest.approx(float(az.rhat(posterior)["x"].max()))
    assert verdict.min_ess_bulk == pytest.approx(float(az.ess(posterior)["x"].min()))
    assert verdict.min_ess_tail == pytest.approx(
        float(az.ess(posterior, method="tail", prob=(0.05, 0.95))["x"].min())
    )
    assert verdict.converged == (fault == "none")
    assert ("Slowest: x[7]" in str(verdict)) == (fault != "none")


def test_a_refit_is_judged_on_the_last_years_of_what_is_watched():
    values = chains(0, 1, 12)
    values[0, :, 1] += 2
    posterior = xr.Dataset(
        {name: (("chain", "draw", "year"), values[..., ::way]) for name, way in [("early", 1), ("late", -1)]}
    )
    assert [judge(posterior, 20, watched=[name]).converged for name in posterior] == [True, False]
    assert not judge(posterior, 21, watched=["early"]).converged


def test_one_divergence_or_two_chains_is_not_converged():
    posterior = xr.Dataset({"x": (("chain", "draw"), chains(0, 1, 1)[..., 0])})
    assert judge(posterior, 0).converged
    assert "Divergences remain" in str(judge(posterior, 1))
    assert not judge(posterior.isel(chain=[0, 1]), 0).converged


def test_a_large_model_is_thinned_sooner_but_keeps_the_draws_asked_for(monkeypatch):
    monkeypatch.setattr("bayes_predation.sampler.nuts.KEPT_NUMBERS", 10)
    with pm.Model() as model:
        pm.Normal("x", shape=3)
    _, diagnostics = sample(model, Guide(), Settings(1 + SHIFT, draws=50, max_draws=100))
    assert (diagnostics.thinning, diagnostics.draws) == (2, 50)
