"""The stock's history, its status and its reference points."""

from collections.abc import Iterator

import pandas as pd

from bayes_predation.report.advice_tables import (
    COMPARISON_NOTE,
    other_points_table,
    points_table,
    status_table,
)
from bayes_predation.report.blocks import Block, Table, Text, heading
from bayes_predation.report.sections.findings import Findings

RISKS = {"p_below_lrp": "below the limit", "p_overfishing": "overfishing"}


def history(found: Findings) -> Iterator[Block]:
    last = "recruitment" if found.has_ages else "biomass against its limit"
    taken = "Catch and what predators eat" if found.has_predators else "Catch"
    caption = f"{taken}, {found.size} with its reference points, mortality, and {last}."
    yield found.chart("overview", caption, compare=found.other.result if found.other else None)


def year_of_f(status: pd.DataFrame) -> dict[str, str]:
    """A header for the year in which overfishing is judged, if that is not the last."""
    return {} if status["overfishing_year"].equals(status["year"]) else {"overfishing_year": "year of F"}


def status(found: Findings) -> Iterator[Block]:
    table = status_table(found.points)
    headers = {
        "year": "year",
        "p_below_lrp": "below the limit",
        "p_between": "between",
        "p_above_usr": "above the upper point",
        "p_overfishing": "overfishing",
        "size_over_lrp": f"{found.size} over its limit",
        "f_over_limit": "F over its limit",
    }
    caption = (
        "The chance that the stock is in each zone, and that it is being overfished. The ratios are medians."
    )
    yield Table("status", caption, table, headers | year_of_f(table))
    yield found.chart(
        "kobe",
        f"The path of {found.size} and F against their limits (a Kobe plot). Left of 1 the stock is below its "
        "limit, and above 1 it is being overfished.",
    )
    if not found.has_ages:
        yield found.chart(
            "relative", "Biomass and mortality against the levels that give the most production."
        )
        yield found.chart("production", "Surplus production against biomass, with each year's removals.")


def reference_points(found: Findings) -> Iterator[Block]:
    yield _points(
        "reference_points", "The reference points that the advice uses.", points_table(found.points)
    )
    yield Text(found.points.assumptions, "notes")
    if (others := other_points_table(found.points)) is not None:
        yield heading("For comparison")
        if found.has_predators:
            if found.has_ages:
                yield Text([COMPARISON_NOTE])
            caption = "The status, were it judged by other reference points."
            yield Table(
                "other_status", caption, status_table(found.points, leading=False), {"basis": "basis"} | RISKS
            )
        yield _points(
            "other_reference_points", "Other reference points, as medians and 95% intervals.", others
        )


def _points(name: str, caption: str, table: pd.DataFrame) -> Table:
    """The points' own names are for the file."""
    headers = {column: "point" if column == "meaning" else column for column in table if column != "name"}
    return Table(name, caption, table, headers)
