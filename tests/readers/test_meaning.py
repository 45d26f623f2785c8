"""Input means what it says, however it is spelt: plus groups, zeros, names, frames and sizes."""

import numpy as np
import pandas as pd
import pytest
import small_stock
from consumption.helpers import SIMPLE, YEARS, one, tonnes
from msvpa_systems import by_year, stock, system
from numpy.testing import assert_allclose, assert_array_equal

import bayes_predation as bp
from bayes_predation.age_structured.preparation import prepare
from bayes_predation.checks import simulation
from bayes_predation.common.errors import InputError
from bayes_predation.priors import parse_prior
from bayes_predation.readers.predator_folders import read_variable
from bayes_predation.readers.text import InputWarning
from bayes_predation.spec.advice import Level
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import as_keys, specify
from bayes_predation.spec.tables import load_table

STOCK = small_stock.simulate()
POOLED = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1], [0, 0, 1]])


def pooled(name="survey", label="3+"):
    return pd.DataFrame(STOCK[name].to_numpy() @ POOLED, STOCK[name].index, ["1", "2", label])


def long(frame):
    return frame.melt(var_name="age", ignore_index=False).reset_index()


def notes(assessment):
    return "\n".join(assessment.check().notes)


def with_zeros(row, age=5):
    table = pd.DataFrame([row] * 20, STOCK["catch"].index, small_stock.AGES, dtype=float)
    table.loc[2018:, age] = 0
    return table


@pytest.mark.parametrize(
    "table",
    [
        *(pooled(label=label) for label in ("3+", "Age 3 plus", "X3.", "age_3+")),
        long(pooled()),
        long(pooled()).pivot(index="age", columns="year", values="value"),
        [pooled() / 2, pooled() / 2],
    ],
)
def test_a_survey_pools_the_ages_of_its_plus_group(table):
    assessment = small_stock.assessment({"surveys.trawl.at_age": table})
    stored = specify(as_keys(assessment._spec), Context(folders=()))
    assert_array_equal(prepare(stored).surveys[0].sampling.classes, POOLED)
    assert "1-3+" in str(assessment.check())


def test_a_simulated_survey_keeps_its_plus_group():
    assessment = small_stock.assessment({"surveys.trawl.at_age": pooled()})
    record, old = assessment._data.surveys[0].at_age, assessment._spec.surveys["trawl"].at_age.data.to_json()
    simulated = assessment.replace(simulation._keys(assessment._data, record, record.values, old))
    assert_array_equal(simulated._data.surveys[0].sampling.classes, POOLED)


def test_a_column_that_is_no_age_is_not_dropped_in_silence():
    with pytest.warns(InputWarning, match='column "yoy" is no age'):
        load_table(pooled().assign(YOY=5))
    with pytest.raises(InputError, match='column "n/a" stands among ages'):
        load_table(pooled().rename(columns={"1": "n/a"}))


def test_a_number_in_quotes():
    assert load_table("0.2").values == 0.2


def test_an_unmarked_survey_does_not():
    assessment = small_stock.assessment({"surveys.trawl.at_age": pooled(label="3")})
    assert_array_equal(assessment._data.surveys[0].sampling.classes, np.eye(5, 3))
    assert "1-3+" not in str(assessment.check())


def test_a_mark_belongs_to_the_rows_that_are_kept():
    both = pd.concat([long(pooled()).assign(gear="a"), long(pooled(label="3")).assign(gear="b")])
    found = [load_table({"data": both.reset_index(drop=True), "where": {"gear": g}}).plus_age for g in "ab"]
    assert found == [3, None]


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("surveys.trawl.at_age", "survey"),
        ("fleets.boats.catch_at_age", "catch_ages"),
        ("predators.seals.prey_ages", "prey_ages"),
    ],
)
def test_a_plus_group_cannot_be_denied(key, name):
    with pytest.raises(InputError, match=r"3\+ holds all older fish"):
        small_stock.assessment({key: {"data": pooled(name), "plus_group": False}})


@pytest.mark.parametrize(
    "table",
    [
        {"year": [2001], "1": [1], "2+": [2], "3": [3]},
        {"year": [2001, 2001, 2002, 2002], "age": ["1", "2+", "2", "3+"], "n": [1, 2, 3, 4]},
    ],
)
def test_a_plus_group_below_the_oldest_age_is_refused(table):
    with pytest.raises(InputError, match=r"is the plus group 2\+, but"):
        load_table(table)


