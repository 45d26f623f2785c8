"""A year of an age-structured stock, and a long run of them."""

import numpy as np

from bayes_predation.population.stepping import rates
from bayes_predation.population.stepping.equations import (
    at_least,
    block,
    copy,
    fill,
    log_hockey_stick,
    log_ricker,
    log_shepherd,
    surviving_to_spawn,
)
from bayes_predation.population.stepping.scalars import exp
from bayes_predation.population.stepping.types import (
    LEAST,
    LEAST_Z,
    TOGETHER,
    AgeYear,
    DensityDependence,
    Form,
    Kind,
    LifeHistory,
    LongRunMeans,
    PathErrors,
    Rates,
    Recruitment,
    Removers,
    Seasons,
    Start,
)
from bayes_predation.sampler.jit import helper, kernel_on_call

MOST_PASSES = 100


@helper()
def _recruit(
    draws: range, recruitment: Recruitment, parents: np.ndarray, factor: np.ndarray, out: np.ndarray
) -> None:
    slope = recruitment.parameters[0]
    scale = recruitment.parameters[1]
    shape = recruitment.parameters[2]
    if recruitment.form == Form.RICKER.value:
        for draw in draws:
            out[draw] = log_ricker(slope[draw], scale[draw], parents[draw])
    elif recruitment.form == Form.HOCKEY_STICK.value:
        for draw in draws:
            out[draw] = log_hockey_stick(slope[draw], scale[draw], parents[draw])
    elif recruitment.form == Form.SHEPHERD.value:
        for draw in draws:
            out[draw] = log_shepherd(slope[draw], scale[draw], shape[draw], parents[draw])
    else:
        fill(draws, out, 0.0)
    for draw in draws:
        out[draw] = factor[draw] * exp(out[draw])


@helper()
def _on_line(line: np.ndarray, draw: int, x: float) -> float:
    return min(at_least(line[0, draw] + line[1, draw] * x, line[2, draw]), line[3, draw])


@helper()
def _crowd(draws: range, density: DensityDependence, life: LifeHistory, start: Start, year: AgeYear) -> None:
    """Set the weights, maturity and M2 that depend on density."""
    ages = len(year.numbers)
    for row, age in enumerate(density.weight.ages):
        line = density.weight.parameters[row]
        weight = year.weight[age]
        fill(draws, weight, 0.0)
        for crowding in range(1 if age else 0, ages if age else 1):
            for draw in draws:
                weight[draw] += year.numbers[crowding, draw]
        for draw in draws:
            before = start.last_weight[age - 1, draw] if age else 0.0
            usual = life.weight[age, draw]
            weight[draw] = before + _on_line(line, draw, weight[draw])
            year.growth[age, draw] = weight[draw] / usual if usual > 0 else 1.0
    for row, age in enumerate(density.maturity.ages):
        for draw in draws:
            year.maturity[age, draw] = _on_line(density.maturity.parameters[row], draw, start.last_ssb[draw])
    for row, age in enumerate(density.m2.ages):
        curve = density.m2.parameters[row]
        for draw in draws:
            log_m2 = log_shepherd(curve[0, draw], curve[1, draw], curve[2, draw], year.numbers[age, draw])
            year.density_m2[age, draw] = exp(log_m2)


@helper()
def _see(
    draws: range, seasons: Seasons, life: LifeHistory, removers: Removers, year: AgeYear, search: Rates
) -> None:
    """A demand answers to the biomass weighted by its selectivity, and a functional response to all of it."""
    ages = len(year.numbers)
    biomass = search.scratch[0]
    fill(draws, year.biomass, 0.0)
    for remover in range(len(removers.kinds)):
        fill(draws, search.seen[remover], 0.0)
    for age in range(ages):
        for draw in draws:
            biomass[draw] = year.numbers[age, draw] * year.growth[age, draw] * life.weight_jan1[age, draw]
            year.biomass[draw] += biomass[draw]
        for remover, kind in enumerate(removers.kinds):
            for season, length in enumerate(seasons.lengths):
                pattern = removers.patterns[remover, season, age]
                if kind == Kind.DEMAND.value:
                    for draw in draws:
                        search.seen[remover, draw] += length * pattern[draw] * biomass[draw]
    for remover, kind in enumerate(removers.kinds):
        if kind != Kind.DEMAND.value:
            copy(draws, year.biomass, search.seen[remover])


