"""The inputs, checked and aligned, in thousands, kg, cm and tonnes.

Axes come in the order year, season, age, draw. A predator's age may be a size class.
"""

from dataclasses import dataclass

import numpy as np

from bayes_predation.priors import Prior
from bayes_predation.spec.msvpa import Msvpa, Species
from bayes_predation.spec.msvpa_diet import Diet


@dataclass(frozen=True, eq=False)
class Index:
    name: str
    log_values: np.ndarray
    """(year, true age), with 0 where there is none."""
    present: np.ndarray
    start: np.ndarray
    """By age: the share of that age's year gone when the survey starts."""
    end: np.ndarray


@dataclass(frozen=True, eq=False)
class SpeciesData:
    name: str
    spec: Species
    ages: np.ndarray
    edges: np.ndarray
    """(season + 1, age): the share of that age's year gone at each season's edges."""
    catch: np.ndarray
    catch_weight: np.ndarray
    start_weight: np.ndarray
    """(year, age) on 1 January; zero for an age that appears later."""
    weight: np.ndarray
    """(year, season, age) at mid-season; zero before an age appears."""
    length: np.ndarray | None
    maturity: np.ndarray
    m1: np.ndarray
    m1_factor: Prior
    single_species_m: np.ndarray
    fbar_ages: np.ndarray
    indices: tuple[Index, ...]
    terminal_f: np.ndarray | None

    @property
    def true_ages(self) -> int:
        """How many ages there are, besides a plus group."""
        return len(self.ages) - self.spec.plus_group

    @property
    def landings(self) -> np.ndarray:
        return (self.catch * self.catch_weight).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Predator:
    name: str
    key: str
    diet: Diet
    ages: np.ndarray
    biomass: np.ndarray | None
    """(year, season, age), or None for a species of the VPA."""
    intake: np.ndarray
    """(year, season, age): the season's food over body weight; with a temperature, stomach content x days."""
    temperature: np.ndarray | None
    priors: dict[str, Prior]
    shapes: np.ndarray
    """(age, 2): alpha and beta of size selection."""
    selection: dict[str, np.ndarray]
    """For each prey, (year, season, age, prey age): spatial overlap times size selection."""
    preference: np.ndarray
    """(prey, age), summing to 1 over prey: the type preference, or the mean diet that it is to give."""
    sampled: np.ndarray | None
    """(year, season, age): each cell's weight in that mean diet."""


@dataclass(frozen=True, eq=False)
class System:
    spec: Msvpa
    years: np.ndarray
    stocks: dict[str, SpeciesData]
    predators: dict[str, Predator]
    other_prey: dict[str, np.ndarray]
    """Biomass by (year, season, 1)."""
    notes: list[str]
    consumption: None = None
    """The sampled models' priors of consumption, of which this model has none."""

    def eaters(self, prey: str) -> list[str]:
        return [name for name, predator in self.predators.items() if prey in predator.selection]
