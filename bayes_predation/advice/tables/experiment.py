"""What each density-dependent mechanism does to a projection (Overholtz et al. 1991, Figs. 5 and 7 to 11)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayes_predation.advice.simulators.age import require_ages
from bayes_predation.advice.tables.decisions import project
from bayes_predation.advice.tables.display import Display, Displayed
from bayes_predation.advice.tables.points import ReferencePoints, convergence_warning
from bayes_predation.common.errors import InputError, located
from bayes_predation.spec.base import validate
from bayes_predation.spec.compensation import Compensation
from bayes_predation.spec.future import Alternatives

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MECHANISMS = {"growth": ("first_weight", "growth"), "maturity": ("maturity",), "predation": ("m2",)}
STANDARD = "standard"


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Displayed):
    """The same projection with no density dependence, and with each combination of the mechanisms."""

    stock: str
    converged: bool
    draws: xr.Dataset
    """``catch`` and ``ssb`` in tonnes, and ``below_lrp``, by ``mechanisms``, ``scenario``, ``year`` and ``draw``."""
    plotter: "Callable[[Experiment, str], Figure]"

    @cached_property
    def table(self) -> pd.DataFrame:
        """Means, their relative changes from the standard model, and medians. SSB is of the same year as the catch."""
        means = self.draws.mean("draw").rename(below_lrp="p_below_lrp")
        standard = means.sel(mechanisms=STANDARD, drop=True)
        means["catch_cv"] = self.draws["catch"].std("draw") / means["catch"].where(means["catch"] > 0)
        for name in ("catch", "ssb"):
            means[f"{name}_change"] = means[name] / standard[name].where(standard[name] > 0) - 1
        for name in ("catch", "ssb"):
            means[f"median_{name}"] = self.draws[name].median("draw")
        table = means.to_dataframe(["mechanisms", "scenario", "year"]).reset_index()
        return table.assign(stock=self.stock, converged=self.converged)

    def plot(self, name: str = "effects") -> "Figure":
        """A figure of the experiment.

        Parameters
        ----------
        name
            ``effects``, ``distributions``, ``trajectories`` or ``risk``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self.plotter(self, name)

    def _display(self) -> Display:
        last = self.table[self.table["year"] == self.table["year"].max()]
        return Display(f"Density dependence: {self.stock}", convergence_warning(self.converged), [last])


def experiment(
    reference: ReferencePoints,
    compensation: Mapping[str, object],
    f: Alternatives,
    years: int,
    recruitment_with_m2: float,
    seed: int,
    plotter: "Callable[[Experiment, str], Figure]",
) -> Experiment:
    require_ages(reference, "an experiment with compensation")
    with located("compensation"):
        given = validate(Compensation, compensation)
    acting = [name for name, keys in MECHANISMS.items() if any(getattr(given, key) for key in keys)]
    if not acting:
        raise InputError(
            "compensation: it has no mechanism to try. Add first_weight, growth, maturity or m2."
        )
    if recruitment_with_m2 != 1 and not given.m2:
        raise InputError("recruitment_with_m2: the compensation has no m2. Add it, or remove this.")
    runs = {}
    lrp = xr.DataArray(reference.limits(reference.chosen(None))["lrp"], dims="draw")
    for chosen in (each for count in range(len(acting) + 1) for each in combinations(acting, count)):
        keys = ["recruitment", *(key for name in chosen for key in MECHANISMS[name])]
        draws = project(
            reference,
            f=f,
            years=years,
            # The predators act alike in every run, so that only the mechanisms differ.
            predation="m2_held" if given.m2 else None,
            compensation=given.model_dump(mode="json", include=set(keys), exclude_none=True),
            recruitment_multiple=recruitment_with_m2 if "predation" in chosen else 1.0,
            seed=seed,
        ).draws
        assert draws is not None
        kept = draws[["catch", "ssb"]].isel(year=slice(years))
        runs[", ".join(chosen) or STANDARD] = kept.assign(below_lrp=kept["ssb"] < lrp)
    joined = xr.concat(list(runs.values()), pd.Index(list(runs), name="mechanisms", dtype=object))
    return Experiment(reference.stock, reference.converged, joined, plotter)
