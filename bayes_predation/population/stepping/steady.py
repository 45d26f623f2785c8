"""The steady state of an age-structured stock of one season, whose predators respond.

This is no step in time: the numbers at age are those that the year's own rates would keep as they are. The first
remover is the fishery, and the others are demands. Draws need very different numbers of rounds, so they are taken
one at a time, and here the draw is the *first* axis of every array.
"""

import numpy as np

from bayes_predation.population.stepping.equations import (
    places,
    relative_demand,
    share_met,
    surviving_to_spawn,
)
from bayes_predation.population.stepping.scalars import exp
from bayes_predation.population.stepping.types import LEAST_Z, LifeHistory, Removers
from bayes_predation.sampler.jit import REORDERED, helper, kernel_on_call

SURVIVAL, EXPOSURE, SPAWNING, M = range(4)
LOWEST_PRESSURE = -0.9
HIGHEST_PRESSURE = 12.0
MOST_ROUNDS = 300
UNDAMPED_ROUNDS = 40
BEFORE_FEEDING = 0.3
"""The predators move again once Newton's step is under this share of their last move. Sooner, they would circle."""


@helper(fastmath=REORDERED)
def _die(life: LifeHistory, removers: Removers, draw: int, rates: np.ndarray, fate: np.ndarray) -> None:
    """One year's fate of a fish of each age."""
    ages = places(0, fate.shape[1])
    for age in ages:
        fate[M, age] = life.m1[draw, 0, age]
    for predator in range(1, len(rates)):
        for age in ages:
            fate[M, age] += rates[predator] * removers.patterns[draw, predator, 0, age]
    m_multiple = 1 + min(rates[0], 0.0)
    fbar = max(rates[0], 0.0)
    for age in ages:
        m = m_multiple * fate[M, age]
        f = fbar * removers.patterns[draw, 0, 0, age]
        z = max(m + f, LEAST_Z)
        fate[SURVIVAL, age] = exp(-z)
        fate[EXPOSURE, age] = (1 - fate[SURVIVAL, age]) / z
        f_before = life.f_before_spawning[draw, age]
        fate[SPAWNING, age] = surviving_to_spawn(f, m, f_before, life.m_before_spawning[draw, age])


@helper(fastmath=REORDERED)
def _spawners(
    life: LifeHistory, removers: Removers, draw: int, recruits: float, fate: np.ndarray, numbers: np.ndarray
) -> tuple[float, float, float]:
    """SSB, and how fast it falls with F and with the multiple of natural mortality. It fills in ``numbers``."""
    alive = recruits
    ssb = by_f = by_m = fished = died = 0.0
    for age in range(len(numbers)):
        f = removers.patterns[draw, 0, 0, age]
        m = fate[M, age]
        if life.plus_group and age == len(numbers) - 1:
            stays = fate[SURVIVAL, age] / (1 - fate[SURVIVAL, age])
            alive *= 1 + stays
            fished += stays * f
            died += stays * m
        numbers[age] = alive
        own = alive * fate[SPAWNING, age] * life.maturity[draw, age] * life.weight[draw, age]
        ssb += own
        by_f += own * (fished + f * life.f_before_spawning[draw, age])
        by_m += own * (died + m * life.m_before_spawning[draw, age])
        alive *= fate[SURVIVAL, age]
        fished += f
        died += m
    return ssb, by_f, by_m


@helper(fastmath=REORDERED)
def _exposed(removers: Removers, remover: int, draw: int, numbers: np.ndarray, fate: np.ndarray) -> float:
    tonnes = 1e-100
    for age in places(0, len(numbers)):
        tonnes += removers.weighted_patterns[draw, remover, 0, age] * numbers[age] * fate[EXPOSURE, age]
    return tonnes


@helper(fastmath=REORDERED)
def _wanted(life: LifeHistory, removers: Removers, predator: int, draw: int, numbers: np.ndarray) -> float:
    biomass = 1e-100
    for age in places(0, len(numbers)):
        biomass += removers.patterns[draw, predator, 0, age] * numbers[age] * life.weight_jan1[draw, age]
    odds = (biomass / removers.biomass[draw, predator]) ** removers.response[draw, predator]
    tonnes = 0.0
    for part in range(len(removers.part_owners)):
        if removers.part_owners[part] == predator:
            tonnes += removers.part_tonnes[draw, part] * relative_demand(
                removers.part_shares[draw, part], odds
            )
    return tonnes * removers.tonnes[draw, predator]


@kernel_on_call
def hold(
    life: LifeHistory,
    removers: Removers,
    draws: np.ndarray,
    ssb: np.ndarray,
    recruits: np.ndarray,
    all_rates: np.ndarray,
    all_numbers: np.ndarray,
    found: np.ndarray,
    tolerance: float,
    fate: np.ndarray,
    sought: np.ndarray,
) -> None:
    """See :func:`.runs.steady_states`. ``fate`` is room for (4, age), and ``sought`` for (remover,).

    Newton's method finds the pressure, and in between the predators move to the rates that would feed them.
    """
    for row, draw in enumerate(draws):
        rates = all_rates[row]
        numbers = all_numbers[row]
        moved = 1.0 if len(rates) > 1 else 0.0
        catch = eaten = by_f = by_m = 0.0
        for done in range(MOST_ROUNDS):
            _die(life, removers, draw, rates, fate)
            spawners, by_f, by_m = _spawners(life, removers, draw, recruits[row], fate, numbers)
            pressure = rates[0]
            excess = np.log(max(spawners, 1e-300) / ssb[row])
            slope = by_f if pressure > 0 or (pressure == 0 and excess > 0) else by_m
            ahead = pressure + excess * spawners / max(slope, 1e-300)
            ahead = min(max(ahead, LOWEST_PRESSURE), HIGHEST_PRESSURE)
            step = abs(ahead - pressure)
            rates[0] = 0.0 if ahead * pressure < 0 else ahead
            if step > max(tolerance, BEFORE_FEEDING * moved):
                continue

            catch = max(rates[0], 0.0) * _exposed(removers, 0, draw, numbers, fate)
            eaten = load = moved = 0.0
            for predator in range(1, len(rates)):
                exposed = _exposed(removers, predator, draw, numbers, fate)
                sought[predator] = _wanted(life, removers, predator, draw, numbers) / exposed
                load += sought[predator] * removers.peaks[draw, predator]
                eaten += rates[predator] * exposed
            met = share_met(min(load, 1e70))
            for predator in range(1, len(rates)):
                change = met * sought[predator] - rates[predator]
                moved += abs(change) * removers.peaks[draw, predator]
                rates[predator] += change if done < UNDAMPED_ROUNDS else change / 3
            if max(moved, step) <= tolerance:
                break
        found[row, 0] = rates[0] if rates[0] > 0 else rates[0] * by_m / max(by_f, 1e-3 * by_m, 1e-300)
        found[row, 1] = catch
        found[row, 2] = eaten
