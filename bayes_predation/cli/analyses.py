"""Checks and projections as files beside a fit, which the report then takes in."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_predation.fit import Fit


def keep(fit: "Fit", name: str, out: Path) -> None:
    from bayes_predation.inference.analyses import write_analysis

    write_analysis(fit._result, name, out)


def adopt(fit: "Fit", folders: Iterable[Path]) -> None:
    """Give the fit the analyses that were written for it in these folders."""
    from bayes_predation.inference.analyses import FOLDER, read_analysis

    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        for path in sorted((folder / FOLDER).glob("[!.]*.nc")):
            if (tree := read_analysis(fit._result, path)) is not None:
                fit._result.analyses[path.stem] = tree
            else:
                print(f"Warning: {path} belongs to another fit, and is left out.", file=sys.stderr)
