"""What a projection assumes besides the fishing, and what it needs of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Protocol

import numpy as np

from bayes_predation.advice.options import is_list
from bayes_predation.advice.points import BASES, ReferencePoints, amounts
from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.population.functional_response import relative_m2
from bayes_predation.population.history import PredatorHistory
from bayes_predation.priors import parse_prior

RESPONSES = ("holling_2", "holling_3")
PREDATION = ("m2_held", "m2_process", "consumption_held", "functional_response", *RESPONSES)
RECRUITMENT = ("model", "resample")
STREAMS = ("survival", "recruitment", "m2", "half_saturation", "compensation")
HIGHEST_M2 = 5.0
"""The cap on M2 at any age, when consumption is held."""

type Year = dict[str, np.ndarray]
"""One year in each draw: at least ``size``, ``catch``, ``fbar``, ``consumption``, ``m2``, ``f_capped`` and
``m2_capped``. Draws are the last axis."""


@dataclass(frozen=True)
class Future:
    seed: int
    steps: int
    """The years to run after the assessment's last, interim ones included."""
    m2_basis: str = "recent"
    predation: str = "m2_held"
    predator_growth: Any = None
    predator_abundance: Any = None
    half_saturation: Any = None
    recruitment: str = "model"
    recruitment_years: Any = None
    compensation: Any = None
    process_error: bool = True
    max_f: float = 3.0
    reopened: int = 0
    """The assessment's final years that are run again, with interim fishing in place of their extrapolated F.
    Their steps are negative. All else in them is as it was estimated."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "m2_basis", spelt(self.m2_basis, BASES))
        for key, choices in {"predation": PREDATION, "recruitment": RECRUITMENT}.items():
            object.__setattr__(self, key, spelt(getattr(self, key), choices))
            if (given := getattr(self, key)) not in choices:
                raise InputError(f'{key}: "{given}" is not an option. {suggest(given, choices)}')
        if (self.predation in RESPONSES) != (self.half_saturation is not None):
            raise InputError(
                'predation = "holling_2" or "holling_3" and half_saturation (tonnes, or a prior) go '
                "together. Give both, or neither."
            )
        if self.recruitment_years is not None and self.recruitment != "resample":
            raise InputError(
                'recruitment_years: only recruitment = "resample" uses it. Set that, or remove it.'
            )
        if not isinstance(self.max_f, Real) or not 0 < self.max_f <= 100:
            raise InputError(f"max_f: {self.max_f!r} cannot be used. Give an F above 0 and at most 100.")

    def generator(self, stream: str, step: int = 0) -> np.random.Generator:
        """The same numbers for every option, whatever else is asked for."""
        return np.random.default_rng([self.seed, STREAMS.index(stream), step])

    def errors(self, stream: str, step: int, *shape: int) -> np.ndarray:
        return self.generator(stream, step).standard_normal(shape) if self.process_error else np.zeros(shape)


class Simulator(Protocol):
    """A model's step through one year. States are never changed in place."""

    @property
    def predators(self) -> "FuturePredators": ...

    @property
    def delay(self) -> int:
        """Years from a catch to the first ``size`` that comes after all of it: 0 or 1."""

    @property
    def fished_before_size(self) -> bool:
        """Whether a year's catch bears on that year's ``size``."""

    @property
    def kept(self) -> Mapping[str, tuple[str, np.ndarray] | None]:
        """The series to keep besides those that every model has, with any dimension and its labels."""

    def start(self) -> Any:
        """The state on 1 January of the first reopened year, or of the year after the assessment."""

    def run(self, state: Any, f: np.ndarray, catch: float | None = None, foreseen: bool = False) -> Year:
        """The year at this F; or, with a ``catch``, at the F of at most that which takes it.

        With ``foreseen``, it leaves out the errors that nobody could know on 1 January.
        """

    def advance(self, state: Any, year: Year, foreseen: bool = False) -> Any:
        """The next state."""

    def notes(self) -> list[str]: ...


