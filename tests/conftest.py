"""Fits that many tests share, and settings that spare them all some work."""

import gc

import pytensor
import pytest
import small_stock
import xarray as xr
from filelock import FileLock
from sampling import SHIFT, SharedFits, SharedReads

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.sampler.settings import chosen_seed


def pytest_configure():
    # PyTensor would record the stack at each variable that it makes, and pytest's stack is deep.
    pytensor.config.traceback__limit = 0
    gc.set_threshold(10_000)


def pytest_collection_finish():
    """The libraries' million objects are never garbage, so no collection need visit them."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def shared_reads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xr, "load_datatree", SharedReads(xr.load_datatree))
        yield


@pytest.fixture(scope="session", autouse=True)
def shifted_seeds():
    """A fit keeps its shifted seed, so its checks, refits and projections follow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_predation.assessment.chosen_seed", lambda seed: chosen_seed(seed) + SHIFT)
        yield


@pytest.fixture(scope="session")
def shared_fits(tmp_path_factory, worker_id):
    own = tmp_path_factory.getbasetemp()
    return SharedFits(own if worker_id == "master" else own.parent)


@pytest.fixture(scope="session")
def small_fit_and_file(tmp_path_factory):
    """It is saved at once, before any test has added a check to it."""
    fit = small_stock.assessment().fit(seed=1, progress=False)
    path = tmp_path_factory.mktemp("small") / "fit.nc"
    fit.save(path)
    return fit, path


@pytest.fixture(scope="session")
def small_fit(small_fit_and_file):
    return small_fit_and_file[0]


@pytest.fixture(scope="session")
def small_fit_file(small_fit_and_file):
    return small_fit_and_file[1]


@pytest.fixture(scope="session")
def demo_folder(shared_fits):
    out = shared_fits.folder / "demo"
    with FileLock(f"{out}.lock"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_predation.assessment.run", shared_fits)
        if not (out / "report.html").exists():
            assert run(["demo", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="session")
def demo_fit(demo_folder):
    return bp.load_fit(demo_folder / "fit.nc")
