"""The working tree and the first release, turn about: python against_release.py DATA [suite] [predators] [refits].

Run it with nothing else running. Both versions fit the same file of each SAM stock, as the first release imports it.
Each fits its own Canadian file.
"""

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from timing import ROOT, Run, command, machine, say

RELEASE, SEEDS = "c085a09", (1, 2, 3)
PATIENCE = 75
"""Seconds after which a fit of a SAM stock is stopped, and its other seeds are not run."""
REFITTED = "gulf-of-maine-cod"


class Pair:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch, self.trees = data, scratch, {"old": scratch / "release", "new": ROOT}
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.trees["old"], filter="data")
        for version, tree in self.trees.items():  # so that no timing includes compiling
            compileall.compile_dir(tree / "bayes_predation", quiet=1)
            self.run(version, "fit", self.imported(REFITTED), *self.out(REFITTED, version, 1))

    def run(self, version: str, *arguments: object, limit: float = 3600) -> Run:
        return command(*arguments, tree=self.trees[version], limit=limit)

    def out(self, name: str, version: str, seed: int) -> list[object]:
        return ["--seed", seed, "--out", self.scratch / version / name]

    def imported(self, stock: str) -> Path:
        if not (folder := self.scratch / stock).exists():
            self.run("old", "init", folder, "--from", self.data / "sam-suite" / stock)
        return folder / "assessment.toml"

    def compare(self, label: str, line: Callable[[str, int], Sequence[object]], limit: float = 3600) -> float:
        """Print both versions' median times over the seeds, and give their ratio."""
        runs: dict[str, list[Run]] = {version: [] for version in self.trees}
        for seed in SEEDS:
            for version, own in runs.items():
                if not own or own[-1].status >= 0:
                    own.append(self.run(version, *line(version, seed), limit=limit))
        old, new = (np.median([run.seconds for run in own]) for own in runs.values())
        say(label, f"{old / new:.1f} times faster: {_described(runs['old'])}; now {_described(runs['new'])}")
        return old / new

    def files(self, name: str) -> list[Path]:
        """Print the sizes of both versions' fits, and give their paths, or none if either is missing."""
        paths = [self.scratch / version / name / "fit.nc" for version in self.trees]
        if not all(map(Path.exists, paths)):
            return []
        old, new = (path.stat().st_size / 1e6 for path in paths)
        say("  fit.nc", f"{new / old:.2f} of the size: {old:.0f} MB; now {new:.0f} MB")
        return paths

    def suite(self) -> None:
        ratios = []
        for stock in sorted(path.name for path in (self.data / "sam-suite").iterdir() if path.is_dir()):

            def line(version: str, seed: int, stock: str = stock) -> list[object]:
                return ["fit", self.imported(stock), *self.out(stock, version, seed)]

            ratios.append(self.compare(f"fit {stock}", line, PATIENCE))
            if paths := self.files(stock):
                say("  posterior", _agreement(paths))
        say("fit: median over the SAM stocks", f"{np.median(ratios):.1f} times faster")

    def predators(self) -> None:
        def line(version: str, seed: int) -> list[object]:
            spec = self.trees[version] / "models" / "canadian_mackerel" / "predation.toml"
            return [
                "fit",
                spec,
                "--data",
                self.data / "canadian-mackerel",
                *self.out("canada", version, seed),
            ]

        self.compare("fit Canadian mackerel with predators", line)
        self.files("canada")

    def refits(self, checks: Sequence[str] = ("retro", "hindcast", "leave-out", "sensitivity")) -> None:
        for check in checks:

            def line(version: str, seed: int, check: str = check) -> list[object]:
                folder = self.scratch / version / REFITTED
                shutil.rmtree(folder / "refits", ignore_errors=True)
                return [check, folder / "fit.nc", "--seed", seed]

            self.compare(f"{check} of {REFITTED}", line)


def _described(runs: Sequence[Run]) -> str:
    seconds = [run.seconds for run in runs]
    if runs[-1].status < 0:
        return f"stopped after {seconds[-1]:.0f} s"
    failed, crashed = (sum(run.status == status for run in runs) for status in (3, 1))
    memory = max(run.megabytes for run in runs)
    text = f"{np.median(seconds):.1f} s ({min(seconds):.0f}-{max(seconds):.0f}), {memory:.0f} MB"
    return (
        text + (f", {failed} NOT CONVERGED" if failed else "") + (f", {crashed} CRASHED" if crashed else "")
    )


def _agreement(paths: Sequence[Path]) -> str:
    """The largest gap between the two versions' means of log SSB and log F, in Monte Carlo errors."""
    import arviz as az

    tables = [
        az.summary(
            xr.DataTree.from_dict(
                {"posterior": np.log(xr.open_dataset(path, group="posterior")[["ssb", "fbar"]])}
            ),
            round_to="none",
        )
        for path in paths
    ]
    gaps = (tables[0]["mean"] - tables[1]["mean"]).abs() / np.hypot(*(table["mcse_mean"] for table in tables))
    return f"{len(gaps)} means differ by at most {gaps.max():.1f} Monte Carlo errors"


if __name__ == "__main__":
    print(f"{machine()} Against {RELEASE}, as medians of seeds {SEEDS}.")
    with tempfile.TemporaryDirectory() as folder:
        pair = Pair(Path(sys.argv[1]).resolve(), Path(folder))
        for part in sys.argv[2:] or ["suite", "predators", "refits"]:
            {"suite": pair.suite, "predators": pair.predators, "refits": pair.refits}[part]()
