"""An evaluation's result: the performance of each rule, and enough besides to plot it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.tables.display import Display, Displayed
from bayes_predation.inference.netcdf import table_as_text, table_from_text
from bayes_predation.inference.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVALUATION = "evaluation"
"""The name under which a fit keeps its latest one."""
MEASURES = {
    "risk_mean": "the mean yearly chance of being below the limit",
    "risk_any": "the chance of ever being below the limit",
    "risk_max": "the highest yearly chance of being below the limit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Displayed):
    """How harvest rules did in closed loop. Masses are tonnes."""

    table: pd.DataFrame
    """``performance.csv``: a row for each rule and operating model."""
    assumptions: list[str]
    """In sentences."""
    tuning: pd.DataFrame | None
    """With a ``risk``: the largest target F of each rule in each operating model; NaN if there is none."""
    futures: xr.Dataset
    """Each series' median, 90% interval and first few replicates, by ``rule``, ``operating_model`` and ``step``."""
    draws: xr.Dataset | None = None
    """Every replicate. They are not saved with a fit."""
    plotter: Callable[..., "Figure"] | None = None

    @property
    def stock(self) -> str:
        return str(self.futures.attrs["stock"])

    @property
    def converged(self) -> bool:
        return bool(self.futures.attrs["converged"])

    def typical(self, measure: str) -> str:
        """The column with the median ``catch`` or ``consumption_share``. Some stored tables have only the mean."""
        means = {"catch": "mean_catch", "consumption_share": "consumption_share"}
        return f"median_{measure}" if f"median_{measure}" in self.table else means[measure]

    def plot(self, name: str = "trade_offs", **options: object) -> "Figure":
        """A figure of how the rules did.

        Parameters
        ----------
        name
            ``trade_offs`` or ``futures``.
        **options
            ``trade_offs`` takes ``risk``, and ``futures`` takes ``operating_model`` and ``rules``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        assert self.plotter is not None
        return self.plotter(self, name, options)

    @property
    def tuning_sentences(self) -> list[str]:
        sentences = []
        for rule, rows in () if self.tuning is None else self.tuning.groupby("rule", sort=False):
            first = rows.iloc[0]
            kept = f"keeps {MEASURES[first['measure']]} to {100 * first['risk_allowed']:g}%"
            found = []
            for row in rows.itertuples():
                target = "none" if np.isnan(row.target_f) else f"{row.target_f:.3g}"
                more = " or more" if row.is_capped else ""
                found.append(f'{target}{more} under "{row.operating_model}"')
            if rows["target_f"].isna().all():
                sentences.append(f'For the rule "{rule}", no target F, not even zero, {kept}.')
            else:
                sentences.append(
                    f'For the rule "{rule}", the largest target F that {kept} is {", ".join(found)}.'
                )
        return sentences

    def to_tree(self) -> xr.DataTree:
        """All but the draws, in a form that netCDF can hold."""
        tables = {"table_json": self.table, "tuning_json": self.tuning}
        texts = {name: table_as_text(table) for name, table in tables.items() if table is not None}
        return xr.DataTree(self.futures.assign(texts | {"assumptions_json": json.dumps(self.assumptions)}))

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> "Evaluation":
        data = tree.to_dataset(inherit=False)
        table, tuning = (
            table_from_text(data[name].item()) if name in data else None
            for name in ("table_json", "tuning_json")
        )
        texts = [name for name in data if str(name).endswith("_json")]
        return cls(table, json.loads(data["assumptions_json"].item()), tuning, data.drop_vars(texts))

    @property
    def _brief(self) -> pd.DataFrame:
        hidden = ["f_capped_share", "assessments", "failed_assessments", "replicates"]
        hidden += [name for name in self.table if name.endswith("_mcse") or self.table[name].isna().all()]
        return self.table.drop(columns=hidden)

    def _display(self) -> Display:
        sentences = [*self.tuning_sentences, *self.assumptions]
        return Display(f"Harvest rules: {self.stock}", sentences, [self._brief])


def kept_evaluation(result: Result) -> Evaluation | None:
    """The latest evaluation of this fit, if there is one."""
    return Evaluation.from_tree(result.analyses[EVALUATION]) if EVALUATION in result.analyses else None
