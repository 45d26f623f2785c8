"""What the rest of the package may ask of a model that is sampled."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import Quantity
from bayes_predation.spec.file import Spec
from bayes_predation.state_space.predator_history import FittedPredation
from bayes_predation.state_space.records import Record
from bayes_predation.state_space.reporting import Row

if TYPE_CHECKING:
    from bayes_predation.consumption import Consumption
    from bayes_predation.state_space.builder import Builder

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


class Readable(Protocol):
    """The package of one model."""

    def prepare(self, spec: Spec) -> Any:
        """Its :class:`ModelData`, made without PyMC."""

    def describe(self, data: Any) -> list[Row]:
        """The inputs as they were read."""


class Family(Readable, Protocol):
    """The package of a model that is sampled."""

    def build(self, data: Any) -> "Builder":
        """The PyMC model."""

    def fitted_predation(self, data: Any, posterior: xr.Dataset) -> list[FittedPredation]:
        """What each process of each predator sought and ate."""

    def series(self, data: Any, posterior: xr.Dataset) -> list[Quantity]:
        """The rows of ``summary.csv``, as draws."""


def family_of(spec: Spec) -> Family:
    """Each model is imported only when a file names it."""
    if spec.model == "age_structured":
        from bayes_predation import age_structured

        return age_structured
    if spec.model == "production":
        from bayes_predation import production

        return production
    raise InputError(
        f'model: "{spec.model}" has no posterior to sample. Use the {spec.model} command or method.'
    )


def package_of(spec: Spec) -> Readable:
    """The package of any model of a stock, sampled or not."""
    if spec.model == "msvpa":
        from bayes_predation import msvpa

        return msvpa
    return family_of(spec)
