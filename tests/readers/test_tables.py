"""Aligning, checking, adding and storing tables."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from shared_data import DATA, needs_data

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Context, Section, validate
from bayes_predation.spec.tables import NonNegativeTable, ShareTable, Table, load_frame, load_table

NAN = float("nan")
CATCH = {"years": [2001, 2002], "ages": [1, 2, 3], "values": [[1, 0, 3], [4, None, 6]], "origin": "cn.dat"}


class Stock(Section):
    catch: Table = CATCH
    weight: NonNegativeTable = 1
    maturity: ShareTable = (0, 1)


def test_a_table_without_years_or_ages_serves_all():
    assert_array_equal(load_table(0.2).align([2001, 2002], [0, 1]), [[0.2, 0.2]] * 2)
    assert_array_equal(load_table([1, 2]).align([2001, 2002], [0, 1]), [[1, 2]] * 2)
    assert_array_equal(load_table({"age 1": [1], "age 2": [2]}).align([1990, 1991], [1, 2]), [[1, 2]] * 2)
    assert_array_equal(load_table({"years": [2002, 2001], "values": [2, 1]}).align([2001], [0, 1]), [[1, 1]])


def test_gaps_and_zeros_stay_apart():
    aligned = load_table(CATCH).align([2001, 2002, 2003], [0, 2], missing=True)
    assert_array_equal(aligned, [[NAN, 0], [NAN, NAN], [NAN, NAN]])


def test_the_plus_group_is_missing_if_a_part_is():
    table = load_table(CATCH)
    assert_array_equal(table.align([2001, 2002], [1], missing=True, plus_group=True), [[4], [NAN]])
    assert table.unused_ages([1]) == (2, 3)


def test_the_last_year_is_held_only_on_request():
    series = {"years": [2001, 2002, 2003], "values": [1, 2, None]}
    held = load_table(series | {"hold_last": True})
    assert_array_equal(held.align(range(2000, 2005), missing=True), [NAN, 1, 2, 2, 2])
    with pytest.raises(InputError, match=r"no values for 2003-2004; it covers 2001-2002.*hold_last = true"):
        load_table(series).align(range(2001, 2005))


@pytest.mark.parametrize(
    ("source", "years", "ages", "message"),
    [
        (CATCH, [1999, 2000, 2001], [1], "cn.dat: no values for 1999-2000"),
        (CATCH, [2001], [3, 4], "cn.dat: no values for age 4"),
        (CATCH, [2002], [1, 2], "cn.dat, year 2002, age 2: the value is missing"),
        (CATCH, [2001], None, "one value a year is needed"),
        ([1, 2], [2001], [1, 2, 3], "2 values for 3 ages"),
    ],
)
def test_what_is_absent_is_named(source, years, ages, message):
    with pytest.raises(InputError, match=message):
        load_table(source).align(years, ages)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weight": CATCH | {"times": -0.5}}, "weight: cn.dat, year 2001, age 1: -0.5 is below 0"),
        ({"maturity": CATCH}, "year 2001, age 3: 3 is above 1. For per cent"),
        ({"weight": "absent.csv"}, '"absent.csv" is not in'),
        ({"weight": {"file": "a.csv", "colum": "x"}}, 'Did you mean "column"'),
        ({"weight": {"column": "x"}}, "give either file or data"),
        ({"weight": True}, "not a table"),
        (3, "^it should be a section with keys of its own, not 3.$"),
        ({"weight": []}, "do not fit"),
        ({"weight": [[1, 2], [3, 4]]}, "rows need labels"),
        ({"weight": float("inf")}, "not a finite number"),
        ({"weight": CATCH | {"values": [[1], [2, 3]]}}, "rows differ in length"),
        ({"weight": CATCH | {"years": [2001, 2001]}}, "repeated"),
        ({"weight": [CATCH, {"ages": [1], "values": [1]}]}, "same ages"),
    ],
)
def test_bad_sources(given, message):
    with pytest.raises(InputError, match=message):
        validate(Stock, given)


def test_a_dump_stands_alone():
    stock = validate(Stock, {"catch": CATCH | {"timing": 0.5, "hold_last": True}})
    again = validate(
        Stock, json.loads(json.dumps(stock.model_dump(mode="json"), allow_nan=False)), Context(())
    )
    assert again == stock != validate(Stock, {})
    assert (again.catch.origin, again.catch.array.sel(year=2002, age=3)) == ("cn.dat", 6)
    with pytest.raises(ValueError, match="read-only"):
        again.catch.values[0, 0] = 1


def test_a_sum_is_missing_where_a_term_is():
    a, b = {"years": [2001, 2002], "values": [10, 20], "times": 2}, {"years": [2001], "values": [1]}
    assert_array_equal(load_table([a, b]).values, [21, NAN])
    assert_array_equal(load_table([a, b | {"hold_last": True}]).values, [21, 41])


@needs_data
def test_the_canadian_lower_bound_is_the_published_one():
    context = Context((DATA / "canadian-mackerel/00.0_model",))
    terms = [{"file": "data/2022/ct.dat", "times": 1.1}, {"file": "data/2022/ctUSA.dat", "times": 0.2}]
    published = load_frame("csv/2022/catchbounds.csv", context)
    np.testing.assert_allclose(
        load_table(terms, context).align(published["year"]), published["aux1"], rtol=1e-6
    )
