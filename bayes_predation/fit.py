"""A fitted assessment, and all that can be asked of it."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from bayes_predation import advice, closed_loop
from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.basis import changed_keys, own_points, points_of, projection_of
from bayes_predation.advice.tables.experiment import Experiment, experiment
from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import Batch, RefitOptions, batch_of
from bayes_predation.closed_loop.evaluation import EVALUATION, Evaluation
from bayes_predation.closed_loop.study import evaluated
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.options import takes
from bayes_predation.common.summaries import summary_rows, summary_table
from bayes_predation.inference import store
from bayes_predation.inference.extension import Extend, Extension
from bayes_predation.inference.on_demand import offer_groups
from bayes_predation.inference.result import Result
from bayes_predation.report import plot_evaluation, plot_experiment, with_plot
from bayes_predation.sampler.convergence import Diagnostics
from bayes_predation.sampler.settings import Settings, chosen_seed
from bayes_predation.spec.future import EvaluationOptions, ProjectionOptions
from bayes_predation.spec.predation import walk_notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_predation.assessment import Assessment
    from bayes_predation.report.panel import Report


def load_fit(path: str | Path, *, extend: Extend | None = None) -> "Fit":
    """Open a ``fit.nc``. It needs none of the files that the assessment was read from.

    An extended fit gives its summary, advice and report as it is. For checks, pass its function as ``extend``.
    """
    result = store.load(Path(path))
    if extend is not None:
        with located(str(path)):
            if result.extension is None:
                raise InputError("extend: this fit was not extended. Remove it, or fit again with it.")
            function = Extension.of(extend).function
            result = replace(result, extension=replace(result.extension, function=function))
            _ = result.builder  # refuses another function
    return Fit._fitted(result)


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
        """The draws, in ArviZ's groups. ``log_likelihood`` and ``posterior_predictive`` are made when first read."""
        offer_groups(self._result)
        return self._result.idata

    @property
    def diagnostics(self) -> Diagnostics:
        return self._result.diagnostics

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    @property
    def assessment(self) -> "Assessment":
        """The assessment that was fitted, with any extension."""
        from bayes_predation.assessment import Assessment

        return Assessment._of(self._result.spec, extension=self._result.extension)

    def summary(self, *, riq: bool = False) -> pd.DataFrame:
        """The median and 95% interval of each reported series: the table of ``summary.csv``.

        ``riq`` adds a column with the interquartile range over the median.
        """
        if riq:
            rows = [summary_rows(*quantity, riq=True) for quantity in self._result.quantities]
            return summary_table(self._result.title, rows, self.converged)
        return self._result.summary.copy()

    def reference_points(self, **settings: Any) -> ReferencePoints:
        """Reference points in every draw, and the probability of each status.

        ``settings`` replace keys of the file's ``[reference_points]``. The latest points are also the group
        ``reference_points`` of :attr:`idata`. A ``compensation``, as in :meth:`project`, enters the stochastic points.
        """
        points = self._reference(settings)
        self._result.idata["reference_points"] = points.posterior
        return points

    def _reference(self, settings: object = None) -> ReferencePoints:
        if settings is not None and not isinstance(settings, Mapping):
            return own_points(settings, self._reference())
        if settings:
            return points_of(self._result, settings)
        self._points = self._points or points_of(self._result)
        return self._points

    @takes(ProjectionOptions, others="assumptions")
    def project(self, options: ProjectionOptions) -> Projection:
        """Carry every draw forward under each option. The latest projection is saved with the fit.

        Each of ``catch``, ``f``, ``rule`` and ``catch_by_fleet`` takes one option, a list of them, or a dict of them
        by name. A list within the list is a path, with a value for each year. With none, the options are no fishing,
        the status quo and the limit of F.

        Returns
        -------
        Projection
            The decision table, with the assumptions and the draws behind it.

        Examples
        --------
        >>> fit.project(catch=[0, 2000, 4000], years=3).table  # doctest: +SKIP
        """
        return projection_of(self._result, self._reference(options.reference_points), options)

    @takes(EvaluationOptions, others="refits")
    def evaluate(self, options: EvaluationOptions) -> Evaluation:
        """Test harvest rules in closed loop, where managers see the stock with error. The fit keeps the latest.

        Returns
        -------
        Evaluation
            The performance of each rule in each operating model.

        Examples
        --------
        >>> fit.evaluate({"closure": 0, "stick": HockeyStick(f=0.3)}).table  # doctest: +SKIP
        """
        settings = options.reference_points
        sources = {id(self): closed_loop.FittedStock(self._reference(settings), self._result)}
        if isinstance(settings, ReferencePoints):  # another fit takes their definitions
            settings = changed_keys(settings, self._reference())

        def sourced(model: Any) -> Any:
            model = {"fit": model} if isinstance(model, Fit) else model
            if not isinstance(model, Mapping) or not isinstance(fit := model.get("fit"), Fit):
                return model
            if id(fit) not in sources:
                sources[id(fit)] = closed_loop.FittedStock(fit._reference(settings), fit._result)
            return {**model, "fit": sources[id(fit)]}

        models = options.operating_models
        if isinstance(models, Mapping):
            models = {name: sourced(model) for name, model in models.items()}
        options = replace(options, operating_models=models, seed=self._seed(options.seed))
        evaluation = evaluated(sources[id(self)], options)
        self._result.analyses[EVALUATION] = evaluation.to_tree()
        return replace(evaluation, plotter=plot_evaluation)

    def replay(
        self,
        *,
        compensation: Any = None,
        f: Any = None,
        recruitment: Any = None,
        recruitment_multiple: float = 1.0,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The past again with density dependence, or with another ``f`` or ``recruitment`` in each year."""
        changes = {"compensation": compensation, "f": f, "recruitment": recruitment}
        return advice.replay(
            self._reference(), **changes, recruitment_multiple=recruitment_multiple, seed=self._seed(seed)
        )

    def compensation_experiment(
        self,
        compensation: Mapping[str, Any],
        *,
        f: Any = "status_quo",
        years: int = 5,
        recruitment_with_m2: float = 1.0,
        seed: int | None = None,
    ) -> Experiment:
        """Project with no density dependence, and with each combination of growth, maturity and predation.

        ``compensation`` and ``f`` are those of :meth:`project`. Any recruitment curve in it serves every run.
        ``recruitment_with_m2`` multiplies the recruits in the runs with its M2, which the fit did not have to feed.
        """
        points = self._reference()
        seed = self._seed(seed)
        return experiment(points, compensation, f, years, recruitment_with_m2, seed, plot_experiment)

    def one_step_residuals(self, seed: int | None = None) -> Check:
        """Each observation against its prediction from all earlier ones, and tests of each source for patterns.

        ``table`` has every residual, and ``summary`` the tests. ``seed`` matters only to counts of fish at age.
        """
        from bayes_predation.checks.one_step import one_step_residuals

        return self._kept(one_step_residuals(self._result, self._seed(seed)))

    def likelihood_table(self, *others: "Fit") -> pd.DataFrame:
        """The log likelihood of each source of data, as a posterior mean, and its difference in other fits."""
        from bayes_predation.checks.likelihood import likelihood_table

        return likelihood_table([self._result, *(other._result for other in others)])

    def posterior_predictive(self, seed: int | None = None, *, fresh: bool = False) -> Check:
        """Set each source of data against its replicates: coverage, Bayesian p-values, runs tests and residuals.

        The replicates are given the fitted states, and go in ``idata.posterior_predictive``. With ``fresh`` the
        stock's process errors are drawn again first, and they go in ``idata.predictions``.
        """
        from bayes_predation.checks.predictive import posterior_predictive

        return self._kept(posterior_predictive(self._result, fresh, self._seed(seed)))

    def prior_predictive(self, seed: int | None = None) -> Check:
        """Set the data against what the prior alone gives. Adds ``idata.prior`` and ``idata.prior_predictive``."""
        from bayes_predation.checks.predictive import prior_predictive

        return self._kept(prior_predictive(self._result, self._seed(seed)))

    def process_errors(self) -> Check:
        """Test the process errors, and those of the link to consumption, for bias, trend and steps."""
        from bayes_predation.checks.process_errors import process_errors

        return self._kept(process_errors(self._result))

    def prior_influence(self, seed: int | None = None) -> Check:
        """Each prior against its posterior, and power-scaling. Adds ``idata.log_prior`` and ``log_likelihood``."""
        from bayes_predation.checks.influence import prior_influence

        return self._kept(prior_influence(self._result, self._seed(seed)))

    def retro(self, peels: int = 5, **refits: Unpack[RefitOptions]) -> Check:
        """Refit with the last 1 to ``peels`` years removed, and give Mohn's rho.

        Every method that refits takes ``seed`` (by default the fit's own), ``executor`` (any from
        ``concurrent.futures``), ``folder`` (keeps each finished refit, so that a rerun resumes) and ``progress``.
        """
        from bayes_predation.checks.retro import retro

        return self._kept(retro(self._result, peels, *self._refitting(refits)))

    def hindcast(self, peels: int = 5, **refits: Unpack[RefitOptions]) -> Check:
        """Predict each of the last ``peels`` years' surveys and compositions a year ahead, and give MASE."""
        from bayes_predation.checks.hindcast import hindcast

        return self._kept(hindcast(self._result, peels, *self._refitting(refits)))

    def leave_out(self, **refits: Unpack[RefitOptions]) -> Check:
        """Refit without each survey and each predator in turn."""
        from bayes_predation.checks.scenarios import leave_out

        return self._kept(leave_out(self._result, *self._refitting(refits)))

    def sensitivity(
        self, scenarios: Mapping[str, Mapping[str, Any]] | None = None, **refits: Unpack[RefitOptions]
    ) -> Check:
        """Refit under other assumptions, and give the changes in reference points and status.

        ``scenarios`` gives, by name, the changes that :meth:`Assessment.replace` takes. By default they are of
        ration, M1, the ages eaten, tau, the diet's response, the process, independent draws, and the years that set
        the predators' recent level.
        """
        from bayes_predation.checks.scenarios import sensitivity

        return self._kept(sensitivity(self._result, scenarios, *self._refitting(refits)))

    def compare(self, *others: "Fit", peels: int = 0, **refits: Unpack[RefitOptions]) -> Check:
        """PSIS-LOO on the data that the fits share, and leave-future-out over the last ``peels`` years."""
        from bayes_predation.checks.comparison import compare

        results = [self._result, *(other._result for other in others)]
        return self._kept(compare(results, peels, *self._refitting(refits)))

    def simulate(self, seed: int | None = None) -> tuple["Assessment", xr.Dataset]:
        """An assessment of data simulated from one posterior draw, and that draw, which is its truth."""
        from bayes_predation.assessment import Assessment
        from bayes_predation.checks.simulation import simulate

        result = self._result
        spec, truth = simulate(result.data, result.builder, result.posterior, chosen_seed(seed))
        return Assessment._of(spec), truth

    def plot(self, name: str = "overview", **options: Any) -> "Figure":
        """A Matplotlib figure.

        Parameters
        ----------
        name
            ``overview`` or ``stock_recruit`` (take ``compare=`` another fit), ``consumption``, ``diet_response``,
            ``mortality``, ``natural_mortality``, ``replay`` (takes the options of :meth:`replay`),
            ``selectivity``, ``m2_against_numbers``, ``kobe``, ``surplus`` (takes ``m2_basis``),
            ``reference_points`` or ``points_through_time`` (take ``names``), ``unfished``; or,
            of the latest projection, ``projection``
            (takes ``quantity``) or ``risk``. A production model also has ``production``, ``relative`` and
            ``seasons``.
        """
        from bayes_predation.report.plots.gallery import chosen, fit_plots

        options = {key: value._result if isinstance(value, Fit) else value for key, value in options.items()}
        return chosen(fit_plots(self._result, self._reference), name, options)

    def report(self, path: str | Path, *, compare: "Fit | None" = None, docx: bool = False) -> None:
        """Write the panel's report as one HTML file, with the checks and projection that have been run.

        Its tables and figures also go in a folder beside it. ``compare`` overlays another fit. With ``docx``, or a
        ``path`` that ends in ``.docx``, it is written as a Word file too.
        """
        path, is_word = Path(path), Path(path).suffix.lower() == ".docx"
        page = path.with_suffix(".html") if is_word else path
        self._report(compare).write(page, path if is_word else path.with_suffix(".docx") if docx else None)

    def _report(self, compare: "Fit | None" = None) -> "Report":
        from bayes_predation.report.panel import Report
        from bayes_predation.report.sections.findings import Other

        other = None if compare is None else Other(compare._result, compare._reference())
        return Report(self._result, self._reference(), other)

    def save(self, path: str | Path) -> None:
        """Write one netCDF file that stands alone, with the checks and projections that have been run."""
        store.save(self._result, Path(path))

    def _seed(self, seed: int | None) -> int:
        return self._result.settings.seed if seed is None else chosen_seed(seed)

    def _refitting(self, refits: RefitOptions) -> tuple[Settings, Batch]:
        seed, batch = batch_of(refits)
        accepted = self.diagnostics.target_accept or None  # what it took to be rid of divergences
        return replace(self._result.settings, seed=self._seed(seed), target_accept=accepted), batch

    def _kept(self, check: Check) -> Check:
        self._result.analyses[check.name] = check.to_tree()
        return with_plot(check)

    def __repr__(self) -> str:
        spec = self._result.spec
        return f"<Fit of {self._result.title}. {self.diagnostics} {walk_notice(spec)}".rstrip() + ">"
