"""A rerun takes up only what still stands. Each starts from a stored fit, and samples nothing."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pytest
import small_stock
import xarray as xr

import bayes_predation as bp
from bayes_predation.inference import store
from bayes_predation.inference.analyses import read_analysis, write_analysis
from bayes_predation.review import fits, whole
from bayes_predation.review.running import Runner, Step
from bayes_predation.review.steps import Steps
from bayes_predation.spec.file import changed
from bayes_predation.spec.review import ReviewSettings

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def stored():
    result = store.load(RELEASED / "fit-format-2.nc")
    return replace(result, versions={"bayes-predation": bp.__version__}, analyses={})


def with_limit(result, lrp):
    """With the same seed, a change to the limit alone gives the very same draws."""
    return replace(result, spec=changed(result.spec, {"reference_points.lrp": lrp}), analyses={})


def test_a_step_is_repeated_when_only_the_limit_has_changed(stored, tmp_path):
    def status(result):
        runner = Runner(tmp_path, progress=False)
        runner.pace(1, 1)
        runner.take([Step("risk", "Risk", 1, lambda: result.analyses.update(risk=xr.DataTree()), {})], result)
        return runner.outcomes["risk"]["status"]

    assert [status(with_limit(stored, lrp)) for lrp in (100, 100, 900)] == ["done", "done before", "done"]


def test_a_report_takes_in_no_analysis_that_was_judged_by_another_limit(stored, tmp_path):
    first, path = with_limit(stored, 100), tmp_path / "analyses" / "risk.nc"
    first.analyses["risk"] = xr.DataTree()
    write_analysis(first, "risk", tmp_path)
    store.save(first, tmp_path / "fit.nc")
    assert read_analysis(store.load(tmp_path / "fit.nc"), path) is not None
    assert read_analysis(with_limit(stored, 900), path) is None


def test_the_changes_are_worked_out_again_for_a_last_assessment_with_another_limit(stored, tmp_path):
    def options(lrp):
        fit, previous = bp.Fit._fitted(stored), bp.Fit._fitted(with_limit(stored, lrp))
        return list(Steps(fit, previous, ReviewSettings(), tmp_path, {}))[-1].options

    assert options(100) == options(100) != options(900)


def test_an_extended_fit_or_a_shorter_one_does_not_stand_in_for_the_fit(stored):
    kept = replace(stored, diagnostics=replace(stored.diagnostics, converged=True))
    assert fits._serves(kept, kept.spec, kept.settings)
    assert not fits._serves(replace(kept, extension=object()), kept.spec, kept.settings)
    short = replace(kept, settings=replace(kept.settings, draws=10, max_draws=10))
    assert not fits._serves(short, kept.spec, kept.settings)


@pytest.mark.parametrize("is_new", [False, True])
def test_no_file_of_an_earlier_review_is_left_among_the_new(stored, tmp_path, monkeypatch, is_new):
    def refuse(*_):
        raise KeyboardInterrupt if is_new else MemoryError

    old = {"report.html", "decision_table.csv", "changes.csv", "summary.csv", "constant_m/fit.nc"}
    (tmp_path / "constant_m").mkdir()
    for name in (*old, "notes.csv"):
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(whole, "fitted", lambda *_, **__: (replace(stored, analyses={}), is_new))
    monkeypatch.setattr(Steps, "__iter__", lambda _: iter(()))
    monkeypatch.setattr(whole, "_write_tables", lambda _, out: (out / "summary.csv").write_text("new"))
    monkeypatch.setattr(bp.Fit, "_report", refuse)
    with pytest.raises(KeyboardInterrupt) if is_new else nullcontext():
        whole.review(stored.spec, ReviewSettings(), tmp_path, 1, None, None, False)
    moved = {name for name in old if (tmp_path / "superseded" / name).exists()}
    assert moved == old - {"constant_m/fit.nc" if is_new else "summary.csv"}
    assert not (tmp_path / "report.html").exists()
    assert [(tmp_path / name).read_text() for name in ("summary.csv", "notes.csv")] == ["new", "old"]


def test_a_series_too_short_for_five_peels_still_has_its_options_checked():
    short = small_stock.assessment({"review": {"interim": {"cach": 5}}}, small_stock.simulate(years=8))
    with pytest.raises(bp.InputError, match="interim"):
        whole.options_of(short._spec)
