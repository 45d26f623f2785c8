"""A sampled assessment: its specification, its draws and the verdict on them."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common.summaries import Quantity, summary_rows, summary_table
from bayes_predation.inference.families import family_of
from bayes_predation.sampler.convergence import Diagnostics
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec

if TYPE_CHECKING:
    from bayes_predation.state_space.builder import Builder
    from bayes_predation.state_space.records import Record

LIBRARIES = ("bayes-predation", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray")


@dataclass(frozen=True, eq=False)
class Result:
    spec: Spec
    idata: xr.DataTree
    diagnostics: Diagnostics
    settings: Settings
    versions: Mapping[str, str]
    analyses: dict[str, xr.DataTree] = field(default_factory=dict)
    """The checks and projections that have been run on it, by name. They are saved with it."""

    @cached_property
    def data(self) -> Any:
        """The model's :class:`~.families.ModelData`."""
        return family_of(self.spec).prepare(self.spec)

    @cached_property
    def builder(self) -> "Builder":
        return family_of(self.spec).build(self.data)

    @property
    def records(self) -> "Sequence[Record]":
        """Every source of data that the checks judge."""
        return self.data.records

    @property
    def title(self) -> str:
        """The stock's name in every output, marked if the data are simulated or the fit is approximate."""
        return self.spec.title + (" (approximate)" if self.settings.method == "laplace" else "")

    @property
    def posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @cached_property
    def identity(self) -> str:
        """Tells this fit from any other, so that an analysis is never shown beside the wrong one."""
        ends = (
            np.ascontiguousarray(self.posterior[name][:, -1]) for name in sorted(map(str, self.posterior))
        )
        return hashlib.sha256(b"".join(end.tobytes() for end in ends)).hexdigest()[:16]

    @cached_property
    def quantities(self) -> list[Quantity]:
        return family_of(self.spec).series(self.data, self.posterior)

    def draws(self, name: str, *split: str) -> xr.DataArray | None:
        """A reported series, split by year and exactly these other dimensions, if the model has it."""
        for quantity in self.quantities:
            if quantity.name == name and set(quantity.draws.dims) - {"chain", "draw", "year"} == set(split):
                return quantity.draws
        return None

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows = [summary_rows(*quantity) for quantity in self.quantities]
        return summary_table(self.title, rows, self.diagnostics.converged)


def run(spec: Spec, settings: Settings, observed: Mapping[str, np.ndarray] | None = None) -> Result:
    """Fit an assessment, to its own data or to other values of its ``observed`` variables."""
    family = family_of(spec)
    data = family.prepare(spec)  # bad input is refused before PyMC is so much as imported
    from bayes_predation.sampler.posterior import sample

    builder = family.build(data)
    idata, diagnostics = sample(builder.model, builder.guide, settings, observed)
    result = Result(spec, idata, diagnostics, settings, {name: version(name) for name in LIBRARIES})
    result.idata["posterior"].attrs |= {"stock": result.title, "converged": int(diagnostics.converged)}
    vars(result).update(data=data, builder=builder)  # the cached properties
    return result
