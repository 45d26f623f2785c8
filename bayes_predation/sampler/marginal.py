"""The density of the scales, with the other variables integrated out around their mode.

This is how TMB integrates out random effects (Kristensen et al. 2016). :mod:`whitening` defines the terms. With
``m`` and ``H`` the inner mode and minus the Hessian there, at the scales ``s``::

    log p(s) = log p(m, s) - log(det(H)) / 2 + a constant

**Its slope.** That of ``log(det(H))`` in a scale is the trace of ``inverse(H) dH/ds``. This is the mean of
``v' (dH/ds) v`` over random vectors ``v`` whose covariance is ``inverse(H)`` (Hutchinson 1990). The second difference
of the gradient along one such *probe* gives it for every scale at once.

**Its curvature.** Newton's steps in the scales take the average information of Gilmour, Thompson and Cullis (1995),
``H_ss - H_su inverse(H) H_us / 2``, which needs only the Hessian that is already at hand.

The sizes of the constants are conventions.
"""

from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.cholesky import Factor
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.whitener import Whitener

NEWTON_STEPS = 60
"""The most for the inner mode, before it is reported as not found."""
SETTLED = 1e-7
"""The rise in log density that a Newton step in the inner variables may still promise, doubled."""
RIDGE = 1e-6
"""The first ridge that is tried on a Hessian that is not positive definite."""
PROBE_LENGTH = 0.02
"""In sds of each variable."""
LONGEST_STEP = 0.7
"""In any log sd."""
LEAST_INFORMATION = 0.5
"""In any direction of the scales. It is about that of a diffuse prior."""
APPROACHES = 15
"""The most steps that bring the scales near their mode."""
NEAR = 0.25
"""They are near it once a step would be shorter than this, as a mean square in sds."""


class Mode(NamedTuple):
    """The inner variables' mode, at some scales."""

    x: np.ndarray
    factor: Factor
    value: float
    """The log density of the scales, up to a constant."""
    is_found: bool

    @property
    def information(self) -> np.ndarray:
        """The average information of the scales, made positive definite."""
        rows = self.factor.held_rows
        average = self.factor.held - (rows * self.factor.pivots) @ rows.T / 2
        sizes, directions = np.linalg.eigh(np.nan_to_num(average))
        return (directions * np.maximum(np.abs(sizes), LEAST_INFORMATION)) @ directions.T


class Marginal:
    def __init__(self, whitener: Whitener) -> None:
        self.whitener = whitener
        self.structure = whitener.structure
        self.inner = self.structure.order[: self.structure.inner]
        self.unordered = np.argsort(self.structure.order)

    def factor(self, tape: Tape, x: np.ndarray) -> tuple[Factor, bool]:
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
        self,
        tape: Tape,
        x: np.ndarray,
        near: Factor | None = None,
        newton_steps: int = NEWTON_STEPS,
        settled: float = SETTLED,
    ) -> Mode:
        """From ``x``, and at its scales. ``near`` is the factor at some mode nearby."""
        if near is not None:
            x = self._climbed(tape, x, near, 8)[0]
        for _ in range(newton_steps):
            factor, is_definite = self.factor(tape, x)
            x, value, promise = self._climbed(tape, x, factor, 8)
            if not promise > settled:
                break
        value -= np.log(factor.pivots).sum() / 2
        is_found = is_definite and promise <= max(settled, 1e4 * SETTLED) and np.isfinite(value)
        return Mode(x, factor, value, is_found)

    def moved(self, mode: Mode, step: np.ndarray) -> np.ndarray:
        """About where the mode lies after this ``step`` in the scales."""
        return mode.x + (step @ mode.factor.paths)[self.unordered]

    def probed_slope(self, tape: Tape, mode: Mode) -> np.ndarray:
        """The slope of the scales' log density, with the noise of the factor's probes."""
        probes = np.zeros((len(mode.factor.probes), len(mode.x)))
        probes[:, self.inner] = PROBE_LENGTH * mode.factor.probes
        here = tape.with_gradient(mode.x)[1]
        around = tape.gradients(mode.x + np.vstack([probes, -probes])).mean(axis=0)
        return mode.factor.paths @ (here + (around - here) / PROBE_LENGTH**2)[self.structure.order]

    def higher(self, mode: Mode, step: np.ndarray, settled: float = SETTLED) -> Mode | None:
        """The mode after this ``step`` in the scales, or after as much of it as raises their density."""
        step = step / max(1.0, np.abs(step).max() / LONGEST_STEP)
        for length in 3.0 ** -np.arange(6):
            start = self.moved(mode, length * step)
            tried = self.mode(self.whitener.tape, start, mode.factor, settled=settled)
            if tried.is_found and (tried.value > mode.value or not mode.is_found):
                return tried
        return None

    def approached(self, start: np.ndarray) -> Mode:
        """A mode whose scales lie within about half an sd of their own."""
        tape = self.whitener.tape
        mode = self.mode(tape, start, settled=NEAR)
        for _ in range(APPROACHES):
            slope = self.probed_slope(tape, mode)
            step = np.linalg.solve(mode.information, slope)
            if not step @ slope > NEAR * len(step) or (higher := self.higher(mode, step, NEAR)) is None:
                break
            mode = higher
        return mode
