"""Managers who assess the stock again, from data simulated of it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.basis import points_of
from bayes_predation.advice.equilibria.model import predator_levels
from bayes_predation.advice.models import model_behind, simulator_of
from bayes_predation.advice.options import STATUS_QUO
from bayes_predation.advice.simulators.future import Future, Simulator, Year
from bayes_predation.advice.simulators.management import NamedLevels
from bayes_predation.advice.simulators.view import View
from bayes_predation.closed_loop.lengthening import Lengthening
from bayes_predation.closed_loop.observing import Observer
from bayes_predation.closed_loop.views import forecast
from bayes_predation.inference.families import family_of
from bayes_predation.inference.result import Result
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.predator_level import Present
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.advice import Level
from bayes_predation.spec.file import Spec, changed
from bayes_predation.spec.future import Assumptions, Changes

DRAWS = 25
"""In each of a refit's four chains. Advice takes only their medians."""
BENCHMARK_YEARS = 5
"""The standard deviations are estimated this often, and held in between, which makes a refit several times quicker."""


@dataclass(eq=False)
class RefittingAssessor:
    """Of one replicate, under one procedure."""

    observer: Observer
    truth: Simulator
    reference: ReferencePoints
    future: Future
    lag: int
    changes: Changes
    failures: list[str] = field(default_factory=list)
    _rows: list[dict[str, np.ndarray]] = field(default_factory=list)
    _drift: dict[str, float] = field(default_factory=dict)
    _scales: dict[str, np.ndarray] = field(default_factory=dict)
    _benchmarked: int = -BENCHMARK_YEARS

    @cached_property
    def _lengthening(self) -> Lengthening:
        years = self.reference.equilibria.years
        recent = self.reference.m2_years("recent")
        weights = model_behind(self.reference).biology_years
        biology = np.array([weights(self.truth, step) for step in range(self.future.steps + 1)])
        return Lengthening(self.observer.data, biology, years[recent])

    def _over_recent(self, predator: PredatorHistory, level: Present) -> float:
        """The numbers at which a predator's future starts, over the mean of its recent inputs."""
        if predator.stated is None or predator.stated.numbers is None:
            return 1.0
        numbers = np.ma.masked_invalid(predator.stated.numbers)
        ratio = level.factor * numbers[level.years].mean() / numbers[self.reference.m2_years("recent")].mean()
        return float(np.ma.filled(ratio, 1.0))

    def spec(self, years: Sequence[Year]) -> Spec:
        """The assessment with the data of these years."""
        for step in range(len(self._rows), len(years)):
            rng = np.random.default_rng([int(self.truth.noise.keys[0]), step])
            self._rows.append(self.observer.observe(years[step], step, rng, self._drift))
        predators = self.truth.predators
        eaten = np.array([year["consumption"][0] for year in years])
        by_year = predators.abundance.reshape(-1, self.future.steps + 2, predators.seasons).mean(axis=-1)
        each = zip(predators.predators, predator_levels(self.reference.equilibria), by_year, strict=True)
        abundance = {one.name: row * self._over_recent(one, level) for one, level, row in each}
        usual = self.truth.usual_consumption[0] if abundance else 1.0
        spec = self._lengthening.spec(self._rows[: len(years)], abundance, eaten / max(usual, 1e-300))
        return changed(spec, self.changes) if self.changes else spec

    def view(self, states: Sequence[object], years: Sequence[Year], last_f: np.ndarray) -> View | None:
        known = max(len(years) + 1 - self.lag, 0)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                result = self._fitted(self.spec(years[:known]), len(years))
                if result.diagnostics.converged:
                    return self._view(result, years[known:])
            self.failures.append("the fit found no clear mode")
        except (
            Exception
        ) as error:  # a collapsed stock can fail an assessment in many ways, and the loop goes on
            self.failures.append(" ".join(f"{type(error).__name__}: {error}".split())[:200])
        return None

    def _fitted(self, spec: Spec, step: int) -> Result:
        family = family_of(spec)
        settings = Settings(self.future.seed + step, DRAWS, method="laplace", cores=1)
        data = family.prepare(spec)
        builder = family.build(data)
        holds = step < self._benchmarked + BENCHMARK_YEARS and self._scales.keys() >= set(builder.scales)
        start = builder.start | {name: self._scales[name] for name in builder.scales if name in self._scales}
        idata, diagnostics = sample(
            builder.model, replace(builder.guide, start=start, holds_scales=holds), settings
        )
        if diagnostics.converged and not holds:
            posterior = idata["posterior"]
            self._benchmarked = step
            self._scales = {
                name: np.median(posterior[name].to_numpy(), axis=(0, 1)) for name in builder.scales
            }
        result = Result(spec, idata, diagnostics, settings, {})
        vars(result).update(data=data, builder=builder)
        return result

    def _view(self, result: Result, since: Sequence[Year]) -> View:
        points = replace(points_of(result), paths=4 * DRAWS, always_bounded=True)
        basis = self.future.m2_basis
        believed = Assumptions(process_error=False)
        model = simulator_of(points, Future.of(points, believed, 0, len(since) + 1, basis, self.future.max_f))

        def level(given: Level | float | str, is_rate: bool = True) -> np.ndarray:
            return NamedLevels(points, points.quickest(basis, str(Level.parse(given).name)))(given, is_rate)

        state, last_f = forecast(model, model.start(), since, level(STATUS_QUO), self.future.max_f)
        return View(model, state, level, last_f, is_posterior=True)
