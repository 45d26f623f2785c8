"""The feeding model run forwards in many draws at once, with no MCMC. Draws are the first axis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.population.errors import correlated
from bayes_predation.population.feeding import Demand
from bayes_predation.population.stepping.removers import HIGHEST_SOUGHT, Remover
from bayes_predation.population.stepping.runs import Removed
from bayes_predation.population.stepping.types import LEAST
from bayes_predation.state_space.demand import DemandModel
from bayes_predation.state_space.feeding import PredationRates

type Drawn = dict[str, np.ndarray]

ROUNDS = 80
TOLERANCE = 1e-3
"""On log biomass, from one run through the years to the next."""
LONGEST_STEP = 10.0
"""The most that :func:`_fixed_point` extrapolates by, as a multiple of its last step."""


def parameters_of(predation: PredationRates) -> dict[str, Array]:
    """What a forward run needs to know of the predators."""
    found: dict[str, Array] = {}
    for rate in predation.each:
        own = rate.demand_model.arrays | {"tau": rate.feeder.tau, "memory": rate.feeder.memory}
        found |= {f"{rate.prefix} {name}": value for name, value in own.items()}
    return found


@dataclass
class Foraging:
    """One run through the years, in some of the draws. Arrays are (draw, component, year)."""

    demand_models: Sequence[DemandModel]
    errors: np.ndarray
    log_biomass: np.ndarray
    """That of this run up to the present year, and the last run's after it."""
    log_sought: np.ndarray
    is_first: bool

    def seeking(self, year: int, biomass: np.ndarray, predators: Sequence[Remover]) -> list[Remover]:
        """The ``predators`` with the year's demands, given the (draw, component) ``biomass`` that each sees."""
        now = np.log(np.fmax(biomass, LEAST))
        self.log_biomass[..., year : None if self.is_first else year + 1] = now[..., None]
        removers = []
        for place, (model, one) in enumerate(zip(self.demand_models, predators, strict=True)):
            log_demand = model.log_demand(self.log_biomass[:, place], np.array([year]))[:, 0]
            tonnes = np.exp(log_demand + self.errors[:, place, year]) * model.input_years.eats[year]
            removers.append(one.seeking(Demand.fixed(np.nan_to_num(tonnes))))
        return removers

    def record(self, year: int, removed: Removed) -> None:
        """Keep the rates that they sought. They are the last of the year's removers."""
        eats = np.array([one.input_years.eats[year] for one in self.demand_models])
        sought = np.fmax(removed.rates[-len(eats) :] / removed.met, 1 / HIGHEST_SOUGHT)
        self.log_sought[..., year] = np.where(eats, np.log(sought.T), self.errors[..., year])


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
        errors.append(correlated(own.T, memory).T)
    noise = np.stack(errors, axis=1)
    log_sought = np.empty(noise.shape)
    drawn = dict[str, np.ndarray]()

    def again(log_biomass: np.ndarray, draws: np.ndarray, is_first: bool = False) -> np.ndarray:
        own = [one.of(draws) for one in demand_models]
        foraging = Foraging(own, noise[draws], log_biomass.copy(), log_sought[draws], is_first)
        for name, states in run(foraging, draws).items():
            drawn.setdefault(name, states)[draws] = states
        log_sought[draws] = foraging.log_sought
        return foraging.log_biomass

    _fixed_point(again, again(np.zeros(noise.shape), np.arange(len(noise)), True))
    return drawn | {rate.log_sought.name: log_sought[:, n] for n, rate in enumerate(predation.each)}


def _fixed_point(step: Callable[[np.ndarray, np.ndarray], np.ndarray], start: np.ndarray) -> None:
    """Repeat ``step(x, draws)`` until it leaves each draw's ``x`` unchanged. Draws are the first axis.

    Anderson's (1965) extrapolation speeds the first rounds. It only ever goes on in the direction of the
    steps, so it does not settle on a point from which they lead away.
    """
    draws = np.arange(len(start))
    x = start
    last = start
    last_move = np.zeros(start.shape)
    axes = tuple(range(1, start.ndim))
    for done in range(ROUNDS):
        new = step(x, draws)
        move = new - x
        going = np.abs(move).max(axis=axes) > TOLERANCE
        if not going.any():
            break
        change = move - last_move
        x = new
        if 0 < done < 15:
            ahead = -(move * change).sum(axes, keepdims=True) / (
                (change**2).sum(axes, keepdims=True) + 1e-300
            )
            x = new + np.clip(ahead, -0.9, LONGEST_STEP) * (new - last)
        draws = draws[going]
        x = x[going]
        last = new[going]
        last_move = move[going]
