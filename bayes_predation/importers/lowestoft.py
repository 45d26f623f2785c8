"""A Lowestoft folder as an assessment like SAM's default: lognormal numbers, and random walks."""

import re
from pathlib import Path

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.importers.draft import Draft, biology, catch_weights, nearest_filled
from bayes_predation.readers.lowestoft import Survey
from bayes_predation.readers.lowestoft_folder import LowestoftFolder, read_folder
from bayes_predation.readers.text import read_text
from bayes_predation.readers.year_age import YearAgeTable

_BIOLOGY = {
    "sw": "weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}


def draft_from_lowestoft(path: Path) -> Draft:
    folder = read_folder(path)
    catches = {fleet: table for (role, fleet), table in folder.tables.items() if role == "cn"}
    for table in catches.values():
        if not (table.years and table.ages):
            raise InputError(f"{table.origin}: catch must be by year and age. Use format code 1.")
    caught = [year for table in catches.values() for year in _years_with_fish(table)]
    if not caught:
        raise InputError(f"{folder.path}: no fleet has any catch at age. Add it to cn.dat.")
    ages = [age for table in catches.values() for age in table.ages]
    # A survey in the year after the last catch is the usual last word on the stock.
    is_later = any(max(caught) + 1 in _years_with_fish(survey.table) for survey in folder.surveys)
    name = path.resolve().parent.name if path.resolve().name == "data" else path.resolve().name
    years = range(min(caught), max(caught) + 1 + is_later)
    draft = Draft(f"the Lowestoft files in {name}", years, range(min(ages), max(ages) + 1))
    draft.begin(name, "SAM")
    draft.units(*_units(folder))
    if empty := {year for table in catches.values() for year in table.years} - set(years):
        draft.note(f"No fleet has any catch in {spans(empty)}, so the assessment leaves out those years.")
    weight = _stock(draft, folder)
    draft.section("recruitment")
    draft.set("model", "random_walk", 'For MSY, choose a curve such as "beverton_holt".')
    for fleet, table in catches.items():
        _fleet(draft, fleet, table, folder.tables.get(("cw", fleet)), weight)
    for survey in folder.surveys:
        _survey(draft, survey)
    if not folder.surveys:
        draft.note("No survey file was found. Catch at age alone says little about the last years.")
    for other in folder.others:
        if re.fullmatch(r"(lf|lw|dw)(_\d{5})?\.\w+", other.lower()):
            draft.note(f"{other}: not used. Landings and discards are fitted together, as catch.")
        elif not other.startswith(".") and other not in _configurations(folder.path):
            draft.note(f"{other}: not used.")
    return draft


def _years_with_fish(table: YearAgeTable) -> list[int]:
    return [year for year, row in zip(table.years, table.values, strict=True) if np.any(row > 0)]


def _units(folder: LowestoftFolder) -> tuple[str, str]:
    """The format's usual units, unless a title names others."""
    numbers = " ".join(title for (role, _), title in folder.titles.items() if role == "cn").lower()
    weights = " ".join(title for (role, _), title in folder.titles.items() if role in ("sw", "cw")).lower()
    in_grams = re.search(r"\bgram(me)?s?\b|\(g\)", weights) and not re.search(r"\bkg\b|kilo", weights)
    return "millions" if re.search(r"\bmillions\b", numbers) else "thousands", "g" if in_grams else "kg"


def _stock(draft: Draft, folder: LowestoftFolder) -> np.ndarray:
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
            draft.note(f"{table.origin}: age {spans(unused)} is not used, as the catch does not have it.")
        found[key] = values = biology(draft, key, table.origin, values)
        draft.set(key, draft.table(f"stock_{key}", values), f"From {table.origin}.")
    if fbar := _configured_fbar(draft, folder.path):
        draft.set("fbar_ages", fbar, "From SAM's configuration.")
    else:
        draft.note("The files do not give the ages of mean F. Set stock.fbar_ages to match earlier advice.")
    return found["weight"]


def _configurations(folder: Path) -> dict[str, Path]:
    """SAM's configuration files, by the name under which each shows in the folder."""
    places = {"model.cfg": folder / "model.cfg", "conf": folder / "conf" / "model.cfg"}
    if folder.name == "data":
        places[".."] = folder.parent / "conf" / "model.cfg"
    return {name: path for name, path in places.items() if path.is_file()}


def _configured_fbar(draft: Draft, folder: Path) -> list[int] | None:
    for path in _configurations(folder).values():
        text = re.sub(r"#.*", "", read_text(path))
        found = re.search(r"\$fbarRange\s+(\d+)\s+(\d+)", text)
        ages = [int(age) for age in found.groups()] if found else []
        is_used = bool(ages) and draft.ages[0] <= ages[0] <= ages[1] <= draft.ages[-1]
        left = [
            key for key in re.findall(r"^\$(\w+)", text, re.MULTILINE) if key != "fbarRange" or not is_used
        ]
        read = "only fbarRange is read" if is_used else "it has no fbarRange within the catch's ages"
        draft.note(f"model.cfg: {read}. Not carried over: {', '.join(left) or 'nothing'}.")
        if is_used:
            return ages
    return None


def _fleet(
    draft: Draft, number: str, catch: YearAgeTable, weight: YearAgeTable | None, stock: np.ndarray
) -> None:
    values = catch.align(draft.years, catch.ages, missing=True)
    if not (values > 0).any():
        draft.note(f"{catch.origin}: not used, as it has no catch.")
        return
    if (negative := values < 0).any():
        draft.note(
            f"{catch.origin}: negative values ({spans(draft.years_of(negative))}) are taken as missing."
        )
        values = np.where(negative, np.nan, values)
    if (empty := (values == 0).any(axis=1) & ~(values > 0).any(axis=1)).any():
        draft.note(
            f"{catch.origin}: {spans(draft.years_of(empty))} has only zeros, and is missing, as it is to SAM. "
            "If the fleet did not fish then, write 0 in its table."
        )
        values = np.where(empty[:, None], np.nan, values)
    if (values == 0).any():
        draft.note(f"{catch.origin}: {(values == 0).sum()} zeros are kept, but a lognormal cannot fit them.")
    name = draft.distinct(f"fleet_{int(number)}" if number else "fishery")
    draft.section("fleets", name)
    first = int((~np.isnan(values)).any(axis=0).argmax())
    if catch.ages[first] > draft.ages[0]:
        draft.note(
            f"{catch.origin} has no values below age {catch.ages[first]}, so it takes no younger fish."
        )
    if catch.ages[-1] < draft.ages[-1]:
        draft.note(f"{catch.origin}: its last age, {catch.ages[-1]}, is taken to include all older fish.")
    data = draft.csv(f"{name}_catch_at_age", values[:, first:], catch.ages[first:])
    draft.set("catch_at_age", {"data": data, "likelihood": "lognormal"}, f"From {catch.origin}.")
    if weight is None:
        draft.note(f"{catch.origin} has no catch weights beside it, so the stock's are used.")
    else:
        weights = weight.align(draft.years, draft.ages, missing=True)
        weights = catch_weights(draft, weight.origin, weights, stock)
        draft.set("weight", draft.table(f"{name}_weight", weights), f"From {weight.origin}.")
    draft.set("selectivity", "drifting", "F at each age is a random walk; neighbours move together.")


def _survey(draft: Draft, survey: Survey) -> None:
    table = survey.table
    values = table.align(draft.years, table.ages or None, missing=True)
    seen = [age for i, age in enumerate(table.ages) if (values[:, i] > 0).any()]
    shared = [age for age in seen if age in draft.ages]
    if not (shared if table.ages else (values > 0).any()):
        draft.note(f"{table.origin}: not used, as it has no fish in the catch's years and ages.")
        return
    if outside := set(_years_with_fish(table)) - set(draft.years):
        draft.note(f"{table.origin}: {spans(outside)} is outside the years of the assessment, and not used.")
    if (values == 0).any():
        draft.note(f"{table.origin}: {(values == 0).sum()} zeros are kept, but a lognormal cannot fit them.")
    name = draft.distinct(survey.name)
    draft.section("surveys", name)
    if table.ages:
        ages = range(shared[0], shared[-1] + 1)
        pooled = [age for age in seen if age > ages[-1] == draft.ages[-1]]
        if unused := table.unused_ages([*ages, *pooled]):
            draft.note(
                f"{table.origin}: age {spans(unused)} is empty or outside the catch's ages, and not used."
            )
        values = table.align(draft.years, ages, missing=True)
        if pooled:
            values[:, -1] += table.align(draft.years, pooled, missing=True).sum(axis=1)
            draft.note(f"{table.origin}: age {spans(pooled)} is added to the plus group.")
        data = draft.csv(f"{name}_at_age", values, ages)
        draft.set("at_age", {"data": data, "likelihood": "lognormal"}, "Numbers per unit of effort.")
        if len(ages) == 1:
            draft.set("selectivity", "flat")
        draft.set("timing", table.timing, "The middle of the survey, as a share of the year.")
    else:
        draft.set("index", draft.csv(f"{name}_index", values))
        draft.set("measures", "ssb", 'Or "biomass", "numbers" or "eggs".')
        draft.note(
            f"{table.origin} has no ages, and is assumed to measure SSB. As in SAM, that is SSB at spawning, "
            f"and its survey time is not used. For another measure, set measures, and timing = {table.timing:g}."
        )
