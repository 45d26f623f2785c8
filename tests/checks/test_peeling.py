"""What each peel may know, when the sources end in different years."""

from types import SimpleNamespace

import numpy as np
import pytest
import small_stock
from shared_data import DATA, needs_data

import bayes_predation as bp
from bayes_predation.checks import hindcast
from bayes_predation.checks.refits.peeling import ending_in
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import changed
from bayes_predation.state_space.endings import years_without_catch

STOCK = small_stock.simulate()
"""Its last year is 2020."""
CATCH, AGES = STOCK["catch"], STOCK["catch_ages"]
LATE = {"fleets.boats.catch.data": CATCH[:-1], "fleets.boats.catch_at_age.data": AGES[:-1]}


def unfitted(assessment):
    return SimpleNamespace(extension=None, spec=assessment._spec, data=assessment._data)


def peeled(assessment, year):
    return bp.Assessment._of(changed(assessment._spec, ending_in(unfitted(assessment), year)))


def ends(assessment):
    years = assessment._data.years
    return {one.key: years[np.nonzero(one.present)[0].max()] for one in assessment._data.records}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        LATE,
        LATE | {"fleets.boats.catch": None, "fleets.boats.catch_at_age.data": STOCK["catch_numbers"][:-1]},
        LATE | {"fleets.boats.catch": {"lower": CATCH[:-2], "upper": 1.2 * CATCH[:-2]}},
        LATE | {"predators.seals.prey_ages": {"data": STOCK["prey_ages"][:-3], "sample_size": 50}},
        {"surveys.eggs 1.5": {"index": STOCK["spawners"][:-1], "measures": "ssb"}},
    ],
)
def test_every_source_loses_its_own_last_years(changes):
    keys = {tuple(key.split(".", 1)) if " " in key else key: value for key, value in changes.items()}
    assessment = small_stock.assessment(keys, STOCK)
    assert ends(peeled(assessment, 2018)) == {key: end - 2 for key, end in ends(assessment).items()}


def test_a_predators_late_series_loses_its_last_year():
    seals = small_stock.keys(STOCK)["predators"]["seals"]["abundance"]
    assessment = small_stock.assessment(
        {"predators.seals.abundance": seals[:-1], "predators.seals.hold_until": 2020}
    )
    eaten = peeled(assessment, 2019).consumption(10, seed=1)
    np.testing.assert_allclose(eaten.sel(year=2019), eaten.sel(year=2018))
    assert not np.allclose(eaten.sel(year=2018), eaten.sel(year=2017))


def test_each_season_of_a_catch_loses_its_own_last_year():
    values = [[10.0, 20.0]] * 9 + [[10.0, None]]
    catch = {"data": {"years": list(range(2001, 2011)), "seasons": [1, 2], "values": values}}
    assessment = bp.Assessment(
        name="x",
        model="production",
        years=[2001, 2010],
        seasons=2,
        units={"catch": "t"},
        fleets={"boats": {"catch": catch}},
    )
    assert years_without_catch(assessment._data.records) == 1
    assert peeled(assessment, 2009)._data.records[0].present[-2:].tolist() == [[True, True], [True, False]]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0),
        (LATE, 1),
        (LATE | {"fleets.boats.catch.data": CATCH.where(CATCH.index < 2020, 0)}, 0),
        ({"fleets.boats.catch.data": CATCH[:-1]}, 1),
        ({"fleets.nets": {"catch": CATCH[:-2]}}, 2),
        ({"fleets.nets": {"catch": CATCH[:-8]}}, 0),
        (LATE | {"fleets.nets": {"catch": CATCH.where(CATCH.index < 2010, 0)}}, 1),
    ],
)
def test_the_last_year_with_a_catch(changes, expected):
    assert years_without_catch(small_stock.assessment(changes, STOCK)._data.records) == expected


def test_a_hindcast_has_no_catch_that_the_assessment_would_have_lacked():
    assessment, jobs = small_stock.assessment(LATE, STOCK), []
    batch = SimpleNamespace(run=lambda given: jobs.extend(given) or given)
    hindcast.one_year_ahead(unfitted(assessment), 2, Settings(1), batch)
    found = [ends(bp.Assessment._of(changed(assessment._spec, job.changes))) for job in jobs]
    assert [(one["fleets.boats.catch"], one["surveys.trawl.at_age"]) for one in found] == [
        (2019, 2020),
        (2018, 2019),
    ]


@needs_data
def test_north_sea_cod_loses_its_2014_catch_and_third_quarter_survey():
    cod = bp.load("models/north_sea_cod/assessment.toml", DATA / "north-sea-cod")
    assert list(ends(peeled(cod, 2014)).values()) == [2013, 2014, 2013]
