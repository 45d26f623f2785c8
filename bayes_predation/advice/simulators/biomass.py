"""A production model's stock, a year at a time, in every draw."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.biomass import BiomassEquilibria, fleet_remover
from bayes_predation.advice.equilibria.biomass_responsive import predator_removers
from bayes_predation.advice.simulators.fleets import fleets_at, is_by_fleet
from bayes_predation.advice.simulators.future import Future, Tonnes, Year
from bayes_predation.advice.simulators.predators import FuturePredators
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import InputError, spans
from bayes_predation.population.stepping.runs import step_biomass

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
            estimated = history.process_errors(step - 1)
            errors = np.where(np.isnan(estimated), errors, estimated)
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

    def run(self, state: State, f: np.ndarray, catch: Tonnes = None, foreseen: bool = False) -> Year:
        step, first = state
        equilibria = self.equilibria
        errors = np.ones((self.seasons, self.count)) if foreseen else self._errors(step + 1)
        fleets = fleets_at(f, catch, equilibria.fishery, lambda: map(fleet_remover, equilibria.each_fleet))
        predators = self.predators.removers(
            step, predator_removers(self.history), lambda: self._eaten, foreseen
        )
        curve = self.history.curve.for_step
        year, removed = step_biomass(curve, first, errors, fleets, predators, self.future.tolerance)
        fleet_catch = removed.tonnes[: len(fleets)]
        if self.future.by_fleet and not is_by_fleet(catch):
            each = (
                np.einsum("fsd,sd->fd", equilibria.each_fleet, year.exposed)
                * equilibria.fishing.open[:, None]
            )
            fleet_catch = fleet_catch * each / np.maximum(each.sum(axis=0), 1e-300)
        return removed.totals | {
            "size": first,
            "fleet_catch": fleet_catch,
            "fbar": removed.rates[: len(fleets)].sum(axis=0),
            "m2": year.m2.mean(axis=0),
            "season_biomass": year.biomass[:-1],
            "season_exposed": year.exposed,
            "season_z": year.z,
            "left": year.biomass[-1],
        }

    def notes(self) -> list[str]:
        years = spans(self.history.years[self.equilibria.fished_years])
        seasons = [f"F falls on the seasons as it did in {years}."] if self.seasons > 1 else []
        closed = self.equilibria.fishing.note(self.history.years).strip()
        return [*seasons, *filter(None, [closed]), *self.predators.notes()]