def test_a_plus_group_that_the_model_lacks():
    weight = {"age": ["1", "2", "3", "4", "5+"], "kg": small_stock.WEIGHT}
    survey = STOCK["survey"].rename(columns={5: "5+"})
    changes = {"stock.plus_group": False, "stock.weight": weight, "surveys.trawl.at_age": survey}
    said = notes(small_stock.assessment(changes))
    assert "stock.weight: its 5+ serves age 5 alone" in said
    assert "surveys.trawl.at_age: its 5+ holds all older fish" in said


def test_plus_groups_in_a_vpa():
    numbers, _, catch = stock()
    with pytest.raises(InputError, match=r"4\+ holds all older fish"):
        system({"species.herring.catch_at_age": by_year(catch) | {"plus_age": 4}})
    surveys = {
        "young": {"at_age": by_year(numbers[:, :3], [1, 2, 3]) | {"plus_age": 3}, "timing": 0},
        "all": {"at_age": by_year(numbers), "timing": 0},
    }
    tuned = system({"species.herring.terminal_f": None, "species.herring.surveys": surveys})
    assert tuned._data.stocks["herring"].indices[0].present.any(axis=0).tolist() == [True, True, False, False]
    assert "age 3+ not used" in notes(tuned)


def test_a_predators_plus_group_is_noted():
    abundance = {"age": ["1", "2+"], "value": [10, 20]}
    assert any("its 2+ takes" in note for note in one(SIMPLE | {"abundance": abundance}).notes)


@pytest.mark.parametrize(
    "key",
    [
        "stock.weight",
        "stock.weight_jan1",
        "stock.maturity",
        "fleets.boats.weight",
        "predators.seals.prey_weight",
    ],
)
def test_a_zero_in_biology_is_noted(key):
    said = notes(small_stock.assessment({key: with_zeros(small_stock.WEIGHT)}))
    assert f"Warning: {key}: it is 0 at age 5 in 2018-2020" in said
    assert said.count("Warning") == 1


@pytest.mark.parametrize(("measures", "key"), [("biomass", "weight"), ("eggs", "fecundity")])
def test_a_zero_in_a_surveys_biology_is_noted(measures, key):
    survey = {"index": STOCK["spawners"], "measures": measures, "timing": 0.5, key: with_zeros([1] * 5)}
    assert f"surveys.s.{key}: it is 0 at age 5" in notes(small_stock.assessment({"surveys.s": survey}))


def test_immature_ages_are_no_fault():
    assert "Warning" not in notes(
        small_stock.assessment({"stock.maturity": with_zeros([0.1, 1, 1, 1, 1], 1)})
    )


@pytest.mark.parametrize("key", ["catch_weight", "maturity", "residual_mortality", "natural_mortality"])
def test_a_zero_in_a_vpa_is_noted(key):
    values = np.full((12, 4), 0.3)
    values[-1, 2] = 0
    assert f"{key}: it is 0 at age 3 in 2011" in notes(system({f"species.herring.{key}": by_year(values)}))


@pytest.mark.parametrize(
    ("key", "usual"),
    [
        ("other_prey.krill.biomass", 2e5),
        ("predators.shark.biomass", 5000),
        ("predators.shark.diet.daily_ration", 0.01),
    ],
)
def test_a_year_of_no_food_or_feeding_is_noted(key, usual):
    series = {"years": list(range(2000, 2012)), "values": [usual] * 5 + [0] + [usual] * 6}
    assert "in 2005" in notes(system({key: series}))


def test_a_year_of_no_predators_is_noted():
    found = one(SIMPLE | {"abundance": {"year": YEARS, "value": [5, 0, 5]}})
    assert any("it is 0 in 2001" in note for note in found.notes)


def test_a_year_of_no_ages_is_noted():
    ages = STOCK["catch_ages"].copy()
    ages.loc[2005] = 0
    assert "2005 left out" in notes(small_stock.assessment({"fleets.boats.catch_at_age.data": ages}))


@pytest.mark.parametrize("log_sd", ["log sd", "Log-SD", "log.sd", "LogSD", "log (sd)"])
@pytest.mark.parametrize("year", ["YEAR:", "Yr"])
def test_headers_however_spelt(year, log_sd):
    def eaten(*headers):
        frame = pd.DataFrame({"a": YEARS, "b": [10, 20, 30], "c": 0.2}).set_axis(headers, axis=1)
        return tonnes(one(SIMPLE | {"abundance": frame}), 5)

    assert_array_equal(eaten(year, " Median", log_sd), eaten("year", "median", "log_sd"))