@dataclass(frozen=True, eq=False)
class FuturePredators:
    """The level of each predator's M2 in the years to come, each of ``seasons`` steps."""

    future: Future
    reference: ReferencePoints
    predators: Sequence[PredatorHistory]
    biomass: np.ndarray
    """(draw, year): on 1 January."""
    seasons: int = 1

    def __post_init__(self) -> None:
        future = self.future
        changes = future.predator_growth is not None or future.predator_abundance is not None
        if not self.predators and (changes or future.predation != "m2_held"):
            raise InputError("this fit has no predators, so predation cannot change. Fit it with predators.")
        if future.predation == "functional_response" and not any(one.response for one in self.predators):
            raise InputError(
                'predation: no predator has a fitted functional response. Assume one with "holling_2" or '
                '"holling_3", and a half_saturation.'
            )

    def usual(self, past: np.ndarray) -> np.ndarray:
        """The mean of (draw, year, ...) over the years of the M2 basis."""
        return past[:, self.reference.m2_years(self.future.m2_basis)].mean(axis=1)

    def _each(self, key: str) -> list[Any]:
        given, names = getattr(self.future, key), [one.name for one in self.predators]
        if not isinstance(given, Mapping):
            return [given] * len(names)
        for name in set(given) - set(names):
            raise InputError(f'{key}: there is no predator "{name}". {suggest(name, dict.fromkeys(names))}')
        return [given.get(name) for name in names]

    @cached_property
    def abundance(self) -> np.ndarray:
        """(predator, season of each year), relative to the assessment's end; for two spare years as well."""
        years, elapsed = self.future.steps, np.arange((self.future.steps + 2) * self.seasons)
        relative = np.ones((len(self.predators), len(elapsed)))
        pairs = zip(self._each("predator_growth"), self._each("predator_abundance"), strict=True)
        for row, (growth, path) in zip(relative, pairs, strict=True):
            if growth is not None and path is not None:
                raise InputError("give a predator either predator_growth or predator_abundance, not both.")
            if growth is not None:
                if not isinstance(growth, Real) or not -1 <= float(growth) <= 2:
                    raise InputError(
                        f"predator_growth: {growth!r:.40} is not between -1 and 2. For 5% a year, write 0.05."
                    )
                row[:] = (1 + float(growth)) ** ((elapsed + 1) / self.seasons)
            if path is not None:
                values = amounts(path, "predator_abundance")
                if is_list(path) and len(values) != years:
                    raise InputError(
                        f"predator_abundance: it has {len(values)} values for {years} years, counting "
                        "interim ones after the assessment's last. Give one number, or one for each year."
                    )
                row[:] = values[np.minimum(elapsed // self.seasons, len(values) - 1)]
        return relative

    @cached_property
    def _responses(self) -> list[tuple[str, np.ndarray] | None]:
        future = self.future
        if future.predation in RESPONSES:
            with located("half_saturation"):
                prior = parse_prior(future.half_saturation).within(0)
                if prior.shape or prior.median <= 0:
                    raise InputError("give one biomass above zero, in tonnes, or a prior for it.")
            half = prior.draw(future.generator("half_saturation"), len(self.biomass))
            return [(future.predation, half)] * len(self.predators)
        fitted = future.predation in ("m2_process", "functional_response")
        return [
            (one.response, one.half_saturation)
            if fitted and one.response and one.half_saturation is not None
            else None
            for one in self.predators
        ]

    @cached_property
    def _levels(self) -> np.ndarray:
        """(predator, year, draw), before any functional response or change in abundance."""
        years, draws = self.future.steps + 2, len(self.biomass)
        levels = np.empty((len(self.predators), years, draws))
        for place, (one, response) in enumerate(zip(self.predators, self._responses, strict=True)):
            factor = np.ones_like(self.biomass)
            if response is not None:
                factor = relative_m2(response[0], self.biomass, response[1][:, None])
            if self.future.predation != "m2_process":
                levels[place] = self.usual(one.m) / self.usual(factor)
                continue
            # What the process does not explain, a predator index, stays as it last was.
            now, rest = one.process[:, -1], (one.m / factor / np.exp(one.process))[:, -1]
            for year in range(years):
                error = self.future.errors("m2", year, place + 1, draws)[place]
                now = one.log_level + one.autocorrelation * (now - one.log_level) + one.sd * error
                levels[place, year] = np.exp(now) * rest
        return levels

    def levels(self, step: int, biomass: np.ndarray, season: int = 0) -> list[np.ndarray]:
        """Each predator's level of M2, in a season of the year that starts at this ``biomass``."""
        levels = self._levels[:, step] * self.abundance[:, step * self.seasons + season, None]
        return [
            level * (relative_m2(response[0], biomass, response[1]) if response else 1)
            for level, response in zip(levels, self._responses, strict=True)
        ]

    @property
    def label(self) -> str:
        if not self.predators:
            return "no predators"
        return self.future.predation + (", abundance changing" if (self.abundance != 1).any() else "")

    def notes(self) -> list[str]:
        if not self.predators:
            return ["There are no predators in the model: natural mortality is held."]
        future, years = self.future, self.reference.equilibria.years
        period = spans(years[self.reference.m2_years(future.m2_basis)])
        around = f"It equals its mean of {period} at the biomass of those years."
        sentences = {
            "m2_held": f"M2 is held at its mean of {period}, so predators eat less as the stock falls.",
            "m2_process": f"M2 continues from {years[-1]} as its fitted process.",
            "consumption_held": f"The predators' total consumption is held at its mean of {period}, so M2 "
            f"rises as the stock falls, to at most {HIGHEST_M2:g} a year.",
            "functional_response": f"M2 follows each fitted functional response. {around}",
        }
        assumed = (
            f"M2 follows an assumed Holling type {future.predation[-1]} response, with a half-saturation of "
            f"{future.half_saturation} t. {around}"
        )
        notes = [sentences.get(future.predation, assumed)]
        for one, row in zip(self.predators, self.abundance, strict=True):
            if (row != 1).any():
                last = row[future.steps * self.seasons - 1]
                notes.append(f"The abundance of {one.name} is {last:.3g} times its present level by the end.")
        return list(dict.fromkeys(notes))


def solve_rates(
    removals: Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray]],
    limits: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rates at which fishery and predators take the tonnes ``wanted``, and where a limit stopped them.

    Arrays are (remover, draw). Where ``wanted`` is NaN, the rate is its limit. ``removals(rates, draws)``
    gives tonnes and their slope in each remover's own rate. Tonnes are concave in that rate and fall with
    the other's, so Newton's steps from zero rise steadily to the lowest solution and never overshoot.
    """
    free = np.isfinite(wanted)
    rates = np.where(free, 0.0, limits)
    if not free.any():
        return rates, np.zeros_like(free)
    draws: Any = slice(None)
    for _ in range(1000):
        now = rates[:, draws]
        tonnes, slope = removals(now, draws)
        short = np.where(free[:, draws], wanted[:, draws] - tonnes, 0)
        new = np.clip(now + short / np.maximum(slope, 1e-200), 0, limits[:, draws])
        moving = (np.abs(new - now) > 1e-8 * new).any(axis=0)
        rates[:, draws] = new
        if not moving.any():
            break
        if moving.mean() < 0.5:
            draws = np.arange(rates.shape[1])[draws][moving]
    return rates, free & (wanted > 0) & (rates >= limits)
