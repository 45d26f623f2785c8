"""The tables inside an ASAP 3 file, by name, with ASAP's negative marks as missing values."""

import numpy as np

from bayes_predation.common.errors import InputError, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.readers.asap import Asap
from bayes_predation.readers.cells import choose
from bayes_predation.readers.text import notify
from bayes_predation.readers.year_age import YearAgeTable

STOCK_PARTS = ("natural_mortality", "maturity", "spawning_weight", "stock_weight")
FLEET_PARTS = tuple(
    f"{kind}{part}"
    for kind in ("catch", "discard")
    for part in ("", "_at_age", "_weight", "_cv", "_sample_size")
)
SURVEY_PARTS = ("index", "index_at_age", "index_weight", "index_cv", "index_sample_size")
PARTS = STOCK_PARTS + FLEET_PARTS + SURVEY_PARTS


def asap_table(
    asap: Asap, part: str | None, fleet: str | int | None = None, survey: str | int | None = None
) -> YearAgeTable:
    """One part of the file. Fleets and surveys go by name, or by number from 1."""
    if (part := spelt(part, PARTS)) not in PARTS:
        hint = suggest(part or "", PARTS)
        raise InputError(f"{asap.origin}: an ASAP file holds many tables, so part must name one. {hint}")
    for key, given, parts in (("fleet", fleet, FLEET_PARTS), ("survey", survey, SURVEY_PARTS)):
        if given is not None and part not in parts:
            raise InputError(f'{asap.origin}: part "{part}" does not differ by {key}. Remove {key}.')
    origin = f"{asap.origin}, {part}"
    ages = asap.ages
    timing = None
    if part in FLEET_PARTS:
        at = choose(asap.fleets, fleet, "fleet", asap.origin)
        values = _fleet_part(asap, part, at)
        origin = f'{origin} of "{asap.fleets[at]}"'
    elif part in SURVEY_PARTS:
        at = choose(asap.indices, survey, "survey", asap.origin)
        values = _survey_part(asap, part, at)
        origin = f'{origin} of "{asap.indices[at]}"'
        ages = index_ages(asap, at) if part == "index_at_age" else ages
        timing = index_timing(asap, at) if part in ("index", "index_at_age") else None
    elif part in ("spawning_weight", "stock_weight"):
        values = asap["weights"][asap["weight_pointers"][-2 if part == "spawning_weight" else -1] - 1]
    else:
        values = asap[str(part)]
    return YearAgeTable(values, asap.years, ages if values.ndim == 2 else (), origin, timing)


def index_setting(asap: Asap, name: str, at: int, allowed: range) -> int:
    value = asap[name][at]
    if value not in allowed:
        raise InputError(
            f'{asap.origin}: {name.replace("_", " ")} of "{asap.indices[at]}" is {value:g}. '
            f"It must be a whole number from {allowed[0]} to {allowed[-1]}."
        )
    return int(value)


def index_ages(asap: Asap, at: int) -> tuple[int, ...]:
    first = index_setting(asap, "index_first_age", at, range(1, len(asap.ages) + 1))
    last = index_setting(asap, "index_last_age", at, range(first, len(asap.ages) + 1))
    return tuple(range(first, last + 1))


def index_timing(asap: Asap, at: int) -> float:
    """Month 1 is 1 January and 13 is 31 December. The year's average, -1, is taken as mid-year."""
    month = float(asap["index_month"][at])
    if month != -1 and not 1 <= month <= 13:
        raise InputError(
            f'{asap.origin}: the month of "{asap.indices[at]}" is {month:g}. Give 1 to 13, or -1.'
        )
    return 0.5 if month == -1 else (month - 1) / 12


def _fleet_part(asap: Asap, part: str, at: int) -> np.ndarray:
    kind, _, detail = part.partition("_")
    if detail == "weight":
        return asap["weights"][asap["weight_pointers"][2 * at + (kind == "discard")] - 1]
    if detail in ("cv", "sample_size"):
        return _unmarked(asap[part][:, at])
    rows = asap["catch" if kind == "catch" else "discards"][at]
    return _composition(rows[:, :-1]) if detail else _unmarked(rows[:, -1])


def _survey_part(asap: Asap, part: str, at: int) -> np.ndarray:
    if part == "index_weight":
        matrix = index_setting(asap, "index_weights", at, range(1, len(asap["weights"]) + 1))
        return asap["weights"][matrix - 1]
    rows = _by_year(asap, at)
    if part != "index_at_age":
        return _unmarked(rows[:, {"index": 1, "index_cv": 2, "index_sample_size": -1}[part]])
    at_age = _composition(rows[:, 2 + np.array(index_ages(asap, at))])
    has_value = rows[:, 1] > 0
    if (dropped := ~has_value & (at_age > 0).any(axis=1)).any():
        notify(
            f"{asap.indices[at]}: the ages of {spans(np.array(asap.years)[dropped])} have no index value, "
            "so they are not used, as in ASAP."
        )
    return np.where(has_value[:, None], at_age, np.nan)


def _by_year(asap: Asap, at: int) -> np.ndarray:
    """An index's rows in the model's years. ASAP places each row that has a value by its year column."""
    rows = asap["index"][at]
    name = asap.indices[at]
    stated = rows[:, 0]
    has_value = rows[:, 1] > 0
    if (stated == asap.years)[has_value].all():
        return rows
    if not np.isin(stated, asap.years).any():
        notify(
            f"{name}: its year column has none of {spans(asap.years)}. As in WHAM, rows are taken in order."
        )
        return rows
    placed = np.full_like(rows, np.nan)
    for row in rows[has_value]:
        if row[0] not in asap.years or not np.isnan(placed[asap.years.index(row[0]), 0]):
            raise InputError(
                f'{asap.origin}: "{name}" has a row for {row[0]:g}, which is repeated or is not in '
                f"{spans(asap.years)}. Mend its year column."
            )
        placed[asap.years.index(row[0])] = row
    notify(f"{name}: its rows are out of order. As in ASAP, they are placed by their year column.")
    return placed


def _unmarked(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, np.nan, values)


def _composition(rows: np.ndarray) -> np.ndarray:
    """In a year that has fish, a marked age had none. A year of marks and zeros was not sampled."""
    unsampled = (rows < 0).any(axis=1) & ~(rows > 0).any(axis=1)
    return np.where(unsampled[:, None], np.nan, np.maximum(rows, 0))
