import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_predation as bp
from bayes_predation import Escapement, HockeyStick, InputError, advice
from bayes_predation.advice.equilibria.biomass import production_points
from bayes_predation.population.history import PredatorHistory
from bayes_predation.production.curves import Schaefer
from bayes_predation.production.results import BiomassHistory
from bayes_predation.report.plots import advice as advice_plots
from bayes_predation.report.plots import production as production_plots
from bayes_predation.spec.base import validate
from bayes_predation.spec.production import ProductionPointSettings


def points(form=Schaefer, r=1.0, k=1000.0, m2=0.2, f=0.3, seasons=1, draws=200, spread=0.1):
    """A made-up stock, run forward with process error."""
    rng, ones = np.random.default_rng(1), np.ones(draws)
    curve = form(*(value * rng.lognormal(0, spread, draws) for value in (r, k)))
    steps = [0.5 * curve.k]
    for _ in range(10 * seasons - 1):
        steps.append(curve.after(steps[-1], f + m2, 1 / seasons) * rng.lognormal(0, 0.05, draws))
    biomass, m = np.array(steps).T.reshape(draws, 10, seasons), np.full((draws, 10), m2)
    process = (np.log(m), np.log(m2) * ones, ones, 0.1 * ones)
    predator = PredatorHistory("p", m, np.ones((draws, seasons)), np.ones((10, seasons)), *process)
    history = BiomassHistory(np.arange(2001, 2011), curve, biomass, f + 0 * biomass, (predator,), 0.2 * ones)
    return production_points(history, stock="test", converged=False)


def test_quarterly_points_are_in_yearly_units():
    # Schaefer's closed forms: MUP is r K / 4, of which predators take M2 x K / 2.
    found = points(r=2, k=280_000, m2=0.8, seasons=4, spread=0).on("long_term")
    assert [found[name][0] for name in ("mup", "sp", "sf", "f_mup")] == pytest.approx(
        [140_000, 112_000, 28_000, 0.2]
    )


def test_the_other_partitions_of_production():
    reference = points(r=2, k=280_000, m2=0.6, f=0.2, spread=0)
    found, history = reference.on("long_term"), reference.equilibria.history
    assert found["sf_by_mortality"] == pytest.approx(140_000 * 0.2 / 0.8)
    assert found["sp_by_tonnes"] == pytest.approx(0.6 * history.biomass.mean(axis=(1, 2)), rel=0.05)
    assert found["sp_by_tonnes"] + found["sf_by_tonnes"] == pytest.approx(140_000)


def test_the_riq_of_a_lognormal():
    table = points(draws=1000, spread=0.3).table.set_index(["m2_basis", "name"])
    assert table.loc[("recent", "k"), "riq"] == pytest.approx(2 * np.sinh(0.6745 * 0.3), rel=0.1)


def test_predators_that_take_all_the_surplus():
    reference = points(m2=0.7, f=0.01, spread=0)
    assert reference.on("recent")["f_mup"] == pytest.approx(-0.2)
    assert reference.status["p_overfishing"].tolist() == [1, 1]
    assert advice.project(reference, f="f_mup").table[["catch", "p_overfishing"]].sum().tolist() == [0, 0]


def test_draws_in_which_predators_leave_no_stock_stay_in_the_risks():
    history = points(m2=1.0, f=0.01, spread=0.3).equilibria.history
    settings = validate(
        ProductionPointSettings, {"lrp": "50% of b_msy", "usr": "b_msy", "overfishing": "fmsy"}
    )
    reference = production_points(history, settings, stock="test", converged=True)
    doomed = history.curve.r <= 1
    assert 0.3 < doomed.mean() < 0.7
    assert not reference.on("recent")["fmsy"][doomed].any()
    assert reference.status[["p_below_lrp", "p_overfishing"]].to_numpy().min() >= doomed.mean()
    closed, fished = advice.project(reference, f=[0, "5% of fmsy"], years=1, seed=1).table["p_below_lrp"]
    assert fished >= closed >= doomed.mean()


