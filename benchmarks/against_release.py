"""The working tree and the last release, turn about: python against_release.py DATA [suite|predators|peels|review].

Run it with nothing else running. Both versions fit the same files, which are the release's, since it cannot read
today's Canadian mackerel. Its three reviews take most of the time.
"""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from timing import ROOT, Run, command, machine, say

RELEASE = "4878edf"
SEEDS = (1, 2, 3)
MACKEREL = Path("models", "canadian_mackerel", "predation.toml")


class Pair:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch, self.trees = data, scratch, {"old": scratch / "release", "new": ROOT}
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.trees["old"], filter="data")
        for version, tree in self.trees.items():  # so that no timing includes compiling
            compileall.compile_dir(tree / "bayes_predation", quiet=1)
            self.run(version, "demo", *self.out("demo", version, 1))

    def run(self, version: str, *arguments: object) -> Run:
        return command(*arguments, tree=self.trees[version], limit=7200)

    def folder(self, name: str, version: str, seed: int) -> Path:
        return self.scratch / version / name / str(seed)

    def out(self, name: str, version: str, seed: int) -> list[object]:
        return ["--seed", seed, "--out", self.folder(name, version, seed)]

    def compare(self, label: str, line: Callable[[str, int], Sequence[object]]) -> None:
        """Print both versions' median times over the seeds, and their ratios."""
        runs: dict[str, list[Run]] = {version: [] for version in self.trees}
        for seed in SEEDS:
            for version, own in runs.items():
                own.append(self.run(version, *line(version, seed)))
        old, new = (
            np.median([(run.seconds, run.processor_seconds) for run in own], axis=0) for own in runs.values()
        )
        wall, processor = old / new
        say(label, f"{wall:.2f} times faster, with {processor:.2f} times less CPU time")
        for version, own in runs.items():
            say(f"  {version}", _described(own))

    def fits(self, name: str, *source: object) -> None:
        self.compare(f"fit {name}", lambda version, seed: ["fit", *source, *self.out(name, version, seed)])
        paths = [self.folder(name, version, SEEDS[0]) / "fit.nc" for version in self.trees]
        say("  fit.nc", f"{paths[1].stat().st_size / 1e6:.0f} MB. {_agreement(paths)}")

    def suite(self) -> None:
        for source in sorted(path for path in (self.data / "sam-suite").iterdir() if path.is_dir()):
            self.run("old", "init", self.scratch / source.name, "--from", source)
            self.fits(source.name, self.scratch / source.name / "assessment.toml")

    @property
    def mackerel(self) -> list[object]:
        return [self.trees["old"] / MACKEREL, "--data", self.data / "canadian-mackerel"]

    def predators(self) -> None:
        self.fits("mackerel", *self.mackerel)

    def peels(self) -> None:
        def line(version: str, seed: int) -> list[object]:
            fit = self.folder("mackerel", version, seed) / "fit.nc"
            if not fit.exists():
                self.run(version, "fit", *self.mackerel, *self.out("mackerel", version, seed))
            return ["retro", fit, "--seed", seed, "--workers", 2]

        self.compare("retro of mackerel, with five peels", line)

    def review(self) -> None:
        def line(version: str, seed: int) -> list[object]:
            return ["review", *self.mackerel, "--workers", 2, *self.out("review", version, seed)]

        self.compare("review of mackerel", line)


def _described(runs: Sequence[Run]) -> str:
    seconds = [run.seconds for run in runs]
    parts = [
        f"{np.median(seconds):.1f} s ({min(seconds):.1f}-{max(seconds):.1f})",
        f"{np.median([run.processor_seconds for run in runs]):.0f} CPU s",
        f"{max(run.megabytes for run in runs):.0f} MB",
        f"{max(run.largest_megabytes for run in runs):.0f} MB in one process",
    ]
    for status, word in {3: "NOT CONVERGED", 1: "CRASHED", -9: "STOPPED"}.items():
        if count := sum(run.status == status for run in runs):
            parts.append(f"{count} {word}")
    return ", ".join(parts)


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
        parts = {"suite": pair.suite, "predators": pair.predators, "peels": pair.peels, "review": pair.review}
        for part in sys.argv[2:] or parts:
            parts[part]()
