"""The report's section on harvest rules."""

from collections.abc import Iterator

from bayes_predation.closed_loop import Evaluation
from bayes_predation.closed_loop.evaluation import EVALUATION, kept_evaluation
from bayes_predation.closed_loop.operating import OWN
from bayes_predation.common.text import chance, figure
from bayes_predation.report.advice_sentences import other_definition, other_limits, outdated
from bayes_predation.report.blocks import Block, Chart, Table, Text, heading
from bayes_predation.report.plots.evaluation import plot_futures, plot_trade_offs
from bayes_predation.report.sections.findings import Findings


def evaluation_sentences(evaluation: Evaluation) -> list[str]:
    """The safest rule and the one with the most catch, in the first operating model, and the risks in the others."""
    table = evaluation.table
    attrs = evaluation.futures.attrs
    model = table["operating_model"].iloc[0]
    rows = table[table["operating_model"] == model]
    period = f"{attrs['years']} years"
    if attrs["scored_years"] < attrs["years"]:
        period = f"the last {attrs['scored_years']} of {period}"
    catch = evaluation.typical("catch")
    safest = rows.sort_values(["risk_mean", catch], ascending=[True, False]).iloc[0]
    richest = rows.sort_values([catch, "risk_mean"], ascending=[False, True]).iloc[0]
    sentences = [f'The rules were tested over {period}, in the operating model "{model}".']
    roles = {"is the safest": safest, "catches the most": richest}
    if safest["rule"] == richest["rule"]:
        roles = {"is the safest and catches the most" if len(rows) > 1 else "was the only one": safest}
    for role, row in roles.items():
        taken = f"about {figure(float(row[catch]), 2)} t a year" if row[catch] else "nothing"
        taken += " in a typical future" if row[catch] != row["mean_catch"] else ""
        sentence = (
            f'The rule "{row["rule"]}" {role}: it takes {taken}, and the '
            f"stock is below its limit in {chance(row['risk_mean'])} of years"
        )
        own = table[table["rule"] == row["rule"]]
        if (worst := own.loc[own["risk_mean"].idxmax()])["risk_mean"] > row["risk_mean"] + 0.01:
            sentence += f', or {chance(worst["risk_mean"])} under "{worst["operating_model"]}"'
        sentences.append(f"{sentence}.")
    if failed := table["failed_assessments"].sum():
        sentences.append(f"{failed:,} of the {table['assessments'].sum():,} simulated assessments failed.")
    return sentences + evaluation.tuning_sentences


def harvest_rules(found: Findings) -> Iterator[Block]:
    if (evaluation := kept_evaluation(found.result)) is None:
        yield from found.missing(EVALUATION, "evaluate")
        return
    table = evaluation.table
    headers = {"rule": "rule", "operating_model": "operating model"}
    if "median_catch" in table:
        headers["median_catch"] = "median catch, t"
    headers["mean_catch"] = "mean catch, t"
    headers |= {"variability_share": "usual yearly change", "closed_share": "years closed"}
    headers |= {"median_ssb": f"median {found.size}, t", "risk_mean": "years below the limit"}
    headers |= {"p_rebuilt": "above the upper point at the end"}
    if table["consumption_share"].notna().any():
        headers[evaluation.typical("consumption_share")] = "left for predators"
    if table["operating_model"].nunique() == 1:
        del headers["operating_model"]
    basis = evaluation.futures.attrs.get("m2_basis", found.points.basis)
    warnings = other_limits(found.points, basis, "these rules")
    warnings += outdated(evaluation.futures.attrs, "these rules", "evaluate")
    if OWN in evaluation.futures["operating_model"]:
        used = {"lrp": float(evaluation.futures["lrp"].sel(operating_model=OWN))}
        warnings += other_definition(found.points, basis, used, "these rules")
    yield Text(evaluation_sentences(evaluation) + warnings)
    caption = (
        "What each rule gives up for its catch. An operating model is one account of how the stock behaves."
    )
    yield Chart("trade_offs", caption, plot_trade_offs(evaluation))
    caption = f"How each rule did in {table['replicates'].iloc[0]:,} futures. The table's file has Monte Carlo errors."
    yield Table(
        "performance",
        caption,
        table.assign(variability_share=table["catch_variability"]),
        headers,
        file=table,
    )
    yield Chart(
        "futures",
        "A few single futures under each rule, and the range of them all.",
        plot_futures(evaluation),
    )
    yield heading("What the tests assume")
    yield Text(evaluation.assumptions, "notes")
