"""A predator's prey: their ages and weights. What it eats in all is in ``consumption``."""

import numpy as np

from bayes_predation.age_structured.data import Biology, PredatorData, Sampling
from bayes_predation.age_structured.preparation.aligner import Aligner
from bayes_predation.age_structured.prey_weights import growth_notes, mid_year_weight, weightless_notes
from bayes_predation.age_structured.sampling import known_selectivity
from bayes_predation.common.errors import InputError, located
from bayes_predation.spec.age_structured import MID_YEAR, Predator
from bayes_predation.spec.predation import feeders
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.records import likelihood_of


def predator_data(aligner: Aligner, name: str, predator: Predator, biology: Biology | None) -> PredatorData:
    key = f"predators.{name}"
    response = predator.functional_response
    default = Selectivity(form="log_linear" if predator.prey_ages is None else "by_age")
    taken, values = aligner.sample(key, predator.selectivity or default, predator.prey_ages, "prey_ages")
    at_age = None
    if values is not None and predator.prey_ages is not None:
        likelihood = likelihood_of(predator.prey_ages, has_total=True)
        if likelihood == "lognormal":
            raise InputError(f'{key}.prey_ages: they are fitted as proportions. Choose "logistic_normal".')
        at_age = aligner.at_age(name, f"{key}.prey_ages", predator.prey_ages, likelihood, taken, values)
    index = np.ones(len(aligner.years))
    if response is not None:
        with located(f"{key}.functional_response"):
            if not response.saturates and response.half_saturation is not None:
                raise InputError('"holling_1" has no half_saturation. Remove it.')
            if response.saturates and aligner.spec.stock.process_sd.median == 0:
                raise InputError("it needs process error in survival. Set stock.process_sd to 0.05 or more.")
            if response.predator_index is not None:
                index = response.predator_index.align(aligner.years)
    weight = _prey_weight(aligner, key, predator, taken, biology)
    if taken.selectivity.form == "by_weight":
        aligner.notes += weightless_notes(key, weight, taken)
    index = index / np.exp(np.log(index).mean())
    return PredatorData(name, taken, weight, None, at_age, predator, index, name in feeders(aligner.spec))


def _prey_weight(
    aligner: Aligner, key: str, predator: Predator, taken: Sampling, biology: Biology | None
) -> np.ndarray:
    """``biology`` is None if it has a problem, which is then reported."""
    if isinstance(predator.prey_weight, YearAgeTable):
        return aligner.weight(f"{key}.prey_weight", predator.prey_weight)
    if biology is None:
        return aligner.weight(key, None)
    if predator.prey_weight == MID_YEAR:
        return mid_year_weight(biology)
    eaten = taken.classes @ known_selectivity(taken, aligner.years)[0] > 0
    aligner.notes += growth_notes(key, biology, aligner.ages, eaten)
    return biology.weight
