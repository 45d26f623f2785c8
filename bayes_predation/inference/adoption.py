"""A fit from the draws of another sampler."""

from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed
from bayes_predation.inference.extension import Extension
from bayes_predation.inference.families import family_of
from bayes_predation.inference.forward import completed, log_densities
from bayes_predation.inference.labels import by_label, permuted
from bayes_predation.inference.result import Result, built, result_of
from bayes_predation.sampler.convergence import ACCURACY, Diagnostics, judge
from bayes_predation.sampler.density import labelled, observed_values, shapes_of
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec

LEAST_DRAWS = 10
OTHER_MODEL = "Give draws of this assessment's own to_pymc()."


def adopted(spec: Spec, idata: xr.DataTree | xr.Dataset, seed: int, extension: Extension | None) -> Result:
    groups = _groups(idata)
    data = family_of(spec).prepare(spec)
    builder = built(spec, data, extension)
    model = builder.model
    labels = {dim: own for dim, own in model.coords.items() if own}
    groups = {name: by_label(group, permuted(group, labels)) for name, group in groups.items()}
    given = groups["posterior"]
    posterior = completed(model, _free(model, builder.start, given))
    densities = log_densities(model, [rv.name for rv in model.basic_RVs], posterior)
    if broken := [str(name) for name, part in densities.items() if not np.isfinite(part).all()]:
        raise InputError(
            f"idata: some draws are impossible under the density of {listed(broken)}. {OTHER_MODEL}"
        )
    observed = labelled(model, {rv.name: observed_values(model, rv) for rv in model.observed_RVs}, ())
    _require_same(posterior, given, 1e-3)
    _require_same(observed, groups.get("observed_data", xr.Dataset()), 1e-6)

    # PyMC's names for unconstrained values end in two underscores.
    variables = [str(name) for name in given if name not in posterior and not str(name).endswith("__")]
    observations = [str(name) for name in groups.get("observed_data", ()) if name not in observed]
    if (variables or observations) and extension is not None:
        raise InputError(
            f"extend: it does not add {listed([*variables, *observations])}, which idata has. Give the function "
            "that does."
        )
    numbered = {dim: posterior[dim] for dim in ("chain", "draw")}
    posterior = posterior.assign(given[variables].assign_coords(numbered) if variables else {})
    kept = {"posterior": posterior, "observed_data": observed}
    if observations:
        kept["observed_data"] = observed.assign(groups["observed_data"][observations])
    # A fit of this package records its divergences, so that no selection of its draws can lose them.
    divergences = int(given.attrs.get("divergences", 0))
    if "sample_stats" in groups:
        statistics = _statistics(groups["sample_stats"], given)
        kept["sample_stats"] = statistics.assign_coords(numbered)
        if "diverging" in statistics:
            divergences = max(divergences, int(statistics["diverging"].sum()))
    if _is_approximation(given):
        diagnostics = _of_approximation(given)
        settings = Settings(seed, method="laplace")
    else:
        diagnostics = replace(judge(posterior.astype(float), divergences), method="other")
        settings = Settings(seed)
    result = result_of(spec, data, builder, xr.DataTree.from_dict(kept), diagnostics, settings, extension)
    if variables or observations:
        return replace(
            result, extension=Extension("one that adds them", tuple(variables), tuple(observations))
        )
    return result


def _groups(idata: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree) and "posterior" in idata.children:
        groups = {name: node.to_dataset() for name, node in idata.children.items()}
    elif isinstance(idata, xr.DataTree | xr.Dataset):
        groups = {"posterior": idata.to_dataset() if isinstance(idata, xr.DataTree) else idata}
    else:
        raise InputError(
            f"idata: a {type(idata).__name__} is no posterior. Give a DataTree, as pm.sample returns."
        )
    sizes = groups["posterior"].sizes
    if "chain" not in sizes or sizes.get("draw", 0) < LEAST_DRAWS:
        raise InputError(
            f"idata: it needs a posterior with the dimensions chain and draw, and at least {LEAST_DRAWS} draws."
        )
    return groups


