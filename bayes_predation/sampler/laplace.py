"""The Laplace approximation: a quick, normal stand-in for the posterior.

All variables but the scales are integrated out around their mode, as TMB integrates out random effects (Kristensen
et al. 2016). The scales are set to the mode of what is left, and take a normal from its curvature. The others are
then drawn given the scales. With ``m`` and ``H`` the inner mode and minus the Hessian there, at the scales ``s``::

    log p(s) = log p(m, s) - log(det(H)) / 2 + a constant

The sizes of the constants are conventions.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.cholesky import Factor
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.threads import Map
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

NEWTON_STEPS = 60
"""The most for the inner mode, before it is reported as not found."""
SCALE_STEPS = 80
"""The most steps of BFGS for the scales, before they are reported as not settled."""
SETTLED = 1e-7
"""The rise in log density that a Newton step in the inner variables may still promise, doubled."""
NEAR_ENOUGH = 0.003
"""The same for the scales: about a twentieth of their sd, squared."""
NUDGE = 0.002
"""The step in a log sd over which the slope of ``log(det(H))`` is taken."""
REACH = 0.3
"""The scales' curvature is measured over this many of their sds."""
RIDGE = 1e-6
"""The first ridge that is tried on a Hessian that is not positive definite, and the variance of a held scale."""
PAIRS = 50
"""Antithetic pairs of draws for the mean gradient. Its linear part cancels within each pair, and leaves the skew."""
RECENTRINGS = 6
"""The most steps towards a mean gradient of zero. They end sooner if one does not help."""
DAMPING = 0.6
"""The share of each Newton step that is taken, since the Hessian at the mode is not the mean one."""


class Mode(NamedTuple):
    """The inner variables' mode, at some scales."""

    x: np.ndarray
    factor: Factor
    value: float
    """The log density of the scales, up to a constant."""
    is_found: bool


def approximate(
    whitener: Whitener, start: np.ndarray, run: Map = map, holds_scales: bool = False
) -> tuple[Whitening, str]:
    """The map from standard normals to draws, and why it cannot be trusted, if it cannot."""
    marginal = Marginal(whitener, run)
    mode = marginal.mode(whitener.tape, start)
    if holds_scales and mode.is_found:
        whitening = whitener.around_mode(mode.x, np.eye(len(whitener.scales)) / RIDGE)
        return _recentred(whitening, whitener.tape, mode.factor), ""
    mode, guess, failure = marginal.maximum(mode)
    precision = marginal.curvature(mode, REACH / np.sqrt(np.diag(guess)))
    if not (np.isfinite(precision).all() and (np.linalg.eigvalsh(precision) > 0).all()):
        precision = guess
        failure = failure or "the standard deviations have no clear mode"
    whitening = whitener.around_mode(mode.x, precision)
    return (whitening if failure else _recentred(whitening, whitener.tape, mode.factor)), failure


def _recentred(whitening: Whitening, tape: Tape, factor: Factor) -> Whitening:
    """Moved from the mode to where its draws' mean gradient is zero, as that of the posterior's own draws is.

    The posterior is a little skewed in each of many states, which adds up to a bias of 5-10% in their sums.
    """
    inner = len(factor.pivots)
    size = len(whitening.order)
    z = np.random.default_rng(0).standard_normal((PAIRS, size)) * (np.arange(size) < inner)
    z = np.vstack([z, -z])
    before = np.inf
    best = whitening
    for _ in range(RECENTRINGS):
        slope = tape.gradients(whitening.to_model(z)).mean(axis=0)[factor.structure.order]
        step = factor.solve(slope)
        if not (promise := step @ slope[:inner]) < before:
            break
        best = whitening
        before = promise
        whitening = replace(whitening, centre=whitening.centre + DAMPING * np.pad(step, (0, size - inner)))
    return best


