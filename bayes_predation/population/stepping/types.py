"""What the kernels read and write. The last axis of an array of floats is the draw, and may have a length of 1.

Numbers are in thousands, weights in kg, masses in tonnes and rates per year.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

LEAST = 1e-30
"""Numbers and biomass stop falling here. The stock has died out, yet it has a logarithm and its powers."""
LEAST_Z = 1e-9
"""Baranov's equation divides by Z."""
NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
"""Gauss-Legendre's, for the mean biomass of Fox's curve. The step and the likelihood must use the same."""
TOGETHER = 256
"""The most draws in a *block*, which go on until the slowest has settled. More would not fit the processor's
cache, and fewer would be read from memory in pieces too short to stream."""


class Seasons(NamedTuple):
    lengths: np.ndarray
    """In years. They add up to 1."""
    spawning: int = 0
    """The place of the season in which SSB is counted."""

    @classmethod
    def equal(cls, count: int) -> "Seasons":
        return cls(np.full(count, 1 / count))


WHOLE_YEAR = Seasons.equal(1)


class Kind(IntEnum):
    """What sets a remover's rate."""

    RATE = 0
    HOLLING_2 = 1
    HOLLING_3 = 2
    QUOTA = 3
    DEMAND = 4


class Removers(NamedTuple):
    """All of a year's, as :func:`.removers.stacked` gives them. Arrays are (remover, draw) unless it is said."""

    fleets: int
    """So many of them, from the first, are fleets."""
    kinds: np.ndarray
    """(remover,)"""
    patterns: np.ndarray
    """(remover, season, age, draw): its mortality at a rate of 1. A production model has one age."""
    weighted_patterns: np.ndarray
    """Those times the weight of the fish that it takes."""
    peaks: np.ndarray
    """Its highest mortality over a whole year at any age, at a rate of 1."""
    limits: np.ndarray
    """Its rate. For a quota or a demand it is the highest rate, and for Holling's that at half saturation."""
    tonnes: np.ndarray
    """A quota, or the factor on a demand."""
    biomass: np.ndarray
    """That at which a demand is stated, or that of half saturation."""
    response: np.ndarray
    part_owners: np.ndarray
    """(part,): the remover whose demand each part belongs to. See :class:`~..feeding.Demand`."""
    part_tonnes: np.ndarray
    part_shares: np.ndarray
    """(part, draw)"""


class Rates(NamedTuple):
    """The removers' rates, and what the search for them keeps. Arrays are (remover, draw), and then (draw,)."""

    rates: np.ndarray
    seen: np.ndarray
    """The biomass that it responds to."""
    wanted: np.ndarray
    exposed: np.ndarray
    """The tonnes that a rate of 1 takes, at the present rates."""
    proposed: np.ndarray
    last_proposed: np.ndarray
    last_move: np.ndarray
    """A *move* is the change in peak mortality from the present rate to the proposed one."""

    met: np.ndarray
    """The share of their demand that predators get."""
    unsettled: np.ndarray
    """1 in the draws whose search goes on, and otherwise 0."""
    mortality: np.ndarray
    """The sum of the peak mortalities at the proposed rates."""
    total_move: np.ndarray
    gap: np.ndarray
    """The sum of the moves' sizes."""
    ahead: np.ndarray
    usual_ahead: np.ndarray
    """How far this round extrapolates, and how far the second round last did."""
    scratch: np.ndarray
    """(3, draw)"""

    @classmethod
    def blank(cls, removers: int, draws: int) -> "Rates":
        return cls._make([*np.zeros((7, removers, draws)), *np.ones((7, draws)), np.zeros((3, draws))])


class LifeHistory(NamedTuple):
    """A year's, before any density dependence. Arrays are (age, draw)."""

    m1: np.ndarray
    """(season, age, draw)"""
    weight: np.ndarray
    weight_jan1: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    """The shares of the spawning season's mortality that come before it."""
    plus_group: bool


class Form(IntEnum):
    """Of a stock-recruit curve. With none, the median is 1."""

    NONE = 0
    RICKER = 1
    HOCKEY_STICK = 2
    SHEPHERD = 3


