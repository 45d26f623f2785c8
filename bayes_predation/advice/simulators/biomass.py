"""A production model's stock, a year at a time, in every draw."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.advice.equilibria.biomass import BiomassEquilibria
from bayes_predation.advice.simulators.future import HIGHEST_M2, Future, Tonnes, Year
from bayes_predation.advice.simulators.predators import FuturePredators
from bayes_predation.advice.simulators.rates import solve_feeding, solve_rates
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, spans

STEP = 1e-6
LEAST = 1e-100
"""Tonnes: a stock that has died out, yet has a logarithm."""

type State = tuple[int, np.ndarray]
"""The step, and biomass on 1 January."""


class BiomassSimulator:
    delay = 1
    fished_before_size = False

    def __init__(self, reference: ReferencePoints, future: Future) -> None:
        assert isinstance(reference.equilibria, BiomassEquilibria)
        if (
            future.compensation is not None
            or future.recruitment not in (None, "model")
            or future.biology != "mean"
            or future.forecast_years is not None
            or future.recruitment_multiple != 1
        ):
            raise InputError(
                "compensation, recruitment, biology and forecast_years need ages, which a production model lacks. "
                "Remove them."
            )
        self.reference = reference
        self.future = future
        self.equilibria = reference.equilibria
        self.history = history = reference.equilibria.history
        self.count = len(history.biomass)
        self.seasons = history.seasons
        self.noise = future.noise(self.equilibria)
        self.predators = FuturePredators(
            future, reference, history.predators, history.biomass[..., 0], self.seasons
        )
        self.kept: Mapping[str, tuple[str, np.ndarray] | None] = {
            "season_biomass": ("season", np.arange(1, self.seasons + 1)),
            **({"fleet_catch": ("fleet", np.array(history.fleets))} if future.by_fleet else {}),
        }

    @cached_property
    def _fleets(self) -> np.ndarray:
        """(fleet, season, draw): each one's F in each season when its mean is 1."""
        f = self.equilibria.each_fleet
        return np.divide(
            f, f.mean(axis=1, keepdims=True), out=np.ones_like(f), where=f.any(axis=1, keepdims=True)
        )

    @cached_property
    def _eaten(self) -> np.ndarray:
        """(predator, season, draw): the usual tonnes eaten."""
        exposed = self.history.exposed
        return np.array([self.predators.usual(one.m2 * exposed).T for one in self.history.predators])

    def _errors(self, step: int) -> np.ndarray:
        """(season, draw): the factor that follows each season of the year before this step."""
        history = self.history
        seasons = self.seasons
        drawn = self.future.errors(self.noise, f"survival {max(step, 0)}", seasons)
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

    def misjudged(self, state: State, factor: np.ndarray, year: Year | None) -> State:
        return state[0], factor * state[1]

    @property
    def usual_consumption(self) -> np.ndarray:
        return self._eaten.sum(axis=(0, 1))

    def _m2(self, step: int, biomass: np.ndarray) -> np.ndarray:
        """(season, draw), in a year to come that starts at this ``biomass``."""
        m2 = np.zeros((self.seasons, self.count))
        for season in range(self.seasons):
            levels = self.predators.levels(step, biomass, season)
            for level, one in zip(levels, self.history.predators, strict=True):
                m2[season] += level * one.selectivity[:, season]
        return m2

    def run(self, state: State, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        step, first = state
        seasons = self.seasons
        curve = self.history.curve
        errors = np.ones((seasons, self.count)) if foreseen else self._errors(step + 1)
        m2 = self._m2(step, first) if step >= 0 else self.history.m2[:, step].T
        # The removers are the fishery or its fleets, then the M2 that is given, then each predator that responds.
        by_fleet = getattr(catch, "ndim", 0) == 2
        responding = self.predators.responding if step >= 0 else []
        fished = self._fleets if by_fleet else self.equilibria.pattern[None]
        preyed_on = [self.history.predators[place].selectivity.T for place in responding]
        fleets = len(fished)
        patterns = np.array([*fished, m2, *preyed_on])

        def through(rates: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
            """By season: the tonnes that a rate of 1 takes, and biomass at its start and at that of the next year."""
            own = replace(curve, r=curve.r[draws], k=curve.k[draws])
            biomass = [first[draws]]
            means = []
            for season, z in enumerate(np.einsum("ksd,kd->sd", patterns[..., draws], rates)):
                means.append(own.mean(biomass[-1], z, 1 / seasons) / seasons)
                left = own.after(biomass[-1], np.minimum(z, 100), 1 / seasons) * errors[season, draws]
                biomass.append(np.maximum(left, LEAST))
            return np.array(means), np.array(biomass)

        def exposed(rates: np.ndarray, draws: Any) -> np.ndarray:
            return np.einsum("ksd,sd->kd", patterns[..., draws], through(rates, draws)[0])

        def removals(rates: np.ndarray, draws: Any) -> tuple[np.ndarray, np.ndarray]:
            tonnes = rates * exposed(rates, draws)
            nudged = rates + STEP * np.eye(len(rates))[..., None]
            return tonnes, (
                np.array([one[k] * exposed(one, draws)[k] for k, one in enumerate(nudged)]) - tonnes
            ) / STEP

        limits = np.ones((len(patterns), self.count))
        wanted = np.full((len(patterns), self.count), np.nan)
        limits[:fleets] = f
        wanted[:fleets] = np.nan if catch is None else catch
        if self.future.predation == "consumption_held" and step >= 0:
            abundance = self.predators.abundance[:, step * seasons : (step + 1) * seasons]
            wanted[fleets] = np.einsum("ps,psd->d", abundance, self._eaten)
            limits[fleets] = HIGHEST_M2 / np.maximum(m2.max(axis=0), 1e-100)
        for row, place in enumerate(responding, fleets + 1):
            wanted[row] = self.predators.sought(step, place, first, foreseen)
        if responding:
            rates, capped = solve_feeding(
                exposed, limits, wanted, patterns[fleets + 1 :].mean(axis=1), self.future.tolerance
            )
        else:
            rates, capped = solve_rates(removals, limits, wanted)
        means, biomass = through(rates, slice(None))
        tonnes = rates * np.einsum("ksd,sd->kd", patterns, means)
        parts = {"fleet_catch": tonnes[:fleets]}
        if self.future.by_fleet and not by_fleet:
            each = (
                np.einsum("fsd,sd->fd", self.equilibria.each_fleet, means)
                * self.equilibria.fishing.open[:, None]
            )
            parts["fleet_catch"] = tonnes[0] * each / np.maximum(each.sum(axis=0), 1e-300)
        return parts | {
            "size": first,
            "catch": tonnes[:fleets].sum(axis=0),
            "consumption": tonnes[fleets:].sum(axis=0),
            "fbar": rates[:fleets].sum(axis=0),
            "m2": (rates[fleets:] * patterns[fleets:].mean(axis=1)).sum(axis=0),
            "f_capped": capped[:fleets].any(axis=0),
            "m2_capped": capped[fleets:].any(axis=0),
            "season_biomass": biomass[:-1],
            "season_exposed": means,
            "season_z": np.einsum("ksd,kd->sd", patterns, rates),
            "left": biomass[-1],
        }

    def notes(self) -> list[str]:
        years = spans(self.history.years[self.equilibria.fished_years])
        seasons = [f"F falls on the seasons as it did in {years}."] if self.seasons > 1 else []
        closed = self.equilibria.fishing.note(self.history.years).strip()
        return [*seasons, *filter(None, [closed]), *self.predators.notes()]
