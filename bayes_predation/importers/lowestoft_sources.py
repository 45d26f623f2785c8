"""The fleets and surveys of a Lowestoft folder. ``row`` is a source's place in SAM's tables."""

from collections.abc import Sequence

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.importers import sam_keys
from bayes_predation.importers.draft import Draft, catch_weights, nearest_filled
from bayes_predation.importers.lowestoft_catches import years_with_fish
from bayes_predation.importers.sam_settings import Settings
from bayes_predation.readers.lowestoft import Survey
from bayes_predation.readers.lowestoft_folder import LowestoftFolder
from bayes_predation.readers.year_age import YearAgeTable

ESTIMATED_SD = "lognormal(median=0.2, log_sd=0.7)"


def add_fleet(
    draft: Draft, settings: Settings, row: int, folder: LowestoftFolder, number: str, stock: np.ndarray
) -> None:
    """``number`` ends the names of its files, and ``stock`` is the stock's weights."""
    catch = folder.tables["cn", number]
    ages, values = _catch(draft, settings, row, catch)
    if not (values > 0).any():
        draft.note(f"{catch.origin}: not used, as it has no catch.")
        return
    label = int(number) if number.isdigit() else number
    name = draft.distinct(f"fleet_{label}" if number else "fishery")
    draft.section("fleets", name)
    weights = stock
    if (given := folder.tables.get(("cw", number))) is None:
        draft.note(f"{catch.origin} has no catch weights beside it, so the stock's are used.")
    else:
        weights = catch_weights(draft, given.origin, _per_fish(draft, given, catch), stock)
        draft.set("weight", draft.table(f"{name}_weight", weights), f"From {given.origin}.")
    _landings(draft, folder, number, name, weights)
    sam_keys.fishing(draft, settings, row, ages)
    is_lognormal = not sam_keys.fits_proportions(settings, row, name)
    if not is_lognormal:
        tonnes = (
            _totals(values * weights[:, np.array(ages) - draft.ages[0]]) * draft.thousands * draft.kilograms
        )
        draft.set("catch", {"data": draft.csv(f"{name}_catch", tonnes), "sd": ESTIMATED_SD})
    weighting = None
    if is_lognormal and number in folder.weights:
        weighting = folder.weights[number].align(draft.years, ages, missing=True)
        if (unweighted := weighting <= 0).any():
            draft.note(
                f"{catch.origin}: {unweighted.sum()} values have a @weight of 0 or less, and are left out."
            )
            values, weighting = (np.where(unweighted, np.nan, part) for part in (values, weighting))
    elif number in folder.weights:
        draft.note(f"{catch.origin}: its @weight is not used, as it is not by SAM for proportions.")
    draft.set("catch_at_age.data", draft.csv(f"{name}_catch_at_age", values, ages), f"From {catch.origin}.")
    draft.set("catch_at_age.likelihood", "lognormal" if is_lognormal else "logistic_normal")
    if ages[-1] < draft.ages[-1]:
        if settings.row("keyLogFsta", row) is None:
            draft.note(f"{catch.origin}: its last age, {ages[-1]}, is taken to include all older fish.")
        else:
            draft.set("catch_at_age.plus_group", False, "It takes no older fish.")
    sam_keys.errors_at_age(draft, settings, row, "catch_at_age", ages, is_lognormal)
    if is_lognormal:
        sam_keys.overlap(draft, settings, row, "catch_at_age", ages, weighting)
    if weighting is not None:
        key = sam_keys.weights_key(settings, row)
        draft.set(f"catch_at_age.{key}", draft.csv(f"{name}_{key}", weighting, ages), "From its @weight.")


