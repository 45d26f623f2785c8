"""When the stock's size rests on a predator's assumed selectivity, the checks and the first page say so."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small_stock
from shared_data import DATA, needs_data

import bayes_predation as bp
from bayes_predation.checks import scenarios
from bayes_predation.checks.ages_eaten import HELD, PATTERNS, held_scenario, pattern_scenarios
from bayes_predation.checks.influence import contraction, moved_by_misfit
from bayes_predation.checks.standard_scenarios import standard_scenarios
from bayes_predation.report.ages_eaten import ages_eaten
from bayes_predation.report.panel import Report
from bayes_predation.report.sections.findings import Findings
from bayes_predation.spec.file import changed

STOCK = small_stock.simulate(years=8)
SELECTIVITY = "predators.seals.selectivity"
FORAGE = DATA / "north-sea-forage"


def quick(assessment):
    return assessment.fit(1, method="laplace", draws=100, progress=False)


def first_page(fit):
    return " ".join(ages_eaten(Findings(fit._result, None)))


def tonnes(pattern, text):
    return float(re.search(pattern, text)[1].replace(",", ""))


def with_draws(result, name, mean, sd):
    """The result with other draws of one parameter."""
    idata = result.idata.copy(deep=True)
    draws = idata["posterior"][name]
    idata["posterior"][name] = draws.copy(data=np.random.default_rng(1).normal(mean, sd, draws.shape))
    planted = replace(result, idata=idata)
    vars(planted).update(data=result.data, builder=result.builder)
    return planted


@pytest.fixture(scope="module")
def assumed():
    changes = {SELECTIVITY: None, "predators.seals.diet_biomass": 50_000}
    return quick(small_stock.assessment(changes, STOCK))._result


@pytest.mark.parametrize(
    ("mean", "sd", "verdict"),
    [
        (0, 0.1, "the prior's"),
        (0, 0.07, "narrowed"),
        (0, 0.02, "moved by misfit"),
        (0.15, 0.1, "moved by misfit"),
        (-0.15, 0.03, "moved by misfit"),
    ],
)
def test_a_selectivity_with_no_prey_ages_is_never_called_informed(assumed, mean, sd, verdict):
    result = with_draws(assumed, "seals_slope", mean, sd)
    assert contraction(result, 1).set_index("name").loc["seals_slope", "verdict"] == verdict
    assert bool(moved_by_misfit(result)) == (verdict == "moved by misfit")


def test_prey_ages_inform_a_selectivity_and_it_is_not_varied():
    prey_ages = {"data": STOCK["prey_ages"], "sample_size": 200}
    fit = quick(
        small_stock.assessment({SELECTIVITY: "log_linear", "predators.seals.prey_ages": prey_ages}, STOCK)
    )
    assert contraction(fit._result, 1).set_index("name").loc["seals_slope", "verdict"] in (
        "informed",
        "conflict",
    )
    assert not pattern_scenarios(fit._result)
    assert first_page(fit) == ""


def test_sensitivity_spans_the_patterns_and_holds_a_moved_selectivity(assumed):
    assert HELD not in standard_scenarios(with_draws(assumed, "seals_slope", 0, 0.1))
    found = standard_scenarios(with_draws(assumed, "seals_slope", 0.2, 0.05))
    seals = {label: changed(assumed.spec, found[label]).predators["seals"] for label in (*PATTERNS, HELD)}
    assert str(seals[HELD].selectivity.slope) == "0"
    assert {np.sign(seals[label].selectivity.exponent.median) for label in PATTERNS} == {-1, 0, 1}
    # The same stock is a smaller biomass to a predator that takes less of its older fish.
    anchors = [seals[label].diet_biomass.median for label in PATTERNS]
    assert anchors == sorted(set(anchors))
    assert seals["selectivity flat"].diet_biomass.median == pytest.approx(50_000, rel=0.25)


@pytest.mark.parametrize(
    ("selectivity", "expected"),
    [
        ({"form": "by_age", "flat_from": 3}, [0.5, 0.5, 1, 1, 1]),
        ({"form": "by_weight", "exponent": "uniform(-2, 0)"}, [1, 1 / 2, 1 / 3, 1 / 4, 1 / 5]),
    ],
)
def test_any_form_is_held_at_its_priors_median(assumed, selectivity, expected):
    result = replace(assumed, spec=changed(assumed.spec, {SELECTIVITY: selectivity}))
    spec = changed(result.spec, held_scenario(result, result.data.predators)[HELD])
    held = bp.Assessment._of(spec).to_pymc()["predator_selectivity"].eval()
    assert held[0] == pytest.approx(expected)


def forage_stock(name, changes=None):
    """A quick fit, and the key run's SSB."""
    assessment = bp.load(FORAGE / name / "defaults.toml").replace(changes or {})
    return quick(assessment), pd.read_csv(FORAGE / name / "reference.csv")["ssb"].to_numpy()


