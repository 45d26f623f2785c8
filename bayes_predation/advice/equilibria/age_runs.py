"""Long runs of an age-structured stock whose predators respond, compiled.

The arrays are those of :mod:`.age_kernels`, with paths in place of draws and as the last axis. Every inner loop is
over the paths, so that the processor takes several of them at once. No path's result depends on another's.
"""

import numpy as np

from bayes_predation.advice.equilibria.age_kernels import (
    AVERAGE,
    CATCH_WEIGHT,
    F_BEFORE,
    LANDED_WEIGHT,
    M1,
    M2,
    M_BEFORE,
    MATURE_WEIGHT,
    SELECTIVITY,
    SURVIVAL,
    WEIGHT_JAN1,
    Z,
)
from bayes_predation.advice.equilibria.feeding_kernels import DEMANDS, relative_demand, share_met
from bayes_predation.sampler.jit import helper, kernel
from bayes_predation.sampler.tape.functions import exp, log

SHEPHERD, RICKER, HOCKEY_STICK = range(3)
TOGETHER = 64
"""The paths in one call, few enough for the processor's nearest cache."""
FED = 0.03
"""Per year: one more of Newton's steps is taken once M2 is this near its solution, which leaves about its square."""
EXTINCT = 1e-30
"""Numbers stop falling at this share of the first recruits, since arithmetic on the tiniest numbers is slow."""


@helper()
def _die(life: np.ndarray, diets: np.ndarray, f: float, m: np.ndarray, fate: np.ndarray) -> None:
    """One year's fate of a fish of each age."""
    count, ages, paths = diets.shape
    for age in range(ages):
        m2 = fate[M2, age]
        z = fate[Z, age]
        survival = fate[SURVIVAL, age]
        average = fate[AVERAGE, age]
        m2[:] = 0.0
        for predator in range(count):
            for path in range(paths):
                m2[path] += m[predator, path] * diets[predator, age, path]
        for path in range(paths):
            z[path] = max(life[M1, age, path] + m2[path] + f * life[SELECTIVITY, age, path], 1e-9)
        for path in range(paths):
            survival[path] = exp(-z[path])
            average[path] = (1 - survival[path]) / z[path]


@helper()
def _spawners(life: np.ndarray, f: float, fate: np.ndarray, numbers: np.ndarray, out: np.ndarray) -> None:
    out[:] = 0.0
    for age in range(len(numbers)):
        for path in range(len(out)):
            fished = f * life[SELECTIVITY, age, path] * life[F_BEFORE, age, path]
            died = (life[M1, age, path] + fate[M2, age, path]) * life[M_BEFORE, age, path]
            out[path] += numbers[age, path] * life[MATURE_WEIGHT, age, path] * exp(-fished - died)


@helper()
def _recruits(curve: np.ndarray, form: int, ssb: np.ndarray, errors: np.ndarray, out: np.ndarray) -> None:
    slope = curve[0]
    scale = curve[1]
    shape = curve[2]
    for path in range(len(out)):
        crowding = ssb[path] / scale[path]
        if form == RICKER:
            surviving = exp(-crowding)
        elif form == HOCKEY_STICK:
            surviving = 1 / max(crowding, 1.0)
        else:
            surviving = 1 / (1 + exp(shape[path] * log(crowding)))
        out[path] = slope[path] * ssb[path] * surviving * errors[path]


