"""The keys that every assessment file has, whatever its model."""

from collections.abc import Collection
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, field_validator

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import file_name
from bayes_predation.spec.base import Section

FORMAT = 2
"""The version of the assessment file that this release writes, and the latest that it reads."""


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= pair[0] <= pair[1]:
        raise InputError(f"{list(pair)} is not a range. Write [first, last], with neither below zero.")
    return pair


Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
"""``[first, last]``, both included."""


def whole_span(span: tuple[int, int]) -> np.ndarray:
    return np.arange(span[0], span[1] + 1)


def require_distinct(**groups: Collection[str]) -> None:
    """Fleets, surveys and predators give their names to variables, so no two may come out the same."""
    seen: dict[str, str] = {}
    for group, names in groups.items():
        for name in names:
            key = f"{group}.{name}"
            if (other := seen.setdefault(file_name(name).lower(), key)) != key:
                raise InputError(f"{key}: this name is too like {other}. Rename one of them.")


class Document(Section):
    format: int = 1
    """The version of the file's format. Write 2, in which predators follow the feeding model by default. In
    format 1 their M2 is a random walk by default."""
    name: str = Field(min_length=1)
    """The stock's name, as it is to appear in tables and reports."""
    description: str = ""
    """What a reader of the report should know about the data and the assumptions."""
    simulated: bool = False
    """Whether the data are simulated. Every output then says so."""
    years: Span
    """The first and last year to model. Data for other years are not used."""

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if not 1 <= version <= FORMAT:
            raise InputError(f"there is no format {version}. Write format = {FORMAT}.")
        return version

    @field_validator("years")
    @classmethod
    def _not_too_many(cls, years: tuple[int, int]) -> tuple[int, int]:
        limits.require_at_most(years[1] - years[0] + 1, limits.YEARS, "years", "Check both ends.")
        return years

    def _require_years(self, least: int) -> None:
        if self.years[1] - self.years[0] + 1 < least:
            raise InputError(f"years: {list(self.years)} is too short. Give {least} years or more.")

    @property
    def title(self) -> str:
        """The name, marked if the data are simulated."""
        marked = not self.simulated or "simulated" in self.name.lower()
        return self.name if marked else f"{self.name} (simulated)"
