"""The checks: what drives the result, how well the model fits, and what has changed since it was last run."""

import json
from collections.abc import Iterator

import pandas as pd

from bayes_predation.checks.check import TITLES, Check
from bayes_predation.checks.shifts import REWEIGHTED
from bayes_predation.common.words import in_words
from bayes_predation.report.blocks import Block, Chart, Table, Text, heading
from bayes_predation.report.plots.checks import plot_check
from bayes_predation.report.sections.findings import Findings
from bayes_predation.state_space.records import source_in_words

FIT = {
    "one_step_residuals": "diagnose",
    "posterior_predictive": "diagnose",
    "fresh_predictive": "diagnose",
    "process_errors": "diagnose",
    "prior_predictive": "diagnose --prior",
    "retro": "retro",
    "hindcast": "hindcast",
    "comparison": "compare",
}
UNCERTAINTY = {"prior_influence": "diagnose", "sensitivity": "sensitivity", "leave_out": "leave-out"}
COMMANDS = FIT | UNCERTAINTY
"""The command that runs each check."""
CAPTIONS = {
    "one_step_residuals": (
        "Tests of each source's residuals for bias and patterns.",
        "Each observation against its prediction from the earlier ones: by year, against the normal, and by lag.",
    ),
    "posterior_predictive": (
        "Each source of data against its replicates.",
        "The data, and the model's fit to them.",
    ),
    "fresh_predictive": (
        "The share of each source's data that stocks simulated afresh cover.",
        "The data, against stocks simulated with the fitted parameters and new process errors.",
    ),
    "process_errors": ("Tests of each process error.", "The errors that the stock needs to follow its data."),
    "prior_predictive": (
        "The share of each source's data that the prior covers.",
        "The data, against stocks simulated from the prior alone.",
    ),
    "retro": (
        "Mohn's rho: the mean relative error of each peel's last year.",
        "The assessment as it would have been made in each of the last years.",
    ),
    "hindcast": (
        "The error of predictions a year ahead, over that of repeating the last value (MASE).",
        "The last years' data, and their predictions from the years before.",
    ),
    "comparison": (
        "How well each assessment predicts the data. A higher score is better.",
        "The difference in predictive score, and how reliably each observation is scored.",
    ),
    "prior_influence": (
        "How far the data narrowed and moved the prior of each predator's consumption.",
        "How far the data narrowed and moved each prior.",
    ),
    "sensitivity": (
        "The last year's medians under other assumptions.",
        "How far each assumption moves the results. Lines are two Monte Carlo errors.",
    ),
    "leave_out": (
        "The last year's medians with each survey or predator left out.",
        "The stock's history with each survey or predator left out.",
    ),
}
"""Of each check's table, and of its figure."""
HEADERS = {
    "mohns_rho": "Mohn's rho",
    "bayesian_p": "Bayesian p",
    "runs_p": "runs test, p",
    "mase": "MASE",
    "elpd": "score",
    "difference_se": "its standard error",
    "high_pareto_k": "unreliable points",
    "pareto_k": "Pareto k",
}
NAMED = {"source": source_in_words, "quantity": in_words, "method": in_words}
RESULTS = ("ssb", "biomass", "fbar", "m2", "lrp", "f_limit", "p_below_lrp", "p_overfishing")


def uncertainty(found: Findings) -> Iterator[Block]:
    for name, command in UNCERTAINTY.items():
        yield heading(TITLES[name])
        if name in found.checks:
            yield from _check(found, found.checks[name])
        elif name == "prior_influence":
            rows = found.influence[found.influence["kind"] != "input"].drop(columns="kind")
            caption = "Contraction is the share of a prior's variance that the data removed. Near 0, they said little."
            yield _in_words(name, caption, rows, file=rows)
        else:
            yield from found.missing(name, command)


def quality(found: Findings) -> Iterator[Block]:
    diagnostics = found.result.diagnostics
    has_failed = not diagnostics.converged or diagnostics.inaccuracy
    verdict = "fail" if has_failed else "caution" if diagnostics.needs_care else "pass"
    rows = [("Convergence", verdict, str(diagnostics).splitlines()[0])]
    for name, command in COMMANDS.items():
        done = found.checks.get(name)
        rows.append((TITLES[name], *((done.verdict, done.finding) if done else found.absence(name, command))))
    yield Table(
        "quality",
        "Every check, and what it found.",
        pd.DataFrame(rows, columns=["check", "verdict", "finding"]),
    )
    for name in FIT:
        if name in found.checks:
            yield heading(TITLES[name])
            yield from _check(found, found.checks[name])


def changes(found: Findings) -> Iterator[Block]:
    if (check := found.checks.get("changes")) is None:
        yield from found.missing("changes", "review --previous")
        return
    yield Text([check.finding])
    year = check.table["year"].iloc[0]
    headers = {
        "step": "step",
        "size": f"{found.size} in {year}, t",
        "change": "change",
        "fbar": f"F in {year}",
    }
    headers |= {"lrp": "limit, t", "last_year": "last year", "p_below_lrp": "below the limit then"}
    yield Table("changes", "From the last assessment to this one, a cause at a time.", check.table, headers)
    yield Chart("changes", "The stock's history after each step.", plot_check(check))
    yield Text([check.threshold, "The appendix lists each table and setting that differs."], "notes")


def differences(found: Findings) -> pd.DataFrame:
    check = found.checks.get("changes")
    return pd.DataFrame([] if check is None else json.loads(check.data.attrs["differences"]))


def _check(found: Findings, check: Check) -> Iterator[Block]:
    yield Text([f"{check.verdict.capitalize()}. {check.finding}"])
    table = check.shown_table
    (of_table, of_figure) = CAPTIONS[check.name]
    if check.name in ("sensitivity", "leave_out"):
        table = _by_run(table, found.result.diagnostics.converged)
    elif check.name == "prior_influence":
        kind = "consumption" if found.has_predators else "parameter"
        table = table[table["kind"] == kind].drop(columns="kind").dropna(axis=1, how="all")
        of_table = of_table if found.has_predators else of_figure
    yield _in_words(check.name, of_table, table, file=check.table)
    yield Chart(check.name, of_figure, plot_check(check))
    yield Text([check.threshold], "notes")


def _in_words(name: str, caption: str, table: pd.DataFrame, file: pd.DataFrame) -> Table:
    """A check's table, with words for its headers and for the columns that hold the package's own names."""
    shown = table.assign(
        **{column: table[column].map(say) for column, say in NAMED.items() if column in table}
    )
    if "label" in table:
        shown["name"] = shown.pop("label")
    headers = {column: HEADERS.get(column) or in_words(column) for column in shown if column != "stock"}
    return Table(name, caption, shown, headers, file=file)


def _by_run(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    table = table[table["quantity"].isin(RESULTS)]
    wide = table.pivot_table("median", "scenario", "quantity", dropna=False, sort=False)
    base = table.drop_duplicates("quantity").set_index("quantity")["base"].rename("as assessed")
    used = table.groupby("scenario", sort=False)["converged"].first()
    runs = pd.concat([base.to_frame().T.assign(converged=converged), wide.assign(converged=used)])
    if "method" in table and (table["method"] == REWEIGHTED).any():
        made = table.groupby("scenario", sort=False)[["method", "pareto_k"]].first()
        runs = runs.join(made).fillna({"method": ""})
    return runs.rename_axis("run").reset_index()
