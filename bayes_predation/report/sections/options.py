"""Catch options, and how their risks depend on what predators do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_predation.advice import Projection
from bayes_predation.advice.outlooks import kept_outlooks
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.projection import has_notes
from bayes_predation.common.text import chance, figure, text_table
from bayes_predation.report.advice_sentences import (
    other_limits,
    projection_limits,
    risk_basis,
    risk_column,
)
from bayes_predation.report.blocks import Block, Explorer, Table, Text, heading
from bayes_predation.report.plots.advice import MOST_OPTIONS
from bayes_predation.report.sections.findings import Findings


def catch_options(found: Findings) -> Iterator[Block]:
    if (projection := found.projection) is None:
        yield from found.missing("projection", "project")
        return
    table = _by_option(projection)
    risk = risk_column(projection)
    first = int(projection.table["year"].min())
    end = int(table["ssb_year"].iloc[0])
    headers = {"option": "option", "catch": f"catch in {first}, t", "landings": "of it landed, t"}
    headers |= {"fbar": f"F in {first}", "p_overfishing": f"overfishing in {first}"}
    headers |= {
        "ssb": f"{found.size} in {end}, t",
        "ssb_change": f"change from {table['ssb_base_year'].iloc[0]}",
    }
    headers |= {
        risk: f"below the limit in {end}",
        risk.replace("below_lrp", "above_usr"): "above the upper point",
    }
    if has_notes(table):
        headers["note"] = "note"
    caption = "The decision table: medians and chances for each option. The appendix gives every year."
    if found.has_default_options:
        caption += " These are default options. The command bayes-predation project runs your own."
    yield Table("decision_table", caption, table, headers, file=projection.table)
    if warnings := _other_limits(found, projection) + projection_limits(
        found.points, projection, "these options"
    ):
        yield Text(warnings)

    outlooks = kept_outlooks(found.result, projection)
    if len(table) > 1:
        yield _explorer(projection, outlooks, f"{found.size[0].upper()}{found.size[1:]} in {end}")
    if len(outlooks) > 1:
        yield from _by_outlook(outlooks, end)
    yield found.chart("risk", "How the risks grow with the catch.")
    which = "each option" if len(table) <= MOST_OPTIONS else "some of the options"
    yield found.chart("projection", f"Future {found.size} under {which}.")
    yield heading("What the options assume")
    yield Text(projection.assumptions, "notes")


def _other_limits(found: Findings, projection: Projection) -> list[str]:
    basis = projection.m2_basis
    zones = risk_basis(projection)
    if basis == zones:
        return other_limits(found.points, basis, "these options")
    return [
        *other_limits(found.points, zones, f"the chances of {found.size}"),
        *other_limits(
            found.points, basis, "overfishing, and for any option that is set by a limit or a risk,"
        ),
    ]


def options_as_text(projection: Projection) -> str:
    """The decision table in brief, for a terminal."""
    table = _by_option(projection)
    first = int(projection.table["year"].min())
    end = int(table["ssb_year"].iloc[0])
    size = SIZES[projection.size].short
    columns = {
        "option": table["option"],
        f"catch in {first}, t": table["catch"],
        f"F in {first}": table["fbar"],
        f"{size} in {end}, t": table["ssb"],
        f"below the limit in {end}": table[risk_column(projection)].map(chance),
    }
    return text_table(pd.DataFrame(columns))


def every_year(projection: Projection, size: str) -> Table:
    table = projection.table.assign(option=projection.table["scenario"].map(projection.option_names))
    headers = {"option": "option", "year": "year", "catch": "catch, t", "landings": "landed, t", "fbar": "F"}
    headers |= {"consumption": "eaten, t"} if table["m2"].any() else {}
    headers |= {"p_overfishing": "overfishing", "ssb_year": f"year of {size}", "ssb": f"{size}, t"}
    headers |= {risk_column(projection): "below the limit", "p_growth": "growth"}
    return Table("options_by_year", "Each catch option in each year: medians and chances.", table, headers)


def _by_option(projection: Projection) -> pd.DataFrame:
    """Fishing in an option's first year and the stock after its last, in order of catch."""
    options = projection.table.groupby("scenario", sort=False)
    first, last = (part.set_index("scenario") for part in (options.head(1), options.tail(1)))
    fishing = first.filter(["catch", "landings", "fbar", "p_overfishing"])
    table = last.assign(**fishing, option=last.index.map(projection.option_names))
    return table.sort_values("catch", kind="stable")


def _by_outlook(outlooks: dict[str, Projection], year: int) -> Iterator[Block]:
    tables = {name: _by_option(projection) for name, projection in outlooks.items()}
    table = next(iter(tables.values()))[["option"]]
    headers = {"option": "option"}
    for number, (name, own) in enumerate(tables.items()):
        table = table.assign(**{f"p_{number}": own[risk_column(outlooks[name])]})
        headers[f"p_{number}"] = name
    caption = (
        f"The chance of being below the limit in {year}, by what predators do. The limit is the same in every "
        "column, and the first is that of the decision table."
    )
    yield Table("outlooks", caption, table, headers, file=table.rename(columns=headers))


def _explorer(projection: Projection, outlooks: dict[str, Projection], size: str) -> Explorer:
    order = _by_option(projection).index
    risk = risk_column(projection)
    tables = {name: _by_option(own).loc[order] for name, own in outlooks.items()}
    limit = float(projection.intervals["lrp"].sel(level="median")) if risk == "p_below_lrp" else np.nan
    widest = 1.05 * np.nanmax(
        [1e-9, limit if np.isfinite(limit) else 0, *(t["ssb_upper"].max() for t in tables.values())]
    )

    def shown(row: pd.Series) -> dict[str, object]:
        sizes = {"lower": row["ssb_lower"], "median": row["ssb"], "upper": row["ssb_upper"]}
        bars = {name: tonnes / widest for name, tonnes in sizes.items()} | {"risk": row[risk]}
        return {
            "option": projection.option_names[row.name],
            "risk": chance(row[risk]),
            "size": figure(sizes["median"]),
            "lower": figure(sizes["lower"]),
            "upper": figure(sizes["upper"]),
            "bars": {name: round(float(np.nan_to_num(share)), 3) for name, share in bars.items()},
        }

    options = {name: [shown(row) for _, row in table.iterrows()] for name, table in tables.items()}
    return Explorer(size, round(limit / widest, 3) if np.isfinite(limit) else None, options)
