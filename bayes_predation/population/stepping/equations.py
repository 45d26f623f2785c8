"""The population's equations, compiled from the source that also serves NumPy and PyTensor."""

from collections.abc import Callable
from types import ModuleType

import numpy as np
from numba.extending import overload

from bayes_predation.common.arrays import namespace
from bayes_predation.population import feeding, functional_response, mortality, recruitment
from bayes_predation.population.stepping import scalars
from bayes_predation.population.stepping.types import TOGETHER
from bayes_predation.sampler.jit import helper


@overload(namespace, jit_options={"forceinline": True})
def _namespace(*values) -> Callable[..., ModuleType]:  # type: ignore[no-untyped-def]
    # Numba wants both functions to have the same signature, annotations and all.
    return lambda *values: scalars


relative_demand = helper()(feeding.relative_demand)
share_met = helper()(feeding.share_met)
holling_2 = helper()(functional_response.holling_2)
holling_3 = helper()(functional_response.holling_3)
surviving_to_spawn = helper()(mortality.surviving_to_spawn)
log_ricker = helper()(recruitment.log_ricker)
log_shepherd = helper()(recruitment.log_shepherd)
log_hockey_stick = helper()(recruitment.log_hockey_stick)


@helper()
def at_least(x: float, least: float) -> float:
    """NaN stays NaN, so that a draw with no answer is not given one."""
    return least if x < least else x


@helper()
def places(first: int, stop: int) -> range:
    """Unsigned, which spares a loop its test for negatives, and so lets it take several at once."""
    return range(np.uint64(first), np.uint64(stop))


@helper()
def block(first: int, count: int) -> range:
    """The block that starts here, of ``count`` draws in all."""
    return places(first, min(first + TOGETHER, count))


@helper()
def copy(draws: range, source: np.ndarray, target: np.ndarray) -> None:
    """Numba's own assignment of a slice is slow to compile."""
    for draw in draws:
        target[draw] = source[draw]


@helper()
def fill(draws: range, target: np.ndarray, value: float) -> None:
    for draw in draws:
        target[draw] = value
