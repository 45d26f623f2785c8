"""The points that come from fishing every draw at one F for many years, with process error."""

from dataclasses import dataclass
from math import ceil
from typing import Protocol

import numpy as np

from bayes_predation.advice.equilibria.responsive import Paths
from bayes_predation.advice.equilibria.search import HIGHEST_F

CATCH, LANDINGS, SIZE, SAFE = range(4)
PATHS = 500
"""The search for an F uses this many evenly spaced draws, or every draw several times if there are fewer."""
RISK = 0.05
RESAMPLES = 200
SEED = 20_240_018
"""Fixed, so that a fit's reference points are always the same."""


@dataclass(frozen=True)
class LongRun:
    fmsy: float
    f_p05: float
    """Each is the highest F if it lies beyond that."""
    errors: dict[str, float]
    """Their Monte Carlo standard errors, from resampling the paths."""
    means: np.ndarray
    """(result, draw): at ``fmsy``."""
    unfished_risk: float
    """The share of years below the limit with no fishing."""


class Simulated(Protocol):
    def paths(
        self, draws: np.ndarray, start: np.ndarray, limit: np.ndarray, years: int, rng: np.random.Generator
    ) -> Paths:
        """As those of a :class:`~.responsive.Responding` stock."""


def long_run(
    stock: Simulated, start: np.ndarray, limit: np.ndarray, guess: float, years: int, most: int = PATHS
) -> LongRun:
    """From each draw's size ``start``, against its ``limit``. ``guess`` is near the best F, or 0 if all are 0."""
    count, rng = len(start), np.random.default_rng(SEED)
    every = np.tile(np.arange(count), ceil(most / count))
    few = every if count < most else np.linspace(0, count - 1, most).round().astype(np.int64)
    paths = stock.paths(few, start[few], limit[few], years, rng)
    tried: dict[float, np.ndarray] = {}

    def trying(*rates: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every F tried so far, with its catch and risk as (F, path)."""
        if new := sorted({min(float(rate), HIGHEST_F) for rate in rates} - tried.keys()):
            tried.update(zip(new, paths(new).swapaxes(0, 1), strict=True))
        f = np.array(sorted(tried))
        results = np.array([tried[rate] for rate in f])
        return f, results[:, CATCH], 1 - results[:, SAFE]

    f, catch, risk = trying(0.0, *(guess * np.array([0.3, 0.6, 1.0])))
    while 0 < f[-1] < HIGHEST_F and (catch.mean(axis=1).argmax() == len(f) - 1 or risk[-1].mean() <= RISK):
        f, catch, risk = trying(1.6 * f[-1])
    for _ in range(5):
        best, over = catch.mean(axis=1).argmax(), (risk.mean(axis=1) > RISK).argmax()
        gaps = [(place, 0.2) for place in (best, best + 1)] + [(over, 0.08)]
        wide = [place for place, most in gaps if 0 < place < len(f) and f[place - 1] < (1 - most) * f[place]]
        f, catch, risk = trying(*((f[place - 1] + f[place]) / 2 for place in wide))

    def estimates(weights: np.ndarray) -> tuple[float, float]:
        return _summit(f, catch @ weights), _last_within(f, risk @ weights)

    equal = np.full(len(few), 1 / len(few))
    fmsy, f_p05 = estimates(equal)
    spread = np.std(
        [estimates(counts / len(few)) for counts in rng.multinomial(len(few), equal, RESAMPLES)], 0
    )
    chunks = np.array_split(every, ceil(len(every) / PATHS))
    means = np.hstack([stock.paths(own, start[own], limit[own], years, rng)([fmsy])[:, 0] for own in chunks])
    errors = {"fmsy_stochastic": float(spread[0]), "f_p05": float(spread[1])}
    return LongRun(
        fmsy, f_p05, errors, means.reshape(len(means), -1, count).mean(axis=1), float(risk[0].mean())
    )


def _summit(f: np.ndarray, catch: np.ndarray) -> float:
    """The top of the parabola through the highest catch and its neighbours."""
    best = int(catch.argmax())
    if best in (0, len(f) - 1):
        return float(f[best])
    near = slice(best - 1, best + 2)
    slopes, middles = np.diff(catch[near]) / np.diff(f[near]), (f[near][1:] + f[near][:-1]) / 2
    return float(np.interp(0, -slopes, middles))


def _last_within(f: np.ndarray, risk: np.ndarray) -> float:
    if not (over := risk > RISK).any():
        return float(f[-1])
    place = int(over.argmax())
    return float(np.interp(RISK, risk[place - 1 : place + 1], f[place - 1 : place + 1])) if place else 0.0
