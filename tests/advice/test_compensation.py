import runpy

import numpy as np
import pandas as pd
import pytest
from advice_stocks import feeding, simulated_history
from shared_data import MODELS

from bayes_predation import InputError, advice
from bayes_predation.cli import run as command

HISTORY = simulated_history(40)
POINTS = advice.reference_points(HISTORY, stock="test", converged=True)


def run(**compensation):
    return advice.project(POINTS, f=0, years=3, compensation=compensation, seed=1).draws.isel(scenario=0)


def test_weight_and_growth_follow_their_lines():
    first = {"intercept": 0.12, "slope": -1e-7, "lower": 0.08}
    draws, plain = run(first_weight=first, growth={2: {"intercept": 0.2, "slope": -1e-8}}), run()
    numbers = draws["numbers"].to_numpy()
    per_fish = (draws["ssb_at_age"] / draws["numbers"]) / (plain["ssb_at_age"] / plain["numbers"])
    expected = np.maximum(0.12 - 1e-7 * numbers[0, 0], 0.08) + 0.2 - 1e-8 * numbers[1, 1:].sum(axis=0)
    assert per_fish[1, 1].to_numpy() * HISTORY.weight[-1, 1] == pytest.approx(expected)
    assert per_fish[:, 2:].to_numpy() == pytest.approx(1)


def test_maturity_follows_last_years_ssb_within_bounds():
    draws, plain = run(maturity={2: {"intercept": 0.9, "slope": -5e-6, "lower": 0.4, "upper": 0.6}}), run()
    maturity = (draws["ssb_at_age"] / plain["ssb_at_age"])[0, 1].to_numpy() / 3
    assert maturity == pytest.approx(np.clip(0.9 - 5e-6 * HISTORY.ssb[:, -1], 0.4, 0.6))


def test_domed_m2_takes_the_place_of_the_predators():
    draws, plain = run(m2={1: {"slope": 2e-6, "scale": 3e5, "shape": 3}}), run()
    recruits = draws["numbers"][0, 0].to_numpy()
    extra = 2e-6 * recruits / (1 + (recruits / 3e5) ** 3) - HISTORY.m2[:, -5:, 0].mean(axis=1)
    assert (draws["numbers"] / plain["numbers"])[1, 1].to_numpy() == pytest.approx(np.exp(-extra))


def test_a_prior_is_drawn_once_for_each_draw():
    curve = {"slope": "uniform(4, 8)", "scale": 1e5, "shape": 1.7}
    options = {"f": 0, "process_error": False, "compensation": {"recruitment": curve}}
    draws = advice.project(POINTS, **options, seed=1).draws.isel(scenario=0)
    ssb, recruits = draws["ssb"].to_numpy()[:-1], draws["recruitment"].to_numpy()[1:]
    slopes = recruits * (1 + (ssb / 1e5) ** 1.7) / ssb
    assert slopes[0] == pytest.approx(slopes[-1])
    assert 4 < slopes.min() < 4.5 and 7.5 < slopes.max() < 8


@pytest.mark.parametrize("first_age", [0, 2])
def test_a_replay_with_nothing_changed_is_the_assessment(first_age):
    history = simulated_history(9, first_age=first_age)
    points = advice.reference_points(history, stock="test", converged=True)
    medians = advice.replay(points).pivot(index="year", columns="quantity", values="median")
    catch = (history.f * history.catch_weight * history.mean_numbers[:, None]).sum(axis=(1, 3))
    assert medians["ssb"].to_numpy() == pytest.approx(np.median(history.ssb, axis=0))
    assert medians["catch"].to_numpy() == pytest.approx(np.median(catch, axis=0))


def test_a_replay_takes_a_given_history():
    closed = advice.replay(POINTS, f=[0.3] * 29 + [0], recruitment=1e5).set_index(["quantity", "year"])[
        "median"
    ]
    assert closed["catch", 2022] == 0 < closed["catch", 2021]
    doubled = advice.replay(POINTS, f=[0.3] * 29 + [0], recruitment=2e5).set_index(["quantity", "year"])[
        "median"
    ]
    assert doubled["ssb", 2022] == pytest.approx(2 * closed["ssb", 2022], rel=1e-3)


