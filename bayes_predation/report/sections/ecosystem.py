"""Who eats how much, and the same stock assessed in another way."""

from collections.abc import Iterator

import pandas as pd

from bayes_predation.advice.models import model_of
from bayes_predation.report.advice_tables import meaning, points_table, status_table
from bayes_predation.report.blocks import Block, Table, Text, heading
from bayes_predation.report.feeding_findings import responses
from bayes_predation.report.sections.findings import Findings, Other
from bayes_predation.report.sections.stock import RISKS, year_of_f
from bayes_predation.spec.predation import feeders

COMPARED = ("lrp", "usr", "f_limit", "fmsy", "msy", "fmsy_stochastic", "msy_stochastic")


def ecosystem(found: Findings) -> Iterator[Block]:
    if found.has_predators:
        yield from _predators(found)
    else:
        yield Text(["This assessment has no predators. Whatever they eat is part of its natural mortality."])
    if found.other is not None:
        yield heading("Beside another assessment")
        yield from _beside(found, found.other)
    elif found.has_predators:
        yield heading("Beside an assessment with constant M")
        yield from found.missing("constant_m", "report --compare")


def _predators(found: Findings) -> Iterator[Block]:
    summary = found.result.summary
    year = int(summary["year"].max())
    eaten = summary[
        (summary["quantity"] == "consumption") & (summary["year"] == year) & summary["season"].isna()
    ]
    yield Table(
        "consumption",
        f"The tonnes eaten in {year}, with a 95% interval.",
        eaten.fillna({"predator": "all predators"}),
        {"predator": "predator", "median": "median", "lower": "lower", "upper": "upper"},
    )
    yield found.chart(
        "consumption", "What each predator eats, in the assessment and from its own inputs alone."
    )
    if feeders(found.result.spec):
        yield Text(responses(found.result, found.influence))
        yield found.chart("diet_response", "How each predator's diet and M2 answer to the size of the stock.")
    if found.has_ages:
        yield found.chart("mortality", "Mortality from fishing and from each predator, by year and by age.")
        yield found.chart("natural_mortality", "Natural mortality by age and year, predation included.")
    else:
        yield found.chart("seasons", "Biomass, and mortality from fishing and predation, in each step.")
    yield found.chart("surplus", "The long-run outcome of each F, with fewer or more predators than now.")


def _beside(found: Findings, other: Other) -> Iterator[Block]:
    sentences = [f"The other assessment is {other.result.title}. Its medians are dashed in Figure 2."]
    if model_of(other.result.spec).has_ages and not other.result.spec.predators:
        mortality = other.result.draws("m")
        assert mortality is not None
        sentences.append(f"It has no predators, and its M is about {float(mortality.median()):.2f} a year.")
    yield Text([" ".join(sentences)])
    status = pd.concat([status_table(found.points), status_table(other.points)])
    headers = {"stock": "assessment", "year": "year"} | RISKS | year_of_f(status)
    yield Table("compared_status", "The status by each assessment, against its own limits.", status, headers)
    own, others = (points_table(points).set_index("name") for points in (found.points, other.points))
    names = [name for name in COMPARED if name in own.index and name in others.index]
    table = pd.DataFrame(
        {
            "point": [meaning(name, found.points.size) for name in names],
            "unit": own.loc[names, "unit"].to_numpy(),
            "this assessment": own.loc[names].iloc[:, -1].to_numpy(),
            "the other": others.loc[names].iloc[:, -1].to_numpy(),
        }
    )
    caption = "The reference points of each assessment, as medians and 95% intervals."
    yield Table("compared_points", caption, table, file=found.points.compare(other.points))
