"""From the priors of compensation to its parameters in each draw."""

from collections.abc import Mapping

import numpy as np

from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.population.noise import Noise
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.stepping.types import NO_RELATION, DensityDependence, Relation
from bayes_predation.priors import Prior
from bayes_predation.spec.base import validate
from bayes_predation.spec.compensation import Compensation, Dome, Linear

NO_COMPENSATION = Compensation()


def read_compensation(given: object, ages: np.ndarray) -> Compensation:
    """What a user gave, which may be nothing, for a stock of these ages."""
    if given is None:
        return NO_COMPENSATION
    with located("compensation"):
        spec = validate(Compensation, given)
        for key, allowed in {"growth": ages[1:], "maturity": ages[ages > 0], "m2": ages}.items():
            if outside := set(getattr(spec, key)) - set(allowed.tolist()):
                raise InputError(f"{key}: age {spans(outside)} is not among {spans(allowed)}. Remove it.")
    return spec


def _drawn(noise: Noise, purpose: str, *priors: Prior) -> list[np.ndarray]:
    """Each relation has its own random numbers, so switching one off leaves the others as they were."""
    scores = noise.normal(f"compensation in {purpose}", len(priors))
    return [prior.at_score(score) for prior, score in zip(priors, scores, strict=True)]


def _line(spec: Linear, noise: Noise, purpose: str, most: float = np.inf) -> np.ndarray:
    upper = most if spec.upper is None else spec.upper
    return np.array(
        np.broadcast_arrays(*_drawn(noise, purpose, spec.intercept, spec.slope), spec.lower, upper)
    )


def _dome(spec: Dome, noise: Noise, purpose: str) -> np.ndarray:
    return np.array(_drawn(noise, purpose, spec.slope, spec.scale, spec.shape))


def draw_density_dependence(spec: Compensation, ages: np.ndarray, noise: Noise) -> DensityDependence:
    def relation(by_age: Mapping[int, np.ndarray]) -> Relation:
        if not by_age:
            return NO_RELATION
        return Relation(
            np.array(list(by_age), np.int64) - int(ages[0]), np.array(list(by_age.values()), float)
        )

    weight = {age: _line(line, noise, f"growth {age}") for age, line in spec.growth.items()}
    if spec.first_weight:
        weight[int(ages[0])] = _line(spec.first_weight, noise, "weight")
    maturity = {age: _line(line, noise, f"maturity {age}", most=1) for age, line in spec.maturity.items()}
    m2 = {age: _dome(dome, noise, f"m2 {age}") for age, dome in spec.m2.items()}
    return DensityDependence(relation(weight), relation(maturity), relation(m2))


def draw_curve(spec: Compensation, noise: Noise) -> Curve | None:
    """The stock-recruit curve that takes the place of the fit's, if one is given."""
    return Curve("shepherd", *_dome(spec.recruitment, noise, "recruitment")) if spec.recruitment else None


def compensation_notes(spec: Compensation, ages: np.ndarray, has_predators: bool) -> list[str]:
    by_age = {
        "weight": [ages[0]] if spec.first_weight else [],
        "growth": list(spec.growth),
        "maturity": list(spec.maturity),
        "M2": list(spec.m2),
    }
    acting = [f"{name} at age {spans(own)}" for name, own in by_age.items() if own]
    notes = [f"Density is assumed to set {'; '.join(acting)}. The limits of biomass leave this out."]
    if spec.m2:
        notes.append(
            "That M2 takes the place of the predators' at those ages."
            if has_predators
            else "That M2 is added to the fit's M, which must not already include it."
        )
    return notes if acting else []
