"""A fitted assessment, and all that can be asked of it."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayes_predation import advice
from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.basis import points_of, projection_of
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

    def project(
        self,
        catch: Any = None,
        *,
        f: Any = None,
        rule: Any = None,
        years: int | None = None,
        seed: int | None = None,
        **assumptions: Any,
    ) -> Projection:
        """Carry every draw forward under each option. The latest projection is saved with the fit.

        Parameters
        ----------
        catch, f, rule
            The options: one, a list, or a dict by name. A catch is in tonnes. An F is a number,
            ``"status_quo"``, or as in ``"75% of fmsy"``. A rule is a ``HockeyStick`` or an ``Escapement``.
            A list within the list is a path, with a value for each year. The default is no fishing, the
            status quo and the limit of F.
        years
            How many; by default 3, or the length of a path.
        seed
            The default is the fit's own.
        risk
            Also find the largest constant catch with this chance of ending below the limit.
        interim
            What is taken before the options start: ``{"catch": 4000}`` or ``{"f": "status_quo"}``.
        predation
            ``"m2_held"`` (the default), ``"m2_process"``, ``"consumption_held"``, ``"functional_response"``,
            or ``"holling_2"`` or ``"holling_3"`` with a ``half_saturation`` in tonnes.
        predator_growth, predator_abundance
            A yearly rate such as 0.05, or abundance relative to now in each year; or a dict by predator.
        m2_basis
            ``"recent"`` (the default) or ``"long_term"``: for the level held, and the reference points.
        recruitment, recruitment_years
            ``"model"`` (the default), or ``"resample"`` from each draw's own estimates in those years.
        compensation
            Density-dependent ``first_weight``, ``growth``, ``maturity``, ``m2`` and ``recruitment``.
        reference_points
            A dict of keys that replace those of the file's ``[reference_points]``.
        process_error, max_f
            Whether the future has noise (True), and the cap on F when a catch cannot be taken (3).

        Examples
        --------
        >>> fit.project(catch=[0, 2000, 4000], years=3).table  # doctest: +SKIP
        """
        points = self.reference_points(**assumptions.pop("reference_points", None) or {})
        options = {"catch": catch, "f": f, "rule": rule, "years": years, "seed": seed}
        return projection_of(self._result, points, options | assumptions)

    def replay(
        self, *, compensation: Any = None, f: Any = None, recruitment: Any = None, seed: int | None = None
    ) -> pd.DataFrame:
        """The past again with density dependence, or with another ``f`` or ``recruitment`` in each year."""
        seed = self._result.settings.seed if seed is None else seed
        points = self.reference_points()
        return advice.replay(points, compensation=compensation, f=f, recruitment=recruitment, seed=seed)

    def save(self, path: str | Path) -> None:
        """Write one netCDF file that stands alone, with the checks and projections that have been run."""
        store.save(self._result, Path(path))

    def __repr__(self) -> str:
        return f"<Fit of {self._result.spec.title}. {self.diagnostics}>"
