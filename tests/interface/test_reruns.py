"""A rerun takes up only what still stands. Each starts from a stored fit, and samples nothing."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import small_stock
import xarray as xr

import bayes_predation as bp
from bayes_predation.checks.refits.batch import refitting
from bayes_predation.inference import provenance, store
from bayes_predation.inference.analyses import read_analysis, write_analysis
from bayes_predation.inference.extension import Extension
from bayes_predation.review import fits, whole
from bayes_predation.review.folder import Folder
from bayes_predation.review.running import Step, StepRunner
from bayes_predation.review.steps import Steps
from bayes_predation.spec.file import changed
from bayes_predation.spec.review import ReviewSettings

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")
RELEASED = Path(__file__).parent / "released"
TABLES = ("summary.csv", "reference_points.csv", "diagnostics.json")


@pytest.fixture(scope="module")
def stored():
    """One variable of a stored fit, since the time to write and read a file goes by their number."""
    result = store.load(RELEASED / "fit-format-2.nc")
    idata = xr.DataTree.from_dict({"posterior": result.posterior[["ssb"]]})
    return replace(result, idata=idata, versions=provenance.versions(), analyses={})


def with_limit(result, lrp):
    """With the same seed, a change to the limit alone gives the very same draws."""
    return replace(result, spec=changed(result.spec, {"reference_points.lrp": lrp}), analyses={})


def test_a_step_is_repeated_when_only_the_limit_has_changed(stored, tmp_path):
    def status(result):
        runner = StepRunner(tmp_path, progress=False)
        runner.pace(1, 1)
        step = Step("risk", "Risk", 1, lambda: result.analyses.update(risk=xr.DataTree()), {})
        runner.take(runner.left([step], result), result)
        return runner.outcomes["risk"]["status"]

    assert [status(with_limit(stored, lrp)) for lrp in (100, 100, 900)] == ["done", "done before", "done"]


def test_a_step_is_repeated_by_other_code_though_a_report_may_show_it(stored, tmp_path, monkeypatch):
    result = replace(stored, analyses={"risk": xr.DataTree()})
    path = tmp_path / "analyses" / "risk.nc"
    write_analysis(result, "risk", tmp_path, {"peels": 3})
    assert read_analysis(result, path, {"peels": 3}) is not None
    assert read_analysis(result, path, {"peels": 4}) is None
    monkeypatch.setattr(provenance, "versions", lambda: stored.versions | {"source": "edited"})
    assert read_analysis(result, path, {"peels": 3}) is None
    assert read_analysis(result, path).attrs == {"bayes_predation_version": bp.__version__}


def test_a_report_takes_in_no_analysis_that_was_judged_by_another_limit(stored, tmp_path):
    first, path = with_limit(stored, 100), tmp_path / "analyses" / "risk.nc"
    first.analyses["risk"] = xr.DataTree()
    write_analysis(first, "risk", tmp_path)
    store.save(first, tmp_path / "fit.nc")
    assert read_analysis(store.load(tmp_path / "fit.nc"), path) is not None
    assert read_analysis(with_limit(stored, 900), path) is None


def test_the_changes_are_worked_out_again_for_a_last_assessment_with_another_limit(stored, tmp_path):
    def options(lrp):
        previous = with_limit(stored, lrp)
        return list(Steps(stored, previous, ReviewSettings(), Folder(tmp_path, False), {}))[-1].options

    assert options(100) == options(100) != options(900)


@pytest.fixture
def sampled(stored, monkeypatch):
    """The settings of each fit that a review asks for. It is given the stored draws."""
    asked = []

    def run(spec, settings, **_):
        asked.append(settings)
        return replace(stored, spec=spec, settings=settings, analyses={})

    monkeypatch.setattr(fits, "run", run)
    return asked


@pytest.mark.parametrize(
    ("kept", "settings", "serves"),
    [
        ({}, {}, True),
        ({}, {"cores": 1, "progress": True}, True),
        ({}, {"draws": 10}, False),
        ({}, {"max_draws": 9999}, False),
        ({}, {"tune": 999}, False),
        ({}, {"target_accept": 0.99}, False),
        ({}, {"method": "laplace"}, False),
        ({}, {"seed": 999}, False),
        ({"extension": Extension("mine")}, {}, False),
        ({"versions": {"bayes-predation": "0.1.0"}}, {}, False),
        ({"versions": provenance.versions() | {"source": "edited"}}, {}, False),
    ],
)
def test_a_fit_is_kept_only_for_its_own_settings_and_code(stored, sampled, tmp_path, kept, settings, serves):
    store.save(replace(stored, **kept), tmp_path / "fit.nc")
    saved = []
    _, is_new = fits.fitted(
        stored.spec, replace(stored.settings, **settings), tmp_path / "fit.nc", saved.append
    )
    assert is_new == bool(saved) == (not serves)


@pytest.fixture
def reviewing(stored, sampled, tmp_path, monkeypatch):
    """Runs a review whose only steps are its twin and a table of its peels."""

    def steps(self):
        def retro():
            self.result.analyses["peels"] = xr.DataTree()

        yield Step("peels", "Peels", 1, retro, self.settings.peels)
        yield Step("constant_m", "Twin", 1, self._fit_twin, is_skipped="constant_m" in self.settings.skip)

    def write(page, word):
        for path in (page, word):
            path.write_text("new")
        return []

    monkeypatch.setattr(Steps, "__iter__", steps)
    monkeypatch.setattr("bayes_predation.review.steps.twin_of", lambda result, _: result.spec)
    monkeypatch.setattr("bayes_predation.report.panel.Report", lambda *_: SimpleNamespace(write=write))
    monkeypatch.setattr(
        whole, "_write_tables", lambda _, out: [(out / name).write_text("new") for name in TABLES]
    )
    return lambda **options: whole.review(
        stored.spec, ReviewSettings(**options), tmp_path, 1, None, None, False
    )


def set_aside(folder):
    return [
        {path.relative_to(run).as_posix() for path in run.rglob("*") if path.is_file()}
        for run in sorted((folder / "superseded").glob("*"))
    ]


@pytest.mark.slow
def test_a_higher_cap_reaches_the_twin_and_the_refits(reviewing, sampled):
    reviewing(max_draws=100)
    review = reviewing(max_draws=5000)
    assert [settings.max_draws for settings in sampled] == [100, 100, 5000, 5000]
    assert refitting(review.result, {})[0].for_refit(["ssb"]).max_draws == 5000


@pytest.mark.slow
def test_a_review_sets_aside_just_what_no_longer_stands(reviewing, sampled, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    reviewing()
    reviewing()
    assert set_aside(tmp_path) == []
    reviewing(peels=3, skip=["constant_m"])
    made = {*TABLES, "report.html", "report.docx", "analyses/peels.nc", "analyses/review_steps.nc"}
    assert set_aside(tmp_path) == [made | {"constant_m/fit.nc"}]
    assert len(sampled) == 2
    reviewing(method="laplace")
    assert set_aside(tmp_path)[1] == made | {"fit.nc"}
    assert [
        bp.load_fit(path)._result.settings.method for path in sorted(tmp_path.glob("superseded/*/fit.nc"))
    ] == ["nuts"]
    assert (tmp_path / "notes.csv").read_text() == "mine"
    assert not {"INCOMPLETE.txt", ".lock"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_a_review_keeps_what_was_added_since_the_last(reviewing, tmp_path):
    fit = bp.Fit._fitted(reviewing(skip=["constant_m"]).result)
    fit._result.analyses["retro"] = xr.DataTree(xr.Dataset({"rho": 0.1}))
    fit.save(tmp_path / "fit.nc")
    (tmp_path / "report.html").write_text("with a comparison")
    reviewing(skip=["constant_m"])
    (aside,) = (tmp_path / "superseded").iterdir()
    assert (aside / "report.html").read_text() == "with a comparison"
    assert read_analysis(fit._result, aside / "analyses" / "retro.nc")["rho"] == 0.1


def test_a_series_too_short_for_five_peels_still_has_its_options_checked():
    short = small_stock.assessment({"review": {"interim": {"cach": 5}}}, small_stock.simulate(years=8))
    with pytest.raises(bp.InputError, match="interim"):
        whole.options_of(short._spec)
