"""Fits that many tests share."""

import pytest
import small_stock

import bayes_predation as bp
from bayes_predation.cli import run


@pytest.fixture(scope="session")
def small_fit():
    return small_stock.assessment().fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def small_fit_file(small_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "fit.nc"
    small_fit.save(path)
    return path


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    assert run(["demo", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="session")
def demo_fit(demo_folder):
    return bp.load_fit(demo_folder / "fit.nc")