def test_a_predators_dimensions_however_spelt():
    abundance = {"table": {"Herd ID": ["a", "b"], "mean": [10, 20], "sd": [1, 1]}, "varies_by": "herd_id"}
    assert one(SIMPLE | {"abundance": abundance}).sample(2, 1, by="Herd-ID").sizes["herd id"] == 2


def test_a_folders_headers_however_spelt():
    found = read_variable("Unit: none\n\nYear\tlog mean\tLog.SD\n2000\t1\t2\n", "N.txt", "")
    assert found.table == {"year": [2000], "log_mean": [1], "log_sd": [2]}


def test_columns_and_rows_are_picked_however_spelt():
    frame = pd.DataFrame({"year": 2001, "Gear type": ["Otter trawl", "1.1", "11"], "Catch (t)": [1, 2, 3]})
    keys = {"data": frame, "column": "catch_t"}
    assert load_table(keys | {"where": {"gear_type": "otter-trawl"}}).values == [1]
    assert load_table({"data": frame, "where": {"gear_type": 11}}).values == [3]
    assert load_table(keys | {"sum_over": "GearType"}).values == [6]
    with pytest.warns(InputWarning, match="for their spelling alone"):
        load_table(keys | {"data": frame.replace("11", "otter_trawl"), "where": {"gear type": "otter trawl"}})


def test_named_options_however_spelt():
    options = {
        "model": ("Age-structured", "age_structured"),
        "units.numbers": ("Thousands", "thousands"),
        "recruitment.model": ("Beverton-Holt", "beverton_holt"),
        "fleets.boats.selectivity": ("By age", "by_age"),
        "fleets.boats.catch_at_age.likelihood": ("Dirichlet multinomial", "dirichlet_multinomial"),
        "predators.seals.process": ("AR(1)", "ar1"),
        "reference_points.lrp": ("30% of SSB F40%", "30% of ssb_f40"),
        "reference_points.overfishing": ("F_MSY", "fmsy"),
    }
    loose, exact = (small_stock.assessment({k: v[i] for k, v in options.items()})._spec for i in (0, 1))
    assert as_keys(loose) == as_keys(exact)
    assert parse_prior("Log-normal(Median=1, log sd=2)") == parse_prior("lognormal(median=1, log_sd=2)")
    names = [Level.parse(name).name for name in ("Status quo", "F0.1", "F 35%", "F3.5")]
    assert names == ["status_quo", "f01", "f35", "f3.5"]


FRAME = pd.DataFrame({"year": YEARS, "seals": [1000, 2000, 3000]})


@pytest.mark.parametrize(
    "abundance",
    [
        {"data": FRAME},
        {"data": FRAME.assign(gulls=1), "column": "seals"},
        {
            "data": FRAME.assign(area="a"),
            "where": {"area": "a"},
            "columns": {"year": "year", "value": "seals"},
        },
        {"table": FRAME.rename(columns={"year": "t"}), "rename": {"t": "year"}},
        {name: FRAME[name].to_numpy() for name in FRAME},
        FRAME.set_index("year").to_xarray(),
    ],
)
def test_a_predators_table_from_memory(abundance):
    assert_allclose(tonnes(one(SIMPLE | {"abundance": abundance}))[0], [100, 200, 300])


def test_a_tables_options_beside_a_sections():
    frame = pd.DataFrame({"landed": STOCK["catch"] / 2, "other": 1})
    catch = {"data": frame, "column": "landed", "times": 2, "cv": 0.1}
    found = small_stock.assessment({"fleets.boats.catch": catch})._spec.fleets["boats"].catch
    assert_allclose(found.data.values, STOCK["catch"])
    assert found.cv.values == 0.1


@pytest.mark.parametrize(
    "text",
    [
        "years = " + "[" * 100_000 + "]" * 100_000,
        "years = " + "[" * 50 + "]" * 50,
        "years = " + "{a = " * 100_000 + "1" + "}" * 100_000,
        "a." * 100_000 + "a = 1",
        "[" + "a." * 100_000 + "a]",
        "years = " + "9" * 400,
        "years = " + "9" * 5000,
    ],
    ids=range(7),
)
def test_a_file_past_the_limits(text, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=r"a\.toml: .*the limit of"):
        bp.load(tmp_path / "a.toml")


def test_python_data_past_the_limits():
    deep, endless = {}, []
    endless.append(endless)
    for _ in range(100_000):
        deep = {"data": deep}
    for value in (deep, endless, 10**400):
        with pytest.raises(InputError, match="the limit of"):
            bp.Assessment(model=value)
        with pytest.raises(InputError, match=r"stock\.weight.*the limit of"):
            small_stock.assessment({"stock.weight": value})
