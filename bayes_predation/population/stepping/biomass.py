"""A year of a production model's stock, and a long run of them. ``production/curves.py`` gives the curves' sources."""

import numpy as np

from bayes_predation.population.stepping import rates
from bayes_predation.population.stepping.equations import at_least, block, copy, fill
from bayes_predation.population.stepping.scalars import exp, log, log1p
from bayes_predation.population.stepping.types import (
    LEAST,
    NODES,
    TOGETHER,
    WEIGHTS,
    BiomassYear,
    LongRunMeans,
    PathErrors,
    Production,
    Rates,
    Removers,
    Seasons,
)
from bayes_predation.sampler.jit import helper, kernel_on_call


@helper()
def _schaefer(draws: range, curve: Production, season: int, length: float, year: BiomassYear) -> None:
    for draw in draws:
        r = curve.r[draw]
        k = curve.k[draw]
        first = year.biomass[season, draw]
        gain = (r - year.z[season, draw]) * length
        uncrowded = exp(gain)
        mean_uncrowded = 1 + gain / 2 + gain**2 / 6 if abs(gain) < 1e-4 else (uncrowded - 1) / gain
        crowding = r * length * first / k * mean_uncrowded
        year.exposed[season, draw] = log1p(crowding) * k / r
        year.biomass[season + 1, draw] = first * uncrowded / (1 + crowding)


@helper()
def _fox_after(curve: Production, draw: int, first: float, z: float, time: float) -> float:
    settled = -z / curve.r[draw]
    return curve.k[draw] * exp(settled + (first - settled) * exp(-curve.r[draw] * time))


@helper()
def _fox(draws: range, curve: Production, season: int, length: float, year: BiomassYear) -> None:
    """Its mean has no closed form, and is Gauss-Legendre's."""
    z = year.z[season]
    exposed = year.exposed[season]
    left = year.biomass[season + 1]
    fill(draws, exposed, 0.0)
    for draw in draws:
        left[draw] = log(year.biomass[season, draw] / curve.k[draw])
    for node in range(len(NODES)):
        time = length * (NODES[node] + 1) / 2
        weight = length * WEIGHTS[node] / 2
        for draw in draws:
            exposed[draw] += weight * _fox_after(curve, draw, left[draw], z[draw], time)
    for draw in draws:
        left[draw] = _fox_after(curve, draw, left[draw], z[draw], length)


@helper()
def _grow(
    draws: range,
    seasons: Seasons,
    curve: Production,
    removers: Removers,
    errors: np.ndarray,
    search: Rates,
    year: BiomassYear,
) -> None:
    """Through the seasons at the present rates, and the tonnes that each remover's rate of 1 takes."""
    count = len(removers.kinds)
    for remover in range(count):
        fill(draws, search.exposed[remover], 0.0)
    for season, length in enumerate(seasons.lengths):
        z = year.z[season]
        m2 = year.m2[season]
        fill(draws, z, 0.0)
        fill(draws, m2, 0.0)
        for remover in range(count):
            own = z if remover < removers.fleets else m2
            for draw in draws:
                own[draw] += search.rates[remover, draw] * removers.patterns[remover, season, 0, draw]
        for draw in draws:
            z[draw] += m2[draw]
        if curve.is_fox:
            _fox(draws, curve, season, length, year)
        else:
            _schaefer(draws, curve, season, length, year)
        left = year.biomass[season + 1]
        for draw in draws:
            left[draw] = at_least(left[draw] * errors[season, draw], LEAST)
        for remover in range(count):
            pattern = removers.patterns[remover, season, 0]
            for draw in draws:
                search.exposed[remover, draw] += pattern[draw] * year.exposed[season, draw]


@helper()
def _step(
    draws: range,
    seasons: Seasons,
    curve: Production,
    removers: Removers,
    tonnes: np.ndarray,
    first: np.ndarray,
    errors: np.ndarray,
    tolerance: float,
    search: Rates,
    year: BiomassYear,
) -> None:
    """A stock that grows fast can yield the same tonnes at two rates, so the search always starts from none."""
    copy(draws, first, year.biomass[0])
    goes_on = False
    for remover, kind in enumerate(removers.kinds):
        copy(draws, first, search.seen[remover])
        goes_on |= rates.is_unknown(kind)
    rates.start(draws, removers, search)
    rates.seek(draws, removers, tonnes, search)
    fill(draws, search.unsettled, 1.0)
    for done in range(rates.MOST_ROUNDS + 1):
        _grow(draws, seasons, curve, removers, errors, search, year)
        if not goes_on or done == rates.MOST_ROUNDS:
            break
        goes_on = rates.improve(draws, removers, search, done, tolerance)


@kernel_on_call
def one_year(
    seasons: Seasons,
    curve: Production,
    removers: Removers,
    first: np.ndarray,
    errors: np.ndarray,
    tolerance: float,
    search: Rates,
    year: BiomassYear,
) -> None:
    for place in range(0, len(first), TOGETHER):
        draws = block(place, len(first))
        _step(draws, seasons, curve, removers, removers.tonnes, first, errors, tolerance, search, year)


@kernel_on_call
def long_run(
    seasons: Seasons,
    curve: Production,
    removers: Removers,
    paths: PathErrors,
    first: np.ndarray,
    tolerance: float,
    search: Rates,
    year: BiomassYear,
    means: LongRunMeans,
) -> None:
    """Moves ``first`` on, year by year, and adds to ``means``."""
    years, count, _ = paths.stock.shape
    draws = block(0, len(first))
    share = 1 / (years - years // 2)
    for now in range(years):
        _step(
            draws,
            seasons,
            curve,
            removers,
            paths.appetites[now],
            first,
            paths.stock[now],
            tolerance,
            search,
            year,
        )
        if now >= years // 2:
            for season in range(count):
                for draw in draws:
                    means.exposed[season, 0, draw] += share * year.exposed[season, draw]
            for draw in draws:
                means.size[draw] += share * first[draw]
                means.safe[draw] += share * (first[draw] >= paths.limit[draw])
        copy(draws, year.biomass[-1], first)
