"""A report as one HTML file that needs nothing else, and beside it a folder of its tables and figures."""

import base64
import hashlib
from pathlib import Path

import jinja2
from markupsafe import Markup

from bayes_predation.common.files import replacing, write_csv, write_text
from bayes_predation.report.blocks import Document, Picture, Table

TEMPLATES = Path(__file__).parent / "templates"


def write_page(path: Path, document: Document) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "base64": _base64}
    script, folder = (TEMPLATES / "slider.js").read_text("utf-8"), path.with_name(f"{path.stem}_files")
    page = environment.get_template("page.html").render(
        document=document,
        folder=folder.name,
        script=Markup(script),
        script_digest=_base64(hashlib.sha256(script.encode()).digest()),
    )
    write_text(path, page)
    _write_files(folder, document)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _write_files(folder: Path, document: Document) -> None:
    written = []
    for block in document.blocks:
        if isinstance(block, Table):
            written.append(f"{block.name}.csv")
            table = block.content if block.file is None else block.file
            lacking = {name: mark for name, mark in document.marks.items() if name not in table}
            write_csv(folder / written[-1], table.assign(**lacking))
        elif isinstance(block, Picture):
            written.append(f"{block.name}.png")
            with replacing(folder / written[-1]) as scratch:
                scratch.write_bytes(block.png)
    # What an earlier report wrote here, and this one did not, belongs to another fit.
    index = folder / "contents.txt"
    earlier = index.read_text(encoding="utf-8").split() if index.is_file() else []
    for stale in set(earlier) - set(written):
        (folder / Path(stale).name).unlink(missing_ok=True)
    write_text(index, "\n".join(written) + "\n")
