"""A report as one HTML file that needs nothing else, and beside it a folder of its tables and figures."""

import base64
import hashlib
from pathlib import Path

import jinja2
from markupsafe import Markup

from bayes_predation.common.errors import InputError, Problems
from bayes_predation.common.files import write_bytes, write_csv, write_text
from bayes_predation.report.blocks import Contents, Picture, Table

TEMPLATES = Path(__file__).parent / "templates"


def write_page(path: Path, document: Contents) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "base64": _base64}
    script = (TEMPLATES / "slider.js").read_text("utf-8")
    folder = path.with_name(f"{path.stem}_files")
    page = environment.get_template("page.html").render(
        document=document,
        folder=folder.name,
        script=Markup(script),
        script_digest=_base64(hashlib.sha256(script.encode()).digest()),
    )
    problems = Problems()
    problems.attempt(write_text, path, page)
    problems.attempt(_write_files, folder, document)
    problems.report()


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _write_files(folder: Path, document: Contents) -> None:
    """Every one is attempted, since any may be open in another program."""
    problems = Problems()
    written = []
    for block in document.blocks:
        if isinstance(block, Table):
            written.append(f"{block.name}.csv")
            table = block.content if block.file is None else block.file
            lacking = {name: mark for name, mark in document.marks.items() if name not in table}
            problems.attempt(write_csv, folder / written[-1], table.assign(**lacking))
        elif isinstance(block, Picture):
            written.append(f"{block.name}.png")
            problems.attempt(write_bytes, folder / written[-1], block.png)
    # What an earlier report wrote here, and this one did not, belongs to another fit.
    index = folder / "contents.txt"
    earlier = index.read_text("utf-8", errors="replace").split() if index.is_file() else []
    for stale in sorted(set(earlier) - set(written)):
        problems.attempt(_remove, folder / Path(stale).name)
        if (folder / Path(stale).name).exists():
            written.append(stale)
    problems.attempt(write_text, index, "\n".join(written) + "\n")
    problems.report()


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: it is of an earlier report, and cannot be removed ({error.strerror}). Close any program "
            "that has it open, and remove it."
        ) from None
