"""The feeding model run forwards in many draws at once, with no MCMC. Draws are the first axis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.population.feeding import fixed_point, rates_meeting
from bayes_predation.state_space.demand import DemandModel
from bayes_predation.state_space.feeding import PredationRates

type Drawn = dict[str, np.ndarray]

TOLERANCE, ROUNDS = 1e-3, 80
"""On log biomass, from one run through the years to the next."""
LOWEST = 1e-30
"""Tonnes. A very wide prior can leave less, and the powers of that would underflow."""


def parameters_of(predation: PredationRates) -> dict[str, Array]:
    """What a forward run needs to know of the predators."""
    found = {"peaks": predation.peaks}
    for rate in predation.each:
        own = rate.demand_model.arrays | {"tau": rate.feeder.tau, "memory": rate.feeder.memory}
        found |= {f"{rate.prefix} {name}": value for name, value in own.items()}
    return found


@dataclass
class Foraging:
    """One run through the years, in some of the draws. Arrays are (draw, component, year)."""

    demand_models: Sequence[DemandModel]
    peaks: np.ndarray
    errors: np.ndarray
    log_biomass: np.ndarray
    """That of this run up to the present year, and the last run's after it."""
    log_sought: np.ndarray
    is_first: bool

    def rates(
        self, year: int, biomass: np.ndarray, exposed: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """(draw, component): the year's rates, given the ``biomass`` that each sees. See ``rates_meeting``."""
        now = np.log(np.fmax(biomass, LOWEST))
        self.log_biomass[..., year : None if self.is_first else year + 1] = now[..., None]
        log_demand = np.hstack(
            [
                one.log_demand(self.log_biomass[:, n], np.array([year]))
                for n, one in enumerate(self.demand_models)
            ]
        )
        eats = np.array([one.input_years.eats[year] for one in self.demand_models])
        start = np.exp(self.log_sought[..., max(year - self.is_first, 0)])
        rates, met = rates_meeting(
            np.exp(log_demand + self.errors[..., year]) * eats, self.peaks, exposed, start
        )
        self.log_sought[..., year] = np.where(eats, np.log(rates / met[:, None]), self.errors[..., year])
        return rates * eats


def forage(
    predation: PredationRates,
    values: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    run: Callable[[Foraging, np.ndarray], Drawn],
) -> Drawn:
    """The stock and its predators' rates, given the ``values`` of :func:`parameters_of`.

    ``run(foraging, draws)`` takes those draws of the stock through the years, always with the same errors. An early
    diet can depend on the biomass of later years, so runs are repeated until each agrees with the one before.
    """
    demand_models = []
    errors = []
    for rate in predation.each:
        demand_models.append(
            rate.demand_model.with_arrays(
                {name: values[f"{rate.prefix} {name}"] for name in rate.demand_model.arrays}
            )
        )
        tau, memory = (values[f"{rate.prefix} {name}"] for name in ("tau", "memory"))
        own = tau[:, None] * rng.standard_normal(demand_models[-1].drift.shape)
        for year in range(1, own.shape[1]):
            own[:, year] = memory * own[:, year - 1] + np.sqrt(1 - memory**2) * own[:, year]
        errors.append(own)
    noise = np.stack(errors, axis=1)
    log_sought = np.full(noise.shape, np.log(0.05))
    drawn = dict[str, np.ndarray]()

    def again(log_biomass: np.ndarray, draws: np.ndarray, is_first: bool = False) -> np.ndarray:
        own = [one.of(draws) for one in demand_models]
        foraging = Foraging(
            own, values["peaks"][draws], noise[draws], log_biomass.copy(), log_sought[draws], is_first
        )
        for name, states in run(foraging, draws).items():
            drawn.setdefault(name, states)[draws] = states
        log_sought[draws] = foraging.log_sought
        return foraging.log_biomass

    fixed_point(again, again(np.zeros(noise.shape), np.arange(len(noise)), True), TOLERANCE, ROUNDS)
    return drawn | {rate.log_sought.name: log_sought[:, n] for n, rate in enumerate(predation.each)}
