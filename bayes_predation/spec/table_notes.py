"""Notes on an assessment's tables, whatever its model: what their readers passed over, and likely slips."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.common.notes import Note
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.text import listed
from bayes_predation.common.units import CENTIMETRES, KILOGRAMS, THOUSANDS, TONNES
from bayes_predation.readers.remarks import Remark
from bayes_predation.readers.slips import LEAST_FACTOR, far_in_table, logs_of, slip_warning, value_in
from bayes_predation.readers.stated_units import unit_warning
from bayes_predation.readers.year_age import YearAgeTable
from bayes_predation.spec.base import Section
from bayes_predation.spec.document import Document
from bayes_predation.spec.inputs import Tabled

CV = RANGES["cv"]
CATCH = re.compile(r"\.catch(_at_age|\.lower|\.upper)?$")
SAMPLED = ("at_age", "prey_ages")
TOTALS = (".catch.data", ".catch.lower", ".catch.upper", ".index.data")
WEIGHTS = ("weight", "weight_jan1", "catch_weight", "landings_weight", "discards_weight", "prey_weight")
UNITS = {
    "catch": (TONNES, ("catch",)),
    "biomass": (TONNES, ("biomass",)),
    "numbers": (THOUSANDS, ("catch_at_age", "abundance")),
    "weight": (KILOGRAMS, (*WEIGHTS, "ration")),
    "length": (CENTIMETRES, ("length",)),
}
"""For each key of ``[units]``: its choices, and the tables that are in that unit."""


def table_notes(spec: Document) -> list[str]:
    notes: list[str] = []
    remarks: list[tuple[str, Remark]] = []
    for key, season, table in _tables(spec, ""):
        name = key.removesuffix(".data")
        if isinstance(table, Tabled):
            known = table.columns_read
            if known and (names := [column for column in table.table or () if column not in known]):
                notes.append(unused_columns(name, table.origin.file if table.origin else "", names))
            remarks += [(name, one) for one in (table.origin and table.origin.remarks) or ()]
            continue
        remarks += [(name, one) for one in table.remarks]
        if (
            key.endswith(".cv")
            and (median := np.median(table.values[table.values > 0].tolist() or 0)) > CV.usual[1]
        ):
            notes.append(CV.warning(key, float(median), "its median"))
        notes += _other_unit(name, table, spec)
        notes += _slips(name, season, table, spec.years)
        if key.endswith(TOTALS):
            notes += years_outside(name, table.observed_years, spec.years)
    if getattr(spec, "priors", None) and not getattr(spec, "predators", None):
        notes.append(Note("priors", "they are not used, as there are no predators."))
    notes += [Note("", one.text, needs_action=one.needs_action) for _, one in remarks if one.text]
    return list(dict.fromkeys([*notes, *_unused_columns(remarks)]))


def years_outside(key: str, years: Sequence[float] | np.ndarray, span: tuple[int, int]) -> list[Note]:
    """A note on a table's years that the model lacks. One that stands alone, far from the rest, may be mistyped."""
    own = np.unique(years)
    outside = own[(own < span[0]) | (own > span[1])]
    if not outside.size:
        return []
    kind = "its values for {} are not used, being outside the model's years."
    inside = np.setdiff1d(own, outside)
    has_gap = inside.size and inside.size < np.ptp(inside) + 1
    is_stray = bool(has_gap) and any(np.sort(np.abs(own - year))[1] > 9 for year in outside)
    if is_stray:
        kind = "its years have a gap, and include {}, outside the model's. Check for a mistyped year."
    return [Note(key, kind, spans(outside), plural=kind.replace("its", "their", 1), needs_action=is_stray)]


def _tables(value: object, key: str) -> Iterator[tuple[str, str, YearAgeTable | Tabled]]:
    """Each table below ``value``, with its key, and its season in words if it has one."""
    if isinstance(value, YearAgeTable | Tabled):
        yield key, "", value
    elif isinstance(value, Section | Mapping):
        for name, part in value.items() if isinstance(value, Mapping) else value:
            yield from _tables(part, f"{key}.{name}".lstrip("."))
    elif tables := getattr(value, "tables", ()):
        for season, table in zip(getattr(value, "seasons", range(1, len(tables) + 1)), tables, strict=True):
            yield key, f", season {season}" if len(tables) > 1 else "", table


def _other_unit(key: str, table: YearAgeTable, spec: Document) -> list[Note]:
    name = key.removesuffix(".lower").removesuffix(".upper").rpartition(".")[2]
    for setting, (units, names) in UNITS.items():
        if name in names and (unit := getattr(getattr(spec, "units", None), setting, None)):
            return unit_warning(key, table.remarks, unit, units, f"units.{setting}")
    return []


def _slips(key: str, season: str, table: YearAgeTable, span: tuple[int, int]) -> list[str]:
    if len(table.years) < 3:
        return []
    years = np.array(table.years)
    values = table.values.reshape(len(years), -1)
    whole, cells = far_in_table(logs_of(values, key.endswith(".temperature")))
    is_used = (years >= span[0]) & (years <= span[1])
    whole *= is_used
    cells &= is_used[:, None]
    notes: list[str] = []
    if CATCH.search(key) and (fallen := whole < 0).any():
        # A fishery can close at any time, and a stock is often assessed just after it has.
        is_latest = not (values[fallen.argmax() + 1 :] > 0).any()
        kind = "it is far below the years around it in {}. Unless the fishery was closed, check for a slip."
        notes.append(Note(key, kind, spans(years[fallen]) + season, needs_action=not is_latest))
        whole[fallen] = 0

    def cell(row: int, column: int) -> str:
        return value_in(values[row, column], f"{years[row]}{season} at age {table.ages[column]}")

    if key.endswith(SAMPLED) and cells.any():
        # A rare age comes and goes in samples, so only a value far above all its others draws a warning.
        ranked = np.sort(np.nan_to_num(values), axis=0)
        if (rare := cells & (values < LEAST_FACTOR * ranked[-2])).any():
            kind = "far from the years around it, as a rare age can be: {}."
            notes.append(Note(key, kind, listed([cell(*place) for place in np.argwhere(rare)])))
        cells &= ~rare
    places = []
    for row in np.flatnonzero(whole):
        when = f"{years[row]}{season}"
        places.append(when if table.has_ages else value_in(values[row, 0], when))
    return [*slip_warning(key, [*places, *(cell(*place) for place in np.argwhere(cells))]), *notes]


def _unused_columns(remarks: list[tuple[str, Remark]]) -> Iterator[Note]:
    """Where several tables share a file, only the columns that none of them uses."""
    by_file: dict[tuple[str, str], list[tuple[str, Remark]]] = {}
    for key, one in remarks:
        if one.columns:
            by_file.setdefault((one.file, key if one.file == "the table" else ""), []).append((key, one))
    for uses in by_file.values():
        key, first = uses[0]
        if names := [name for name in first.columns if all(name in one.columns for _, one in uses)]:
            yield unused_columns(key, first.file, names)


def unused_columns(key: str, file: str, names: list[str], mend: str = "") -> Note:
    """With a ``mend``, the note needs action."""
    quoted = listed([f'"{name}"' for name in names], most=len(names))
    text = (
        f"the columns {quoted} of {file} are not used."
        if len(names) > 1
        else f"the column {quoted} of {file} is not used."
    )
    return Note(key, f"{text} {mend}".strip(), needs_action=bool(mend))
