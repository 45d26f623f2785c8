"""Holling's functional responses, as their effect on predation mortality."""

from bayes_predation.common.arrays import Array


def relative_m2(form: str, biomass: Array, half_saturation: Array) -> Array:
    """M2 at this prey ``biomass``, as a multiple of M2 at ``half_saturation``.

    A predator eats in proportion to B (type 1), B / (K + B) (type 2) or B^2 / (K^2 + B^2) (type 3), and M2 is
    that over B.
    """
    fullness = biomass / half_saturation
    if form == "holling_2":
        return 2 / (1 + fullness)
    if form == "holling_3":
        return 2 * fullness / (1 + fullness**2)
    return 0 * fullness + 1
