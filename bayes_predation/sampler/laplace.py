"""The Laplace approximation: a quick, normal stand-in for the posterior.

All variables but the scales are integrated out around their mode (:mod:`marginal`). The scales are set to the mode of
what is left, and take a normal from its curvature. The others are then drawn given the scales.

The sizes of the constants are conventions.
"""

from dataclasses import replace

import numpy as np

from bayes_predation.sampler.cholesky import Factor
from bayes_predation.sampler.marginal import Marginal, Mode
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.threads import Map
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

SCALE_STEPS = 80
"""The most steps of BFGS for the scales, before they are reported as not settled."""
NEAR_ENOUGH = 0.003
"""The rise in log density that a step in the scales may still promise, doubled: a twentieth of their sd, squared."""
NUDGE = 0.002
"""The step in a log sd over which the slope of ``log(det(H))`` is taken."""
REACH = 0.3
"""The scales' curvature is measured over this many of their sds."""
HELD_VARIANCE = 1e-6
"""That of a scale that is held."""
LOST = 1e-4
"""The share of variance that dropping small entries may add. Here the whitening is the answer, so it keeps more."""
PAIRS = 50
"""Antithetic pairs of draws for the mean gradient. Its linear part cancels within each pair, and leaves the skew."""
RECENTRINGS = 6
"""The most steps towards a mean gradient of zero. They end sooner if one does not help."""
DAMPING = 0.6
"""The share of each Newton step that is taken, since the Hessian at the mode is not the mean one."""


def approximate(
    whitener: Whitener, start: np.ndarray, run: Map = map, holds_scales: bool = False
) -> tuple[Whitening, str]:
    """The map from standard normals to draws, and why it cannot be trusted, if it cannot."""
    marginal = Marginal(whitener)
    if holds_scales and (mode := marginal.mode(whitener.tape, start)).is_found:
        whitening = whitener.around_mode(mode.x, np.eye(len(whitener.scales)) / HELD_VARIANCE, LOST)
        return _recentred(whitening, whitener.tape, mode.factor), ""
    mode, failure = _maximum(marginal, marginal.mode(whitener.tape, marginal.approached(start).x), run)
    precision = _curvature(marginal, mode, run)
    if not (np.isfinite(precision).all() and (np.linalg.eigvalsh(precision) > 0).all()):
        precision = mode.information
        failure = failure or "the standard deviations have no clear mode"
    whitening = whitener.around_mode(mode.x, precision, LOST)
    return (whitening if failure else _recentred(whitening, whitener.tape, mode.factor)), failure


def _slope(marginal: Marginal, mode: Mode, run: Map) -> np.ndarray:
    """That of the scales' log density, free of the probes' noise. It takes a Hessian for each scale."""
    tape = marginal.whitener.tape

    def half_log_determinant(step: np.ndarray) -> float:
        return np.log(marginal.factor(tape.copy(), marginal.moved(mode, step))[0].pivots).sum() / 2

    count = len(marginal.whitener.scales)
    here, *there = run(half_log_determinant, NUDGE * np.eye(count + 1, count, -1))
    own = mode.factor.paths @ tape.with_gradient(mode.x)[1][marginal.structure.order]
    return own - (np.array(there) - here) / NUDGE


def _maximum(marginal: Marginal, mode: Mode, run: Map) -> tuple[Mode, str]:
    """The mode of the scales by BFGS, and any reason that it failed."""
    slope = _slope(marginal, mode, run)
    precision = mode.information
    is_near = False
    for _ in range(SCALE_STEPS):
        step = np.linalg.solve(precision, slope)
        if is_near := step @ slope < NEAR_ENOUGH:
            break
        if (higher := marginal.higher(mode, step)) is None:
            # The slope is only a difference, and this close to the top its error can point downhill.
            is_near = step @ slope < 30 * NEAR_ENOUGH
            break
        step = (higher.x - mode.x)[marginal.whitener.scales]
        mode = higher
        earlier = slope
        slope = _slope(marginal, mode, run)
        change = earlier - slope
        # Powell's damping keeps the estimate positive definite.
        expected = precision @ step
        if (found := step @ change) < 0.2 * (usual := step @ expected):
            change = expected + (change - expected) * 0.8 * usual / (usual - found)
        precision = (
            precision + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / usual
        )
    if not mode.is_found:
        return mode, "the states and parameters have no clear mode"
    return mode, "" if is_near else "the standard deviations did not settle"


def _curvature(marginal: Marginal, mode: Mode, run: Map) -> np.ndarray:
    """Minus the Hessian of the scales' log density, by central differences of its slope."""

    def slope_after(step: np.ndarray) -> np.ndarray:
        tape = marginal.whitener.tape.copy()
        return marginal.probed_slope(tape, marginal.mode(tape, marginal.moved(mode, step), mode.factor, 2))

    steps = REACH / np.sqrt(np.diag(mode.information))
    count = len(steps)
    below, above = np.reshape(list(run(slope_after, [*np.diag(-steps), *np.diag(steps)])), (2, count, count))
    found = (below - above) / (2 * steps[:, None])
    return (found + found.T) / 2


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
