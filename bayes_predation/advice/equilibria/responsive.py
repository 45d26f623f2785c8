"""Equilibria when predators keep feeding, for any model.

At one F there may be several, but each size of stock is held steady by just one F. So every point is read from
that *pressure* as a function of size. It is below 0 where the stock falls even with no fishing. The stock is
stable where the pressure rises as the size falls.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.population.errors import correlated
from bayes_predation.population.history import PredatorHistory
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import MeansAtRates, reported

PRESSURE, CATCH, CONSUMPTION, M2 = range(4)
SHARES = np.array(
    [1.01, *np.linspace(0.85, 0.25, 5), *np.geomspace(0.17, 0.01, 7), 3e-3, 1e-3, 1e-4, 1e-6, 1e-9]
)
"""The sizes that bracket every search, over the size with neither fishing nor predators."""
FLAT = 1e-5
"""Pressures that differ by less are the same."""

type Holding = Callable[[np.ndarray, np.ndarray, float], np.ndarray]
"""From sizes, their draws and a tolerance in the rates, to the (pressure, catch, consumption, M2) that go with them."""
type Paths = Callable[[Sequence[float]], np.ndarray]
"""From rates of F, to each path's long-run catch, landings, size and share of years at or above its limit,
as (result, F, path)."""


class Responding(Protocol):
    """A stock whose predators stay at their recent numbers, and feed as the fit says."""

    @property
    def largest(self) -> np.ndarray:
        """(draw,): its size with neither fishing nor predators; 0 if it cannot replace itself."""

    @property
    def has_landings(self) -> bool: ...

    def holding(self, abundance: float = 1.0) -> Holding:
        """With the predators' numbers multiplied by ``abundance``."""

    def unfished_size(self, settled: np.ndarray) -> np.ndarray:
        """(draw,): the point ``ssb_unfished``, given the size at which it settles with no fishing."""

    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        """A path of process errors for each of ``draws``, from the steady state at the size ``start``."""

    def never_fished(self) -> np.ndarray:
        """(draw, year): its size had it never been fished."""

    def notes(self) -> list[str]: ...


def purposes(predators: Sequence[PredatorHistory]) -> list[str]:
    """Names for their random numbers, which their order does not change. A seasonal predator stands several times."""
    names = [one.name for one in predators]
    return [f"predator {name} {names[:place].count(name)}" for place, name in enumerate(names)]


def appetites(
    predators: Sequence[PredatorHistory], draws: np.ndarray, years: int, noise: Noise
) -> np.ndarray:
    """(year, remover, path): the factor by which the tonnes sought differ from their median. The fishery is first."""
    factors = np.ones((years, 1 + len(predators), len(draws)))
    for place, (one, purpose) in enumerate(zip(predators, purposes(predators), strict=True), 1):
        sd, autocorrelation = one.appetite_errors
        scores = correlated(noise.normal(purpose, years), autocorrelation[draws])
        factors[:, place] = np.exp(sd[draws] * scores)
    return factors


def paths_of(run: MeansAtRates, fishery: Remover, landed_share: np.ndarray | float = 1.0) -> Paths:
    """A long run's results, in the form that the search for an F takes."""

    def at(rates: Sequence[float]) -> np.ndarray:
        means = run(rates)
        caught = means.exposed * (fishery.pattern * fishery.weight)
        totals = [(tonnes.sum(axis=(1, 2)).T * rates).T for tonnes in (caught, caught * landed_share)]
        return np.array([*map(reported, (*totals, means.size)), means.safe])

    return at


