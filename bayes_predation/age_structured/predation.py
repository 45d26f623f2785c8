"""The predators of an age-structured stock: their M2, what they eat, and its link to their inputs."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured.data import PredatorData, StockData
from bayes_predation.age_structured.dynamics import Dynamics
from bayes_predation.age_structured.forward import joint
from bayes_predation.age_structured.selectivity import selectivity
from bayes_predation.age_structured.stock_size import follow_consumption, is_tight
from bayes_predation.common.arrays import Array
from bayes_predation.state_space.builder import Builder, around
from bayes_predation.state_space.demand import InputYears, diets_of
from bayes_predation.state_space.feeding import Feeder, PredationRate, PredationRates, Prey
from bayes_predation.state_space.likelihoods import observe
from bayes_predation.state_space.predation import LinkErrors, M2Process, link


@dataclass(frozen=True)
class _Predator:
    data: PredatorData
    process: M2Process | PredationRate
    selectivity: Array
    """(1, age)"""
    half_saturation: Array


class Predators:
    """Adds their variables to the model. :meth:`eat` completes them, once there are numbers at age."""

    def __init__(self, builder: Builder, data: StockData) -> None:
        assert data.consumption is not None
        self.builder = builder
        self.data = data
        self.consumption = data.consumption
        self.values = self.consumption.add_inputs()
        builder.start |= self.consumption.starting_values
        self.each = [self._predator(*numbered) for numbered in enumerate(data.predators)]
        self.feeding = [one for one in self.each if isinstance(one.process, PredationRate)]
        rates = [one.process for one in self.each if isinstance(one.process, PredationRate)]
        self.predation = (
            PredationRates(rates, pt.stack([one.selectivity.max() for one in self.feeding]))
            if rates
            else None
        )
        self.m = [self._rate(one) for one in self.each]
        """Each is (year,), before any functional response."""

    def _predator(self, number: int, one: PredatorData) -> _Predator:
        builder = self.builder
        data = self.data
        process: M2Process | PredationRate
        if one.feeds:
            diets = diets_of(self.consumption, one.name, one.spec)
            feeder = Feeder.build(builder, one.prefix, one.spec, diets, self.values)
            input_years = InputYears.of(diets, np.ones(1), self.consumption.covered[number])
            process = PredationRate.build(builder, one.prefix, feeder, input_years)
        else:
            process = M2Process.build(builder, one.prefix, one.spec, "year")
        response = one.spec.functional_response
        half_saturation = pt.as_tensor(1.0)
        if response is not None and response.saturates:
            rough_biomass = (data.rough.numbers * data.biology.weight_jan1).sum(axis=1)
            prior = response.half_saturation or around(rough_biomass, 1)
            half_saturation = builder.parameter(f"{one.prefix}_half_saturation", prior)
        return _Predator(one, process, selectivity(builder, one, data.years), half_saturation)

    def _rate(self, one: _Predator) -> Array:
        if isinstance(one.process, M2Process):
            return pt.exp(one.process.log_m) * one.data.index
        assert self.predation is not None
        return self.predation.rates[self.predation.each.index(one.process)]

    @property
    def m2(self) -> list[Array]:
        return [m[:, None] * one.selectivity for m, one in zip(self.m, self.each, strict=True)]

    def eat(self, dynamics: Dynamics, numbers: Array, z: Array, average: Array) -> None:
        """``average`` is the numbers averaged over the year, under the total mortality ``z``."""
        builder = self.builder
        data = self.data
        stated = self.consumption.to_pymc(self.values)
        exposed = [(average * one.data.weight * one.selectivity).sum(axis=1) for one in self.each]
        link_errors = {}
        m = []
        inputs = []
        for number, (one, response) in enumerate(zip(self.each, dynamics.responses(numbers), strict=True)):
            m.append((self.m[number][:, None] * response)[:, 0])
            inputs.append(stated[number])
            if one.data.at_age is not None:
                observe(
                    builder, one.data.at_age, pt.dot(average * one.selectivity, one.data.sampling.classes)
                )
            if isinstance(one.process, M2Process):
                covered = self.consumption.covered[number]
                followed = numbers if is_tight(one.data, builder) else data.rough.numbers
                vulnerable = (followed * one.data.weight * one.selectivity * response).sum(axis=1)
                one.process.follow(builder, covered, stated[number], vulnerable * one.data.index)
                link_errors[number] = one.process.link_errors(
                    m[-1] * exposed[number], stated[number], covered, data.years
                )
        if self.predation is not None:
            places = [number for number, one in enumerate(data.predators) if one.feeds]
            log_demand, fed_errors = self._feed(
                dynamics, numbers, z, average, pt.stack([exposed[place] for place in places])
            )
            for place, rate, logged, errors in zip(
                places, self.predation.each, log_demand, fed_errors, strict=True
            ):
                inputs[place] = pt.exp(logged) * rate.demand_model.input_years.eats
                link_errors[place] = errors
            patterns = pt.concatenate([one.selectivity for one in self.feeding])
            builder.joint = joint(builder.model, dynamics, self.predation, patterns)
        follow_consumption(builder, data, stated)
        link(builder, [link_errors[number] for number in range(len(self.each))])

        by_year = ("predator", "year")
        pm.Deterministic("consumption", pt.stack(m) * pt.stack(exposed), dims=by_year)
        pm.Deterministic("consumption_input", pt.stack(inputs), dims=by_year)
        pm.Deterministic("predator_m", pt.stack(m), dims=by_year)
        patterns = pt.concatenate([one.selectivity for one in self.each])
        pm.Deterministic("predator_selectivity", patterns, dims=("predator", "age"))
        pm.Deterministic("m2", sum(dynamics.m2(numbers)), dims=("year", "age"))

    def _feed(
        self, dynamics: Dynamics, numbers: Array, z: Array, average: Array, exposed: Array
    ) -> tuple[list[Array], list[LinkErrors]]:
        """The log of each feeding predator's demand, and its errors in the link."""
        assert self.predation is not None
        builder = self.builder
        data = self.data
        survival = pt.exp(-z)
        slope = (numbers * survival - average) / z  # of the average numbers, in Z
        years_as_oldest = survival[:, -1] / (1 - survival[:, -1]) * float(data.spec.stock.plus_group)
        mass = numbers * data.biology.weight_jan1
        log_demand = []
        crowding = []
        loss = []
        for number, (one, rate) in enumerate(zip(self.feeding, self.predation.each, strict=True)):
            pattern = one.selectivity[0]
            biomass = pt.dot(mass, pattern)
            log_demand.append(rate.demand_model.log_demand(pt.log(biomass)))
            rate.feeder.observe_diets(builder, pt.log(biomass))
            each = [pt.dot(slope * one.data.weight, pattern * other.selectivity[0]) for other in self.feeding]
            crowding.append(pt.stack(each) / exposed[number])
            # A fish has been preyed on at every younger age, and in its earlier years in the plus group.
            exposure = pt.dot(mass, pattern * (pt.cumsum(pattern) - pattern))
            loss.append((exposure + mass[:, -1] * years_as_oldest * pattern[-1] ** 2) / biomass)
            # With process error, numbers are free variables, so the rate can be sampled relative to them.
            followed = numbers if "log_numbers" in builder.states else data.rough.numbers
            seen = pt.log(pt.dot(followed * data.biology.weight_jan1, pattern))
            rate.follow(builder, seen, pt.dot(followed * one.data.weight, pattern))
        prey = Prey(exposed, pt.stack(crowding), pt.stack(loss), 1 - dynamics.recruitment_elasticity(numbers))
        return log_demand, self.predation.link_errors(pt.stack(log_demand), prey, data.years)
