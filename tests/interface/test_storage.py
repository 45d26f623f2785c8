"""A saved fit stands alone, and what was released keeps working."""

import inspect
import io
import shutil
import subprocess
import sys
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.cli.app import app
from bayes_predation.spec.file import MODELS, as_keys, section_of

RELEASED = Path(__file__).parent / "released"
COMMITS = ["c085a09", "4878edf"]


def test_a_fit_reads_back_whole(small_fit, tmp_path):
    check, projection = small_fit.process_errors(), small_fit.project(catch=[0, 5000])
    small_fit.save(tmp_path / "fit.nc")
    loaded = bp.load_fit(tmp_path / "fit.nc")
    loaded.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.idata["posterior"], small_fit.idata["posterior"])
    pd.testing.assert_frame_equal(loaded.summary(), small_fit.summary())
    pd.testing.assert_frame_equal(loaded.reference_points().table, small_fit.reference_points().table)
    pd.testing.assert_frame_equal(loaded.project(catch=[0, 5000]).table, projection.table)
    pd.testing.assert_frame_equal(
        type(check).from_tree(loaded._result.analyses[check.name]).table, check.table
    )
    assert loaded.diagnostics == small_fit.diagnostics
    assert as_keys(loaded.assessment._spec) == as_keys(small_fit.assessment._spec)
    assert loaded._result.versions["pymc"].startswith("6.")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("truncated", "it is damaged, or not netCDF"),
        ("foreign", "this is not a saved fit"),
        ("newer", "reads format 1, not 2"),
    ],
)
def test_a_file_that_cannot_be_opened_says_why(small_fit_file, tmp_path, damage, message):
    path = Path(shutil.copy(small_fit_file, tmp_path))
    if damage == "truncated":
        path.write_bytes(path.read_bytes()[:5000])
    elif damage == "foreign":
        xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    else:
        with h5netcdf.File(path, "a") as file:
            file.attrs["format_version"] = 2
    with pytest.raises(bp.InputError, match=message):
        bp.load_fit(path)


def test_zeros_anywhere_in_a_file_are_found(small_fit_file, tmp_path):
    whole = small_fit_file.read_bytes()
    path = tmp_path / "fit.nc"
    starts = np.random.default_rng(1).integers(len(whole) - 65_536, size=20)
    for start in [0, *starts]:
        path.write_bytes(whole[:start] + bytes(65_536) + whole[start + 65_536 :])
        with pytest.raises(bp.InputError, match="it is damaged"):
            bp.load_fit(path)
    with xr.open_datatree(small_fit_file, engine="h5netcdf") as tree:
        assert all(variable.encoding["fletcher32"] for variable in tree["posterior"].data_vars.values())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace an open file")
