"""A file that cannot be written never costs a finished result."""

import os
import re
import shutil
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import small_stock

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.common.files import writable
from bayes_predation.inference import netcdf
from bayes_predation.report.blocks import Contents, Table
from bayes_predation.report.page import write_page
from bayes_predation.review.folder import writing_in


@pytest.fixture
def locked(monkeypatch):
    """Names of files that cannot be replaced, as on Windows when another program has them open."""
    names, replace = set(), Path.replace

    def refusing(self, target):
        if Path(target).name in names:
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return names


@pytest.fixture
def fitting(small_fit, tmp_path, monkeypatch):
    """The arguments of a ``fit`` command whose sampling is already done."""
    monkeypatch.setattr(bp.Assessment, "fit", lambda *_, **__: small_fit)
    assert run(["init", str(tmp_path)]) == 0
    return ["fit", str(tmp_path / "assessment.toml"), "--out", str(tmp_path / "out")]


def test_a_fit_whose_file_is_in_use_is_kept_under_a_free_name(small_fit, tmp_path, locked):
    locked.add("fit.nc")
    for name in ("fit.nc", "fit-2.nc"):
        (tmp_path / name).write_text("old")
    with pytest.raises(bp.InputError, match=r"kept as .*fit-3\.nc"):
        small_fit.save(tmp_path / "fit.nc")
    assert bp.load_fit(tmp_path / "fit-3.nc").diagnostics == small_fit.diagnostics
    assert [path.read_text() for path in tmp_path.iterdir() if path.name != "fit-3.nc"] == ["old", "old"]


