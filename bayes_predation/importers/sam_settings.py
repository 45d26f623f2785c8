"""SAM's configuration, set against the data that it is for. It keeps track of what has been carried over."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_predation.common.errors import InputError
from bayes_predation.readers.sam_configuration import Setting, parse_configuration
from bayes_predation.readers.text import read_text

_SWITCHED_OFF = {
    "fracMixF": 0, "fracMixN": 0, "stockWeightModel": 0, "catchWeightModel": 0, "matureModel": 0,
    "mortalityModel": 0, "logNMeanAssumption": 0, "initState": 0, "seasonFixedEffect": 0,
    "assignProcessNoiseToM": 0, "isFishingSeason": 1, "seasonFirstYear": -np.inf, "fixVarToWeight": 0,
    "noScaledYears": 0, "fracMixObs": 0, "simFlag": 0, "resFlag": 0,
}  # fmt: skip
"""The value at which each of these settings asks for nothing."""
_SERVING = (
    "keyStockWeight",
    "keyCatchWeight",
    "keyMature",
    "keyMortality",
    "hockeyStickCurve",
    "constRecBreaks",
    "keyBiomassTreat",
)
"""Settings, by the start of their names, that only give the details of another, or of a survey with no ages."""
_MEANINGS = {
    "fracMixF": "heavy tails in the steps of F",
    "fracMixN": "heavy tails in recruitment and survival",
    "stockWeightModel": "a process for stock weights, which are taken as known",
    "catchWeightModel": "a process for catch weights, which are taken as known",
    "matureModel": "a process for maturity, which is taken as known",
    "mortalityModel": "a process for M, which is taken as known",
    "logNMeanAssumption": "processes centred on the mean or mode, where here it is the median",
    "initState": "parameters for the first year, which has a wide prior",
    "keyLogFmu": "a level that F returns to",
    "keyLogFrho": "the autocorrelation with which F returns to a level",
    "seasonTimes": "seasons",
}


def configuration_files(folder: Path) -> dict[str, Path]:
    """SAM's configuration files, by the name under which each shows in the folder."""
    places = {"model.cfg": folder / "model.cfg", "conf": folder / "conf" / "model.cfg"}
    if folder.name == "data":
        places |= {"../conf": folder.parent / "conf" / "model.cfg", "..": folder.parent / "model.cfg"}
    found = {name: path for name, path in places.items() if path.is_file()}
    others = list(folder.glob("*.cfg"))
    return found or ({others[0].name: others[0]} if len(others) == 1 else {})