@pytest.mark.parametrize(
    ("compensation", "message"),
    [
        ({"grwth": {}}, 'compensation: grwth: .*"growth"'),
        ({"growth": {1: {"intercept": 1, "slope": 0}}}, "age 1 is not among 2-10"),
        ({"maturity": {2: {"intercept": 1, "slope": 0, "upper": 50}}}, "Write 0.5"),
        ({"m2": {1: {"slope": 1}}}, "m2.1.scale: required"),
    ],
)
def test_bad_compensation(compensation, message):
    with pytest.raises(InputError, match=message):
        run(**compensation)


@pytest.mark.parametrize("predation", ["responsive", "m2_process", "consumption_held"])
def test_an_m2_by_density_is_refused_beside_predators_that_seek_tonnes(predation):
    points = advice.reference_points(feeding(HISTORY), stock="test", converged=True)
    by_density = {"m2": {1: {"slope": 1e-6, "scale": 1e5, "shape": 2}}}
    with pytest.raises(InputError, match="both set M2"):
        advice.project(points, f=0, predation=predation, compensation=by_density)


@pytest.fixture(scope="module")
def case():
    found = runpy.run_path(str(MODELS / "mackerel_compensation/experiment.py"))
    return found["fitted"](), found["relations"]()


@pytest.mark.slow
def test_the_mackerel_case_shows_the_papers_findings(case):
    fit, relations = case
    experiment = fit.compensation_experiment(relations, f=[0.05, 0.4], years=10, recruitment_with_m2=1.5)
    last = experiment.table.query("year == 1996").set_index("mechanisms")
    assert len(last) == 8 * 2
    everything, standard = last.loc["growth, maturity, predation"], last.loc["standard"]
    assert (everything[["catch_change", "ssb_change"]] < -0.2).all(axis=None)
    assert everything["p_below_lrp"].iloc[1] > standard["p_below_lrp"].iloc[1] + 0.2
    for name in ("effects", "distributions", "trajectories", "risk"):
        assert "simulated" in experiment.plot(name).get_suptitle()
    with pytest.raises(InputError, match="no mechanism to try"):
        fit.compensation_experiment({"recruitment": relations["recruitment"]})


@pytest.mark.slow
def test_the_long_run_with_compensation(case):
    """With steady recruitment and a kilogram gained at age 5, the mean catch is that of a plain loop."""
    fit, _ = case
    flat = {"recruitment": {"slope": 1e6, "scale": 1, "shape": 1}}  # 1e6 recruits, whatever the SSB
    heavy = flat | {"growth": {5: {"intercept": 1.0, "slope": 0}}}
    settings = {"m2_basis": "responsive", "long_run_years": 40}
    points = fit.reference_points(**settings, compensation=heavy)
    found, history = points.on("responsive"), points.equilibria.history
    f = found["fmsy_stochastic"][0] * history.f[0, 0, -1] / history.f[0, 0, -1, -1]
    alive, catch = 1e6 * np.exp(0.8**2 / 2), 0.0
    for age, weight in enumerate(np.where(history.ages == 5, history.weight[0, 3] + 1, history.weight[0])):
        dying = 1 if age == 13 else 1 - np.exp(-f[age] - 0.2)
        catch, alive = catch + alive * dying * f[age] / (f[age] + 0.2) * weight, alive * (1 - dying)
    assert found["msy_stochastic"].mean() == pytest.approx(catch, rel=0.03)
    assert any("include the density dependence" in sentence for sentence in points.assumptions)


@pytest.mark.slow
def test_the_replay_command(case, tmp_path, capsys):
    case[0].save(path := tmp_path / "fit.nc")
    assert command(["replay", str(path), "--recruitment-multiple", "1.5", "--f", "0"]) == 0
    table = pd.read_csv(tmp_path / "replay.csv").set_index(["quantity", "year"])["median"]
    assert not table["catch"].any()
    # In the first year only the recruits differ.
    assessed = case[0].idata.posterior.median(["chain", "draw"]).isel(year=0)
    added = 0.5 * assessed["recruitment"] * case[0].reference_points().equilibria.history.weight[0, 0]
    assert table["biomass", 1977] == pytest.approx(float(assessed["biomass"] + added), rel=1e-3)
    relations = str(MODELS / "mackerel_compensation/compensation.toml")
    assert command(["replay", str(path), "--compensation", relations]) == 0
    assert "recruitment is not used" in capsys.readouterr().out
    assert (tmp_path / "replay.png").exists()
