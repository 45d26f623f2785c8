"""The one solver for the rates that take quotas and meet demands, whatever the model and its seasons.

A remover takes its rate times the tonnes that are *exposed* to it, which fall as any rate rises. So the rates are
a fixed point of ``rate = wanted / exposed(rates)``, with quotas held at their limits and M2 levelling off. A model
calls :func:`seek`, and then works out ``exposed`` and calls :func:`improve` in turn until that has settled.

From no removals, that substitution rises steadily to the lowest solution. Anderson's (1965) extrapolation from
the last two rounds speeds it up, and in one dimension is the secant method.
"""

import numpy as np

from bayes_predation.population.stepping.equations import (
    at_least,
    copy,
    fill,
    holling_2,
    holling_3,
    relative_demand,
    share_met,
)
from bayes_predation.population.stepping.scalars import exp, log
from bayes_predation.population.stepping.types import LEAST, Kind, Rates, Removers
from bayes_predation.sampler.jit import helper

MOST_ROUNDS = 2000
EXTRAPOLATED_ROUNDS = 30
"""Extrapolation can circle where a limit is reached. The later rounds are plain substitution, which cannot."""
LONGEST_STEP = 30.0
"""The most that a round extrapolates by, as a multiple of its own step."""
OWN_WEIGHT = 0.05
"""Of each remover's own move beside their sum. It keeps the secant finite where the moves cancel."""
MOST_OPPOSED = 1e-4
"""Per year. While more than this of the moves cancel, some rate has been overshot, and a round does not extrapolate.
It could pass the lowest solution, and end at one that empties the stock."""


@helper()
def is_unknown(kind: int) -> bool:
    return kind in (Kind.QUOTA.value, Kind.DEMAND.value)


@helper()
def start(draws: range, removers: Removers, search: Rates) -> None:
    """Give the known rates their values, and the unknown ones 0."""
    fill(draws, search.usual_ahead, 0.0)
    for remover, kind in enumerate(removers.kinds):
        if is_unknown(kind):
            fill(draws, search.rates[remover], 0.0)
        else:
            copy(draws, removers.limits[remover], search.rates[remover])


@helper()
def seek(draws: range, removers: Removers, factors: np.ndarray, search: Rates) -> None:
    """From the biomass that each remover has ``seen``, to the tonnes that it wants or to its rate.

    ``factors`` are (remover, draw): each one's quota, or the multiple of its demand.
    """
    odds = search.scratch[0]
    for remover, kind in enumerate(removers.kinds):
        seen = search.seen[remover]
        stated = removers.biomass[remover]
        wanted = search.wanted[remover]
        if kind == Kind.QUOTA.value:
            copy(draws, factors[remover], wanted)
        elif kind == Kind.DEMAND.value:
            for draw in draws:
                change = log(at_least(seen[draw], LEAST) / stated[draw])
                odds[draw] = exp(removers.response[remover, draw] * change)
            fill(draws, wanted, 0.0)
            for part, owner in enumerate(removers.part_owners):
                if owner == remover:
                    for draw in draws:
                        relative = relative_demand(removers.part_shares[part, draw], odds[draw])
                        wanted[draw] += factors[remover, draw] * removers.part_tonnes[part, draw] * relative
        elif kind != Kind.RATE.value:
            for draw in draws:
                fullness = seen[draw] / stated[draw]
                relative = holling_2(fullness) if kind == Kind.HOLLING_2.value else holling_3(fullness)
                search.rates[remover, draw] = removers.limits[remover, draw] * relative


@helper()
def _propose(draws: range, removers: Removers, search: Rates) -> None:
    """The rates that would take what is wanted, were the exposed tonnes to stay as they are."""
    load = search.scratch[0]
    fill(draws, load, 0.0)
    for remover, kind in enumerate(removers.kinds):
        if is_unknown(kind):
            for draw in draws:
                sought = search.wanted[remover, draw] / at_least(search.exposed[remover, draw], LEAST**3)
                limit = removers.limits[remover, draw]
                search.proposed[remover, draw] = limit if sought > limit else sought
        if kind == Kind.DEMAND.value:
            for draw in draws:
                load[draw] += search.proposed[remover, draw] * removers.peaks[remover, draw]
    for draw in draws:
        search.met[draw] = share_met(load[draw]) if search.unsettled[draw] else search.met[draw]
    fill(draws, search.mortality, 1e-300)
    for remover, kind in enumerate(removers.kinds):
        if is_unknown(kind):
            for draw in draws:
                search.proposed[remover, draw] *= search.met[draw] if kind == Kind.DEMAND.value else 1.0
                search.mortality[draw] += search.proposed[remover, draw] * removers.peaks[remover, draw]


