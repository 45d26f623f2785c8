"""What each sampled model offers to the advice, and to the layers above it. They ask here, not which model it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_predation import age_structured, production
from bayes_predation.advice.equilibria.age import AgeEquilibria, reference_points
from bayes_predation.advice.equilibria.biomass import BiomassEquilibria, production_points
from bayes_predation.advice.models import age, biomass
from bayes_predation.advice.simulators.age import AgeSimulator
from bayes_predation.advice.simulators.biomass import BiomassSimulator
from bayes_predation.advice.simulators.future import Future, Simulator
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.inference.result import Result
from bayes_predation.population.history import History
from bayes_predation.production.results import BiomassHistory
from bayes_predation.spec.file import Spec
from bayes_predation.spec.future import Changes


@dataclass(frozen=True)
class Model:
    title: str
    has_ages: bool
    """Whether it has ages, and with them recruits, selectivity and a natural mortality of its own."""
    size: str
    """The series that its limits measure, and its key in ``SIZES``."""
    history: Callable[..., History | BiomassHistory]
    """From its data and posterior: the past in each draw."""
    by_draw: tuple[str, ...]
    """The fields of that history which differ between draws, besides its predators."""
    points: Callable[..., ReferencePoints]
    """From that history, and the settings of the reference points."""
    equilibria: type
    simulator: Callable[[ReferencePoints, Future], Simulator]
    constant_m: Callable[..., Changes]
    """From its data and posterior: what its twin without predators has in their place."""
    settled_defaults: Callable[..., Changes]
    """From its data: the defaults that depend on them, which must stay as they are when years are cut or added."""
    biology_years: Callable[..., np.ndarray]
    """From its simulator and a step: the weight of each past year in the biology of that year to come."""
    survey_parameters: Callable[..., dict[str, str]]
    """From its data: the variables that new survey data depend on, by the keys under which they are looked up."""
    expected_data: Callable[..., dict[str, np.ndarray]]
    """From its data, a draw's errors, its simulator, a year and its step: the centre of each record in that year."""


MODELS = {
    "age_structured": Model(
        title="State-space age-structured model",
        has_ages=True,
        size="ssb",
        history=age_structured.history,
        by_draw=(
            "numbers",
            "m1",
            "f",
            "recruitment_level",
            "recruitment_sd",
            "survival_sd",
            "curve",
            "memory",
        ),
        points=reference_points,
        equilibria=AgeEquilibria,
        simulator=AgeSimulator,
        constant_m=age.constant_m,
        settled_defaults=age.settled_defaults,
        biology_years=age.biology_years,
        survey_parameters=age.survey_parameters,
        expected_data=age.expected_data,
    ),
    "production": Model(
        title="Surplus production model",
        has_ages=False,
        size="biomass",
        history=production.history,
        by_draw=("biomass", "f", "fleet_f", "process_sd", "curve"),
        points=production_points,
        equilibria=BiomassEquilibria,
        simulator=BiomassSimulator,
        constant_m=lambda data, posterior: {},  # the predators' share becomes part of the growth rate
        settled_defaults=lambda data: {},
        biology_years=biomass.biology_years,
        survey_parameters=biomass.survey_parameters,
        expected_data=biomass.expected_data,
    ),
}


def model_of(spec: Spec) -> Model:
    return MODELS[spec.model]


def model_behind(reference: ReferencePoints) -> Model:
    return next(model for model in MODELS.values() if isinstance(reference.equilibria, model.equilibria))


def simulator_of(reference: ReferencePoints, future: Future) -> Simulator:
    return model_behind(reference).simulator(reference, future)


def constant_m_twin(result: Result) -> Changes:
    """The changes that take the predators out of a fit's assessment, and hold its natural mortality constant."""
    if not result.spec.predators:
        return {}
    return {"predators": {}, "priors": {}, **model_of(result.spec).constant_m(result.data, result.posterior)}
