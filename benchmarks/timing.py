"""Whole commands, timed from outside."""

import os
import platform
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
LOOK_EVERY = 0.1
"""Seconds between looks at a command's processes."""
RSS_PER_MEGABYTE = 2**20 if sys.platform == "darwin" else 1024


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The most that all its processes held at once."""
    status: int
    """1 if another tree crashed, 3 if it did not converge, and below 0 if it was stopped."""
    processor_seconds: float
    largest_megabytes: float
    """The most that any one of them held."""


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
    processor_seconds, megabytes, largest = _used_by(process)
    timer.cancel()
    if process.returncode == 2 or (process.returncode == 1 and tree == ROOT):
        raise SystemExit(f"{arguments} ended with {process.returncode} in {tree}")
    return Run(time.perf_counter() - began, megabytes, process.returncode, processor_seconds, largest)


def _used_by(process: subprocess.Popen) -> tuple[float, float, float]:
    """Wait for it to end, and give its processor seconds, and the peak megabytes of all its processes and of one."""
    seconds: dict[int, float] = {}
    together = 0.0
    largest = 0.0
    launcher = psutil.Process(process.pid)
    while True:
        held = []
        with suppress(psutil.Error):
            for one in (launcher, *launcher.children(recursive=True)):
                seconds[one.pid] = sum(one.cpu_times()[:2])
                held.append(one.memory_info().rss / 2**20)
        together = max(together, sum(held))
        largest = max([largest, *held])
        with suppress(subprocess.TimeoutExpired):
            process.wait(LOOK_EVERY)
            return sum(seconds.values()), together, largest


def peak_megabytes() -> float:
    """Of this process alone."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    if sys.platform == "linux":  # getrusage would count the parent's too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_PER_MEGABYTE


def forget_peak() -> None:
    """Only Linux can. Elsewhere a later peak includes the earlier work."""
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")
