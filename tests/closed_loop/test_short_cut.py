"""Harvest rules in closed loop, on made-up draws."""

import io
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice_stocks import feeding, responsive_points, simulated_biomass, simulated_history

from bayes_predation import Catch, HockeyStick, InputError, Procedure, advice, closed_loop
from bayes_predation.advice.models import simulator_of
from bayes_predation.advice.rules import Aim, HarvestRule
from bayes_predation.advice.simulators.future import Future
from bayes_predation.advice.simulators.management import NamedLevels
from bayes_predation.closed_loop.performance import performance
from bayes_predation.closed_loop.views import ShortCut
from bayes_predation.population.errors import Memory
from bayes_predation.production.curves import Schaefer
from bayes_predation.report import plot_evaluation
from bayes_predation.report.sections.harvest_rules import evaluation_sentences

HISTORY = replace(feeding(simulated_history(60, ages=6), autocorrelation=0.5), memory=Memory(0.4, 0.3, 0.5))
POINTS = responsive_points(HISTORY, long_run_years=20)
BIOMASS = responsive_points(feeding(simulated_biomass(Schaefer, 60, seasons=2)), long_run_years=20)
STILL = responsive_points(simulated_history(400, years=10, ages=6, predators=0, noise=0), lrp=1, usr=2)
PERFECT = {"lag": 0, "assessment_sd": 0}


def evaluate(rules, points=POINTS, **options):
    usual = {"years": 6, "replicates": points.count, "seed": 5, "standard_models": False}
    return closed_loop.evaluate(closed_loop.FittedStock(points), rules, **usual | options)


def series(evaluation, name, rule=0, model=0):
    return evaluation.draws[name].isel(rule=rule, operating_model=model).to_numpy()


def test_replicates_do_not_depend_on_other_rules_or_on_how_they_are_cut(monkeypatch):
    alone = evaluate({"stick": HockeyStick()}, replicates=100)
    monkeypatch.setattr("bayes_predation.closed_loop.runner.TOGETHER", 25)
    among = evaluate({"other": 0.4, "stick": HockeyStick()}, replicates=100)
    assert series(among, "catch", 1) == pytest.approx(series(alone, "catch"), rel=1e-5)
    assert (
        series(alone, "ssb")[:, 0] != series(alone, "ssb")[:, 60]
    ).all()  # the same draw, on its second lap


@pytest.mark.parametrize("lag", [1, 2])
def test_a_stock_with_no_noise_is_forecast_exactly_over_any_lag(lag):
    assert series(evaluate({"f": 0.3}, STILL, lag=lag, assessment_sd=0), "fbar") == pytest.approx(
        0.3, rel=1e-5
    )


def test_managers_foresee_recruits_only_from_the_last_year_with_data():
    """Of an AR(1) error, the square of its autocorrelation is known two years on."""
    history = replace(simulated_history(20, ages=6, form="mean", predators=0), memory=Memory(0.8, 0, 0))
    future = Future(seed=1, steps=3, recruitment="model")
    model, f = simulator_of(responsive_points(history), future), np.zeros(20)
    states, years = [model.start()], []
    for _ in range(2):
        years.append(model.run(states[-1], f + 0.1))
        states.append(model.advance(states[-1], years[-1]))
    view = ShortCut(model, model, future, lambda *_: f, 2, (0, 0, 0)).view(states, years, f)
    seen, foreseen = (
        np.log(one["recruitment"] / history.recruitment_level) for one in (years[0], view.year(f))
    )
    assert foreseen == pytest.approx(0.8**2 * seen)


def test_a_longer_lag_misses_the_target_by_more():
    misses = [
        np.log(series(evaluate({"f": 0.2}, lag=lag, assessment_sd=0, years=10), "fbar")[4:]).std()
        for lag in (0, 1, 3)
    ]
    assert misses[0] < 1e-5 < misses[1] < misses[2]


def test_the_error_in_the_stock_has_the_size_and_memory_asked_for():
    seen = []

    def rule(known):
        seen.append(known.ssb)
        return 0

    error = {"assessment_sd": 0.3, "assessment_autocorrelation": 0.6, "assessment_bias": 0.2}
    true = series(evaluate({"watch": rule}, STILL, lag=0, years=12, **error), "ssb")
    errors = np.log(np.reshape(seen[1:], true.shape) / true)[1:]
    assert [errors.mean(), errors.std()] == pytest.approx([np.log(1.2), 0.3], abs=0.03)
    assert np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.05)
    own = np.log(HISTORY.ssb[:, -1]).std()
    assert f"log-sd is {own:.2g}," in evaluate({"f": 0.1}, years=1).assumptions[1]


