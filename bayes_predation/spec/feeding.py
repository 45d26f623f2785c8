"""What one predator eats: the consumption keys of ``[predators.NAME]``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationInfo, model_validator

from bayes_predation.common.errors import InputError, located
from bayes_predation.spec.base import Section, context_of
from bayes_predation.spec.inputs import Input, Names, Stomachs

__all__ = ["Feeding", "Input", "Level"]


class Quantities(Section):
    """The inputs of consumption. Each is a prior, a number or a table; which are given picks the method."""

    abundance: Input | None = None
    """Number of predators, in individuals unless the unit is thousands, millions or billions."""
    biomass: Input | None = None
    """Biomass of predators (kg, t or kt), in place of ``abundance``."""
    abundance_fraction: Input | None = None
    """Multiplies the abundance or biomass: chicks per breeder, an age structure, the share in the area."""
    catchability: Input | None = None
    """Divides a survey's abundance or biomass."""
    predator_mortality: Input | None = None
    """The predator's own mortality per year, which acts until the feeding season."""
    months_to_feeding: Input | None = None
    """Months from the date of the abundance to the feeding season."""
    diet_share: Input | None = None
    """The prey's share of the diet by weight: 0-1, or with ``%``."""
    days: Input | None = None
    """Days a year on which the predator feeds on the prey; with seasons, ``days/season``."""
    ration: Input | None = None
    """Food for one predator: g/day or kg/day; g/season or kg/season; or ``%`` of body mass a day."""
    body_mass: Input | None = None
    """Mass of one predator (g, kg or t)."""
    gompertz: Input | None = None
    """g1, g2 and g3 of mass = g1 exp(-g2 exp(-g3 age)), in place of ``body_mass``. The unit is g1's."""
    mass_correction: Input | None = None
    """Multiplies body mass, for its change through the year."""
    energy_need: Input | None = None
    """Daily energy expenditure of one predator (kJ/day, MJ/day, kcal/day or W)."""
    kleiber: Input | None = None
    """Alpha and beta of need = alpha x (body mass in kg)^beta. The unit is alpha's: energy or food a day."""
    activity: Input | None = None
    """Multiplies the daily need, for activity."""
    growth_premium: Input | None = None
    """Multiplies the daily need, for growth."""
    metabolisable_share: Input | None = None
    """Divides the daily need: the share of energy that the predator can use."""
    energy_density: Input | None = None
    """Energy in the diet (kJ/g, MJ/kg, J/g, kJ/kg or kcal/g)."""
    assimilation: Input | None = None
    """Divides the daily need: the share of the prey killed that is assimilated."""
    stomach_weight: Input | None = None
    """Mean weight of stomach contents (g or kg), for a ration by gastric evacuation."""
    temperature: Input | None = None
    """Water temperature in degrees Celsius, for gastric evacuation."""
    evacuation: Literal["teleost", "elasmobranch"] | None = None
    """Constants a and b of the hourly rate a exp(bT): 0.004 and 0.115 (the default), or 0.002 and 0.111."""
    evacuation_alpha: Input | None = None
    """Replaces the constant a in the hourly rate of evacuation, a exp(bT)."""
    evacuation_beta: Input | None = None
    """Replaces the constant b in the hourly rate of evacuation, a exp(bT)."""
    evacuation_exponent: Input | None = None
    """The power of stomach weight in grams. The default is 1."""
    stomachs: Stomachs | None = None
    """Raw samples, which give the diet share and, with a ``temperature``, the stomach weight."""
    consumption: Input | None = None
    """A ready series of prey eaten (kg, t or kt), in place of abundance and ration."""
    stock_share: Input | None = None
    """The share of the prey eaten that belongs to the assessed stock."""


class Level(Quantities):
    """A part of a predator, such as a stage or colony. It takes the predator's inputs that it lacks."""

    labels: dict[str, str] = Field(default_factory=dict)
    """Groups that it belongs to, for ``varies_by`` and for results: ``{colony = "Funk Island"}``."""
    from_folder: bool = False
    """Whether it was read from ``folder``. Filled in on reading."""


class Feeding(Quantities):
    """One predator or group of predators, whose consumption is the sum over its levels."""

    levels: dict[str, Level] = Field(default_factory=dict)
    """Parts with inputs of their own. Ages, sexes and herds can also be columns of a table."""
    folder: Names | None = None
    """A species' folder in DFO's layout, or a list of them. Other keys replace or add to its files."""
    unread: tuple[str, ...] = ()
    """Files in ``folder`` that are no part of the layout. Filled in on reading."""
    seasons: int | tuple[str, ...] | None = None
    """The equal seasons of its tables: their number, or their names from the start of the year."""
    stand_in: dict[str, str | int] = Field(default_factory=dict)
    """For a season that a table lacks, the season to use instead: ``{winter = "autumn"}``."""
    hold_until: int | None = None
    """Hold each series at its last value up to this year."""
    regress_on: Input | None = None
    """A series of predator biomass. Years with no consumption are filled by a linear regression on it."""
    multiplier: float = Field(1.0, gt=0)
    """Scales the ration, and so the consumption, for sensitivity runs."""

    @model_validator(mode="before")
    @classmethod
    def _read_folders(cls, given: object, info: ValidationInfo) -> object:
        if not isinstance(given, Mapping) or given.get("folder") is None:
            return given
        from bayes_predation.spec.folders import with_folders

        names = [given["folder"]] if isinstance(given["folder"], str | Path) else given["folder"]
        is_list = isinstance(names, list | tuple) and all(isinstance(name, str | Path) for name in names)
        with located("folder"):
            if not is_list or not names:
                raise InputError("give the path of a species' folder, or a list of them.")
            return with_folders(given, [context_of(info).find(name) for name in names])
