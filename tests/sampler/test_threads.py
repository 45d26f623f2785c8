"""The sampler's threads: Ctrl-C on Windows, and fits that overlap."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pymc as pm
from threadpoolctl import threadpool_info

from bayes_predation.common.guide import Guide
from bayes_predation.sampler import chains, nuts, posterior
from bayes_predation.sampler.settings import Settings


def fit():
    with pm.Model() as model:
        pm.Normal("x", shape=2)
    posterior.sample(model, Guide(), Settings(1, draws=20, max_draws=20, tune=20, cores=1))


def test_no_wait_for_a_chain_is_endless(monkeypatch):
    """On Windows, Ctrl-C cannot interrupt a wait on a lock."""
    wait, run_chain, timeouts, running = threading.Condition.wait, chains.run_chain, [], []

    def watched(self, timeout=None):
        # Starting a thread waits too, but only for a moment.
        began = time.monotonic()
        result = wait(self, timeout)
        if threading.current_thread() is caller and any(began < moment for moment in running):
            timeouts.append(timeout)
        return result

    def slow(*arguments):
        time.sleep(0.1)
        running.append(time.monotonic())
        return run_chain(*arguments)

    caller = threading.current_thread()
    monkeypatch.setattr(threading.Condition, "wait", watched)
    monkeypatch.setattr(chains, "run_chain", slow)
    fit()
    assert timeouts and None not in timeouts


def test_overlapping_fits_hold_blas_to_one_thread_and_then_restore_it(monkeypatch):
    def blas():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    run, started, seen = nuts.Nuts.run, [threading.Event(), threading.Event()], []

    def overlapping(self, mode):
        if not started[0].is_set():
            started[0].set()
            started[1].wait(120)
        else:
            started[1].set()
            first.result()
            seen.append(blas())
        return run(self, mode)

    monkeypatch.setattr(nuts.Nuts, "run", overlapping)
    with ThreadPoolExecutor(1) as pool:
        before, first = blas(), pool.submit(fit)
        started[0].wait(120)
        fit()
        assert (seen, blas()) == ([{1}], before)
