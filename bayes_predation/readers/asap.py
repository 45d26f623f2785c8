"""ASAP 3 input files, in which order alone gives each number its meaning."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.readers import cells
from bayes_predation.readers.text import notify

TEST_VALUE = -23456
_MOST = 200  # Fleets, blocks, indices or weight matrices.


@dataclass(frozen=True)
class Asap:
    """The file's blocks as they stand, by name, with an axis first for the fleet, block or index."""

    origin: str
    years: tuple[int, ...]
    ages: tuple[int, ...]
    fleets: list[str]
    indices: list[str]
    blocks: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.blocks[name]


def is_asap(text: str) -> bool:
    head = text[:2000].lstrip()
    return head.startswith("#") and ("asap" in head.lower() and "number of years" in head.lower())


class _Reader:
    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        self.at = 0
        self.blocks: dict[str, np.ndarray] = {}
        self.names: list[str] = []
        self.lines: list[tuple[int, list[str], bool]] = []  # Number, words, and whether a comment is above.
        headed = False
        for number, line in enumerate(text.split("\n"), 1):
            line = cells.clean(line)
            if line.startswith("#$"):
                self.names.append(line[2:].strip())
            if words := line.partition("#")[0].split():
                self.lines.append((number, words, headed))
            headed = line.startswith("#") or (headed and not words)
        self.is_commented = sum(headed for _, _, headed in self.lines) > 20

    def fault(self, at: int, problem: str) -> InputError:
        number = self.lines[min(at, len(self.lines) - 1)][0] if self.lines else 1
        return InputError(f"{self.origin}, line {number}: {problem}")

    def _line(self, what: str) -> list[float]:
        """The next line's numbers. Words after them are a comment."""
        if self.at == len(self.lines):
            raise self.fault(self.at, f"the file ends within {what}. Is it a whole ASAP 3 file?")
        found: list[float] = []
        for word in self.lines[self.at][1]:
            value = None if "," in word else math.nan if word.upper() == "NA" else cells.number(word)
            if value is None:
                if found and word[0] not in "0123456789-+.":
                    break
                raise self.fault(self.at, f'"{word:.40}" in {what} is not a number. Mend it.')
            found.append(value)
        self.at += 1
        return found

    def _block(self, what: str, rows: int, columns: int) -> np.ndarray:
        start = self.at
        count = rows * columns
        values: list[float] = []
        widths = []
        while len(values) < count:
            values += (line := self._line(what))
            widths.append(len(line))
        crossed = [at for at in range(start + 1, self.at) if self.lines[at][2]]
        closed = self.at == len(self.lines) or self.lines[self.at][2] or not self.is_commented
        shape = f"{rows} rows of {columns}" if rows > 1 else f"{count}"
        if rows > 1 and columns in widths and set(widths) != {columns}:
            at = start + next(i for i, width in enumerate(widths) if width != columns)
            raise self.fault(
                at, f"{what} needs {shape} values, but this row has {widths[at - start]}. Mend it."
            )
        if crossed and (not closed or len(values) > count or (rows == 1 and max(widths) > 1)):
            raise self.fault(crossed[0] - 1, f"{what} needs {shape} values, but ends here. Add the rest.")
        if not closed or (rows > 1 and len(values) > count):
            at = self.at - closed
            raise self.fault(at, f"{what} needs {shape} values, but has more. Check the counts at the top.")
        if len(values) > count:
            notify(str(self.fault(self.at - 1, f"{what} needs {count} values. The rest are not used.")))
        return np.reshape(values[:count], (rows, columns))

    def read(
        self, name: str, *shape: int, each: int | None = None, allowed: range | None = None
    ) -> np.ndarray:
        """One block of this shape, or ``each`` of them in a row."""
        rows, columns = (1, 1, *shape)[-2:]
        found = []
        for i in range(1 if each is None else each):
            start = self.at
            what = name.replace("_", " ") + ("" if each is None else f" {i + 1}")
            block = self._block(what, rows, columns)
            if np.isnan(block).any() and len(shape) < 2:
                raise self.fault(start, f"{what} cannot be missing. Give a number.")
            if allowed and (wrong := [v for v in block.flat if not v.is_integer() or int(v) not in allowed]):
                limit = f"a whole number from {allowed[0]} to {allowed[-1]}"
                raise self.fault(start, f"{what} is {wrong[0]:g}. It must be {limit}.")
            found.append(block)
        values = np.reshape(found, shape if each is None else (each, *shape))
        self.blocks[name] = values.astype(int) if allowed else values
        return self.blocks[name]

    def close(self) -> None:
        """Unless blocks shifted, five values a projected year and nine for MCMC lead to the test value."""
        start = self.at
        values: list[float] = []
        while self.at < len(self.lines) and TEST_VALUE not in values:
            values += self._line("the projection and MCMC settings")
        if TEST_VALUE not in values:
            raise self.fault(self.at, f"the closing test value, {TEST_VALUE}, is absent. Is the file whole?")
        if (count := values.index(TEST_VALUE)) < 9 or (count - 9) % 5:
            raise self.fault(
                start,
                f"{count} values before the test value do not make up the projection and MCMC settings. "
                "Look above and below for a block that is absent or repeated.",
            )

    def count(self, name: str, most: int, least: int = 1) -> int:
        return int(self.read(name, allowed=range(least, most + 1)))

    def each(self, names: str, *shape: int, allowed: range | None = None) -> None:
        for name in names.split():
            self.read(name, *shape, allowed=allowed)


