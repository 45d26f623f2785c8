"""What a projection assumes besides the fishing, and what it needs of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bayes_predation.advice.tables.points import BASES
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt

if TYPE_CHECKING:
    from bayes_predation.advice.simulators.predators import FuturePredators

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
