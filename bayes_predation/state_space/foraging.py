"""The feeding model run forwards in many draws at once, with no MCMC. Draws are the first axis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.population.feeding import fixed_point, rates_meeting
from bayes_predation.state_space.feeding import Hunts
from bayes_predation.state_space.meals import Meal

type Drawn = dict[str, np.ndarray]

TOLERANCE, ROUNDS = 1e-3, 80
"""On log biomass, from one run through the years to the next."""
LOWEST = 1e-30
"""Tonnes. A very wide prior can leave less, and the powers of that would underflow."""


def parameters_of(hunts: Hunts) -> dict[str, Array]:
    """What a forward run needs to know of the predators."""
    found = {"peaks": hunts.peaks}
    for hunt in hunts.hunts:
        own = hunt.meal.arrays | {"tau": hunt.feeder.tau, "memory": hunt.feeder.memory}
        found |= {f"{hunt.prefix} {name}": value for name, value in own.items()}
    return found


@dataclass
class Foraging:
    """One run through the years, in some of the draws. Arrays are (draw, meal, year)."""

    meals: Sequence[Meal]
    peaks: np.ndarray
    errors: np.ndarray
    log_biomass: np.ndarray
    """That of this run up to the present year, and the last run's after it."""
    log_sought: np.ndarray
    is_first: bool

    def rates(
        self, year: int, biomass: np.ndarray, exposed: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """(draw, meal): the year's rates, given the ``biomass`` that each meal sees. See ``rates_meeting``."""
        now = np.log(np.fmax(biomass, LOWEST))
        self.log_biomass[..., year : None if self.is_first else year + 1] = now[..., None]
        log_demand = np.hstack(
            [meal.log_demand(self.log_biomass[:, n], np.array([year])) for n, meal in enumerate(self.meals)]
        )
        eats = np.array([meal.schedule.eats[year] for meal in self.meals])
        start = np.exp(self.log_sought[..., max(year - self.is_first, 0)])
        rates, met = rates_meeting(
            np.exp(log_demand + self.errors[..., year]) * eats, self.peaks, exposed, start
        )
        self.log_sought[..., year] = np.where(eats, np.log(rates / met[:, None]), self.errors[..., year])
        return rates * eats


def forage(
    hunts: Hunts,
    values: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    run: Callable[[Foraging, np.ndarray], Drawn],
) -> Drawn:
    """The stock and its predators' rates, given the ``values`` of :func:`parameters_of`.

    ``run(foraging, draws)`` takes those draws of the stock through the years, always with the same errors. An early
    diet can depend on the biomass of later years, so runs are repeated until each agrees with the one before.
    """
    meals = []
    errors = []
    for hunt in hunts.hunts:
        meals.append(
            hunt.meal.with_arrays({name: values[f"{hunt.prefix} {name}"] for name in hunt.meal.arrays})
        )
        tau, memory = (values[f"{hunt.prefix} {name}"] for name in ("tau", "memory"))
        own = tau[:, None] * rng.standard_normal(meals[-1].drift.shape)
        for year in range(1, own.shape[1]):
            own[:, year] = memory * own[:, year - 1] + np.sqrt(1 - memory**2) * own[:, year]
        errors.append(own)
    noise = np.stack(errors, axis=1)
    log_sought = np.full(noise.shape, np.log(0.05))
    drawn = dict[str, np.ndarray]()

    def again(log_biomass: np.ndarray, draws: np.ndarray, is_first: bool = False) -> np.ndarray:
        own = [meal.of(draws) for meal in meals]
        foraging = Foraging(
            own, values["peaks"][draws], noise[draws], log_biomass.copy(), log_sought[draws], is_first
        )
        for name, states in run(foraging, draws).items():
            drawn.setdefault(name, states)[draws] = states
        log_sought[draws] = foraging.log_sought
        return foraging.log_biomass

    fixed_point(again, again(np.zeros(noise.shape), np.arange(len(noise)), True), TOLERANCE, ROUNDS)
    return drawn | {hunt.log_sought.name: log_sought[:, n] for n, hunt in enumerate(hunts.hunts)}
