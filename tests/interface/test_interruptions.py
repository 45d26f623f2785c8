"""However a command is stopped, its folder is wholly old or wholly new, or says what is missing."""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import small_stock
import xarray as xr
from sampling import SHIFT

import bayes_predation as bp
from bayes_predation.advice.basis import points_of
from bayes_predation.cli import run
from bayes_predation.common import interruptions
from bayes_predation.inference import store
from bayes_predation.report.panel import Report
from bayes_predation.review.running import Step
from bayes_predation.review.steps import Steps
from bayes_predation.sampler import nuts

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:.*multi-threaded")
RELEASED = Path(__file__).parent / "released"
SIGNALS = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGKILL") if hasattr(signal, name)]
RESULTS = {"fit.nc", "summary.csv", "reference_points.csv", "diagnostics.json", "report.html"}
EARLIER = RESULTS | {"report.docx", "retro.csv", "analyses/retro.nc", "report_files/ssb.png"}


@pytest.fixture(autouse=True)
def heard():
    """A shell's background job starts by ignoring some signals."""
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in interruptions.SIGNALS}
    yield
    for number, handler in earlier.items():
        signal.signal(number, handler)


@pytest.fixture(scope="module")
def ready():
    """A little of a stored fit and of what is made of it, so that each run has only to write."""
    fit = bp.Fit._fitted(store.load(RELEASED / "fit-format-2.nc"))
    report = Report(fit._result)
    sections = dict(list(report._document.sections.items())[:2])
    report._document = replace(report._document, sections=sections)
    idata = xr.DataTree.from_dict({"posterior": fit._result.posterior[["ssb"]]})
    return replace(fit._result, idata=idata), report, points_of(fit._result), fit.summary()


@pytest.fixture
def stand_ins(ready, monkeypatch):
    result, report, points, summary = ready

    def sample(spec, settings, **_):
        interruptions.hold()
        # A command adds its reference points to the tree, and each later run would have to write them too.
        return replace(result, idata=result.idata.copy(), settings=settings, analyses={})

    def twin_alone(steps):
        yield Step("constant_m", "The twin", 1, steps._fit_twin)

    monkeypatch.setattr("bayes_predation.assessment.run", sample)
    monkeypatch.setattr("bayes_predation.review.fits.run", sample)
    monkeypatch.setattr("bayes_predation.review.steps.twin_of", lambda *_: result.spec)
    monkeypatch.setattr(Steps, "__iter__", twin_alone)
    monkeypatch.setattr("bayes_predation.report.panel.Report", lambda *_: report)
    monkeypatch.setattr("bayes_predation.advice.basis._points", lambda *_: points)
    monkeypatch.setattr("bayes_predation.inference.result.Result.summary", summary)
    monkeypatch.setattr("bayes_predation.review.whole.likelihood_table", lambda _: summary)


def stopped(arguments, name, stage):
    """Run a command, and send it the signal twice as it is about to give a file its name for the n-th time."""
    renamed = []
    rename = Path.replace

    def watched(path, target):
        if len(renamed) == stage:
            renamed.append(None)
            for _ in range(2):
                signal.raise_signal(getattr(signal, name))
        renamed.append(Path(target))
        return rename(path, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        if name != "SIGKILL":
            return run(arguments), renamed
        if not (child := os.fork()):
            try:
                run(arguments)
            finally:
                os._exit(0)
        return 128 - os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), renamed


def with_earlier_results(out):
    shutil.rmtree(out, ignore_errors=True)
    for name in EARLIER:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(f"old {name}".encode())


