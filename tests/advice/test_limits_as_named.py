"""Each figure is judged against the limit, and rests on the assumption, that its words name."""

from types import SimpleNamespace

import numpy as np
import pytest
from advice_stocks import feeding, responsive_points, simulated_history

from bayes_predation import advice, closed_loop
from bayes_predation.advice.outlooks import kept_outlooks
from bayes_predation.closed_loop import refitting
from bayes_predation.closed_loop.evaluation import EVALUATION
from bayes_predation.report.advice_sentences import option_sentences
from bayes_predation.report.sections.harvest_rules import harvest_rules
from bayes_predation.report.sections.options import catch_options
from bayes_predation.review.steps import Steps
from bayes_predation.spec.review import ReviewSettings

FORMAT_1 = advice.reference_points(feeding(simulated_history(ages=6)), stock="Simulated", converged=True)


def test_a_fixed_diet_is_not_said_to_follow_the_stock():
    points = responsive_points(feeding(simulated_history(20, ages=6)), long_run_years=20)
    projection = advice.project(points, catch=[0, 10], years=1, diet_response=0, seed=1)
    assert option_sentences(projection)[-1].endswith("go on feeding, and keep a fixed diet.")
    assert list(kept_outlooks(SimpleNamespace(analyses={}), projection)) == ["as projected"]


def test_the_zones_of_a_decision_table_share_one_basis_and_any_other_is_named():
    projection = advice.project(FORMAT_1, catch=[0, 10], years=1, seed=1)
    blocks = catch_options(
        SimpleNamespace(projection=projection, size="SSB", points=FORMAT_1, has_default_options=False)
    )
    assert {"p_below_lrp_long_term", "p_above_usr_long_term"} < set(next(blocks).headers)
    assert "M2 held at its recent mean" in str(next(blocks))


def test_harvest_rules_that_are_judged_by_other_limits_than_the_status_say_so():
    tested = closed_loop.evaluate(
        closed_loop.FittedStock(FORMAT_1), {"f": 0.1}, years=2, replicates=5, seed=1
    )
    result = SimpleNamespace(analyses={EVALUATION: tested.to_tree()})
    text = next(harvest_rules(SimpleNamespace(result=result, size="SSB", points=FORMAT_1)))
    assert "M2 held at its recent mean" in str(text)


def test_a_review_of_format_1_fishes_at_the_limit_of_its_status(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_predation.review.steps.points_of", lambda _: FORMAT_1)
    result = SimpleNamespace(settings=SimpleNamespace(seed=1))
    options = Steps(result, None, ReviewSettings(years=1), tmp_path, {})._projected()
    at_limit = advice.project(FORMAT_1, **options).table.iloc[-1]
    assert at_limit["fbar"] == pytest.approx(np.median(FORMAT_1.limits()["f_limit"]))
    assert at_limit["m2"] == pytest.approx(np.median(FORMAT_1.on("recent")["m2"]))


def test_managers_who_assess_with_no_predators_and_no_curve_use_the_responsive_msy(monkeypatch):
    """With M2 held it would be Fmax, which takes no account of recruitment."""
    history = simulated_history(100, ages=6, form="mean", predators=0)
    points = responsive_points(history, long_run_years=20, overfishing="fmsy")
    monkeypatch.setattr(refitting, "points_of", lambda _: points)
    future = SimpleNamespace(m2_basis="responsive", max_f=3)
    level = refitting.RefittingAssessor(None, None, points, future, 1, {})._view(None, []).level
    found = points.on("responsive")
    assert level("fmsy", True) == pytest.approx(found["fmsy_stochastic"], rel=0.1)
    assert level("f_limit", True) == pytest.approx(np.minimum(level("fmsy", True), found["f_crash"]))
