"""A frame, long or wide, as numbers by year and age."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_predation.common.errors import InputError
from bayes_predation.readers import cells
from bayes_predation.readers.frames import (
    column_name,
    first_per_cent,
    numbers,
    pass_over,
    plus_rows,
    require_no_faults,
    with_usual_names,
)
from bayes_predation.readers.remarks import remark
from bayes_predation.readers.stated_units import stated_units
from bayes_predation.readers.text import notify
from bayes_predation.readers.year_age import YearAgeTable, require_size


def frame_table(
    frame: pd.DataFrame,
    column: str | int | None = None,
    over: Sequence[str] = (),
    *,
    mean: bool = False,
    times: float = 1.0,
) -> YearAgeTable:
    """The numbers in ``column``, or in columns that are headed by ages or years.

    Rows that differ only in the columns ``over`` are added, or averaged with ``mean``. ``times`` is a factor
    for every value.
    """
    origin = frame.attrs["origin"]
    frame = with_usual_names(frame)
    over = [column_name(frame, name) for name in over]
    require_no_faults(frame, [name for name in ("year", "age", *over) if name in frame])
    keys = {key: _labels(frame, key) for key in ("year", "age") if key in frame}
    others = [name for name in frame if name not in (*keys, *over)]
    across, headers = ("", {}) if column is not None else _wide_headers(others, list(keys), origin)
    names = list(headers) or [_value_column(frame, column, others)]
    _require_distinct(frame, [*keys, *over], [name for name in others if name not in names])

    unused = [name for name in others if name not in names]
    doubted = _doubted(frame, unused, across) if headers else []
    pass_over(frame, [name for name in unused if name not in doubted])
    if times == 1:  # any other factor may be the conversion
        remark(*stated_units(origin, frame, names))
    if times == 0.01 and (place := first_per_cent(frame, names)):
        raise InputError(
            f"{place}: it is a percentage, so it is divided by 100 already. Remove times = 0.01."
        )

    labels = {key: sorted(set(values)) for key, values in keys.items()}
    if across:
        labels[across] = list(headers.values())
    years = labels.get("year", [])
    ages = labels.get("age", [])
    require_size(years, ages, origin)
    at = {key: np.searchsorted(labels[key], values) for key, values in keys.items()}
    total, count = np.zeros((2, len(years) or 1, len(ages) or 1))
    zeros = np.zeros(len(frame), dtype=int)
    for position, name in enumerate(names):
        at[across] = zeros + position
        places = at.get("year", zeros), at.get("age", zeros)
        np.add.at(total, places, numbers(frame, name))
        np.add.at(count, places, 1)
    values = np.where(count > 0, total / np.maximum(count if mean else 1, 1), np.nan)
    shape = [len(axis) for axis in (years, ages) if axis]
    plus_age = _plus_age(frame, keys, headers if across == "age" else {})
    if column is not None:
        origin = f'{origin}, column "{names[0]}"'
    return YearAgeTable(values.reshape(shape) * times, tuple(years), tuple(ages), origin, plus_age=plus_age)


def _doubted(frame: pd.DataFrame, names: list[str], across: str) -> list[str]:
    """Warn of each column of numbers, such as ``YOY`` or ``effort``, that may be meant to count. A total is not."""
    doubted = []
    for name in names:
        has_numbers = any(isinstance(cell, int | float) and cell == cell for cell in frame[name])
        if has_numbers and not re.search(r"\b(tot|totals?|sum)\b", name.replace("_", " ")):
            notify(
                f'{frame.attrs["origin"]}: column "{name}" is no {across}, and is not used. '
                f"If it is one, head it with its {across}."
            )
            doubted.append(name)
    return doubted


def _plus_age(frame: pd.DataFrame, keys: dict[str, list[int]], headers: dict[str, int]) -> int | None:
    """The age that is marked as a plus group. It must be the oldest, and be marked throughout."""
    if headers:
        ages = np.array(list(headers.values()))
        marked = np.array([cells.is_plus(name) for name in headers])
        # R's read.csv turns the header 5+ into X5., and no other age's.
        dotted = np.array([name.endswith(".") for name in headers])
        if dotted.sum() == 1 < len(headers) and not marked.any():
            marked = dotted & (ages == ages.max())
        places = [f'column "{name}"' for name in headers]
    else:
        ages = np.array(keys.get("age", []))
        marked = plus_rows(frame)
        places = [f"row {row}" for row in frame.index]
    if not marked.any():
        return None
    plus = int(ages[marked].min())
    if (inside := (ages > plus) | ((ages == plus) & ~marked)).any():
        first = int(np.argmax(marked & (ages == plus)))
        other = int(inside.argmax())
        raise InputError(
            f"{frame.attrs['origin']}: {places[first]} is the plus group {plus}+, but {places[other]} is for "
            f"age {ages[other]}{'+' if marked[other] else ''}. Pool the ages into the same plus group throughout."
        )
    return plus


def _labels(frame: pd.DataFrame, key: str) -> list[int]:
    for row, cell in frame[key].items():
        if isinstance(cell, str) or not (0 <= cell < 10_000 and float(cell).is_integer()):
            raise InputError(
                f'{frame.attrs["origin"]}, row {row}, column "{key}": "{cells.label(cell):.60}" is not '
                f"a whole {key}. Give each row its {key}, and remove rows of totals, units or notes."
            )
    return [int(cell) for cell in frame[key]]


def _wide_headers(names: list[str], keys: list[str], origin: str) -> tuple[str, dict[str, int]]:
    """The dimension that runs across the header, if one does, and each of its columns' labels."""
    for across, read in (("age", cells.age_of), ("year", cells.year_of)):
        headers = {name: found for name in names if (found := read(name)) is not None}
        if across in keys or not headers:
            continue
        for name in names:
            looks_like_one = re.search(r"\d|\+|plus|^pg$|older|^inf(inity)?$", name) or cells.is_missing(name)
            if name not in headers and looks_like_one:
                example = '"3", "age 3" or "10+"' if across == "age" else '"1990"'
                raise InputError(
                    f'{origin}: column "{name}" stands among {across}s, but is not one. '
                    f"Head it like {example}, or remove it."
                )
        if len(set(headers.values())) < len(headers):
            twice = Counter(headers.values()).most_common(1)[0][0]
            raise InputError(f"{origin}: more than one column is for {across} {twice}. Keep one.")
        return across, headers
    return "", {}


