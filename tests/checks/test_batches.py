"""Many fits at once: failures, resuming, and workers that are killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from bayes_predation.checks import batch
from bayes_predation.cli import run

pytestmark = pytest.mark.slow
PEELS = 4


def retro(fit_file, out, *more):
    return ["retro", str(fit_file), "--peels", str(PEELS), "--out", str(out), *more]


def kept(out):
    return {path.name: path.stat().st_mtime_ns for path in (out / "refits").glob("[!.]*.nc")}


def wait_for_a_refit(out):
    for _ in range(6000):
        if kept(out):
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.fixture(scope="module")
def table(small_fit_file, tmp_path_factory):
    """From an undisturbed run in one process."""
    out = tmp_path_factory.mktemp("retro")
    assert run(retro(small_fit_file, out)) == 0
    text = (out / "retro.csv").read_text()
    assert text.startswith("quantity,mohns_rho,peels_used\n")
    return text


def test_a_failed_or_crawling_peel_is_flagged_and_the_others_are_kept(small_fit, tmp_path, monkeypatch):
    execute = batch.execute

    def unlucky(job):
        if job.name == "to 2019":
            raise MemoryError("out of memory")
        return execute(job).assign_attrs(converged=int(job.name != "to 2018"))

    monkeypatch.setattr(batch, "execute", unlucky)
    with ThreadPoolExecutor(2) as threads:
        check = small_fit.retro(3, executor=threads, folder=tmp_path / "refits", progress=False)
    assert (check.table["peels_used"] == 1).all()
    assert "to 2019 (failed: MemoryError: out of memory); to 2018 (not converged)" in check.finding
    assert check.verdict != "pass"
    assert not check.converged
    assert len(kept(tmp_path)) == 2


def test_killing_the_command_loses_no_finished_fit(small_fit_file, table, tmp_path):
    command = subprocess.Popen([sys.executable, "-m", "bayes_predation", *retro(small_fit_file, tmp_path)])
    wait_for_a_refit(tmp_path)
    command.kill()
    command.wait()
    before = kept(tmp_path)
    assert 0 < len(before) < PEELS
    assert run(retro(small_fit_file, tmp_path, "--workers", "2")) == 0
    assert before.items() < kept(tmp_path).items()
    assert (tmp_path / "retro.csv").read_text() == table


def test_a_dask_cluster_survives_the_death_of_a_worker(small_fit_file, table, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        killer = threading.Thread(
            target=lambda: (wait_for_a_refit(tmp_path), os.kill(min(workers), signal.SIGKILL))
        )
        killer.start()
        assert run(retro(small_fit_file, tmp_path, "--scheduler", cluster.scheduler_address)) == 0
        killer.join()
    assert len(workers - {os.getpid()}) == 2
    assert (tmp_path / "retro.csv").read_text() == table


def test_a_damaged_or_stale_refit_is_made_again(small_fit, tmp_path):
    first = small_fit.retro(1, folder=tmp_path / "refits", progress=False)
    next((tmp_path / "refits").iterdir()).write_bytes(b"damaged")
    pd.testing.assert_frame_equal(
        small_fit.retro(1, folder=tmp_path / "refits", progress=False).table, first.table
    )
    assert not small_fit.retro(1, seed=2, folder=tmp_path / "refits", progress=False).table.equals(
        first.table
    )
