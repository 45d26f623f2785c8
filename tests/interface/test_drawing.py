"""A command draws some of its figures in a second process, and needs nothing of it."""

import io
import subprocess
import sys
import time
from concurrent.futures import Future, wait
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from matplotlib.ticker import FuncFormatter
from PIL import Image

from bayes_predation.common.errors import InputError
from bayes_predation.report import drawing
from bayes_predation.report.blocks import Chart, Text, with_pictures
from bayes_predation.report.drawing import on_two_cores, png_of
from bayes_predation.report.panel import Report
from bayes_predation.report.plots.style import STYLE, log_axis, panels, styled


@styled
def line(title="a line"):
    figure, (axes,) = panels(size=(2, 1))
    axes.plot(pd.Series([1, 2, 3]), xr.DataArray([10.0, 3000, 20]))
    axes.set(title=title)
    log_axis(axes)
    return figure


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr("bayes_predation.common.machine.cores", lambda: 2)


def sent_and_finished(both, figure):
    """As if the first process had been busy for as long as the second needs."""
    both.begin(figure)
    wait(both._sent.values())
    return both.finish(figure)


def test_the_second_process_draws_the_same_picture_and_ends_with_the_block(two_cores, monkeypatch, tmp_path):
    expected = png_of(line())
    monkeypatch.setattr(drawing, "png_of", None)
    (tmp_path / "matplotlib.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    with on_two_cores() as both:
        assert sent_and_finished(both, line()) == expected
    assert both._process.returncode is not None


def test_it_needs_neither_pandas_nor_the_models():
    script = """
import pickle, sys
from bayes_predation.report.drawing import png_of
png_of(pickle.load(sys.stdin.buffer))
print({"pandas", "xarray", "scipy", "pydantic", "numba"} & {*sys.modules})
"""
    printed = subprocess.check_output([sys.executable, "-c", script], input=drawing._pickled(line()))
    assert printed.strip() == b"set()"


@pytest.mark.parametrize("fate", ["as it is", "kill", "suspend"])
def test_each_picture_keeps_its_place_whatever_becomes_of_it(two_cores, fate):
    charts = [Chart(name, "", line(name)) for name in "abc"]
    with on_two_cores() as both:
        if fate != "as it is":
            getattr(psutil.Process(both._process.pid), fate)()
        sections = with_pictures({"one": [charts[0], Text([])], "two": iter(charts[1:])}, both)
    first, text, *others = (block for section in sections.values() for block in section)
    assert text == Text([])
    assert [picture.png for picture in (first, *others)] == [png_of(line(name)) for name in "abc"]


def test_a_figure_that_cannot_be_sent_or_that_warns_is_drawn_by_the_first(two_cores):
    local = line()
    local.axes[0].xaxis.set_major_formatter(FuncFormatter(lambda *_: "x"))
    crowded = line()
    crowded.axes[0].set_ylabel("\n" * 100 + "too wide")
    with on_two_cores() as both:
        assert sent_and_finished(both, local).startswith(b"\x89PNG")
        with pytest.warns(UserWarning, match="collapsed"):
            assert sent_and_finished(both, crowded).startswith(b"\x89PNG")


@pytest.mark.parametrize("top", [3e-7, 2e-3, 40, 8e5, 3e7])
@pytest.mark.parametrize("label", ["", "tonnes"])
def test_a_picture_is_what_matplotlib_alone_would_draw(top, label):
    def plot():
        figure, grid = panels(2, size=(2, 1.5))
        for axes in grid:
            axes.plot([0, top])
            axes.set(title="A title", ylabel=label)
        return figure

    with mpl.rc_context(STYLE):
        expected = plot()
        expected.findobj()  # makes its ticks while the style holds
    expected.set_dpi(drawing.DPI)
    expected.canvas.draw()
    found = Image.open(io.BytesIO(png_of(styled(plot)())))
    np.testing.assert_array_equal(found, expected.canvas.buffer_rgba())


def test_a_figure_that_the_second_process_has_begun_is_not_drawn_twice(monkeypatch):
    begun = Future()
    begun.set_running_or_notify_cancel()
    both = drawing.Drawing()
    both._sent["figure"] = begun
    polls = []

    def poll(*_):
        polls.append(1)
        if len(polls) == 3:
            begun.set_result(b"from the second")

    monkeypatch.setattr(drawing, "wait", poll)
    assert both.finish("figure") == b"from the second"


def test_one_core_or_no_python_to_start_leaves_one_process(two_cores, monkeypatch):
    with on_two_cores(1) as alone:
        assert alone._process is None
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with on_two_cores() as alone:
        assert sent_and_finished(alone, line()) == png_of(line())


def test_it_does_not_outlive_a_first_process_that_crashes():
    script = """
import os
from bayes_predation.report.drawing import _started
process = _started()
print(process.pid, flush=True)
os._exit(1)
"""
    pid = int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).stdout)

    def is_running():
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(1200):
        if is_running():
            time.sleep(0.05)
    assert not is_running()


def test_a_report_whose_default_options_fail_says_why(small_fit, monkeypatch, tmp_path):
    def refuse(*_):
        raise InputError("They cannot be projected.")

    monkeypatch.setattr("bayes_predation.report.sections.findings.default_projection", refuse)
    report = Report(replace(small_fit._result, analyses={}))
    report.write(tmp_path / "report.html")
    assert report.projection is None
    assert "Failed to run. They cannot be projected." in (tmp_path / "report.html").read_text("utf-8")