def over_key_run(name, changes):
    fit, key_run = forage_stock(name, changes)
    return np.median(fit.summary().query("quantity == 'ssb'")["median"] / key_run)


@needs_data
@pytest.mark.slow
def test_herrings_first_page_says_that_its_size_rests_on_the_ages_eaten(monkeypatch):
    fit, key_run = forage_stock("herring")
    plain = Report(fit._result)._said["How far to trust it"]
    flat = forage_stock("herring", {"predators.all_predators.selectivity": "flat"})[0]
    flat_ssb = float(flat.idata["posterior"]["ssb"][..., -1].median())

    influence = fit.prior_influence()
    assert "Misfit moved the selectivity of all_predators" in influence.finding
    assert influence.table.set_index("name").loc["all_predators_slope", "verdict"] == "moved by misfit"
    assert tonnes(r"is about ([\d,]+) t", influence.finding) == pytest.approx(flat_ssb, rel=0.06)
    assert influence.plot().axes

    standard = standard_scenarios(fit._result)
    some = {label: standard[label] for label in ("selectivity falling steeply", HELD)}
    monkeypatch.setattr(scenarios, "standard_scenarios", lambda _: some)
    monkeypatch.setattr("bayes_predation.report.ages_eaten.quick_runs", None)
    after_diagnose = first_page(fit)
    fit.sensitivity(progress=False)
    del fit._result.analyses["prior_influence"]
    for said in (" ".join(plain), after_diagnose, first_page(fit)):
        assert "size rests on the ages eaten" in said
        assert "approximate" in said
        assert "goes beyond the 95% interval" in said
        assert tonnes(r"ranges from ([\d,]+) to", said) < 1.3 * key_run[-1]
        assert tonnes(r"median, SSB in 2022 is about ([\d,]+) t", said) == pytest.approx(flat_ssb, rel=0.06)


@needs_data
@pytest.mark.slow
def test_a_wide_range_is_on_the_first_page_though_the_selectivity_is_fixed():
    fit = forage_stock("herring", {"predators.all_predators.selectivity": "flat"})[0]
    assert first_page(fit) == ""
    for exponent, is_said in ((-0.001, False), (-0.6, True)):
        selectivity = {"form": "by_weight", "exponent": exponent}
        fit.sensitivity(
            {"selectivity falling": {"predators.all_predators.selectivity": selectivity}}, progress=False
        )
        assert ("size rests on the ages eaten" in first_page(fit)) == is_said
        assert "Misfit" not in first_page(fit)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("prey_weight", ["prey_weight.csv", "mid_year"])
def test_herring_eaten_by_weight_is_near_the_key_run(prey_weight):
    changes = {
        "predators.all_predators.selectivity": {"form": "by_weight", "exponent": -0.6},
        "predators.all_predators.prey_weight": prey_weight,
    }
    assert over_key_run("herring", changes) == pytest.approx(1, abs=0.17)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", ["herring", "norway-pout"])
def test_mid_year_weights_are_nearer_the_key_runs_prey_weights(name):
    assessment = bp.load(FORAGE / name / "defaults.toml")
    assert any('prey_weight = "mid_year"' in note for note in assessment.check().notes)
    key_run = pd.read_csv(FORAGE / name / "prey_weight.csv", index_col="year").to_numpy()

    def error(given):
        return np.abs(np.log(given._data.predators[0].weight / key_run)).mean()

    mid_year = assessment.replace({"predators.all_predators.prey_weight": "mid_year"})
    assert error(mid_year) < error(assessment)


@needs_data
@pytest.mark.slow
def test_norway_pout_is_nearer_the_key_run_with_a_catchability_for_each_age():
    first_ages = {"egfs": 0, "ibts3": 2, "sgfs": 0}
    shared = {
        f"surveys.{name}.selectivity": {"form": "by_age", "flat_from": age}
        for name, age in first_ages.items()
    }
    # The quick fit's SSB is 5-25% low on this stock, so both are sampled.
    assessment = bp.load(FORAGE / "norway-pout" / "defaults.toml")
    key_run = pd.read_csv(FORAGE / "norway-pout" / "reference.csv")["ssb"].to_numpy()
    fits = [assessment.replace(changes).fit(1, progress=False) for changes in ({}, shared)]
    apart, together = (
        np.median(fit.idata.posterior["ssb"].median(["chain", "draw"]) / key_run) for fit in fits
    )
    assert 1 < apart < 2.1 < 2.3 < together
