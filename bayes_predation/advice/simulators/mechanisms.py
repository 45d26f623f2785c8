"""From the priors of compensation to its parameters in each draw."""

from collections.abc import Mapping

import numpy as np

from bayes_predation.advice.simulators.future import Future
from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.population.compensation import Line, Mechanisms
from bayes_predation.population.recruitment import Curve
from bayes_predation.priors import Prior
from bayes_predation.spec.base import validate
from bayes_predation.spec.compensation import Compensation, Dome, Linear


def draw_mechanisms(future: Future, ages: np.ndarray, count: int, has_predators: bool) -> Mechanisms | None:
    if future.compensation is None:
        return None
    with located("compensation"):
        given = validate(Compensation, future.compensation)
        for key, allowed in {"growth": ages[1:], "maturity": ages[ages > 0], "m2": ages}.items():
            if outside := set(getattr(given, key)) - set(allowed.tolist()):
                raise InputError(f"{key}: age {spans(outside)} is not among {spans(allowed)}. Remove it.")
        if given.m2 and future.predation in ("consumption_held", "responsive") and has_predators:
            raise InputError(f'm2 and predation = "{future.predation}" both set M2. Choose one.')
        if given.recruitment and future.recruitment != "model":
            raise InputError(
                f'recruitment and recruitment = "{future.recruitment}" both set the recruits. Choose one.'
            )

    def drawn(prior: Prior, rng: np.random.Generator) -> np.ndarray:
        return future.drawn(lambda total: prior.draw(rng, total), count)

    # Each relation has its own random numbers, so switching one off leaves the others as they were.
    def line(spec: Linear, stream: int, most: float = np.inf) -> Line:
        rng = future.generator("compensation", stream)
        upper = most if spec.upper is None else spec.upper
        return Line(drawn(spec.intercept, rng), drawn(spec.slope, rng), spec.lower, upper)

    def dome(spec: Dome, stream: int) -> Curve:
        rng = future.generator("compensation", stream)
        return Curve("shepherd", *(drawn(prior, rng) for prior in (spec.slope, spec.scale, spec.shape)))

    first = int(ages[0])
    return Mechanisms(
        first_weight=line(given.first_weight, 0) if given.first_weight else None,
        growth={age - first: line(spec, 1000 + age) for age, spec in given.growth.items()},
        maturity={age - first: line(spec, 2000 + age, most=1) for age, spec in given.maturity.items()},
        m2={age - first: dome(spec, 3000 + age) for age, spec in given.m2.items()},
        recruitment=dome(given.recruitment, 1) if given.recruitment else None,
    )


def mechanism_notes(mechanisms: Mechanisms | None, ages: np.ndarray, has_predators: bool) -> list[str]:
    if mechanisms is None:
        return []
    by_age: Mapping[str, list[int]] = {
        "weight": [0] if mechanisms.first_weight else [],
        "growth": list(mechanisms.growth),
        "maturity": list(mechanisms.maturity),
        "M2": list(mechanisms.m2),
    }
    acting = [f"{name} at age {spans(ages[places])}" for name, places in by_age.items() if places]
    notes = [f"Density is assumed to set {'; '.join(acting)}. The limits of biomass leave this out."]
    if mechanisms.m2:
        notes.append(
            "That M2 takes the place of the predators' at those ages."
            if has_predators
            else "That M2 is added to the fit's M, which must not already include it."
        )
    return notes if acting else []