@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_file_that_is_open_elsewhere_is_read_as_it_is_on_the_disk(small_fit, tmp_path):
    path = Path(shutil.copy(RELEASED / "fit-format-2.nc", tmp_path))
    with xr.open_datatree(path, engine="h5netcdf"):
        assert bp.load_fit(path).assessment.name == "Format 2 (simulated)"
        small_fit.save(path)
        assert bp.load_fit(path).diagnostics == small_fit.diagnostics


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit a file's size")
def test_a_disk_that_really_fills_does_not_crash_the_process(tmp_path):
    script = """
import resource, sys, pathlib, numpy, xarray
from bayes_predation.inference.netcdf import InputError, write_tree
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
draws = numpy.random.default_rng(1).random((4, 100, 10, 10), "float32").astype(float)
arrays = {f"x{n}": (("chain", "draw", "a", "b"), draws) for n in range(40)}
try:
    write_tree(xarray.DataTree(xarray.Dataset(arrays)), pathlib.Path(sys.argv[1]))
except InputError as error:
    print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "fit.nc"], text=True)
    assert printed.endswith("cannot be written (File too large). Choose another place.\n")
    assert not list(tmp_path.iterdir())


def test_a_failed_save_leaves_the_old_file(small_fit, tmp_path, monkeypatch):
    def full_disk(_, content):
        content.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr("bayes_predation.inference.netcdf._dump", full_disk)
    with pytest.raises(bp.InputError, match="No space left"):
        small_fit.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
@pytest.mark.parametrize(
    ("version", "kept"),
    [(1, {"decision_table", "process_errors"}), (2, {"decision_table", "one_step_residuals", "performance"})],
)
def test_a_stored_fit_and_its_assessment_file_still_open(tmp_path, version, kept):
    """Each is named for its assessment's format, and was written by that format's release. Never write them again."""
    fit = bp.load_fit(RELEASED / f"fit-format-{version}.nc")
    stored = pd.read_csv(RELEASED / f"summary-format-{version}.csv")
    assert fit.summary().query("quantity == 'ssb'")["median"].tolist() == pytest.approx(
        stored["median"].tolist(), rel=1e-5
    )
    fit.report(tmp_path / "report.html")
    assert kept < {path.stem for path in (tmp_path / "report_files").glob("*.csv")}
    assert as_keys(bp.load(RELEASED / f"assessment-format-{version}.toml")._spec) == as_keys(
        fit.assessment._spec
    )


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
@pytest.mark.parametrize("commit", COMMITS)
@pytest.mark.slow
def test_the_results_of_each_released_commit_open_whole(commit, tmp_path):
    """That commit wrote them, with `fit` and then `project --catch 0,777`. Never write them again."""
    stored = pd.read_csv(RELEASED / commit / "summary.csv")
    summary = bp.load_fit(RELEASED / commit / "fit.nc").summary()
    labels = ["quantity", "year", "age", "fleet", "predator"]
    both = stored.merge(pd.read_csv(io.StringIO(summary.to_csv())), on=labels)
    assert len(both) == len(stored)
    for column in ("median", "lower", "upper"):
        assert both[f"{column}_y"].tolist() == pytest.approx(both[f"{column}_x"].tolist(), rel=1e-5)
    assert run(["report", str(RELEASED / commit / "fit.nc"), "--out", str(tmp_path)]) == 3
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "777 t" in page
    assert "bayes-predation 0.1.0" in page
    assert f"by bayes-predation {bp.__version__}" in page


def public_names():
    """Every function, class, member, argument, command, flag and key that users can rely on."""
    from sections import keys_of

    from bayes_predation.advice import Projection, ReferencePoints
    from bayes_predation.assessment import Review
    from bayes_predation.checks.check import Check
    from bayes_predation.closed_loop.evaluation import Evaluation
    from bayes_predation.closed_loop.rules import Known
    from bayes_predation.consumption import at_age
    from bayes_predation.msvpa.results import MsvpaResult

    def arguments(name, member):
        taken = inspect.signature(member).parameters if inspect.isfunction(member) else ()
        return {name, *(f"{name}({argument})" for argument in taken if argument != "self")}

    names = set()
    exported = {name: getattr(bp, name) for name in bp.__all__}
    exported |= {
        f"at_age.{name}": getattr(at_age, name) for name in ("by_abundance", "by_lengths", "split_mortality")
    }
    for name, value in exported.items():
        names |= arguments(name, value)
    for kind in (bp.Assessment, bp.Fit):
        for name, member in inspect.getmembers(kind):
            names |= set() if name.startswith("_") else arguments(f"{kind.__name__}.{name}", member)
    returned = {
        ReferencePoints: "table status draws assumptions surplus through_time dynamic_unfished compare",
        Projection: "table assumptions draws numbers largest_catch time_to_rebuild",
        MsvpaResult: "summary reference_points diets sensitivity plot stocks single_species predators notes "
        "sensitivity_by_predator consumption consumption_shares report",
        Review: "fit constant_m steps advice folder failed",
        Evaluation: "table tuning assumptions draws plot",
        Known: "year ssb past_ssb lrp usr f_limit consumption last_f last_catch last_quota",
        Check: "verdict finding threshold summary table data converged plot",
    }
    for kind, members in returned.items():
        for name in members.split():
            assert hasattr(kind, name) or name in kind.__annotations__
            names |= arguments(f"{kind.__name__}.{name}", getattr(kind, name, None))
    for command in app:
        if not command.startswith("-"):
            flags = (
                flag for argument in app[command].assemble_argument_collection() for flag in argument.names
            )
            names |= {
                f"bayes-predation {command}",
                *(
                    f"bayes-predation {command} {flag}"
                    for flag in flags
                    if flag[0] == "-" and not flag.startswith("--no-")
                ),
            }
    return names | {f"{model}: {key}" for model in MODELS for key in keys_of(section_of(model))}


def test_no_released_name_has_gone_and_no_new_one_is_unlisted():
    names = public_names()
    for commit in COMMITS:
        assert not set((RELEASED / commit / "names.txt").read_text().splitlines()) - names
    assert names == set((RELEASED / "names.txt").read_text().splitlines())
