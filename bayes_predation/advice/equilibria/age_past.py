"""An age-structured stock's past again, with the same process errors but other fishing, recruits or biology."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_predation.population.history import History
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import Removed, recruitment_on, step_at_age
from bayes_predation.population.stepping.types import DENSITY_INDEPENDENT, AgeYear, DensityDependence, Start


def unfished(history: History, responsive: bool) -> np.ndarray:
    """(draw, year): SSB with no fishing. If they are ``responsive``, predators feed on the larger stock."""
    return np.column_stack([year.ssb for year, _ in replayed(history, responsive=responsive)])


def replayed(
    history: History,
    fishing: Sequence[Remover] = (),
    recruits: np.ndarray | None = None,
    density: DensityDependence = DENSITY_INDEPENDENT,
    responsive: bool = False,
) -> Iterator[tuple[AgeYear, Removed]]:
    """Each year in turn, from the first year's numbers. ``fishing`` has a fishery for each, or is empty.

    ``recruits`` are (draw, year). By default they are the assessment's, moved along its curve with SSB.
    """
    lag = int(history.ages[0])
    past_ssb = history.ssb
    ssb = [past_ssb[:, 0]]
    survivors = history.numbers[:, 0, 1:].T
    weight = history.weight[0][:, None]
    eaten = history.eaten if responsive else None
    for now in range(len(history.years)):
        factor = history.numbers[:, now, 0] if recruits is None else recruits[:, now]
        curve = history.curve if recruits is None and now >= lag else None
        if curve is not None:
            factor = factor / np.exp(curve.log_recruits(past_ssb[:, now - lag]))
        start = Start(survivors, factor, ssb[-lag if 0 < lag <= now else -1], ssb[-1], weight)
        life = history.life_history(now)
        fleets = fishing[now : now + 1]
        predators = _predators(history, now, eaten)
        year, removed = step_at_age(life, recruitment_on(curve, lag), start, fleets, predators, density)
        yield year, removed
        ssb.append(year.ssb)
        weight = year.weight
        if now + 1 < len(history.years):
            survivors = year.survivors * history.survival_errors(now + 1)


def _predators(history: History, year: int, eaten: np.ndarray | None) -> list[Remover]:
    """With their own M2; or, given the tonnes that they had ``eaten``, with the demand that lay behind it."""
    removers = []
    for place, one in enumerate(history.predators):
        remover = one.remover(year)
        if eaten is None:
            removers.append(replace(remover, rate=one.m[:, year]))
        else:
            biomass = (one.selectivity * history.numbers[:, year]) @ history.weight_jan1[year]
            removers.append(remover.seeking(one.past_demand(year, eaten[place, :, year], biomass)))
    return removers
