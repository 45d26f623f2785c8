"""The surplus production model, as a PyMC model. ``docs/production.md`` has its equations."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.common.files import file_name
from bayes_predation.production.curves import CURVES, Curve, over_capacity
from bayes_predation.production.data import FleetData, ProductionData, SurveyData
from bayes_predation.production.forward import joint
from bayes_predation.production.predation import Predators
from bayes_predation.production.ridges import Ridges
from bayes_predation.state_space.builder import Builder, Errors, around, normal_logp
from bayes_predation.state_space.likelihoods import observe

FIRST_F, FIRST_F_SD = 0.2, 2.0
"""The median and log-sd of F in the first year."""


def build(data: ProductionData) -> Builder:
    spec = data.spec
    step = 1 / data.spec.seasons
    coords = {"year": data.years, "season": np.arange(1, spec.seasons + 1), "fleet": list(spec.fleets)}
    builder = Builder(
        pm.Model(coords=coords | ({"predator": list(spec.predators)} if data.components else {}))
    )
    with builder.model:
        r, k, depletion = (builder.parameter(name, prior) for name, prior in data.priors.items())
        builder.start |= {
            name: np.array(value) for name, value in data.rough.parameters.items() if name in builder.model
        }
        curve = CURVES[spec.stock.curve](r, k)
        sd = builder.parameter("process_sd", spec.stock.process_sd, is_scale=True)
        fishing = [_fishing(builder, fleet) for fleet in data.fleets]
        predators = Predators(builder, data) if data.components else None
        m2 = sum(predators.m2 if predators else [], pt.zeros(data.rough.biomass.shape))
        z = sum(fishing) + m2

        shape = data.rough.biomass.shape
        if spec.stock.process_sd.median > 0:
            biomass = pt.exp(_log_biomass(builder, data, curve, k * depletion, z, sd * np.sqrt(step)))
            mean = curve.mean(biomass, z, step)
        else:
            biomass, mean = (k * relative for relative in over_capacity(curve, depletion, z, shape))
        exposed = Ridges(builder, data).straighten(curve, depletion, biomass, m2, z)

        catches = [f * mean * step for f in fishing]
        for fleet, catch in zip(data.fleets, catches, strict=True):
            seasons = fleet.record.values.coords.get("season")
            expected = catch.sum(axis=1) if seasons is None else catch[:, seasons.values - 1]
            observe(builder, fleet.record, expected)
        for survey in data.surveys:
            _survey(builder, data, survey, seen(survey, curve, biomass, mean, z))
        if predators:
            predators.eat(curve, biomass, mean, z, exposed)
        if predators and predators.predation:
            builder.joint = joint(
                predators, curve, sum(fishing), k * depletion, biomass[0, 0], sd * np.sqrt(step)
            )

        pm.Deterministic("season_biomass", biomass, dims=("year", "season"))
        pm.Deterministic("season_f", pt.stack(fishing), dims=("fleet", "year", "season"))
        pm.Deterministic("season_catch", pt.stack(catches), dims=("fleet", "year", "season"))
        pm.Deterministic("biomass", biomass[:, 0], dims="year")
        pm.Deterministic("fbar", pt.stack(fishing).sum(axis=(0, 2)) * step, dims="year")
    return builder


def _fishing(builder: Builder, fleet: FleetData) -> Array:
    """(year, season). Log F is a random walk over the years, in each of the fleet's periods."""
    sd = builder.parameter(f"{fleet.prefix}_process_sd", fleet.spec.process_sd, is_scale=True)
    seasons = fleet.record.values.coords.get("season")
    shape = fleet.record.values.shape
    dims: tuple[str, ...] = ("year",)
    if seasons is not None:
        dims = ("year", f"{fleet.prefix}_season")
        builder.model.add_coord(dims[1], seasons.to_numpy())

    def logp(x: Array, sd: Array) -> Array:
        return normal_logp(x[0] - np.log(FIRST_F), FIRST_F_SD).sum() + normal_logp(x[1:] - x[:-1], sd).sum()

    def draw(rng: np.random.Generator, sd: Array) -> np.ndarray:
        steps = rng.normal(0, sd, shape)
        steps[0] = rng.normal(np.log(FIRST_F), FIRST_F_SD, shape[1:])
        return steps.cumsum(axis=0)

    start = np.full(shape, np.log(FIRST_F))
    log_f = builder.state(f"{fleet.prefix}_log_f", start, {"sd": sd}, logp, draw, dims=dims)
    return pt.dot(pt.exp(log_f).reshape(fleet.is_open.shape) * fleet.is_open, fleet.periods)


def _log_biomass(
    builder: Builder, data: ProductionData, curve: Curve, initial: Array, z: Array, sd: Array
) -> Array:
    """(year, season): at the start of each step, with process error."""
    form = type(curve)
    step = 1 / data.spec.seasons
    shape = data.rough.biomass.shape

    def errors(x: Array, r: Array, k: Array, initial: Array, z: Array) -> Array:
        later = form(r, k).after(pt.exp(x.ravel()[:-1]), z.ravel()[:-1], step)
        return x.ravel() - pt.log(pt.concatenate([initial[None], later]))

    def logp(x: Array, sd: Array, **parameters: Array) -> Array:
        return normal_logp(errors(x, **parameters), sd).sum()

    def draw(
        rng: np.random.Generator, sd: Array, r: Array, k: Array, initial: Array, z: Array, first: Array = None
    ) -> np.ndarray:
        states = rng.normal(0, sd, z.size)
        expected = initial
        # A higher Z could overflow, and would leave nothing anyway.
        for place, mortality in enumerate(np.minimum(z.ravel(), 100)):
            states[place] += np.log(max(expected, 1e-100))
            if first is not None and place < len(first):
                states[place] = first[place]
            expected = form(r, k).after(np.exp(states[place]), mortality, step)
        return states.reshape(shape)

    parameters = {"r": curve.r, "k": curve.k, "initial": initial, "z": z}
    start = np.log(data.rough.biomass)
    states = builder.state("log_biomass", start, parameters | {"sd": sd}, logp, draw, dims=("year", "season"))
    builder.population.append("log_biomass")
    builder.errors["biomass"] = Errors(errors(states, **parameters) / sd, {"year": data.times})
    return states


def seen(survey: SurveyData, curve: Curve, biomass: Array, mean: Array, z: Array) -> Array:
    """(year,): the biomass that an index follows."""
    if survey.timing is None:
        return (mean * survey.seasons).sum(axis=1)
    seasons = len(survey.seasons)
    season = min(int(survey.timing * seasons), seasons - 1)
    return curve.after(biomass[:, season], z[:, season], survey.timing - season / seasons)


def _survey(builder: Builder, data: ProductionData, survey: SurveyData, followed: Array) -> None:
    record = survey.record
    if record.present.any():
        ratios = (record.values.to_numpy() / data.rough.biomass.mean(axis=1))[record.present]
        prior = survey.spec.catchability or around(ratios, 3)
        name = f"{file_name(survey.name)}_catchability"
        observe(builder, record, builder.parameter(name, prior) * followed)
