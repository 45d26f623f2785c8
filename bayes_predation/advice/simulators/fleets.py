"""The fishing of a year to come, as the yearly step takes it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from bayes_predation.advice.simulators.future import Tonnes
from bayes_predation.population.stepping.removers import Remover


def is_by_fleet(catch: Tonnes) -> TypeGuard[np.ndarray]:
    return isinstance(catch, np.ndarray) and catch.ndim == 2


def fleets_at(
    f: np.ndarray, catch: Tonnes, fishery: Remover, each_fleet: Callable[[], Iterable[Remover]]
) -> list[Remover]:
    """The fishery at this F, or taking its catch at no more than that; or each fleet, if each has a catch."""
    if is_by_fleet(catch):
        return [replace(one, rate=f).taking(own) for one, own in zip(each_fleet(), catch, strict=True)]
    return [replace(fishery, rate=f).taking(catch)]
