"""The stock's status and the risks of catch options, in sentences for a manager."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.assumptions import any_catch_reason, f_cap_phrase, untaken
from bayes_predation.advice.tables.bases import LIMITS, RESPONSIVE
from bayes_predation.advice.tables.cautions import cautions
from bayes_predation.advice.tables.definitions import DEFINITIONS, FMSY_NOTE
from bayes_predation.advice.tables.posterior import describe
from bayes_predation.advice.tables.projection import has_notes
from bayes_predation.common.text import chance, figure, listed
from bayes_predation.report.advice_tables import BASIS_NAMES

NOTABLE = 0.01
"""A smaller chance gets no sentence of its own."""
HELD = (
    "These figures hold predation mortality constant. Predators that go on eating as the stock falls raise it, so "
    "the risk may be understated."
)
PREDATION = {
    "responsive": "predators go on feeding, and their diets answer to the size of the stock",
    "m2_held": "predation mortality stays constant, which can understate the risk",
    "m2_process": "predation goes on as it was fitted",
    "consumption_held": "predators go on eating the same tonnes",
    "functional_response": "predation follows its fitted response to the size of the stock",
    "holling_2": "predation follows an assumed type II response",
    "holling_3": "predation follows an assumed type III response",
}


def size_name(points: ReferencePoints) -> str:
    return SIZES[points.size].name


def about(tonnes: np.ndarray) -> str:
    found = describe(tonnes.ravel())
    median, lower, upper = (figure(found[level], 2) for level in ("median", "lower", "upper"))
    return f"{median} t (95% interval: {lower} to {upper})"


def predation_phrase(projection: Projection) -> str:
    """What a projection's predators do, as a clause; empty if there are none."""
    predation, response, is_changing = projection.behaviour
    if predation is None:
        return ""
    if response is None:
        phrase = PREDATION[predation]
    elif response:
        phrase = f"predators go on feeding, with an assumed diet response of {response:g}"
    else:
        phrase = "predators go on feeding, and keep a fixed diet"
    return f"{phrase}, with their numbers changing" if is_changing else phrase


def other_limits(points: ReferencePoints, m2_basis: str, subject: str) -> list[str]:
    """A warning, if ``subject`` is judged on another basis than the stock's status."""
    if m2_basis == points.basis or not points.equilibria.has_predators:
        return []
    text = f"The limits for {subject} are not those of the stock's status: they assume "
    if m2_basis == RESPONSIVE:
        return [f"{text}that {BASIS_NAMES[m2_basis]}."]
    return [f"{text}{BASIS_NAMES[m2_basis]}, which can understate the risk."]


def other_definition(
    points: ReferencePoints, m2_basis: str, used: Mapping[str, float], subject: str
) -> list[str]:
    """A warning, if the medians of the limits that ``subject`` ``used`` are not those of these points."""
    names = {"lrp": "a limit of {} t", "usr": "an upper point of {} t", "f_limit": "a limit of F of {}"}
    own = {name: float(np.median(values)) for name, values in points.limits(m2_basis).items()}
    differing = [
        names[name].format(figure(float(value)))
        for name, value in used.items()
        if np.isfinite(value) and not np.isclose(value, own[name], rtol=0.005, atol=0)
    ]
    if not differing:
        return []
    return [
        f"The limits for {subject} are not those of the stock's status: they were run with {listed(differing)}."
    ]


def outdated(marks: Mapping[Hashable, object], subject: str, command: str) -> list[str]:
    if marks.get("definitions") == DEFINITIONS:
        return []
    return [
        f"{subject.capitalize()} were worked out by another release, with other defaults, and may not match the rest "
        f"of this report. Run bayes-predation {command} again."
    ]


def projection_limits(points: ReferencePoints, projection: Projection, subject: str) -> list[str]:
    used = {name: float(projection.intervals[name].sel(level="median")) for name in LIMITS}
    stale = outdated(projection.intervals.attrs, subject, "project")
    return stale or other_definition(points, projection.m2_basis, used, subject)


def risk_basis(projection: Projection) -> str:
    """That of :func:`risk_column`."""
    return projection.m2_basis.replace("recent", "long_term")


def status_sentences(points: ReferencePoints) -> list[str]:
    """One status, on the leading basis, with the stock's place in its own history."""
    status = points.leading_status
    size = points.past["size"].to_numpy()
    lrp, _, f_limit = (describe(values)["median"] for values in points.limits().values())

    def bound(defined: str) -> str:
        missing = 1 - float(status[defined])
        return (
            f" (in {chance(missing)} of the model's draws, the point is only a bound)"
            if missing > NOTABLE
            else ""
        )

    when = "then" if points.last_catch_year == status["year"] else f"in {points.last_catch_year}"
    fbar = float(points.past["fbar"].sel(year=points.last_catch_year).median())
    rates = f": fishing mortality was about {figure(fbar, 2)}, against a limit of {figure(f_limit, 2)}"
    sentences = [
        f"In {status['year']} the stock's {size_name(points)} was about {about(size[:, -1])}. {_history(points)}",
        f"The chance that it was below its limit reference point of about {figure(lrp, 2)} t is "
        f"{chance(status['p_below_lrp'])}{bound('zone_defined_share')}.",
        f"The chance that it was being overfished {when} is {chance(status['p_overfishing'])}"
        f"{bound('overfishing_defined_share')}{rates}.",
    ]
    if f_limit == 0:
        sentences.append(
            "The limit of fishing mortality is zero, which means that the fishery should be closed."
        )
    if points.overfishing != points.settings.overfishing:
        sentences.append(FMSY_NOTE)
    if points.basis == RESPONSIVE:
        sentences += _recovery(points)
    elif points.equilibria.has_predators:
        sentences.append(HELD)
    return sentences + cautions(points)


