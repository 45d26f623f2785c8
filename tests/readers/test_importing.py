"""Imported assessments hold their source's numbers, are ready to fit, and list what they left."""

import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shared_data import DATA, MODELS, needs_data
from stock_files import asap_blocks, asap_text, matrix_text, survey_text

from bayes_predation.age_structured.preparation import prepare
from bayes_predation.common.errors import InputError
from bayes_predation.importers import import_assessment
from bayes_predation.spec.age_structured import AgeStructured
from bayes_predation.spec.base import Context, validate


def load(folder, data=None):
    given = tomllib.loads((folder / "assessment.toml").read_text(encoding="utf-8"))
    spec = validate(AgeStructured, given, Context((data or folder,)))
    prepare(spec)
    return spec


def imported(source, tmp_path):
    notes = import_assessment(source, tmp_path / "out")
    return load(tmp_path / "out"), "\n".join(notes)


def from_asap(blocks, tmp_path, names=()):
    (tmp_path / "run.dat").write_text(asap_text(blocks, names), encoding="utf-8")
    return imported(tmp_path / "run.dat", tmp_path)


@pytest.fixture
def folder(tmp_path):
    """Ages 0-3, catch in 2001-2008, and a survey a year later."""
    ones = np.ones((8, 4))
    files = {
        "cn.dat": matrix_text(ones * [0, 50, 20, 10], age=0),
        "cn_00001.dat": matrix_text(ones[3:, :2] * [5, -1] + np.eye(5, 2) * 9, 2004, 1),
        "cw.dat": matrix_text(ones * [0, 1, 2, 3], age=0),
        "sw.dat": matrix_text(ones * [0.1, 1, 2, 3], age=0),
        "mo.dat": "Maturity\n1 6\n2001 2008\n0 3\n2\n0 0.5 1 1\n",
        "nm.dat": "M\n1 5\n2001 2008\n0 3\n3\n0.2\n",
        "notes.txt": "To do",
        "model.cfg": "$keyVarF\n0 0\n$fbarRange\n# lowest and highest\n1 2\n",
        "survey.dat": survey_text(
            ('../4T "RV" <b>é', 2000, 1, np.tile([2, 8, 6, 4, 2], (10, 1))),
            ("Fishery", 2003, -1, [[1, 5], [1, 6]]),
            ("Recruits", 2003, 0, [[1, 5], [1, 6]]),
            ("Old", 1980, 1, [[1, 5]]),
        ),
    }
    (tmp_path / "stock").mkdir()
    for name, text in files.items():
        (tmp_path / "stock" / name).write_text(text, encoding="utf-8")
    return tmp_path / "stock"


def test_a_lowestoft_folder(folder, tmp_path):
    spec, notes = imported(folder, tmp_path)
    assert (spec.years, spec.ages, spec.stock.fbar_ages) == ((2001, 2009), (0, 3), (1, 2))
    assert list(spec.fleets) == ["fishery", "fleet_1"]
    assert list(spec.surveys) == ['../4T "RV" <b>é', "Fishery 2", "Recruits"]
    survey = next(iter(spec.surveys.values()))
    assert_allclose(survey.at_age.data.align([2009], [1, 2, 3]), [[4, 3, 3]])
    assert (survey.timing, spec.surveys["Fishery 2"].measures) == (0.625, "ssb")
    assert prepare(spec).surveys[1].timing is None  # at spawning, whatever the file's time
    assert notes.count("model.cfg") == 1
    assert spec.fleets["fishery"].selectivity.form == "drifting"
    for left in (
        "notes.txt",
        "keyVarF",
        '"Old": not used',
        "2000 is outside",
        "negative",
        "sw.dat lacks values in 2009",
    ):
        assert left in notes
    assert {path.name for path in tmp_path.iterdir()} == {"stock", "out"}
    assert "# - notes.txt: not used" in (tmp_path / "out/assessment.toml").read_text(encoding="utf-8")


def test_a_year_of_zeros_is_missing_as_in_sam(folder, tmp_path):
    catch = np.ones((8, 4)) * [0, 50, 20, 10]
    catch[[0, 4]] = 0
    (folder / "cn.dat").write_text(matrix_text(catch, age=0))
    spec, notes = imported(folder, tmp_path)
    assert not prepare(spec).fleets[0].closed.any()
    assert "2005 has only zeros" in notes and "any catch in 2001" in notes


@pytest.mark.parametrize("file", ["cn.dat", "sw.dat", "survey.dat"])
def test_sams_attributes_are_listed(file, folder, tmp_path):
    with (folder / file).open("a") as stream:
        stream.write("#'@weight matrix(runif(32), 8, 4)\n#' @cov-weight\n#' list()\n")
    notes = imported(folder, tmp_path)[1]
    assert f"{file}: SAM's attribute @weight" in notes and "@cov-weight" in notes


