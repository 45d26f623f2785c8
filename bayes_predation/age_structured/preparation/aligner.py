"""What the stock, fleets, surveys and predators share: tables put on the model's years and ages."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayes_predation.age_structured.data import Sampling
from bayes_predation.age_structured.sampling import (
    age_classes,
    aligned_at_age,
    known_selectivity,
    sampling,
    with_zeros_replaced,
)
from bayes_predation.common.arrays import nearest_of
from bayes_predation.common.errors import located, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.common.units import KILOGRAMS
from bayes_predation.spec.age_structured import AgeStructured
from bayes_predation.spec.observations import AtAge
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.records import Record, age_record


@dataclass
class Aligner:
    """``notes`` gathers what was assumed or filled in on the way."""

    spec: AgeStructured
    years: np.ndarray
    ages: np.ndarray
    notes: list[str] = field(default_factory=list)

    def table(self, key: str, table: YearAgeTable) -> np.ndarray:
        self.notes += table.notes_on_oldest(key, self.ages[-1], self.spec.stock.plus_group)
        with located(key):
            return table.align(self.years, self.ages)

    def with_gaps(self, key: str, table: YearAgeTable, needed: np.ndarray) -> np.ndarray:
        """(year, age): the table, which may have NaN only in years that are not ``needed``."""
        with located(key):
            table.align(self.years[needed], self.ages)
            return table.align(self.years, self.ages, missing=True)

    def note_years(self, key: str, kind: str, chosen: np.ndarray, needs_action: bool = False) -> None:
        """A note that names the ``chosen`` years, if there are any."""
        if chosen.any():
            self.notes.append(Note(key, kind, spans(self.years[chosen]), needs_action=needs_action))

    def over_all_years(self, key: str, table: YearAgeTable | None, needed: np.ndarray) -> YearAgeTable | None:
        """The table, with the nearest year's values in those that it lacks and that are not ``needed``."""
        if table is None or not table.has_years:
            return table
        lacking = ~np.isin(self.years, table.observed_years)
        if table.hold_last and table.observed_years:
            lacking &= self.years < table.observed_years[-1]
        if not lacking.any() or not table.observed_years:
            return table
        with located(key):
            table.align(self.years[needed], table.ages[:1] or None, missing=not (lacking & needed).any())
        known = np.array(table.observed_years)
        nearest = known[nearest_of(known, self.years)]
        self.note_years(key, "the nearest year stands in for {}, with no data to fit.", lacking)
        rows = np.searchsorted(table.years, nearest)
        return replace(table, values=table.values[rows], years=tuple(self.years))

    def selectivity_over_all_years(self, key: str, given: Selectivity, needed: np.ndarray) -> Selectivity:
        values = self.over_all_years(f"{key}.selectivity", given.values, needed)
        return given.model_copy(update={"values": values})

    def years_with(self, *tables: YearAgeTable | None) -> np.ndarray:
        """(year,): where any of the tables has a value above 0."""
        found = np.zeros(len(self.years), bool)
        for table in filter(None, tables):
            if not table.has_years:
                return np.ones(len(self.years), bool)
            values = table.align(self.years, table.ages or None, missing=True)
            found |= (values > 0).reshape(len(found), -1).any(axis=1)
        return found

    def weight(self, key: str, table: YearAgeTable | None) -> np.ndarray:
        key, table = ("stock.weight", self.spec.stock.weight) if table is None else (key, table)
        return self.table(key, table) * KILOGRAMS[self.spec.units.weight]

    def sample(
        self,
        key: str,
        selectivity: Selectivity,
        at_age: AtAge | None,
        at_age_key: str,
        span: tuple[int, int] | None = None,
    ) -> tuple[Sampling, xr.DataArray | None]:
        with located(key):
            own, classes = age_classes(self.spec, at_age, span, pools_older=not key.startswith("surveys."))
        if not key.startswith("surveys.") and (spared := self.ages[~classes.any(axis=1)]).size:
            self.notes.append(
                Note(
                    key,
                    "age {} is not in its data at age, so it takes none.",
                    spans(spared),
                    plural="age {} is not in their data at age, so they take none.",
                )
            )
        values = None
        if at_age is not None:
            values = aligned_at_age(self.spec, f"{key}.{at_age_key}", at_age, own, classes, self.notes)
        taken = sampling(self.spec, key, selectivity, own, classes, values, self.notes)
        has_data = values is not None and (values > 0).any()
        if not has_data and selectivity.form not in ("flat", "given"):
            self.notes.append(self.assumed_selectivity(key))
        if values is not None and at_age is not None and at_age.zero_replacement is not None:
            values = with_zeros_replaced(
                values, taken, f"{key}.{at_age_key}", at_age.zero_replacement, self.notes
            )
        return taken, values

    def assumed_selectivity(self, key: str) -> Note:
        section, _, name = key.partition(".")
        if section != "predators":
            return Note(key, "selectivity is assumed, as there are no data at age.")
        text = "selectivity is assumed, as there are no prey_ages, and the stock's size can rest on it."
        if self.spec.predators[name].selectivity is not None:
            return Note(key, text)
        mend = (
            "Misfit to other data may move the default. Give prey_ages, or say which ages are eaten, as in "
            'selectivity = { form = "by_weight", exponent = -0.3 }.'
        )
        return Note(key, f"{text} {mend}", needs_action=True)

    def at_age(
        self, name: str, key: str, at_age: AtAge, likelihood: str, taken: Sampling, values: xr.DataArray
    ) -> Record:
        variable = f"{file_name(name)}_{key.rsplit('.', 1)[1]}"
        possible = values.where(known_selectivity(taken, self.years) > 0)
        return age_record(variable, key, at_age, likelihood, possible, self.notes)
