"""Many fits at once: failures, resuming, workers that die, and Ctrl-C.

Most refits here are stand-ins that take no time, since what is tested is how they are run and kept.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from stand_in_refits import jobs, kept

from bayes_predation import InputError
from bayes_predation.checks.refits import batch, cluster
from bayes_predation.checks.refits.batch import Batch
from bayes_predation.cli import run
from bayes_predation.cli.refits import refit_options
from bayes_predation.inference import provenance


def local_cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options)


def statuses(outcomes):
    return [outcome.status.partition(":")[0] for outcome in outcomes]


def test_a_failed_or_crawling_peel_is_flagged_and_the_others_are_kept(small_fit, tmp_path, monkeypatch):
    from bayes_predation.checks.refits.digest import series_digest

    def unlucky(job, _):
        if job.name == "to 2019":
            raise MemoryError("out of memory")
        return series_digest(small_fit._result).assign_attrs(converged=int(job.name != "to 2018"))

    monkeypatch.setattr(batch, "execute", unlucky)
    with ThreadPoolExecutor(2) as threads:
        check = small_fit.retro(3, executor=threads, folder=tmp_path, progress=False)
    assert (check.table["peels_used"] == 1).all()
    assert "to 2019 (failed: MemoryError: out of memory); to 2018 (not converged)" in check.finding
    assert check.verdict != "pass"
    assert not check.converged
    assert len(kept(tmp_path)) == 2


def test_only_a_damaged_or_stale_refit_is_made_again(tmp_path):
    Batch(folder=tmp_path).run(jobs("end", "end"))
    first, second = sorted(kept(tmp_path))
    (tmp_path / first).write_bytes(b"damaged")
    before = kept(tmp_path)
    assert statuses(Batch(folder=tmp_path).run(jobs("end", "end"))) == ["converged"] * 2
    assert (kept(tmp_path)[first] > before[first], kept(tmp_path)[second] == before[second]) == (True, True)
    Batch(folder=tmp_path).run(jobs("end", seed=2))
    assert len(kept(tmp_path)) == 3


def test_a_refit_that_cannot_be_saved_is_still_used(tmp_path):
    (tmp_path / "refits").write_text("a file, where a folder is wanted")
    with pytest.warns(UserWarning, match="a rerun must repeat it"):
        assert statuses(Batch(folder=tmp_path / "refits").run(jobs("end", "end"))) == ["converged"] * 2


def test_a_worker_that_dies_costs_only_its_own_refit(tmp_path):
    with refit_options(tmp_path, 1, 2, None) as options:
        on_workers = Batch(options["executor"])
        outcomes = on_workers.run(jobs("die", "end", "raise", "end"))
        assert statuses(outcomes) == ["failed", "converged", "failed", "converged"]
        assert "ended with code 9" in outcomes[0].error
        assert outcomes[2].error == "MemoryError: planted"
        assert statuses(on_workers.run(jobs("end"))) == ["converged"]


def test_any_number_of_workers_may_be_asked_for_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with refit_options(tmp_path, 1, 200, None) as options:
        monkeypatch.undo()
        assert options["executor"].submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_users_pool_that_breaks_costs_only_the_refit_that_broke_it():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert statuses(Batch(pool).run(jobs("die", "end"))) == ["failed", "converged"]
        assert statuses(Batch(pool).run(jobs("end"))) == ["converged"]


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_stopping_ends_the_workers_and_keeps_what_has_finished(tmp_path, stop):
    """The other refits never end, so the command would never exit if it waited for them."""
    script = Path(sys.modules[jobs.__module__].__file__)
    command = subprocess.Popen(
        [sys.executable, script, tmp_path], start_new_session=True, stderr=subprocess.PIPE
    )
    try:
        while not kept(tmp_path / "refits"):
            assert command.poll() is None
            time.sleep(0.05)
        send = os.killpg if stop == "SIGINT" else os.kill  # only Ctrl-C reaches the workers too
        send(command.pid, getattr(signal, stop))
        command.communicate(timeout=120)  # it ends when the workers too have let go of the pipe
    finally:
        if command.poll() is None:
            os.killpg(command.pid, signal.SIGKILL)
    before = kept(tmp_path / "refits")
    assert statuses(Batch(folder=tmp_path / "refits").run(jobs("end"))) == ["converged"]
    assert kept(tmp_path / "refits") == before


def test_ctrl_c_keeps_refits_that_had_finished_unseen(tmp_path, monkeypatch):
    def interrupted(futures):
        for future in futures:
            future.result()
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "as_finished", interrupted)
    with ThreadPoolExecutor(1) as threads, pytest.raises(KeyboardInterrupt):
        Batch(threads, tmp_path).run(jobs("end", "end"))
    assert len(kept(tmp_path)) == 2


@pytest.mark.slow
def test_real_refits_are_the_same_here_and_on_workers(small_fit_file, tmp_path):
    def table(folder, *more):
        assert (
            run(["retro", str(small_fit_file), "--peels", "1", "--out", str(tmp_path / folder), *more]) == 0
        )
        return (tmp_path / folder / "retro.csv").read_text()

    here = table("here")
    assert here.startswith("quantity,mohns_rho,peels_used\n")
    assert table("there", "--workers", "2") == here


@pytest.mark.slow
def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    with (
        local_cluster(n_workers=1) as local,
        refit_options(tmp_path, 1, None, local.scheduler_address) as refits,
    ):
        outcomes = Batch(refits["executor"]).run(jobs("end", f"die unless {tmp_path / 'died'}", "end"))
    assert (tmp_path / "died").exists()
    assert statuses(outcomes) == ["converged"] * 3


@pytest.mark.slow
def test_a_cluster_with_no_workers_says_so_and_one_that_goes_away_keeps_what_it_did(tmp_path, capsys):
    def start_a_worker_and_then_close():
        while "has no workers" not in capsys.readouterr().err:
            time.sleep(0.05)
        local.scale(1)
        while not kept(tmp_path / "refits"):
            time.sleep(0.05)
        local.close()

    with (
        local_cluster(n_workers=0) as local,
        refit_options(tmp_path, 1, None, local.scheduler_address) as refits,
    ):
        closing = threading.Thread(target=start_a_worker_and_then_close, daemon=True)
        closing.start()
        with pytest.raises(InputError, match=r"gone away.* 1 of 2 refits were done\. They are kept"):
            Batch(refits["executor"], refits["folder"]).run(jobs("end", "hang"))
        closing.join()
    assert len(kept(tmp_path / "refits")) == 1


@pytest.mark.slow
def test_a_cluster_with_other_code_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "SOURCE", "another")
    with (
        local_cluster(n_workers=1) as local,
        refit_options(tmp_path, 1, None, local.scheduler_address) as refits,
        pytest.raises(InputError, match=r"The worker at .* does not have the same version"),
    ):
        Batch(refits["executor"]).run(jobs("end"))


def test_a_number_is_refused_as_an_executor(small_fit):
    with pytest.raises(InputError, match=r"executor: 2 is not an executor.*ProcessPoolExecutor"):
        small_fit.retro(1, executor=2)


def test_a_worker_that_joins_with_other_code_is_refused():
    with pytest.raises(InputError, match="does not have the same version"):
        batch.execute(jobs("end")[0], "another")


def test_a_refit_is_kept_only_for_the_code_that_made_it(tmp_path, monkeypatch):
    def count_with(**versions):
        monkeypatch.setattr(provenance, "versions", lambda: own | versions)
        Batch(folder=tmp_path).run(jobs("end"))
        return len(kept(tmp_path))

    own = provenance.versions()
    same_source = {"bayes-predation": "0.3.0+another.commit"}
    assert [count_with(), count_with(**same_source), count_with(source="edited"), count_with(pymc="7")] == [
        1,
        1,
        2,
        3,
    ]


UNGUARDED = """
import multiprocessing, pathlib, sys
from concurrent.futures import ProcessPoolExecutor
from stand_in_refits import Batch, jobs

with pathlib.Path(sys.argv[1]).open("a") as runs:
    runs.write("x")
with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    Batch(pool).run(jobs(*["end"] * 6))
"""


@pytest.mark.slow
def test_a_script_without_its_guard_is_told_so_and_is_not_run_for_each_refit(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    paths = os.pathsep.join(sys.path)
    command = [sys.executable, tmp_path / "script.py", tmp_path / "runs"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": paths})
    assert done.stderr.strip().endswith('put its work under `if __name__ == "__main__":`.')
    assert "memory" not in done.stderr
    assert len((tmp_path / "runs").read_text()) <= 3