def test_zeros_in_biology_are_reported(folder, tmp_path):
    values = np.linspace(0.2, 0.9, 8)[:, None] * np.ones(4)
    values[7, 3] = 0
    for file in ("sw.dat", "nm.dat", "mo.dat"):
        (folder / file).write_text(matrix_text(values, age=0))
    spec, notes = imported(folder, tmp_path)
    assert spec.stock.weight.align([2008], [3]) == pytest.approx(0.8)
    for file in ("sw.dat", "nm.dat", "mo.dat"):
        assert any(file in note and "age 3 in 2008" in note for note in notes.splitlines())


def test_an_asap_index_goes_by_its_year_column(tmp_path):
    blocks = asap_blocks(indices=1)
    rows = blocks["index"][0].copy()
    blocks["index"][0] = rows[::-1].copy()
    spec, notes = from_asap(blocks, tmp_path)
    assert_allclose(spec.surveys["index 1"].index.data.values, rows[:, 1])
    assert_allclose(spec.surveys["index 1"].at_age.data.values, rows[:, 3:-1])
    assert "out of order" in notes
    blocks["index"][0][0, 0] = 2001
    (tmp_path / "again").mkdir()
    with pytest.raises(InputError, match="a row for 2001, which is repeated"):
        from_asap(blocks, tmp_path / "again")


def test_asaps_random_walk_in_catchability(tmp_path):
    blocks = asap_blocks(indices=1)
    blocks["p_q_steps"][0], blocks["q_steps_lambda"][0], blocks["q_steps_cv"][0] = 1, 4, 0.1
    drift = from_asap(blocks, tmp_path)[0].surveys["index 1"].catchability_drift
    assert drift.is_fixed and drift.median == pytest.approx(0.05, rel=0.01)


def test_asaps_marks_mean_what_they_do_there(tmp_path):
    blocks = asap_blocks(fleets=1, indices=1)
    blocks["index"][0][:2, 2] = 0, -1
    blocks["index"][0][2:4, 1] = -999, 0
    blocks["catch_cv"][0] = blocks["q_cv"][0] = 0
    blocks["q_lambda"][0] = 1
    blocks["weights"][2][7, 4] = 0
    spec, notes = from_asap(blocks, tmp_path)
    survey = spec.surveys["index 1"]
    assert_allclose(survey.index.cv.align([2001, 2002, 2005]), [100, 100, 0.3])
    assert_allclose(spec.fleets["fleet 1"].catch.cv.align([2001, 2002]), [100, 0.1])
    assert survey.catchability.parameters["log_sd"] == pytest.approx(np.sqrt(np.log(10_001)), abs=0.01)
    assert survey.at_age.data.observed_years == (2001, 2002, *range(2005, 2009))
    assert spec.stock.weight.align([2008], range(1, 6))[0, -1] == 1
    for note in ("it takes 100", "ages of 2003-2004 have no index value", "age 5 in 2008"):
        assert note in notes


def test_a_fixed_steepness_keeps_asaps_slope(tmp_path):
    blocks = asap_blocks(fleets=1, indices=1)
    blocks["p_steepness"][0], blocks["m"][:] = -1, 0.2
    blocks["weights"][2][-1] *= 2  # so mean SSB per recruit is 9/16 of the last year's
    spec, notes = from_asap(blocks, tmp_path)
    ours = spec.recruitment.steepness.median
    assert 4 * ours / (1 - ours) == pytest.approx(4 * 0.7 / 0.3 * 9 / 16, rel=1e-3)
    assert "last year's biology" in notes


def test_q_is_not_carried_to_another_scale(tmp_path):
    blocks = asap_blocks(fleets=1, indices=2)
    blocks["p_q"][0], blocks["index_forms"][:], blocks["index_last"][0] = -1, 2, 3
    spec, notes = from_asap(blocks, tmp_path)
    assert (spec.surveys["index 1"].catchability, spec.surveys["index 2"].catchability.median) == (None, 0.01)
    assert "is 1 at age 5 in ASAP, and at age 3 here" in notes


def test_older_file_names(folder, tmp_path):
    names = {"cn": "CANUM", "cw": "WECA", "sw": "WEST", "mo": "MATPROP", "nm": "NATMOR", "survey": "TUN"}
    for old, new in names.items():
        (folder / f"{old}.dat").rename(folder / f"HER{new}.TXT")
    (folder / "cn_00001.dat").unlink()
    spec, _ = imported(folder, tmp_path)
    assert (spec.stock.natural_mortality.values, len(spec.surveys)) == (0.2, 3)


