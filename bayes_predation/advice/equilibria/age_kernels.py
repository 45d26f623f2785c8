"""Equilibria of an age-structured stock whose predators respond, compiled.

``life`` is (draw, field, age), with the fields named below. ``diets`` is each predator's selectivity, as (draw,
predator, age), and ``prey`` the weight of what it eats, as (predator, age).
"""

import numpy as np

from bayes_predation.advice.equilibria.feeding_kernels import DEMANDS, share_met, sought
from bayes_predation.sampler.jit import helper, kernel

M1, SELECTIVITY, CATCH_WEIGHT, LANDED_WEIGHT, WEIGHT_JAN1, MATURE_WEIGHT, F_BEFORE, M_BEFORE = range(8)
Z, SURVIVAL, AVERAGE, SPAWNING, M2 = range(5)
STOCK = f"f8[:,:,::1], f8[:,:,::1], f8[:,::1], {DEMANDS}, b1, f8"
LOWEST, HIGHEST = -0.9, 12.0
"""The bounds of the pressure that :func:`hold` finds."""


@helper()
def _die(
    life: np.ndarray, diets: np.ndarray, draw: int, f: float, m: np.ndarray, scale: float, out: np.ndarray
) -> None:
    """One year's fate of a fish of each age, with natural mortality multiplied by ``scale``."""
    for age in range(life.shape[2]):
        m2 = 0.0
        for predator in range(len(m)):
            m2 += m[predator] * diets[draw, predator, age]
        natural = scale * (life[draw, M1, age] + m2)
        fishing = f * life[draw, SELECTIVITY, age]
        z = max(natural + fishing, 1e-9)
        survival = np.exp(-z)
        out[M2, age] = m2
        out[Z, age] = z
        out[SURVIVAL, age] = survival
        out[AVERAGE, age] = (1 - survival) / z
        before = fishing * life[draw, F_BEFORE, age] + natural * life[draw, M_BEFORE, age]
        out[SPAWNING, age] = life[draw, MATURE_WEIGHT, age] * (np.exp(-before) if before > 0 else 1.0)


@helper()
def _peaks(diets: np.ndarray, draw: int, out: np.ndarray) -> None:
    for predator in range(len(out)):
        out[predator] = 0.0
        for age in range(diets.shape[2]):
            out[predator] = max(out[predator], diets[draw, predator, age])


@kernel(f"void({STOCK}, i8[::1], f8[::1], f8[::1], f8[:,::1], f8[:,::1], f8[:,::1], f8)")
def hold(
    life: np.ndarray,
    diets: np.ndarray,
    prey: np.ndarray,
    parts: np.ndarray,
    curves: np.ndarray,
    edges: np.ndarray,
    plus_group: bool,
    highest_m2: float,
    draws: np.ndarray,
    ssb: np.ndarray,
    recruits: np.ndarray,
    rates: np.ndarray,
    numbers: np.ndarray,
    found: np.ndarray,
    tolerance: float,
) -> None:
    """The pressure at which these ``recruits`` keep the stock at this ``ssb``, with the predators fed.

    A pressure above 0 is an F. One below 0 is the share by which natural mortality would have to change.
    ``rates`` holds a first guess, and then the answer: the pressure, and each predator's level of M2. ``numbers``
    gets those at age, and ``found`` the pressure, the catch and the consumption. There, a pressure below
    0 is scaled to an F of like effect, so that it passes through 0 smoothly.
    """
    ages = life.shape[2]
    count = diets.shape[1]
    fate = np.empty((5, ages))
    m = np.empty(count)
    new = np.empty(count)
    peaks = np.empty(count)
    for row, draw in enumerate(draws):
        pressure = rates[row, 0]
        moved = 1.0 if count else 0.0
        catch = 0.0
        eaten = 0.0
        for predator in range(count):
            m[predator] = rates[row, 1 + predator]
        _peaks(diets, draw, peaks)
        by_f = by_m = 0.0
        for attempt in range(300):
            _die(life, diets, draw, max(pressure, 0.0), m, 1 + min(pressure, 0.0), fate)
            # SSB, with its slopes in F and in the multiple of natural mortality.
            alive = recruits[row]
            spawners = 0.0
            by_f = 0.0
            by_m = 0.0
            fished = 0.0
            died = 0.0
            for age in range(ages):
                fishing = life[draw, SELECTIVITY, age]
                natural = life[draw, M1, age] + fate[M2, age]
                if plus_group and age == ages - 1:
                    stays = fate[SURVIVAL, age] / (1 - fate[SURVIVAL, age])
                    alive = alive * (1 + stays)
                    fished = fished + stays * fishing
                    died = died + stays * natural
                numbers[row, age] = alive
                own = alive * fate[SPAWNING, age]
                spawners += own
                by_f += own * (fished + fishing * life[draw, F_BEFORE, age])
                by_m += own * (died + natural * life[draw, M_BEFORE, age])
                alive = alive * fate[SURVIVAL, age]
                fished = fished + fishing
                died = died + natural
            excess = np.log(max(spawners, 1e-300) / ssb[row])
            slope = by_f if pressure > 0 or (pressure == 0 and excess > 0) else by_m
            ahead = min(max(pressure + excess * spawners / max(slope, 1e-300), LOWEST), HIGHEST)
            step = abs(ahead - pressure)
            pressure = 0.0 if ahead * pressure < 0 else ahead
            if step > max(tolerance, 0.3 * moved):
                continue

            catch = eaten = load = 0.0
            for age in range(ages):
                caught = life[draw, SELECTIVITY, age] * life[draw, CATCH_WEIGHT, age]
                catch += max(pressure, 0.0) * caught * numbers[row, age] * fate[AVERAGE, age]
            for predator in range(count):
                biomass = exposed = 1e-100
                for age in range(ages):
                    seen = diets[draw, predator, age] * numbers[row, age]
                    biomass += seen * life[draw, WEIGHT_JAN1, age]
                    exposed += seen * prey[predator, age] * fate[AVERAGE, age]
                new[predator] = sought(parts, curves, edges, draw, predator, biomass) / exposed
                load += new[predator] * peaks[predator]
                eaten += m[predator] * exposed
            met = share_met(load, highest_m2)
            moved = 0.0
            for predator in range(count):
                change = met * new[predator] - m[predator]
                moved += abs(change) * peaks[predator]
                m[predator] += change if attempt < 40 else change / 3
            if max(moved, step) <= tolerance:
                break
        rates[row, 0] = pressure
        found[row, 1] = catch
        found[row, 2] = eaten
        found[row, 0] = pressure if pressure > 0 else pressure * by_m / max(by_f, 1e-3 * by_m, 1e-300)
        for predator in range(count):
            rates[row, 1 + predator] = m[predator]
