"""A production model's stock whose predators keep feeding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_predation.advice.equilibria.model import demands
from bayes_predation.advice.equilibria.responsive import Holding, Paths, appetites, packed
from bayes_predation.population.feeding import HIGHEST_M2, Demand, rates_meeting, share_met
from bayes_predation.population.noise import Noise
from bayes_predation.production.curves import Fox

if TYPE_CHECKING:
    from bayes_predation.advice.equilibria.biomass import BiomassEquilibria


@dataclass(frozen=True, eq=False)
class RespondingBiomass:
    source: "BiomassEquilibria"
    fishing: np.ndarray
    """(season, draw): F in each season when its mean is 1."""
    has_landings = False

    @property
    def largest(self) -> np.ndarray:
        return self.source.history.curve.k

    @cached_property
    def _demands(self) -> list[Demand]:
        return demands(self.source)

    @cached_property
    def _feeding(self) -> np.ndarray:
        """(predator, season)"""
        history = self.source.history
        return np.array([one.selectivity[0] for one in history.predators], float).reshape(-1, history.seasons)

    def holding(self, abundance: float = 1.0) -> Holding:
        def states(biomass: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray:
            tonnes = sum((one.take(draws).at(biomass) for one in self._demands), np.zeros(len(draws)))
            load = abundance * tonnes / biomass
            m2 = load * share_met(load)
            f = self.source.take(draws).curve.production(biomass) / biomass - m2
            return np.array([f, np.maximum(f, 0) * biomass, m2 * biomass, m2])

        return states

    def unfished_size(self, settled: np.ndarray) -> np.ndarray:
        return settled

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        from bayes_predation.advice.equilibria import biomass_kernels

        history = self.source.history
        curve = self.source.history.curve
        sd = history.process_sd[draws, None] / np.sqrt(history.seasons)
        scores = np.ascontiguousarray(noise.normal("survival", years, history.seasons).swapaxes(1, 2))
        errors = np.exp(sd * scores), appetites(history.predators, draws, years, noise)
        arrays = (np.array(values, float, order="C") for values in (curve.r, curve.k, self.fishing.T))
        stock = (
            isinstance(curve, Fox),
            *arrays,
            self._feeding,
            *packed(self._demands, len(curve.k)),
            HIGHEST_M2,
        )

        def run(rates: Sequence[float]) -> np.ndarray:
            out = np.zeros((4, len(rates), len(draws)))
            biomass_kernels.run(*stock, draws, start, limit, *errors, np.array(rates), out)
            return out

        return run

    def never_fished(self) -> np.ndarray:
        """The past again with the same errors, and each year's predators feeding on the larger stock."""
        history = self.source.history
        step = 1 / self.source.history.seasons
        if not history.predators:
            return self.source.unfished()
        biomass, z = (
            values.reshape(len(values), -1).T for values in (history.biomass, history.f + history.m2)
        )
        errors = biomass[1:] / history.curve.after(biomass[:-1], z[:-1], step)
        spared = [biomass[0]]
        exposed = history.exposed
        for year in range(len(history.years) - 1):
            own = errors[year * history.seasons : (year + 1) * history.seasons]
            spared.append(self._unfished_year(year, spared[-1], own, exposed[:, year]))
        return np.array(spared).T

    def _unfished_year(
        self, year: int, first: np.ndarray, errors: np.ndarray, exposed: np.ndarray
    ) -> np.ndarray:
        history = self.source.history
        feeding = self._feeding
        step = 1 / len(errors)
        rates = np.column_stack([one.m[:, year] for one in history.predators])
        eaten = rates * (exposed @ feeding.T)
        then = history.biomass[:, year, 0]
        demand = np.column_stack(
            [one.sought_instead(year, eaten[:, n], then, first) for n, one in enumerate(history.predators)]
        )

        def through(m: np.ndarray, draws: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
            curve = replace(history.curve, r=history.curve.r[draws], k=history.curve.k[draws])
            biomass = first[draws]
            means = []
            for z, error in zip((m @ feeding).T, errors[:, draws], strict=True):
                means.append(curve.mean(biomass, z, step) * step)
                biomass = curve.after(biomass, z, step) * error
            return (feeding @ np.array(means)).T, biomass

        peaks = np.broadcast_to(feeding.mean(axis=1), demand.shape)
        return through(
            rates_meeting(demand, peaks, lambda *given: through(*given)[0], rates)[0], slice(None)
        )[1]

    def notes(self) -> list[str]:
        return []