def test_nothing_is_overwritten_or_half_written(folder, tmp_path):
    (tmp_path / "out").mkdir()
    (mine := tmp_path / "out/fishery_catch_at_age.csv").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        import_assessment(folder, tmp_path / "out")
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "mine")
    (folder / "mo.dat").unlink()
    with pytest.raises(InputError, match=r"there is no mo\.dat"):
        import_assessment(folder, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_asap_settings(tmp_path):
    blocks = asap_blocks(indices=12)
    blocks["forms"][:] = [2, 1, 3]
    blocks["block_of_year"][0][4:] = 3
    blocks["used"][5] = blocks["has_ages"][1] = 0
    blocks["units"][1], blocks["index_weights"][1], blocks["index_forms"][1] = 1, 2, 2
    blocks["index_first"][2], blocks["index_last"][2], blocks["index_lambda"][2] = 2, 4, 4
    blocks["index_first"][3] = blocks["index_last"][3] = 1
    blocks["link"][4], blocks["month"][4] = 1, -1
    blocks["index_forms"][6], blocks["index_selectivity"][6][5, 1] = 2, -1
    blocks["index_selectivity"][7][0, :2] = 0, -1
    spec, notes = from_asap(blocks, tmp_path)
    first, second = spec.fleets.values()
    assert (first.selectivity.form, first.selectivity.blocks) == ("domed", (2005,))
    assert (second.selectivity.fixed, second.catch_at_age.sample_size.values) == ({5: 1}, 50)
    assert (spec.stock.process_sd.median, spec.stock.fbar_ages, len(spec.surveys)) == (0, (2, 5), 11)
    assert spec.recruitment.sd.median == pytest.approx(np.sqrt(np.log(1.25)), abs=1e-4)
    total = spec.surveys["index 2"]
    assert (total.measures, total.at_age, total.timing) == ("biomass", None, 0.25)
    curve = 1 / (1 + np.exp((2 - np.arange(1, 6)) / 0.5))
    assert_allclose(total.selectivity.values.values, curve / curve[-1])
    assert_allclose(total.weight.values, blocks["weights"][1][0])
    narrow = spec.surveys["index 3"]
    assert (narrow.ages, narrow.at_age.plus_group) == ((2, 4), False)
    assert np.log1p(narrow.index.cv.values**2) == pytest.approx(np.log(1.09) / 4)
    assert spec.surveys["index 7"].selectivity.age_50.median == 2
    for left in (
        "index 6: not used",
        "mix domed and logistic",
        "month -1",
        "shares the selectivity",
        "at age 1",
    ):
        assert left in notes


def test_dead_discards_join_the_catch(tmp_path):
    blocks = asap_blocks(fleets=1)
    catch = blocks["catch"][0].copy()
    blocks["catch"][0][:, :-1] /= catch[:, :-1].sum(axis=1, keepdims=True)
    blocks["discards"][0][:] = [1, 0, 0, 0, 0, 2]  # 2 t of fish of 0.05 kg are 40 thousand.
    blocks["release"][0][:, 0] = 0.5
    spec, notes = from_asap(blocks, tmp_path)
    fleet = spec.fleets["fleet 1"]
    assert_allclose(fleet.catch.data.values, catch[:, -1] + 2)
    assert_allclose(fleet.catch_at_age.data.values, catch[:, :-1] + [40, 0, 0, 0, 0])
    assert_allclose((fleet.catch_at_age.data.values * fleet.weight.values).sum(axis=1), catch[:, -1] + 2)
    assert "dead discards are added" in notes


def test_awkward_asap_fleets(tmp_path):
    blocks = asap_blocks(fleets=3, indices=1)
    blocks["catch"][0][:2] = 0
    blocks["catch"][0][3, -1] = 0
    blocks["catch_size"][:, 1] = 0
    blocks["fleet_first"][2], blocks["fleet_last"][2] = 2, 4
    spec, notes = from_asap(blocks, tmp_path, ["=a/b", "a b", "a.b\x7f", 'x"]\\'])
    assert list(spec.fleets) == ["=a/b", "a b 2", "a.b 3"]
    assert_allclose(spec.fleets["=a/b"].catch.data.align([2001, 2004], missing=True), [0, np.nan])
    assert spec.fleets["a b 2"].selectivity.form == "given"
    assert "start values" in notes


@needs_data
@pytest.mark.parametrize(
    ("case", "data", "file"),
    [("north_sea_cod", "north-sea-cod", ""), ("us_mackerel", "us-mackerel-2023", "RUN9.DAT")],
)
def test_an_import_holds_what_the_case_reads_in_place(case, data, file, tmp_path):
    (ours, _), theirs = imported(DATA / data / file, tmp_path), load(MODELS / case, DATA / data)
    assert (ours.years, ours.ages) == (theirs.years, theirs.ages)
    for a, b in zip(prepare(ours).surveys, prepare(theirs).surveys, strict=True):
        assert a.timing == pytest.approx(b.timing, abs=1e-6)
        assert_allclose(a.weight, b.weight)
    assert_allclose(prepare(ours).fleets[0].weight, prepare(theirs).fleets[0].weight)
    assert_allclose(prepare(ours).rough.numbers, prepare(theirs).rough.numbers)
