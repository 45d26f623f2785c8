"""The points that come from fishing every draw at one F for many years, with process error."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from math import ceil, log2, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from bayes_predation.advice.equilibria.responsive import Paths
from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.population.noise import Noise
from bayes_predation.spec.advice import PointSettings

CATCH, LANDINGS, SIZE, SAFE = range(4)
PATHS = 500
"""The search for an F starts with this many draws, or with every draw several times if there are fewer."""
MOST_PATHS = 16_000
MOST_LAPS = 2
"""More futures of the same draws would leave the error of the posterior itself, which only more draws reduce."""
PRECISION = 0.05
"""The search takes more paths while an F's Monte Carlo error is above this share of it."""
AIM = 0.035
"""The share that it aims for then, since that error is itself an estimate."""
TOGETHER = 1000
"""Paths whose errors are drawn at once."""
RISK = 0.05
NOTHING = 1e-6
"""A path yields nothing if its best yearly catch is under this share of the size at which it starts."""
LOWEST_F = 2.0**-10
BLOCKS = 100
RESAMPLES = 400
SEED = 20_240_018
"""Fixed, so that a fit's reference points are always the same."""


@dataclass(frozen=True)
class LongRun:
    fmsy: float
    f_p05: float
    """Each is the highest F if it lies beyond that."""
    errors: dict[str, float]
    """Their Monte Carlo standard errors, from the draws and from the futures."""
    means: np.ndarray
    """(result, draw): at ``fmsy``."""
    unfished_risk: float
    """The share of years below the limit with no fishing."""


class Simulated(Protocol):
    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, noise: Noise
    ) -> Paths:
        """As those of a :class:`~.responsive.Responding` stock."""


class Estimate(NamedTuple):
    f: float
    error: float


def long_run(
    stock: Simulated,
    noise: Noise,
    start: np.ndarray,
    limit: np.ndarray,
    guess: float,
    settings: PointSettings,
    least: int = PATHS,
) -> LongRun:
    """From each draw's size ``start``, against its ``limit``. ``guess`` is near the best F, or 0 if all are 0."""
    count = len(start)
    least_laps = ceil(least / count)
    noise = noise.branch(SEED)
    near = 2.0 ** round(log2(guess)) if guess else 0.0

    @cache
    def futures(draws: int, laps: int) -> Futures:
        paths = np.repeat(noise.chosen(draws), laps)
        own = noise.take(paths).branch(np.tile(np.arange(laps), draws))
        blocks = paths * min(BLOCKS, count) // count if count > 1 else np.arange(laps)
        return Futures(stock, paths, start[paths], limit[paths], settings.long_run_years, own, blocks)

    def about(paths: float) -> tuple[int, int]:
        """So many draws, or else all of them in so many laps."""
        paths = min(paths, MOST_PATHS)
        return min(ceil(paths), count), max(least_laps, min(round(paths / count), MOST_LAPS))

    def precisely(search: Callable[[Futures], Estimate]) -> Estimate:
        size = about(least)
        allowed = AIM
        found = search(futures(*size))
        while found.error > allowed * found.f > 0:
            if (larger := about(size[0] * size[1] * (found.error / found.f / AIM) ** 2)) == size:
                break
            size = larger
            allowed = PRECISION
            found = search(futures(*size))
        return found

    best = precisely(lambda own: best_f(own, near, OBJECTIVES[settings.long_run_objective]))
    safe = precisely(lambda own: safe_f(own, near))
    every = futures(count, least_laps)
    every.run_once([best.f, 0.0])
    means = every.at([best.f])[:, 0].reshape(-1, count, least_laps).mean(axis=-1)
    errors = {"fmsy_stochastic": best.error, "f_p05": safe.error}
    return LongRun(best.f, safe.f, errors, means, float(every.risk([0.0]).mean()))


@dataclass(eq=False)
class Futures:
    """One path of process errors for each of ``draws``."""

    stock: Simulated
    draws: np.ndarray
    start: np.ndarray
    limit: np.ndarray
    years: int
    noise: Noise
    blocks: np.ndarray
    """(path,): neighbouring draws of a chain are alike, and so are the laps of one draw. They share a block."""
    _known: dict[float, np.ndarray] = field(default_factory=dict)

    def _each_part(self) -> Iterator[Paths]:
        for first in range(0, len(self.draws), TOGETHER):
            own = slice(first, first + TOGETHER)
            yield self.stock.paths(
                self.draws[own], self.start[own], self.limit[own], self.years, self.noise.take(own)
            )

    @cached_property
    def _parts(self) -> list[Paths]:
        return list(self._each_part())

    def _run(self, rates: Sequence[float], parts: Iterable[Paths]) -> None:
        if new := [rate for rate in rates if rate not in self._known]:
            found = np.concatenate([part(new) for part in parts], axis=-1)
            self._known.update(zip(new, found.swapaxes(0, 1), strict=True))

    def run_once(self, rates: Sequence[float]) -> None:
        """Run the last rates that will be asked for. The errors of all the paths are then never held at once."""
        self._run(rates, vars(self).get("_parts") or self._each_part())

    def at(self, rates: Sequence[float]) -> np.ndarray:
        """(result, F, path)"""
        if not self._known.keys() >= set(rates):
            self._run(rates, self._parts)
        return np.stack([self._known[rate] for rate in rates], axis=1)

    def risk(self, rates: Sequence[float]) -> np.ndarray:
        """(F, path): the share of years below the limit."""
        return np.maximum(1 - self.at(rates)[SAFE], 0)

    @cached_property
    def weights(self) -> np.ndarray:
        """(sample, path): equal in the first sample. The others resample the blocks."""
        names, places = np.unique(self.blocks, return_inverse=True)
        chances = np.full(len(names), 1 / len(names))
        counts = np.random.default_rng(SEED).multinomial(len(names), chances, RESAMPLES)
        counts = np.vstack([np.ones(len(names)), counts])[:, places]
        return counts / counts.sum(axis=1, keepdims=True)


