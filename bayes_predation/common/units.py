"""The units that a quantity may be given in, and their factors to the unit used inside."""

import re
from collections.abc import Mapping

from bayes_predation.common.errors import InputError

type Units = Mapping[str, float]
"""A factor for each unit. The empty unit is there when a bare number cannot be misread."""

KILOGRAMS: Units = {"g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6}
GRAMS: Units = {"g": 1.0, "kg": 1e3}
TONNES: Units = {"kg": 1e-3, "t": 1.0, "kt": 1e3}
THOUSANDS: Units = {"individuals": 1e-3, "thousands": 1.0, "millions": 1e3, "billions": 1e6}
INDIVIDUALS: Units = {"": 1.0, "individuals": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
FRACTION: Units = {"": 1.0, "%": 0.01}
DAYS: Units = {"": 1.0, "days": 1.0, "days/season": 1.0}
MONTHS: Units = {"": 1.0, "months": 1.0}
PER_YEAR: Units = {"": 1.0, "/year": 1.0}
PER_HOUR: Units = {"": 1.0, "/hour": 1.0}
CELSIUS: Units = {"": 1.0, "C": 1.0}
NONE: Units = {"": 1.0}
KILOJOULES_A_DAY: Units = {"kJ/day": 1.0, "MJ/day": 1e3, "kcal/day": 4.184, "W": 86.4}
KILOJOULES_A_GRAM: Units = {"kJ/g": 1.0, "MJ/kg": 1.0, "J/g": 1e-3, "kJ/kg": 1e-3, "kcal/g": 4.184}
KILOGRAMS_A_DAY: Units = {"g/day": 1e-3, "kg/day": 1.0}
KILOGRAMS_A_SEASON: Units = {"g/season": 1e-3, "kg/season": 1.0, "t/season": 1e3}

_SPELLINGS = {
    "%": ("percent", "%/day", "percent/day"),
    "": ("fraction", "proportion"),
    "g": ("gram", "grams"),
    "kg": ("kilogram", "kilograms"),
    "t": ("tonne", "tonnes"),
    "kt": ("kilotonne", "kilotonnes"),
    "individuals": ("numbers", "number", "individual"),
    "thousands": ("thousand",),
    "millions": ("million",),
    "billions": ("billion",),
    "days": ("day", "d"),
    "months": ("month",),
    "c": ("°c", "degc", "celsius"),
}
_USUAL = {spelling: usual for usual, spellings in _SPELLINGS.items() for spelling in spellings}


def find_unit(unit: str, units: Units) -> str:
    """The key of ``units`` that ``unit`` spells, or an error that lists them."""
    plain = re.sub(r"/d$", "/day", re.sub(r"\s+", "", re.sub(r"\bper\b(?! ?cent)", "/", unit.lower())))
    for known in units:
        if known.lower() == _USUAL.get(plain, plain):
            return known
    choices = ", ".join(f'"{known}"' for known in units if known)
    if not unit:
        raise InputError(f"needs a unit. Put one of {choices} after the prior, or in a `unit` key.")
    mend = f"Use one of {choices}{', or none' if '' in units else ''}." if choices else "Remove it."
    raise InputError(f'the unit "{unit:.30}" does not fit this quantity. {mend}')
