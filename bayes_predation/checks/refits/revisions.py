"""How two assessments of one stock differ: in revised data, in later data, and in settings.

Data are the tables that have years. Every other key is a setting.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from bayes_predation.checks.refits.peeling import blank_from
from bayes_predation.checks.refits.restating import CONTENT, Table, is_yearly, revised, rows_of
from bayes_predation.spec.file import Spec, as_keys

type Key = tuple[str, ...]
LABELS = {"name", "description", "simulated", "origin", "remarks", "source", "basis", "review", "hold_until"}
"""Keys that change no result, or only follow the last year."""
GROUPS = {"fleets", "surveys", "predators", "priors", "levels"}
"""Their own keys are the user's names."""


@dataclass(frozen=True)
class Revisions:
    revised: dict[Key, list[int]]
    """For each table whose old years have other values now, those years."""
    corrected: dict[Key, Table]
    """Each of those tables as the old assessment had it, but with today's values in those years."""
    tables: dict[Key, Table]
    """Each table that both assessments have, as it is now, but ending where the old one ended."""
    settings: dict[Key, tuple[Any, Any]]
    """The old and the new value of each that differs. None is a key that is absent."""
    has_later_data: bool

    @classmethod
    def between(cls, old: Spec, new: Spec) -> "Revisions":
        found = cls({}, {}, {}, {}, False)
        has_later_data = new.years[1] > old.years[1]
        first = max(old.years[0], new.years[0])
        for key, before, after in _pairs(as_keys(old), as_keys(new)):
            if key == ("years",):
                key = ("first year",)
                before = before[0]
                after = after[0]
            if is_yearly(before) and is_yearly(after):
                last = max(rows_of(before, *old.years), default=old.years[1])
                found.tables[key] = _ending(after, last)
                has_later_data |= bool(rows_of(after, last + 1, new.years[1]))
                years, corrected = revised(before, after, first, last, old.units != new.units)
                if years:
                    found.revised[key] = years
                    found.corrected[key] = corrected
                found.settings.update(_layout_changes(key, before, after))
            elif before != after:
                found.settings[key] = before, after
        return replace(found, has_later_data=has_later_data)


def _layout_changes(key: Key, old: Table, new: Table) -> dict[Key, tuple[Any, Any]]:
    """A table's unit, ages and other keys beside its numbers are settings."""
    names = [name for name in {**old, **new} if name not in CONTENT | LABELS]
    return {(*key, name): (old.get(name), new.get(name)) for name in names if old.get(name) != new.get(name)}


def _pairs(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    if not (isinstance(old, dict) and isinstance(new, dict)) or (is_yearly(old) and is_yearly(new)):
        yield key, old, new
        return
    for name in {**old, **new}:
        if name not in LABELS or (key and key[-1] in GROUPS):
            yield from _pairs(old.get(name), new.get(name), (*key, name))


def _ending(table: dict[str, Any], last: int) -> dict[str, Any]:
    if "table" not in table:
        return blank_from(table, last + 1) | {"hold_last": table.get("hold_last", False)}
    kept = [row for row, year in enumerate(table["table"]["year"]) if year is None or year <= last]
    return table | {
        "table": {name: [cells[row] for row in kept] for name, cells in table["table"].items()},
        "origin": table["origin"] | {"rows": [table["origin"]["rows"][row] for row in kept]},
    }