@helper()
def _die(
    draws: range, seasons: Seasons, life: LifeHistory, removers: Removers, search: Rates, year: AgeYear
) -> None:
    """Baranov's equation, for one fish of each age at the present rates."""
    ages = len(year.numbers)
    for season, length in enumerate(seasons.lengths):
        for age in range(ages):
            f = year.f[season, age]
            m2 = year.m2[season, age]
            z = year.z[season, age]
            alive = year.alive[season, age]
            exposure = year.exposure[season, age]
            fill(draws, f, 0.0)
            copy(draws, year.density_m2[age], m2)
            for remover in range(len(removers.kinds)):
                own = f if remover < removers.fleets else m2
                for draw in draws:
                    own[draw] += search.rates[remover, draw] * removers.patterns[remover, season, age, draw]
            for draw in draws:
                z[draw] = at_least(life.m1[season, age, draw] + m2[draw] + f[draw], LEAST_Z)
            for draw in draws:
                alive[draw] = exp(-z[draw] * length)
                exposure[draw] = (1 - alive[draw]) / z[draw]
            if season:
                for draw in draws:
                    exposure[draw] *= year.alive[season - 1, age, draw]
                    alive[draw] *= year.alive[season - 1, age, draw]


@helper()
def _expose(draws: range, removers: Removers, year: AgeYear, search: Rates, every: bool) -> None:
    """The tonnes that a rate of 1 takes, for ``every`` remover or for those whose rate is unknown."""
    seasons, ages, _ = year.exposure.shape
    average = search.scratch[0]
    for remover in range(len(removers.kinds)):
        fill(draws, search.exposed[remover], 0.0)
    for season in range(seasons):
        for age in range(ages):
            for draw in draws:
                average[draw] = (
                    year.numbers[age, draw] * year.growth[age, draw] * year.exposure[season, age, draw]
                )
            for remover, kind in enumerate(removers.kinds):
                pattern = removers.weighted_patterns[remover, season, age]
                if every or rates.is_unknown(kind):
                    for draw in draws:
                        search.exposed[remover, draw] += pattern[draw] * average[draw]


@helper()
def _live_to_spawn(draws: range, seasons: Seasons, life: LifeHistory, year: AgeYear) -> None:
    ages = len(year.numbers)
    season = seasons.spawning
    length = seasons.lengths[season]
    for age in range(ages):
        for draw in draws:
            f = length * year.f[season, age, draw]
            m = length * (life.m1[season, age, draw] + year.m2[season, age, draw])
            f_before = life.f_before_spawning[age, draw]
            year.spawning[age, draw] = surviving_to_spawn(f, m, f_before, life.m_before_spawning[age, draw])
        if season:
            for draw in draws:
                year.spawning[age, draw] *= year.alive[season - 1, age, draw]


@helper()
def _spawn(draws: range, year: AgeYear) -> None:
    ages = len(year.numbers)
    fill(draws, year.ssb, 0.0)
    for age in range(ages):
        for draw in draws:
            spawners = year.numbers[age, draw] * year.spawning[age, draw] * year.maturity[age, draw]
            year.ssb[draw] += spawners * year.weight[age, draw]


@helper()
def _survive(draws: range, plus_group: bool, year: AgeYear) -> None:
    ages = len(year.numbers)
    alive = year.alive[-1]
    for age in range(ages - 1):
        for draw in draws:
            year.survivors[age, draw] = at_least(year.numbers[age, draw] * alive[age, draw], LEAST)
    if plus_group:
        for draw in draws:
            year.survivors[-1, draw] += year.numbers[-1, draw] * alive[-1, draw]


@helper()
def _begin(draws: range, life: LifeHistory, removers: Removers, search: Rates, year: AgeYear) -> None:
    rates.start(draws, removers, search)
    for age in range(len(year.numbers)):
        copy(draws, life.weight[age], year.weight[age])
        copy(draws, life.maturity[age], year.maturity[age])
        fill(draws, year.growth[age], 1.0)
        fill(draws, year.density_m2[age], 0.0)