def test_the_terms_of_a_procedure():
    rules = {
        "capped": Procedure(0.5, max_catch=20_000),
        "steady": Procedure(0.5, max_change=0.1),
        "triennial": Procedure(0.3, interval=3),
        "leaky": Procedure(Catch(1000), implementation_sd=0.2, implementation_bias=0.5),
        "effort": Procedure(0.3, control="effort"),
        "reopening": Procedure(lambda known: Catch(0 if known.year == 2024 else 500), max_change=0.1),
    }
    loop = evaluate(rules)
    capped, steady, triennial = (series(loop, "quota", place) for place in range(3))
    assert capped.max() == 20_000 and capped.min() < 20_000
    change = steady / np.vstack([np.full(60, POINTS.past["catch"][:, -1].median()), steady[:-1]])
    assert [change.min(), change.max()] == pytest.approx([0.9, 1.1])
    assert (triennial[:3] == triennial[0]).all() and (triennial[3] != triennial[2]).all()
    slips = np.log(series(loop, "catch", 3) / 1000)
    assert [slips.mean(), slips.std()] == pytest.approx([np.log(1.5), 0.2], abs=0.04)
    assert series(loop, "fbar", 4) == pytest.approx(0.3)
    assert series(loop, "quota", 5)[1:3, 0].tolist() == [0, 500]
    assert loop.table["closed_share"].tolist() == pytest.approx([0] * 5 + [1 / 6])


def test_a_function_can_be_any_built_in_rule():
    def stick(known):
        assert len(known.past_ssb) == known.year - 2023
        return np.interp(known.ssb, [known.lrp, known.usr], [0, known.f_limit])

    loop = evaluate({"own": stick, "built in": HockeyStick()})
    assert series(loop, "catch", 0) == pytest.approx(series(loop, "catch", 1), rel=1e-5)


def test_operating_models_differ_as_they_say():
    added = {"poor": {"recruitment_multiple": 0.5}, "other": {"fit": closed_loop.FittedStock(BIOMASS)}}
    loop = evaluate({"closure": 0, "f": 0.4}, standard_models=True, operating_models=added, years=10)
    table = loop.table.set_index(["rule", "operating_model"])
    assert table.loc["f"].index.tolist() == ["as fitted", "fixed diet", "growing predators", "poor", "other"]
    ssb = table.loc["f", "median_ssb"]
    assert ssb["other"] < 1000 < ssb["poor"] < ssb["growing predators"] < ssb["as fitted"]
    assert (table.loc["closure", "consumption_share"] == 1).all()
    eaten = (
        loop.draws["consumption"].sel(rule="closure").isel(step=slice(5, 10)).median(["step", "replicate"])
    )
    assert eaten[1] < eaten[0] < eaten[2]  # the stock grows, and a fixed diet does not follow it
    assert loop.draws["year"][:, 0].to_numpy().tolist() == [2023] * 4 + [2011]


