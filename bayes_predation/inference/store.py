"""``fit.nc``: ArviZ's groups, and beside them everything else that it takes to stand alone."""

import json
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import xarray as xr

from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.files import KeptAsideError
from bayes_predation.common.version import version
from bayes_predation.consumption.earlier import as_fitted
from bayes_predation.inference import provenance
from bayes_predation.inference.extension import Extension
from bayes_predation.inference.netcdf import read_tree, write_tree
from bayes_predation.inference.result import ON_DEMAND, Result
from bayes_predation.sampler.convergence import Diagnostics
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import as_keys, changed, specify
from bayes_predation.spec.predation import without_walk_defaults

FORMAT = 1
"""The version of ``fit.nc`` that this release writes, and the latest that it reads."""
DEFAULTS = 3
"""The edition of the defaults that a stored assessment does not write out. A file that names none has the first."""
OWN = "assessment"
ANALYSES = "analyses"
MADE_BY = "bayes_predation_version"
"""The attribute of a file, and of each analysis, that names the version which made it."""


@interruptions.held()
def save(result: Result, path: Path) -> None:
    texts = {
        "specification": as_keys(result.spec),
        "diagnostics": result.diagnostics.to_json(),
        "settings": result.settings.to_json(),
        "versions": dict(result.versions),
    }
    if result.extension is not None:
        texts["extension"] = result.extension.to_json()
    tree = result.idata.drop_nodes(
        [name for name, node in result.idata.children.items() if ON_DEMAND in node.attrs]
    )
    tree[OWN] = xr.Dataset({name: json.dumps(content) for name, content in texts.items()})
    for name, analysis in result.analyses.items():
        tree[f"{ANALYSES}/{name}"] = signed(analysis)
    tree.attrs = {
        "format_version": FORMAT,
        "defaults_version": DEFAULTS,
        MADE_BY: result.versions.get(provenance.OWN, ""),
        "stock": result.title,
        "converged": int(result.diagnostics.converged),
        "seed": str(result.settings.seed),
    }
    write_tree(tree, path)


def signed(analysis: xr.DataTree, made_by: str | None = None) -> xr.DataTree:
    """A copy that names the version which made it: by default, the one that is running."""
    copy = analysis.copy()
    copy.attrs = {MADE_BY: made_by or version()} | analysis.attrs
    return copy


def save_safely(result: Result, path: Path) -> None:
    """If the file's disk has filled or gone during the fit, keep a copy among the temporary files."""
    try:
        save(result, path)
    except KeptAsideError:
        raise
    except InputError as error:
        try:
            spare = Path(tempfile.mkdtemp(prefix="bayes-predation-")) / "fit.nc"
            save(result, spare)
        except (InputError, OSError):
            raise error from None
        raise InputError(f"{error} The fit is kept as {spare}.") from None


def load(path: Path) -> Result:
    tree = read_tree(path)
    written = tree.attrs.get("format_version")
    if written is None or OWN not in tree or "posterior" not in tree:
        raise InputError(f"{path}: this is not a saved fit. Give the fit.nc that `fit` wrote.")
    if written != FORMAT:
        raise InputError(
            f"{path}: this release reads format {FORMAT}, not {written}. Upgrade bayes-predation."
        )
    try:
        texts = {name: json.loads(text.item()) for name, text in tree[OWN].data_vars.items()}
        diagnostics = Diagnostics(**texts["diagnostics"] | {"worst": tuple(texts["diagnostics"]["worst"])})
        settings = Settings(**texts["settings"])
        keys = dict(texts["specification"])
        versions = dict(texts["versions"])
        extension = Extension.from_json(texts["extension"]) if "extension" in texts else None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            f"{path}: its record of the assessment is damaged. Restore it, or fit again."
        ) from None
    with located(str(path)):
        spec = specify(without_walk_defaults(keys), Context(folders=()))
        if tree.attrs.get("defaults_version", 1) < 3:
            spec = as_fitted(spec)
    stored = tree[ANALYSES].children if ANALYSES in tree else {}
    analyses = {name: signed(node, versions.get(provenance.OWN)) for name, node in stored.items()}
    idata = tree.drop_nodes([OWN, ANALYSES], errors="ignore")
    result = Result(spec, idata, diagnostics, settings, versions, analyses, extension, saved_keys=keys)
    with located(str(path)):
        if "defaults_version" not in tree.attrs:
            result = _with_first_defaults(result)
        return _in_order(result, path)


def _in_order(result: Result, path: Path) -> Result:
    """Release 0.2 could save a review's draws under a reordered assessment, with results that misread them."""
    stored = result.idata["posterior"].to_dataset()
    ordered = result.posterior
    if all(index.equals(ordered.indexes[dim]) for dim, index in stored.indexes.items()):
        return result
    if result.analyses:
        warnings.warn(
            f"{path}: its draws are in another order than its assessment. They are read by their labels, but its "
            "checks and projections may have misread them, and are left out. Run them again.",
            stacklevel=4,
        )
    idata = result.idata.copy()
    idata["posterior"] = ordered
    return replace(result, idata=idata, analyses={})


def _with_first_defaults(result: Result) -> Result:
    """The result with those defaults written out that have since changed, so that its model is the one fitted."""
    if result.spec.model != "age_structured":
        return result
    from bayes_predation.age_structured.earlier_defaults import earlier_flat_from

    changes = earlier_flat_from(result.data)
    return replace(result, spec=changed(result.spec, changes)) if changes else result
