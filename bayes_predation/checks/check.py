"""What every check gives back: a verdict, its threshold, a table, and the data behind them."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Literal

import pandas as pd
import xarray as xr

from bayes_predation.common.text import html_table, listed, text_table
from bayes_predation.inference.netcdf import table_as_text, table_from_text
from bayes_predation.inference.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Verdict = Literal["pass", "caution", "fail"]
VERDICTS: tuple[Verdict, ...] = ("pass", "caution", "fail")
TITLES = {
    "one_step_residuals": "One-step-ahead residuals",
    "posterior_predictive": "Fit to the data",
    "fresh_predictive": "Fit to the data, with process errors drawn afresh",
    "prior_predictive": "The prior against the data",
    "process_errors": "Process errors and the link to consumption",
    "prior_influence": "What rests on the priors",
    "retro": "Retrospective pattern",
    "hindcast": "Hindcast skill",
    "leave_out": "Leaving out each survey and predator",
    "sensitivity": "Sensitivity to assumptions",
    "comparison": "Model comparison",
    "changes": "Changes since the last assessment",
    "calibration": "Simulation-based calibration",
}
TEXTS = ("name", "verdict", "finding", "threshold", "stock")


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """What one check of a fit found."""

    name: str
    verdict: Verdict
    """``"pass"``, ``"caution"`` or ``"fail"``."""
    finding: str
    """What was found, in plain words."""
    threshold: str
    """The rule behind the verdict."""
    table: pd.DataFrame
    """The figures behind the verdict, which the check's command writes as a CSV file."""
    data: xr.DataTree = field(default_factory=xr.DataTree)
    """The labelled arrays behind the table and the plot."""
    stock: str = ""
    converged: bool = True
    """Whether the fit, and every refit that the check made, converged."""
    plotter: "Callable[[Check], Figure] | None" = None
    summary: pd.DataFrame | None = None
    """Where the table is too long to read, as that of every residual is: a short one with the verdicts."""

    @property
    def shown_table(self) -> pd.DataFrame:
        return self.table if self.summary is None else self.summary

    @property
    def title(self) -> str:
        return TITLES[self.name]

    @property
    def marked_table(self) -> pd.DataFrame:
        """The table as a file needs it, saying whose it is and whether it can be trusted."""
        marks = {"stock": self.stock, "converged": self.converged}
        return self.table.assign(**{name: mark for name, mark in marks.items() if name not in self.table})

    @property
    def file_table(self) -> pd.DataFrame:
        """Two files have fixed columns, and are marked only if a fit has not converged."""
        return (
            self.table
            if self.converged and self.name in ("retro", "one_step_residuals")
            else self.marked_table
        )

    def of(self, result: Result) -> "Check":
        """The check, marked with its stock, and as unreliable if the fit has not converged."""
        converged = result.diagnostics.converged
        finding = (
            self.finding if converged else f"The fit has NOT CONVERGED, so this is unreliable. {self.finding}"
        )
        return replace(self, finding=finding, stock=result.title, converged=self.converged and converged)

    def plot(self) -> "Figure":
        """A figure of what the check found.

        Returns
        -------
        matplotlib.figure.Figure
        """
        assert self.plotter is not None
        return self.plotter(self)

    def to_tree(self) -> xr.DataTree:
        tree = self.data.copy()
        tables = {
            name: table_as_text(table)
            for name, table in {"table": self.table, "summary": self.summary}.items()
            if table is not None
        }
        tree.attrs = tree.attrs | {
            "check": json.dumps({key: getattr(self, key) for key in (*TEXTS, "converged")}),
            **tables,
        }
        return tree

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> "Check":
        data = tree.copy()
        tables = {
            name: table_from_text(data.attrs.pop(name)) for name in ("table", "summary") if name in data.attrs
        }
        return cls(**json.loads(data.attrs.pop("check")), **tables, data=data)

    def __repr__(self) -> str:
        head = f"{self.stock}. {self.title}: {self.verdict.upper()}. {self.finding}"
        return "\n".join([head, text_table(self.shown_table), self.threshold])

    def _repr_html_(self) -> str:
        head = f"<strong>{escape(self.stock)}. {self.title}: {self.verdict.upper()}.</strong> {escape(self.finding)}"
        return f"<p>{head}</p>{html_table(self.shown_table)}<p><small>{escape(self.threshold)}</small></p>"


def not_predicted(result: Result) -> str:
    """A sentence on the added observations that are no yearly series, if there are any."""
    if not (others := [name for name in result.sources if name not in {one.name for one in result.records}]):
        return ""
    return (
        f" The added data on {listed(others)} inform every prediction, but are not predicted: that takes a normal or "
        "lognormal series with a dimension of years and no NaN."
    )


def worst(verdicts: Iterable[Verdict], has_doubt: bool = False) -> Verdict:
    """A check that ``has_doubt``, as when a refit could not be used, is at best a caution."""
    best: Verdict = "caution" if has_doubt else "pass"
    return max([best, *verdicts], key=VERDICTS.index)


def graded(value: float, caution: float, fail: float) -> Verdict:
    """The verdict on a measure for which more is worse."""
    if value > fail:
        return "fail"
    return "caution" if value > caution else "pass"


def graded_below(value: float, caution: float, fail: float) -> Verdict:
    """The verdict on a measure for which less is worse, such as a p-value."""
    return graded(-value, -caution, -fail)
