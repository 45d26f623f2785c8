"""A sampled assessment: its specification, its draws and the verdict on them."""

import gc
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common.imports import uncollected
from bayes_predation.common.machine import release_memory
from bayes_predation.common.summaries import Quantity, summary_rows, summary_table
from bayes_predation.inference.extension import Extension
from bayes_predation.inference.families import ModelData, family_of
from bayes_predation.inference.headlines import headlines
from bayes_predation.inference.labels import Labels, by_label, labels_of, permuted
from bayes_predation.inference.provenance import versions
from bayes_predation.sampler.convergence import ACCURACY, Diagnostics
from bayes_predation.sampler.inheritance import ParentDraws
from bayes_predation.sampler.settings import Settings, chosen_seed
from bayes_predation.spec.file import Spec

if TYPE_CHECKING:
    from bayes_predation.priors import Prior
    from bayes_predation.state_space.builder import Builder
    from bayes_predation.state_space.records import Record

ON_DEMAND = "computed_on_demand"
"""The attribute of a group of ``idata`` that is computed when it is read, and is never saved."""
LARGE = 100e6
"""Bytes of draws, beyond which it is worth clearing up after the sampler."""


@dataclass(frozen=True, eq=False)
class Result:
    spec: Spec
    idata: xr.DataTree
    diagnostics: Diagnostics
    settings: Settings
    versions: Mapping[str, str]
    analyses: dict[str, xr.DataTree] = field(default_factory=dict)
    """The checks and projections that have been run on it, by name. They are saved with it."""
    extension: Extension | None = None
    saved_keys: Mapping[str, Any] | None = None
    """The assessment as its ``fit.nc`` holds it, if it was opened from one. ``spec`` may write out more."""

    @cached_property
    def data(self) -> Any:
        """The model's :class:`~.families.ModelData`."""
        return family_of(self.spec).prepare(self.spec)

    @cached_property
    def builder(self) -> "Builder":
        """The whole model. That of an extended fit takes its function."""
        builder = built(self.spec, self.data, self.extension)
        if self.extension is not None:
            self.extension.require_same(builder, self.posterior)
        return builder

    @cached_property
    def priors(self) -> "Mapping[str, Prior]":
        """Those of the assessment's own parameters, which need no extension's function."""
        return (vars(self).get("builder") or built(self.spec, self.data, None)).priors

    @property
    def records(self) -> "Sequence[Record]":
        """The stock's data, and any yearly series that an extension adds."""
        return [*self.data.records, *(self.builder.added.records if self.extension else ())]

    @property
    def added_observations(self) -> tuple[str, ...]:
        """The names of the observed variables that an extension adds."""
        return self.extension.observations if self.extension else ()

    @property
    def sources(self) -> dict[str, str]:
        """The key of each observed variable that is data, by its name."""
        own = {one.name: one.key for one in self.data.records}
        return own | {name: f"added.{name}" for name in self.added_observations}

    @property
    def title(self) -> str:
        """The stock's name in every output, marked if the data are simulated or the fit is no ordinary one."""
        marks = {
            " (extended)": self.extension is not None,
            " (approximate)": self.settings.method == "laplace",
        }
        return self.spec.title + "".join(mark for mark, holds in marks.items() if holds)

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, with every dimension in the order in which the model takes it."""
        return by_label(self.idata["posterior"].to_dataset(), self._labels)

    @cached_property
    def _labels(self) -> Labels:
        labels = labels_of(self.spec)
        if not any(len(predator.levels) > 1 for predator in self.spec.predators.values()):
            return labels
        return {**labels, **permuted(self.idata["posterior"].to_dataset(), self.data.consumption.coords)}

    @cached_property
    def identity(self) -> str:
        """Tells this fit from any other, so that an analysis is never shown beside the wrong one."""
        ends = (
            np.ascontiguousarray(self.posterior[name][:, -1]) for name in sorted(map(str, self.posterior))
        )
        return hashlib.sha256(b"".join(end.tobytes() for end in ends)).hexdigest()[:16]

    @cached_property
    def parent_draws(self) -> ParentDraws | None:
        """Those from which its refits may start, if it was sampled by the package's own NUTS."""
        from bayes_predation.sampler.density import Density

        if self.diagnostics.method != "nuts" or "sample_stats" not in self.idata:
            return None
        statistics = self.idata["sample_stats"]
        step = float(statistics["step_size_bar" if "step_size_bar" in statistics else "step_size"].median())
        return ParentDraws.of(Density(self.builder.model, self.builder.guide), self.posterior, step)

    @cached_property
    def quantities(self) -> list[Quantity]:
        return family_of(self.spec).series(self.data, self.posterior)

    def seed_or_own(self, seed: int | None) -> int:
        """The seed of something that is made of this fit."""
        return self.settings.seed if seed is None else chosen_seed(seed)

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


def run(
    spec: Spec,
    settings: Settings,
    observed: Mapping[str, np.ndarray | None] | None = None,
    extension: Extension | None = None,
    data: ModelData | None = None,
    *,
    measures_accuracy: bool = False,
) -> Result:
    """Fit an assessment, to its own data or to other values of its ``observed`` variables.

    ``data`` is what ``prepare`` makes of it, if the caller has that already. ``measures_accuracy`` is for a quick fit
    whose diagnostics someone will read.
    """
    family = family_of(spec)
    if data is None:
        data = family.prepare(spec)  # bad input is refused before PyMC is so much as imported
    with uncollected():
        from bayes_predation.sampler.posterior import sample

    builder = built(spec, data, extension)
    judged_by = partial(headlines, data) if measures_accuracy else None
    idata, diagnostics = sample(
        builder.model, builder.guide, settings, observed, verify=extension is not None, judged_by=judged_by
    )
    if idata.nbytes > LARGE:
        gc.collect()
        release_memory()
    return result_of(spec, data, builder, idata, diagnostics, settings, extension)


def built(spec: Spec, data: ModelData, extension: Extension | None) -> "Builder":
    builder = family_of(spec).build(data)
    if extension is not None:
        extension.apply(builder)
    return builder


def result_of(
    spec: Spec,
    data: ModelData,
    builder: "Builder",
    idata: xr.DataTree,
    diagnostics: Diagnostics,
    settings: Settings,
    extension: Extension | None,
) -> Result:
    extension = extension and extension.fitted(builder, idata["posterior"].to_dataset())
    result = Result(spec, idata, diagnostics, settings, versions(), extension=extension)
    result.idata["posterior"].attrs |= {
        "stock": result.title,
        "converged": int(diagnostics.converged),
        "method": diagnostics.method,
        "divergences": diagnostics.divergences,
    }
    # Draws that are handed back to with_posterior bring these with them.
    result.idata["posterior"].attrs |= {
        name: value for name in ACCURACY if (value := getattr(diagnostics, name)) not in (None, "")
    }
    vars(result).update(data=data, builder=builder)  # the cached properties
    return result
