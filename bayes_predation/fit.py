"""All that can be asked of a fitted assessment.

Each method imports what it needs, so that reading and checking an assessment stay quick.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self, Unpack

import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import RefitOptions, refitting
from bayes_predation.common.options import takes
from bayes_predation.common.summaries import summary_rows, summary_table
from bayes_predation.inference import store
from bayes_predation.inference.on_demand import offer_groups
from bayes_predation.inference.result import Result
from bayes_predation.report import plot_evaluation, plot_experiment, with_plot
from bayes_predation.sampler.convergence import Diagnostics
from bayes_predation.spec.future import Alternatives, ByYear, Changes, EvaluationOptions, ProjectionOptions
from bayes_predation.spec.predation import walk_notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_predation.advice import Projection, ReferencePoints
    from bayes_predation.advice.tables.experiment import Experiment
    from bayes_predation.closed_loop.evaluation import Evaluation


def result_beneath(fit: "FittedModel") -> Result:
    """For the package's own commands. Users have the fit's methods."""
    return fit._result


class FittedModel:
    """The methods of a ``Fit``, but for the two that lead back to an ``Assessment``. A review needs only these."""

    def __init__(self, result: Result) -> None:
        self._result = result

    @property
    def idata(self) -> xr.DataTree:
        """The draws, in ArviZ's groups. ``log_likelihood`` and ``posterior_predictive`` are made when first read."""
        offer_groups(self._result)
        return self._result.idata

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler's verdict, with the figures of ``diagnostics.json``."""
        return self._result.diagnostics

    @property
    def converged(self) -> bool:
        """Whether the chains have converged. If not, no result should be used for advice."""
        return self.diagnostics.converged

    def summary(self, *, riq: bool = False) -> pd.DataFrame:
        """The median and 95% interval of each reported series: the table of ``summary.csv``.

        Parameters
        ----------
        riq
            Whether to add a column with the interquartile range over the median.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity and year, with its ``unit``. Masses are tonnes, and numbers are thousands.
        """
        if riq:
            rows = [summary_rows(*quantity, riq=True) for quantity in self._result.quantities]
            return summary_table(self._result.title, rows, self.converged)
        return self._result.summary.copy()

    def reference_points(self, **settings: object) -> "ReferencePoints":
        """Reference points in every draw, and the probability of each status.

        The latest points are also the group ``reference_points`` of :attr:`idata`.

        Parameters
        ----------
        **settings
            Keys that replace those of the file's ``[reference_points]``. A ``compensation``, as in :meth:`project`,
            enters the stochastic points.

        Returns
        -------
        ReferencePoints
            Masses are tonnes, and rates are per year.
        """
        from bayes_predation.advice.basis import points_of

        points = points_of(self._result, settings)
        self._result.idata["reference_points"] = points.posterior
        return points

    @takes(ProjectionOptions, others="assumptions")
    def project(self, options: ProjectionOptions) -> "Projection":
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
        from bayes_predation.advice.basis import projection_of

        return projection_of(self._result, options)

    @takes(EvaluationOptions, others="refits")
    def evaluate(self, options: EvaluationOptions) -> "Evaluation":
        """Test harvest rules in closed loop, where managers see the stock with error. The fit keeps the latest.

        Returns
        -------
        Evaluation
            The performance of each rule in each operating model.

        Examples
        --------
        >>> fit.evaluate({"closure": 0, "stick": HockeyStick(f=0.3)}).table  # doctest: +SKIP
        """
        from bayes_predation.closed_loop.study import evaluation_of

        if isinstance(options.operating_models, Mapping):
            models = {name: _with_results(model) for name, model in options.operating_models.items()}
            options = replace(options, operating_models=models)
        return replace(evaluation_of(self._result, options), plotter=plot_evaluation)

    def replay(
        self,
        *,
        compensation: Mapping[str, object] | None = None,
        f: ByYear | None = None,
        recruitment: ByYear | None = None,
        recruitment_multiple: float = 1.0,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The past again with density dependence, or with another ``f`` or ``recruitment`` in each year.

        Parameters
        ----------
        compensation
            Density-dependent relations, as in :meth:`project`, but for recruitment.
        f
            F per year, as one number or one for each year. The default is each draw's own.
        recruitment
            Thousands of recruits, likewise.
        recruitment_multiple
            A factor on each year's recruits.
        seed
            Makes the result repeatable. The default is the fit's own.

        Returns
        -------
        pandas.DataFrame
            The median and 95% interval of SSB, biomass, catch and consumption in tonnes, and of M2, by year.
        """
        from bayes_predation.advice import replay
        from bayes_predation.advice.basis import points_of

        return replay(
            points_of(self._result),
            compensation=compensation,
            f=f,
            recruitment=recruitment,
            recruitment_multiple=recruitment_multiple,
            seed=self._result.seed_or_own(seed),
        )

    def compensation_experiment(
        self,
        compensation: Mapping[str, object],
        *,
        f: Alternatives = "status_quo",
        years: int = 5,
        recruitment_with_m2: float = 1.0,
        seed: int | None = None,
    ) -> "Experiment":
        """Project with no density dependence, and with each combination of growth, maturity and predation.

        Parameters
        ----------
        compensation
            Density-dependent relations, as in :meth:`project`. Any recruitment curve among them serves every run.
        f
            Options of F, per year, as in :meth:`project`.
        years
            How many years to project.
        recruitment_with_m2
            A factor on the recruits in the runs with the relations' M2, which the fit did not have to feed.
        seed
            Makes the result repeatable. The default is the fit's own.

        Returns
        -------
        Experiment
            Catch and SSB in tonnes, for each combination of mechanisms.
        """
        from bayes_predation.advice.basis import points_of
        from bayes_predation.advice.tables.experiment import experiment

        points = points_of(self._result)
        seed = self._result.seed_or_own(seed)
        return experiment(points, compensation, f, years, recruitment_with_m2, seed, plot_experiment)

    def one_step_residuals(self, seed: int | None = None) -> Check:
        """Each observation against its prediction from all earlier ones, and tests of each source for patterns.

        Parameters
        ----------
        seed
            It matters only to counts of fish at age. The default is the fit's own.

        Returns
        -------
        Check
            Its ``table`` has every residual, and its ``summary`` the tests.
        """
        from bayes_predation.checks.one_step import one_step_residuals

        return self._kept(one_step_residuals(self._result, self._result.seed_or_own(seed)))

    def likelihood_table(self, *others: Self) -> pd.DataFrame:
        """The log likelihood of each source of data, as a posterior mean, and its difference in other fits.

        Parameters
        ----------
        *others
            Other fits to set beside this one.

        Returns
        -------
        pandas.DataFrame
            A row for each fit and source. ``difference`` is from this fit, where the data are the same.
        """
        from bayes_predation.checks.likelihood import likelihood_table

        return likelihood_table([self._result, *(other._result for other in others)])

    def posterior_predictive(self, seed: int | None = None, *, fresh: bool = False) -> Check:
        """Set each source of data against its replicates: coverage, Bayesian p-values, runs tests and residuals.

        By default the replicates are given the fitted states, and go in ``idata.posterior_predictive``.

        Parameters
        ----------
        seed
            Makes the result repeatable. The default is the fit's own.
        fresh
            Whether to draw the stock's process errors again first. The replicates then go in ``idata.predictions``.

        Returns
        -------
        Check
            The verdict, with a table by source of data.
        """
        from bayes_predation.checks.predictive import posterior_predictive

        return self._kept(posterior_predictive(self._result, fresh, self._result.seed_or_own(seed)))

    def prior_predictive(self, seed: int | None = None) -> Check:
        """Set the data against what the prior alone gives. Adds ``idata.prior`` and ``idata.prior_predictive``.

        Parameters
        ----------
        seed
            Makes the result repeatable. The default is the fit's own.

        Returns
        -------
        Check
            The verdict, with a table by source of data.
        """
        from bayes_predation.checks.predictive import prior_predictive

        return self._kept(prior_predictive(self._result, self._result.seed_or_own(seed)))

    def process_errors(self) -> Check:
        """Test the process errors, and those of the link to consumption, for bias, trend and steps.

        Returns
        -------
        Check
            The verdict, with a table by kind of error.
        """
        from bayes_predation.checks.process_errors import process_errors

        return self._kept(process_errors(self._result))

    def prior_influence(self, seed: int | None = None) -> Check:
        """Each prior against its posterior, and power-scaling. Adds ``idata.log_prior`` and ``log_likelihood``.

        Parameters
        ----------
        seed
            Makes the result repeatable. The default is the fit's own.

        Returns
        -------
        Check
            The verdict, with a table by parameter.
        """
        from bayes_predation.checks.influence import prior_influence

        return self._kept(prior_influence(self._result, self._result.seed_or_own(seed)))

    def retro(self, peels: int = 5, **refits: Unpack[RefitOptions]) -> Check:
        """Refit with the last 1 to ``peels`` years removed, and give Mohn's rho.

        Parameters
        ----------
        peels
            How many years to step back.
        **refits
            ``seed`` (by default the fit's own), ``executor`` (any from ``concurrent.futures``), ``folder`` (keeps each
            finished refit, so that a rerun resumes) and ``progress``. Every method that refits takes these.

        Returns
        -------
        Check
            The verdict, with Mohn's rho as a fraction for each main series.
        """
        from bayes_predation.checks.retro import retro

        return self._kept(retro(self._result, peels, *refitting(self._result, refits)))

    def hindcast(self, peels: int = 5, **refits: Unpack[RefitOptions]) -> Check:
        """Predict each of the last ``peels`` years' surveys and compositions a year ahead, and give MASE.

        Parameters
        ----------
        peels
            How many years to step back.
        **refits
            ``seed``, ``executor``, ``folder`` and ``progress``, as for :meth:`retro`.

        Returns
        -------
        Check
            The verdict, with the mean absolute scaled error (MASE) of each source.
        """
        from bayes_predation.checks.hindcast import hindcast

        return self._kept(hindcast(self._result, peels, *refitting(self._result, refits)))

    def leave_out(self, **refits: Unpack[RefitOptions]) -> Check:
        """Refit without each survey and each predator in turn.

        Parameters
        ----------
        **refits
            ``seed``, ``executor``, ``folder`` and ``progress``, as for :meth:`retro`.

        Returns
        -------
        Check
            The verdict, with how far each run moves the stock's size, the reference points and the status.
        """
        from bayes_predation.checks.scenarios import leave_out

        return self._kept(leave_out(self._result, *refitting(self._result, refits)))

    def sensitivity(
        self, scenarios: Mapping[str, Changes] | None = None, **refits: Unpack[RefitOptions]
    ) -> Check:
        """Refit under other assumptions, and give the changes in reference points and status.

        A run that only moves priors reweights this fit's draws instead, wherever that is as reliable as a refit.

        Parameters
        ----------
        scenarios
            By name, the changes that ``Assessment.replace`` takes. By default they are of ration, M1, the ages eaten,
            tau, the diet's response, the process, independent draws, and the years that set the predators' recent
            level.
        **refits
            ``seed``, ``executor``, ``folder`` and ``progress``, as for :meth:`retro`.

        Returns
        -------
        Check
            The verdict, with how far each run moves the stock's size, the reference points and the status.
        """
        from bayes_predation.checks.scenarios import sensitivity

        return self._kept(sensitivity(self._result, scenarios, *refitting(self._result, refits)))

    def compare(self, *others: Self, peels: int = 0, **refits: Unpack[RefitOptions]) -> Check:
        """PSIS-LOO on the data that the fits share, and leave-future-out over the last ``peels`` years.

        Parameters
        ----------
        *others
            The fits to compare with this one.
        peels
            The years of leave-future-out. With 0, nothing is refitted.
        **refits
            ``seed``, ``executor``, ``folder`` and ``progress``, as for :meth:`retro`.

        Returns
        -------
        Check
            The verdict, with a table of how well each fit predicts.
        """
        from bayes_predation.checks.comparison import compare

        results = [self._result, *(other._result for other in others)]
        return self._kept(compare(results, peels, *refitting(self._result, refits)))

    def plot(self, name: str = "overview", **options: object) -> "Figure":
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
        **options
            Those that the plot takes, as named above.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_predation.report.plots.gallery import chosen, fit_plots

        options = {
            key: value._result if isinstance(value, FittedModel) else value for key, value in options.items()
        }
        return chosen(fit_plots(self._result), name, options)

    def report(self, path: str | Path, *, compare: Self | None = None, docx: bool = False) -> None:
        """Write the panel's report as one HTML file, with the checks and projection that have been run.

        Its tables and figures also go in a folder beside it.

        Parameters
        ----------
        path
            The HTML file. If it ends in ``.docx``, that Word file is written, with the HTML file beside it.
        compare
            Another fit to overlay.
        docx
            Whether to write a Word file too.
        """
        from bayes_predation.report.panel import Report

        page = Path(path)
        word = page.with_suffix(".docx") if docx else None
        if page.suffix.lower() == ".docx":
            word = page
            page = word.with_suffix(".html")
        Report(self._result, None if compare is None else compare._result).write(page, word)

    def save(self, path: str | Path) -> None:
        """Write one netCDF file that stands alone, with the checks and projections that have been run.

        Parameters
        ----------
        path
            The file to write, usually ``fit.nc``.
        """
        store.save(self._result, Path(path))

    def _kept(self, check: Check) -> Check:
        self._result.analyses[check.name] = check.to_tree()
        return with_plot(check)

    def __repr__(self) -> str:
        spec = self._result.spec
        return f"<Fit of {self._result.title}. {self.diagnostics} {walk_notice(spec)}".rstrip() + ">"


def _with_results(model: object) -> object:
    """An operating model, with any fit in it replaced by the result beneath."""
    if isinstance(model, FittedModel):
        return {"fit": model._result}
    if isinstance(model, Mapping) and isinstance(fit := model.get("fit"), FittedModel):
        return {**model, "fit": fit._result}
    return model
