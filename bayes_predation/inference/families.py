"""What the rest of the package may ask of a model that is sampled."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import Quantity
from bayes_predation.spec.file import Spec
from bayes_predation.state_space.predator_history import FittedMeal
from bayes_predation.state_space.records import Record
from bayes_predation.state_space.reporting import Row

if TYPE_CHECKING:
    from bayes_predation.consumption import Consumption
    from bayes_predation.state_space.builder import Builder

SAMPLED = ("age_structured", "production")
SERIES = ("ssb", "biomass", "fbar", "recruitment", "predator_m", "season_m2")
"""Of either model's variables, those behind the main series that checks compare."""
STATES = ("log_numbers", "season_biomass")
"""Those behind a prediction of the data."""
PRODUCTIVITY = ("m1_factor", "recruitment_level", "steepness", "growth_rate", "carrying_capacity")
"""Those behind the reference points."""


class ModelData(Protocol):
    """An assessment's inputs, checked and aligned."""

    spec: Spec
    years: np.ndarray
    records: Sequence[Record]
    consumption: "Consumption | None"
    notes: Sequence[str]


class Family(Protocol):
    """The package of one model."""

    def prepare(self, spec: Spec) -> Any:
        """Its :class:`ModelData`, made without PyMC."""

    def describe(self, data: Any) -> list[Row]:
        """The inputs as they were read."""

    def build(self, data: Any) -> "Builder":
        """The PyMC model."""

    def fitted_meals(self, data: Any, posterior: xr.Dataset) -> list[FittedMeal]:
        """What each process of each predator sought and ate."""

    def series(self, data: Any, posterior: xr.Dataset) -> list[Quantity]:
        """The rows of ``summary.csv``, as draws."""


def family_of(spec: Spec) -> Family:
    if spec.model not in SAMPLED:
        raise InputError(
            f'model: "{spec.model}" has no posterior to sample. Use the {spec.model} command or method.'
        )
    return package_of(spec)


def package_of(spec: Spec) -> Family:
    """The package of any model. One that is not sampled has only ``prepare`` and ``describe``."""
    return cast(Family, import_module(f"bayes_predation.{spec.model}"))