@dataclass(frozen=True)
class Profile:
    """Steady states at falling sizes, in some draws."""

    holding: Holding
    draws: np.ndarray
    sizes: np.ndarray
    """(place, draw)"""
    states: np.ndarray
    """(result, place, draw)"""

    @classmethod
    def of(
        cls, holding: Holding, largest: np.ndarray, draws: np.ndarray, shares: np.ndarray = SHARES
    ) -> "Profile":
        sizes = shares[:, None] * np.where(largest > 0, largest, 1.0)[draws]
        return cls(holding, draws, sizes, np.stack([holding(row, draws, 2e-4) for row in sizes], axis=1))

    @property
    def pressure(self) -> np.ndarray:
        return self.states[PRESSURE]

    def pick(self, values: np.ndarray, place: np.ndarray) -> np.ndarray:
        """From (..., place, draw), each draw's own place."""
        return values[..., np.clip(place, 0, len(self.sizes) - 1), np.arange(len(self.draws))]

    def at(self, size: np.ndarray) -> np.ndarray:
        """(result, draw). Where the size is not above 0, the state is that of the least size."""
        states = self.states[:, -1].copy()
        known = size > 0
        states[:, known] = self.holding(size[known], self.draws[known], 1e-6)
        return states

    def including(self, size: np.ndarray) -> "Profile":
        """With one more size in the draws that have one."""
        if not (size > 0).any():
            return self
        sizes = np.vstack([self.sizes, np.where(size > 0, size * (1 + 1e-9), self.sizes[-1])])
        states = np.concatenate([self.states, self.at(size)[:, None]], axis=1)
        order = np.argsort(-sizes, axis=0)
        sizes = np.take_along_axis(sizes, order, 0)
        states = np.take_along_axis(states, order[None], 1)
        return Profile(self.holding, self.draws, sizes, states)

    def crossing(self, level: float, beyond: np.ndarray) -> np.ndarray:
        """The size at which the pressure is ``level``, just above the first place that is ``beyond`` it; or 0."""
        from scipy.optimize.elementwise import find_root

        place = beyond.argmax(axis=0)
        size = np.zeros(len(self.draws))
        if (found := beyond.any(axis=0)).any():
            low, high = (np.log(self.pick(self.sizes, place - step)[found]) for step in (0, 1))
            root = find_root(
                lambda x, draws: self.holding(np.exp(x), draws.astype(np.int64), 1e-6)[PRESSURE] - level,
                (low, high),
                args=(self.draws[found],),
                tolerances={"xatol": 1e-5, "fatol": 2e-6},
            )
            # A bracket fails only where one of its ends is the root, to within rounding.
            end = np.where(np.abs(root.f_bracket[0]) < np.abs(root.f_bracket[1]), *root.bracket)
            size[found] = np.exp(np.where(root.success, root.x, end))
        return size

    def peak(self, result: int, place: np.ndarray, wanted: np.ndarray, precision: float) -> np.ndarray:
        """The size between a place's neighbours at which a result is highest; failing that, the place's own."""
        from scipy.optimize.elementwise import find_minimum

        size = self.pick(self.sizes, place)
        if wanted.any():
            with np.errstate(invalid="ignore"):  # where the result is flat
                best = find_minimum(
                    lambda x, draws: -self.holding(np.exp(x), draws.astype(np.int64), precision**2)[result],
                    tuple(np.log(self.pick(self.sizes, place + step)[wanted]) for step in (1, 0, -1)),
                    args=(self.draws[wanted],),
                    tolerances={"xatol": precision, "xrtol": 0},
                )
            size[wanted] = np.where(best.success, np.exp(best.x), size[wanted])
        return size

    def with_fold(self) -> "Profile":
        """With the size from which a stock that is fished down ever harder collapses."""
        # Where the grid finds no size that grows, there may yet be some around its highest point.
        high = self.pressure >= np.minimum(self.pressure.max(axis=0), 0)
        turns = high[:-1] & (np.diff(self.pressure, axis=0) < -FLAT)
        found = turns.any(axis=0)
        return self.including(np.where(found, self.peak(PRESSURE, turns.argmax(axis=0), found, 1e-2), 0.0))

    @cached_property
    def settled(self) -> np.ndarray:
        """The highest equilibrium with no fishing; 0 if there is none."""
        return self.crossing(0.0, self.pressure > 0)

    @cached_property
    def threshold(self) -> np.ndarray:
        """The highest unstable equilibrium with no fishing; 0 if there is none, and infinite if no size recovers."""
        grows = np.maximum.accumulate(self.pressure > 0)
        return np.where(grows[-1], self.crossing(0.0, grows & (self.pressure <= 0)), np.inf)

    @property
    def reached(self) -> np.ndarray:
        """(place, draw): flags the states that an unfished stock comes to at some steady F."""
        return self.pressure >= np.maximum(np.maximum.accumulate(self.pressure), 0) - FLAT

    def most_catch(self) -> np.ndarray:
        """The size that gives it, with F at most the highest; 0 if the stock cannot persist."""
        profile = self
        for level in (0.98 * HIGHEST_F, HIGHEST_F):
            profile = profile.including(self.crossing(level, self.pressure > level))
        usable = profile.reached & (profile.pressure <= HIGHEST_F + 1e-3)
        best = np.where(usable, profile.states[CATCH], -1).argmax(axis=0)
        found = profile.pick(profile.pressure, best) > 0
        size = profile.peak(CATCH, best, found, 3e-4)
        nearest = profile.pick(profile.sizes, best)
        return np.where(found, np.where(profile.pick(usable, best + 1), size, np.maximum(size, nearest)), 0.0)

    def most_f_above(self, size: np.ndarray) -> np.ndarray:
        """The largest F at which the stock settles at or above this size."""
        within = (size > 0) & (size < self.sizes[0])
        own = np.where(within, self.at(np.where(within, size, 0.0))[PRESSURE], 0.0)
        return np.maximum(np.where(self.sizes >= size, self.pressure, 0.0).max(axis=0), np.maximum(own, 0.0))


def yield_curves(
    stock: Responding, f: np.ndarray, draws: np.ndarray, abundance: float
) -> dict[str, np.ndarray]:
    """``catch``, ``consumption`` and ``size`` where an unfished stock settles, each (f, draw), by interpolation."""
    shares = np.r_[np.geomspace(SHARES[0], 0.01, 48), SHARES[SHARES < 0.009]]
    profile = Profile.of(stock.holding(abundance), stock.largest, draws, shares).with_fold()
    profile = profile.including(profile.settled)
    values = np.stack([profile.states[CATCH], profile.states[CONSUMPTION], profile.sizes])
    found = np.zeros((3, len(f), len(draws)))
    for row, rate in enumerate(f):
        beyond = profile.pressure > rate
        place = beyond.argmax(axis=0)
        low, high = (profile.pick(profile.pressure, place - step) for step in (1, 0))
        part = (rate - low) / np.maximum(high - low, 1e-300)
        before, after = (profile.pick(values, place - step) for step in (1, 0))
        found[:, row] = np.where(place > 0, before + np.clip(part, 0, 1) * (after - before), 0.0)
    found[0, f == 0] = 0.0
    return dict(zip(("catch", "consumption", "size"), found, strict=True))
