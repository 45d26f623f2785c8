"""Warnings about limits that follow their definitions and may yet mislead. A report's first page has them."""

import numpy as np

from bayes_predation.advice.equilibria.long_run import PRECISION
from bayes_predation.advice.tables.definitions import jump_notes
from bayes_predation.advice.tables.status import Status
from bayes_predation.common.errors import spans
from bayes_predation.common.text import chance, figure
from bayes_predation.spec.advice import ReferencePointSettings, years_in

LIKELY = 0.25
"""The chance from which a threshold above the limit is worth a warning."""
RECENT_YEARS = 15
POOR = 0.75
"""Recent recruitment is poor below this share of the mean that the limit rests on."""


def cautions(points: Status) -> list[str]:
    found = [*_beyond_experience(points), *_breakpoint(points)]
    if points.basis == "responsive":
        found += [*jump_notes(points), *_threshold(points), *_beyond_collapse(points), *_imprecise(points)]
    return found


def _beyond_experience(points: Status) -> list[str]:
    size = np.median(points.past["size"], axis=0)
    lrp = float(np.median(points.limits()["lrp"]))
    below = int((size < lrp).sum())
    if points.settings.lrp.name is None or below <= len(size) / 2:
        return []
    years = f"all {below}" if below == len(size) else f"{below} of its {len(size)}"
    return [
        f"The limit lies outside most of this stock's experience: the stock was below it in {years} years, and at "
        f"its largest was {figure(size.max(), 2)} t. {_cause(points)}"
    ]


def _cause(points: Status) -> str:
    level = points.settings.lrp
    mend = "If the stock has an adopted limit, set reference_points.lrp."
    if level.name in ("ssb_breakpoint", "ssb_max", "b_max"):
        return mend
    fbar = figure(float(points.past["fbar"].mean("year").median()), 2)
    cause = (
        f"The limit is {level.in_words}, a size that is worked out for a lightly fished stock, and F has averaged "
        f"{fbar}."
    )
    if not isinstance(points.settings, ReferencePointSettings) or level.name == "ssb_msy":
        return f"{cause} {mend}"
    years = points.equilibria.years
    recruits = points.past["recruitment"].median("draw").to_numpy()
    period = years_in(points.settings.recruitment_years, years)
    cause += f" It assumes the mean recruitment of {spans(years[period])}"
    if (share := recruits[-RECENT_YEARS:].mean() / recruits[period].mean()) < POOR:
        cause += f", and that of the last {min(RECENT_YEARS, len(recruits))} years was {share:.0%} of that"
    return f"{cause}. If recruitment has changed, set reference_points.recruitment_years. {mend}"


def _breakpoint(points: Status) -> list[str]:
    if points.settings.lrp.name != "ssb_breakpoint":
        return []
    return [
        "The limit rests on the break of a hockey stick. ICES takes that as Blim only for a stock whose recruitment "
        "clearly falls below some size, and for other types uses the lowest SSB seen, or the lowest that gave a "
        "large year class. Look at the plot of stock and recruits, or set reference_points.lrp in tonnes."
    ]


def _threshold(points: Status) -> list[str]:
    likelihood = points.leading_status["p_threshold_above_lrp"]
    if likelihood < LIKELY:
        return []
    why = (
        "predators would hold the stock down"
        if points.equilibria.has_predators
        else "the stock would decline"
    )
    return [
        f"Being above the limit may not be safe: the chance is {chance(likelihood)} that, with no fishing and no "
        f"noise, {why} even at some sizes above it."
    ]


def _beyond_collapse(points: Status) -> list[str]:
    """Only a limit that is a number, or whose cap is switched off, can be."""
    limit = points.limits()["f_limit"]
    if (likelihood := float((limit > points.responsive.f_crash).mean())) <= 0.5:
        return []
    return [
        f"The limit of F, {figure(np.median(limit), 2)}, is probably more than the stock can bear: the chance that "
        f"it could not persist at that F is {chance(likelihood)}."
    ]


def _imprecise(points: Status) -> list[str]:
    limit = float(np.median(points.limits()["f_limit"]))
    error = points.error_of("f_limit", points.basis)
    if not 0 < PRECISION * limit < error:
        return []
    mend = "Fit again with more draws."
    if points.settings.long_run_objective != "relative":
        mend = 'Fit again with more draws, or set long_run_objective = "relative".'
    return [f"The limit of F is imprecise: its Monte Carlo error is {error / limit:.0%} of it. {mend}"]
