"""Lowestoft files: what is written reads back, and the known misreads do not happen."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from shared_data import DATA, needs_data
from stock_files import matrix_text, survey_text

from bayes_predation.common.errors import InputError
from bayes_predation.readers.lowestoft import kind_of, parse_matrix, parse_surveys
from bayes_predation.readers.text import InputWarning
from bayes_predation.spec.tables import load_table

NAN = float("nan")
QUICK = settings(max_examples=150, derandomize=True, deadline=None)
VALUES = arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(0, 1000) | st.just(NAN))
HEAD = "Title\n1 2\n2001 2003\n1 2\n"
SURVEYS = survey_text(("4T RV", 2001, 0, [[2, 10, 0], [1, 3, 4]]), ("Eggs", 2001, -1, [[1, 5], [1, 6]]))


@QUICK
@given(VALUES, st.integers(1900, 2100), st.integers(0, 5), st.sampled_from([" ", "\t", "  \t"]))
def test_a_matrix_reads_back(values, year, age, gap):
    text = matrix_text(values, year, age).replace(" ", gap).replace("\n", gap + "\n")
    table = parse_matrix(text, "cn.dat")
    assert (kind_of(text), table.years[0], table.ages[0]) == ("matrix", year, age)
    assert_array_equal(table.values, values)


@QUICK
@given(
    st.lists(
        st.tuples(st.sampled_from(["4T RV", "NA survey", "#1 (Q3)", "2"]), VALUES), min_size=1, max_size=3
    )
)
def test_surveys_read_back(surveys):
    text = survey_text(*((name, 1990, 0, np.insert(values, 0, 2, axis=1)) for name, values in surveys))
    assert kind_of(text) == "survey"
    for survey, (name, values) in zip(parse_surveys(text, "survey.dat"), surveys, strict=True):
        assert (survey.name, survey.table.timing) == (name.lstrip("#"), 0.625)
        assert_array_equal(survey.table.values, values / 2)


@pytest.mark.filterwarnings("ignore::bayes_predation.readers.text.InputWarning")
@pytest.mark.parametrize(
    ("parse", "text"),
    [(parse_matrix, matrix_text(np.ones((3, 2)))), (parse_surveys, SURVEYS)],
    ids=["cn", "survey"],
)
@QUICK
@given(st.data())
def test_damage_is_read_or_located(parse, text, data):
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 30))
    try:
        assert parse(text[:start] + data.draw(st.text("019 \n\t-.,;#ex", max_size=6)) + text[end:], "a.dat")
    except InputError as error:
        assert re.search(r"a\.dat, line \d+", str(error))


@QUICK
@given(st.integers(2, 7), st.sampled_from(["", "x\n", "7\n", "1 oops\n"]))
def test_a_lost_or_spoilt_line_is_always_an_error(line, replacement):
    lines = matrix_text(np.ones((3, 2))).splitlines(keepends=True)
    if (line, replacement) != (4, "1 oops\n"):  # Words after a header's numbers are a comment.
        with pytest.raises(InputError, match=r"a\.dat, line \d+"):
            parse_matrix("".join([*lines[:line], replacement, *lines[line + 1 :]]), "a.dat")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("2\n5 6\n", [[5, 6]] * 3),
        ("3\n5\n", [[5, 5]] * 3),
        ("5\n1\n2\n3\n", [[1, 1], [2, 2], [3, 3]]),
        ("6\n1 NA\n2 NA\n3 NA\n", [[1, 1], [2, 2], [3, 3]]),
        ("1\n2001 1 2\n2002 3 4\n2003 5 6\n", [[1, 2], [3, 4], [5, 6]]),
        ("1\n#' @sumof\n#' system('x')\n1,5 2 # why\n\n3 -999\n0 6\n", [[1.5, 2], [3, NAN], [0, 6]]),
        ("1\n\t1\t2\n3\t\t4\n5\t6\n", [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_format_codes_and_quirks(body, expected):
    table = parse_matrix(HEAD + body, "a.dat")
    assert_array_equal(table.align([2001, 2002, 2003], [1, 2], missing=True), expected)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("4\n1\n", "line 5: 4 is not a format code"),
        ("1\n1 2\n3 4\n", "line 7: the file ends before the row for 2003"),
        ("1\n1 2\n3 4\n5 6\n7 8\n", "line 9: the header calls for 3 rows"),
        ("1\n1 2\n3 4 5\n6 7\n", "line 7: 3 values, not 2"),
        ("1\n2001 1\n2002 3\n2003 5\n", "line 6: 1 values, not 2 .ages 1-2, after the year"),
        ("1\n2002 1 2\n2003 3 4\n2004 5 6\n", "first column holds years"),
        ("6\n1 2\n3 4\n5 6\n", "column = 1 or column = 2"),
    ],
)
def test_what_would_be_misread_is_refused(body, message):
    with pytest.raises(InputError, match=message):
        parse_matrix(HEAD + body, "a.dat")


def test_the_upper_bound():
    assert_array_equal(parse_matrix(HEAD + "6\n1 2\n3 4\n5 6\n", "a.dat", column=2).values, [2, 4, 6])


def test_surplus_columns_are_not_dropped_silently():
    with pytest.warns(InputWarning, match="not used, nor added to a plus group"):
        assert_array_equal(parse_matrix(HEAD + "2\n1 2 3\n", "a.dat").values, [1, 2])


def test_effort_and_missing_values():
    text = survey_text(("RV", 2001, 1, [[-1, -1, -1], [0, 5, 0], [NAN, 1, 1], [2, 0, -1]]))
    with pytest.warns(InputWarning, match="2002 has values but an effort of 0"):
        (survey,) = parse_surveys(text.replace("\n0.0", "\n# A comment\n0.0"), "a.dat")
    assert_array_equal(survey.table.values, [[NAN, NAN]] * 3 + [[0, NAN]])


def test_a_survey_is_chosen_by_name_or_number(tmp_path):
    (path := tmp_path / "fleet.txt").write_text(SURVEYS)
    assert_array_equal(load_table({"file": path, "survey": "4t rv"}).values, [[5, 0], [3, 4]])
    assert not load_table({"file": path, "survey": 2}).has_ages
    with pytest.raises(InputError, match='survey = one of "4T RV", "Eggs"'):
        load_table(path)


def test_a_huge_header_is_refused_at_once():
    with pytest.raises(InputError, match="over the limit"):
        parse_matrix("a\nb\n1 900000000\n1 2\n3\n1\n", "a.dat")


@needs_data
def test_real_matrices_agree_with_a_plain_reading():
    paths = [path for path in DATA.rglob("*.dat") if path.stem in ("cn", "cw", "sw", "mo", "nm", "fec", "lf")]
    assert paths
    for path in paths:
        assert_array_equal(load_table(path).values, np.loadtxt(path, skiprows=5))
