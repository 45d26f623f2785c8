"""A Lowestoft folder as an assessment with the settings of its ``model.cfg``, or else SAM's defaults."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.importers import sam_keys
from bayes_predation.importers.draft import Draft, biology, nearest_filled
from bayes_predation.importers.lowestoft_catches import (
    total_warnings,
    with_common_tables,
    with_landed_fractions,
    without_repeats,
    years_with_fish,
)
from bayes_predation.importers.lowestoft_sources import add_fleet, add_survey
from bayes_predation.importers.sam_powers import note_powers
from bayes_predation.importers.sam_settings import Settings, configuration_files
from bayes_predation.readers.lowestoft_folder import OF_A_FLEET, LowestoftFolder, read_folder
from bayes_predation.readers.year_age import YearAgeTable, require_size

_BIOLOGY = {
    "sw": "weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}


def draft_from_lowestoft(path: Path) -> Draft:
    folder = read_folder(path)
    for table in folder.catches.values():
        if not (table.years and table.ages):
            raise InputError(f"{table.origin}: catch must be by year and age. Use format code 1.")
    configurations = configuration_files(folder.path.resolve())
    settings = Settings(next(iter(configurations.values()), None))
    folder = with_landed_fractions(folder)
    folder = without_repeats(folder, settings.configured_fleets)
    folder = with_common_tables(folder)
    catches = folder.catches
    caught = [year for table in catches.values() for year in years_with_fish(table)]
    if not caught:
        raise InputError(f"{folder.path}: no fleet has any catch at age. Add it to cn.dat.")
    ages = [age for table in catches.values() for age in table.ages]
    # A survey in the year after the last catch is the usual last word on the stock.
    is_later = any(max(caught) + 1 in years_with_fish(survey.table) for survey in folder.surveys)
    name = path.resolve().parent.name if path.resolve().name == "data" else path.resolve().name
    years = range(min(caught), max(caught) + 1 + is_later)
    span = _span(settings, ages)
    require_size((), span, settings.origin)
    draft = Draft(f"the Lowestoft files in {name}", years, span)
    settings.set_against(len(catches), len(folder.surveys), draft.ages)
    draft.begin(name, "SAM", sam_keys.is_plus_group(settings, 0))
    draft.units(*_units(folder))
    if empty := {year for table in catches.values() for year in table.years} - set(years):
        draft.note(f"No fleet has any catch in {spans(empty)}, so the assessment leaves out those years.")
    weight = _stock(draft, folder, settings)
    sam_keys.survival_and_recruitment(draft, settings)
    for row, fleet in enumerate(catches):
        add_fleet(draft, settings, row, folder, fleet, weight)
    for row, survey in enumerate(folder.surveys, len(catches)):
        add_survey(draft, settings, row, survey)
    note_powers(settings)
    sam_keys.note_idle_extra_sds(settings)
    for note in [*total_warnings(draft, folder), *settings.notes()]:
        draft.note(note)
    if not folder.surveys:
        draft.note("No survey file was found. Catch at age alone says little about the last years.")
    for other in [*folder.others, *list(configurations)[1:]]:
        if not other.startswith(".") and other not in list(configurations)[:1]:
            draft.note(f"{other}: not used.")
    used = [table for (_, fleet), table in folder.tables.items() if fleet in catches]
    for (role, _), table in folder.tables.items():
        if role in OF_A_FLEET and table not in used:
            draft.note(f"{table.origin}: not used, as no catch file has its number.")
    return draft


def _units(folder: LowestoftFolder) -> tuple[str, str]:
    """The format's usual units, unless a title names others."""
    numbers = " ".join(title for (role, _), title in folder.titles.items() if role == "cn").lower()
    weights = " ".join(title for (role, _), title in folder.titles.items() if role in ("sw", "cw")).lower()
    in_grams = re.search(r"\bgram(me)?s?\b|\(g\)", weights) and not re.search(r"\bkg\b|kilo", weights)
    return "millions" if re.search(r"\bmillions\b", numbers) else "thousands", "g" if in_grams else "kg"


def _stock(draft: Draft, folder: LowestoftFolder, settings: Settings) -> np.ndarray:
    draft.section("stock")
    found = {}
    for role, key in _BIOLOGY.items():
        table = folder.tables.get((role, ""))
        if table is None and role in ("pf", "pm"):
            draft.note(f"There is no {role}.dat, so {key} is 0.")
            continue
        if table is None and role == "sw" and (table := folder.tables.get(("cw", ""))):
            draft.note(f"There is no sw.dat, so the stock's weights are those of {table.origin}.")
        if table is None:
            raise InputError(f"{folder.path}: there is no {role}.dat, for {key.replace('_', ' ')}. Add it.")
        values = table.align(draft.years, draft.ages, missing=True)
        if gaps := draft.years_of(np.isnan(values)):
            draft.note(f"{table.origin} lacks values in {spans(gaps)}. Each is taken from the nearest year.")
        used = YearAgeTable(nearest_filled(values), tuple(draft.years), tuple(draft.ages), table.origin)
        values = used.values
        if (absent := np.array(draft.ages)[np.isnan(values).any(axis=0)]).size:
            raise InputError(
                f"{table.origin}: no values for age {spans(absent)} in {spans(draft.years)}. Add them."
            )
        used.require(minimum=0, maximum=None if role in ("sw", "nm") else 1)
        if unused := table.unused_ages(draft.ages):
            draft.note(
                f"{table.origin}: age {spans(unused)} is not used, being outside the ages of the assessment."
            )
        found[key] = values = biology(draft, key, table.origin, values)
        draft.set(key, draft.table(f"stock_{key}", values), f"From {table.origin}.")
    if not sam_keys.is_plus_group(settings, 0):
        draft.set("plus_group", False, "maxAgePlusGroup")
    fbar = settings.codes("fbarRange")
    if len(fbar) == 2 and draft.ages[0] <= fbar[0] <= fbar[1] <= draft.ages[-1]:
        draft.set("fbar_ages", fbar, "fbarRange")
    elif fbar:
        settings.leave("fbarRange", "it is no range within the ages. Set stock.fbar_ages")
    else:
        draft.note("The files do not give the ages of mean F. Set stock.fbar_ages to match earlier advice.")
    return found["weight"]


def _span(settings: Settings, ages: Sequence[int]) -> range:
    """The ages of the configuration, or else those of the catch."""
    first = settings.code("minAge", min(ages))
    last = settings.code("maxAge", max(ages))
    if not 0 <= first < last <= max(ages) or last <= min(ages):
        if (first, last) == (min(ages), max(ages)):
            return range(first, last + 1)
        raise InputError(
            f"{settings.origin}: ages {first} to {last} do not fit the catch's, {spans(ages)}. Mend minAge or maxAge."
        )
    return range(first, last + 1)
