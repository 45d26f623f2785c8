"""An assessment as it would have stood some years ago, when each source was as far behind as it is now."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_predation.common.errors import InputError
from bayes_predation.inference.result import Result
from bayes_predation.spec.file import as_keys, value_at
from bayes_predation.state_space.endings import LATE, years_behind
from bayes_predation.state_space.records import Record

LEAST_YEARS = 5


def peel_years(result: Result, peels: int) -> list[int]:
    """The last year of each peel."""
    first, last = result.spec.years
    if not 1 <= peels <= last - first + 1 - LEAST_YEARS:
        raise InputError(f"peels: {peels} is out of range. Ask for 1 to {last - first + 1 - LEAST_YEARS}.")
    return list(range(last - 1, last - peels - 1, -1))


def ending_in(result: Result, year: int, records: Sequence[Record] | None = None) -> dict[Any, Any]:
    """The changes that end the assessment in ``year``. No later datum is then so much as looked at.

    Each of ``records``, by default all, loses as many of its own last years as the assessment does, as in SAM.
    So does a predator's table that is late.
    """
    spec = result.spec
    keys = as_keys(result.spec)
    changes: dict[Any, Any] = {"years": [spec.years[0], year], "reference_points": {}}
    if spec.model == "age_structured":
        averaged = result.data.ages[result.data.fbar_ages]
        changes["stock.fbar_ages"] = [int(averaged[0]), int(averaged[-1])]
    for name, predator in spec.predators.items():
        if predator.diet_years:
            changes["predators", name, "diet_years"] = [min(end, year) for end in predator.diet_years]
    for section in ("predators", "priors"):
        for path, given in _yearly_inputs(keys.get(section), (section,)):
            changes |= _shortened(path, given, spec.years[1], year)
    for record in result.data.records if records is None else records:
        if (behind := years_behind(record)).any():
            for key in (f"{record.key}.{part}" for part in ("data", "lower", "upper")):
                # A total that is derived from the catch at age has no table.
                if table := value_at(keys, key):
                    changes[key] = blank_from(table, year + 1 - behind)
    return changes


def blank_from(table: dict[str, Any], first: int | np.ndarray) -> dict[str, Any]:
    """An inline table with no values from the year ``first`` on. Each season may have its own."""
    values = np.array(table["values"], dtype=object)
    late = np.array(table["years"])[:, None] >= first
    values[np.broadcast_to(late, values.shape) if "seasons" in table else late[:, 0]] = None
    return table | {"values": values.tolist(), "hold_last": False}


def _yearly_inputs(keys: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    if not isinstance(keys, dict):
        return
    if "origin" in keys and "year" in keys.get("table", ()):
        yield path, keys
        return
    for key, value in keys.items():
        yield from _yearly_inputs(value, (*path, key))


def _shortened(path: tuple[str, ...], given: dict[str, Any], last: int, year: int) -> dict[Any, Any]:
    years = np.array(given["table"]["year"], dtype=float)
    behind = last - years.max()
    kept = np.flatnonzero(years <= year - behind)
    if not (0 < behind <= LATE and kept.size):
        return {}
    return {
        (*path, "table"): {name: [cells[row] for row in kept] for name, cells in given["table"].items()},
        (*path, "origin", "rows"): [given["origin"]["rows"][row] for row in kept],
    }
