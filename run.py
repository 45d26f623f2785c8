"""The project's tasks, alike on Windows, macOS and Linux: python run.py TASK [TASK ...]

Each first installs what it needs in .venv. BAYES_PREDATION_DATA names the folder of real stocks.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
DATA = Path(os.environ.get("BAYES_PREDATION_DATA") or ROOT.parent / "shared" / "data").resolve()
PYTEST = ("-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal")
LEAST_PYTHON = (3, 12)


def call(*command: object, **variables: str) -> None:
    environment = {**os.environ, "BAYES_PREDATION_DATA": str(DATA), **variables}
    subprocess.run([str(part) for part in command], cwd=ROOT, env=environment, check=True)


def recent_python() -> str:
    if sys.version_info >= LEAST_PYTHON:
        return sys.executable
    for minor in range(LEAST_PYTHON[1], LEAST_PYTHON[1] + 5):
        if found := shutil.which(f"python3.{minor}"):
            return found
    raise SystemExit("Python 3.12 or later is needed. Install it, and run this with it.")


def install() -> None:
    """Make .venv, with the package and its tools at the versions that the tests have passed on."""
    ready = VENV / ".ready"
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if ready.exists() and ready.stat().st_mtime >= changed:
        return
    print("Installing into .venv, which takes a few minutes.", flush=True)
    if not PYTHON.exists():
        call(recent_python(), "-m", "venv", VENV)
    if subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode:
        call(PYTHON, "-m", "ensurepip")
    call(PYTHON, "-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", ".[dev]")
    ready.touch()


def demo() -> None:
    """Fit a simulated stock, and write results/demo/report.html."""
    call(PYTHON, "-m", "bayes_predation", "demo")


def test() -> None:
    """Run the quick tests."""
    call(PYTHON, *PYTEST, "-m", "not slow")


def test_slow() -> None:
    """Run the other tests: refits, real stocks, the manual and the notebooks."""
    call(PYTHON, *PYTEST, "-m", "slow")


def test_seeds() -> None:
    """Run every test five more times, since none may rest on a lucky seed."""
    for shift in range(100, 600, 100):
        call(PYTHON, *PYTEST, BAYES_PREDATION_SEED_SHIFT=str(shift))


def lint() -> None:
    """Check the style, the types and the layers."""
    call(PYTHON, "-m", "ruff", "check", ".")
    call(PYTHON, "-m", "ruff", "format", "--check", ".")
    call(PYTHON, "-m", "mypy")
    call(SCRIPTS / "lint-imports")


def validate() -> None:
    """Refit every case in models, and compare it with its published assessment."""
    failed = []
    for script in sorted(ROOT.glob("models/*/validate.py")):
        print(f"\n== {script.parent.name}", flush=True)
        try:
            call(PYTHON, script, DATA)
        except subprocess.CalledProcessError:
            failed.append(script.parent.name)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}")


def bench() -> None:
    """Measure time and memory."""
    inner = {"consumption": "canadian-mackerel", "msvpa": "baltic-sms-2022"}
    for name in (
        "against_release",
        "first_attempt",
        "quick_fit",
        "fitting",
        "consumption",
        "advice",
        "steadiness",
        "closed_loop",
        "msvpa",
    ):
        call(PYTHON, f"benchmarks/{name}.py", DATA / inner.get(name, ""))


def docs() -> None:
    """Build the manual into site."""
    call(PYTHON, "docs/make_site.py")


def notebooks() -> None:
    """Run the notebooks with full fits, and store their outputs. The last two need the real stocks."""
    chosen = sorted(ROOT.glob("notebooks/*.ipynb" if DATA.is_dir() else "notebooks/[1-6]-*.ipynb"))
    call(PYTHON, "-m", "pytest", "--nbmake", "--nbmake-timeout=900", "--overwrite", *chosen)


TASKS = {
    task.__name__.replace("_", "-"): task
    for task in (install, demo, test, test_slow, test_seeds, lint, validate, bench, docs, notebooks)
}


def main() -> int:
    listing = "\n".join(f"  {name:<12}{task.__doc__}" for name, task in TASKS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tasks", nargs="+", choices=TASKS, metavar="TASK")
    try:
        for name in dict.fromkeys(["install", *parser.parse_args().tasks]):
            TASKS[name]()
    except subprocess.CalledProcessError as error:  # the command has said why
        return error.returncode
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
