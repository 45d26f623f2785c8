"""The report for an advisory panel: what each of its sections holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.basis import kept_projection
from bayes_predation.checks.check import TITLES, Check
from bayes_predation.checks.influence import contraction
from bayes_predation.common.text import listed
from bayes_predation.inference.families import family_of
from bayes_predation.inference.result import Result
from bayes_predation.report.advice_tables import (
    BASIS_NAMES,
    COMPARISON_NOTE,
    other_points_table,
    points_table,
    status_table,
)
from bayes_predation.report.blocks import Block, Picture, Table, Text, write_page
from bayes_predation.report.check_plots import plot_check
from bayes_predation.report.feeding_findings import shortfall
from bayes_predation.report.gallery import fit_plots
from bayes_predation.report.headline import headline
from bayes_predation.report.inputs import Inputs
from bayes_predation.spec.predation import feeders

MODELS = {"age_structured": "State-space age-structured model", "production": "Surplus production model"}
INTERVAL = {"median": "median", "lower": "2.5%", "upper": "97.5%"}
HOW_TO_RUN = {
    "one_step_residuals": "diagnose",
    **dict.fromkeys(
        ("posterior_predictive", "fresh_predictive", "process_errors", "prior_influence"), "diagnose"
    ),
    "prior_predictive": "diagnose --prior",
    "retro": "retro",
    "hindcast": "hindcast",
    "leave_out": "leave-out",
    "sensitivity": "sensitivity",
    "comparison": "compare",
}
UNCERTAINTY = ("prior_influence", "sensitivity", "leave_out")


def write_report(
    path: Path, result: Result, points: ReferencePoints, other: tuple[Result, ReferencePoints] | None
) -> list[str]:
    """Write the page, and give its opening sentences."""
    report, spec = _Report(result, points, other), result.spec
    fits = [result] if other is None else [result, other[0]]
    advice = report.advice()
    write_page(
        path,
        {
            "Advice": [Text(advice, "list")],
            "The stock": report.stock(),
            "Status": report.status(),
            "Reference points": report.reference_points(),
            "Catch options": report.catch_options(),
            "Ecosystem": report.ecosystem(),
            "Sources of uncertainty": report.uncertainty(),
            "Quality": report.quality(),
            "Appendix": report.appendix(),
        },
        marks={"stock": result.title, "converged": result.diagnostics.converged},
        stock=result.title,
        about=f"{MODELS[spec.model]}, {spec.years[0]}-{spec.years[1]}. {spec.description}"
        + (f" {result.extension.description}" if result.extension else ""),
        simulated=spec.simulated,
        warnings=[
            line
            for fit in fits
            if not fit.diagnostics.converged
            for line in f"{fit.title}: {fit.diagnostics}".splitlines()
        ],
    )
    return advice


def _year_of_f(status: pd.DataFrame) -> dict[str, str]:
    """A header for the year in which overfishing is judged, if that is not the last."""
    return {} if status["overfishing_year"].equals(status["year"]) else {"overfishing_year": "year of F"}


@dataclass
class _Report:
    result: Result
    points: ReferencePoints
    other: tuple[Result, ReferencePoints] | None

    def __post_init__(self) -> None:
        self.plots: dict[str, Callable[..., Figure]] = fit_plots(self.result, lambda: self.points)
        self.projection = kept_projection(self.result)
        self.checks = {
            name: Check.from_tree(tree) for name, tree in self.result.analyses.items() if name in TITLES
        }
        self.has_predators = bool(self.result.spec.predators)
        self.has_ages = self.result.spec.model == "age_structured"

    @cached_property
    def influence(self) -> pd.DataFrame:
        done = self.checks.get("prior_influence")
        return contraction(self.result, self.result.settings.seed) if done is None else done.table

    def picture(self, name: str, description: str, **options: object) -> Picture:
        return Picture.of(name, description, self.plots[name](**options))

    def by_basis(self, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
        """With no predators the two bases are the same, and one is shown."""
        if self.has_predators:
            return table.assign(basis=table["m2_basis"].map(BASIS_NAMES)), {"basis": "M2 basis"}
        return table[table["m2_basis"] == "recent"], {}

    def advice(self) -> list[str]:
        lines = headline(self.result, self.points, self.projection, self.influence)
        if failed := [f'"{check.title}"' for check in self.checks.values() if check.verdict == "fail"]:
            lines.append(f"Take these figures with care. The assessment fails the check of {listed(failed)}.")
        return lines

    def stock(self) -> Iterator[Block]:
        description = (
            "Catch and consumption, biomass with its reference points, mortality and recruitment, by year"
        )
        yield self.picture("overview", description, compare=self.other[0] if self.other else None)

    def status(self) -> Iterator[Block]:
        table = status_table(self.points)
        chances = {
            "p_below_lrp": "below the limit",
            "p_between": "between",
            "p_above_usr": "above the upper point",
            "p_overfishing": "overfishing",
        }
        ratios = {"size_over_lrp": "stock / limit", "f_over_limit": "F / its limit"}
        yield Table("status", table, {"year": "year", **chances, **ratios, **_year_of_f(table)})
        yield self.picture("kobe", "Kobe plot: stock size and F against their reference points")
        if not self.has_ages:
            yield self.picture("relative", "Biomass and mortality relative to their reference points")
            yield self.picture("production", "Surplus production against biomass, with each year's removals")

    def reference_points(self) -> Iterator[Block]:
        yield Table("reference_points", points_table(self.points))
        yield Text(self.points.assumptions, "notes")
        if (others := other_points_table(self.points)) is not None:
            yield Text(["For comparison"], "heading")
            yield Table("other_reference_points", others)
        if self.has_predators:
            chances = {"basis": "basis", "p_below_lrp": "below the limit", "p_overfishing": "overfishing"}
            yield Table("other_status", status_table(self.points, leading=False), chances)
            yield Text([COMPARISON_NOTE])

    def catch_options(self) -> Iterator[Block]:
        if self.projection is None:
            yield Text(
                ["Not run. The command bayes-predation project adds catch options and their risks."],
                "missing",
            )
            return
        table, size = self.projection.table, "SSB" if self.points.size == "ssb" else "biomass"
        headers = {"scenario": "option", "year": "year", "catch": "catch, t"}
        headers |= {"landings": "landings, t", "discards": "discards, t", "fbar": "F"}
        if self.has_predators:
            headers["consumption"] = "eaten, t"
        headers |= {
            "ssb": f"{size} after, t",
            "ssb_year": "in",
            "change": "change",
            "p_below_lrp": "below the limit",
        }
        if self.has_predators and table["m2_basis"].iloc[0] == "recent":
            headers["p_below_lrp_long_term"] = "below the long-term limit"
        headers |= {
            "p_above_usr": "above the upper point",
            "p_growth": "growth",
            "p_overfishing": "overfishing",
        }
        yield Table(
            "decision_table",
            table.assign(change=[f"{change:+.0%}" for change in table["ssb_change"]]),
            headers,
        )
        yield Text(self.projection.assumptions, "notes")
        yield self.picture("projection", "The stock's projected size under each option")
        yield self.picture("risk", "Risk under each option")

    def ecosystem(self) -> Iterator[Block]:
        if self.has_predators:
            summary = self.result.summary
            eaten = summary[
                (summary["quantity"] == "consumption")
                & (summary["year"] == summary["year"].max())
                & summary["season"].isna()
            ]
            yield Table(
                "consumption",
                eaten.fillna({"predator": "all predators"}),
                {"predator": "predator", "year": "year", **INTERVAL, "unit": "unit"},
            )
            yield self.picture("consumption", "Consumption by each predator")
            if feeders(self.result.spec):
                yield self.picture("diet_response", "Each predator's diet and M2 against the stock's biomass")
            if len(short := shortfall(self.result)):
                yield Table(
                    "shortfall", short, {"year": "year", "p_short": "chance that predators went short"}
                )
            if self.has_ages:
                yield self.picture("mortality", "Fishing and predation mortality, stacked by year and by age")
                yield self.picture("natural_mortality", "Natural mortality by age and year")
            else:
                yield self.picture("seasons", "Biomass, and fishing and predation mortality, in each step")
            yield self.picture("surplus", "Long-run catch against F at several levels of predation")
        else:
            yield Text(
                [
                    "This assessment has no predators: whatever they eat is part of a natural mortality "
                    "that is taken as given."
                ]
            )
        yield Text(["Beside another assessment"], "heading")
        if self.other is None:
            yield Text(
                [
                    "Not run. The command bayes-predation report --compare overlays another fit, such as "
                    "one with constant M."
                ],
                "missing",
            )
            return
        other, other_points = self.other
        table, basis = self.by_basis(self.points.compare(other_points))
        yield Text(
            [f"The other assessment is {other.title}. Its medians are dashed in the four panels above."]
        )
        yield Table(
            "compared_points",
            table,
            {
                "name": "point",
                **basis,
                "median": "this",
                "median_other": "other",
                "unit": "unit",
                "ratio": "ratio",
            },
        )
        status = pd.concat([status_table(self.points), status_table(other_points)])
        headers = {
            "stock": "assessment",
            "year": "year",
            "basis": "M2 basis",
            "p_below_lrp": "below the limit",
            "p_overfishing": "overfishing",
            **_year_of_f(status),
        }
        yield Table("compared_status", status, headers)

    def uncertainty(self) -> Iterator[Block]:
        if "prior_influence" not in self.checks:
            yield Text([TITLES["prior_influence"]], "heading")
            yield Text(
                [
                    "Contraction is the share of a prior's variance that the data removed. Near 0, the "
                    "result is the prior's."
                ]
            )
            shown = self.influence[self.influence["kind"] != "input"]
            yield Table("prior_influence", shown.drop(columns="kind"))
        for name in UNCERTAINTY:
            if name in self.checks or name != "prior_influence":
                yield from self.check(name)

    def quality(self) -> Iterator[Block]:
        diagnostics = self.result.diagnostics
        rows = [
            ("Convergence", "pass" if diagnostics.converged else "fail", str(diagnostics).splitlines()[0])
        ]
        for name, command in HOW_TO_RUN.items():
            if done := self.checks.get(name):
                rows.append((TITLES[name], done.verdict, done.finding))
            else:
                rows.append((TITLES[name], "not run", f"bayes-predation {command}"))
        yield Table("quality", pd.DataFrame(rows, columns=["check", "verdict", "finding"]))
        for name in HOW_TO_RUN:
            if name in self.checks and name not in UNCERTAINTY:
                yield from self.check(name)

    def check(self, name: str) -> Iterator[Block]:
        yield Text([TITLES[name]], "heading")
        if (check := self.checks.get(name)) is None:
            yield Text([f"Not run. The command bayes-predation {HOW_TO_RUN[name]} adds it."], "missing")
            return
        yield Text([f"{check.verdict.capitalize()}. {check.finding}"])
        table = check.shown_table
        if name in ("sensitivity", "leave_out"):
            wide = table.pivot_table("median", "scenario", "quantity", dropna=False, sort=False)
            base = table.drop_duplicates("quantity").set_index("quantity")["base"].rename("as assessed")
            used = table.groupby("scenario", sort=False)["converged"].first()
            assessed = base.to_frame().T.assign(converged=self.result.diagnostics.converged)
            table = pd.concat([assessed, wide.assign(converged=used)]).rename_axis("run").reset_index()
        elif name == "prior_influence":
            table = table[table["kind"].isin(["result", "consumption"])].drop(columns="kind")
        yield Table(name, table)
        yield Picture.of(name, check.title, plot_check(check))
        yield Text([check.threshold], "notes")

    def appendix(self) -> Iterator[Block]:
        result = self.result
        yield Text(["By year"], "heading")
        yield Table("by_year", self.by_year())
        if self.has_ages:
            yield self.picture("stock_recruit", "Recruitment against spawning biomass")
            yield self.picture("selectivity", "Selectivity of the fishery and the predators")
        inputs = Inputs(
            result.title,
            family_of(result.spec).describe(result.data),
            result.data.consumption,
            result.data.notes,
        )
        yield Text(["Priors"], "heading")
        yield Table(
            "priors",
            pd.DataFrame(
                [(name, prior.rounded()) for name, prior in result.priors.items()],
                columns=["parameter", "prior"],
            ),
        )
        if len(inputs.predators):
            shown = ["predator", "quantity", "prior", "varies_by", "basis", "source"]
            yield Table(
                "consumption_priors", inputs.predators, {name: name.replace("_", " ") for name in shown}
            )
        yield Text(["Inputs"], "heading")
        yield Table("inputs", inputs.data)
        yield Text(inputs.notes, "notes")
        yield Text(["Reproducing this fit"], "heading")
        versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
        yield Text(
            [
                f"Seed {result.settings.seed}; target acceptance {result.diagnostics.target_accept:g}. {versions}."
            ]
        )

    def by_year(self) -> pd.DataFrame:
        summary = self.result.summary
        is_total = summary[["season", "age", "fleet", "predator"]].isna().all(axis=1)
        totals = summary[is_total].set_index(["quantity", "year"])
        columns = {}
        size = "SSB" if self.points.size == "ssb" else "biomass"
        for name, header in {
            self.points.size: size,
            "recruitment": "recruitment",
            "catch": "catch",
            "consumption": "eaten",
            "fbar": "F",
            "m2": "M2",
        }.items():
            if name in totals.index:
                rows = totals.loc[name]
                columns[f"{header}, {rows['unit'].iloc[0]}"] = rows["median"]
                if name == self.points.size:
                    columns |= {f"{size} 2.5%": rows["lower"], f"{size} 97.5%": rows["upper"]}
        return pd.DataFrame(columns).reset_index()
