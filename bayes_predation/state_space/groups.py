"""The ages, or cells, that each parameter serves, checked against those that there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.files import file_name
from bayes_predation.priors import Prior
from bayes_predation.spec.groups import Groups, Multiplier


@dataclass(frozen=True)
class Group:
    ages: tuple[int, ...]
    name: str = ""
    """Groups of one name share their parameter between sources."""


@dataclass(frozen=True)
class Factor:
    """One multiplier."""

    label: str
    prior: Prior
    cells: np.ndarray
    """(year, age): true where it applies."""
    name: str = ""


def grouped(
    key: str, given: Groups | None, ages: Sequence[int] | np.ndarray, rest: Literal["together", "none"]
) -> tuple[Group, ...]:
    """The groups of ``ages``. ``rest`` says whether those not listed form one more, or are in none."""
    named = given.items() if isinstance(given, dict) else (("", group) for group in given or ())
    groups = [Group(tuple(sorted(group)), name and file_name(name)) for name, group in named]
    listed = [age for group in groups for age in group.ages]
    if len(set(listed)) < len(listed) or not set(listed) <= set(ages):
        raise InputError(f"{key}: an age is repeated, or is not among {spans(ages)}. List each at most once.")
    others = tuple(int(age) for age in ages if age not in listed)
    return (*groups, Group(others)) if others and rest == "together" else tuple(groups)


def powered(key: str, prior: Prior | None, given: Groups | None, ages: np.ndarray) -> tuple[Group, ...]:
    """The groups that have a power: those given, or with a prior alone all ages as one."""
    return grouped(key, given, ages, "together" if given is None and prior is not None else "none")


def factors(
    key: str, given: Sequence[Multiplier], years: np.ndarray, ages: np.ndarray, notes: list[str]
) -> tuple[Factor, ...]:
    """Each multiplier's cells. One that starts after the last year, as in a peel, does not exist."""
    found: list[Factor] = []
    for one in given:
        first, last = one.ages or (ages[0], ages[-1])
        if first < ages[0] or last > ages[-1]:
            raise InputError(f"{key}: ages {[first, last]} are not within {spans(ages)}. Narrow them.")
        if one.value.median <= 0:
            raise InputError(f"{key}: a value is 0. Give a factor above zero.")
        if one.each_year and one.name:
            raise InputError(f"{key}: a name stands for one factor. Remove it, or each_year.")
        own = years[(years >= one.years[0]) & (years <= one.years[1])]
        if not own.size:
            notes.append(f"{key}: {spans(one.years)} not used, being outside the model's years.")
            continue
        at_ages = "" if one.ages is None else f"_age_{spans(range(first, last + 1))}"
        for part in own[:, None] if one.each_year else [own]:
            cells = np.isin(years, part)[:, None] & (ages >= first) & (ages <= last)
            if any((cells & other.cells).any() for other in found):
                raise InputError(f"{key}: two of them cover the same age in {spans(part)}. Keep one.")
            label = (spans(part) + at_ages).replace("-", "_")
            found.append(Factor(label, one.value, cells, file_name(one.name) if one.name else ""))
    return tuple(found)
