"""A projection's result: the decision table, and enough besides to plot it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.options import USUAL_OPTIONS
from bayes_predation.advice.tables.display import Display, Displayed
from bayes_predation.common.errors import InputError
from bayes_predation.common.options import one_of
from bayes_predation.inference.netcdf import table_as_text, table_from_text

COLUMNS = [
    *("scenario", "year", "catch", "fbar", "consumption", "ssb", "ssb_year", "ssb_lower", "ssb_upper"),
    *("ssb_change", "p_below_lrp", "p_above_usr", "p_growth", "p_overfishing"),
]
"""The first columns of ``decision_table.csv``."""
PARTS_OF_CATCH = ("landings", "discards")
"""Further columns, where the assessment tells the two apart."""


def has_notes(rows: pd.DataFrame) -> bool:
    """Whether any of these rows of a decision table has a note. Some stored tables lack the column."""
    return "note" in rows and bool(rows["note"].any())


class Behaviour(NamedTuple):
    """What the predators do in a projection."""

    predation: str | None
    """None if there are no predators."""
    diet_response: float | None = None
    """Any that was assumed in place of the fitted ones."""
    is_changing: bool = False
    """Whether their numbers change."""

    @property
    def label(self) -> str:
        """For the table's column ``predation``."""
        parts = [self.predation or "no predators"]
        if self.diet_response is not None:
            parts.append(f"diet response {self.diet_response:g}")
        if self.is_changing:
            parts.append("abundance changing")
        return ", ".join(parts)

    @classmethod
    def of_earlier_release(cls, label: str) -> "Behaviour":
        """They stored only the label."""
        predation, *more = label.split(", ")
        response = next((float(part.split()[-1]) for part in more if part.startswith("diet response")), None)
        return cls(None if predation == "no predators" else predation, response, "abundance changing" in more)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Displayed):
    """What follows from each option. Masses are tonnes, and figures are medians unless named otherwise."""

    table: pd.DataFrame
    """``decision_table.csv``: a row for each option and year."""
    assumptions: list[str]
    """In sentences."""
    intervals: xr.Dataset
    """The median and 95% interval of each series, by ``scenario`` and ``year``; of ``lrp`` and ``usr``; and
    of the assessment's own series, as ``past_size`` and so on."""
    draws: xr.Dataset | None = None
    """Every draw, with numbers at age in thousands. They are not saved with a fit."""

    @property
    def stock(self) -> str:
        return str(self.intervals.attrs["stock"])

    @property
    def converged(self) -> bool:
        return bool(self.intervals.attrs["converged"])

    @property
    def size(self) -> str:
        """What the table's ``ssb`` columns hold: ``ssb``, or ``biomass`` for the production model."""
        return str(self.intervals.attrs["size"])

    @property
    def largest_catch(self) -> float | None:
        """The largest constant catch at the ``risk`` asked for: NaN if there is none, None if not asked."""
        found = self.intervals.attrs.get("largest_catch")
        return None if found is None else float(found)

    @property
    def m2_basis(self) -> str:
        """That of the limits against which the options are judged."""
        return self.table["m2_basis"].iloc[0]

    @property
    def constant_catches(self) -> pd.Series:
        """Tonnes a year by ``scenario``, for the options that are a constant catch."""
        return self.intervals["constant_catch"].to_series().dropna()

    @property
    def mean_catches(self) -> pd.Series:
        """Tonnes a year by ``scenario``: the mean of its years' median catches."""
        return self.table.groupby("scenario", sort=False)["catch"].mean()

    @property
    def behaviour(self) -> Behaviour:
        marks = self.intervals.attrs
        if "behaviour" in marks:
            return Behaviour(*json.loads(marks["behaviour"]))
        return Behaviour.of_earlier_release(marks["predation"])

    @cached_property
    def option_names(self) -> dict[str, str]:
        """What a report calls each ``scenario``. Some stored projections have no such names."""
        scenarios = self.intervals["scenario"].to_numpy().tolist()
        if "option_names" not in self.intervals.attrs:
            return {name: USUAL_OPTIONS.get(name, name) for name in scenarios}
        return dict(zip(scenarios, json.loads(self.intervals.attrs["option_names"]), strict=True))

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """Thousands of fish on 1 January, by option, year and age."""
        if "numbers" not in self.intervals:
            raise InputError("the production model has no numbers at age. Use its biomass.")
        table = self.intervals["numbers"].to_dataset("level").to_dataframe().reset_index()
        return table.assign(unit="thousands", stock=self.stock, converged=self.converged)

    def time_to_rebuild(self, target: str = "lrp", probability: float = 0.75) -> pd.DataFrame:
        """For each option, the first year in which the stock is above ``target`` with this probability.

        Parameters
        ----------
        target
            The reference point to reach: ``"lrp"`` or ``"usr"``.
        probability
            The chance of being above it that is asked for, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The ``year``, and the number of ``years`` from the assessment's last. Both are empty if the projection ends
            first.
        """
        target = one_of(target, "target", ("lrp", "usr"))
        if not 0 < probability < 1:
            raise InputError(f"probability: {probability} is not between 0 and 1. For 75%, write 0.75.")
        last = int(self.intervals.get("last_assessed_year", self.intervals["past_year"][-1]))
        above = self.intervals[f"p_above_{target}"].sel(year=slice(last + 1, None))
        years = np.concatenate([[last], above["year"]])
        now = np.full((above.sizes["scenario"], 1), self.intervals[f"past_p_above_{target}"].item())
        reached = np.hstack([now, above]) >= probability
        year = pd.Series(years[reached.argmax(axis=1)], dtype="Int64").where(reached.any(axis=1))
        return pd.DataFrame(
            {"scenario": above["scenario"].to_numpy(), "target": target, "probability": probability}
            | {"year": year, "years": year - years[0], "stock": self.stock, "converged": self.converged}
        )

    def to_tree(self) -> xr.DataTree:
        """All but the draws, in a form that netCDF can hold."""
        texts = {"table_json": table_as_text(self.table), "assumptions_json": json.dumps(self.assumptions)}
        return xr.DataTree(self.intervals.assign(texts))

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> "Projection":
        data = tree.to_dataset(inherit=False)
        table = table_from_text(data["table_json"].item())
        assumptions = json.loads(data["assumptions_json"].item())
        return cls(table, assumptions, data.drop_vars(["table_json", "assumptions_json"]))

    @property
    def _brief(self) -> pd.DataFrame:
        capped = [name for name in ("f_capped_share", "m2_capped_share") if self.table[name].any()]
        differs = not self.table["p_below_lrp_long_term"].equals(self.table["p_below_lrp"])
        differs &= self.m2_basis == "recent"
        long_term = ["p_below_lrp_long_term"] if differs else []
        parts = [name for name in self.table if name in PARTS_OF_CATCH or name.startswith("catch_of_")]
        noted = ["note"] if has_notes(self.table) else []
        return self.table[[*COLUMNS[:3], *parts, *COLUMNS[3:], *long_term, *capped, *noted]]

    def _display(self) -> Display:
        hints = filter(None, [self.intervals.attrs.get("hints")])
        return Display(f"Catch options: {self.stock}", [*self.assumptions, *hints], [self._brief])
