"""The stock's trend and what is taken from it, in sentences for a manager."""

import numpy as np
import pandas as pd

from bayes_predation.advice import ReferencePoints
from bayes_predation.common.text import chance, figure, listed
from bayes_predation.inference.result import Result
from bayes_predation.report.advice_sentences import about, size_name

TREND_YEARS = RECENT_YEARS = 5
LIKELY = 0.8


def unknown_catch(result: Result) -> list[str]:
    catches = [record for record in result.data.records if record.closed is not None]
    for record in catches:
        if not record.is_composition and not (record.present[-1].any() or record.closed[-1].all()):
            year = result.spec.years[1]
            return [f"Not all of the catch in {year} is known, so fishing in that year is an extrapolation."]
    return []


def trend(points: ReferencePoints) -> str:
    size = points.past["size"]
    then = size.isel(year=max(-1 - TREND_YEARS, -size.sizes["year"]))
    now = size.isel(year=-1)
    ratio = now.to_numpy() / then.to_numpy()
    rose = float((ratio > 1).mean())
    change = float(np.median(ratio)) - 1
    since = int(then["year"])
    if max(rose, 1 - rose) < LIKELY:
        return (
            f"The {size_name(points)} has no clear trend since {since}: the chance that it has grown is "
            f"{chance(rose)}."
        )
    moved, probability = ("grown", rose) if rose > 0.5 else ("fallen", 1 - rose)
    sureness = f"the chance that it has {moved} is {chance(probability)}"
    return f"The {size_name(points)} has {moved} by about {abs(change):.0%} since {since} ({sureness})."


def removals(result: Result, last_catch_year: int) -> list[str]:
    caught = result.draws("catch")
    eaten = result.draws("consumption")
    each = result.draws("consumption", "predator")
    assert caught is not None
    years = caught["year"].sel(year=slice(None, last_catch_year)).to_numpy()[-RECENT_YEARS:]
    period = f"In {years[0]}-{years[-1]}"
    caught = caught.sel(year=years).mean("year")
    catch = f"{figure(float(caught.median()), 2)} t"
    if eaten is None or each is None:
        return [f"{period} the fishery took about {catch} a year. This assessment does not model predators."]
    eaten = eaten.sel(year=years).mean("year")
    means = each.sel(year=years).mean(["chain", "draw", "year"])
    largest = ""
    if means.size > 1:
        top = means.idxmax("predator").item()
        largest = f" The largest share went to {top} ({float(means.max() / means.sum()):.0%})."
    return [
        f"{period} predators ate about {about(eaten.to_numpy())} a year, and the fishery took about {catch}. "
        f"The chance that predators took more is {chance(float((eaten > caught).mean()))}.{largest}"
    ]


def resting_on_priors(influence: pd.DataFrame) -> list[str]:
    rows = influence[influence["kind"] == "consumption"]
    sentences = []
    for verdict, text in {
        "the prior's": "The amount eaten by {} rests on the diet and ration figures put in: the stock's "
        "own data barely inform it.",
        "conflict": "The amount that the assessment finds eaten by {} is far from the figures put in.",
    }.items():
        if names := [
            name.removeprefix("consumption by ") for name in rows["name"][rows["verdict"] == verdict]
        ]:
            sentences.append(text.format(listed(names)))
    for row in rows[rows["verdict"] == "shifted"].itertuples():
        name = row.name.removeprefix("consumption by ")
        sentences.append(
            f"The assessment finds that the amount eaten by {name} is about "
            f"{figure(row.posterior_median / row.prior_median, 2)} times the figures put in, though the "
            "stock's own data make it no more certain."
        )
    return sentences
