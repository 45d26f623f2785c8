"""Checks and projections as files beside a fit, each marked with the fit that it belongs to."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from bayes_predation.inference.netcdf import read_tree, write_tree
from bayes_predation.inference.provenance import OWN, mark
from bayes_predation.inference.result import Result
from bayes_predation.inference.store import signed
from bayes_predation.spec.file import fitted_keys

FOLDER = "analyses"


def file_of(name: str) -> str:
    return f"{FOLDER}/{name}.nc"


def write_analysis(result: Result, name: str, out: Path, options: object = None) -> None:
    """``options`` is all that decided it beside the fit. Without them, no later run takes it for its own work."""
    tree = signed(result.analyses[name])
    tree.attrs |= {
        "fit": result.identity,
        "assessment": assessment_mark(result),
        "options": "" if options is None else _run_mark(result, options),
    }
    write_tree(tree, out / file_of(name))


def read_analysis(result: Result, path: Path, options: object = None) -> xr.DataTree | None:
    """None if it is of another fit. With ``options``, also None unless they and the running code made it."""
    tree = read_tree(path)
    fit = tree.attrs.pop("fit", None)
    run = tree.attrs.pop("options", "")
    assessment = tree.attrs.pop("assessment", None)  # the first release wrote none
    if fit != result.identity or assessment not in (None, *_assessment_marks(result)):
        return None
    if options is not None and run != _run_mark(result, options):
        return None
    return signed(tree, result.versions.get(OWN))


def _run_mark(result: Result, options: object) -> str:
    return mark(fitted_keys(result.spec), result.settings.deciding(), options)


def assessment_mark(result: Result) -> str:
    """Tells apart fits with the same draws, as one seed gives them when only the reference points have changed."""
    return _assessment_mark(fitted_keys(result.spec), result)


def _assessment_marks(result: Result) -> list[str]:
    """An earlier release marked its analyses with the keys as it saved them, which lack those added on opening."""
    marks = [assessment_mark(result)]
    if result.saved_keys is not None:
        saved = {key: value for key, value in result.saved_keys.items() if key != "review"}
        marks.append(_assessment_mark(saved, result))
    return marks


def _assessment_mark(keys: Mapping[str, object], result: Result) -> str:
    """Released files hold this, so its form cannot change."""
    text = json.dumps([keys, result.versions.get(OWN)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