class Settings:
    """A table has a row for each catch fleet, then each survey, and a column for each age."""

    def __init__(self, path: Path | None) -> None:
        self.origin = path.name if path else ""
        self._given: dict[str, Setting] = parse_configuration(read_text(path), self.origin) if path else {}
        self.fleets = self.sources = 0
        self.ages: list[int] = []
        self.extra_sds: set[tuple[int, int, int]] = set()
        """The source, year and age of each row of ``keyXtraSd`` that has been carried over."""
        self._used: set[str] = set()
        self._left: dict[str, list[str]] = {}

    def set_against(self, fleets: int, surveys: int, ages: list[int]) -> None:
        """Say what the files hold, which must be known before any table is read."""
        self.fleets = fleets
        self.sources = fleets + surveys
        self.ages = ages

    @property
    def configured_fleets(self) -> int | None:
        """How many rows have an F, if the file says."""
        return sum(self._fishing) if self._fishing else None

    @property
    def _fishing(self) -> list[bool]:
        rows = self._given.get("keyLogFsta", [])
        return [any(isinstance(key, float) and key >= 0 for key in row) for row in rows]

    def values(self, name: str) -> list[Any]:
        self._used.add(name)
        return [value for row in self._given.get(name, []) for value in row]

    def numbers(self, name: str) -> list[float]:
        values = self.values(name)
        if words := [value for value in values if isinstance(value, str)]:
            raise InputError(f'{self.origin}: ${name} holds "{words[0]:.40}". Write a number, or NA.')
        return values

    def codes(self, name: str) -> list[int]:
        """Whole numbers, with -1 for NA."""
        numbers = np.nan_to_num(self.numbers(name), nan=-1, posinf=0.5, neginf=0.5)
        if ((numbers % 1 != 0) | (np.abs(numbers) > 1e6)).any():
            raise InputError(f"{self.origin}: ${name} must hold whole numbers. Mend it.")
        return [int(number) for number in numbers]

    def code(self, name: str, default: int) -> int:
        return next(iter(self.codes(name)), default)

    def of_source[T](self, name: str, values: Sequence[T], row: int, default: T) -> T:
        """One source's value, of a setting that has one for each source or one for them all."""
        if len(values) == 1 or (len(values) > row and self._rows_fit):
            return values[min(row, len(values) - 1)]
        if len(set(values)) == 1:
            return values[0]
        if values:
            self.leave(name, "its values do not match the fleets and surveys of the files")
        return default

    def table(self, name: str, rows: int | None = None, gaps: bool = False) -> np.ndarray | None:
        """Keys by row and age, or with ``gaps`` by the younger of two neighbours. None if there are none to use."""
        codes = self.codes(name)
        width = len(self.ages) - gaps
        if not codes:
            return None
        lengths = [len(codes)] if rows == 1 else [len(row) for row in self._given[name]]
        count = len(lengths)
        # SAM counts columns from minAge, and never reads those beyond maxAge.
        has_spare = lengths[0] > width and bool(self._given.get("minAge"))
        is_even = len(set(lengths)) == 1 and (lengths[0] == width or has_spare)
        fits = count == rows if rows is not None else count >= self.sources and self._rows_fit
        if not is_even or not fits:
            if max(codes) >= 0:
                self.leave(name, "its rows or columns do not match the fleets, surveys and ages of the files")
            return None
        table = np.reshape(codes, (count, -1))[:, :width]
        if set(codes) - {-1, *table.flat}:
            self.leave(
                name, f"its columns beyond age {self.ages[-1]} have keys of their own, which are not used"
            )
        if name == "keyVarObs":
            self._add_reference_ages(table)
        return table if rows is not None else table[: self.sources]

    def is_logistic_normal(self, row: int) -> bool:
        flag = self.of_source("obsLikelihoodFlag", self.values("obsLikelihoodFlag"), row, "LN")
        return isinstance(flag, str) and flag != "LN"

    def _add_reference_ages(self, sds: np.ndarray) -> None:
        """SAM's ALN fits ratios to a source's oldest age, which so needs no sd. Here it takes the one before it."""
        for row in range(self.sources):
            keyed = np.flatnonzero(sds[row] >= 0)
            if self.is_logistic_normal(row) and keyed.size and keyed[-1] + 1 < sds.shape[1]:
                sds[row, keyed[-1] + 1] = sds[row, keyed[-1]]

    def row(self, name: str, row: int, gaps: bool = False) -> dict[int, int] | None:
        """One source's key at each age that has one."""
        table = self.table(name, gaps=gaps)
        if table is None:
            return None
        return {age: int(key) for age, key in zip(self.ages, table[row], strict=False) if key >= 0}

    def groups(self, name: str, row: int, ages: Sequence[int], label: str, gaps: bool = False) -> Any:
        """The ``ages`` that share each key: as lists, or by name if another source has one of the keys too."""
        table = self.table(name, gaps=gaps)
        keys = self.row(name, row, gaps)
        if table is None or keys is None:
            return []
        found = ages_by_key({age: key for age, key in keys.items() if age in ages})
        if np.isin(np.delete(table, row, axis=0), list(found)).any():
            return {f"{label}_{key}": group for key, group in found.items()}
        return list(found.values())

    def leave(self, name: str, why: str) -> None:
        if why not in (reasons := self._left.setdefault(name, [])):
            reasons.append(why)

    def notes(self) -> list[str]:
        """A sentence for each setting that asks for something that was not carried over."""
        for name in self._given.keys() - self._used:
            values = [value for row in self._given[name] for value in row]
            is_off = all(value == _SWITCHED_OFF.get(name, -1) or value != value for value in values)
            is_idle = name.startswith(_SERVING) or (name == "seasonTimes" and values == [0, 1])
            if not is_off and not is_idle:
                self.leave(
                    name, f"it asks for {_MEANINGS[name]}" if name in _MEANINGS else "it has no counterpart"
                )
        found = [
            f"{self.origin}: {name} is not carried over in full: {'; '.join(self._left[name])}."
            for name in self._given
            if name in self._left
        ]
        if self._rows_fit and (extra := len(self._given.get("keyLogFsta", ())) - self.sources) > 0:
            found.append(
                f"{self.origin}: its last {extra} row(s) are for data that were not read, such as tags or a sum of "
                "fleets. Its other rows are taken to follow the order of the files. Check that they do."
            )
        return found

    @property
    def _rows_fit(self) -> bool:
        """Whether there is a row for every source, and those with an F are as many as the catch files."""
        fishing = self._fishing
        if not fishing:
            return True
        return len(fishing) >= self.sources and fishing == [row < self.fleets for row in range(len(fishing))]


def ages_by_key(keys: dict[int, int]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for age, key in keys.items():
        found.setdefault(key, []).append(age)
    return found
