"""Which code is running. The build reads this file too, so it imports only the standard library."""

import hashlib
import subprocess
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

RELEASE = "0.3.0"
"""The first heading of the changelog."""
PACKAGE = Path(__file__).resolve().parents[1]
SOURCES = (".py", ".html", ".css", ".js")


@cache
def version() -> str:
    """The release with its commit's date and hash, as ``0.3.0+20261225.g8d3fb17``.

    A checkout asks git each time, since it may have moved since it was installed. A wheel holds what git said when
    it was built. Any other copy of the source is named for its content.
    """
    if (commit := _commit()) is not None:
        return f"{RELEASE}+{commit}"
    for installed in distributions(name="bayes-predation", path=[str(PACKAGE.parent)]):
        return installed.version
    return f"{RELEASE}+s{source_digest()}"


@cache
def source_digest() -> str:
    """Changes with any edit to the package, committed or not, and is the same on every system."""
    digest = hashlib.sha256()
    paths: dict[str, Path] = {}
    for folder, folders, files in PACKAGE.walk():
        folders[:] = [name for name in folders if not name.startswith(".") and name != "__pycache__"]
        above = folder.parts[len(PACKAGE.parts) :]
        sources = [name for name in files if name.endswith(SOURCES) and not name.startswith(".")]
        paths |= {"/".join([*above, name]): folder / name for name in sources}
    for name, path in sorted(paths.items()):
        digest.update(name.encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def _commit() -> str | None:
    if not all((PACKAGE.parent / name).exists() for name in (".git", "pyproject.toml")):
        return None
    try:
        date, commit = _git("log", "-1", "--no-show-signature", "--format=%cs %H").split()
        edits = _git("status", "--porcelain", "--", PACKAGE.name)
    except (OSError, ValueError, subprocess.SubprocessError):
        return None
    name = f"{date.replace('-', '')}.g{commit[:7]}"
    return f"{name}.edited" if edits else name


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(PACKAGE.parent), *arguments]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=20)
    return done.stdout.decode(errors="replace")
