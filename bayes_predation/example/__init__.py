"""The bundled stocks, which are simulated."""

import tomllib
from pathlib import Path

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.files import write_text
from bayes_predation.common.names import spelt

FOLDER = Path(__file__).parent
FILES = {"age_structured": "assessment.toml", "production": "production.toml", "msvpa": "msvpa.toml"}


def example_file(model: str) -> Path:
    if (model := spelt(model, FILES)) not in FILES:
        raise InputError(f'model: there is no example of "{model}". {suggest(model, FILES)}')
    return FOLDER / FILES[model]


def copy_example(model: str, folder: Path) -> None:
    """Write an example as ``folder/assessment.toml``, with the tables that it names. Nothing is overwritten."""
    text = example_file(model).read_text(encoding="utf-8")
    named = repr(tomllib.loads(text))
    tables = {path.relative_to(FOLDER).as_posix(): path for path in FOLDER.rglob("*.csv")}
    files = {name: path.read_text(encoding="utf-8") for name, path in tables.items() if f"'{name}'" in named}
    files["assessment.toml"] = text
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[-1]}: it exists already. Choose another folder, or remove it.")
    for name, content in files.items():
        write_text(folder / name, content)
