"""Whole commands, timed from outside."""

import os
import platform
import re
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    status: int
    """1 if another tree crashed, 3 if it did not converge, and below 0 if it was stopped."""


def say(label: str, text: str) -> None:
    print(f"{label:<58}{text}", flush=True)


def machine() -> str:
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    processor = next(iter(re.findall(r"model name\s*: (.*)", described)), platform.processor())
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}."


def command(*arguments: object, tree: Path = ROOT, limit: float = 3600, **variables: str) -> Run:
    """Run the package in ``tree``, for at most ``limit`` seconds."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "bayes_predation", *map(str, arguments)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)} | variables,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    timer = threading.Timer(limit, process.kill)
    timer.start()
    _, status, usage = os.wait4(process.pid, 0)
    timer.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode == 2 or (process.returncode == 1 and tree == ROOT):
        raise SystemExit(f"{arguments} ended with {process.returncode} in {tree}")
    return Run(time.perf_counter() - began, usage.ru_maxrss / 1024, process.returncode)
