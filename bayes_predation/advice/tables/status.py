"""The stock's past, and its status against the limits."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.tables.bases import RESPONSIVE, Bases
from bayes_predation.advice.tables.posterior import describe, error_of_share, over


class Status(Bases):
    """All that the sentences about reference points draw on."""

    @property
    def _marks(self) -> dict[str, str | int]:
        return {"stock": self.stock, "converged": int(self.converged)}

    @property
    def last_catch_year(self) -> int:
        """The last year whose F rests on a catch. It is before the last year if a survey runs on."""
        return int(self.equilibria.years[-1 - self.equilibria.years_without_catch])

    @cached_property
    def past(self) -> xr.Dataset:
        """The stock's ``size``, ``fbar`` and ``catch`` by draw and year."""
        series = {name: (("draw", "year"), values) for name, values in self.equilibria.past().items()}
        return xr.Dataset(series, {"year": self.equilibria.years}, self._marks)

    @cached_property
    def status(self) -> pd.DataFrame:
        """The status on each basis: of the stock in the last year, and of F in the last year with a catch."""
        table = pd.DataFrame([self.status_on(basis) for basis in self.bases])
        if RESPONSIVE in self.bases:
            threshold = self.on(RESPONSIVE)["ssb_threshold"]
            for name, happens in {
                "p_below_threshold": self.past["size"].to_numpy()[:, -1] < threshold,
                "p_no_recovery": self.responsive.doomed,
                "p_threshold_above_lrp": threshold > self.limits(RESPONSIVE)["lrp"],
            }.items():
                table[name] = np.where(table["m2_basis"] == RESPONSIVE, happens.mean(), np.nan)
        return table

    def status_on(self, basis: str) -> dict[str, Any]:
        size = self.past["size"].to_numpy()[:, -1]
        fbar = self.past["fbar"].sel(year=self.last_catch_year).to_numpy()
        lrp, usr, limit = self.limits(basis).values()
        defined = self.defined(basis)
        most, least = ((fbar > moved).mean() for moved in self._f_limit_range(basis))
        return {
            "stock": self.stock,
            "m2_basis": basis,
            "year": int(self.equilibria.years[-1]),
            "p_below_lrp": (size < lrp).mean(),
            "p_between": ((size >= lrp) & (size < usr)).mean(),
            "p_above_usr": (size >= usr).mean(),
            "zone_defined_share": (defined["lrp"] & defined["usr"]).mean(),
            "p_overfishing": (fbar > limit).mean(),
            "overfishing_defined_share": defined["f_limit"].mean(),
            "size_over_lrp": np.median(size / lrp),
            "size_over_usr": np.median(size / usr),
            "f_over_limit": describe(over(fbar, limit))["median"],
            "converged": self.converged,
            "overfishing_year": self.last_catch_year,
            "p_below_lrp_mcse": error_of_share(size < lrp, self.chains),
            "p_overfishing_mcse": np.hypot(error_of_share(fbar > limit, self.chains), (most - least) / 2),
        }

    @property
    def leading_status(self) -> pd.Series:
        """The row of :attr:`status` that leads the advice."""
        return self.status.iloc[self.bases.index(self.basis)]