def files(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("command", ["fit", "review"])
def test_each_signal_at_each_stage_of_writing(stand_ins, tmp_path, command, name):
    out = tmp_path / "out"
    arguments = [command, str(RELEASED / "assessment-format-2.toml"), "--out", str(out), "--seed", "1"]
    with_earlier_results(out)
    finished, renamed = stopped(arguments, "SIGINT", None)
    # Of the many moves, and of the report's many files, two of each stand for the rest.
    rng = np.random.default_rng([SHIFT, SIGNALS.index(name)])
    kinds = ["superseded" if "superseded" in path.parts else path.parent.name for path in renamed]
    stages = [stage for stage, kind in enumerate(kinds) if kind not in ("superseded", "report_files")]
    for many in ("superseded", "report_files"):
        stages += rng.choice([stage for stage, kind in enumerate(kinds) if kind == many], 2).tolist()

    for stage in stages:
        with_earlier_results(out)
        assert stopped(arguments, name, stage)[0] == 128 + getattr(signal, name), renamed[stage]
        found = files(out)
        assert {f"old {one}".encode() for one in EARLIER} <= set(found.values())
        here = {
            one for one in found if not one.startswith("superseded") and not Path(one).name.startswith(".")
        }
        old = {one for one in here if found[one].startswith(b"old ")}
        assert old in (set(), here - {"INCOMPLETE.txt"}), renamed[stage]
        if old != EARLIER:
            assert all(missing.encode() in found["INCOMPLETE.txt"] for missing in RESULTS - here)
            assert "INCOMPLETE.txt" in here
        if name != "SIGKILL":
            assert store.load(out / "fit.nc").settings.seed >= 1
            assert not [one for one in found if Path(one).name.startswith(".")]

    assert run(arguments) == finished
    assert not [one for one in files(out) if Path(one).name.startswith((".", "INCOMPLETE"))]


def test_ctrl_c_after_the_last_draw_waits_for_the_fit_to_be_saved(tmp_path, monkeypatch, capsys):
    def judged(*arguments):
        signal.raise_signal(signal.SIGINT)
        return judge(*arguments)

    def status(out, *options):
        file = small_stock.write(small_stock.simulate(years=8), tmp_path)
        return run(
            ["fit", str(file), "--out", str(tmp_path / out), "--tune", "30", "--draws", "20", *options]
        )

    judge = nuts.judge
    monkeypatch.setattr(nuts, "judge", judged)
    assert status("last", "--max-draws", "20") == 130
    assert bp.load_fit(tmp_path / "last" / "fit.nc").idata.posterior.sizes["draw"] == 20
    said = capsys.readouterr().err.splitlines()[-3:]
    assert said == ["Stopping as soon as the finished work is saved.", "Saving the fit.", "Interrupted."]


def test_a_signal_that_is_ignored_stays_so():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with interruptions.as_exceptions(), interruptions.held():
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN


def test_a_signal_waits_only_while_work_may_be_finished():
    steps = []
    with pytest.raises(KeyboardInterrupt), interruptions.held(at_once=False):
        interruptions.hold()
        signal.raise_signal(signal.SIGINT)
        steps.append("judged")
        interruptions.release()
        steps.append("drew more")
    assert steps == ["judged"]


DURING_NUTS = """
import os, signal, threading
from bayes_predation.cli import main
from bayes_predation.sampler import chains

def run_chain(tape, whitening, window, *more, real=chains.run_chain, first=threading.Lock()):
    if first.acquire(blocking=False):
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    return real(tape, whitening, chains.replace(window, draws=2_000_000), *more)

signal.signal(signal.SIGINT, signal.default_int_handler)
chains.run_chain = run_chain
main()
"""


@pytest.mark.slow
def test_ctrl_c_during_sampling_says_one_word_and_leaves_nothing(tmp_path):
    file = small_stock.write(small_stock.simulate(years=8), tmp_path)
    command = [sys.executable, "-c", DURING_NUTS, "fit", file, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
    assert not list((tmp_path / "out").iterdir())


def test_output_to_a_pipe_is_utf8_and_a_pipe_that_closes_gives_no_traceback(tmp_path):
    file = small_stock.write(small_stock.simulate(years=8), tmp_path)
    file.write_text(file.read_text().replace("Small stock", "Maquereau d'été 鲭"), "utf-8")
    command = [sys.executable, "-m", "bayes_predation", "check", file]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Maquereau d'été 鲭".encode() in printed

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as piped:
        piped.stdout.close()
        assert piped.stderr.read() == "Interrupted: the program that read the output has closed.\n"
    assert piped.returncode == 141
