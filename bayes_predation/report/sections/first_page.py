"""The page that stands alone for a manager."""

from collections.abc import Iterator

from bayes_predation.advice.tables.definitions import trend_notes, trends
from bayes_predation.checks.shifts import reversals
from bayes_predation.common.text import listed
from bayes_predation.report import headline
from bayes_predation.report.advice_sentences import (
    option_sentences,
    other_limits,
    projection_limits,
    risk_basis,
    size_name,
    status_sentences,
)
from bayes_predation.report.ages_eaten import ages_eaten
from bayes_predation.report.blocks import Block, Chart, Text, heading
from bayes_predation.report.feeding_findings import going_short
from bayes_predation.report.plots.outlook import plot_outlook
from bayes_predation.report.sections.findings import Findings
from bayes_predation.report.sections.quality import COMMANDS
from bayes_predation.spec.predation import walk_notice


def sentences(found: Findings) -> dict[str, list[str]]:
    """By heading."""
    result = found.result
    points = found.points
    return {
        "Status": [*status_sentences(points), *headline.unknown_catch(result), headline.trend(points)],
        "Catch options": _options(found),
        "What predators take": [
            *headline.removals(result, points.last_catch_year),
            *trend_notes(trends(points)),
        ],
        "How far to trust it": [
            *_verdicts(found),
            *(reversals(found.checks["sensitivity"].table) if "sensitivity" in found.checks else []),
            *ages_eaten(found),
            *headline.resting_on_priors(found.influence),
            *going_short(found.shortfall),
            *filter(None, [walk_notice(result.spec)]),
        ],
    }


def advice(found: Findings, said: dict[str, list[str]]) -> Iterator[Block]:
    for title, lines in said.items():
        yield heading(title)
        yield from [Text(lines, "list")] if lines else found.missing("projection", "project")
    caption = f"The stock's {size_name(found.points)}, with its 95% interval and its limit."
    if found.projection is not None:
        caption += (
            " The right panel goes on into the future, under the options with the least and the most catch."
        )
    yield Chart("outlook", caption, plot_outlook(found.points, found.projection))


def _options(found: Findings) -> list[str]:
    if (projection := found.projection) is None:
        return []
    return [
        *option_sentences(projection),
        *other_limits(found.points, risk_basis(projection), "these chances"),
        *projection_limits(found.points, projection, "these chances"),
    ]


def _verdicts(found: Findings) -> list[str]:
    done = [check for name, check in found.checks.items() if name in COMMANDS]
    lines = []
    if failed := [f'"{check.title}"' for check in done if check.verdict == "fail"]:
        checks = "check" if len(failed) == 1 else "checks"
        lines.append(f"Take these figures with care. The assessment fails the {checks} {listed(failed)}.")
    if done:
        counts = [sum(check.verdict == verdict for check in done) for verdict in ("pass", "caution", "fail")]
        lines.append(
            "Of {} checks run, {} passed, {} called for caution and {} failed.".format(len(done), *counts)
        )
    else:
        lines.append("The fit to the data has not been checked yet.")
    if broken := [f'"{step["title"]}"' for step in found.steps.values() if step["status"] == "failed to run"]:
        lines.append(f"This report is incomplete, because {listed(broken)} failed to run.")
    return lines