def _catch(draft: Draft, settings: Settings, row: int, catch: YearAgeTable) -> tuple[list[int], np.ndarray]:
    """The ages that a fleet takes, and its numbers at them."""
    values = catch.align(draft.years, catch.ages, missing=True)
    negative = values < 0
    draft.note_years(catch.origin, "negative values ({}) are taken as missing.", negative)
    values = np.where(negative, np.nan, values)
    if not (values > 0).any():
        return list(catch.ages), values
    empty = (values == 0).any(axis=1) & ~(values > 0).any(axis=1)
    kind = "{} has only zeros, and is missing, as it is to SAM. If the fleet did not fish then, write 0 in its table."
    draft.note_years(catch.origin, kind, empty)
    values = np.where(empty[:, None], np.nan, values)
    fished = list(settings.row("keyLogFsta", row) or ())
    if not fished:
        known = [age for age, column in zip(catch.ages, values.T, strict=True) if not np.isnan(column).all()]
        fished = [age for age in draft.ages if known[0] <= age <= catch.ages[-1]] or draft.ages
        if fished[0] > draft.ages[0]:
            draft.note(f"{catch.origin} has no values below age {fished[0]}, so it takes no younger fish.")
    ages = list(range(fished[0], fished[-1] + 1))
    pools = ages[-1] == draft.ages[-1] and sam_keys.is_plus_group(settings, 0)
    older = [age for age in catch.ages if age > ages[-1] and pools]
    if older:
        draft.note(f"{catch.origin}: age {spans(older)} is added to the plus group.")
    caught = [age for age, column in zip(catch.ages, values.T, strict=True) if (column > 0).any()]
    if unused := set(caught) - {*fished, *older}:
        draft.note(f"{catch.origin}: age {spans(unused)} has no F in {settings.origin}, and is not used.")
    mended = YearAgeTable(values, tuple(draft.years), catch.ages)
    values = mended.align(draft.years, ages, missing=True, plus_group=pools)
    values[:, ~np.isin(ages, fished)] = np.nan
    _note_zeros(draft, catch.origin, values)
    return ages, values


def _note_zeros(draft: Draft, origin: str, values: np.ndarray) -> None:
    if zeros := (values == 0).sum():
        draft.note(f"{origin}: {zeros} zeros are kept, but a lognormal cannot fit them.")


def _per_fish(draft: Draft, table: YearAgeTable, catch: YearAgeTable) -> np.ndarray:
    """The table at the assessment's ages. Ages that join the plus group are averaged over the fish caught."""
    values = table.align(draft.years, draft.ages, missing=True)
    if len(oldest := [age for age in catch.ages if age >= draft.ages[-1]]) > 1:
        each, numbers = (one.align(draft.years, oldest, missing=True) for one in (table, catch))
        numbers = np.where((numbers > 0) & ~np.isnan(each), numbers, 0)
        counts = numbers.sum(axis=1)
        np.divide(np.nansum(each * numbers, axis=1), counts, out=values[:, -1], where=counts > 0)
    return values


def _landings(draft: Draft, folder: LowestoftFolder, number: str, name: str, weights: np.ndarray) -> None:
    catch = folder.tables["cn", number]
    fraction, landed, discarded = (folder.tables.get((role, number)) for role in ("lf", "lw", "dw"))
    if fraction is None:
        for table in filter(None, (landed, discarded)):
            draft.note(f"{table.origin}: not used, as there is no landed fraction beside it.")
        return
    values = _per_fish(draft, fraction, catch)
    wrong = (values < 0) | (values > 1)
    draft.note_years(fraction.origin, "values outside 0 to 1 ({}) count as gaps.", wrong)
    values = np.where(wrong, np.nan, values)
    if ((values == 1) | np.isnan(values)).all():
        return
    caught = catch.align(draft.years, draft.ages, missing=True) > 0
    if gaps := draft.years_of(np.isnan(values) & caught):
        draft.note(
            f"{fraction.origin} lacks values in {spans(gaps)}. Each is taken from the nearest year, or else is 1."
        )
    values = np.nan_to_num(nearest_filled(values), nan=1.0)
    draft.set("landed_fraction", draft.table(f"{name}_landed_fraction", values), f"From {fraction.origin}.")
    for key, given, share in ("landings_weight", landed, values), ("discards_weight", discarded, 1 - values):
        if given is not None:
            own = _per_fish(draft, given, catch)
            if gaps := draft.years_of(~(own > 0) & (share > 0) & caught):
                draft.note(
                    f"{given.origin} lacks weights in {spans(gaps)}. Each is taken from the nearest year that has "
                    "one, or else from the catch's."
                )
            own = nearest_filled(np.where(own > 0, own, np.nan))
            own = np.where(np.isnan(own), weights, own)
            draft.set(key, draft.table(f"{name}_{key}", own), f"From {given.origin}.")


