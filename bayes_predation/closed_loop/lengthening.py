"""An assessment as it will stand in some years, with simulated data added to its own."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.equilibria.averages import weighted
from bayes_predation.checks.simulation import changes_for
from bayes_predation.closed_loop.observing import latest
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import Spec, as_keys, changed, specify, value_at
from bayes_predation.spec.predation import feeders
from bayes_predation.state_space.demand import diets_of
from bayes_predation.state_space.records import Record

OBSERVED = ("data", "lower", "upper")
OF_ERRORS = ("cv", "sample_size", "relative_weight", "known_variance", "values")
"""Tables that go on at their last values. The others are biology, and go on at its mean."""
COUNTED = ("abundance", "biomass")
AMOUNTS = ("value", "mean", "sd", "median", "min", "max", "mode", "lower", "upper")
"""The columns of a predator's table that are in its unit."""
STATISTICS = (*AMOUNTS, "cv", "log_sd", "log_mean", "shape", "rate")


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
        spec = self.data.spec
        if not rows:
            return spec
        keys = as_keys(spec)
        years = np.arange(spec.years[0], spec.years[1] + len(rows) + 1)
        changes: dict[Any, Any] = {
            "years": [spec.years[0], int(years[-1])],
            "simulated": True,
            "units.cross_check": False,
        }
        if spec.model == "age_structured":
            changes["stock.fbar_ages"] = data.ages[data.fbar_ages][[0, -1]].tolist()
        for record in data.records:
            longer = _longer(record, np.array([row[record.name] for row in rows]), years)
            changes |= changes_for(data, longer, longer.values, keys)
            changes |= _longer_multipliers(record, keys, int(years[-1]))
        keys = deepcopy(keys)
        self._carry_on(keys, "", years[-len(rows) :])
        for name, predator in keys.get("predators", {}).items():
            self._feed_on(
                predator, "", years[-len(rows) :], abundance[name], eaten, predator.get("hold_until")
            )
            predator["hold_until"] = int(years[-1])
            own = spec.predators[name]
            if name in feeders(spec) and not (own.diet_years or own.diet_biomass):
                is_anchored = diets_of(data.consumption, name, own).is_anchored
                predator |= {"diet_years": list(spec.years)} if is_anchored else {}
        self._feed_on(keys.get("priors"), "", years[-len(rows) :], np.ones(len(rows)), eaten, None)
        return changed(specify(keys, Context(folders=())), changes)

    def _carry_on(self, keys: Any, key: str, future: np.ndarray) -> None:
        """Lengthen each table by year that is no observation."""
        if not isinstance(keys, dict) or key in OBSERVED:
            return
        if not ("years" in keys and "values" in keys):
            for name, value in keys.items():
                self._carry_on(value, name, future)
            return
        years = np.array(keys["years"])
        values = np.array(keys["values"], float)
        years, values = years[years < future[0]], values[years < future[0]]
        if not len(years):
            return
        rows = [latest(values)] * len(future)
        if key not in OF_ERRORS:
            rows = [self._mean(years, values, weights) for weights in self.biology[: len(future)]]
        gap = np.arange(years[-1] + 1, future[0])
        added = [*[latest(values)] * len(gap), *rows]
        keys |= {
            "years": [*years.tolist(), *gap.tolist(), *future.tolist()],
            "values": np.r_[values, added].tolist(),
        }

    def _mean(self, years: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of a table by year. Where it has no value in the years that count, it keeps its latest."""
        own = pd.Series(weights, self.data.years).reindex(years, fill_value=0).to_numpy()
        own = own.reshape(-1, *[1] * (values.ndim - 1)) * ~np.isnan(values)
        return np.where(own.any(axis=0), weighted(np.nan_to_num(values), own, axis=0), latest(values))

    def _feed_on(
        self,
        keys: Any,
        key: str,
        future: np.ndarray,
        abundance: np.ndarray,
        eaten: np.ndarray,
        held: int | None,
    ) -> None:
        """Lengthen each input by year at its recent mean. Diets gain no samples, and follow their response."""
        if not isinstance(keys, dict) or key in ("diet_share", "stomachs"):
            return
        if not ("origin" in keys and "year" in keys.get("table", ())):
            for name, value in keys.items():
                self._feed_on(value, name, future, abundance, eaten, held)
            return
        table = pd.DataFrame(keys["table"]).assign(_row=keys["origin"]["rows"])
        table = table[table["year"] < future[0]]
        last = int(table["year"].max()) if len(table) else 0
        if max(last, held or 0) < future[0] - 1 or not len(table):
            return
        table = pd.concat(
            [table, *(table[table["year"] == last].assign(year=year) for year in range(last + 1, future[0]))]
        )
        figures = [name for name in table if name in STATISTICS]
        labels = [name for name in table if name not in (*figures, "year", "_row")]
        recent = table[table["year"].isin(self.recent_years)].astype(dict.fromkeys(figures, float))
        how = dict.fromkeys(figures, "mean") | {"_row": "last"}
        usual = (
            recent.assign(_all=0)
            .groupby(["_all", *labels], dropna=False)
            .agg(how)
            .reset_index()
            .drop(columns="_all")
        )
        factors = abundance if key in COUNTED else eaten if key == "consumption" else np.ones(len(future))
        added = [
            _scaled(usual, max(factor, 1e-9)).assign(year=year)
            for year, factor in zip(future, factors, strict=False)
        ]
        table = pd.concat([table, *added])
        keys["origin"]["rows"] = table.pop("_row").tolist()
        keys["table"] = table.astype(object).where(table.notna(), None).to_dict("list")


def _scaled(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    logged = {"log_mean": table["log_mean"] + np.log(factor)} if "log_mean" in table else {}
    logged |= {"rate": table["rate"] / factor} if "rate" in table else {}
    return table.assign(**{name: table[name] * factor for name in AMOUNTS if name in table}, **logged)


def _longer_multipliers(record: Record, keys: dict[str, Any], end: int) -> dict[str, Any]:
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