@helper()
def _secant(draws: range, removers: Removers, search: Rates, done: int) -> None:
    """How far to go beyond the proposed rates, as a multiple of their change since the last round.

    It is the multiple that would leave the least moves, had they changed in a straight line. Removers act on each
    other mostly through their total mortality, so the sum of their moves counts for more than each one's own.
    """
    total = search.scratch[0]
    along = search.scratch[1]
    spread = search.scratch[2]
    fill(draws, total, 0.0)
    fill(draws, along, 0.0)
    fill(draws, spread, 1e-300)
    fill(draws, search.gap, 0.0)
    for remover, kind in enumerate(removers.kinds):
        if is_unknown(kind):
            for draw in draws:
                step = search.proposed[remover, draw] - search.rates[remover, draw]
                move = step * removers.peaks[remover, draw]
                change = move - search.last_move[remover, draw]
                search.last_move[remover, draw] = move
                along[draw] += move * change
                spread[draw] += change * change
            for draw in draws:
                total[draw] += search.last_move[remover, draw]
                search.gap[draw] += abs(search.last_move[remover, draw])
    for draw in draws:
        change = total[draw] - search.total_move[draw]
        search.total_move[draw] = total[draw]
        ahead = -(total[draw] * change + OWN_WEIGHT * along[draw]) / (change**2 + OWN_WEIGHT * spread[draw])
        opposed = search.gap[draw] - abs(total[draw])
        # Below -1 the moves are growing, and it would lead back to a point that they are leaving.
        is_usable = (ahead > -1) & (opposed < MOST_OPPOSED) & (done < EXTRAPOLATED_ROUNDS)
        search.ahead[draw] = min(ahead, LONGEST_STEP) if is_usable else 0.0
    if done == 1:
        for draw in draws:
            usual = min(max(search.ahead[draw], 0.0), 1.0)
            search.usual_ahead[draw] = usual if search.unsettled[draw] else search.usual_ahead[draw]


@helper()
def _as_last_year(draws: range, removers: Removers, search: Rates) -> None:
    """The first round has none before it. So all the rates go on together, as far as they did a year ago."""
    for draw in draws:
        search.ahead[draw] = search.usual_ahead[draw] * search.total_move[draw] / search.mortality[draw]
    for remover in range(len(removers.kinds)):
        fill(draws, search.last_proposed[remover], 0.0)


@helper()
def improve(draws: range, removers: Removers, search: Rates, done: int, tolerance: float) -> bool:
    """Move the rates of the unsettled draws, after so many rounds are ``done``. Says whether any is still unsettled.

    A draw settles once substitution would change its mortality by less than ``tolerance``, per year and as a
    share of that mortality together. It still takes that round's step, which leaves a much smaller error.
    """
    _propose(draws, removers, search)
    _secant(draws, removers, search, done)
    if not done:
        _as_last_year(draws, removers, search)
    for remover, kind in enumerate(removers.kinds):
        if is_unknown(kind):
            for draw in draws:
                proposed = search.proposed[remover, draw]
                limit = removers.limits[remover, draw]
                rate = proposed + search.ahead[draw] * (proposed - search.last_proposed[remover, draw])
                rate = min(max(rate, proposed / 2), limit) if proposed < limit else proposed
                search.rates[remover, draw] = rate if search.unsettled[draw] else search.rates[remover, draw]
                search.last_proposed[remover, draw] = proposed
    unsettled = 0
    for draw in draws:
        is_far = search.gap[draw] > tolerance * (1 + search.mortality[draw])
        goes_on = (search.unsettled[draw] > 0) & (is_far | (done == 0))
        search.unsettled[draw] = goes_on
        unsettled += goes_on
    return unsettled > 0