class Marginal:
    """The density of the scales, with the other variables integrated out around their mode."""

    def __init__(self, whitener: Whitener, run: Map = map) -> None:
        self.whitener = whitener
        self.structure = whitener.structure
        self._map = run
        self.inner = self.structure.order[: self.structure.inner]
        self.unordered = np.argsort(self.structure.order)

    def _factor(self, tape: Tape, x: np.ndarray) -> tuple[Factor, bool]:
        """The factor of the Hessian, and whether that is positive definite as it stands."""
        hessian = self.whitener.curvature.at(tape, x)
        factor = self.structure.factor(hessian)
        return factor or self.structure.ridged(hessian, RIDGE)[1], factor is not None

    def _climbed(
        self, tape: Tape, x: np.ndarray, factor: Factor, steps: int
    ) -> tuple[np.ndarray, float, float]:
        """Steps with one factor, each halved until it rises. Gives the end, its density, and the first promise."""
        (value, slope) = tape.with_gradient(x)
        promises = []
        for _ in range(steps):
            step = np.zeros(len(x))
            step[self.inner] = factor.solve(slope[self.structure.order])
            promises.append(step @ slope)
            if not promises[-1] > SETTLED / 100:
                break
            for length in 0.5 ** np.arange(25):
                tried, its_slope = tape.with_gradient(x + length * step)
                if tried >= value and np.isfinite(tried + its_slope.sum()):
                    x = x + length * step
                    value = tried
                    slope = its_slope
                    break
            else:
                break
        return x, value, promises[0]

    def mode(
        self, tape: Tape, x: np.ndarray, near: Factor | None = None, newton_steps: int = NEWTON_STEPS
    ) -> Mode:
        if near is not None:
            x = self._climbed(tape, x, near, 8)[0]
        for _ in range(newton_steps):
            factor, is_definite = self._factor(tape, x)
            x, value, promise = self._climbed(tape, x, factor, 8)
            if not promise > SETTLED:
                break
        value -= np.log(factor.pivots).sum() / 2
        return Mode(x, factor, value, is_definite and promise <= 1e4 * SETTLED and np.isfinite(value))

    def moved(self, mode: Mode, step: np.ndarray) -> np.ndarray:
        return mode.x + (step @ mode.factor.paths)[self.unordered]

    def slope(self, mode: Mode) -> np.ndarray:
        def half_log_determinant(step: np.ndarray) -> float:
            return np.log(self._factor(self.whitener.tape.copy(), self.moved(mode, step))[0].pivots).sum() / 2

        count = len(self.whitener.scales)
        here, *there = self._map(half_log_determinant, NUDGE * np.eye(count + 1, count, -1))
        own = mode.factor.paths @ self.whitener.tape.with_gradient(mode.x)[1][self.structure.order]
        return own - (np.array(there) - here) / NUDGE

    def curvature(self, mode: Mode, steps: np.ndarray, is_diagonal: bool = False) -> np.ndarray:
        """Minus the Hessian of the scales' log density, by differences over these ``steps``."""

        def fall(step: np.ndarray) -> float:
            tape = self.whitener.tape.copy()
            return mode.value - self.mode(tape, self.moved(mode, step), mode.factor, 1).value

        count = len(steps)
        axes = np.diag(steps)
        pairs = [] if is_diagonal else list(combinations(range(count), 2))
        falls = np.array(list(self._map(fall, [*axes, *-axes, *(axes[s] + axes[t] for s, t in pairs)])))
        found = np.diag(falls[:count] + falls[count : 2 * count])
        for (s, t), both in zip(pairs, falls[2 * count :], strict=True):
            found[s, t] = found[t, s] = both - falls[s] - falls[t]
        return found / np.outer(steps, steps)

    def maximum(self, mode: Mode) -> tuple[Mode, np.ndarray, str]:
        """By BFGS. Gives its estimate of the scales' precision too, and any reason that it failed."""
        slope = self.slope(mode)
        is_near = False
        own = np.diag(self.curvature(mode, np.full(len(slope), 0.03), is_diagonal=True))
        precision = np.diag(np.fmax(np.fmax(own, np.abs(slope)), 1.0))
        for _ in range(SCALE_STEPS):
            step = np.linalg.solve(precision, slope)
            if is_near := step @ slope < NEAR_ENOUGH:
                break
            step /= max(1.0, np.abs(step).max() / 0.7)
            for _ in range(8):
                tried = self.mode(self.whitener.tape, self.moved(mode, step), mode.factor)
                if tried.is_found and (tried.value > mode.value or not mode.is_found):
                    break
                step /= 3
            else:
                # The slope is only a difference, and this close to the top its error can point downhill.
                is_near = slope @ np.linalg.solve(precision, slope) < 30 * NEAR_ENOUGH
                break
            mode = tried
            earlier = slope
            slope = self.slope(mode)
            change = earlier - slope
            # Powell's damping keeps the estimate positive definite.
            expected = precision @ step
            if (found := step @ change) < 0.2 * (usual := step @ expected):
                change = expected + (change - expected) * 0.8 * usual / (usual - found)
            precision = (
                precision + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / usual
            )
        if not mode.is_found:
            return mode, precision, "the states and parameters have no clear mode"
        return mode, precision, "" if is_near else "the standard deviations did not settle"
