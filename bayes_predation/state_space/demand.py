"""Each feeding predator's demand: the tonnes Q that it seeks in each year, given the stock.

M2 is a sum of *components*, each one predator's feeding over the year or in one season. Each component has a demand
of its own. The fit and its forward draws share this module.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.common.errors import spans
from bayes_predation.common.notes import Note
from bayes_predation.consumption import Consumption
from bayes_predation.consumption.evaluation.appetite import Appetite
from bayes_predation.consumption.planning.diets import ANCHOR, Diets
from bayes_predation.spec.predation import Predation, feeders, walk_notice


@dataclass(frozen=True, eq=False)
class InputYears:
    """The years whose inputs serve each year of a component of M2.

    A year with inputs is served by its own. A gap lies between the nearest years on either side in which the
    predator eats, and takes a weighted geometric mean of what their inputs give.
    """

    shares: np.ndarray
    """(part,): how much of each of the predator's parts falls in the component."""
    eats: np.ndarray
    """(year,): false where the inputs give no tonnes at all."""
    before: np.ndarray
    after: np.ndarray
    weight_after: np.ndarray

    @classmethod
    def of(cls, diets: Diets, seasons: np.ndarray, tonnes: np.ndarray) -> "InputYears":
        """``seasons`` flags those of the component, and ``tonnes`` is above zero in the years in which it eats."""
        years = np.arange(len(tonnes))
        known = np.flatnonzero(diets.has_inputs)
        before = known[np.maximum(np.searchsorted(known, years, "right") - 1, 0)]
        after = known[np.minimum(np.searchsorted(known, years), len(known) - 1)]
        fed = tonnes > 0
        eats = fed[before] | fed[after]
        # A year in which it does not eat borrows from one in which it does, so that every log is finite.
        before = np.where(fed[before], before, np.where(fed[after], after, fed.argmax()))
        after = np.where(fed[after], after, before)
        weight = np.divide(years - before, after - before, out=np.zeros(len(years)), where=after > before)
        return cls(diets.seasons @ seasons, eats, before, after, weight)


@dataclass(frozen=True, eq=False)
class DemandModel:
    """One component's demand, as a function of the stock's biomass.

    NumPy arrays have a first axis of draws, which the shapes given here leave out.
    """

    input_years: InputYears
    appetite: Appetite
    drift: Array
    """(year,): the log of the appetite's random walk, which is 0 in years with inputs."""

    def of(self, draws: np.ndarray) -> "DemandModel":
        return DemandModel(self.input_years, self.appetite.of(draws), self.drift[draws])

    @property
    def arrays(self) -> dict[str, Array]:
        return self.appetite.arrays | {"drift": self.drift}

    def with_arrays(self, arrays: Mapping[str, Array]) -> "DemandModel":
        own = {name: arrays[name] for name in self.appetite.arrays}
        return DemandModel(self.input_years, replace(self.appetite, **own), arrays["drift"])

    def log_demand(self, log_biomass: Array, years: np.ndarray | None = None) -> Array:
        """Log Q in every year, or in those at these positions. It is a stand-in where the predator does not eat."""
        years = np.arange(len(self.input_years.eats)) if years is None else years
        return self.log_demand_at(self.appetite.references(log_biomass), years, log_biomass[..., years])

    def log_demand_at(self, references: Array, years: np.ndarray, log_biomass: Array) -> Array:
        """Log Q in those years, had the stock been of this size in them."""
        input_years = self.input_years

        def served_by(sources: np.ndarray) -> Array:
            tonnes = self.appetite.by_part(references, sources[years], log_biomass)[0]
            return namespace(tonnes).log((tonnes * input_years.shares[:, None]).sum(axis=-2))

        found = served_by(input_years.before)
        if (weight := input_years.weight_after[years]).any():
            found = found * (1 - weight) + served_by(input_years.after) * weight
        return found + self.drift[..., years]


def diets_of(consumption: Consumption, name: str, spec: Predation) -> Diets:
    return consumption.diets(name, spec.diet_years, bool(spec.diet_years or spec.diet_biomass))


def feeding_notes(spec: Any, consumption: Consumption) -> list[str]:
    """What is assumed of each predator's process, for a person to check."""
    notes: list[str] = []
    if notice := walk_notice(spec):
        is_by_default = any(
            one.process is None and name not in feeders(spec) for name, one in spec.predators.items()
        )
        notes.append(Note("", notice, needs_action=is_by_default))
    years = np.array(consumption.years)
    for name, one in feeders(spec).items():
        if consumption.covered[consumption.predators.index(name)].any():
            notes += _notes(f"predators.{name}", one, diets_of(consumption, name, one), years)
    return notes


def _notes(key: str, spec: Predation, diets: Diets, years: np.ndarray) -> Iterator[Note]:
    yield Note(
        key,
        "its diet answers to the stock, with a diet_response of {}.",
        str(spec.prior("diet_response")),
        plural="their diets answer to the stock, with a diet_response of {}.",
    )
    stated = "diet_years" if spec.diet_years else "diet_biomass" if spec.diet_biomass else ""
    own = np.unique(diets.reference_of[diets.has_share][:, diets.has_inputs])
    if diets.series is not None:
        yield Note(
            key,
            "its diet was measured in several periods, which are observations of that response.",
            plural="their diets were measured in several periods, which are observations of that response.",
        )
        if (unsampled := diets.series.unsampled.any(axis=0) & diets.has_inputs).any():
            kind = "in {} no diet was measured, so it comes from the response curve."
            yield Note(key, kind, spans(years[unsampled]))
    elif (own := own[own != ANCHOR]).size:
        yield Note(
            key,
            "its diet share holds at the stock's mean size in {}, the years of its table.",
            spans(years[diets.references[:, own].any(axis=1)]),
            plural="their diet shares hold at the stock's mean size in {}, the years of their tables.",
        )
    if not diets.has_share.all() and (diets.reference_of[~diets.has_share] != ANCHOR).any():
        yield Note(
            key, "tonnes given by year are used as they are, and the response serves only other years."
        )
    if diets.is_anchored and not stated:
        kind = (
            "diet_years is not given, so the stated diet is taken to hold at the stock's mean size over all of "
            "{}. Give the years in which diets were sampled."
        )
        yield Note(key, kind, spans(years), needs_action=True)
    unused = [stated] if stated and not diets.is_anchored else []
    unused += ["diet_scatter"] if spec.diet_scatter and diets.series is None else []
    unused += ["appetite_sd"] if spec.appetite_sd and diets.has_inputs.all() else []
    for name in unused:
        yield Note(key, f"{name} is not used, given the years of the tables.", needs_action=True)
