"""The papers' equations for consumption, written once for NumPy draws and the PyTensor graph."""

from collections.abc import Mapping

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.consumption.labelled import Labelled, combine

EVACUATION = {"teleost": (0.004, 0.115), "elasmobranch": (0.002, 0.111)}
"""Constants a (per hour) and b (per degree) of Moustahfid et al. (2009)."""
MULTIPLYING = ("abundance_fraction", "diet_share", "stock_share", "days", "activity", "growth_premium")
DIVIDING = ("catchability", "metabolisable_share", "assimilation", "energy_density")


def gompertz_mass(g1: Array, g2: Array, g3: Array, age: Array) -> Array:
    """Body mass at age, in the unit of ``g1`` (Van Beveren et al. 2024, section 2.3.2.3)."""
    xp = namespace(g1, g2, g3)
    return g1 * xp.exp(-g2 * xp.exp(-g3 * age))


def kleiber_need(alpha: Array, beta: Array, mass: Array) -> Array:
    """Daily need in the unit of ``alpha``, for a mass in kg (Van Beveren et al. 2024, section 2.2)."""
    xp = namespace(beta, mass)
    return alpha * xp.exp(beta * xp.log(mass))


def evacuation_ration(stomach: Array, temperature: Array, a: Array, b: Array, exponent: Array) -> Array:
    """Grams a day, 24 a exp(bT) S^g, for contents in grams (Moustahfid et al. 2009, eqs. 1 and 2)."""
    return 24 * a * namespace(b, temperature).exp(b * temperature) * stomach**exponent


def skew_factor(exponent: Array, *coefficients: Array) -> Array:
    """The mean of stomachs' powers, over that power of the typical stomach. Its log is a cubic in the exponent."""
    log_factor = sum(coefficient * exponent**power for power, coefficient in enumerate(coefficients))
    return namespace(exponent, *coefficients).exp(log_factor)


def survival(mortality: Array, months: Array) -> Array:
    """The share alive at the feeding season (Van Beveren et al. 2024, section 2.3.2.1)."""
    return namespace(mortality, months).exp(-mortality * months / 12)


def factors(inputs: Mapping[str, Labelled], ration_by_mass: bool) -> list[Labelled]:
    """The factors whose product is the tonnes eaten by each level.

    ``inputs`` holds what one method needs and no more, in the inner units of ``QUANTITIES``. A vector's
    elements go by their own names, and ``age`` holds the ages.
    """
    found = [inputs[name] for name in MULTIPLYING if name in inputs]
    found += [combine(lambda value: 1 / value, inputs[name]) for name in DIVIDING if name in inputs]
    if "consumption" in inputs:
        return [*found, inputs["consumption"]]
    found += _surviving(inputs)

    mass = _body_mass(inputs)
    in_grams = "energy_density" in inputs or "stomach_weight" in inputs
    kilograms = 1e-3 if in_grams else 1.0
    if "stomach_weight" in inputs:
        names = (
            "stomach_weight",
            "temperature",
            "evacuation_alpha",
            "evacuation_beta",
            "evacuation_exponent",
        )
        found.append(combine(evacuation_ration, *(inputs[name] for name in names)))
        if "skew_0" in inputs:
            cubic = (inputs[f"skew_{power}"] for power in range(4))
            found.append(combine(skew_factor, inputs["evacuation_exponent"], *cubic))
    elif "alpha" in inputs:
        found.append(combine(kleiber_need, inputs["alpha"], inputs["beta"], mass))
    else:
        found.append(inputs["ration" if "ration" in inputs else "energy_need"])

    if "abundance" in inputs:
        found += [inputs["abundance"], Labelled(kilograms / 1e3)]
        return [*found, mass] if ration_by_mass else found
    # Tonnes of predators over kilograms each are thousands, which turn kilograms eaten into tonnes.
    per_head = [] if ration_by_mass else [combine(lambda each: kilograms / each, mass)]
    return [*found, inputs["biomass"], *per_head]


def amount_factors(inputs: Mapping[str, Labelled], quantity: str) -> list[Labelled] | None:
    """The factors of a level's ``abundance``, or its ``biomass`` in tonnes, when it feeds. None if it has none."""
    given = next((name for name in ("abundance", "biomass") if name in inputs), None)
    if given is None or (given != quantity and "g1" not in inputs and "body_mass" not in inputs):
        return None
    found = [inputs[name] for name in (given, "abundance_fraction") if name in inputs]
    if "catchability" in inputs:
        found.append(combine(lambda value: 1 / value, inputs["catchability"]))
    found += _surviving(inputs)
    if given != quantity:
        power = 1 if quantity == "biomass" else -1
        found.append(combine(lambda kilograms: (kilograms / 1e3) ** power, _body_mass(inputs)))
    return found


def _surviving(inputs: Mapping[str, Labelled]) -> list[Labelled]:
    """The factor for the predators' own deaths before they feed, if they have any."""
    if "predator_mortality" not in inputs:
        return []
    return [combine(survival, inputs["predator_mortality"], inputs["months_to_feeding"])]


def _body_mass(inputs: Mapping[str, Labelled]) -> Labelled:
    if "g1" in inputs:
        mass = combine(gompertz_mass, *(inputs[name] for name in ("g1", "g2", "g3", "age")))
    else:
        mass = inputs.get("body_mass", Labelled(1.0))
    if "mass_correction" in inputs:
        return combine(lambda mass, correction: mass * correction, mass, inputs["mass_correction"])
    return mass
