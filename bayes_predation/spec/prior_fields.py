"""Field types for a single unitless prior, written in the file as text or a number."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from bayes_predation.common.errors import InputError
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.spec.base import AS_TEXT


def default_prior(text: str | float) -> Prior:
    """A field's default: ``sd: PositivePrior = default_prior("lognormal(median=0.2, log_sd=0.5)")``."""
    return parse_prior(text)


def _between(lower: float, upper: float) -> Callable[[str | float | Prior], Prior]:
    def read(given: str | float | Prior) -> Prior:
        prior = parse_prior(given)
        if prior.shape:
            raise InputError(f'"{prior!s:.60}" holds a list, but this is one quantity. Give single numbers.')
        return prior.within(lower, upper)

    return read


RealPrior = Annotated[Prior, PlainValidator(_between(-np.inf, np.inf)), AS_TEXT]
PositivePrior = Annotated[Prior, PlainValidator(_between(0, np.inf)), AS_TEXT]
CorrelationPrior = Annotated[Prior, PlainValidator(_between(-1, 1)), AS_TEXT]


def require_imperfect(key: str, correlation: Prior) -> None:
    if abs(correlation.median) >= 1:
        raise InputError(f"{key}: it must lie between -1 and 1. For almost 1, write 0.99.")
