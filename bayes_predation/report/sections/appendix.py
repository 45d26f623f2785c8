"""The figures by year, and all that it takes to repeat the assessment. Here things keep their internal names."""

from collections.abc import Iterator

import pandas as pd

from bayes_predation.common.text import listed
from bayes_predation.common.version import version
from bayes_predation.inference.families import family_of
from bayes_predation.inference.provenance import OWN
from bayes_predation.inference.result import Result
from bayes_predation.inference.store import MADE_BY
from bayes_predation.report.blocks import Block, Table, Text, heading
from bayes_predation.report.inputs import Inputs, titled_notes
from bayes_predation.report.sections.findings import Findings
from bayes_predation.report.sections.options import every_year
from bayes_predation.report.sections.quality import differences


def appendix(found: Findings) -> Iterator[Block]:
    result = found.result
    yield heading("By year")
    yield Table("by_year", f"Medians by year, with the 95% interval of {found.size}.", _by_year(found))
    if found.has_predators and len(short := found.shortfall):
        caption = "The years in which the stock may have held too few fish for its predators."
        yield Table(
            "shortfall", caption, short, {"year": "year", "p_short": "chance that predators went short"}
        )
    if found.projection is not None:
        yield every_year(found.projection, found.size)
    if found.has_ages:
        yield found.chart("stock_recruit", "Recruitment against the spawning biomass that produced it.")
        yield found.chart("selectivity", "How mortality varies with age, for each fleet and predator.")
    if len(differing := differences(found)):
        yield heading("Differences from the last assessment")
        yield Table(
            "differences", "Each key of the assessment file whose data or setting has changed.", differing
        )

    inputs = Inputs(
        result.title, family_of(result.spec).describe(result.data), result.data.consumption, result.data.notes
    )
    priors = [(name, prior.rounded()) for name, prior in result.priors.items()]
    yield heading("Priors")
    yield Table(
        "priors", "The prior of each parameter.", pd.DataFrame(priors, columns=["parameter", "prior"])
    )
    if len(inputs.predators):
        shown = {
            name: name.replace("_", " ")
            for name in ("predator", "quantity", "prior", "varies_by", "basis", "source")
        }
        yield Table("consumption_priors", "The prior of each input of consumption.", inputs.predators, shown)
    yield heading("Inputs")
    yield Table("inputs", "Each table, as it was read.", inputs.data)
    for title, notes in titled_notes(inputs).items():
        yield heading(title)
        yield Text(notes, "notes")
    yield heading("Reproducing this fit")
    versions = ", ".join(f"{name} {number}" for name, number in result.versions.items())
    yield Text(
        [f"The seed is {result.settings.seed}, and the versions are {versions}.", *_other_versions(result)]
    )


def _other_versions(result: Result) -> Iterator[str]:
    if result.versions.get(OWN) != version():
        yield f"This report and its reference points were made from that fit by bayes-predation {version()}."
    made_by = {tree.attrs.get(MADE_BY, version()) for tree in result.analyses.values()}
    if others := sorted(made_by - {version()}):
        yield f"It includes checks or projections that were made by version {listed(others)}."


def _by_year(found: Findings) -> pd.DataFrame:
    summary = found.result.summary
    size = found.points.size
    is_total = summary[["season", "age", "fleet", "predator"]].isna().all(axis=1)
    totals = summary[is_total].set_index(["quantity", "year"])
    headers = {size: found.size, "recruitment": "recruitment", "catch": "catch", "consumption": "eaten"}
    columns = {}
    for name, header in (headers | {"fbar": "F", "m2": "M2"}).items():
        if name in totals.index:
            rows = totals.loc[name]
            columns[f"{header}, {rows['unit'].iloc[0]}"] = rows["median"]
            if name == size:
                columns |= {f"{header} 2.5%": rows["lower"], f"{header} 97.5%": rows["upper"]}
    return pd.DataFrame(columns).reset_index()