def _value_column(frame: pd.DataFrame, column: str | int | None, others: list[str]) -> str:
    if column is not None:
        return column_name(frame, column)
    numeric = [name for name in others if any(not isinstance(c, str) and c == c for c in frame[name])]
    # Text in the real column must not make a column such as "quarter" the only candidate.
    numeric += [
        n for n in others if n not in numeric and any(re.match(r"[-<>$]?\d", str(c)) for c in frame[n])
    ]
    found = numeric or others
    origin = frame.attrs["origin"]
    if not found:
        raise InputError(f"{origin}: there is no column of values beside the labels. Add one.")
    return found[cells.choose(found, None, "column", origin)]


def _require_distinct(frame: pd.DataFrame, keys: list[str], others: list[str]) -> None:
    origin = frame.attrs["origin"]
    if len(frame) > 1 and not keys:
        raise InputError(
            f'{origin}: {len(frame)} rows, but no column "year" or "age" among '
            f"{', '.join(frame.columns[:12])}. "
            'Add one, or set rename = { old_name = "year" }.'
        )
    seen: dict[tuple[str, ...], int] = {}
    for row, *values in frame[keys].itertuples():
        first = seen.setdefault(key := tuple(map(cells.label, values)), row)
        if first != row:
            what = ", ".join(f"{name} {value}" for name, value in zip(keys, key, strict=True))
            differ = [n for n in others if cells.label(frame.at[first, n]) != cells.label(frame.at[row, n])]
            mend = "Remove one."
            if differ:
                name = differ[0]
                mend = f'Keep some with where = {{ {name} = ... }}, or set sum_over or mean_over = "{name}".'
            raise InputError(f"{origin}, rows {first} and {row}: both are for {what}. {mend}")
