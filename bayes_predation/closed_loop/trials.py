"""The pieces into which an evaluation is cut, each of which can run on another machine."""

import json
import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.options import STATUS_QUO, levels_in
from bayes_predation.advice.rules import HarvestRule
from bayes_predation.advice.simulators.future import Future, Simulator
from bayes_predation.advice.simulators.management import NamedLevels
from bayes_predation.closed_loop.loop import Loop
from bayes_predation.closed_loop.managers import Advice, Managers
from bayes_predation.closed_loop.operating import StockDraws
from bayes_predation.closed_loop.rules import Procedure
from bayes_predation.closed_loop.views import Assessor, ShortCut
from bayes_predation.common.errors import located
from bayes_predation.inference.families import ModelData, family_of
from bayes_predation.inference.provenance import mark
from bayes_predation.spec.advice import Level
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import specify
from bayes_predation.spec.future import Changes

FORECAST_TOLERANCE = 1e-4
"""Of the rates in managers' forecasts, which have far larger errors of their own."""


@dataclass(frozen=True, eq=False)
class FixedLevels:
    """The points that some rules name, as managers know them: at their posterior medians, in every replicate."""

    known: Mapping[tuple[str, bool], float]
    last_catch: float
    truth: Mapping[str, np.ndarray]
    """Each replicate's own ``lrp`` and ``usr``, by which it is judged, and its own last F."""

    @classmethod
    def of(cls, reference: ReferencePoints, m2_basis: str, rules: Mapping[str, Procedure]) -> "FixedLevels":
        """It refuses a rule that names a point which the fit lacks."""
        level = NamedLevels(reference, m2_basis)
        known = {}

        def add(named: Iterable[tuple[Level, bool]]) -> None:
            for given, is_rate in named:
                if given.name:
                    known[given.name, is_rate] = float(np.median(level(Level(1.0, given.name), is_rate)))

        add([(Level(1.0, STATUS_QUO), True), (Level(1.0, "lrp"), False), (Level(1.0, "usr"), False)])
        for name, procedure in rules.items():
            with located(f'rule "{name}"'):
                rule = procedure.rule
                add(levels_in(Level(1.0, "f_limit") if callable(rule) else rule))
                if isinstance(rule, HarvestRule):
                    rule.require_sense(level)
        last_catch = float(reference.past["catch"].sel(year=reference.last_catch_year).median())
        truth = {"lrp": level("lrp", False), "usr": level("usr", False), STATUS_QUO: level(STATUS_QUO)}
        return cls(known, last_catch, truth)

    def take(self, draws: np.ndarray) -> "FixedLevels":
        return replace(self, truth={key: values[draws] for key, values in self.truth.items()})

    def __call__(self, given: Level | float | str, is_rate: bool = True) -> np.ndarray:
        level = Level.parse(given)
        point = self.known[level.name, is_rate] if level.name and level.multiple else 1.0
        return np.full(len(self.truth["lrp"]), level.multiple * point)

    def managers(self, name: str, procedure: Procedure, max_f: float, replicates: int) -> Managers:
        last_catch = np.full(replicates, self.last_catch)
        return Managers(name, procedure, max_f, last_catch, last_catch)


@dataclass(frozen=True, eq=False)
class RefitInputs:
    specification: str
    """The fit's assessment, as JSON."""
    errors: Mapping[str, np.ndarray]
    changes: Changes


class Rules(dict[str, Procedure]):
    """They travel by cloudpickle, which can send a function that was written in a notebook."""

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(dict(self)),)


@dataclass(frozen=True, eq=False)
class Trial:
    """Some rules against some replicates of one operating model."""

    name: str
    rules: Mapping[str, Procedure]
    stock: StockDraws
    level: FixedLevels
    truth: Future
    believed: Future
    assessment: tuple[float, float, float] | RefitInputs
    """The short cut's error, or what refits need."""
    opening: Mapping[str, Sequence[Advice]] = field(default_factory=dict)
    """Each rule's advice from the fit itself, before any new data."""

    @cached_property
    def file(self) -> str | None:
        """Named for all that decides the outcome. Nothing shows whether a function has changed, so it is not kept."""
        if any(callable(one.rule) for one in self.rules.values()):
            return None
        parts = [self.rules, self.stock, self.level, self.truth, self.believed, self.assessment, self.opening]
        return f"trial-{mark(*parts)}.nc"

    def execute(self) -> xr.Dataset:
        reference = self.stock.reference()
        future = replace(self.truth, sample=self.stock.sample)
        truth = self.stock.simulator(reference, future)
        believed = self.stock.simulator(reference, replace(self.believed, tolerance=FORECAST_TOLERANCE))
        first_year = int(reference.equilibria.years[-1]) + 1
        own = self.level.truth
        found = []
        failures: list[str] = []
        for name, procedure in self.rules.items():
            assessor = self.assessor(name, reference, future, truth, believed)
            managers = self.level.managers(name, procedure, future.max_f, reference.count)
            opening = self.opening.get(name, ())
            series = Loop(managers, truth, assessor, first_year, future.steps, own[STATUS_QUO], opening).run()
            series["below_lrp"] = series["size"] < own["lrp"]
            series["above_usr"] = series["size"] >= own["usr"]
            series["closed"] = series["quota"] == 0
            found.append(
                {key: one.astype(np.float32) if one.dtype == float else one for key, one in series.items()}
            )
            failures += getattr(assessor, "failures", [])
        arrays = {
            key: (("rule", "step", "replicate"), np.array([one[key] for one in found])) for key in found[0]
        }
        return xr.Dataset(arrays, attrs={"converged": 1, "status": "done", "failures": json.dumps(failures)})

    def assessor(
        self, rule: str, reference: ReferencePoints, future: Future, truth: Simulator, believed: Simulator
    ) -> Assessor:
        lag = int(self.rules[rule].lag or 0)
        inputs = self.assessment
        if not isinstance(inputs, RefitInputs):
            return ShortCut(truth, believed, future, self.level, lag, inputs)
        from bayes_predation.closed_loop.observing import Observer
        from bayes_predation.closed_loop.refitting import RefittingAssessor

        observer = Observer(_prepared(inputs.specification), inputs.errors, truth)
        return RefittingAssessor(observer, truth, reference, future, lag, inputs.changes)


@lru_cache(maxsize=4)
def _prepared(specification: str) -> ModelData:
    spec = specify(json.loads(specification), Context(folders=()))
    return family_of(spec).prepare(spec)
