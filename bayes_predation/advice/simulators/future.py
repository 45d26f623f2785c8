"""What a projection assumes besides the fishing, and what it needs of a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bayes_predation.advice.levels import require_number
from bayes_predation.advice.tables.points import HELD, basis_named
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt

if TYPE_CHECKING:
    from bayes_predation.advice.simulators.predators import FuturePredators

RESPONSES = ("holling_2", "holling_3")
PREDATION = ("responsive", "m2_held", "m2_process", "consumption_held", "functional_response", *RESPONSES)
RECRUITMENT = ("model", "resample", "hockey_stick")
STREAMS = (
    "survival",
    "recruitment",
    "m2",
    "half_saturation",
    "compensation",
    "assessment",
    "implementation",
    "data",
    "biology",
)
HIGHEST_M2 = 5.0
"""The cap on M2 at any age, when consumption is held."""

type Year = dict[str, np.ndarray]
"""One year in each draw: at least ``size``, ``catch``, ``fbar``, ``consumption``, ``m2``, ``f_capped`` and
``m2_capped``. Draws are the last axis."""


type Tonnes = float | np.ndarray | None
"""A catch: one for all draws, one for each as (draw,), or one for each fleet as (fleet, 1)."""


@dataclass(frozen=True)
class Sample:
    """Some of a fit's draws, which meet the random numbers that they would among all of them."""

    draws: np.ndarray
    total: int
    lap: int = 0
    """Each further use of a draw has other random numbers."""


@dataclass(frozen=True)
class Future:
    seed: int
    steps: int
    """The years to run after the assessment's last, interim ones included."""
    m2_basis: str = "recent"
    """Of the reference points."""
    predation: str = "m2_held"
    predation_basis: str | None = None
    """The years whose M2, consumption or numbers of predators go on."""
    diet_response: float | None = None
    predator_growth: Any = None
    predator_abundance: Any = None
    half_saturation: Any = None
    recruitment: str = "model"
    recruitment_years: Any = None
    recruitment_multiple: float = 1.0
    biology: str = "mean"
    compensation: Any = None
    process_error: bool = True
    max_f: float = 3.0
    reopened: int = 0
    """The assessment's final years that are run again, with interim fishing in place of their extrapolated F.
    Their steps are negative. All else in them is as it was estimated."""
    by_fleet: bool = False
    """Whether to work out each fleet's catch."""
    sample: "Sample | None" = None
    tolerance: float = 1e-8
    """Relative, in the rates at which feeding predators and the fishery take their tonnes."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "m2_basis", basis_named(self.m2_basis))
        for key, choices in {
            "predation": PREDATION,
            "recruitment": RECRUITMENT,
            "biology": ("mean", "resample"),
        }.items():
            object.__setattr__(self, key, spelt(getattr(self, key), choices))
            if (given := getattr(self, key)) not in choices:
                raise InputError(f'{key}: "{given}" is not an option. {suggest(given, choices)}')
        follows = self.m2_basis in HELD and self.predation not in ("responsive", "m2_process")
        years = self.predation_basis or (self.m2_basis if follows else "recent")
        object.__setattr__(self, "predation_basis", basis_named(years, "predation_basis", HELD))
        if self.diet_response is not None:
            require_number(self.diet_response, "diet_response", 0, 5)
            if self.predation != "responsive":
                raise InputError(
                    'diet_response: only predation = "responsive" uses it. Set that, or remove it.'
                )
        if self.by_fleet and self.biology == "resample":
            raise InputError(
                'catch_by_fleet and biology = "resample" both set the fleets\' shares. Choose one.'
            )
        require_number(self.recruitment_multiple, "recruitment_multiple", 0.01, 100)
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
        lap = [self.sample.lap] if self.sample and self.sample.lap else []
        return np.random.default_rng([self.seed, STREAMS.index(stream), step, *lap])

    def drawn(self, draw: Callable[[int], np.ndarray], count: int) -> np.ndarray:
        """Random numbers for ``count`` draws, in their last axis."""
        return draw(count) if self.sample is None else draw(self.sample.total)[..., self.sample.draws]

    def scores(self, stream: str, step: int, *shape: int) -> np.ndarray:
        rng = self.generator(stream, step)
        return self.drawn(lambda count: rng.standard_normal((*shape[:-1], count)), shape[-1])

    def errors(self, stream: str, step: int, *shape: int) -> np.ndarray:
        return self.scores(stream, step, *shape) if self.process_error else np.zeros(shape)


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

    def run(self, state: Any, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        """The year at this F; or, with a ``catch``, at the F of at most that which takes it.

        With ``foreseen``, it leaves out the errors that nobody could know on 1 January.
        """

    def advance(self, state: Any, year: Year, foreseen: bool = False) -> Any:
        """The next state."""

    def misjudged(self, state: Any, factor: np.ndarray, year: Year | None) -> Any:
        """The state with the stock multiplied by ``factor``. Without the ``year`` itself, its recruits are unknown."""

    @property
    def usual_consumption(self) -> np.ndarray:
        """(draw,): what all predators ate in a year, over the years of the predation's basis."""

    def notes(self) -> list[str]: ...
