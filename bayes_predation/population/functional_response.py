"""Holling's functional responses, as their effect on predation mortality."""

from bayes_predation.common.arrays import Array


def holling_2(fullness: Array) -> Array:
    """A predator eats in proportion to B / (K + B), and M2 is that over B. ``fullness`` is B / K."""
    return 2 / (1 + fullness)


def holling_3(fullness: Array) -> Array:
    """Likewise for B^2 / (K^2 + B^2)."""
    return 2 * fullness / (1 + fullness**2)


def relative_m2(form: str, biomass: Array, half_saturation: Array) -> Array:
    """M2 at this prey ``biomass``, as a multiple of M2 at ``half_saturation``. In type 1 it does not change."""
    fullness = biomass / half_saturation
    if form == "holling_2":
        return holling_2(fullness)
    if form == "holling_3":
        return holling_3(fullness)
    return 0 * fullness + 1