type Objective = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From the catch as (F, path), the sizes at the start and weights as (sample, path), to (sample, F)."""


def _mean(catch: np.ndarray, start: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ catch.T


def _relative(catch: np.ndarray, start: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each path's catch over its own best is at most 1, so no path can outweigh the others."""
    best = catch.max(axis=0)
    has_a_say = (start > 0) & (best > NOTHING * start)
    return weights @ np.divide(catch, best, out=np.zeros(catch.shape), where=has_a_say).T


def _median(catch: np.ndarray, start: np.ndarray, weights: np.ndarray) -> np.ndarray:
    medians = []
    for row in catch:
        order = row.argsort()
        medians.append(row[order][(weights[:, order].cumsum(axis=1) < 0.5).sum(axis=1)])
    return np.column_stack(medians)


OBJECTIVES: dict[str, Objective] = {"relative": _relative, "median": _median, "mean": _mean}


def best_f(futures: Futures, near: float, objective: Objective) -> Estimate:
    """Tries powers of 2 from ``near``, and then rates between those around the best."""
    if not near:
        return Estimate(0.0, 0.0)
    f = sorted({0.0, *np.minimum(near * 2.0 ** np.arange(-3, 2), HIGHEST_F).tolist()})
    while True:
        catch = futures.at(f)[CATCH]
        best = int(objective(catch, futures.start, futures.weights[:1]).argmax())
        # Nearly every path must be past its own best, or its catch would be set against too little.
        is_rising = best == len(f) - 1 or (catch[-1] > 1.02 * catch[-2]).mean() > 0.05
        if not (new := _higher(f) if is_rising and f[-1] < HIGHEST_F else _finer(f, best, best + 1)):
            break
        f = sorted([*f, *new])
    return _estimate(_summits(np.array(f), objective(catch, futures.start, futures.weights)).tolist())


def safe_f(futures: Futures, near: float) -> Estimate:
    """The largest F with a long-run risk of 5%, found likewise."""
    f = sorted({0.0, near / 2, min(near, HIGHEST_F)})
    while True:
        risk = futures.risk(f)
        unsafe = risk.mean(axis=1) > RISK
        if not (new := _finer(f, int(unsafe.argmax())) if unsafe.any() else _higher(f)):
            break
        f = sorted([*f, *new])
    return _estimate([_last_within(np.array(f), own) for own in futures.weights @ risk.T])


def _higher(f: list[float]) -> list[float]:
    return [min(2 * f[-1], HIGHEST_F)] if 0 < f[-1] < HIGHEST_F else []


def _finer(f: list[float], *places: int) -> list[float]:
    """A rate in each gap that ends at one of these places, unless it is narrow already."""
    gaps = [(f[place - 1], f[place]) for place in places if 0 < place < len(f)]
    return [sqrt(low * high) or high / 2 for low, high in gaps if high > max(1.1 * low, LOWEST_F)]


def _estimate(samples: list[float]) -> Estimate:
    return Estimate(samples[0], float(np.std(samples[1:])))


def _summits(f: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """For each row of (sample, F): the top of the parabola through the highest catch and its neighbours."""
    best = catch.argmax(axis=1)
    summits = f[best]
    rows = np.flatnonzero((best > 0) & (best < len(f) - 1))
    best = best[rows]
    slopes = np.diff(catch) / np.diff(f)
    middles = (f[1:] + f[:-1]) / 2
    part = slopes[rows, best - 1] / (slopes[rows, best - 1] - slopes[rows, best])
    summits[rows] = middles[best - 1] + part * (middles[best] - middles[best - 1])
    return summits


def _last_within(f: np.ndarray, risk: np.ndarray) -> float:
    if not (over := risk > RISK).any():
        return float(f[-1])
    place = int(over.argmax())
    return float(np.interp(RISK, risk[place - 1 : place + 1], f[place - 1 : place + 1])) if place else 0.0
