"""The report of a multispecies VPA."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bayes_predation.common.text import figure
from bayes_predation.msvpa import MsvpaResult
from bayes_predation.report.blocks import Block, Chart, Contents, Table, Text, with_pictures
from bayes_predation.report.drawing import Drawing
from bayes_predation.report.page import write_page
from bayes_predation.report.plots.msvpa import names, plot

INTERVAL = {"median": "median", "lower": "2.5%", "upper": "97.5%"}
POINTS = {
    "msy_total": "MSY of catch and consumption together",
    "b_msy": "Biomass at that MSY",
    "fmsy_total": "Removals over biomass at that MSY",
    "msy": "The fishery's part of that MSY",
    "fmsy": "The fishery's part of that rate",
    "msy_single_species": "Single-species MSY",
    "b_msy_single_species": "Single-species biomass at MSY",
    "fmsy_single_species": "Single-species FMSY",
    "msy_ratio": "MSY over the single-species one",
    "b_msy_ratio": "Biomass at MSY over the single-species one",
}


def write_report(result: MsvpaResult, path: Path) -> None:
    spec = result._system.spec
    known = names(result)

    def pictures(**descriptions: str) -> Iterator[Block]:
        for name, description in descriptions.items():
            if name in known:
                yield Chart(name, description, plot(result, name))

    overview = {
        f"in {spec.years[1]}": "stock",
        "ssb, t": "SSB, t",
        "single-species ssb, t": "single-species SSB, t",
        "fbar": "F",
        "catch, t": "catch, t",
        "eaten, t": "eaten, t",
    }
    sections: dict[str, list[Block]] = {
        "Findings": [
            Text(findings(result), "list"),
            Table("last_year", "Each stock in the last year: medians", result._overview(), overview),
        ],
        "The stocks": [
            *pictures(
                comparison="SSB, recruitment and F, with and without predators",
                numbers="Mean numbers at age, with and without predators",
                fishing="F and the biomass of the ages that it is averaged over",
                mortality="Mean mortality at age, by cause",
            )
        ],
        "Who eats whom": [
            *_shares(result),
            *pictures(
                eaten="Tonnes of each prey eaten by each predator, by year and by age",
                diets="Each predator's diet by year",
                removals="Consumption beside the catch",
                m2="M2 at the youngest ages",
                young="M2 and the biomass of the two youngest ages",
            ),
        ],
        "Reference points": [*_points(result)],
        "Sensitivity": [
            *_sensitivity(result),
            *pictures(sensitivity="Mean M2 against the predators' rations"),
        ],
        "Notes": [Text([*result.notes, f"The seed is {result.seed}."], "notes")],
    }
    document = Contents(
        title=result.name,
        about=f"Multispecies VPA, {spec.years[0]}-{spec.years[1]}. {spec.description}".strip(),
        notices=["Simulated data. Nothing here describes a real stock."] if spec.simulated else [],
        warnings=[],
        sections=with_pictures({title: blocks for title, blocks in sections.items() if blocks}, Drawing()),
        marks={"stock": result.name, "converged": True},
    )
    write_page(path, document)


def findings(result: MsvpaResult) -> list[str]:
    """Sentences on each stock, from medians over the draws."""
    lines = []
    for name, stock in result.stocks.items():
        last = stock.isel(year=-1).median("draw")
        mean = stock.mean("year").median("draw")
        line = f"In {int(last['year'])}, the SSB of {name} is {figure(float(last['ssb']))} t."
        if stock.sizes["predator"] and (eaten := float(mean["consumption"].sum())) > 0:
            most = mean["consumption"].to_series().idxmax()
            alone = float(result.single_species[name]["recruitment"].mean())
            line += (
                f" In an average year predators eat {figure(eaten)} t of it, beside a catch of "
                f"{figure(float(mean['catch']))} t, and {most} takes {float(mean['consumption'].max()) / eaten:.0%} "
                f"of that. Its recruitment is {float(mean['recruitment']) / alone:.1f} times that of the "
                "single-species VPA."
            )
        lines.append(line)
    return lines


def _shares(result: MsvpaResult) -> Iterator[Block]:
    if result.predators:
        table = result.consumption_shares()
        shown = table.assign(part=[f"{share:.0%}" for share in table["share"].fillna(0)])
        headers = {
            "prey": "prey",
            "predator": "predator",
            "median": "tonnes a year",
            "lower": "2.5%",
            "upper": "97.5%",
        }
        yield Table(
            "consumption_shares",
            "What each predator eats in an average year",
            shown,
            headers | {"part": "share of all that is eaten of it"},
        )


def _points(result: MsvpaResult) -> Iterator[Block]:
    table = result.reference_points().query("m2_basis == 'long_term'")
    yield Text(
        [
            "A Fox curve is fitted to each year's production. The fishery's part is what is left once predators take "
            "their long-term share of the biomass. A point is blank where the curve has no peak near the biomasses "
            "seen, or leaves nothing for the fishery."
        ]
    )
    headers = {
        "stock": "stock",
        "point": "point",
        **INTERVAL,
        "unit": "unit",
        "defined_share": "share of draws with it",
    }
    yield Table(
        "reference_points", "Fox reference points", table.assign(point=table["name"].map(POINTS)), headers
    )


def _sensitivity(result: MsvpaResult) -> Iterator[Block]:
    if "sensitivity" not in names(result):
        return
    parts = [result.sensitivity().assign(predator="all")]
    parts += [result.sensitivity_by_predator()] if len(result.predators) > 1 else []
    table = pd.concat(parts).query("ration_change != 0")
    labelled = table.assign(
        ration=[f"ration {change:+.0%}" for change in table["ration_change"]],
        m2=[f"{change:+.1%}" for change in table["m2_change"]],
    )
    wide = labelled.pivot_table("m2", ["stock", "predator"], "ration", aggfunc="first", sort=False)
    yield Table(
        "sensitivity",
        "The change in mean M2 when rations change, with preferences held",
        wide.rename_axis(columns=None).reset_index(),
    )
