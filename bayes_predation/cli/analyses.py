"""Checks and projections as files beside a fit, which the report then takes in."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_predation.fit import Fit

FOLDER = "analyses"


def keep(fit: "Fit", name: str, out: Path) -> None:
    """Write one of the fit's analyses, marked with the fit that it belongs to."""
    from bayes_predation.inference.store import write_tree

    tree = fit._result.analyses[name].copy()
    tree.attrs = tree.attrs | {"fit": fit._result.identity}
    write_tree(tree, out / FOLDER / f"{name}.nc")


def adopt(fit: "Fit", folders: Iterable[Path]) -> None:
    """Give the fit the analyses that were written for it in these folders."""
    from bayes_predation.inference.store import read_tree

    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        for path in sorted((folder / FOLDER).glob("[!.]*.nc")):
            tree = read_tree(path)
            if tree.attrs.pop("fit", None) == fit._result.identity:
                fit._result.analyses[path.stem] = tree
            else:
                print(f"Warning: {path} belongs to another fit, and is left out.", file=sys.stderr)
