"""How the reference points are defined, in sentences."""

from bayes_predation.advice.equilibria.model import predator_levels
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.status import Status
from bayes_predation.common.errors import spans
from bayes_predation.common.text import listed
from bayes_predation.common.words import in_words
from bayes_predation.spec.advice import Level

DEFINITIONS = 2
"""Marks a projection or an evaluation. It goes up when a default changes what they give, and the first have no mark."""
HELD_WARNING = (
    "This advice holds M2 constant. Predators that go on eating as the stock falls raise M2, so it can understate "
    "the risk."
)
OBJECTIVES = {
    "relative": "comes nearest, on average, to the best catch of each future",
    "median": "gives the largest median catch",
    "mean": "gives the largest mean catch",
}
CAPS = {
    "fmsy_stochastic": "the best single F",
    "f_crash": "the F at which the stock cannot persist",
}
FMSY_NOTE = (
    "With no fitted stock-recruit curve, FMSY in a limit, an option or a rule means the best single F."
)
LIMIT_NAMES = (
    "In the tables, lrp is the limit reference point, usr the upper one, and f_limit the limit of F."
)
WITHOUT_M2 = ("ssb_breakpoint", "ssb_max", "b_max", "k", "b_mup")
JUMP = 1.5
NOTABLE_TREND = 0.02
"""A year, in a predator's numbers."""


def definitions(points: Status) -> list[str]:
    source = points.equilibria
    years = points.equilibria.years
    recent, long_term = (spans(years[points.m2_years(basis)]) for basis in ("recent", "long_term"))
    responds = "responsive" in points.bases
    sentences = []
    if not source.has_predators:
        same = "recent and long-term" if responds else "two M2"
        sentences.append(f"There are no predators in the model, so the {same} bases are the same.")
    else:
        if points.basis != "responsive":
            sentences.append(
                f'{HELD_WARNING} Set m2_basis = "responsive" in the reference points to allow for that.'
            )
        if responds:
            sentences.append(
                "On the responsive basis, predators go on feeding, so M2 changes with the stock."
            )
            sentences += level_notes(points, "recent")
            sentences += walk_notes(points)
        held = "For comparison, M2" if points.basis == "responsive" else "M2"
        sentences.append(
            f"{held} is held at its mean over {recent} (recent) or over {long_term} (long term)."
        )
    sentences.append(limits_sentence(points, points.basis))
    if (last := points.last_catch_year) != years[-1]:
        sentences.append(
            f"The catch of {spans(years[years > last])} is not known, so overfishing is judged in {last}."
        )
    sentences += source.notes()
    if responds:
        length = points.settings.long_run_years
        sentences += [
            *points.responsive.stock.notes(),
            f"The stochastic points and the F with a 5% risk come from the last {length - length // 2} of {length} "
            "simulated years, with process error, starting from the unfished stock. The best single F "
            f"{OBJECTIVES[points.settings.long_run_objective]}.",
        ]
        if points.compensated is not None:
            sentences.append(
                "They include the density dependence that was given. The other points, and so the limits of "
                "biomass, leave it out."
            )
    return [
        *sentences,
        *dict.fromkeys(note for basis in points.bases for note in collapse_notes(points, basis)),
    ]


def walk_notes(points: Status) -> list[str]:
    return [
        f"The fit has no diet response for {name}, so its prior is used, around what was eaten in those years."
        for name in dict.fromkeys(one.name for one in points.equilibria.predators if not one.feeds)
    ]


def level_notes(points: Status, basis: str) -> list[str]:
    """Where the predators that keep feeding stand."""
    source = points.equilibria
    names: dict[str, dict[str, None]] = {}
    for one, level in zip(source.predators, predator_levels(source, basis), strict=True):
        period = source.years[level.years if level.appetite_years is None else level.appetite_years]
        place = f"the level of {spans(period)}"
        if level.counted_in is not None:
            place = f"the numbers of {source.years[level.counted_in]}, with the appetite of {spans(period)}"
        names.setdefault(place, {})[one.name] = None
    return [f"Predation by {listed(list(own))} is at {place}." for place, own in names.items()]


def trends(points: Status) -> dict[str, float]:
    """The yearly growth of each predator that has lately been rising or falling."""
    rates = {one.name: one.stated.trend for one in points.equilibria.predators if one.stated}
    return {name: rate for name, rate in rates.items() if abs(rate) >= NOTABLE_TREND}


def jump_notes(points: Status) -> list[str]:
    """A predator's future rests on its last count, which is worth a second look if it is far from the one before."""
    steps = {
        one.name: one.stated.last_step
        for one, level in zip(points.equilibria.predators, predator_levels(points.equilibria), strict=True)
        if one.stated and level.counted_in is not None
    }
    return [
        f"The last numbers of {name} are {step:.2g} times those of the year before, and the advice keeps them at that "
        "level. Check them, or set reference_points.recent_m2_years to a first and a last year, to use their mean."
        for name, step in steps.items()
        if not 1 / JUMP < step < JUMP
    ]


def trend_notes(rates: dict[str, float]) -> list[str]:
    if not rates:
        return []
    each = [f"{name} ({rate:+.0%} a year)" for name, rate in rates.items()]
    return [f"The recent trend in {listed(each)} is not carried forward."]


def limits_sentence(points: Status, m2_basis: str) -> str:
    settings = points.settings

    def named(level: Level, unit: str = "") -> str:
        if level.name is None:
            return f"{level}{unit}"
        is_borrowed = m2_basis == "responsive" and level.name not in points.on(m2_basis)
        depends_on_m2 = points.equilibria.has_predators and level.name not in WITHOUT_M2
        return f"{level.in_words} at long-term M2" if is_borrowed and depends_on_m2 else level.in_words

    most = named(points.overfishing)
    if caps := points.caps(m2_basis):
        ceilings = listed([CAPS[name] for name in caps])
        most = f"its limit. That is {named(points.overfishing)}, but at most {ceilings}"
    sentence = (
        f"The limit reference point is {named(settings.lrp, ' t')}, and the upper one is "
        f"{named(settings.usr, ' t')}, or the limit if that is higher. There is overfishing when F is above {most}."
    )
    return sentence if points.equilibria.has_curve else f"{sentence} {FMSY_NOTE}"


def collapse_notes(points: Status, m2_basis: str) -> list[str]:
    """A sentence on the draws in which the stock would die out even if unfished, if there are any."""
    if not (collapsed := (points.on(m2_basis)["fmsy"] == 0).mean()):
        return []
    proxy = in_words(SIZES[points.size].proxy)
    outcome = "In them FMSY is 0."
    if points.settings.names(SIZES[points.size].at_msy):
        outcome = f"In them FMSY is 0, and {proxy} stands in for the size at MSY in the limits."
    if m2_basis == "responsive":
        return [
            f"In {100 * collapsed:.3g}% of draws the stock would recover from no size, with no fishing and no "
            f"noise. {outcome}"
        ]
    basis = f" at {m2_basis.replace('_', '-')} M2" if points.equilibria.has_predators else ""
    return [f"In {100 * collapsed:.3g}% of draws the stock cannot replace itself{basis}. {outcome}"]
