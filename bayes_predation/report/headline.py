"""The sentences that open a report, computed from the posterior and written for a manager."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.common.summaries import interval
from bayes_predation.common.text import chance, figure, listed
from bayes_predation.inference.result import Result
from bayes_predation.report.feeding_findings import feeding_sentences

TREND_YEARS = RECENT_YEARS = 5
LIKELY = 0.8


def headline(
    result: Result, points: ReferencePoints, projection: Projection | None, influence: pd.DataFrame
) -> list[str]:
    return [
        *_status(points),
        *_unknown_catch(result),
        _trend(points),
        *_removals(result, points.last_catch_year),
        *_resting_on_priors(influence),
        *feeding_sentences(result, influence),
        *([] if projection is None else [_options(projection)]),
    ]


def _tonnes(draws: xr.DataArray) -> str:
    median, lower, upper = (figure(float(level), 2) for level in interval(draws).values())
    return f"{median} t (95% interval: {lower} to {upper})"


def _size(points: ReferencePoints) -> str:
    return "spawning biomass" if points.size == "ssb" else "biomass"


def _status(points: ReferencePoints) -> list[str]:
    status, size = points.status.set_index("m2_basis"), points.past["size"].isel(year=-1)

    def both(column: str, defined: str) -> str:
        long_term, recent = (chance(status.loc[basis, column]) for basis in ("long_term", "recent"))
        text = long_term
        if long_term != recent:
            text += f" if predation is at its long-term level, and {recent} if it stays at its recent level"
        if 0.01 < (missing := 1 - float(status[defined].min())) < 1:
            text += f" (in up to {chance(missing)} of the model's draws, the point is only a bound)"
        return text

    when = "then" if points.last_catch_year == size["year"] else f"in {points.last_catch_year}"
    return [
        f"In {int(size['year'])} the stock's {_size(points)} was about {_tonnes(size)}.",
        f"The chance that it was below its limit reference point is {both('p_below_lrp', 'zone_defined_share')}.",
        f"The chance that it was being overfished {when} is {both('p_overfishing', 'overfishing_defined_share')}.",
    ]


def _unknown_catch(result: Result) -> list[str]:
    catches = [record for record in result.data.records if record.closed is not None]
    for record in catches:
        if not record.is_composition and not (record.present[-1].any() or record.closed[-1].all()):
            year = result.spec.years[1]
            return [f"Not all of the catch in {year} is known, so fishing in that year is an extrapolation."]
    return []


def _trend(points: ReferencePoints) -> str:
    size = points.past["size"]
    then, now = size.isel(year=max(-1 - TREND_YEARS, -size.sizes["year"])), size.isel(year=-1)
    ratio = now.to_numpy() / then.to_numpy()
    rose, change, since = float((ratio > 1).mean()), float(np.median(ratio)) - 1, int(then["year"])
    if max(rose, 1 - rose) < LIKELY:
        return f"The {_size(points)} has no clear trend since {since}: the chance that it has grown is {chance(rose)}."
    moved, probability = ("grown", rose) if rose > 0.5 else ("fallen", 1 - rose)
    sureness = f"the chance that it has {moved} is {chance(probability)}"
    return f"The {_size(points)} has {moved} by about {abs(change):.0%} since {since} ({sureness})."


def _removals(result: Result, last_catch_year: int) -> list[str]:
    caught, eaten = result.draws("catch"), result.draws("consumption")
    each = result.draws("consumption", "predator")
    assert caught is not None
    years = caught["year"].sel(year=slice(None, last_catch_year)).to_numpy()[-RECENT_YEARS:]
    period, caught = f"In {years[0]}-{years[-1]}", caught.sel(year=years).mean("year")
    catch = f"{figure(float(caught.median()), 2)} t"
    if eaten is None or each is None:
        return [f"{period} the fishery took about {catch} a year. This assessment does not model predators."]
    eaten, means = eaten.sel(year=years).mean("year"), each.sel(year=years).mean(["chain", "draw", "year"])
    largest = ""
    if means.size > 1:
        top = means.idxmax("predator").item().replace("_", " ")
        largest = f" The largest share, {float(means.max() / means.sum()):.0%}, went to {top}."
    return [
        f"{period} predators ate about {_tonnes(eaten)} a year, and the fishery took about {catch}. The chance that "
        f"predators took more is {chance(float((eaten > caught).mean()))}.{largest}"
    ]


def _resting_on_priors(influence: pd.DataFrame) -> list[str]:
    rows = influence[influence["kind"] == "consumption"]
    sentences = []
    for verdict, text in {
        "the prior's": "The amount eaten by {} rests on the diet and ration figures put in: the stock's "
        "own data barely inform it.",
        "conflict": "The amount that the assessment finds eaten by {} is far from the figures put in.",
    }.items():
        if names := [
            name.removeprefix("consumption by ").replace("_", " ")
            for name in rows["name"][rows["verdict"] == verdict]
        ]:
            sentences.append(text.format(listed(names)))
    for row in rows[rows["verdict"] == "shifted"].itertuples():
        name = row.name.removeprefix("consumption by ").replace("_", " ")
        sentences.append(
            f"The assessment finds that the amount eaten by {name} is about "
            f"{figure(row.posterior_median / row.prior_median, 2)} times the figures put in, though the "
            "stock's own data make it no more certain."
        )
    return sentences


def _options(projection: Projection) -> str:
    table = projection.table
    last = table[table["year"] == table["year"].max()].sort_values("catch")
    first, has_predators = last.iloc[0], bool(last["m2"].any())
    ends = []
    least_and_most = last.iloc[[0, -1]] if len(last) > 1 else last
    for row in least_and_most.itertuples():
        long_term, recent = chance(row.p_below_lrp_long_term), chance(row.p_below_lrp)
        other = f" ({recent} against the limit at recent predation)" if recent != long_term else ""
        ends.append(f"{long_term}{other} with {figure(float(row.catch), 2)} t caught in {row.year}")
    limit, assumed = "the limit", ""
    if has_predators:
        limit = "the limit at long-term predation"
        assumed = f" This assumes: {first['predation'].replace('_', ' ').replace('m2', 'M2')}."
    risks = ", and ".join(ends)
    return (
        f"Of the catch options, the chance of being below {limit} in {first['ssb_year']} is {risks}.{assumed}"
    )
