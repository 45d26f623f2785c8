"""Refits that sample nothing, and end as they are told to. As a script, it runs some on two workers."""

import os
import signal
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import xarray as xr

from bayes_predation.checks.refits.batch import Batch, Job
from bayes_predation.sampler.settings import Settings

KEYS = {
    "model": "consumption",
    "name": "x",
    "years": [2001, 2002],
    "predators": {"p": {"consumption": "1 t"}},
}


def stand_in(spec, settings, fate):
    fate, _, mark = fate.partition(" unless ")
    if fate == "die" and not (mark and Path(mark).exists()):
        if mark:
            Path(mark).touch()
        os._exit(9)
    if fate == "raise":
        raise MemoryError("planted")
    if fate == "hang":
        threading.Event().wait()
    return SimpleNamespace(diagnostics=SimpleNamespace(converged=True)), xr.Dataset({"seed": settings.seed})


def jobs(*fates, seed=1):
    return [
        Job(f"refit {n}", stand_in, KEYS, {}, Settings(seed), {"fate": fate}) for n, fate in enumerate(fates)
    ]


def kept(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("[!.]*.nc")}


if __name__ == "__main__":
    from bayes_predation.cli.refits import refit_options

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts by ignoring it
    with refit_options(Path(sys.argv[1]), 1, 2, None) as options:
        Batch(options["executor"], options["folder"]).run(jobs("end", "hang", "hang", "hang"))
