"""A production model's stock, a year at a time, in every draw."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.biomass import BiomassEquilibria
from bayes_predation.advice.simulators.future import HIGHEST_M2, Future, Year
from bayes_predation.advice.simulators.predators import FuturePredators
from bayes_predation.advice.simulators.rates import solve_rates
from bayes_predation.advice.tables.points import ReferencePoints, with_catch
from bayes_predation.common.errors import InputError, spans

STEP = 1e-6
LEAST = 1e-100
"""Tonnes: a stock that has died out, yet has a logarithm."""

type State = tuple[int, np.ndarray]
"""The step, and biomass on 1 January."""


class BiomassSimulator:
    delay, fished_before_size = 1, False

    def __init__(self, reference: ReferencePoints, future: Future) -> None:
        assert isinstance(reference.equilibria, BiomassEquilibria)
        if future.compensation is not None or future.recruitment != "model":
            raise InputError(
                "compensation and recruitment need ages, which a production model lacks. Remove them."
            )
        self.reference, self.future = reference, future
        self.history = history = reference.equilibria.history
        self.count, self.seasons = len(history.biomass), history.seasons
        self.predators = FuturePredators(
            future, reference, history.predators, history.biomass[..., 0], self.seasons
        )
        self.kept: Mapping[str, tuple[str, np.ndarray] | None] = {
            "season_biomass": ("season", np.arange(1, self.seasons + 1))
        }

    @cached_property
    def _fished_years(self) -> np.ndarray:
        """Of the years with a known catch, the recent ones if they had any fishing, and otherwise all."""
        source = self.reference.equilibria
        recent = with_catch(self.reference.settings.recent_m2_years, source)
        return recent if self.history.f[:, recent].any() else with_catch(None, source)

    @cached_property
    def _pattern(self) -> np.ndarray:
        """(season, draw): F in each season when its mean is 1."""
        f = self.history.f[:, self._fished_years].mean(axis=1).T
        return np.divide(f, f.mean(axis=0), out=np.ones_like(f), where=f.any(axis=0))

    @cached_property
    def _eaten(self) -> np.ndarray:
        """(predator, season, draw): the usual tonnes eaten."""
        exposed = self.history.exposed
        return np.array([self.predators.usual(one.m2 * exposed).T for one in self.history.predators])

    def _errors(self, step: int) -> np.ndarray:
        """(season, draw): the factor that follows each season of the year before this step."""
        history, seasons = self.history, self.seasons
        drawn = self.future.errors("survival", max(step, 0), seasons, self.count)
        errors = np.exp(history.process_sd / np.sqrt(seasons) * drawn)
        if step <= 0:
            # The assessment has estimated them all but the very last.
            biomass, z = (
                values[:, step - 1 :].reshape(self.count, -1).T
                for values in (history.biomass, history.f + history.m2)
            )
            estimated = (biomass[1:] / history.curve.after(biomass[:-1], z[:-1], 1 / seasons))[:seasons]
            errors[: len(estimated)] = estimated
        return errors

    def start(self) -> State:
        history = self.history
        if reopened := self.future.reopened:
            return -reopened, history.biomass[:, -reopened, 0]
        z = history.f[:, -1, -1] + history.m2[:, -1, -1]
        return 0, history.curve.after(history.biomass[:, -1, -1], z, 1 / self.seasons) * self._errors(0)[-1]

    def advance(self, state: State, year: Year, foreseen: bool = False) -> State:
        return state[0] + 1, year["left"]

    def _m2(self, step: int, biomass: np.ndarray) -> np.ndarray:
        """(season, draw), in a year to come that starts at this ``biomass``."""
        m2 = np.zeros((self.seasons, self.count))
        for season in range(self.seasons):
            levels = self.predators.levels(step, biomass, season)
            for level, one in zip(levels, self.history.predators, strict=True):
                m2[season] += level * one.selectivity[:, season]
        return m2

    def run(self, state: State, f: np.ndarray, catch: float | None = None, foreseen: bool = False) -> Year:
        step, first = state
        seasons, curve = self.seasons, self.history.curve
        errors = np.ones((seasons, self.count)) if foreseen else self._errors(step + 1)
        m2 = self._m2(step, first) if step >= 0 else self.history.m2[:, step].T
        patterns = np.array([self._pattern, m2])

        def through(rates: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
            """Each remover's tonnes, and biomass at the start of each season and of the next year."""
            own = replace(curve, r=curve.r[draws], k=curve.k[draws])
            each = patterns[..., draws] * rates[:, None]
            biomass, tonnes = [first[draws]], np.zeros_like(rates)
            for season, z in enumerate(each.sum(axis=0)):
                tonnes += each[:, season] * own.mean(biomass[-1], z, 1 / seasons) / seasons
                left = own.after(biomass[-1], np.minimum(z, 100), 1 / seasons) * errors[season, draws]
                biomass.append(np.maximum(left, LEAST))
            return tonnes, np.array(biomass)

        def removals(rates: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
            tonnes = through(rates, draws)[0]
            nudged = [through(rates + STEP * one[:, None], draws)[0][k] for k, one in enumerate(np.eye(2))]
            return tonnes, (np.array(nudged) - tonnes) / STEP

        limits, wanted = np.array([f, np.ones(self.count)]), np.full((2, self.count), np.nan)
        if catch is not None:
            wanted[0] = catch
        if self.future.predation == "consumption_held" and step >= 0:
            abundance = self.predators.abundance[:, step * seasons : (step + 1) * seasons]
            wanted[1] = np.einsum("ps,psd->d", abundance, self._eaten)
            limits[1] = HIGHEST_M2 / np.maximum(m2.max(axis=0), 1e-100)
        rates, capped = solve_rates(removals, limits, wanted)
        tonnes, biomass = through(rates, slice(None))
        return {
            "size": first,
            "catch": tonnes[0],
            "consumption": tonnes[1],
            "fbar": rates[0],
            "m2": rates[1] * m2.mean(axis=0),
            "f_capped": capped[0],
            "m2_capped": capped[1],
            "season_biomass": biomass[:-1],
            "left": biomass[-1],
        }

    def notes(self) -> list[str]:
        years = spans(self.history.years[self._fished_years])
        seasons = [f"F falls on the seasons as it did in {years}."] if self.seasons > 1 else []
        return [*seasons, *self.predators.notes()]
