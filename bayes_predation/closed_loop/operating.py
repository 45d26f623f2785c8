"""Operating models: what is true of the stock in a closed loop."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.equilibria.model import predator_levels
from bayes_predation.advice.models import model_behind, simulator_of
from bayes_predation.advice.simulators.future import Future, Sample, Simulator
from bayes_predation.closed_loop.rules import is_by_name
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.options import names_of, require_known
from bayes_predation.inference.result import Result
from bayes_predation.population.feeding import Demand
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.spec.advice import PointSettings
from bayes_predation.spec.future import Assumptions, StudyOptions

OWN = "as fitted"
GROWTH = 0.02
"""A year, in the standard model of growing predators. It is assumed."""


@dataclass(frozen=True, eq=False)
class FittedStock:
    """A fit, as an operating model needs it. Only refits need its ``result``."""

    reference: ReferencePoints
    result: Result | None = None


@dataclass(frozen=True, eq=False)
class OperatingModel:
    source: FittedStock
    truth: Future
    believed: Future
    """The fit's own future, by which managers forecast. They foresee no new error."""


def read_models(own: FittedStock, options: StudyOptions, seed: int) -> dict[str, OperatingModel]:
    """The options hold each model's assumptions by name, with any other fit under ``fit``."""
    given = options.operating_models
    standard = options.standard_models
    models: dict[str, object] = {OWN: {}} if standard or not given else {}
    if standard and own.reference.equilibria.has_predators:
        models["fixed diet"] = {"predation": "responsive", "diet_response": 0}
        models["growing predators"] = {"predation": "responsive", "predator_growth": GROWTH}
    if given is not None:
        if not is_by_name(given):
            raise InputError(
                'operating_models: give a dict by name, as in {"low recruitment": {"recruitment_multiple": 0.5}}.'
            )
        models |= given
    found = {}
    for name, assumed in models.items():
        with located(f'operating model "{name}"'):
            if not isinstance(assumed, Mapping):
                raise InputError(f"{assumed!r:.60} cannot be used. Give a fit, or a dict of assumptions.")
            assumed = dict(assumed)
            require_known(assumed, [*names_of(Assumptions), "fit"], "assumption")
            if not isinstance(source := assumed.pop("fit", own), FittedStock):
                raise InputError("fit: give a fit, as load_fit opens it.")
            truth, believed = (
                Future.of(source.reference, one, seed, options.years, options.m2_basis, options.max_f)
                for one in (Assumptions(**assumed), Assumptions(process_error=False))
            )
            found[name] = OperatingModel(source, truth, believed)
    return found


def samples(noise: Noise, replicates: int, most: int) -> Iterator[Sample]:
    """The replicates, at ``most`` so many together: a sample of the draws, or every draw over again."""
    for lap, first in enumerate(range(0, replicates, len(noise))):
        chosen = noise.chosen(replicates - first)
        own = noise.branch(lap) if lap else noise
        for start in range(0, len(chosen), most):
            draws = chosen[start : start + most]
            yield Sample(draws, own.take(draws))


@dataclass(frozen=True, eq=False)
class StockDraws:
    """Some draws of a fit, as plain data that can be sent to another machine."""

    history: Any
    kind: type
    settings: PointSettings
    size: str
    sample: Sample

    @classmethod
    def of(cls, reference: ReferencePoints, sample: Sample, bases: set[str]) -> "StockDraws":
        """``bases`` are those at whose numbers the predators will feed."""
        source: Any = reference.equilibria
        periods = [level.years for basis in sorted(bases) for level in predator_levels(source, basis)]
        history = _taken(source.history, model_behind(reference).by_draw, sample.draws, periods)
        return cls(history, type(source), reference.settings, reference.size, sample)

    def reference(self) -> ReferencePoints:
        return ReferencePoints("", True, self.settings, self.size, self.kind(self.history, self.settings))

    def simulator(self, reference: ReferencePoints, future: Future) -> Simulator:
        return simulator_of(reference, replace(future, sample=self.sample))


@dataclass(frozen=True)
class _Demands:
    known: Mapping[bytes, Demand]

    def __call__(self, years: np.ndarray) -> Demand:
        return self.known[years.tobytes()]


def _taken(history: Any, by_draw: Sequence[str], draws: np.ndarray, periods: list[np.ndarray]) -> Any:
    """The history of some draws. ``by_draw`` are the fields that have a row for each."""

    def rows(holder: Any, names: Iterable[str]) -> Any:
        taken = {}
        for name in names:
            values = getattr(holder, name)
            if is_dataclass(values):
                taken[name] = rows(values, (field.name for field in fields(values)))
            elif np.ndim(values):
                taken[name] = values[draws]
        return replace(holder, **taken)

    def predator(one: PredatorHistory) -> PredatorHistory:
        demands = _Demands({years.tobytes(): one.demand_in(years).take(draws) for years in periods})
        shared = ("name", "weight", "response", "demand", "stated")
        return replace(
            rows(one, (field.name for field in fields(one) if field.name not in shared)), demand=demands
        )

    return replace(rows(history, by_draw), predators=tuple(map(predator, history.predators)))