class Recruitment(NamedTuple):
    form: int
    parameters: np.ndarray
    """(3, draw): the slope, scale and shape of a :class:`~..recruitment.Curve`."""
    lag: int
    """The age of the recruits. At 0 they come from the year's own SSB."""


class Relation(NamedTuple):
    """One kind of density dependence, at some ages."""

    ages: np.ndarray
    """(row,): their places."""
    parameters: np.ndarray
    """(row, parameter, draw)"""


NO_RELATION = Relation(np.zeros(0, np.int64), np.zeros((0, 4, 1)))


class DensityDependence(NamedTuple):
    """Equations 3 to 7 of Overholtz et al. (1991). A line has an intercept, a slope and two bounds."""

    weight: Relation = NO_RELATION
    """Lines: the recruits' weight in their own numbers, and at other ages a year's growth in all the others'."""
    maturity: Relation = NO_RELATION
    """Lines in the year before's SSB, since this year's depends on the answer."""
    m2: Relation = NO_RELATION
    """Curves of Shepherd's form in the year class's own numbers. They add to the removers' mortality."""


DENSITY_INDEPENDENT = DensityDependence()


class Start(NamedTuple):
    """An age-structured stock on 1 January."""

    survivors: np.ndarray
    """(age but the first, draw)"""
    recruit_factor: np.ndarray
    """(draw,): on the curve's median. With no curve it is the recruits."""
    parents: np.ndarray
    """(draw,): the SSB from which they came; or, if they are of age 0, a guess at it."""
    last_ssb: np.ndarray
    last_weight: np.ndarray
    """The year before's, for density dependence."""


class AgeYear(NamedTuple):
    """What became of an age-structured stock in a year. Arrays are (season, age, draw), (age, draw), (draw,)."""

    f: np.ndarray
    m2: np.ndarray
    z: np.ndarray
    alive: np.ndarray
    """The share of the fish on 1 January that see the season's end."""
    exposure: np.ndarray
    """The years that each fish on 1 January is expected to live in the season."""

    numbers: np.ndarray
    """On 1 January."""
    weight: np.ndarray
    growth: np.ndarray
    """That weight over the usual one. Density changes every other weight by the same factor."""
    maturity: np.ndarray
    density_m2: np.ndarray
    spawning: np.ndarray
    """The share of the fish on 1 January that live to spawn."""
    survivors: np.ndarray
    """Next year's numbers at every age but the first, before process error."""

    biomass: np.ndarray
    """On 1 January."""
    ssb: np.ndarray

    @classmethod
    def blank(cls, seasons: int, ages: int, draws: int) -> "AgeYear":
        shapes = [(seasons, ages)] * 5 + [(ages,)] * 6 + [(ages - 1,), (), ()]
        return cls._make(np.empty((*shape, draws)) for shape in shapes)


class Production(NamedTuple):
    """The curve of a production model: Fox's, or else Schaefer's."""

    is_fox: bool
    r: np.ndarray
    k: np.ndarray


class BiomassYear(NamedTuple):
    """What became of a production model's stock in a year. Arrays are (season, draw)."""

    m2: np.ndarray
    z: np.ndarray
    exposed: np.ndarray
    """The tonnes that a mortality of 1 takes: mean biomass times the season's length."""
    biomass: np.ndarray
    """At the start of each season, and then of the next year."""

    @classmethod
    def blank(cls, seasons: int, draws: int) -> "BiomassYear":
        return cls._make(np.zeros((rows, draws)) for rows in (seasons, seasons, seasons, seasons + 1))


class PathErrors(NamedTuple):
    """The process errors of a long run, as factors."""

    stock: np.ndarray
    """(year, age, draw): on the recruits and on the survivors into the next year. In a production model the second
    axis is the season after which each acts."""
    appetites: np.ndarray
    """(year, remover, draw): on the tonnes sought."""
    limit: np.ndarray
    """(draw,): the size that the stock is judged against."""


class LongRunMeans(NamedTuple):
    """Over the second half of a long run."""

    exposed: np.ndarray
    """(season, age, draw): times a remover's weighted pattern and its rate, these are the tonnes that it takes."""
    size: np.ndarray
    safe: np.ndarray
    """(draw,): the share of years at or above the limit."""
