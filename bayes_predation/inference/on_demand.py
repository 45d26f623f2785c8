"""ArviZ's ``log_likelihood`` and ``posterior_predictive``, computed only when something reads them.

Together they can be larger than the posterior, and they take the model to make.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_predation.inference.result import ON_DEMAND, Result
from bayes_predation.sampler.tree_depth import mark_depth_limit


def offer_groups(result: Result) -> None:
    """Put in ``result.idata`` each of the two groups that it lacks, unless the model cannot be made again."""
    idata = result.idata
    extension = result.extension
    if result.diagnostics.method == "nuts":
        mark_depth_limit(idata, result.settings.max_depth)  # which a fit of an earlier release lacks
    if "observed_data" not in idata or (extension is not None and extension.function is None):
        return
    if "log_likelihood" not in idata:
        # The density of a composition is that of a whole year, and only PyMC knows that of an added variable.
        observed = idata["observed_data"]
        dims: dict[str, Any] = {record.name: observed[record.name].dims[:1] for record in result.data.records}
        lazy = _group(result, dims, lambda: log_likelihood(result))
        if result.added_observations:
            lazy = lazy.assign(log_likelihood(result, result.added_observations))
        idata["log_likelihood"] = lazy
    if "posterior_predictive" not in idata:
        dims = {str(name): values.dims for name, values in idata["observed_data"].data_vars.items()}
        idata["posterior_predictive"] = _group(result, dims, lambda: _replicates(result))


def log_likelihood(result: Result, names: Sequence[str] = ()) -> xr.Dataset:
    """That of the stock's data and any added observations. The link to consumption is part of the prior."""
    from bayes_predation.inference.forward import log_densities

    return log_densities(result.builder.model, list(names or result.sources), result.posterior)


def _replicates(result: Result) -> xr.Dataset:
    from bayes_predation.inference.forward import replicated

    return replicated(result.builder, result.posterior, np.random.default_rng(result.settings.seed))


def _group(
    result: Result, dims: dict[str, tuple[Hashable, ...]], compute: Callable[[], xr.Dataset]
) -> xr.Dataset:
    posterior = result.idata["posterior"]
    observed = result.idata["observed_data"]
    once = cache(compute)
    sizes = {**posterior.sizes, **observed.sizes}
    group = xr.Dataset(attrs={ON_DEMAND: 1})
    for name, own in dims.items():
        array = _Deferred(once, name, tuple(sizes[dim] for dim in ("chain", "draw", *own)))
        group[name] = xr.Variable(("chain", "draw", *own), indexing.LazilyIndexedArray(array))
    coords = {
        dim: node[str(dim)] for node in (posterior, observed) for dim in group.dims if dim in node.coords
    }
    return group.assign_coords(coords)


class _Deferred(BackendArray):
    """As xarray's readers defer reading a file."""

    def __init__(self, group: Callable[[], xr.Dataset], name: str, shape: tuple[int, ...]) -> None:
        self._group = group
        self._name = name
        self.shape = shape
        self.dtype = np.dtype(float)

    def _values(self) -> np.ndarray:
        return np.asarray(self._group()[self._name], float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._values().__getitem__
        )

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return indexing.NumpyIndexingAdapter, (self._values(),)