def parse_asap(text: str, origin: str) -> Asap:
    """Read every block up to the projection's, and check the closing test value."""
    file = _Reader(text, origin)
    years = file.count("number_of_years", limits.YEARS)
    first = file.count("first_year", 9000, 0)
    ages = file.count("number_of_ages", limits.AGES)
    fleets = file.count("number_of_fleets", _MOST)
    blocks = file.count("number_of_selectivity_blocks", _MOST)
    indices = file.count("number_of_indices", _MOST, 0)
    an_age = range(1, ages + 1)
    a_form = range(1, 4)

    file.read("natural_mortality", years, ages)
    file.each("fecundity_option spawning_time")
    file.read("maturity", years, ages)
    matrices = file.count("number_of_weight_matrices", _MOST)
    file.read("weights", years, ages, each=matrices)
    file.read("weight_pointers", 2 * fleets + 4, allowed=range(1, matrices + 1))

    file.read("selectivity_block", years, each=fleets, allowed=range(1, blocks + 1))
    file.read("selectivity_form", blocks, allowed=a_form)
    file.read("selectivity", ages + 6, 4, each=blocks)
    file.each("fleet_first_age fleet_last_age", fleets, allowed=an_age)
    file.read("fbar_ages", 2, allowed=an_age)
    file.each("fbar_weighting likelihood_constants")
    file.read("release_mortality", fleets)
    file.read("catch", years, ages + 1, each=fleets)
    file.read("discards", years, ages + 1, each=fleets)
    file.read("release_share", years, ages, each=fleets)

    # Indices that are switched off often hold placeholders, so these are checked where they are used.
    file.each("index_units index_composition_units index_weights index_month index_fleet", indices)
    file.each("index_form index_first_age index_last_age index_has_composition index_is_used", indices)
    file.read("index_selectivity", ages + 6, 4, each=indices)
    file.read("index", years, ages + 4, each=indices)

    file.each("phase_first_f phase_f_deviations phase_recruitment phase_first_numbers")
    file.each("phase_q phase_q_deviations phase_recruitment_scale phase_steepness")
    file.read("recruitment_cv", years)
    file.read("index_lambda", indices)
    file.each("catch_lambda discard_lambda", fleets)
    file.each("catch_cv discard_cv catch_sample_size discard_sample_size", years, fleets)
    file.each("first_f_lambda first_f_cv f_deviations_lambda f_deviations_cv", fleets)
    file.each("first_numbers_lambda first_numbers_cv recruitment_lambda")
    file.each("q_lambda q_cv q_deviations_lambda q_deviations_cv", indices)
    file.each(
        "steepness_lambda steepness_cv recruitment_scale_lambda recruitment_scale_cv first_numbers_flag"
    )
    file.read("first_numbers", ages)
    file.read("first_f", fleets)
    file.read("q", indices)
    file.each("recruitment_scale_type recruitment_scale steepness maximum_f ignore_guesses projects")

    file.read("is_directed", fleets)
    file.read("last_projected_year")
    file.close()
    names = file.names if len(file.names) == fleets + indices else [""] * (fleets + indices)
    return Asap(
        origin,
        tuple(range(first, first + years)),
        tuple(an_age),
        [name or f"fleet {i}" for i, name in enumerate(names[:fleets], 1)],
        [name or f"index {i}" for i, name in enumerate(names[fleets:], 1)],
        file.blocks,
    )
