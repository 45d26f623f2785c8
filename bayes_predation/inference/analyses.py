"""Checks and projections as files beside a fit, each marked with the fit that it belongs to."""

import hashlib
import json
from pathlib import Path

import xarray as xr

from bayes_predation.inference.result import Result
from bayes_predation.inference.store import read_tree, write_tree
from bayes_predation.spec.file import fitted_keys

FOLDER = "analyses"


def assessment_mark(result: Result) -> str:
    """Tells apart fits with the same draws, as one seed gives them when only the reference points have changed."""
    text = json.dumps([fitted_keys(result.spec), result.versions.get("bayes-predation")], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def write_analysis(result: Result, name: str, out: Path, options: str = "") -> None:
    """``options`` describes how it was run, so that a rerun can tell whether it still stands."""
    tree = result.analyses[name].copy()
    tree.attrs = tree.attrs | {
        "fit": result.identity,
        "assessment": assessment_mark(result),
        "options": options,
    }
    write_tree(tree, out / FOLDER / f"{name}.nc")


def read_analysis(result: Result, path: Path, options: str | None = None) -> xr.DataTree | None:
    """None if it is of another fit, or was run with other ``options`` than any that are given."""
    tree = read_tree(path)
    fit, its_options = tree.attrs.pop("fit", None), tree.attrs.pop("options", "")
    mark = tree.attrs.pop("assessment", None)  # the files of earlier releases have none
    is_own = fit == result.identity and mark in (None, assessment_mark(result))
    return tree if is_own and options in (None, its_options) else None
