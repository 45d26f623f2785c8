"""The ages and weights of the prey, and which ages share a parameter of selectivity."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import small_stock
from model_points import Evaluated
from small_stock import WEIGHT

import bayes_predation as bp
from bayes_predation.checks.refits.peeling import ending_in
from bayes_predation.cli import run
from bayes_predation.cli.analyses import Opened
from bayes_predation.closed_loop.lengthening import Lengthening
from bayes_predation.importers.draft import Draft
from bayes_predation.spec.file import changed

STOCK = small_stock.simulate(years=8)
YEARS = STOCK["catch"].index
GROWING = pd.DataFrame(np.outer(np.linspace(1, 1.7, len(YEARS)), WEIGHT), YEARS, small_stock.AGES)
SELECTIVITY = "predators.seals.selectivity"
PREY_WEIGHT = "predators.seals.prey_weight"
TWO_AGES = Path(__file__).parent / "two_ages"


def assessment(changes):
    return small_stock.assessment(changes, STOCK)


def prey_weight(changes):
    return assessment({PREY_WEIGHT: "mid_year"} | changes)._data.predators[0].weight


def test_m2_follows_the_preys_mean_weight_to_the_power_given():
    table = GROWING + 0.05
    point = Evaluated(assessment({SELECTIVITY: {"form": "by_weight", "exponent": -0.6}, PREY_WEIGHT: table}))
    mean = table.mean().to_numpy()
    for m2 in point.values["m2"]:
        assert m2 / m2[0] == pytest.approx((mean / mean[0]) ** -0.6)


def test_an_exponent_with_a_prior_reaches_every_use_of_a_fit(tmp_path):
    by_weight = {"form": "by_weight", "exponent": "normal(-0.6, 0.1)"}
    given = assessment({SELECTIVITY: by_weight, PREY_WEIGHT: "mid_year"})
    given.fit(1, method="laplace", draws=25, progress=False).save(tmp_path / "fit.nc")
    fit = bp.load_fit(tmp_path / "fit.nc")
    fit.prior_predictive(seed=1)
    oldest_over_youngest = 0.5 / np.sqrt(0.1 * 0.2)
    for group in ("posterior", "prior"):
        draws = fit.idata[group]
        expected = oldest_over_youngest ** draws["seals_exponent"].to_numpy()
        assert draws["predator_selectivity"][..., 0, -1].to_numpy() == pytest.approx(expected, rel=1e-5)
    assert fit.idata["prior"]["seals_exponent"].mean() == pytest.approx(-0.6, abs=0.05)

    result = fit._result
    row = {record.name: record.values[-1].to_numpy() for record in result.data.records}
    longer = Lengthening(result.data, YEARS[-3:], YEARS[-3:]).spec([row], {"seals": np.ones(1)}, np.ones(1))
    peel = changed(result.spec, ending_in(result, YEARS[-2]))
    for spec in (longer, peel, fit.simulate(1)[0]._spec):
        values = Evaluated(bp.Assessment._of(spec)).values
        expected = oldest_over_youngest ** values["seals_exponent"]
        assert values["predator_selectivity"][0, -1] == pytest.approx(expected)


def test_an_age_with_no_weight_takes_its_neighbours_selectivity():
    given = assessment({SELECTIVITY: {"form": "by_weight", "exponent": -1}, PREY_WEIGHT: [0, 1, 2, 4, 5]})
    assert Evaluated(given).values["predator_selectivity"][0] == pytest.approx([1, 1, 0.5, 0.25, 0.2])
    assert any("prey of age 1 weigh nothing" in note for note in given.check().notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({SELECTIVITY: "by_weight"}, "seals.selectivity: .* needs an exponent"),
        ({SELECTIVITY: {"form": "log_linear", "exponent": 1}}, "does not use exponent"),
        ({SELECTIVITY: {"form": "by_weight", "exponent": 1, "blocks": [2004]}}, "does not use blocks"),
        (
            {SELECTIVITY: {"form": "by_weight", "exponent": 1}, PREY_WEIGHT: 0},
            "prey_weight: it is 0 at every",
        ),
        (
            {"fleets.boats.selectivity": {"form": "by_weight", "exponent": 1}},
            "boats.selectivity: only a pred",
        ),
        ({PREY_WEIGHT: [1, 1, -1, 1, 1]}, "seals.prey_weight: .*below 0"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(bp.InputError, match=message):
        assessment(changes)


@pytest.mark.parametrize("key", ["stock.weight", "stock.weight_jan1"])
def test_mid_year_weight_is_the_geometric_mean_along_a_cohort(key):
    found = prey_weight({key: GROWING})
    table = GROWING.to_numpy()
    for year in range(len(YEARS)):
        for age in range(4):
            later = table[min(year + 1, len(YEARS) - 1), age + 1]
            assert found[year, age] == pytest.approx(np.sqrt(table[year, age] * later))
        assert found[year, 4] == pytest.approx(table[year, 4])


def test_mid_year_weight_allows_for_the_time_of_spawning_and_for_zeros():
    doubling = [1, 2, 4, 8, 16]
    found = prey_weight({"stock.weight": doubling, "stock.m_before_spawning": 0.25})
    assert found[0, :4] == pytest.approx(2 ** (np.arange(4) + 0.25))
    late = prey_weight({"stock.weight": [1, 4, 8, 9, 10], "stock.m_before_spawning": 1})
    assert late[:, 1:3] == pytest.approx(np.tile([2, np.sqrt(32)], (len(late), 1)))
    assert prey_weight({"stock.weight_jan1": [0, 1, 4, 4, 4]})[0, :2] == pytest.approx([WEIGHT[0], 2])


@pytest.mark.parametrize("name", ["mid_year.csv", "mid_year"])
def test_a_file_of_prey_weights_is_read_whatever_its_name(tmp_path, name):
    path = small_stock.write(STOCK, tmp_path)
    GROWING.to_csv(tmp_path / name)
    path.write_text(f'{path.read_text()}prey_weight = "{name}"\n')
    assert bp.load(path)._data.predators[0].weight == pytest.approx(GROWING.to_numpy())


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "age 1 grows to 2.0 times its weight in a year. That miscounts"),
        ({"stock.m_before_spawning": 0.5}, "within 0% of those at mid-year"),
        ({"stock.weight": [1, 1.1, 1.2, 1.3, 1.4]}, None),
        ({SELECTIVITY: {"form": "given", "values": [0, 0, 1, 1, 1]}}, None),
        ({PREY_WEIGHT: "mid_year"}, None),
        ({PREY_WEIGHT: WEIGHT.tolist()}, None),
    ],
)
def test_fast_growth_with_no_prey_weight_is_noted(changes, said):
    notes = [note for note in assessment(changes).check().notes if "prey_weight" in note]
    assert [said in note for note in notes] == ([] if said is None else [True])


def test_init_writes_mid_year_weights(tmp_path):
    assert run(["init", str(tmp_path)]) == 0
    predators = bp.load(tmp_path / "assessment.toml")._spec.predators
    assert {one.prey_weight for one in predators.values()} == {"mid_year"}
    assert '\n# prey_weight = "mid_year"\n' in Draft("a folder", [2001], [1]).text()


@pytest.mark.parametrize(
    ("factors", "selectivity", "free", "printed"),
    [
        ([1, 1], "by_age", 1, "each age has its own"),
        ([0, 1, 1], "by_age", 1, "each age has its own"),
        ([1, 1, 1], "by_age", 1, "ages 2-3 share a parameter"),
        ([1, 1, 1, 1], {"form": "by_age", "groups": [[1, 2], [3, 4]]}, 1, "ages 1-2; 3-4 share a parameter"),
        ([1, 1], {"form": "by_age", "flat_from": 1}, 0, "ages 1-2 share a parameter"),
    ],
)
def test_by_age_leaves_an_age_free_and_check_says_which_share(factors, selectivity, free, printed):
    table = STOCK["survey"].iloc[:, : len(factors)] * factors
    given = assessment({"surveys.trawl.at_age": table, "surveys.trawl.selectivity": selectivity})
    sizes = [rv.type.shape for rv in given.to_pymc().free_RVs if rv.name == "trawl_selectivity"]
    assert sizes == [()] * free
    assert given.check().data.set_index("input").loc["surveys.trawl.selectivity", "values"] == printed


def test_a_fit_saved_when_two_ages_shared_a_parameter_keeps_its_model(tmp_path):
    """The files were written by the release that had that default, and these figures are its own.

    Its survey ``young`` and its seals' prey ages have two ages each. Never write them again.
    """
    saved = Opened(TWO_AGES / "fit.nc", tmp_path)
    saved.adopt()
    fit = saved.fit
    assert "process_errors" in fit._result.analyses
    fit.save(tmp_path / "fit.nc")
    for opened in (fit, bp.load_fit(tmp_path / "fit.nc")):
        likelihood = opened.likelihood_table().set_index("source")["log_likelihood"]
        assert likelihood["surveys.young.at_age"] == pytest.approx(-108.1878, abs=1e-3)
        assert likelihood["predators.seals.prey_ages"] == pytest.approx(-20.9187, abs=1e-3)
    refit = fit.assessment.replace({"years": [2001, 2007]}).to_pymc()
    assert {rv.name for rv in refit.free_RVs} <= set(fit.idata["posterior"])


def test_a_new_fit_of_two_ages_finds_both_catchabilities_and_opens_as_it_was_saved(tmp_path):
    young = {"at_age": STOCK["survey"][[1, 2]] * [0.2, 1], "timing": small_stock.TIMING}
    fit = assessment({"surveys.young": young}).fit(1, method="laplace", draws=25, progress=False)
    fit.save(tmp_path / "fit.nc")
    opened = bp.load_fit(tmp_path / "fit.nc")
    assert opened.idata["posterior"]["young_selectivity"].median() == pytest.approx(0.2, rel=0.3)
    assert "young_selectivity" in opened.assessment.to_pymc().named_vars