@helper()
def _step(
    draws: range,
    seasons: Seasons,
    life: LifeHistory,
    recruitment: Recruitment,
    density: DensityDependence,
    removers: Removers,
    tonnes: np.ndarray,
    start: Start,
    tolerance: float,
    is_first: bool,
    search: Rates,
    year: AgeYear,
) -> None:
    """Unless it ``is_first``, the search starts from the last year's rates and mortality, which ``year`` holds."""
    recruits = year.numbers[0]
    solves = False
    is_stale = is_first or len(density.m2.ages) > 0
    for kind in removers.kinds:
        solves |= rates.is_unknown(kind)
        is_stale |= kind in (Kind.HOLLING_2.value, Kind.HOLLING_3.value)
    for age in range(len(start.survivors)):
        copy(draws, start.survivors[age], year.numbers[age + 1])
    _recruit(draws, recruitment, start.parents, start.recruit_factor, recruits)
    fill(draws, search.unsettled, 1.0)

    for _ in range(MOST_PASSES):
        _crowd(draws, density, life, start, year)
        if solves or is_stale:
            _see(draws, seasons, life, removers, year, search)
            rates.seek(draws, removers, tonnes, search)
            if is_stale:
                _die(draws, seasons, life, removers, search, year)
            for done in range(rates.MOST_ROUNDS if solves else 0):
                _expose(draws, removers, year, search, False)
                goes_on = rates.improve(draws, removers, search, done, tolerance)
                _die(draws, seasons, life, removers, search, year)
                if not goes_on:
                    break
            _live_to_spawn(draws, seasons, life, year)
        _spawn(draws, year)
        if recruitment.lag or not _recruit_again(draws, recruitment, start, tolerance, search, year):
            break
    _survive(draws, life.plus_group, year)


@helper()
def _recruit_again(
    draws: range, recruitment: Recruitment, start: Start, tolerance: float, search: Rates, year: AgeYear
) -> bool:
    """Fish of age 0 come from this year's SSB, which depends on the rates that they help to set.

    Says whether that changed any draw's recruits. Those draws are unsettled again.
    """
    recruits = year.numbers[0]
    new = search.scratch[0]
    _recruit(draws, recruitment, year.ssb, start.recruit_factor, new)
    changed = 0
    for draw in draws:
        differs = abs(new[draw] - recruits[draw]) > min(tolerance, 1e-4) * new[draw]
        recruits[draw] = new[draw] if differs else recruits[draw]
        search.unsettled[draw] = differs
        changed += differs
    return changed > 0


@kernel_on_call
def one_year(
    seasons: Seasons,
    life: LifeHistory,
    recruitment: Recruitment,
    density: DensityDependence,
    removers: Removers,
    start: Start,
    tolerance: float,
    search: Rates,
    year: AgeYear,
) -> None:
    for place in range(0, len(year.ssb), TOGETHER):
        draws = block(place, len(year.ssb))
        _begin(draws, life, removers, search, year)
        _step(
            draws,
            seasons,
            life,
            recruitment,
            density,
            removers,
            removers.tonnes,
            start,
            tolerance,
            True,
            search,
            year,
        )
        _expose(draws, removers, year, search, True)


@kernel_on_call
def long_run(
    seasons: Seasons,
    life: LifeHistory,
    recruitment: Recruitment,
    density: DensityDependence,
    removers: Removers,
    paths: PathErrors,
    start: Start,
    tolerance: float,
    ssb: np.ndarray,
    search: Rates,
    year: AgeYear,
    means: LongRunMeans,
) -> None:
    """Moves ``start`` on, year by year, and adds to ``means``. ``ssb`` is room for (year, draw)."""
    years, ages, _ = paths.stock.shape
    share = 1 / (years - years // 2)
    lag = max(recruitment.lag, 1)
    draws = block(0, len(year.ssb))
    _begin(draws, life, removers, search, year)
    for now in range(years):
        copy(draws, paths.stock[now, 0], start.recruit_factor)
        if now >= lag:
            copy(draws, ssb[now - lag], start.parents)
        tonnes = paths.appetites[now]
        _step(
            draws,
            seasons,
            life,
            recruitment,
            density,
            removers,
            tonnes,
            start,
            tolerance,
            now == 0,
            search,
            year,
        )

        if now >= years // 2:
            for season in range(len(seasons.lengths)):
                for age in range(ages):
                    for draw in draws:
                        numbers = share * year.numbers[age, draw] * year.growth[age, draw]
                        means.exposed[season, age, draw] += numbers * year.exposure[season, age, draw]
            for draw in draws:
                means.size[draw] += share * year.ssb[draw]
                means.safe[draw] += share * (year.ssb[draw] >= paths.limit[draw])

        copy(draws, year.ssb, ssb[now])
        copy(draws, year.ssb, start.last_ssb)
        for age in range(ages if len(density.weight.ages) else 0):
            copy(draws, year.weight[age], start.last_weight[age])
        for age in range(ages - 1):
            for draw in draws:
                start.survivors[age, draw] = year.survivors[age, draw] * paths.stock[now, age + 1, draw]
