"""How two assessments of one stock differ: in revised data, in later data, and in settings.

Data are the tables that have years. Every other key is a setting.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

from bayes_predation.checks.refits.restating import revised
from bayes_predation.spec.file import Spec, as_keys
from bayes_predation.spec.yearly import Edits, Key, YearlyTable, yearly_tables

LABELS = {"name", "description", "simulated", "origin", "remarks", "source", "basis", "review", "hold_until"}
"""Keys that change no result, or only follow the last year."""
CONTENT = {"values", "years", "table"}
"""The keys of a table that hold its numbers."""
GROUPS = {"fleets", "surveys", "predators", "priors", "levels"}
"""Their own keys are the user's names."""


@dataclass(frozen=True)
class Revisions:
    revised: dict[Key, list[int]]
    """For each table whose old years have other values now, those years."""
    corrected: Edits
    """Each of those tables as the old assessment had it, but with today's values in those years."""
    tables: Edits
    """Each table that both assessments have, as it is now, but ending where the old one ended."""
    settings: dict[Key, tuple[object, object]]
    """The old and the new value of each that differs. None is a key that is absent."""
    has_later_data: bool

    @classmethod
    def between(cls, old: Spec, new: Spec) -> "Revisions":
        found = cls({}, {}, {}, {}, False)
        has_later_data = new.years[1] > old.years[1]
        first = max(old.years[0], new.years[0])
        then = yearly_tables(old)
        now = yearly_tables(new)
        in_both = then.keys() & now.keys()
        old_keys = as_keys(old) | {"years": old.years[0]}
        new_keys = as_keys(new) | {"years": new.years[0]}
        for key, before, after in _pairs(old_keys, new_keys, in_both):
            if key in in_both:
                last = max(then[key].rows(*old.years), default=old.years[1])
                found.tables[key] = now[key].ending_in(last).stored
                has_later_data |= bool(now[key].rows(last + 1, new.years[1]))
                years, corrected = revised(then[key], now[key], first, last, old.units != new.units)
                if years:
                    found.revised[key] = years
                    found.corrected[key] = corrected.stored
                found.settings.update(_layout_changes(key, then[key], now[key]))
            elif before != after:
                found.settings[("first year",) if key == ("years",) else key] = before, after
        return replace(found, has_later_data=has_later_data)


def differences(old: Spec, new: Spec) -> Iterator[tuple[Key, object, object]]:
    """Each key that differs, but for labels, with its old and its new value. None is a key that is absent."""
    return (
        (key, before, after)
        for key, before, after in _pairs(as_keys(old), as_keys(new), ())
        if before != after
    )


def _layout_changes(key: Key, then: YearlyTable, now: YearlyTable) -> dict[Key, tuple[object, object]]:
    """A table's unit, ages and other keys beside its numbers are settings."""
    old = then.stored
    new = now.stored
    names = [name for name in {**old, **new} if name not in CONTENT | LABELS]
    return {(*key, name): (old.get(name), new.get(name)) for name in names if old.get(name) != new.get(name)}


def _pairs(
    old: object, new: object, whole: Container[Key], key: Key = ()
) -> Iterator[tuple[Key, object, object]]:
    """Each key with its old and new value. Those in ``whole`` are not taken apart."""
    if not (isinstance(old, dict) and isinstance(new, dict)) or key in whole:
        yield key, old, new
        return
    for name in {**old, **new}:
        if name not in LABELS or (key and key[-1] in GROUPS):
            yield from _pairs(old.get(name), new.get(name), whole, (*key, name))