def _statistics(given: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """The sampler's statistics of the posterior's draws, which may be fewer than it made.

    Thinning hides no divergence: if a discarded draw of a kept chain diverged, the nearest kept draw is marked.
    """
    numbers = [name for name, part in given.items() if part.dtype.kind in "biuf"]
    statistics = given[numbers].drop_attrs()
    if not all(_has_labels_of(statistics, posterior, dim) for dim in ("chain", "draw")):
        for dim in ("chain", "draw"):
            if statistics.sizes.get(dim, posterior.sizes[dim]) != posterior.sizes[dim]:
                raise InputError(
                    f"idata: its sample_stats and its posterior have different {dim}s. Select from the whole "
                    "tree, as in idata.isel(draw=slice(None, None, 5))."
                )
        return statistics
    statistics = statistics.sel(chain=posterior["chain"])
    places = statistics.indexes["draw"].get_indexer(posterior.indexes["draw"])
    kept = statistics.isel(draw=places)
    if "diverging" in statistics:
        marked = np.zeros((kept.sizes["chain"], len(places)), bool)
        for chain, draw in np.argwhere(statistics["diverging"].transpose("chain", "draw").to_numpy()):
            marked[chain, np.abs(places - draw).argmin()] = True
        kept["diverging"] = ("chain", "draw"), marked
    return kept


def _has_labels_of(statistics: xr.Dataset, posterior: xr.Dataset, dim: str) -> bool:
    if dim not in statistics.indexes or dim not in posterior.indexes:
        return False
    labels = statistics.indexes[dim]
    return bool(labels.is_unique and posterior.indexes[dim].isin(labels).all())


def _is_approximation(posterior: xr.Dataset) -> bool:
    """Whether these are a quick fit's draws. They are independent, so R-hat and ESS would pass them."""
    if "method" in posterior.attrs:
        return bool(posterior.attrs["method"] == "laplace")
    # The first releases recorded it only in the title.
    return str(posterior.attrs.get("stock", "")).endswith(" (approximate)")


def _of_approximation(posterior: xr.Dataset) -> Diagnostics:
    has_failed = not posterior.attrs.get("converged", 1)
    failure = "these draws are those of a quick fit that did not converge" if has_failed else ""
    diagnostics = Diagnostics.of_approximation(posterior.sizes["draw"], failure)
    accuracy = {name: posterior.attrs[name] for name in ACCURACY if name in posterior.attrs}
    return replace(diagnostics, chains=posterior.sizes["chain"], **accuracy)


def _free(model: pm.Model, starts: dict[str, np.ndarray], given: xr.Dataset) -> xr.Dataset:
    if missing := [rv.name for rv in model.free_RVs if rv.name not in given]:
        raise InputError(
            f"idata: its posterior lacks {listed(missing)}. Keep every free variable when sampling."
        )
    values = {}
    for name, shape in shapes_of(model, starts).items():
        dims = model.named_vars_to_dims.get(name, ())
        draws = given[name]
        if not {"chain", "draw"} <= set(draws.dims):
            raise InputError(f"idata: {name} has no chain and draw. Give its draws.")
        named = dims if set(dims) <= set(draws.dims) else ()
        values[name] = draws.transpose("chain", "draw", *named, ...).to_numpy().astype(float)
        if values[name].shape[2:] != shape:
            raise InputError(
                f"idata: {name} has the shape {values[name].shape[2:]}, and not {shape}. {OTHER_MODEL}"
            )
        for dim in named:
            labels = model.coords.get(dim)
            if (
                dim in draws.coords
                and labels
                and list(map(str, draws[dim].to_numpy())) != list(map(str, labels))
            ):
                raise InputError(f"idata: {name} has other labels of {dim} than the model. {OTHER_MODEL}")
    return labelled(model, values)


def _require_same(own: xr.Dataset, given: xr.Dataset, tolerance: float) -> None:
    for name in (name for name in own if name in given):
        theirs = (
            given[name].transpose(*own[name].dims)
            if set(given[name].dims) == set(own[name].dims)
            else given[name]
        )
        if theirs.shape != own[name].shape or not np.allclose(
            theirs, own[name], rtol=tolerance, equal_nan=True
        ):
            raise InputError(f"idata: its {name} is not what this assessment gives. {OTHER_MODEL}")
