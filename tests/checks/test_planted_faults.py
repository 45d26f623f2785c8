"""The checks can fail: each planted fault is flagged by the right one, and the clean stock passes."""

import numpy as np
import pytest
import small_stock
from small_stock import CATCHABILITY, assessment

pytestmark = pytest.mark.slow
YEARS = 30
CLEAN = small_stock.simulate(years=YEARS)


def verdict(check, column, name):
    return check.table.set_index(column).loc[name, "verdict"]


def test_a_doubling_of_catchability_shows_in_that_surveys_residuals():
    doubled = small_stock.simulate(years=YEARS, catchability=CATCHABILITY * np.repeat([1, 2], YEARS // 2))
    second = {"surveys.eggs": {"index": {"data": CLEAN["spawners"], "cv": 0.15}, "measures": "ssb"}}
    clean, faulty = (
        assessment(second, stock).fit(1, progress=False).posterior_predictive() for stock in (CLEAN, doubled)
    )
    assert clean.verdict == "pass"
    assert verdict(faulty, "source", "surveys.trawl.at_age") == "fail"
    assert "streaks" in faulty.finding


def test_unmodelled_rising_predation_shows_in_the_process_errors():
    rising = small_stock.simulate(years=YEARS, m=np.linspace(0.15, 1.0, YEARS))
    clean, faulty = (
        assessment(stock=stock, predator=False).fit(1, progress=False) for stock in (CLEAN, rising)
    )
    assert clean.process_errors().verdict == "pass"
    assert verdict(faulty.process_errors(), "errors", "survival") == "fail"
    assert assessment(stock=rising).fit(1, progress=False).process_errors().verdict == "pass"


def test_a_consumption_prior_ten_times_too_high_conflicts_with_an_absolute_survey():
    clean, faulty = (
        assessment(
            {"surveys.trawl.catchability": CATCHABILITY, "predators.seals.multiplier": factor},
            CLEAN,
            diet="pert(0.05, 0.2, 0.4)",
        )
        .fit(1, progress=False)
        .prior_influence()
        for factor in (1, 10)
    )
    assert clean.verdict != "fail"
    assert faulty.verdict == "fail"
    assert verdict(faulty, "name", "consumption by seals") == "conflict"
