"""How the reference points are defined, in sentences."""

from typing import TYPE_CHECKING

from bayes_predation.common.errors import spans

if TYPE_CHECKING:
    from bayes_predation.advice.tables.points import ReferencePoints

HELD_WARNING = (
    "This advice holds M2 constant. Predators that go on eating as the stock falls raise M2, so it can understate "
    "the risk."
)


def definitions(points: "ReferencePoints") -> list[str]:
    source, years = points.equilibria, points.equilibria.years
    recent, long_term = (spans(years[points.m2_years(basis)]) for basis in ("recent", "long_term"))
    responds, sentences = "responsive" in points.bases, []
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
                f"On the responsive basis, predators stay at their numbers of {recent} and go on feeding, so M2 "
                "changes with the stock."
            )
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
            "simulated years, with process error, starting from the unfished stock.",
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


def walk_notes(points: "ReferencePoints") -> list[str]:
    return [
        f"The fit has no diet response for {name}, so its prior is used, around what was eaten in those years."
        for name in dict.fromkeys(one.name for one in points.equilibria.predators if not one.feeds)
    ]


def limits_sentence(points: "ReferencePoints", m2_basis: str) -> str:
    settings = points.settings
    lrp, usr = (f"{level}{'' if level.name else ' t'}" for level in (settings.lrp, settings.usr))
    most = str(settings.overfishing)
    if m2_basis == "responsive" and points.equilibria.has_predators:
        if settings.is_default("lrp"):
            lrp = (
                f"the greater of {lrp} at long-term M2 and the size below which predators hold the stock down"
            )
        usr += f"{' at long-term M2' if settings.is_default('usr') else ''}, or the limit if that is higher"
        if settings.is_default("overfishing"):
            most = f"the lesser of {most} at long-term M2 and the F with the most long-run catch"
    return (
        f"The limit reference point (lrp) is {lrp}, and the upper one (usr) is {usr}. "
        f"There is overfishing when F is above {most} (f_limit)."
    )


def collapse_notes(points: "ReferencePoints", m2_basis: str) -> list[str]:
    """A sentence on the draws in which the stock would die out even if unfished, if there are any."""
    if not (collapsed := (points.on(m2_basis)["fmsy"] == 0).mean()):
        return []
    if m2_basis == "responsive":
        return [
            f"In {100 * collapsed:.3g}% of draws the stock recovers from no size, even with no fishing. On the "
            "responsive basis they count as below every limit."
        ]
    basis = f" at {m2_basis.replace('_', '-')} M2" if points.equilibria.has_predators else ""
    return [
        f"In {100 * collapsed:.3g}% of draws the stock cannot replace itself{basis}. In them fmsy is 0, and "
        "the stock counts as below any limit that is a share of its size at MSY."
    ]
