"""Descriptions and series that every model with records and predators reports in the same way."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_predation.common.errors import spans
from bayes_predation.common.summaries import Quantity
from bayes_predation.state_space.records import Record

if TYPE_CHECKING:
    from bayes_predation.consumption import Consumption

type Row = tuple[str, str, str, str, str]
"""One input as it was read: its key, years, ages, range of values with their unit, and use."""


def value_range(values: np.ndarray, unit: str) -> str:
    least, most = (f"{float(f'{value:.3g}'):,g}" for value in (np.nanmin(values), np.nanmax(values)))
    amounts = least if least == most else f"{least} to {most}"
    return f"{amounts} {unit}".strip()


def record_row(record: Record, unit: str, ages: str = "") -> Row:
    """``ages`` are shown if the record is by age."""
    values = record.values
    years = values.year.to_numpy()[record.present.reshape(len(values), -1).any(axis=1)]
    amounts = value_range(values.to_numpy(), "as proportions" if record.is_composition else unit)
    return record.key, spans(years), ages if "age" in values.dims else "", amounts, record.likelihood


def input_series(eaten: xr.DataArray, name: str) -> list[Quantity]:
    """Consumption by predator, and its total in the years that every predator covers."""
    return [Quantity(name, eaten.sum("predator", skipna=False), "t"), Quantity(name, eaten, "t")]


def consumption_series(consumption: "Consumption", posterior: xr.Dataset) -> list[Quantity]:
    covered = xr.DataArray(consumption.covered, dims=("predator", "year"))
    given = posterior["consumption_input"].where(covered)
    return [*input_series(posterior["consumption"], "consumption"), *input_series(given, "consumption_input")]
