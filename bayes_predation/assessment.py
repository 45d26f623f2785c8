"""An assessment, its fit and its review. Each leads to the others, and so they stand together."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import RefitOptions, batch_of
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.names import spelt
from bayes_predation.common.notes import by_kind
from bayes_predation.common.text import html_summary, html_table
from bayes_predation.consumption import Consumption, resolve
from bayes_predation.example import example_file
from bayes_predation.fit import FittedModel
from bayes_predation.inference import store
from bayes_predation.inference.extension import Extend, Extension
from bayes_predation.inference.families import family_of, package_of
from bayes_predation.inference.result import Result, built, run
from bayes_predation.readers.text import InputWarning
from bayes_predation.report import with_plot
from bayes_predation.report.inputs import Inputs
from bayes_predation.review.running import BROKEN
from bayes_predation.sampler.settings import METHODS, Settings, chosen_seed
from bayes_predation.spec.base import Context
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.file import Spec, changed, read_keys, specify
from bayes_predation.spec.future import Changes
from bayes_predation.spec.table_notes import table_notes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pymc as pm
    from matplotlib.figure import Figure

    from bayes_predation.msvpa import MsvpaResult


def load(path: str | Path, data: str | Path | None = None) -> "Assessment":
    """Read an assessment file, and check it.

    Parameters
    ----------
    path
        The TOML file.
    data
        The root of its relative paths. What is not found there is looked for beside the file.

    Returns
    -------
    Assessment
    """
    path = Path(path)
    if data is not None and not Path(data).is_dir():
        raise InputError(f"{data}: there is no such folder. Give the root of the paths in {path.name}.")
    context = Context((*([] if data is None else [Path(data)]), path.parent))
    keys = read_keys(path)
    with located(path.name):
        spec = specify(keys, context)
    assessment = Assessment._of(spec, context, path.name)
    _warn_of_no_format(spec, f"{path.name}: ", "at the top of the file")
    return assessment


def load_fit(path: str | Path, *, extend: Extend | None = None) -> "Fit":
    """Open a ``fit.nc``. It needs none of the files that the assessment was read from.

    Parameters
    ----------
    path
        The file that :meth:`Fit.save` or a command wrote.
    extend
        The function with which the model was extended, if it was. Only checks need it.

    Returns
    -------
    Fit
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


def files_read(assessment: "Assessment") -> Collection[Path]:
    """For the package's own commands, which must not write over them."""
    return assessment._context.found


def _warn_of_no_format(spec: Spec, origin: str, where: str) -> None:
    """Work that names no format must keep its meaning, though new work seldom wants it."""
    if (
        spec.model in ("age_structured", "production")
        and spec.predators
        and "format" not in spec.model_fields_set
    ):
        warnings.warn(
            f"{origin}format is not given, so it is 1, in which predators' M2 is by default a random walk and the "
            f"advice holds it constant. For the feeding model, write format = 2 {where}. To keep things as they "
            "are, write format = 1.",
            InputWarning,
            stacklevel=3,
        )


def load_example(model: str = "age_structured") -> "Assessment":
    """A simulated stock that ships with the package.

    Parameters
    ----------
    model
        ``"age_structured"``, ``"production"`` or ``"msvpa"``.

    Returns
    -------
    Assessment
    """
    return load(example_file(model))