@pytest.mark.parametrize("seasons", [1, 4])
@pytest.mark.parametrize("unknown", [1, 2])
def test_interim_years_start_after_the_last_catch(seasons, unknown):
    history = replace(points(seasons=seasons).equilibria.history, years_without_catch=unknown)
    reference = production_points(history, stock="test", converged=True)

    def project(**interim):
        return advice.project(reference, f=0.2, interim=interim or None, predation="consumption_held", seed=1)

    pd.testing.assert_frame_equal(project(f=[0.3] * unknown).table, project().table)
    taken = project(catch=[20] * unknown).draws["catch"]
    assert taken.sel(year=slice(2011 - unknown, 2010)).to_numpy() == pytest.approx(20)


@pytest.mark.parametrize("predation", ["m2_held", "m2_process", "consumption_held"])
def test_a_catch_is_taken_or_capped_and_risk_rises_with_it(predation):
    result = advice.project(
        points(seasons=4), catch=[0, 100, 200, 400, 5000], years=6, predation=predation, seed=1
    )
    draws = result.draws.sel(scenario="catch 200 t")
    assert draws["catch"].to_numpy()[~draws["f_capped"].to_numpy()] == pytest.approx(200)
    last = result.table[result.table["year"] == 2016]
    assert last["p_below_lrp"].is_monotonic_increasing and last["f_capped_share"].iloc[[0, -1]].tolist() == [
        0,
        1,
    ]
    assert np.isfinite(result.draws["biomass"]).all()


def test_process_error_has_its_yearly_sd_whatever_the_step():
    reference = points(r=1e-6, m2=1e-6, f=0, seasons=4, draws=2000)
    biomass = advice.project(reference, f=0, seed=1).draws["biomass"][0].to_numpy()
    assert np.diff(np.log(biomass), axis=0).std() == pytest.approx(0.2, rel=0.03)


def test_m2_can_grow_by_a_fifth_each_quarter():
    table = advice.project(points(seasons=4), f="recent_mean", years=1, predator_growth=1.2**4 - 1).table
    assert table[["fbar", "m2"]].iloc[0].tolist() == pytest.approx(
        [0.3, 0.2 * np.mean(1.2 ** np.arange(1, 5))]
    )


def test_the_rules():
    rules = [Escapement(350), HockeyStick(0.4, 200, 900)]
    draws = advice.project(points(), rule=rules, process_error=False).draws
    assert draws["biomass"][0, 1:].to_numpy() == pytest.approx(350, rel=1e-5)
    assert draws["fbar"][1].to_numpy() == pytest.approx(np.interp(draws["biomass"][1], [200, 900], [0, 0.4]))


def test_dynamic_unfished_is_the_same_simulation_with_no_fishing():
    assert points(seasons=4).equilibria.unfished() == pytest.approx(
        points(seasons=4, f=0).past["size"].to_numpy()
    )


def test_what_needs_ages_is_refused():
    with pytest.raises(InputError, match="need ages"):
        advice.project(points(), recruitment="resample")
    with pytest.raises(InputError, match="no ages"):
        advice.replay(points())


@pytest.mark.parametrize(
    "plot",
    [
        *(production_plots.plot_production, production_plots.plot_seasons, advice_plots.plot_kobe),
        *(advice_plots.plot_surplus, advice_plots.plot_points_through_time, advice_plots.plot_unfished),
    ],
)
def test_plots_say_when_the_fit_has_not_converged(plot):
    figure = plot(points(m2=0.5, seasons=4, draws=30))
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert "NOT CONVERGED" in figure.get_suptitle()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_eight_years_give_no_warning_of_numpys(tmp_path):
    short = bp.load_example("production").replace({"years": [2001, 2008]})
    fit = short.fit(1, method="laplace", draws=100, progress=False)
    checks = [
        fit.one_step_residuals(),
        fit.posterior_predictive(),
        fit.process_errors(),
        fit.prior_influence(),
    ]
    fit.report(tmp_path / "report.html")
    assert all(len(check.table) for check in checks)
