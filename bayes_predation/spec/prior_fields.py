"""Field types for a single unitless prior, written in the file as text or a number."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from bayes_predation.common.errors import InputError
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.priors.parse import split_unit
from bayes_predation.spec.base import AS_TEXT


def default_prior(text: str | float) -> Prior:
    """A field's default: ``sd: PositivePrior = default_prior("lognormal(median=0.2, log_sd=0.5)")``."""
    return parse_prior(text)


def _between(lower: float, upper: float) -> Callable[[Any], Prior]:
    is_share = (lower, upper) == (0, 1)

    def read(given: Any) -> Prior:
        if is_share and isinstance(given, str) and split_unit(given)[1] == "%":
            prior = parse_prior(split_unit(given)[0], scale=0.01)
        else:
            prior = parse_prior(given)
        if prior.shape:
            raise InputError(f'"{prior!s:.60}" holds a list, but this is one quantity. Give single numbers.')
        try:
            return prior.within(lower, upper)
        except InputError as error:
            if is_share and str(error).endswith("is above 1.") and "%" not in str(given):
                raise InputError(f'{error} For per cent, write "{prior} %".') from None
            raise

    return read


RealPrior = Annotated[Prior, PlainValidator(_between(-np.inf, np.inf)), AS_TEXT]
PositivePrior = Annotated[Prior, PlainValidator(_between(0, np.inf)), AS_TEXT]
SharePrior = Annotated[Prior, PlainValidator(_between(0, 1)), AS_TEXT]
CorrelationPrior = Annotated[Prior, PlainValidator(_between(-1, 1)), AS_TEXT]


def require_imperfect(key: str, correlation: Prior) -> None:
    if abs(correlation.median) >= 1:
        raise InputError(f"{key}: it must lie between -1 and 1. For almost 1, write 0.99.")
