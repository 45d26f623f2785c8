"""Raw stomach samples, pooled into a diet share and a mean stomach weight."""

from dataclasses import dataclass

import numpy as np

from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.common.notes import Note
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.units import GRAMS, find_unit
from bayes_predation.consumption.reading.columns import Columns, Label, in_order, named
from bayes_predation.consumption.reading.quantities import QUANTITIES
from bayes_predation.consumption.reading.stated_units import note_stated_units
from bayes_predation.consumption.reading.tables import ModelDraws, PriorTable
from bayes_predation.priors import Prior
from bayes_predation.spec.inputs import Input, Stomachs
from bayes_predation.spec.table_notes import unused_columns

REQUIRED = ("year", "haul", "total_weight", "prey_weight")
FULLEST = 20
"""Among ``LEAST_FULL`` stomachs with food or more, one that holds this many times the next may be mistyped."""
LEAST_FULL = 10


def cluster_ratio(top: np.ndarray, bottom: np.ndarray) -> tuple[float, float]:
    """The ratio of two sums over hauls, and its standard error with the haul as the sampling unit.

    Fish from one haul have eaten alike, so the hauls, not the stomachs, are the replicates.
    """
    if not bottom.any():
        return 0.0, 0.0
    ratio = top.sum() / bottom.sum()
    hauls = len(top)
    return ratio, np.sqrt(hauls / (hauls - 1) * ((top - ratio * bottom) ** 2).sum()) / bottom.sum()


@dataclass(frozen=True, eq=False)
class Block:
    """The records of one block of years, in one season and level. Weights are in grams."""

    haul: np.ndarray
    """Each record's, numbered from 0."""
    total: np.ndarray
    prey: np.ndarray
    number: np.ndarray
    """Of stomachs in each record."""
    years: list[int]

    def ratio(self, top: np.ndarray, bottom: np.ndarray) -> tuple[float, float]:
        return cluster_ratio(np.bincount(self.haul, top), np.bincount(self.haul, bottom))

    def mean_power(self, exponent: float) -> tuple[float, float]:
        """The mean over stomachs of their weight to this power, and its standard error."""
        return self.ratio(self.number * (self.total / self.number) ** exponent, self.number)