def test_the_statistics_of_a_worked_example():
    catch = np.array([[10, 20], [15, 0], [30, 8], [99, 99.0]])
    size = np.array([[1, 1], [4, 9], [3, 2], [8, 1.0]])
    flags = dict.fromkeys(("f_capped", "assessed", "failed"), catch < 0)
    given = {
        "catch": catch,
        "closed": catch == 0,
        "size": size,
        "below_lrp": size < 2.5,
        "above_usr": size > 5,
    }
    found = performance(given | flags | {"consumption": size}, np.full((4, 2), 10.0), slice(0, 3), delay=1)
    expected = {
        "mean_catch": 83 / 6,
        "median_catch": 83 / 6,
        "median_consumption_share": 1 / 3,
        "catch_variability": 0.75,
        "closed_share": 1 / 6,
        "median_ssb": 3.5,
    }
    expected |= {
        "risk_mean": 1 / 3,
        "risk_any": 0.5,
        "risk_max": 0.5,
        "p_rebuilt": 0.5,
        "consumption_share": 1 / 3,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_monte_carlo_errors_are_the_spread_between_seeds():
    rng, rows = np.random.default_rng(1), []
    for _ in range(60):
        size, catch = np.exp(rng.standard_normal((2, 1, 200)) + rng.standard_normal((2, 6, 200)))
        flags = dict.fromkeys(("f_capped", "assessed", "failed"), catch < 0)
        given = {
            "catch": catch,
            "closed": catch < 0.2,
            "size": size,
            "below_lrp": size < 0.3,
            "above_usr": size > 1,
        }
        rows.append(performance(given | flags | {"consumption": size}, size + catch, slice(0, 5), 1))
    table = pd.DataFrame(rows)
    for name in (
        "mean_catch",
        "median_catch",
        "catch_variability",
        "median_ssb",
        "risk_mean",
        "risk_any",
        "consumption_share",
    ):
        assert table[f"{name}_mcse"].mean() == pytest.approx(table[name].std(), rel=0.3)


def test_tuning_finds_the_edge_of_the_risk_or_says_that_there_is_none():
    doom = {"own": {}, "doomed": {"predator_abundance": 30}}
    tuned = evaluate(
        {"stick": HockeyStick(floor=0.05), "f": 0.1},
        risk=0.1,
        risk_measure="risk_any",
        operating_models=doom,
        years=4,
    )
    found = tuned.tuning.set_index(["rule", "operating_model"])["target_f"]
    risks = evaluate({"at": found["f", "own"], "over": 1.025 * found["f", "own"]}, years=4).table["risk_any"]
    assert risks[0] <= 0.1 < risks[1] and np.isnan(found["f", "doomed"])
    assert 'none under "doomed"' in tuned.tuning_sentences[1]
    hopeless = evaluate({"f": 0.1}, risk=0.05, operating_models={"doomed": doom["doomed"]})
    assert "no target F, not even zero" in evaluation_sentences(hopeless)[-1]


def test_it_survives_netcdf_and_plots(tmp_path):
    loop = evaluate(
        {r"$\bad$ <b>": 0.2, "007": 0}, replace(POINTS, converged=False), standard_models=True, years=3
    )
    loop.to_tree().to_netcdf(tmp_path / "e.nc", engine="h5netcdf")
    again = closed_loop.Evaluation.from_tree(xr.load_datatree(tmp_path / "e.nc", engine="h5netcdf"))
    pd.testing.assert_frame_equal(again.table, loop.table)
    assert "not converged" in again._repr_html_() and "$ <b>" not in again._repr_html_()
    for name in ("trade_offs", "futures"):
        figure = plot_evaluation(again, name, {})
        figure.savefig(io.BytesIO(), format="png", dpi=20)
        assert "NOT CONVERGED" in figure.get_suptitle()


def test_a_function_that_raises_names_its_rule_and_year():
    with pytest.raises(InputError, match=r'rule "mine", in 2026: it raised ZeroDivisionError'):
        evaluate({"mine": lambda known: 0.1 / (2026 - known.year)})


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ([0.1], {}, "a dict of rules by name"),
        ({"a": -1}, {}, 'rule "a": -1 is not a level'),
        ({"a": 5000}, {}, r"no F.*Catch\(5000\)"),
        ({"a": 0.1}, {"operating_models": {"m": {"process_error": "false"}}}, "Give true or false"),
        ({"a": [0.1]}, {}, "not a rule"),
        ({"a": HockeyStick}, {}, "not a rule"),
        ({"a": Catch(-1)}, {}, "not a catch"),
        ({"a": "fmys"}, {}, 'rule "a".*Did you mean "fmsy"'),
        ({"a": HockeyStick(lower="usr", upper="lrp")}, {}, "Swap"),
        ({"a": Procedure(0.1, max_change=20)}, {}, "max_change: 20"),
        ({"a": Procedure(0.1, interval=0)}, {}, "interval"),
        ({"a": Procedure(0.1, max_catch=5, control="effort")}, {}, "sets none"),
        ({"a": lambda known: None}, {}, 'rule "a", in 2023: it returned None'),
        ({"a": lambda: 0.1}, {}, 'rule "a", in 2023: it raised TypeError'),
        ({"a": 0.1}, {"years": 2050}, "years: 2050"),
        ({"a": 0.1}, {"replicates": 0}, "replicates"),
        ({"a": 0.1}, {"scored_years": 7}, "scored_years"),
        ({"a": 0.1}, {"risk": 5}, "risk: 5"),
        ({"a": 0}, {"risk": 0.05}, "no rule has a target F"),
        ({"a": 0.1}, {"assessment": "refits"}, 'Did you mean "refit"'),
        ({"a": 0.1}, {"assessment": "refit", "lag": 0}, "Give 1 or more"),
        ({"a": 0.1}, {"assessment": "refit", "assessment_sd": 0.1}, "their own errors"),
        ({"a": 0.1}, {"assessment_changes": "constant_m"}, 'needs assessment = "refit"'),
        ({"a": 0.1}, {"operating_models": {"m": {"growth": 1}}}, 'model "m": growth'),
        (
            {"a": 0.1},
            {"operating_models": {"m": {"predator_growth": {"orca": 0.1}}}},
            'model "m".*no predator',
        ),
        ({"a": 0.1}, {"replicates": 100_000, "years": 500}, "over the limit"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(rules, options, message, monkeypatch):
    monkeypatch.delattr("bayes_predation.closed_loop.runner.TrialRunner.run")
    with pytest.raises(InputError, match=message):
        evaluate(rules, **options)


def test_a_stock_that_has_died_out_is_reported_as_none_and_its_catch_as_neither_steady_nor_varying():
    rules = {"all": Procedure(30.0, control="effort")}
    row = evaluate(rules, BIOMASS, years=10, scored_years=5, max_f=30).table.iloc[0]
    assert row["median_ssb"] == row["mean_catch"] == 0
    assert np.isnan(row["catch_variability"])
    assert advice.project(BIOMASS, f=30, years=5, seed=1).table["ssb_upper"].iloc[-1] == 0


@dataclass(frozen=True)
class Flat(HarvestRule):
    """A rule as a contributor might add it. It has no target."""

    rate: float = 0.1
    RATES = ("rate",)

    def aim(self, view, max_f):
        f = view.rate(self.rate)
        return Aim(f, f > max_f)

    def text(self, write):
        return f"flat at {write(self.rate)}"


def test_a_new_rule_needs_only_its_class_and_is_not_tuned_without_a_target():
    found = evaluate({"new": Flat(), "known": 0.1}, risk=0.2)
    assert found.table["mean_catch"].iloc[0] == pytest.approx(found.table["mean_catch"].iloc[1])
    assert set(found.tuning["rule"]) == {"known"}


def test_managers_who_refit_have_a_limit_even_where_f40_exists_in_no_draw():
    """As in the assessment of a stock that has long been eaten down."""
    early = {"maturity": 1 + 0 * HISTORY.weight, "f_before_spawning": 0 * HISTORY.weight}
    eaten = responsive_points(replace(HISTORY, m1=40 * HISTORY.m1, **early))
    with pytest.raises(InputError, match="exist in any draw"):
        NamedLevels(eaten, "long_term")("ssb_f40", False)
    for basis in ("long_term", "responsive"):
        assert (NamedLevels(replace(eaten, always_bounded=True), basis)("ssb_f40", False) > 0).all()
        assert (NamedLevels(eaten, basis)("lrp", False) > 0).all()


def test_recruitment_that_walks_does_not_wander_off():
    history = replace(
        simulated_history(200, ages=6, predators=0), curve=None, recruitment_model="random_walk"
    )
    points, models = responsive_points(history), {"default": {}, "walk": {"recruitment": "model"}}
    found = evaluate({"closed": 0}, points, years=60, operating_models=models).draws["ssb"].isel(step=-1)
    default, walk = (float(found.sel(operating_model=name).quantile(0.9)) for name in models)
    assert default < 10 * history.ssb.max() < walk


def test_the_catchs_changes_are_measured_between_advices():
    loop = evaluate({"f": Procedure(0.3, interval=2)}, years=8)
    advised = series(loop, "catch")[:8:2]
    assert loop.table["catch_variability"][0] == pytest.approx(
        np.median(np.abs(advised[1:] / advised[:-1] - 1))
    )
    assert loop.table["catch_variability"][0] > 0.1


@pytest.mark.parametrize("points", [POINTS, BIOMASS])
@pytest.mark.parametrize("lag", [1, 2])
def test_until_new_data_arrive_managers_set_one_quota_from_the_fit(points, lag):
    rules = {"f": 0.3, "stick": Procedure(HockeyStick(), max_change=0.3, implementation_sd=0.2)}
    loop = evaluate(rules, points, lag=lag)
    for place in range(2):
        assert (np.ptp(series(loop, "quota", place), axis=1) > 0).tolist() == [False] * lag + [True] * (
            7 - lag
        )
    forecast = advice.project(points, f=0.3, years=1, process_error=False, seed=1).table
    assert series(loop, "quota")[0, 0] == pytest.approx(forecast["catch"][0], rel=1e-4)


def test_managers_know_a_point_as_its_median_and_each_replicate_is_judged_by_its_own():
    lrp, usr, limit = POINTS.limits().values()
    numbers = HockeyStick(*(float(np.median(values)) for values in (3 * limit, lrp, usr)))
    loop = evaluate({"named": HockeyStick("300% of f_limit"), "numbers": numbers})
    assert series(loop, "catch", 0) == pytest.approx(series(loop, "catch", 1), rel=1e-5)
    assert 0 < loop.table["risk_mean"][0] == pytest.approx((series(loop, "ssb")[1:] < lrp).mean())


def test_rules_by_the_names_of_fleets_are_refused():
    with pytest.raises(InputError, match='rules: "north" is a fleet'):
        evaluate({"north": 0.2, "south": 0.05})