class Assessment:
    """An immutable assessment. :func:`load` reads one from a file, and this builds one in Python.

    Parameters
    ----------
    **keys
        The keys of an assessment file, starting with ``format=2``. Wherever the file names a table, a DataFrame,
        Series or DataArray will do.
    """

    _extension: Extension | None = None
    """That of the fit that it was taken from."""
    _has_warned = False

    def __init__(self, **keys: object) -> None:
        self._accept(specify(keys, Context()), Context(), "")
        _warn_of_no_format(self._spec, "", "among the arguments")

    @classmethod
    def _of(
        cls, spec: Spec, context: Context | None = None, origin: str = "", extension: Extension | None = None
    ) -> "Assessment":
        assessment = cls.__new__(cls)
        assessment._accept(spec, context or Context(), origin)
        assessment._extension = extension
        return assessment

    def _accept(self, spec: Spec, context: Context, origin: str) -> None:
        self._spec = spec
        self._context = context
        self._origin = origin
        with self._located():
            self._data: Any = (
                self._predation(None) if spec.model == "consumption" else package_of(spec).prepare(spec)
            )

    def _located(self) -> AbstractContextManager[None]:
        return located(self._origin) if self._origin else nullcontext()

    @property
    def name(self) -> str:
        """The stock's name, marked if its data are simulated."""
        return self._spec.title

    def replace(self, changes: Changes) -> "Assessment":
        """A copy with each dotted key set to its value, or removed if that is ``None``.

        Parameters
        ----------
        changes
            The new values, by dotted key, in the units that the file has for those keys.

        Returns
        -------
        Assessment

        Examples
        --------
        >>> load_example().replace({"predators.tuna": None, "years": [1990, 2020]})  # doctest: +SKIP
        """
        return self._of(
            changed(self._spec, dict(changes), self._context), self._context, extension=self._extension
        )

    def check(self) -> Inputs:
        """What was read, with its units, and notes on all that was left out, pooled or assumed.

        Returns
        -------
        Inputs
            It prints as tables, and has them as ``data``, ``predators`` and ``notes``.
        """
        self._has_warned = True
        if isinstance(self._data, Consumption):
            return Inputs(self.name, [], self._data, self._notes)
        rows = package_of(self._spec).describe(self._data)
        return Inputs(self.name, rows, self._data.consumption, self._notes)

    @property
    def _notes(self) -> Sequence[str]:
        if isinstance(self._data, Consumption):
            return [*self._data.notes, *table_notes(self._spec)]
        return self._data.notes

    def _warn(self) -> None:
        """Warn once of the inputs that would make results wrong, unless :meth:`check` has given them."""
        for note in () if self._has_warned else by_kind(self._notes):
            if note.is_warning:
                warnings.warn(note.statement, InputWarning, stacklevel=3)
        self._has_warned = True

    def consumption(
        self,
        draws: int = 4000,
        seed: int | None = None,
        *,
        by: str | Sequence[str] = (),
        independent: bool | None = None,
    ) -> xr.DataArray:
        """Monte Carlo draws of the tonnes eaten, by draw, predator and year. NaN where a predator has no inputs.

        Parameters
        ----------
        draws
            How many Monte Carlo draws to make.
        seed
            Makes the result repeatable. The default is a new one.
        by
            Further dimensions to keep, such as ``"level"``, ``"season"`` or ``"age"``.
        independent
            Draw every input afresh for each year and level. The default is the file's own setting.

        Returns
        -------
        xarray.DataArray
            Tonnes a year.
        """
        self._warn()
        eaten = self._predation(independent).sample(draws, seed, by)
        return eaten.assign_attrs(stock=self.name)

    def predator_amounts(
        self,
        quantity: str = "abundance",
        draws: int = 4000,
        seed: int | None = None,
        *,
        by: str | Sequence[str] = (),
    ) -> xr.DataArray:
        """Draws of the predators' numbers or mass, from their inputs.

        Parameters
        ----------
        quantity
            ``"abundance"``, ``"biomass"`` in tonnes, or mean ``"body_mass"`` in kg.
        draws
            How many Monte Carlo draws to make.
        seed
            Makes the result repeatable. The default is a new one.
        by
            Further dimensions to keep, such as ``"level"``. The others are added up.

        Returns
        -------
        xarray.DataArray
            By draw, predator and year. It is NaN where the inputs do not give that quantity.
        """
        return self._predation(None).amounts(quantity, draws, seed, by).assign_attrs(stock=self.name)

    def variance_shares(
        self,
        draws: int = 20_000,
        seed: int | None = None,
        *,
        years: Sequence[int] | None = None,
        independent: bool | None = None,
    ) -> pd.DataFrame:
        """Which input matters: each prior's share of the variance of consumption.

        Parameters
        ----------
        draws
            How many Monte Carlo draws to make.
        seed
            Makes the result repeatable. The default is a new one.
        years
            The years over which consumption is averaged. The default is all.
        independent
            Draw every input afresh for each year and level. The default is the file's own setting.

        Returns
        -------
        pandas.DataFrame
            ``share`` is the fraction that knowing the input exactly would remove, and ``total`` adds its interplay with
            the others.
        """
        return self._predation(independent).variance_shares(draws, seed, years)

    def plot(
        self,
        name: str = "consumption",
        *,
        seed: int | None = 0,
        independent: bool | None = None,
        **options: object,
    ) -> "Figure":
        """A Matplotlib figure of consumption from the priors alone.

        Parameters
        ----------
        name
            ``consumption``, ``shares``, ``abundance``, ``biomass`` or ``body_mass`` (all take ``by`` and
            ``predators``), ``landings`` (takes ``landings``, tonnes by year; by default the fleets' catch),
            ``priors``, or ``variance_shares`` (takes ``of`` a predator, and ``years``).
        seed
            Of the draws that are plotted.
        independent
            Draw every input afresh for each year and level. The default is the file's own setting.
        **options
            Those that the plot takes, as named above.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_predation.report.plots.gallery import chosen, prior_plots

        plots = prior_plots(self._predation(independent), getattr(self._data, "records", ()), self.name, seed)
        return chosen(plots, name, options)

    def _predation(self, independent: bool | None) -> Consumption:
        spec = self._spec
        if spec.model == "msvpa" or not spec.predators:
            raise InputError(
                "predators: there are none with consumption priors. Add a [predators.NAME] table."
            )
        independent = spec.independent if independent is None else independent
        return resolve(
            spec.predators, whole_span(spec.years).tolist(), priors=spec.priors, independent=independent
        )

    def to_pymc(self) -> "pm.Model":
        """A new, ordinary PyMC model with named dimensions. :meth:`with_posterior` takes its draws back.

        Returns
        -------
        pymc.Model
        """
        return built(self._spec, self._data, self._extension).model

    def with_posterior(
        self, idata: "xr.DataTree | xr.Dataset", seed: int | None = None, *, extend: Extend | None = None
    ) -> "Fit":
        """A fit from another sampler's draws of :meth:`to_pymc`, judged by the same rule as any other.

        Parameters
        ----------
        idata
            As ``pm.sample`` returns it, or only its posterior. It needs every free variable.
        seed
            For the fit's projections and checks.
        extend
            The function that added to the model, if one did. Only checks need it.

        Returns
        -------
        Fit
        """
        from bayes_predation.inference.adoption import adopted

        return Fit._fitted(adopted(self._spec, idata, chosen_seed(seed), self._extended(extend)))

    def _extended(self, extend: Extend | None) -> Extension | None:
        return self._extension if extend is None else Extension.of(extend)

    def fit(
        self,
        seed: int | None = None,
        *,
        draws: int = Settings.draws,
        max_draws: int | None = None,
        tune: int = Settings.tune,
        target_accept: float | None = None,
        cores: int | None = None,
        progress: bool = True,
        method: str = "nuts",
        extend: Extend | None = None,
    ) -> "Fit":
        """Sample the posterior with four chains of NUTS, until it has converged or ``max_draws`` is reached.

        Parameters
        ----------
        seed
            The same seed gives the same draws on the same machine, whatever ``cores`` is.
        draws
            In each chain, before convergence is first judged.
        max_draws
            The cap on each chain; by default 64,000. Set it to ``draws`` for one pass, with no second try.
        tune
            Warm-up draws in each chain.
        target_accept
            By default 0.9. Where the posterior curves sharply, steps are shorter than this alone would make them.
            After divergences, the sampler starts again with a higher one, up to three times.
        cores
            How many chains to run at once. The default is all that the machine has room for.
        progress
            Whether to print how far it has come.
        method
            ``"laplace"`` gives a quick, normal approximation instead, to explore with. Every output says so.
        extend
            A function that is called with the PyMC model, inside its context, to add variables and observations.
            Refits call it again, and a peel's model has fewer years.

        Returns
        -------
        Fit
            It warns if it has not converged, or if it is a quick fit that lies too far from the posterior.
        """
        self._warn()
        cap = max(draws, Settings.max_draws) if max_draws is None else max_draws
        settings = Settings(
            chosen_seed(seed),
            min(draws, cap),
            cap,
            tune,
            target_accept,
            cores,
            progress,
            method=spelt(method, METHODS),
        )
        with self._located():
            extension = self._extended(extend)
            result = run(self._spec, settings, extension=extension, data=self._data, measures_accuracy=True)
            return Fit._fitted(result)

    def review(
        self,
        out: str | Path = "results",
        *,
        seed: int | None = None,
        previous: "Fit | str | Path | None" = None,
        executor: "Executor | None" = None,
        progress: bool = True,
    ) -> "Review":
        """Run the fit, its constant-M twin, every check, catch options and harvest rules, and write the report.

        The file's ``[review]`` sets the options. A step that fails is named in the result and in the report, and
        the rest go on.

        Parameters
        ----------
        out
            The folder to write in. What an earlier review of this assessment finished there is not run again.
        seed
            Makes the review repeatable. The default is that of ``[review]``, or else of a fit that it finds in ``out``.
        previous
            The last assessment's fit, or its ``fit.nc``. The report then shows what has changed, and why.
        executor
            Any from ``concurrent.futures``, to run refits and simulations on.
        progress
            Whether to print how far it has come.

        Returns
        -------
        Review
        """
        from bayes_predation.review.whole import options_of, review

        if self._extension is not None:
            raise InputError("an extended model cannot be reviewed in one step. Run each check on its fit.")
        with self._located():
            family_of(self._spec)  # refuses a model that is not sampled
            options = options_of(self._spec)
        self._warn()
        earlier = previous._result if isinstance(previous, Fit) else previous
        done = review(self._spec, options, Path(out), seed, earlier, executor, progress, self._context.found)
        twin = None if done.twin is None else Fit._fitted(done.twin)
        return Review(Fit._fitted(done.result), twin, done.steps, done.advice, Path(out))

    def simulate(self, seed: int | None = None) -> tuple["Assessment", xr.Dataset]:
        """An assessment of data simulated from one draw of the prior, and that draw, which is its truth.

        Draws in which the stock dies out are passed over.

        Parameters
        ----------
        seed
            Makes the result repeatable. The default is a new one.

        Returns
        -------
        assessment : Assessment
            It has the simulated data, and is ready to fit.
        truth : xarray.Dataset
            The draw from which they were simulated.
        """
        from bayes_predation.checks.predictive import prior_draws
        from bayes_predation.checks.simulation import simulate, survivor

        builder = built(self._spec, self._data, self._extension)
        seed = chosen_seed(seed)
        draws, mixed = prior_draws(builder, 40, Settings(seed))
        if not mixed:
            warnings.warn(
                "The prior's chains have not converged, so this truth is only roughly a draw from it.",
                stacklevel=2,
            )
        spec, truth = simulate(self._data, builder, survivor(self._data, builder, draws, seed), seed)
        # The prior's stock can be of any size, and its units are known to be right.
        return self._of(changed(spec, {"units.cross_check": False})), truth

    def calibrate(self, replicates: int = 200, **refits: Unpack[RefitOptions]) -> Check:
        """Simulation-based calibration: draw truths and data from the priors, fit each, and rank the truths.

        It needs priors that give realistic stocks.

        Parameters
        ----------
        replicates
            How many data sets to simulate and fit.
        **refits
            ``seed``, ``executor``, ``folder`` and ``progress``, as for :meth:`Fit.retro`.

        Returns
        -------
        Check
            The verdict, with the uniformity of the ranks and the coverage of each quantity.
        """
        from bayes_predation.checks.calibration import calibrate

        if self._extension is not None:
            raise InputError("an extended model cannot be calibrated. Calibrate the assessment of its file.")
        seed, batch = batch_of(refits)
        return with_plot(
            calibrate(self._spec, replicates, Settings(chosen_seed(seed), draws=500, max_draws=4000), batch)
        )

    def msvpa(self, draws: int = 200, seed: int | None = None) -> "MsvpaResult":
        """Run the multispecies VPA of a file with ``model = "msvpa"``, once for each draw of its priors.

        Parameters
        ----------
        draws
            How many draws of the priors. With 1, or with no priors, there is one run, at the priors' medians.
        seed
            Makes the result repeatable. The default is a new one.

        Returns
        -------
        MsvpaResult
        """
        from bayes_predation.msvpa import analyse
        from bayes_predation.report import plot_msvpa, report_msvpa

        with self._located():
            if self._spec.model != "msvpa":
                raise InputError(f'model: it is "{self._spec.model}", but a VPA needs model = "msvpa".')
            self._warn()
            return analyse(self._data, draws, chosen_seed(seed), plot_msvpa, report_msvpa)

    def __repr__(self) -> str:
        return f"<Assessment of {self.name}, {self._spec.years[0]}-{self._spec.years[1]}>"

    def _repr_html_(self) -> str:
        return self.check()._repr_html_()


class Fit(FittedModel):
    """The posterior of an assessment. :meth:`Assessment.fit` makes one, and :func:`load_fit` opens one."""

    @classmethod
    def _fitted(cls, result: Result) -> "Fit":
        if not result.diagnostics.converged or result.diagnostics.inaccuracy:
            warnings.warn(str(result.diagnostics), stacklevel=3)
        return cls(result)

    @property
    def assessment(self) -> Assessment:
        """The assessment that was fitted, with any extension."""
        return Assessment._of(self._result.spec, extension=self._result.extension)

    def simulate(self, seed: int | None = None) -> tuple[Assessment, xr.Dataset]:
        """An assessment of data simulated from one posterior draw, and that draw, which is its truth.

        Parameters
        ----------
        seed
            Makes the result repeatable. The default is a new one.

        Returns
        -------
        assessment : Assessment
            It has the simulated data, and is ready to fit.
        truth : xarray.Dataset
            The draw from which they were simulated.
        """
        from bayes_predation.checks.simulation import simulate

        result = self._result
        spec, truth = simulate(result.data, result.builder, result.posterior, chosen_seed(seed))
        return Assessment._of(spec), truth


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """What :meth:`Assessment.review` found, and where it wrote it."""

    fit: Fit
    """The fit, with every check and projection that was run."""
    constant_m: Fit | None
    """Its twin without predators."""
    steps: pd.DataFrame
    """The ``status`` of each step, with the ``reason`` for any that gave no result, and the ``seconds`` it took."""
    advice: list[str]
    """The sentences of the report's first page."""
    folder: Path
    """It holds ``report.html``, ``report.docx``, ``fit.nc`` and the tables."""

    @property
    def failed(self) -> list[str]:
        """Each step that failed to run, with the reason."""
        return [f"{row.title}: {row.reason}" for row in self.steps.itertuples() if row.status == BROKEN]

    def __repr__(self) -> str:
        failed = [f"FAILED TO RUN. {line}" for line in self.failed]
        return "\n".join([self.fit._result.title, *(f"- {line}" for line in self.advice), *failed])

    def _repr_html_(self) -> str:
        return html_summary(
            self.fit._result.title, [html_table(self.steps.drop(columns="step"))], self.advice
        )
