"""Checks and projections as files beside a fit, each marked with the fit that it belongs to."""

from pathlib import Path

import xarray as xr

from bayes_predation.inference.result import Result
from bayes_predation.inference.store import read_tree, write_tree

FOLDER = "analyses"


def write_analysis(result: Result, name: str, out: Path, options: str = "") -> None:
    """``options`` describes how it was run, so that a rerun can tell whether it still stands."""
    tree = result.analyses[name].copy()
    tree.attrs = tree.attrs | {"fit": result.identity, "options": options}
    write_tree(tree, out / FOLDER / f"{name}.nc")


def read_analysis(result: Result, path: Path, options: str | None = None) -> xr.DataTree | None:
    """None if it is of another fit, or was run with other ``options`` than any that are given."""
    tree = read_tree(path)
    fit, its_options = tree.attrs.pop("fit", None), tree.attrs.pop("options", "")
    return tree if fit == result.identity and options in (None, its_options) else None
