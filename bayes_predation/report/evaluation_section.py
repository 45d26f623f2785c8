"""The report's section on harvest rules."""

from collections.abc import Iterator

from bayes_predation.closed_loop import Evaluation
from bayes_predation.common.text import chance, figure
from bayes_predation.report.blocks import Block, Picture, Table, Text
from bayes_predation.report.evaluation_plots import plot_futures, plot_trade_offs

CHANCES = {
    "risk_mean": "years below the limit",
    "risk_final": "below it at the end",
    "p_rebuilt": "above the upper point at the end",
}
SHARES = {
    "catch_variability": "typical yearly change",
    "closed_share": "years closed",
    "consumption_share": "left for predators",
}


def evaluation_sentences(evaluation: Evaluation) -> list[str]:
    """The safest rule and the one with the most catch, in the first operating model, and the risks in the others."""
    table, attrs = evaluation.table, evaluation.futures.attrs
    model = table["operating_model"].iloc[0]
    rows, period = table[table["operating_model"] == model], f"{attrs['years']} years"
    if attrs["scored_years"] < attrs["years"]:
        period = f"the last {attrs['scored_years']} of {period}"
    safest = rows.sort_values(["risk_mean", "mean_catch"], ascending=[True, False]).iloc[0]
    richest = rows.sort_values(["mean_catch", "risk_mean"], ascending=[False, True]).iloc[0]
    sentences = [f'The rules were tested over {period}, in the operating model "{model}".']
    roles = {"is the safest": safest, "catches the most": richest}
    if safest["rule"] == richest["rule"]:
        roles = {"is the safest and catches the most" if len(rows) > 1 else "was the only one": safest}
    for role, row in roles.items():
        sentence = (
            f'The rule "{row["rule"]}" {role}: it takes about {figure(float(row["mean_catch"]), 2)} t a year, and the '
            f"stock is below its limit in {chance(row['risk_mean'])} of years"
        )
        own = table[table["rule"] == row["rule"]]
        if (worst := own.loc[own["risk_mean"].idxmax()])["risk_mean"] > row["risk_mean"] + 0.01:
            sentence += f', or {chance(worst["risk_mean"])} under "{worst["operating_model"]}"'
        sentences.append(f"{sentence}.")
    if failed := table["failed_assessments"].sum():
        sentences.append(f"{failed:,} of the {table['assessments'].sum():,} simulated assessments failed.")
    return sentences + evaluation.tuning_sentences


def evaluation_blocks(evaluation: Evaluation) -> Iterator[Block]:
    table, size = evaluation.table, "SSB" if evaluation.futures.attrs["size"] == "ssb" else "biomass"
    shown = {f"{name}_text": table[name].map(chance) for name in CHANCES}
    shown |= {
        f"{name}_text": table[name].map("{:.0%}".format, na_action="ignore")
        for name in SHARES
        if table[name].notna().any()
    }
    headers = {
        "rule": "rule",
        "operating_model": "operating model",
        "mean_catch": "mean catch, t",
        "median_ssb": f"median {size}, t",
    }
    headers |= {f"{name}_text": header for name, header in (CHANCES | SHARES).items()}
    yield Text(evaluation_sentences(evaluation))
    yield Picture.of(
        "trade_offs", "Risk, and what is left for predators, against catch", plot_trade_offs(evaluation)
    )
    yield Table("performance", table.assign(**shown), headers)
    yield Picture.of("futures", "Single futures under each rule", plot_futures(evaluation))
    yield Text(evaluation.assumptions, "notes")
