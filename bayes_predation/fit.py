"""A fitted assessment, and all that can be asked of it."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.basis import points_of
from bayes_predation.inference import store
from bayes_predation.inference.convergence import Diagnostics
from bayes_predation.inference.result import Result

if TYPE_CHECKING:
    from bayes_predation.assessment import Assessment


def load_fit(path: str | Path) -> "Fit":
    """Open a ``fit.nc``. It needs none of the files that the assessment was read from."""
    return Fit._fitted(store.load(Path(path)))


class Fit:
    """The posterior of an assessment. :meth:`Assessment.fit` makes one, and :func:`load_fit` opens one."""

    _result: Result
    _points: ReferencePoints | None = None

    @classmethod
    def _fitted(cls, result: Result) -> "Fit":
        if not result.diagnostics.converged:
            warnings.warn(str(result.diagnostics), stacklevel=3)
        fit = cls()
        fit._result = result
        return fit

    @property
    def idata(self) -> xr.DataTree:
        """The draws, in ArviZ's groups."""
        return self._result.idata

    @property
    def diagnostics(self) -> Diagnostics:
        return self._result.diagnostics

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    @property
    def assessment(self) -> "Assessment":
        """The assessment that was fitted."""
        from bayes_predation.assessment import Assessment

        return Assessment._of(self._result.spec)

    def summary(self) -> pd.DataFrame:
        """The median and 95% interval of each reported series: the table of ``summary.csv``."""
        return self._result.summary.copy()

    def reference_points(self, **settings: Any) -> ReferencePoints:
        """Reference points in every draw, and the probability of each status.

        ``settings`` replace keys of the file's ``[reference_points]``.
        """
        if settings:
            return points_of(self._result, settings)
        self._points = self._points or points_of(self._result)
        return self._points

    def save(self, path: str | Path) -> None:
        """Write one netCDF file that stands alone, with the checks and projections that have been run."""
        store.save(self._result, Path(path))

    def __repr__(self) -> str:
        return f"<Fit of {self._result.spec.title}. {self.diagnostics}>"
