"""Numbers by year, by age, by both or by neither, which know where they came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.notes import Note
from bayes_predation.readers.remarks import Remark

if TYPE_CHECKING:
    import xarray as xr


def require_size(years: Sequence[int], ages: Sequence[int], origin: str) -> None:
    """Refuse years or ages that span more than any stock's, before an array is made for them."""
    for labels, limit, what in ((years, limits.YEARS, "years"), (ages, limits.AGES, "ages")):
        if labels:
            ends = (labels[0], labels[-1]) if isinstance(labels, range) else labels
            first = min(ends)
            last = max(ends)
            place = f"{what} ({first} to {last}) in {origin}"
            limits.require_at_most(last - first + 1, limit, place, f"Look for a slip in the {what}.")


@dataclass(frozen=True, eq=False, repr=False)
class YearAgeTable:
    """An immutable table. With no years it serves every year, and with no ages every age.

    ``values`` has an axis for each of ``years`` and ``ages`` that is not empty, and NaN where a value
    is missing. A bare list has one axis and no labels: it is matched to the ages in :meth:`align`.
    """

    values: np.ndarray
    years: tuple[int, ...] = ()
    ages: tuple[int, ...] = ()
    origin: str = "the table"
    timing: float | None = None
    """The fraction of the year at which a survey is taken, where its file says."""
    hold_last: bool = False
    """Whether the last year with values also serves later years."""
    plus_age: int | None = None
    """The oldest age, if its label says that it includes all older fish."""
    remarks: tuple[Remark, ...] = ()
    """What was passed over or assumed in reading it."""

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=float)
        years = tuple(map(int, self.years))
        ages = tuple(map(int, self.ages))
        require_size(years, ages, self.origin)
        shape = tuple(len(labels) for labels in (years, ages) if labels)
        if values.shape != shape and (shape or values.ndim != 1 or not values.size):
            raise InputError(
                f"{self.origin}: values of shape {values.shape} do not fit {len(years)} years and "
                f"{len(ages)} ages. Give one row for each year, with one value for each age."
            )
        if self.plus_age not in (None, max(ages, default=None)):
            raise InputError(f"{self.origin}: plus_age is {self.plus_age}. Give its oldest age, or none.")
        if np.isinf(values).any():
            raise InputError(f"{self.origin}: a value is infinite. Write a number, or nan for none.")
        for axis, labels in enumerate(labels for labels in (years, ages) if labels):
            if len(set(labels)) < len(labels) or min(labels) < 0:
                raise InputError(f"{self.origin}: a year or age is negative or repeated. Give each once.")
            values = values.take(np.argsort(labels), axis)
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "years", tuple(sorted(years)))
        object.__setattr__(self, "ages", tuple(sorted(ages)))

    @property
    def has_years(self) -> bool:
        return bool(self.years)

    @property
    def has_ages(self) -> bool:
        """Whether values differ by age. A bare list does, though its ``ages`` are empty."""
        return self.values.ndim > self.has_years

    @property
    def observed_years(self) -> tuple[int, ...]:
        """The years that have at least one value."""
        return tuple(y for y, row in zip(self.years, self._grid, strict=False) if not np.isnan(row).all())

    @property
    def age_span(self) -> str:
        """The ages as a person writes them: ``1-5+``."""
        return spans(self.ages) + ("" if self.plus_age is None else "+")

    @property
    def array(self) -> "xr.DataArray":
        import xarray as xr

        dims = [dim for dim, has in (("year", self.has_years), ("age", self.has_ages)) if has]
        labels = {"year": list(self.years), "age": list(self.ages)}
        return xr.DataArray(self.values, {dim: labels[dim] for dim in dims if labels[dim]}, dims)

    @property
    def _grid(self) -> np.ndarray:
        return self.values.reshape(len(self.years) or 1, -1)

    def align(
        self,
        years: Iterable[int],
        ages: Iterable[int] | None = None,
        *,
        missing: bool = False,
        plus_group: bool = False,
    ) -> np.ndarray:
        """The values for these years, of shape (year,), or for these years and ages, (year, age).

        Gaps are NaN with ``missing``, and otherwise an error. ``plus_group`` adds older ages to the
        last one, which is then missing if any of them is.
        """
        years = [int(year) for year in years]
        if ages is None and self.has_ages:
            raise InputError(
                f"{self.origin}: it has values by age, but one value a year is needed. Name a column, set "
                'sum_over = "age", or write { years = [...], values = [...] }.'
            )
        wanted = [0] if ages is None else [int(age) for age in ages]
        grid = self._at_ages(self._in_years(years), wanted, plus_group)
        if not missing and np.isnan(grid).any():
            raise InputError(self._gaps(np.isnan(grid), years, wanted))
        return grid[:, 0] if ages is None else grid

    def _in_years(self, years: list[int]) -> np.ndarray:
        if not self.years:
            return self._grid.repeat(len(years), axis=0)
        if self.hold_last and self.observed_years:
            last = self.observed_years[-1]
            years = [min(year, last) for year in years]
        rows = {year: row for row, year in enumerate(self.years)}
        padded = np.vstack([self._grid, np.full_like(self._grid[:1], np.nan)])
        return padded[[rows.get(year, -1) for year in years]]

    def _at_ages(self, grid: np.ndarray, ages: list[int], plus_group: bool) -> np.ndarray:
        if not self.has_ages:
            return grid.repeat(len(ages), axis=1)
        if not self.ages:
            if grid.shape[1] != len(ages):
                raise InputError(
                    f"{self.origin}: {grid.shape[1]} values for {len(ages)} ages ({spans(ages)}). "
                    "Give one value for each age."
                )
            return grid
        columns = {age: column for column, age in enumerate(self.ages)}
        padded = np.hstack([grid, np.full_like(grid[:, :1], np.nan)])
        aligned = padded[:, [columns.get(age, -1) for age in ages]]
        if plus_group:
            aligned[:, -1] += grid[:, np.array(self.ages) > ages[-1]].sum(axis=1)
        return aligned

    def _gaps(self, gaps: np.ndarray, years: list[int], ages: list[int]) -> str:
        if self.ages and (absent := set(ages) - set(self.ages)):
            return (
                f"{self.origin}: no values for age {spans(absent)}; it has ages {self.age_span}. "
                "Add them, or narrow the ages."
            )
        if self.years and (empty := set(years) - set(self.observed_years)):
            empty &= {year for year, row in zip(years, gaps, strict=True) if row.all()}
            if empty:
                later = min(empty) > max(self.observed_years, default=max(empty))
                mend = "set hold_last = true to repeat the last year" if later else "narrow the years"
                covered = spans(self.observed_years) or "no years"
                return (
                    f"{self.origin}: no values for {spans(empty)}; it covers {covered}. Add them, or {mend}."
                )
        row, column = np.argwhere(gaps)[0]
        place = self._place(years[row], ages[column])
        return f"{place}: the value is missing ({gaps.sum()} needed in all). Fill it in."

    def _place(self, year: object, age: object) -> str:
        in_year = f", year {year}" if self.has_years else ""
        at_age = f", age {age}" if self.has_ages else ""
        return self.origin + in_year + at_age

    def unused_ages(self, ages: Iterable[int]) -> tuple[int, ...]:
        """The table's ages that are not among ``ages``."""
        return tuple(sorted(set(self.ages) - set(ages)))

    def notes_on_oldest(self, key: str, last: int, plus_group: bool) -> list[str]:
        """For a quantity per fish: where its oldest ages are not those of a model that ends at ``last``."""
        if older := [age for age in self.ages if age > last]:
            return [Note(key, f"age {{}} not used; age {last} stands for the oldest fish.", spans(older))]
        if self.plus_age == last and not plus_group:
            return [Note(key, f"its {last}+ serves age {last} alone, as the model has no plus group.")]
        return []

    def require(
        self, *, minimum: float | None = None, maximum: float | None = None, positive: bool = False
    ) -> Self:
        """The table itself, or an error that locates the first value out of range."""
        grid = self._grid
        rules = [(grid <= 0, "is not above 0")] if positive else []
        rules += [(grid < minimum, f"is below {minimum:g}")] if minimum is not None else []
        rules += [(grid > maximum, f"is above {maximum:g}")] if maximum is not None else []
        for broken, fault in rules:
            if broken.any():
                row, column = np.argwhere(broken)[0]
                value = grid[row, column]
                mend = "Correct it."
                if value < 0 and value.is_integer():
                    mend = f"If it marks a gap, write NA or set missing = {value:g} for this table."
                elif maximum == 1 and 1 < value <= 100:
                    mend = "For per cent, set times = 0.01 for this table."
                age = self.ages[column] if self.ages else f"number {column + 1}"
                place = self._place(self.years[row] if self.years else None, age)
                raise InputError(f"{place}: {value:g} {fault}. {mend}")
        return self

    def over(self, dimension: str, *, mean: bool = False) -> Self:
        """The sum or mean over ``"year"`` or ``"age"``, missing where any of its terms is."""
        if not (self.has_years if dimension == "year" else self.has_ages):
            raise InputError(
                f"{self.origin}: it has no {dimension}s to combine. Remove sum_over or mean_over."
            )
        combine = self.values.mean if mean else self.values.sum
        if dimension == "year":
            return replace(self, values=combine(axis=0), years=())
        return replace(self, values=combine(axis=-1), ages=(), plus_age=None)

    def to_json(self) -> dict[str, Any]:
        """The table as plain data, with None for a missing value."""
        given = {
            "years": list(self.years) or None,
            "ages": list(self.ages) or None,
            "origin": self.origin,
            "timing": self.timing,
            "hold_last": self.hold_last or None,
            "plus_age": self.plus_age,
            "remarks": [one.to_json() for one in self.remarks] or None,
        }
        values = np.where(np.isnan(self.values), None, self.values).tolist()  # type: ignore[call-overload]
        return {key: value for key, value in given.items() if value is not None} | {"values": values}

    def __eq__(self, other: object) -> bool:
        """Tables are equal when they hold the same, wherever they came from."""
        return (
            isinstance(other, YearAgeTable)
            and (self.years, self.ages) == (other.years, other.ages)
            and (self.timing, self.hold_last, self.plus_age)
            == (other.timing, other.hold_last, other.plus_age)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self.years, self.ages))

    def __repr__(self) -> str:
        extent = [f"{what} {spans(x)}" for what, x in (("years", self.years), ("ages", self.ages)) if x]
        return f"<{self.origin}: {'; '.join(extent) or self.values.tolist()}>"


def add(tables: Sequence[YearAgeTable]) -> YearAgeTable:
    """The sum of tables, missing wherever one of them is."""
    if len(tables) == 1:
        return tables[0]
    origin = " + ".join(dict.fromkeys(table.origin for table in tables))
    ages = max((table.ages for table in tables), key=len)
    if any(table.has_ages and (table.ages != ages or not ages) for table in tables):
        raise InputError(f"{origin}: tables that are added must name the same ages. Give them the same.")
    years = tuple(sorted({year for table in tables for year in table.years}))
    total = np.sum([table.align(years or [0], ages or None, missing=True) for table in tables], axis=0)
    timings = {table.timing for table in tables}
    held = bool(years) and all(table.hold_last for table in tables if table.years)
    timing = timings.pop() if len(timings) == 1 else None
    plus_age = next((table.plus_age for table in tables if table.plus_age is not None), None)
    remarks = tuple(dict.fromkeys(one for table in tables for one in table.remarks))
    return YearAgeTable(total if years else total[0], years, ages, origin, timing, held, plus_age, remarks)
