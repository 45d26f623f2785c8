"""The predators in the years to come."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from bayes_predation.advice.equilibria.model import predator_levels
from bayes_predation.advice.equilibria.responsive import purposes
from bayes_predation.advice.levels import amounts
from bayes_predation.advice.options import is_list
from bayes_predation.advice.simulators.future import Future
from bayes_predation.advice.tables.definitions import (
    HELD_WARNING,
    level_notes,
    trend_notes,
    trends,
    walk_notes,
)
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.text import listed
from bayes_predation.population.errors import following
from bayes_predation.population.feeding import Demand
from bayes_predation.population.functional_response import relative_m2
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.priors import parse_prior
from bayes_predation.spec.future import RESPONSES

HELD_CONSUMPTION_CAP = 5.0
"""Per year: M2 stops here at any age when consumption is held, where a feeding predator's levels off smoothly."""


def _together(predators: Sequence[Remover]) -> Remover:
    """One remover whose pattern is the M2 of them all, at the highest multiple of it that is allowed."""
    m2 = np.sum([one.rate * one.pattern for one in predators], axis=0)
    weighted = np.sum([one.rate * one.pattern * one.weight for one in predators], axis=0)
    weight = np.divide(weighted, m2, out=np.zeros(m2.shape), where=m2 > 0)
    return Remover(m2, weight, HELD_CONSUMPTION_CAP / np.maximum(m2.max(axis=(0, 1)), 1e-100))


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
        changes |= future.diet_response is not None
        if not self.predators and (changes or future.predation not in ("m2_held", "responsive")):
            raise InputError("this fit has no predators, so predation cannot change. Fit it with predators.")
        if future.predation == "functional_response" and not any(one.response for one in self.predators):
            raise InputError(
                'predation: no predator has a fitted functional response. Assume one with "holling_2" or '
                '"holling_3", and a half_saturation.'
            )

    @property
    def years(self) -> np.ndarray:
        """Flags those of the predation's basis."""
        return self.reference.m2_years(str(self.future.predation_basis))

    def usual(self, past: np.ndarray) -> np.ndarray:
        """The mean of (draw, year, ...) over those years."""
        return past[:, self.years].mean(axis=1)

    @cached_property
    def responding(self) -> list[int]:
        """The places of the predators that seek tonnes, which depend on the stock."""
        predation = self.future.predation
        return [
            place
            for place, one in enumerate(self.predators)
            if predation == "responsive" or (predation == "m2_process" and one.feeds)
        ]

    @property
    def seek_tonnes(self) -> bool:
        """Whether any has the M2 that takes some tonnes, and not a given one."""
        return bool(self.responding) or self.future.predation == "consumption_held"

    @cached_property
    def _demands(self) -> dict[int, Demand]:
        levels = predator_levels(self.reference.equilibria, str(self.future.predation_basis))
        demands = {place: self.predators[place].demand_at(levels[place]) for place in self.responding}
        if (response := self.future.diet_response) is None:
            return demands
        return {n: replace(one, response=np.full(len(self.biomass), response)) for n, one in demands.items()}

    @cached_property
    def _noise(self) -> Noise:
        return self.future.noise(self.reference.equilibria)

    @cached_property
    def _scores(self) -> np.ndarray:
        """(predator, year, draw): each one's own noise."""
        years = self.future.steps + 2
        return np.array([self.future.errors(self._noise, own, years) for own in purposes(self.predators)])

    @cached_property
    def _appetites(self) -> np.ndarray:
        """(2, year, predator, draw): the log error in the tonnes sought, and the part known a year before."""
        draws = len(self.biomass)
        years = self.future.steps + 2
        errors = np.empty((2, years, len(self.predators), draws))
        sd, memory = np.array([one.appetite_errors for one in self.predators]).swapaxes(0, 1)
        # In a year in which it ate nothing, a predator has no error to carry on.
        now = np.array([np.where(one.m[:, -1] > 0, one.process[:, -1], 0.0) for one in self.predators])
        for year in range(years):
            errors[1, year] = memory * now
            errors[0, year] = now = following(now, sd * self._scores[:, year], memory)
        return errors

    def removers(
        self, step: int, predators: Sequence[Remover], eaten: Callable[[], np.ndarray], foreseen: bool
    ) -> list[Remover]:
        """What the ``predators``, each given at a rate of 1, do in a year.

        ``eaten`` gives their usual tonnes as (predator, season, draw). With ``foreseen``, their appetite has only
        the error that was known a year before.
        """
        if step < 0:
            return [
                replace(one, rate=past.m[:, step])
                for one, past in zip(predators, self.predators, strict=True)
            ]
        abundance = self.abundance[:, step * self.seasons : (step + 1) * self.seasons]
        removers = []
        for place, one in enumerate(predators):
            if place in self.responding:
                feeds = self.predators[place].selectivity[0] if self.seasons > 1 else None
                appetite = np.exp(self._appetites[int(foreseen), step, place])
                numbers = np.average(abundance[place], weights=feeds)
                removers.append(one.seeking(self._demands[place], numbers * appetite))
            else:
                pattern = one.pattern * abundance[place, :, None, None]
                given = replace(one, pattern=pattern, rate=self._levels[place, step])
                response = self._responses[place]
                removers.append(given.saturating(*response) if response else given)
        if self.future.predation == "consumption_held":
            return [_together(removers).taking(np.einsum("ps,psd->d", abundance, eaten()))]
        return removers

    def _each(self, key: str) -> list[object]:
        given = getattr(self.future, key)
        names = [one.name for one in self.predators]
        if isinstance(given, pd.Series) and given.index.inferred_type == "string":  # by predator, not by year
            given = given.to_dict()
        if not isinstance(given, Mapping):
            return [given] * len(names)
        for name in set(given) - set(names):
            raise InputError(f'{key}: there is no predator "{name}". {suggest(name, dict.fromkeys(names))}')
        return [given.get(name) for name in names]

    @cached_property
    def abundance(self) -> np.ndarray:
        """(predator, season of each year), relative to the assessment's end; for two spare years as well."""
        years = self.future.steps
        elapsed = np.arange((self.future.steps + 2) * self.seasons)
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
            assert future.half_saturation is not None
            with located("half_saturation"):
                prior = parse_prior(future.half_saturation).within(0)
                if prior.shape or prior.median <= 0:
                    raise InputError("give one biomass above zero, in tonnes, or a prior for it.")
            half = prior.at_score(self._noise.normal("half saturation"))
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
        years = self.future.steps + 2
        draws = len(self.biomass)
        levels = np.zeros((len(self.predators), years, draws))
        for place, (one, response) in enumerate(zip(self.predators, self._responses, strict=True)):
            if place in self.responding:
                continue
            factor = np.ones_like(self.biomass)
            if response is not None:
                factor = relative_m2(response[0], self.biomass, response[1][:, None])
            if self.future.predation != "m2_process":
                levels[place] = self.usual(one.m) / self.usual(factor)
                continue
            # What the process does not explain, a predator index, stays as it last was.
            now = one.process[:, -1]
            rest = (one.m / factor / np.exp(one.process))[:, -1]
            for year in range(years):
                error = self._scores[place, year]
                now = one.log_level + one.autocorrelation * (now - one.log_level) + one.sd * error
                levels[place, year] = np.exp(now) * rest
        return levels

    @property
    def label(self) -> str:
        if not self.predators:
            return "no predators"
        diet = [] if (response := self.future.diet_response) is None else [f"diet response {response:g}"]
        changing = ["abundance changing"] if (self.abundance != 1).any() else []
        return ", ".join([self.future.predation, *diet, *changing])

    @property
    def unfollowed_trends(self) -> dict[str, float]:
        """Of the predators whose future numbers the user has not given."""
        given = zip(
            self.predators, self._each("predator_growth"), self._each("predator_abundance"), strict=True
        )
        unchanged = {one.name for one, growth, path in given if growth is None and path is None}
        return {name: rate for name, rate in trends(self.reference).items() if name in unchanged}

    def notes(self) -> list[str]:
        if not self.predators:
            return ["There are no predators in the model: natural mortality is held."]
        future = self.future
        years = self.reference.equilibria.years
        period = spans(years[self.years])
        around = f"It equals its mean of {period} at the biomass of those years."
        diets = (
            "as the fit says"
            if future.diet_response is None
            else f"with a response of {future.diet_response:g}"
        )
        feeding = f"Predators feed {diets}, so M2 changes with the stock."
        walking = f"M2 continues from {years[-1]} as its fitted process."
        if self.responding:
            walking = feeding + " Where M2 was fitted as a walk, it goes on as one." * (
                len(self.responding) < len(self.predators)
            )
        sentences = {
            "responsive": feeding,
            "m2_held": f"M2 is held at its mean of {period}, so predators eat less as the stock falls.",
            "m2_process": walking,
            "consumption_held": f"The predators' total consumption is held at its mean of {period}, so M2 "
            f"rises as the stock falls, to at most {HELD_CONSUMPTION_CAP:g} a year.",
            "functional_response": f"M2 follows each fitted functional response. {around}",
        }
        assumed = (
            f"M2 follows an assumed Holling type {future.predation[-1]} response, with a half-saturation of "
            f"{future.half_saturation} t. {around}"
        )
        notes = [sentences.get(future.predation, assumed)]
        if self.responding:
            notes += level_notes(self.reference, str(future.predation_basis))
        notes += trend_notes(self.unfollowed_trends)
        if future.predation == "responsive" and future.diet_response is None:
            notes += walk_notes(self.reference)
        elif future.predation == "m2_held":
            notes.append(f'{HELD_WARNING} Set predation = "responsive" to allow for that.')
        changed: dict[str, dict[str, None]] = {}
        for one, row in zip(self.predators, self.abundance, strict=True):
            if (row != 1).any():
                changed.setdefault(f"{row[future.steps * self.seasons - 1]:.3g}", {})[one.name] = None
        for last, names in changed.items():
            notes.append(
                f"The abundance of {listed(list(names))} is {last} times its present level by the end."
            )
        return list(dict.fromkeys(notes))