@helper()
def _seek(
    life: np.ndarray,
    diets: np.ndarray,
    parts: np.ndarray,
    curves: np.ndarray,
    edges: np.ndarray,
    numbers: np.ndarray,
    appetites: np.ndarray,
    x: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """The tonnes that each predator seeks."""
    count, ages, paths = diets.shape
    for predator in range(count):
        x[:] = 1e-100
        for age in range(ages):
            for path in range(paths):
                x[path] += diets[predator, age, path] * numbers[age, path] * life[WEIGHT_JAN1, age, path]
        for path in range(paths):
            x[path] = exp(curves[predator, 1, path] * log(x[path] / curves[predator, 0, path]))
        wanted[predator] = 0.0
        for part in range(edges[predator], edges[predator + 1]):
            for path in range(paths):
                tonnes = parts[part, 0, path] * relative_demand(parts[part, 1, path], x[path])
                wanted[predator, path] += tonnes * appetites[predator, path]


@helper()
def _towards_demand(
    diets: np.ndarray,
    prey: np.ndarray,
    peaks: np.ndarray,
    highest_m2: float,
    numbers: np.ndarray,
    fate: np.ndarray,
    wanted: np.ndarray,
    m: np.ndarray,
    off: np.ndarray,
    by_predator: np.ndarray,
    by_path: np.ndarray,
) -> None:
    """Move ``m`` towards the rates that eat the tonnes ``wanted``, in the paths that were last ``off`` by too much.

    This is Newton's step in the predators' common level, which is the one slow direction of plain iteration.
    """
    count, ages, paths = diets.shape
    sought = by_predator[0]
    lost = by_predator[1]
    load = by_path[0]
    total = by_path[1]
    crowding = by_path[2]
    met = by_path[3]
    rise = by_path[4]
    gap = by_path[5]
    by_predator[:] = 1e-100
    by_path[:] = 0.0
    for age in range(ages):
        for path in range(paths):
            rise[path] = (
                fate[M2, age, path]
                * (fate[AVERAGE, age, path] - fate[SURVIVAL, age, path])
                / fate[Z, age, path]
            )
        for predator in range(count):
            for path in range(paths):
                seen = diets[predator, age, path] * numbers[age, path] * prey[predator, age]
                sought[predator, path] += seen * fate[AVERAGE, age, path]
                lost[predator, path] += seen * rise[path]
    for predator in range(count):
        for path in range(paths):
            exposed = sought[predator, path]
            sought[predator, path] = wanted[predator, path] / exposed
            lost[predator, path] /= exposed
        for path in range(paths):
            load[path] += sought[predator, path] * peaks[predator, path]
            crowding[path] += sought[predator, path] * peaks[predator, path] * lost[predator, path]
            total[path] += m[predator, path] * peaks[predator, path]
    for path in range(paths):
        met[path] = share_met(load[path], highest_m2)
        crowding[path] /= max(load[path], 1e-300)
    for path in range(paths):
        slope = total[path] - met[path] ** 5 * load[path] * crowding[path]
        rise[path] = (met[path] * load[path] - total[path]) / max(slope, 0.3 * total[path], 1e-300)
    for predator in range(count):
        for path in range(paths):
            plain = met[path] * sought[predator, path]
            gap[path] += abs(plain - m[predator, path]) * peaks[predator, path]
            ahead = 1 + (lost[predator, path] - (1 - met[path] ** 4) * crowding[path]) * rise[path]
            m[predator, path] = plain * min(max(ahead, 0.5), 2.0) if off[path] >= FED else m[predator, path]
    for path in range(paths):
        off[path] = gap[path] if off[path] >= FED else off[path]


@helper()
def _age(
    fate: np.ndarray, errors: np.ndarray, plus_group: bool, least: np.ndarray, numbers: np.ndarray
) -> None:
    ages, paths = numbers.shape
    for age in range(ages - 1, 0, -1):
        stays = 1.0 if plus_group and age == ages - 1 else 0.0
        older = numbers[age]
        younger = numbers[age - 1]
        for path in range(paths):
            left = (
                younger[path] * fate[SURVIVAL, age - 1, path]
                + stays * older[path] * fate[SURVIVAL, age, path]
            )
            older[path] = max(left * errors[age, path], least[path])


@kernel(
    f"void(f8[:,:,::1], f8[:,:,::1], f8[:,::1], {DEMANDS}, b1, f8, f8[:,::1], i8, i8, f8[:,::1], f8[::1], f8[::1], "
    "f8[:,:,::1], f8[:,:,::1], f8[::1], f8[:,:,::1])"
)
def run(
    life: np.ndarray,
    diets: np.ndarray,
    prey: np.ndarray,
    parts: np.ndarray,
    curves: np.ndarray,
    edges: np.ndarray,
    plus_group: bool,
    highest_m2: float,
    curve: np.ndarray,
    form: int,
    lag: int,
    first_numbers: np.ndarray,
    first_ssb: np.ndarray,
    limit: np.ndarray,
    errors: np.ndarray,
    appetites: np.ndarray,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each path at each F in ``rates``. The factors ``errors`` and ``appetites`` are (year, ..., path).

    To ``out``, which is (result, F, path), it adds the means over the second half of the years of catch,
    landings, SSB and being at or above the ``limit``.
    """
    years = len(errors)
    count, ages, paths = diets.shape
    each = 1 / (years - years // 2)
    fate = np.empty((5, ages, paths))
    ssb = np.empty((lag + years, paths))
    wanted = np.empty((count, paths))
    by_predator = np.empty((2, count, paths))
    by_path = np.empty((6, paths))
    off = np.empty(paths)
    parents = np.empty(paths)
    least = EXTINCT * first_numbers[0]
    peaks = np.zeros((count, paths))
    for age in range(ages):
        peaks = np.maximum(peaks, diets[:, age])
    for case, f in enumerate(rates):
        m = np.zeros((count, paths))
        numbers = first_numbers.copy()
        ssb[:] = first_ssb
        _die(life, diets, f, m, fate)
        for year in range(years):
            spawners = ssb[lag + year]
            parents[:] = ssb[year] if lag else ssb[max(year - 1, 0)]
            # Fish of age 0 come from this year's SSB, which depends on the M2 that they help to set.
            for _ in range(1 if lag else 4):
                _recruits(curve, form, parents, errors[year, 0], numbers[0])
                _seek(life, diets, parts, curves, edges, numbers, appetites[year], off, wanted)
                off[:] = np.inf
                for _ in range(30 if count else 0):
                    _towards_demand(
                        diets, prey, peaks, highest_m2, numbers, fate, wanted, m, off, by_predator, by_path
                    )
                    _die(life, diets, f, m, fate)
                    if off.max() < FED:
                        break
                _spawners(life, f, fate, numbers, spawners)
                parents[:] = spawners
            if year >= years // 2:
                for age in range(ages):
                    for path in range(paths):
                        caught = (
                            each
                            * f
                            * life[SELECTIVITY, age, path]
                            * numbers[age, path]
                            * fate[AVERAGE, age, path]
                        )
                        out[0, case, path] += caught * life[CATCH_WEIGHT, age, path]
                        out[1, case, path] += caught * life[LANDED_WEIGHT, age, path]
                for path in range(paths):
                    out[2, case, path] += each * spawners[path]
                    out[3, case, path] += each * (spawners[path] >= limit[path])
            _age(fate, errors[year], plus_group, least, numbers)
