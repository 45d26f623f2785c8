"""An assessment as it will stand in some years, with simulated data added to its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.equilibria.averages import weighted
from bayes_predation.advice.models import model_of
from bayes_predation.checks.simulation import changes_for
from bayes_predation.spec.file import Spec, as_keys, changed, value_at
from bayes_predation.spec.future import Changes
from bayes_predation.spec.predation import feeders
from bayes_predation.spec.yearly import Key, LongTable, WideTable, latest, yearly_tables
from bayes_predation.state_space.demand import diets_of
from bayes_predation.state_space.records import Record

OBSERVED = ("data", "lower", "upper")
OF_ERRORS = ("cv", "sample_size", "relative_weight", "known_variance", "values")
"""Tables that go on at their last values. The others are biology, and go on at its mean."""
COUNTED = ("abundance", "biomass")
DIETS = ("diet_share", "stomachs")
"""They gain no samples, and follow their response."""


@dataclass(frozen=True, eq=False)
class Lengthening:
    data: Any
    """The fit's own."""
    biology: np.ndarray
    """(year to come, year of the fit): the weight of each past year in the biology."""
    recent_years: np.ndarray

    def spec(
        self, rows: Sequence[Mapping[str, np.ndarray]], abundance: Mapping[str, np.ndarray], eaten: np.ndarray
    ) -> Spec:
        """With a year for each of ``rows``. The predators' ``abundance`` and ``eaten`` are relative to recent years."""
        data = self.data
        spec = data.spec
        if not rows:
            return spec
        keys = as_keys(spec)
        years = np.arange(spec.years[0], spec.years[1] + len(rows) + 1)
        changes: dict[str, object] = {
            "years": [spec.years[0], int(years[-1])],
            "simulated": True,
            "units.cross_check": False,
        }
        changes.update(model_of(spec).settled_defaults(data))
        for record in data.records:
            longer = _longer(record, np.array([row[record.name] for row in rows]), years)
            changes |= changes_for(data, longer, longer.values, keys)
            changes |= _longer_multipliers(record, keys, int(years[-1]))
        future = years[-len(rows) :]
        inputs: dict[Key, object] = {}
        for key, table in yearly_tables(spec).items():
            if isinstance(table, WideTable) and key[-1] not in OBSERVED:
                inputs[key] = self._carried_on(table, key, future).stored
            elif isinstance(table, LongTable) and key[-1] not in DIETS:
                inputs[key] = self._fed_on(table, key, future, abundance, eaten).stored
        for name, own in spec.predators.items():
            inputs["predators", name, "hold_until"] = int(years[-1])
            needs_years = name in feeders(spec) and not (own.diet_years or own.diet_biomass)
            if needs_years and diets_of(data.consumption, name, own).is_anchored:
                inputs["predators", name, "diet_years"] = list(spec.years)
        return changed(changed(spec, inputs), changes)

    def _carried_on(self, table: WideTable, key: Key, future: np.ndarray) -> WideTable:
        def new_rows(years: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
            if key[-1] in OF_ERRORS:
                return [latest(values) for _ in future]
            return [self._mean(years, values, weights) for weights in self.biology[: len(future)]]

        return table.lengthened(future, new_rows)

    def _mean(self, years: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of a table by year. Where it has no value in the years that count, it keeps its latest."""
        own = pd.Series(weights, self.data.years).reindex(years, fill_value=0).to_numpy()
        own = own.reshape(-1, *[1] * (values.ndim - 1)) * ~np.isnan(values)
        return np.where(own.any(axis=0), weighted(np.nan_to_num(values), own, axis=0), latest(values))

    def _fed_on(
        self,
        table: LongTable,
        key: Key,
        future: np.ndarray,
        abundance: Mapping[str, np.ndarray],
        eaten: np.ndarray,
    ) -> LongTable:
        """An input of one predator, or one of the shared priors, goes on at its recent mean."""
        factors = eaten if key[-1] == "consumption" else np.ones(len(future))
        held_until = None
        if key[0] == "predators":
            held_until = self.data.spec.predators[key[1]].hold_until
            if key[-1] in COUNTED:
                factors = abundance[key[1]]
        return table.lengthened(future, self.recent_years, factors, held_until)


def _longer_multipliers(record: Record, keys: dict[str, Any], end: int) -> Changes:
    """New data are as noisy as a source's last, so the multipliers of that year's sd go on to the ``end``."""
    key = f"{record.key}.sd_multipliers"
    if not record.sd_multipliers or not record.present.any():
        return {}
    last = int(record.values.year[record.rows[0][-1]])
    multipliers = []
    for one in value_at(keys, key):
        first, final = one["years"]
        if first <= last:
            multipliers.append(one | {"years": [first, end if final >= last else final]})
    return {key: multipliers}


def _longer(record: Record, rows: np.ndarray, years: np.ndarray) -> Record:
    values = record.values
    closed = record.closed
    width = record.half_width
    if closed is not None:
        zero = rows == 0 if not record.is_composition else np.zeros(rows.shape, bool)
        closed = np.concatenate([closed, zero if closed.ndim == rows.ndim else zero.all(axis=1)])
    if width is not None:
        width = np.r_[width, [latest(width)] * len(rows)]
    coords = {dim: years if dim == "year" else values[dim].to_numpy() for dim in values.dims}
    longer = xr.DataArray(np.concatenate([values.to_numpy(), rows]), coords, values.dims)
    return replace(record, values=longer, closed=closed, half_width=width)
