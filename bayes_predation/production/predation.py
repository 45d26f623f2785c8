"""The predators of a production model: their M2, what they eat, and its link to their inputs."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.common.files import file_name
from bayes_predation.production.curves import Curve
from bayes_predation.production.data import ProductionData
from bayes_predation.spec.predation import feeders
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.demand import InputYears, diets_of
from bayes_predation.state_space.feeding import Feeder, PredationRate, PredationRates, Prey
from bayes_predation.state_space.predation import M2Process, link

NUDGE = 1e-4
"""The step of the central differences that give a curve's slopes, to about eight figures."""


class Predators:
    """Adds their variables to the model. :meth:`eat` completes them, once there is a biomass."""

    def __init__(self, builder: Builder, data: ProductionData) -> None:
        assert data.consumption is not None
        self.builder = builder
        self.data = data
        self.consumption = data.consumption
        self.values = self.consumption.add_inputs()
        builder.start |= self.consumption.starting_values
        self.feeders = {
            name: Feeder.build(
                builder, file_name(name), one, diets_of(self.consumption, name, one), self.values
            )
            for name, one in feeders(data.spec).items()
        }
        self.processes = [
            PredationRate.build(
                builder,
                component.prefix,
                feeder,
                InputYears.of(feeder.appetite.diets, component.seasons, component.rough),
            )
            if (feeder := self.feeders.get(component.predator))
            else M2Process.build(builder, component.prefix, component.spec, "year")
            for component in data.components
        ]
        rates = [one for one in self.processes if isinstance(one, PredationRate)]
        self.seasons = np.array(
            [component.seasons for component in data.components if component.predator in self.feeders]
        )
        """(feeding component, season)"""
        # It is the whole year's M2 that levels off.
        self.predation = PredationRates(rates, pt.as_tensor(self.seasons.mean(axis=1))) if rates else None
        self.m2 = [
            self._rate(one)[:, None] * component.seasons
            for one, component in zip(self.processes, data.components, strict=True)
        ]
        """Each is (year, season)."""

    def _rate(self, process: M2Process | PredationRate) -> Array:
        if isinstance(process, M2Process):
            return pt.exp(process.log_m)
        assert self.predation is not None
        return self.predation.rates[self.predation.each.index(process)]

    @property
    def walking_m2(self) -> Array:
        walking = (m2 for m2, one in zip(self.m2, self.processes, strict=True) if isinstance(one, M2Process))
        return sum(walking, pt.zeros(self.data.rough.biomass.shape))

    def eat(self, curve: Curve, biomass: Array, mean: Array, z: Array, followed: Array) -> None:
        """Arrays are (year, season). ``followed`` is the biomass that the sampler moves M2 against."""
        builder = self.builder
        data = self.data
        step = 1 / data.spec.seasons
        names = list(data.spec.predators)
        stated = self.consumption.to_pymc(self.values).reshape((len(names), *data.rough.biomass.shape))
        log_biomass = pt.log(biomass[:, 0])
        inputs = {
            name: [] if name in self.feeders else [stated[n].sum(axis=1)] for n, name in enumerate(names)
        }
        link_errors = {}
        log_demand = []
        for process, component, m2 in zip(self.processes, data.components, self.m2, strict=True):
            exposed = (followed * component.seasons).sum(axis=1) * step
            if isinstance(process, PredationRate):
                process.follow(builder, pt.log(followed[:, 0]), exposed)
                log_demand.append(process.demand_model.log_demand(log_biomass))
                inputs[component.predator].append(
                    pt.exp(log_demand[-1]) * process.demand_model.input_years.eats
                )
            else:
                tonnes = (stated[names.index(component.predator)] * component.seasons).sum(axis=1)
                process.follow(builder, component.rough > 0, tonnes, exposed)
                link_errors[component.prefix] = process.link_errors(
                    (m2 * mean).sum(axis=1) * step, tonnes, component.rough > 0, data.years
                )
        if self.predation is not None:
            exposed = pt.dot(self.seasons * step, mean.T)
            crowding = self._crowding(curve, biomass, mean, z) / exposed[:, None]
            loss = self.predation.peaks[:, None] + np.zeros(len(data.years))
            prey = Prey(exposed, crowding, loss, curve.resilience(mean).mean(axis=1))
            link_errors |= {
                errors.prefix: errors
                for errors in self.predation.link_errors(pt.stack(log_demand), prey, data.years)
            }
        for feeder in self.feeders.values():
            feeder.observe_diets(builder, log_biomass)
        link(builder, [link_errors[component.prefix] for component in data.components])

        own = [
            [m2 for m2, component in zip(self.m2, data.components, strict=True) if component.predator == name]
            for name in names
        ]
        m2 = pt.stack([sum(parts) for parts in own])
        by_season = ("predator", "year", "season")
        pm.Deterministic("season_m2", m2, dims=by_season)
        tonnes = pm.Deterministic("season_consumption", m2 * mean * step, dims=by_season)
        pm.Deterministic("consumption", tonnes.sum(axis=2), dims=by_season[:2])
        pm.Deterministic(
            "consumption_input", pt.stack([sum(inputs[name]) for name in names]), dims=by_season[:2]
        )

    def _crowding(self, curve: Curve, biomass: Array, mean: Array, z: Array) -> Array:
        """(component, other component, year): the slope of the tonnes exposed to the first, in the other's rate.

        What is eaten in one season is missing from the later ones, whatever their process errors.
        """
        step = 1 / self.data.spec.seasons

        def slopes(function: Array) -> list[Array]:
            """Of its log, in log biomass and in Z."""
            up = np.exp(NUDGE)
            down = np.exp(-NUDGE)
            pairs = [((biomass * up, z), (biomass * down, z)), ((biomass, z + NUDGE), (biomass, z - NUDGE))]
            return [pt.log(function(*high, step) / function(*low, step)) / (2 * NUDGE) for high, low in pairs]

        (mean_by_start, mean_by_z) = slopes(curve.mean)
        (end_by_start, end_by_z) = slopes(curve.after)
        start: Array = 0.0
        total: Array = 0.0
        for season, feeds in enumerate(self.seasons.T[..., None]):
            change = mean[:, season] * (mean_by_start[:, season] * start + mean_by_z[:, season] * feeds)
            total = total + step * feeds[:, None] * change[None]
            start = end_by_start[:, season] * start + end_by_z[:, season] * feeds
        return total
