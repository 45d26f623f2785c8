"""An assessment: data, priors and settings, checked and ready to fit."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from bayes_predation.common.errors import InputError, located
from bayes_predation.common.names import spelt
from bayes_predation.common.notes import by_kind
from bayes_predation.consumption import Consumption, resolve
from bayes_predation.example import example_file
from bayes_predation.inference.extension import Extend, Extension
from bayes_predation.inference.families import family_of, package_of
from bayes_predation.inference.result import built, run
from bayes_predation.readers.text import InputWarning
from bayes_predation.report import with_plot
from bayes_predation.report.inputs import Inputs
from bayes_predation.sampler.settings import METHODS, Settings, chosen_seed
from bayes_predation.spec.base import Context
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.file import Spec, changed, read_keys, specify
from bayes_predation.spec.table_notes import table_notes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pymc as pm
    from matplotlib.figure import Figure

    from bayes_predation.checks.check import Check
    from bayes_predation.checks.refits.batch import RefitOptions
    from bayes_predation.fit import Fit
    from bayes_predation.msvpa import MsvpaResult
    from bayes_predation.review.whole import Review


def load(path: str | Path, data: str | Path | None = None) -> "Assessment":
    """Read an assessment file, and check it.

    Parameters
    ----------
    path
        The TOML file.
    data
        The root of its relative paths. What is not found there is looked for beside the file.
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
    """A simulated stock that ships with the package: ``"age_structured"``, ``"production"`` or ``"msvpa"``."""
    return load(example_file(model))


class Assessment:
    """An immutable assessment. :func:`load` reads one from a file.

    To build one in Python, pass the keys of the file as arguments, starting with ``format=2``. Wherever the file
    names a table, a DataFrame, Series or DataArray will do.
    """

    _extension: Extension | None = None
    """That of the fit that it was taken from."""
    _has_warned = False

    def __init__(self, **keys: Any) -> None:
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

    def replace(self, changes: Mapping[str, Any]) -> "Assessment":
        """A copy with each dotted key set to its value, or removed if that is ``None``.

        >>> load_example().replace({"predators.tuna": None, "years": [1990, 2020]})  # doctest: +SKIP
        """
        return self._of(
            changed(self._spec, dict(changes), self._context), self._context, extension=self._extension
        )

    def check(self) -> Inputs:
        """What was read, with its units, and notes on all that was left out, pooled or assumed."""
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
        by
            Further dimensions to keep, such as ``"level"``, ``"season"`` or ``"age"``.
        independent
            Draw every input afresh for each year and level. The default is the file's own setting.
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
        """Draws of the predators' ``abundance``, ``biomass`` (t) or mean ``body_mass`` (kg), from their inputs.

        They are by draw, predator and year, and NaN where the inputs do not give that quantity. Levels are
        added up, unless ``by`` keeps them apart.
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
        """Which input matters: each prior's share of the variance of consumption, averaged over ``years``.

        ``share`` is what knowing the input exactly would remove, and ``total`` adds its interplay with the others.
        """
        return self._predation(independent).variance_shares(draws, seed, years)

    def plot(
        self,
        name: str = "consumption",
        *,
        seed: int | None = 0,
        independent: bool | None = None,
        **options: Any,
    ) -> "Figure":
        """A Matplotlib figure of consumption from the priors alone.

        Parameters
        ----------
        name
            ``consumption``, ``shares``, ``abundance``, ``biomass`` or ``body_mass`` (all take ``by`` and
            ``predators``), ``landings`` (takes ``landings``, tonnes by year; by default the fleets' catch),
            ``priors``, or ``variance_shares`` (takes ``of`` a predator, and ``years``).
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
        """A new, ordinary PyMC model with named dimensions. :meth:`with_posterior` takes its draws back."""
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
        """
        from bayes_predation.fit import Fit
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
            By default 0.9, and 0.95 for a large model far from normal. After divergences, the sampler starts
            again with a higher one, up to three times.
        method
            ``"laplace"`` gives a quick, normal approximation instead, to explore with. Every output says so.
        extend
            A function that is called with the PyMC model, inside its context, to add variables and observations.
            Refits call it again, and a peel's model has fewer years.
        """
        from bayes_predation.fit import Fit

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
            if (extension := self._extended(extend)) is None:
                return Fit._fitted(run(self._spec, settings))
            return Fit._fitted(run(self._spec, settings, extension=extension))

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
        previous
            The last assessment's fit, or its ``fit.nc``. The report then shows what has changed, and why.
        executor
            Any from ``concurrent.futures``, to run refits and simulations on.
        """
        from bayes_predation.review.whole import options_of, review

        if self._extension is not None:
            raise InputError("an extended model cannot be reviewed in one step. Run each check on its fit.")
        with self._located():
            family_of(self._spec)  # refuses a model that is not sampled
            options = options_of(self._spec)
        self._warn()
        return review(self._spec, options, Path(out), seed, previous, executor, progress, self._context.found)

    def simulate(self, seed: int | None = None) -> tuple["Assessment", xr.Dataset]:
        """An assessment of data simulated from one draw of the prior, and that draw, which is its truth.

        Draws in which the stock dies out are passed over.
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

    def calibrate(self, replicates: int = 200, **refits: "Unpack[RefitOptions]") -> "Check":
        """Simulation-based calibration: draw truths and data from the priors, fit each, and rank the truths.

        It needs priors that give realistic stocks. The options are those of :meth:`Fit.retro`.
        """
        from bayes_predation.checks.calibration import calibrate
        from bayes_predation.checks.refits.batch import batch_of

        if self._extension is not None:
            raise InputError("an extended model cannot be calibrated. Calibrate the assessment of its file.")
        seed, batch = batch_of(refits)
        return with_plot(
            calibrate(self._spec, replicates, Settings(chosen_seed(seed), draws=500, max_draws=4000), batch)
        )

    def msvpa(self, draws: int = 200, seed: int | None = None) -> "MsvpaResult":
        """Run the multispecies VPA of a file with ``model = "msvpa"``, once for each draw of its priors.

        With ``draws=1``, or with no priors, there is one run, at the priors' medians.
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