def _history(points: ReferencePoints) -> str:
    size = np.median(points.past["size"].to_numpy(), axis=0)
    years = points.equilibria.years
    period = f"{years[0]}-{years[-1]}"
    lower = int((size < size[-1]).sum())
    if size.argmax() == len(size) - 1:
        return f"That is the highest of {period}."
    of_peak = f"{size[-1] / size.max():.0%} of its peak in {years[size.argmax()]}"
    if not lower:
        return f"That is the lowest of {period}, and {of_peak}."
    return f"That is {of_peak}, and it was lower in {lower} of the {len(years)} years of {period}."


def _recovery(points: ReferencePoints) -> list[str]:
    status = points.leading_status
    sentences = []
    if status["p_below_threshold"] >= NOTABLE:
        why = "it could not replace itself"
        if points.equilibria.has_predators:
            why = "predators would hold it down at its present size"
        sentence = (
            f"The stock may not recover even with no fishing. With no random variation, the chance that {why} is "
            f"{chance(status['p_below_threshold'])}"
        )
        if points.equilibria.has_predators and status["p_no_recovery"] >= NOTABLE:
            sentence += f", and the chance that they would at any size is {chance(status['p_no_recovery'])}"
        sentences.append(f"{sentence}.")
    if (run := points.responsive.long_run).f_p05 == 0:
        sentences.append(
            "No level of fishing keeps the long-run risk of being below the limit to 5%. With none it is "
            f"{chance(run.unfished_risk)}, even from an unfished start."
        )
    elif run.f_p05 < describe(points.limits()["f_limit"])["median"]:
        sentences.append(
            "To keep the long-run risk of being below the limit to 5%, a steady fishing mortality must be at most "
            f"{figure(run.f_p05, 2)}."
        )
    return sentences


def risk_column(projection: Projection) -> str:
    """Of the decision table. A limit at recent M2 falls as predation rises, so it never leads."""
    return "p_below_lrp_long_term" if projection.m2_basis == "recent" else "p_below_lrp"


def least_and_most(projection: Projection) -> pd.DataFrame:
    """The last rows of the options with the least and the most catch. Constant catches are preferred."""
    table = projection.table
    constant = projection.constant_catches
    sizes = constant if constant.nunique() > 1 else projection.mean_catches
    last = table[table["year"] == table["year"].max()].set_index("scenario")
    return last.loc[list(dict.fromkeys([sizes.idxmin(), sizes.idxmax()]))].reset_index()


def option_sentences(projection: Projection) -> list[str]:
    """The risks of the least and the most catch, and the largest catch at a stated risk if that was sought."""
    rows = least_and_most(projection)
    column = risk_column(projection)
    year = rows["ssb_year"].iloc[0]
    sentences: list[str] = []
    for _, row in rows.iterrows():
        name = projection.option_names[row["scenario"]]
        subject = "it" if sentences else f"the chance of being below the limit in {year}"
        is_phrase = name != row["scenario"] and not row.get("note")
        option = name if is_phrase else f'the option "{name}"'
        sentences.append(f"With {option}, {subject} is {chance(row[column])}.")
    sentences = [" ".join(sentences)]
    if has_notes(rows):
        sentences.append("A rule sets each draw its own catch, so its catch in the table is not a quota.")
    if column == "p_below_lrp":
        sentences += _largest_catch(projection)
    if assumed := predation_phrase(projection):
        sentences.append(f"This assumes that {assumed}.")
    return sentences


def _largest_catch(projection: Projection) -> list[str]:
    largest = projection.largest_catch
    search = projection.intervals.attrs
    if largest is None or "risk" not in search:
        return []
    kept = f"keeps that chance to {100 * search['risk']:g}%"
    if np.isnan(largest):
        return [f"No catch, not even zero, {kept}."]
    if np.isinf(largest):
        return [f"Any catch {kept}. {any_catch_reason(search)}"] if "max_f" in search else []
    sentence = f"The largest constant catch that {kept}{f_cap_phrase(search)} is about {figure(largest, 2)} t a year."
    table = projection.table
    own = table[table["scenario"] == table["scenario"].iloc[-1]]  # it comes after the user's options
    if (overfishing := own["p_overfishing"].max()) > 0.5:
        sentence += f" It is too much to keep up: the chance that it is overfishing is {chance(overfishing)}."
    return [sentence, *(untaken(search) if search.get("largest_catch_untaken", 0) >= NOTABLE else [])]
