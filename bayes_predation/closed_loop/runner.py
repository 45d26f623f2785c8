"""Cuts an evaluation into trials, runs them on any executor, and puts them together again."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_predation.advice.models import constant_m_twin, simulator_of
from bayes_predation.advice.simulators.future import Sample
from bayes_predation.checks.refits.batch import Batch
from bayes_predation.closed_loop.managers import Advice, opening_advice
from bayes_predation.closed_loop.operating import FittedStock, OperatingModel, StockDraws, samples
from bayes_predation.closed_loop.rules import LONGEST_LAG, Procedure
from bayes_predation.closed_loop.trials import FixedLevels, RefitInputs, Rules, Trial
from bayes_predation.common.errors import InputError, located
from bayes_predation.inference.families import family_of
from bayes_predation.spec.file import as_keys, changed
from bayes_predation.spec.future import CONSTANT_M, Changes

TOGETHER = 1000
"""Replicates in one trial by the short cut. With refits, a trial is one rule in one replicate."""

type Series = dict[str, np.ndarray]
"""Each as (year, replicate)."""


@dataclass(eq=False)
class TrialRunner:
    models: Mapping[str, OperatingModel]
    replicates: int
    error: tuple[float, float, float] | None
    """That of the short cut, or None for refits."""
    batch: Batch
    failures: list[str] = field(default_factory=list)
    _refitted: dict[FittedStock, tuple[str, Mapping[str, np.ndarray]]] = field(default_factory=dict)

    def _stock(self, source: FittedStock, sample: Sample) -> StockDraws:
        futures = [
            one
            for model in self.models.values()
            if model.source is source
            for one in (model.truth, model.believed)
        ]
        bases = {str(one.predation_basis) for one in futures if one.predation in ("responsive", "m2_process")}
        return StockDraws.of(source.reference, sample, bases)

    @cached_property
    def _stocks(self) -> dict[FittedStock, list[StockDraws]]:
        most = 1 if self.error is None else TOGETHER
        return {
            source: [
                self._stock(source, one)
                for one in samples(source.reference.equilibria.noise, self.replicates, most)
            ]
            for source in {model.source: None for model in self.models.values()}
        }

    def rehearse(self, rules: Mapping[str, Procedure]) -> dict[str, tuple[list[str], int]]:
        """Refuse whatever is wrong before the long run. Gives each model's notes, and its delay from catch to size."""
        found = {}
        for name, model in self.models.items():
            reference = model.source.reference
            first = np.zeros(1, int)
            level = FixedLevels.of(reference, model.truth.m2_basis, rules)
            with located(f'operating model "{name}"'):
                stock = self._stock(model.source, Sample(first, reference.equilibria.noise.take(first)))
                truth = stock.simulator(stock.reference(), model.truth)
                truth.run(truth.start(), np.zeros(1))
                found[name] = truth.notes(), truth.delay
                if self.error is None and model.truth.biology != "mean":
                    raise InputError("biology: refits cannot follow a resampled biology. Use the short cut.")
            if self.error is None and model.source not in self._refitted:
                self._prepare_refits(model.source, rules)
            functions = {rule: replace(one, lag=1) for rule, one in rules.items() if callable(one.rule)}
            self._opening(model, level, functions)
        return found

    def _opening(
        self, model: OperatingModel, level: FixedLevels, rules: Mapping[str, Procedure]
    ) -> dict[str, Sequence[Advice]]:
        reference = model.source.reference
        fit = simulator_of(reference, replace(model.believed, steps=LONGEST_LAG))
        first_year = int(reference.equilibria.years[-1]) + 1
        return {
            name: opening_advice(level.managers(name, one, model.truth.max_f, 1), fit, level, first_year)
            for name, one in rules.items()
        }

    def _changes(self, source: FittedStock, procedure: Procedure) -> Changes:
        assert source.result is not None
        given = procedure.assessment_changes
        if given == CONSTANT_M:
            return constant_m_twin(source.result)
        return given if isinstance(given, Mapping) else {}

    def _prepare_refits(self, source: FittedStock, rules: Mapping[str, Procedure]) -> None:
        from bayes_predation.closed_loop.observing import fitted_errors

        if (result := source.result) is None or result.extension is not None:
            raise InputError("refits need a fit with its data, and with no extension. Use the short cut.")
        for name, procedure in rules.items():
            with located(f'rule "{name}": assessment_changes'):
                spec = changed(result.spec, self._changes(source, procedure))
                if spec.years != result.spec.years:
                    raise InputError("years: the loop sets them. Remove that change.")
                family_of(spec).prepare(spec)
        draws = np.concatenate([stock.sample.draws for stock in self._stocks[source]])
        self._refitted[source] = json.dumps(as_keys(result.spec)), fitted_errors(result, draws)

    def run(self, wanted: Mapping[str, Mapping[str, Procedure]]) -> dict[tuple[str, str], Series]:
        """From the rules for each operating model, to the series of each model and rule."""
        trials = [(name, trial) for name, rules in wanted.items() for trial in self._trials(name, rules)]
        found: dict[tuple[str, str], Series] = {}
        digests = self._finished([trial for _, trial in trials])
        filled = Counter[tuple[str, str]]()
        for model, trial in trials:
            digest = digests.pop(0)  # each is let go once it is copied, to spare memory
            self.failures += json.loads(digest.attrs["failures"])
            for place, rule in enumerate(trial.rules):
                series = found.setdefault((model, rule), {})
                first = filled[model, rule]
                filled[model, rule] += digest.sizes["replicate"]
                for name, values in digest.items():
                    if name not in series:
                        series[str(name)] = np.empty(
                            (digest.sizes["step"], self.replicates), values.dtype, "F"
                        )
                    series[str(name)][:, first : filled[model, rule]] = values.to_numpy()[place]
        return found

    def _trials(self, name: str, rules: Mapping[str, Procedure]) -> Iterator[Trial]:
        model = self.models[name]
        source = model.source
        done = 0
        level = FixedLevels.of(source.reference, model.truth.m2_basis, rules)
        changes = {} if self.error else {rule: self._changes(source, one) for rule, one in rules.items()}
        # A refit advises from the fit's own data at first. With no error, the short cut knows the truth at once.
        opening = self._opening(model, level, rules) if self.error and self.error[0] else {}
        for stock in self._stocks[source] if rules else ():
            shared = stock, level.take(stock.sample.draws), model.truth, model.believed
            first = done
            done += len(stock.sample.draws)
            if self.error:
                yield Trial(
                    f"{name}, replicates {first + 1}-{done}", Rules(rules), *shared, self.error, opening
                )
                continue
            specification, errors = self._refitted[source]
            for rule, procedure in rules.items():
                inputs = RefitInputs(
                    specification, {key: one[first] for key, one in errors.items()}, changes[rule]
                )
                title = f"{name}, replicate {done}, {rule or 'with no fishing'}"
                yield Trial(title, Rules({rule: procedure}), *shared, inputs)

    def _finished(self, trials: list[Trial]) -> list[xr.Dataset]:
        """A trial that is lost with its process runs once more, since no replicate may be left out."""
        outcomes = self.batch.run(trials)
        lost = [place for place, one in enumerate(outcomes) if one.digest is None and not one.is_refused]
        for place, outcome in zip(lost, self.batch.run([trials[place] for place in lost]), strict=True):
            outcomes[place] = outcome
        for outcome in outcomes:
            if outcome.digest is None:
                raise InputError(f"{outcome.error} ({outcome.name})")
        return [outcome.digest for outcome in outcomes if outcome.digest is not None]