def _totals(values: np.ndarray) -> np.ndarray:
    """Each year's sum over the ages that ever have a value. It is missing where one of them is."""
    sums = values[:, ~np.isnan(values).all(axis=0)].sum(axis=1)
    return np.where(sums > 0, sums, np.nan)


def add_survey(draft: Draft, settings: Settings, row: int, survey: Survey) -> None:
    table = survey.table
    values = table.align(draft.years, table.ages or None, missing=True)
    seen = [age for i, age in enumerate(table.ages) if (values[:, i] > 0).any()]
    shared = [age for age in seen if age in (settings.row("keyVarObs", row) or draft.ages)]
    if not (shared if table.ages else (values > 0).any()):
        draft.note(f"{table.origin}: not used, as it has no fish in the assessment's years and ages.")
        return
    if outside := set(years_with_fish(table)) - set(draft.years):
        draft.note(f"{table.origin}: {spans(outside)} is outside the years of the assessment, and not used.")
    _note_zeros(draft, table.origin, values)
    name = draft.distinct(survey.name)
    draft.section("surveys", name)
    assert table.timing is not None
    if table.ages:
        draft.set("timing", table.timing, "The middle of the survey, as a share of the year.")
        _survey_at_age(draft, settings, row, name, table, range(shared[0], shared[-1] + 1))
    else:
        sam_keys.index(draft, settings, row, table.origin, draft.csv(f"{name}_index", values), table.timing)


def _survey_at_age(
    draft: Draft, settings: Settings, row: int, name: str, table: YearAgeTable, ages: Sequence[int]
) -> None:
    is_oldest = ages[-1] == draft.ages[-1]
    configured = list(settings.row("keyVarObs", row) or table.ages)
    # SAM's flag is for the survey's last age, which is not this one if that is empty.
    is_plus = sam_keys.is_plus_group(settings, 0 if is_oldest else row) and (
        is_oldest or ages[-1] == min(configured[-1], table.ages[-1])
    )
    older = table.align(draft.years, table.ages, missing=True) > 0
    pooled = [
        age
        for age, has in zip(table.ages, older.any(axis=0), strict=True)
        if has and age > ages[-1] and is_plus
    ]
    if unused := table.unused_ages([*ages, *pooled]):
        unkeyed = set(unused) & set(draft.ages) - set(configured)
        if unkeyed:
            draft.note(
                f"{table.origin}: age {spans(unkeyed)} has no sd in {settings.origin}, and is not used."
            )
        if others := set(unused) - unkeyed:
            draft.note(
                f"{table.origin}: age {spans(others)} is empty or outside the assessment's ages, and not used."
            )
    values = table.align(draft.years, ages, missing=True)
    if pooled:
        values[:, -1] += table.align(draft.years, pooled, missing=True).sum(axis=1)
        draft.note(f"{table.origin}: age {spans(pooled)} is added to the plus group.")
    is_lognormal = len(ages) == 1 or not sam_keys.fits_proportions(settings, row, name)
    sam_keys.catchability_at_age(draft, settings, row, ages, is_lognormal)
    if not is_lognormal:
        draft.set("index", draft.csv(f"{name}_index", _totals(values)))
        draft.set("measures", "numbers")
    draft.set("at_age.data", draft.csv(f"{name}_at_age", values, ages), "Numbers per unit of effort.")
    draft.set("at_age.likelihood", "lognormal" if is_lognormal else "logistic_normal")
    if is_plus and not is_oldest:
        draft.set("at_age.plus_group", True, "maxAgePlusGroup")
    sam_keys.errors_at_age(draft, settings, row, "at_age", ages, is_lognormal)
    if is_lognormal:
        sam_keys.overlap(draft, settings, row, "at_age", ages, None)
    if sam_keys.weights_key(settings, row) == "known_variance":
        settings.leave(
            "fixVarToWeight",
            "SAM takes a survey's variances from an R script. If it had any, give them as at_age.known_variance",
        )
