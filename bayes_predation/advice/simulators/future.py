"""What a projection assumes besides the fishing, and what it needs of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from bayes_predation.advice.equilibria.model import Equilibria
from bayes_predation.advice.tables.bases import Bases
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.options import names_of
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.runs import TOLERANCE, reported
from bayes_predation.spec.advice import read_forecast_period
from bayes_predation.spec.future import HELD, MAX_F, RESPONSIVE, Assumptions

type Year = dict[str, np.ndarray]
"""One year in each draw: at least ``size``, ``catch``, ``fbar``, ``consumption``, ``m2``, ``f_capped`` and
``m2_capped``. Draws are the last axis."""
SERIES = ("size", "catch", "fbar", "consumption", "m2")
"""Those that projections and closed loops keep of every model."""


def as_reported(year: Year) -> Year:
    return year | {name: reported(year[name]) for name in ("size", "catch", "consumption")}


type Tonnes = float | np.ndarray | None
"""A catch: one for all draws, one for each as (draw,), or one for each fleet as (fleet, 1)."""


@dataclass(frozen=True)
class Sample:
    """Some of a fit's draws, with the random numbers that they have among all of them."""

    draws: np.ndarray
    noise: Noise


@dataclass(frozen=True)
class Future(Assumptions):
    """The user's assumptions with their defaults settled, and what else a simulator needs to know of one run."""

    seed: int
    steps: int
    """The years to run after the assessment's last, interim ones included."""
    _: KW_ONLY
    m2_basis: str = "recent"
    """Of the reference points."""
    predation: str = "m2_held"
    max_f: float = MAX_F
    reopened: int = 0
    """The assessment's final years that are run again, with interim fishing in place of their extrapolated F.
    Their steps are negative. All else in them is as it was estimated."""
    by_fleet: bool = False
    """Whether to work out each fleet's catch."""
    sample: Sample | None = None
    tolerance: float = TOLERANCE
    """Per year, in the mortality at which feeding predators and the fishery take their tonnes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.predation_basis is None:
            follows = self.m2_basis in HELD and self.predation not in (RESPONSIVE, "m2_process")
            object.__setattr__(self, "predation_basis", self.m2_basis if follows else "recent")
        if self.by_fleet and self.biology == "resample":
            raise InputError(
                'catch_by_fleet and biology = "resample" both set the fleets\' shares. Choose one.'
            )
        with located("forecast_years"):
            object.__setattr__(self, "forecast_years", read_forecast_period(self.forecast_years))

    @classmethod
    def of(
        cls, reference: Bases, assumed: Assumptions, seed: int, steps: int, m2_basis: str | None, max_f: float
    ) -> "Future":
        """With the defaults that depend on the fit."""
        m2_basis = reference.chosen(m2_basis)
        given = {name: getattr(assumed, name) for name in names_of(Assumptions)}
        if assumed.predation is None:
            sets_m2 = isinstance(assumed.compensation, Mapping) and assumed.compensation.get("m2")
            responds = reference.is_responsive or RESPONSIVE in (m2_basis, reference.basis)
            given["predation"] = RESPONSIVE if responds and not sets_m2 else "m2_held"
        return cls(seed, steps, m2_basis=m2_basis, max_f=max_f, **given)

    def noise(self, source: Equilibria) -> Noise:
        """The same numbers for every option, whatever else is asked for."""
        return (self.sample.noise if self.sample else source.noise).branch(self.seed)

    def errors(self, noise: Noise, purpose: str, *shape: int) -> np.ndarray:
        """(*shape, draw): standard normal, or 0 with no process error."""
        return noise.normal(purpose, *shape) if self.process_error else np.zeros((*shape, len(noise)))


class PredatorsToCome(Protocol):
    """What the layers above a simulator ask of its predators."""

    @property
    def predators(self) -> Sequence[PredatorHistory]: ...

    @property
    def seasons(self) -> int: ...

    @property
    def abundance(self) -> np.ndarray:
        """(predator, season of each year), relative to the assessment's end; for two spare years as well."""

    @property
    def unfollowed_trends(self) -> dict[str, float]:
        """The recent yearly growth of those whose future numbers the user has not given."""


class Simulator[State](Protocol):
    """A model's step through one year. States are never changed in place."""

    @property
    def predators(self) -> PredatorsToCome: ...

    @property
    def noise(self) -> Noise: ...

    @property
    def delay(self) -> int:
        """Years from a catch to the first ``size`` that comes after all of it: 0 or 1."""

    @property
    def fished_before_size(self) -> bool:
        """Whether a year's catch bears on that year's ``size``."""

    @property
    def kept(self) -> Mapping[str, tuple[str, np.ndarray] | None]:
        """The series to keep besides those that every model has, with any dimension and its labels."""

    def start(self) -> State:
        """The state on 1 January of the first reopened year, or of the year after the assessment."""

    def run(self, state: State, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        """The year at this F; or, with a ``catch``, at the F of at most that which takes it.

        With ``foreseen``, it leaves out the errors that nobody could know on 1 January.
        """

    def advance(self, state: State, year: Year, foreseen: bool = False) -> State:
        """The next state."""

    def misjudged(self, state: State, factor: np.ndarray, year: Year | None) -> State:
        """The state with the stock multiplied by ``factor``. Without the ``year`` itself, its recruits are unknown."""

    @property
    def usual_consumption(self) -> np.ndarray:
        """(draw,): what all predators ate in a year, over the years of the predation's basis."""

    def notes(self) -> list[str]: ...
