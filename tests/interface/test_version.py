"""The version follows the commit, and every output names it."""

import re
import shutil
import subprocess
import sys
import zipfile

import h5netcdf
import pytest
from shared_data import ROOT

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.common.version import RELEASE

needs_git = pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")


def git(folder, *arguments):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.check_output(["git", "-C", folder, *author, *arguments], text=True).strip()


@pytest.fixture
def clone(tmp_path):
    """A repository with as much of the project as it takes to build it."""
    folder = tmp_path / "clone"
    needed = ["pyproject.toml", "README.md", ".gitignore", "bayes_predation/__init__.py"]
    needed += [
        "bayes_predation/common/version.py",
        "bayes_predation/common/errors.py",
        "bayes_predation/common/imports.py",
        "bayes_predation/common/names.py",
    ]
    for name in needed:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    shutil.copytree(
        ROOT / "models/canadian_mackerel", folder / "models/canadian_mackerel", copy_function=shutil.copy
    )
    git(folder, "init", "-q")
    git(folder, "add", ".")
    git(folder, "commit", "-qm", "First")
    return folder


def described(folder):
    script = "from bayes_predation.common.version import *; print(version(), source_digest())"
    return subprocess.check_output([sys.executable, "-BSc", script], cwd=folder, text=True).split()


def of_its_commit(folder):
    date, commit = git(folder, "log", "-1", "--format=%cs %H").split()
    return f"{RELEASE}+{date.replace('-', '')}.g{commit[:7]}"


@needs_git
def test_a_checkout_follows_its_commit_and_its_source(clone):
    first, source = described(clone)
    assert first == of_its_commit(clone)
    git(clone, "commit", "-q", "--allow-empty", "-m", "Only the manual")
    assert described(clone) == [of_its_commit(clone), source] != [first, source]

    (clone / "bayes_predation" / "new.py").write_text("x = 1")
    edited, other = described(clone)
    assert edited == f"{of_its_commit(clone)}.edited"
    assert other != source
    (clone / ".git").rename(clone / "gone")
    assert described(clone) == [f"{RELEASE}+s{other}", other]


@needs_git
def test_a_wheel_keeps_the_version_of_its_commit(clone, tmp_path):
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=clone, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert described(tmp_path / "site") == described(clone)


def test_the_command_the_fit_and_the_project_agree(small_fit_file, capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out.strip() == bp.__version__
    with h5netcdf.File(small_fit_file) as file:
        assert file.attrs["bayes_predation_version"] == bp.__version__
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1] == RELEASE
    assert f"version: {RELEASE}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_no_warning_speaks_of_a_compiler(tmp_path):
    script = "import os; os.environ['PATH'] = ''; import bayes_predation, pytensor; print(repr(pytensor.config.cxx))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("''", "")
