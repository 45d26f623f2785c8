"""Which ages, or which cells of a table, share a parameter."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Section
from bayes_predation.spec.document import Span
from bayes_predation.spec.prior_fields import PositivePrior, default_prior


def _lists_of_ages(given: object) -> object:
    def is_ages(group: object) -> bool:
        if not isinstance(group, list | tuple | range) or not group:
            return False
        return all(hasattr(age, "__index__") and not isinstance(age, bool) for age in group)

    groups = list(given.values()) if isinstance(given, dict) else given
    if not isinstance(groups, list | tuple) or not all(map(is_ages, groups)):
        raise InputError(
            "give lists of ages, as in [[1], [2, 3]], or name them, as in { young = [1], old = [2, 3] }."
        )
    return given


Groups = Annotated[tuple[tuple[int, ...], ...] | dict[str, tuple[int, ...]], BeforeValidator(_lists_of_ages)]
"""Lists of ages. Groups that have the same name, anywhere in the file, have the same parameter."""


class Multiplier(Section):
    """A factor for some years and ages."""

    years: Span
    """The first and last year that it applies to."""
    ages: Span | None = None
    """The first and last age. The default is all."""
    value: PositivePrior = default_prior("lognormal(median=1, log_sd=1)")
    """The factor, or its prior."""
    each_year: bool = False
    """Whether each of the years has a factor of its own."""
    name: str | None = Field(None, min_length=1)
    """Multipliers that have the same name have the same factor."""
