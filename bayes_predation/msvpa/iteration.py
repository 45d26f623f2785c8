"""The VPAs and the feeding, iterated together until neither changes the other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_predation.common.errors import InputError
from bayes_predation.msvpa import feeding, vpa, xsa
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import System
from bayes_predation.msvpa.fixed_point import NotSettledError, settle
from bayes_predation.priors import Prior

type Drawn = dict[str, dict[str, np.ndarray]]
"""For each species and predator, the draws of each of its uncertain inputs."""
type State = dict[tuple[str, str], np.ndarray]
"""What is iterated, by kind and name: log ``survivors``, ``M2`` and log ``preferences``."""

START_F = 0.3


class Population(NamedTuple):
    """Each is (year, age, draw)."""

    numbers: np.ndarray
    f: np.ndarray
    m1: np.ndarray
    m2: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    populations: dict[str, Population]
    m2: dict[tuple[str, str], np.ndarray]
    """By predator and prey: (year, prey age, draw)."""
    eaten: dict[tuple[str, str], np.ndarray]
    """By predator and prey, other prey included: tonnes by (year, prey age, draw)."""
    hungry: dict[str, np.ndarray]
    state: State


def draw_inputs(system: System, draw: Callable[[Prior], np.ndarray]) -> Drawn:
    priors = {name: {"m1_factor": stock.m1_factor} for name, stock in system.stocks.items()}
    for name, predator in system.predators.items():
        priors[name] = priors.get(name, {}) | predator.priors
    return {name: {key: draw(prior) for key, prior in own.items()} for name, own in priors.items()}


def single_species(system: System) -> System:
    """The same stocks with total M, and no predators."""
    stocks = {
        name: replace(stock, m1=stock.single_species_m, m1_factor=Prior.fixed(1))
        for name, stock in system.stocks.items()
    }
    return replace(system, stocks=stocks, predators={}, other_prey={})


def with_preferences_held(system: System, solution: Solution) -> tuple[System, Solution]:
    """The system with the electivities of a one-draw solution as given, and that solution to start from."""
    state = dict(solution.state)
    predators = dict(system.predators)
    for name, predator in system.predators.items():
        if predator.sampled is not None:
            found = predator.preference * np.exp(state.pop(("preferences", name))[..., 0])
            predators[name] = replace(predator, preference=found, sampled=None)
    return replace(system, predators=predators), replace(solution, state=state)


def solve(system: System, drawn: Drawn, start: Solution | None = None) -> Solution:
    """The solution for each draw. ``start`` is one of a single draw, to begin from."""
    model = _Model(system, drawn)
    first = model.first_guess() if start is None else start.state
    ends = np.cumsum([part[..., 0].size for part in first.values()])

    def packed(state: State) -> np.ndarray:
        parts = [state[key].reshape(-1, state[key].shape[-1]) for key in first]
        return np.concatenate([np.broadcast_to(part, (len(part), model.draws)) for part in parts])

    def unpacked(values: np.ndarray) -> State:
        parts = zip(first.items(), np.split(values, ends[:-1]), strict=True)
        return {key: part.reshape(*like.shape[:-1], -1) for (key, like), part in parts}

    if not first:  # cohort analyses that nothing eats
        return model.solution({})
    spec = system.spec
    try:
        values = settle(
            lambda values: packed(model.improved(unpacked(values))),
            packed(first),
            spec.tolerance,
            spec.max_iterations,
        )
    except NotSettledError as error:
        kind, name = list(first)[np.searchsorted(ends, error.place, side="right")]
        fault = f"still moved by {error.change:.2g} after {spec.max_iterations} iterations"
        raise InputError(
            f"The VPA did not converge: the {kind} of {name} "
            f"{fault if np.isfinite(error.change) else 'grew without limit'}. Check the units and priors of "
            "rations and biomass, add other prey, strengthen XSA's shrinkage, or raise max_iterations."
        ) from None
    return model.solution(unpacked(values))


class _Model:
    def __init__(self, system: System, drawn: Drawn) -> None:
        self.system = system
        self.m1 = {name: s.m1[..., None] * drawn[name]["m1_factor"] for name, s in system.stocks.items()}
        self.intake = {name: feeding.intake(p, drawn[name]) for name, p in system.predators.items()}
        self.draws = next(iter(self.m1.values())).shape[-1]

    def first_guess(self) -> State:
        state: State = {}
        for name, stock in self.system.stocks.items():
            if stock.indices:
                catch = stock.catch[:, : stock.true_ages, None]
                # Young fish are hardly caught, so their own catch says little about their numbers.
                usual = np.maximum.accumulate(catch.mean(axis=0)[::-1])[::-1]
                state["survivors", name] = np.log(vpa.last_cells(catch + usual) / 2 / START_F)
            if self.system.eaters(name):
                state["M2", name] = np.zeros((*stock.catch.shape, 1))
        for name, predator in self.system.predators.items():
            if predator.sampled is not None:
                state["preferences", name] = np.zeros((*predator.preference.shape, 1))
        if fitted := [name for kind, name in state if kind == "preferences"]:
            # Electivities span many orders of magnitude, so small steps from 1 would take long.
            for _ in range(3):
                better = self.improved(state)
                state |= {("preferences", name): better["preferences", name] for name in fitted}
        return state

    def populations(self, state: State) -> dict[str, Population]:
        found = {}
        for name, stock in self.system.stocks.items():
            m2 = np.maximum(state.get(("M2", name), 0), np.zeros_like(self.m1[name]))
            m = self.m1[name] + m2
            left = np.exp(state["survivors", name]) if stock.indices else vpa.terminal_survivors(stock, m)
            found[name] = Population(*vpa.back_calculate(stock, left, m), self.m1[name], m2)
        return found

    def food_eaten(
        self, state: State, populations: Mapping[str, Population]
    ) -> tuple[dict[str, feeding.FoodEaten], dict[str, np.ndarray], dict[str, np.ndarray]]:
        """What each predator eats, with the seasonal biomass and survival that it rests on."""
        biomass = {name: given[..., None] for name, given in self.system.other_prey.items()}
        survival = {}
        food = {}
        for name, stock in self.system.stocks.items():
            if stock.spec.diet or self.system.eaters(name):
                numbers, f, m1, m2 = populations[name]
                survival[name] = feeding.seasonal_survival(stock, f + m1 + m2)
                biomass[name] = survival[name] * numbers[:, None] * stock.weight[..., None]
        for name, predator in self.system.predators.items():
            own = biomass[name] if predator.biomass is None else predator.biomass[..., None]
            preference = predator.preference[..., None] * np.exp(state.get(("preferences", name), 0))
            food[name] = feeding.feed(predator, own * self.intake[name], preference, biomass)
        return food, biomass, survival

    def improved(self, state: State) -> State:
        populations = self.populations(state)
        food, _, survival = self.food_eaten(state, populations)
        better = {}
        for (kind, name), now in state.items():
            if kind == "survivors":
                numbers, f, m1, m2 = populations[name]
                better[kind, name] = xsa.improved(self.system.stocks[name], now, numbers, f, m1 + m2)
            elif kind == "M2":
                first, *others = (food[eater].taken[name] for eater in self.system.eaters(name))
                better[kind, name] = feeding.mortality(
                    self.system.stocks[name], sum(others, first), survival[name]
                )
            else:
                observed = self.system.predators[name].preference[..., None]
                found = food[name].mean_diet
                assert found is not None
                moved = now + np.log(np.where(observed > 0, share(observed, found), 1))
                # Only their ratios matter, so their level is pinned.
                better[kind, name] = (moved - (moved * observed).sum(axis=0)) * (observed > 0)
        return better

    def solution(self, state: State) -> Solution:
        populations = self.populations(state)
        food, biomass, survival = self.food_eaten(state, populations)
        m2 = {}
        eaten = {}
        for name, own in food.items():
            for prey, taken in own.taken.items():
                eaten[name, prey] = (taken * biomass[prey]).sum(axis=1)
                if prey in populations:
                    m2[name, prey] = feeding.mortality(self.system.stocks[prey], taken, survival[prey])
        hungry = {name: own.hungry for name, own in food.items()}
        return Solution(populations, m2, eaten, hungry, state)