class Samples:
    """One table of stomachs, in blocks. Each block with two hauls or more is a row of the tables that it gives."""

    def __init__(self, key: str, given: Stomachs, span: tuple[int, int]) -> None:
        self.key = key
        self.given = given
        with located(key):
            if given.table is None:
                raise InputError("it has no samples. Give a `file` or a `table`.")
            self.columns = Columns(key, given, span)
            self.notes = self.columns.notes
            by = [spelt(column, self.columns.table) for column in given.by]
            for column in (*REQUIRED, *by):
                if column not in self.columns.table:
                    hint = suggest(column, self.columns.table)
                    raise InputError(f'{self.columns.file} has no column "{column}". {hint}')
            self.dims = in_order([*by, "year", *(["season"] if "season" in self.columns.table else [])])
            self._note_unused_columns()
            self.blocks = self._blocks()
        self._note_unsampled_years()

    def diet_share(self) -> PriorTable:
        """Prey weight over total weight, as a beta."""
        pooled = []
        for labels, block in self.blocks.items():
            share, error = block.ratio(block.prey, block.total)
            # A beta cannot be wider than this, which is the spread of two hauls' worth of information.
            if error > (widest := np.sqrt(share * (1 - share) / 2)):
                detail = f"from {error:.2g} to {widest:.2g} in {named(self.dims, labels)}"
                self.notes.append(Note(self.key, "the error of the diet share is cut {}.", detail))
            pooled.append((share, min(error, widest)))
        return self._table("diet_share", "", "beta", pooled)

    def stomach_weight(self, exponents: PriorTable) -> dict[str, PriorTable]:
        """The weight whose power is the mean of the stomachs' powers, as a gamma.

        That holds at the middle exponent. If there are others, ``stomach_skew`` carries it to them.
        """
        least, exponent, most = _span_of(exponents)
        if self.given.is_earlier and (least, most) != (1, 1):
            self._note_earlier("took the power of the mean stomach, not the mean of the powers")
            least = exponent = most = 1
        if (least, most) != (1, 1) and any((block.number > 1).any() for block in self.blocks.values()):
            text = "the stomachs of one record are taken as equally full, which overstates a power below 1."
            self.notes.append(Note(self.key, text))
        pooled = [_root(*block.mean_power(exponent), exponent) for block in self.blocks.values()]
        weight = self._table("stomach_weight", "g", "gamma", pooled)
        if least == most:
            return {"stomach_weight": weight}
        grid = np.linspace(least, most, 21)
        cubics = []
        for block in self.blocks.values():
            logs = np.zeros(len(grid))
            if block.total.any():
                powers = np.log([block.mean_power(one)[0] for one in grid])
                logs = powers - grid / exponent * np.log(block.mean_power(exponent)[0])
            cubics.append(np.linalg.lstsq(np.vander(grid, 4, increasing=True), logs)[0])
        names = QUANTITIES["stomach_skew"].parameters
        skew = PriorTable(
            self.key,
            "stomach_skew",
            weight.given,
            "",
            (*self.dims, "parameter"),
            [(*labels, name) for labels in self.blocks for name in names],
            Prior.fixed(np.ravel(cubics)),
            f"fixed from the stomachs in {self.columns.file}",
            [year for year in weight.last_years or () for _ in names],
            sampled=[block.years for block in self.blocks.values() for _ in names],
        )
        return {"stomach_weight": weight, "stomach_skew": skew}

    def _table(self, name: str, unit: str, family: str, pooled: list[tuple[float, float]]) -> PriorTable:
        mean, sd = np.array(pooled).reshape(-1, 2).T
        origin = {"file": self.columns.file, "rows": [], "is_earlier": self.given.is_earlier}
        options = Input.model_validate({"source": self.given.source, "basis": "measured", "origin": origin})
        return PriorTable(
            self.key,
            name,
            options,
            unit,
            self.dims,
            list(self.blocks),
            Prior(family, {"mean": mean, "sd": np.where(sd > 1e-9 * mean, sd, 0)}),
            f"{family} from the stomachs in {self.columns.file}",
            [self._years_of(labels)[-1] for labels in self.blocks],
            self.notes,
            sampled=None if self.given.is_earlier else [block.years for block in self.blocks.values()],
            places=[f"its {name} in {named(self.dims, labels)}" for labels in self.blocks],
        )

    def _years_of(self, labels: tuple[Label, ...]) -> range:
        first = int(labels[-1])
        return range(first, min(first + self.given.block_years, self.columns.last_year + 1))

    def _blocks(self) -> dict[tuple[Label, ...], Block]:
        columns = self.columns
        unit = find_unit(self.given.unit, GRAMS)
        note_stated_units(columns, list(columns.table), unit, GRAMS)
        total = columns.numbers("total_weight") * GRAMS[unit]
        prey = columns.numbers("prey_weight") * GRAMS[unit]
        if (bad := (prey < 0) | (prey > total)).any():
            raise InputError(
                f"{columns.place(int(np.argmax(bad)))}: prey_weight must be from 0 to total_weight."
            )
        if None in columns.table["haul"]:
            raise InputError(
                f"{columns.place(columns.table['haul'].index(None), 'haul')}: it is empty. Fill it."
            )
        years = columns.numbers("year").astype(int)
        names = columns.table["haul"] if self.given.is_earlier else columns.labels(["haul"])
        hauls = [f"{year} {name}" for year, name in zip(years, names, strict=True)]
        number = self._numbers(hauls)
        self._judge_records(total / number)

        groups: dict[tuple[Label, ...], list[int]] = {}
        starts = years - (years - min(years, default=0)) % self.given.block_years
        for row, labels in enumerate(columns.labels(self.dims[:-1])):
            groups.setdefault((*labels, int(starts[row])), []).append(row)
        blocks = {}
        for labels, rows in groups.items():
            haul = np.unique([hauls[row] for row in rows], return_inverse=True)[1]
            if haul.any():
                sampled = np.unique(years[rows]).tolist()
                blocks[labels] = Block(haul, total[rows], prey[rows], number[rows], sampled)
            else:
                kind = "{} has one haul, which gives no error, so it is a gap. Raise block_years."
                self.notes.append(Note(self.key, kind, named(self.dims, labels), needs_action=True))
        return blocks

    def _numbers(self, hauls: list[str]) -> np.ndarray:
        """The stomachs in each record."""
        columns = self.columns
        if "number" not in columns.table or "number" in self.dims:
            return np.ones(len(hauls))
        if self.given.is_earlier:
            self._note_earlier('did not use the column "number"')
            return np.ones(len(hauls))
        number = columns.numbers("number")
        if (bad := (number < 1) | (number % 1 != 0)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{columns.place(row, 'number')}: {number[row]:g} is not a count of stomachs. Give how many "
                "the row holds, empty ones included."
            )
        text = 'the weights in each row are taken as the total of as many stomachs as its "number" says.'
        is_serial = len(number) > 3 and len(set(zip(hauls, number, strict=True))) == len(number)
        if is_serial and (np.diff(number) == 1).mean() > 0.5:
            self.notes.append(
                Note(self.key, f"{text} It looks like a serial number: if so, rename it.", is_warning=True)
            )
        else:
            self.notes.append(Note(self.key, text))
        return number

    def _judge_records(self, each: np.ndarray) -> None:
        """``each`` is the grams in one stomach of each record."""
        limits = RANGES["stomach_weight"]
        if (row := limits.first_impossible(each)) is not None and not self.given.is_earlier:
            raise InputError(f"{self.columns.place(row, 'total_weight')}: {limits.refusal(each[row])}")
        full = np.sort(each[each > 0])
        if len(full) >= LEAST_FULL and full[-1] > FULLEST * full[-2]:
            kind = f"{{}} holds over {FULLEST} times as much as any other stomach. Check it for a slip."
            self.notes.append(Note(self.key, kind, self.columns.place(int(each.argmax())), is_warning=True))

    def _note_unused_columns(self) -> None:
        used = (*REQUIRED, *self.dims, "number")
        cells = self.columns.table
        if names := [
            name for name in cells if name not in used and any(cell is not None for cell in cells[name])
        ]:
            mend = 'Name a count of stomachs "number", put a level in `by`, or say which columns to read in `columns`.'
            self.notes.append(unused_columns(self.key, self.columns.file, names, mend))

    def _note_unsampled_years(self) -> None:
        years = {
            y for labels, block in self.blocks.items() for y in self._years_of(labels) if y not in block.years
        }
        if years and self.given.is_earlier:
            self._note_earlier(f"took {spans(years)} as measured, though no stomachs are from then")
        elif years:
            kind = "a block has no samples in {}, so those years are marked as filled."
            self.notes.append(Note(self.key, kind, spans(years)))

    def _note_earlier(self, fault: str) -> None:
        kind = "the release that made this fit {}. Fit it again from its assessment file."
        self.notes.append(Note(self.key, kind, fault, is_warning=True))


