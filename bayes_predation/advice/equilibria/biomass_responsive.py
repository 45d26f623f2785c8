"""A production model's stock whose predators keep feeding, and its past again with no fishing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_predation.advice.equilibria.responsive import Holding, Paths, appetites, paths_of
from bayes_predation.population.feeding import Demand, share_met
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import long_run_of_biomass, step_biomass
from bayes_predation.population.stepping.types import PathErrors
from bayes_predation.production.results import BiomassHistory


def predator_removers(history: BiomassHistory) -> list[Remover]:
    """Each at a rate of 1."""
    return [Remover(one.selectivity.T[:, None]) for one in history.predators]


def unfished(history: BiomassHistory, responsive: bool) -> np.ndarray:
    """(draw, year): biomass with the same errors. If they are ``responsive``, predators feed on the larger stock."""
    exposed = history.exposed
    biomass = [history.biomass[:, 0, 0]]
    for year in range(len(history.years) - 1):
        predators = []
        for one, remover in zip(history.predators, predator_removers(history), strict=True):
            if responsive:
                eaten = one.m[:, year] * (one.selectivity * exposed[:, year]).sum(axis=1)
                predators.append(remover.seeking(one.past_demand(year, eaten, history.biomass[:, year, 0])))
            else:
                predators.append(replace(remover, rate=one.m[:, year]))
        found, _ = step_biomass(
            history.curve.for_step, biomass[-1], history.process_errors(year), [], predators
        )
        biomass.append(found.biomass[-1])
    return np.column_stack(biomass)


@dataclass(frozen=True, eq=False)
class RespondingBiomass:
    history: BiomassHistory
    fishery: Remover
    demands: Sequence[Demand]
    has_landings = False

    @property
    def largest(self) -> np.ndarray:
        return self.history.curve.k

    def holding(self, abundance: float = 1.0) -> Holding:
        def states(biomass: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray:
            tonnes = sum((one.take(draws).at(biomass) for one in self.demands), np.zeros(len(draws)))
            load = abundance * tonnes / biomass
            m2 = load * share_met(load)
            f = self.history.curve.take(draws).production(biomass) / biomass - m2
            return np.array([f, np.maximum(f, 0) * biomass, m2 * biomass, m2])

        return states

    def unfished_size(self, settled: np.ndarray) -> np.ndarray:
        return settled

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        history = self.history
        sd = history.process_sd[draws] / np.sqrt(history.seasons)
        errors = np.exp(sd * noise.normal("survival", years, history.seasons))
        paths = PathErrors(errors, appetites(history.predators, draws, years, noise), limit)
        predators = map(Remover.seeking, predator_removers(history), self.demands)
        removers = [one.in_draws(draws) for one in (self.fishery, *predators)]
        run = long_run_of_biomass(history.curve.take(draws).for_step, start, removers, paths)
        return paths_of(run, removers[0])

    def never_fished(self) -> np.ndarray:
        return unfished(self.history, responsive=True)

    def notes(self) -> list[str]:
        return []
