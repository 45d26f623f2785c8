"""From another tool's input files to an assessment file, with a list of all that was left behind."""

import tempfile
import tomllib
import warnings
from pathlib import Path

from bayes_predation.common.errors import InputError, located
from bayes_predation.common.files import write_text
from bayes_predation.importers.asap import draft_from_asap
from bayes_predation.importers.draft import Draft
from bayes_predation.importers.lowestoft import draft_from_lowestoft
from bayes_predation.importers.other_formats import what_it_is
from bayes_predation.readers import lowestoft
from bayes_predation.readers.asap import parse_asap
from bayes_predation.readers.text import InputWarning, read_text
from bayes_predation.spec.age_structured import AgeStructured
from bayes_predation.spec.base import Context, validate

ASSESSMENT = "assessment.toml"


def import_assessment(source: Path, folder: Path) -> list[str]:
    """Write ``folder/assessment.toml`` and its tables from a Lowestoft folder or an ASAP 3 file.

    Returns a sentence for each file or setting that was not carried over as it stood, and for each
    assumption. Nothing is written unless all of it can be, and nothing is overwritten.
    """
    source = Path(source)
    folder = Path(folder)
    _require_free(folder, [ASSESSMENT])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            draft = _draft(source)
        except InputError:
            if kind := what_it_is(source):
                raise InputError(f"{source.name}: this is {kind}") from None
            raise
    for warning in caught:
        if issubclass(warning.category, InputWarning):
            draft.note(str(warning.message))
    files = draft.files | {ASSESSMENT: draft.text()}
    _require_valid(files, source)
    _require_free(folder, list(files))
    written: list[Path] = []
    try:
        for name, text in files.items():
            write_text(folder / name, text)
            written.append(folder / name)
    except InputError:
        for path in written:
            path.unlink()
        raise
    return draft.notes


def _draft(source: Path) -> Draft:
    if source.is_dir():
        return draft_from_lowestoft(source)
    text = read_text(source)
    if lowestoft.kind_of(text):
        raise InputError(f"{source.name}: this is one Lowestoft file. Give its folder, {source.parent}.")
    return draft_from_asap(parse_asap(text, source.name))


def _require_free(folder: Path, names: list[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Choose another folder, or move it away.")


def _require_valid(files: dict[str, str], source: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in files.items():
            write_text(Path(scratch, name), text)
        with located(f"{source} cannot be imported"):
            validate(AgeStructured, tomllib.loads(files[ASSESSMENT]), Context((Path(scratch),)))