def _span_of(exponents: PriorTable) -> tuple[float, float, float]:
    """The least, middle and greatest exponent that a draw is likely to have."""
    values = exponents.medians
    if not len(values):
        return 1, 1, 1
    if isinstance(exponents.content, Prior):
        values = np.array([exponents.content.quantile(0.001), exponents.content.quantile(0.999)])
    elif isinstance(exponents.content, ModelDraws):
        values = exponents.content.values
    return float(values.min()), float(np.median(exponents.medians)), float(values.max())


def _root(mean: float, error: float, exponent: float) -> tuple[float, float]:
    """The mean and sd of the gamma whose power has this mean and standard error."""
    if exponent == 1 or error <= 1e-9 * mean:
        return mean ** (1 / exponent), error if exponent == 1 else 0.0
    from scipy.optimize import brentq
    from scipy.special import poch

    def misfit(log_shape: float) -> float:
        shape = np.exp(log_shape)
        return poch(shape + exponent, exponent) / poch(shape, exponent) - 1 - (error / mean) ** 2

    # For a small error the gamma is nearly normal, and the root would be lost in rounding.
    shape = (exponent * mean / error) ** 2
    if shape < 1e4:
        shape = np.exp(brentq(misfit, -15, 15))
    scale = (mean / poch(shape, exponent)) ** (1 / exponent)
    return shape * scale, np.sqrt(shape) * scale