def test_a_full_disk_sends_the_fit_elsewhere(small_fit, fitting, tmp_path, monkeypatch, capsys):
    dump = netcdf._dump

    def full(tree, content):
        if Path(content.name).parent.name == "out":
            raise OSError(28, "No space left on device")
        dump(tree, content)

    monkeypatch.setattr(netcdf, "_dump", full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert run(fitting) == 2
    spare = re.search(r"kept as (.*)\.$", capsys.readouterr().err)[1]
    assert bp.load_fit(spare).diagnostics == small_fit.diagnostics


def test_one_table_in_use_costs_no_other_result(fitting, tmp_path, locked, monkeypatch, capsys):
    monkeypatch.setattr(
        "bayes_predation.report.panel.Report", lambda *_: SimpleNamespace(write=lambda _: [], projection=None)
    )
    locked.update({"summary.csv", "decision_table.csv"})
    assert run(fitting) == 2
    assert "summary.csv: cannot be written" in capsys.readouterr().err
    assert run(["project", str(tmp_path / "out" / "fit.nc"), "--catch", "0"]) == 2
    written = {path.name for path in (tmp_path / "out").rglob("*")}
    assert {"summary-2.csv", "reference_points.csv", "decision_table-2.csv", "projection.nc"} < written


@pytest.fixture
def quick_report(monkeypatch):
    def write(page, word=None):
        page.write_text("new")
        return []

    monkeypatch.setattr(
        "bayes_predation.report.panel.Report", lambda *_: SimpleNamespace(write=write, projection=None)
    )


def test_a_fit_sets_aside_all_of_an_earlier_review_and_nothing_else(fitting, quick_report, tmp_path):
    out = tmp_path / "out"
    earlier = {
        "fit.nc",
        "report.docx",
        "decision_table.csv",
        "retro.png",
        "analyses/retro.nc",
        "constant_m/fit.nc",
    }
    others = {"notes.docx", "consumption.csv", "diets.csv", "calibration.csv", "analyses/mine.R"}
    for name in earlier | others:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text("old")
    assert run(fitting) == 0
    (aside,) = (out / "superseded").iterdir()
    assert {path.relative_to(aside).as_posix() for path in aside.rglob("*.*")} == earlier
    new = {"fit.nc", "summary.csv", "reference_points.csv", "diagnostics.json", "report.html", "superseded"}
    assert {path.name for path in out.iterdir()} == new | {name.partition("/")[0] for name in others}


def test_lack_of_memory_is_one_line_and_the_fit_is_saved_first(fitting, tmp_path, monkeypatch, capsys):
    def exhausted(*_):
        assert (tmp_path / "out" / "fit.nc").exists()
        raise MemoryError

    monkeypatch.setattr("bayes_predation.report.panel.Report", exhausted)
    assert run(fitting) == 4
    assert capsys.readouterr().err.splitlines()[-1].startswith("There is not enough memory.")
    assert "These are missing: report.html." in (tmp_path / "out" / "INCOMPLETE.txt").read_text()


def test_a_second_writer_waits_for_the_first(fitting, quick_report, tmp_path, capsys):
    second = threading.Thread(target=run, args=(fitting,))
    with writing_in(tmp_path / "out"):
        second.start()
        while "Waiting for another run" not in capsys.readouterr().err:
            assert second.is_alive()
            second.join(0.02)
        assert not (tmp_path / "out" / "fit.nc").exists()
    second.join()
    assert (tmp_path / "out" / "fit.nc").exists()


@pytest.mark.filterwarnings("always:Another fit")
def test_a_result_is_not_put_beside_a_fit_that_has_replaced_its_own(
    small_fit_file, tmp_path, monkeypatch, capsys
):
    path = shutil.copy(small_fit_file, tmp_path)
    project = bp.Fit.project

    def overtaken(*arguments, **options):
        shutil.copy(Path(__file__).parent / "released" / "fit-format-2.nc", path)
        return project(*arguments, **options)

    monkeypatch.setattr(bp.Fit, "project", overtaken)
    assert run(["project", path, "--catch", "0"]) == 0
    assert "Another fit has taken the place" in capsys.readouterr().err
    assert [found.parts[-3] for found in tmp_path.rglob("decision_table.csv")] == ["superseded"]


def test_a_command_warns_if_its_folder_holds_another_fit(small_fit_file, quick_report, tmp_path, capsys):
    shutil.copy(Path(__file__).parent / "released" / "fit-format-2.nc", tmp_path / "fit.nc")
    assert run(["report", str(small_fit_file), "--out", str(tmp_path)]) == 0
    assert "fit.nc is another fit than" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "name"), [("consumption", "consumption.csv"), ("fit", "summary.csv"), ("review", "retro.csv")]
)
def test_no_result_takes_the_place_of_an_input(tmp_path, capsys, command, name):
    file = small_stock.write(small_stock.simulate(years=12), tmp_path)
    seals = (tmp_path / "seals.csv").rename(tmp_path / name).read_bytes()
    file.write_text(file.read_text().replace("seals.csv", name))
    assert run([command, str(file), "--out", str(tmp_path)]) == 2
    assert f"{name}: the assessment reads this file" in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == seals


def test_a_report_goes_on_without_a_check_that_was_cut_off(small_fit_file, quick_report, tmp_path, capsys):
    (tmp_path / "analyses").mkdir()
    (tmp_path / "analyses" / "retro.nc").write_bytes(small_fit_file.read_bytes()[:3000])
    (tmp_path / "report.docx").write_text("old")
    assert run(["report", str(small_fit_file), "--out", str(tmp_path)]) == 0
    assert "retro.nc is damaged, and is left out. Run `bayes-predation retro`" in capsys.readouterr().err
    assert [path.name for path in tmp_path.glob("report.*")] == ["report.html"]


def test_every_file_of_a_report_is_attempted(tmp_path, locked):
    tables = [Table(name, "A table.", pd.DataFrame({"x": [1]})) for name in ("first", "second")]
    locked.update({"first.csv", "report.html"})
    with pytest.raises(
        bp.InputError, match=r"(?s)report\.html: cannot be written.*first\.csv: cannot be written"
    ):
        write_page(tmp_path / "report.html", Contents("Stock", "", [], [], {"Advice": tables}, {}))
    assert (tmp_path / "report_files" / "second.csv").exists()


def test_a_folder_that_windows_refuses_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def refuse(path, *_):
        tried.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(bp.InputError, match="it cannot be written in"):
        writable(tmp_path)
    assert len(tried) == 1
