"""A change of variables under which the posterior is close to a standard normal.

The variables are of two kinds. The *scales* ``s`` are the standard deviations and correlations of the errors, made
unbounded, which for most is by the log. The *inner* variables ``u`` are all the others. NUTS samples
``z``, and the model is given ``x = (u, s)``.

**Correlations.** Let ``H = L D L'`` be minus the Hessian of the log density in ``u``, where ``L`` is a lower triangle
with ones on its diagonal, and ``D`` is diagonal. Near its mode ``m``, ``u`` is about normal with covariance
``inverse(H)``. So ``z`` is about standard normal if ::

    u = m + inverse(L') (widths * z),    widths = D ** -0.5

This is the same as sampling ``u`` with ``inverse(H)`` for the inverse mass matrix, but it costs only one sparse
back-substitution. It removes ridges, such as that between a stock's size, M and catchability.

**Funnels.** ``H`` and ``m`` depend on the scales, so no one mass matrix fits both the mouth of a funnel and its neck.
The map therefore changes with the whitened scales ``z[k]``::

    log widths = log widths at the centre + sum over k of z[k] * log_width_slopes[k]
    L = entries[0] + sum over the few scales that change it most of z[k] * (its slope in z[k])

``L`` also has a row for each scale, which moves ``m`` with it. For ``u ~ normal(0, sd)``, observed with an error of
``tau``, the width is ``(sd ** -2 + tau ** -2) ** -0.5``. Its log has a slope of ``tau ** 2 / (sd ** 2 + tau ** 2)``
in ``log sd``. With no data the slope is 1, and ``u = sd * z`` is the non-centred parameterisation [1]. With exact
data it is 0, which is the centred one. Each variable thus gets the degree of non-centring that its data call for [3].
Where one slope will not serve for a scale's whole range, :mod:`funnels` adds knots at which it changes. Down such a
scale's neck, the slopes of ``L`` in the other scales also fade (``whitening_kernels.fading``).

**Long tails.** A skewed posterior reaches further than its curvature implies. If an axis has draws ``z`` and gradients
``g``, and is divided by ``c``, its Fisher divergence from a standard normal is ::

    mean((z / c + c g) ** 2) = var(z) / c ** 2 + c ** 2 var(g) - 2

for centred ``z``, since ``mean(z g) = -1``. This is least at ``c = sqrt(sd(z) / sd(g))``.
:meth:`Whitening.matched` applies that ``c`` to each axis, and then to a few slow directions.
nutpie's low-rank mass matrix has the same form and the same aim [2].

**The Jacobian.** The scales' own map is linear, and ``L`` has a determinant of 1. The log Jacobian is therefore the
sum of the log widths, and a constant. It is exact, so a poor estimate of any of this can slow the sampler but cannot
bias it. That is also why single precision is enough for the slopes and for ``L``.

References
----------
[1] Stan Development Team. Stan User's Guide, version 2.27, section 23.7, "Reparameterization", on Neal's funnel.
[2] BlackJAX's documentation of ``blackjax.adaptation.low_rank_adaptation``, which follows nutpie.
[3] Papaspiliopoulos, Roberts and Skold (2007). A general framework for the parametrization of hierarchical models.
Statistical Science 22, 59-73.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.linalg import eigh

from bayes_predation.sampler import whitening_kernels as kernels
from bayes_predation.sampler.hybrid import Hybrid, tangent
from bayes_predation.sampler.tape.machine import Tape

SLOW_DIRECTIONS = 6
"""The most that are widened. Each costs two products of vectors in every gradient. The number is a convention."""
SEARCHED = 12
"""They are sought among this many directions. The number is a convention."""
LEAST_WIDENING = 1.1
"""A direction that asks for a smaller factor is left as it is. The number is a convention."""


@dataclass(frozen=True)
class Whitening:
    """Variables are taken in ``order``, with the scales last. ``L`` is a unit triangle over a diagonal of widths."""

    order: np.ndarray
    centre: np.ndarray
    cells: np.ndarray
    """(cell, 2): the row and column of each entry of the triangle, in an order in which they can be applied."""
    entries: np.ndarray
    """(1 + some scales, cell): the triangle, and then its slope in each of the last whitened scales, backwards."""
    widths: np.ndarray
    """Each variable's sd given those after it, at the centre."""
    log_width_slopes: np.ndarray
    """(scale, variable): the slope of the log widths in each whitened scale."""
    slow: np.ndarray
    """Orthogonal rows. Before all else, ``z`` is multiplied by ``I + slow' slow``."""
    knots: np.ndarray
    """(knot, 3): a scale's place, a whitened value, and the side of it (-1 or 1) on which the slopes in it differ."""
    slope_changes: np.ndarray
    """(knot, number): that difference, for the log widths, the offsets to the centre, and the triangle."""

    @classmethod
    def identity(cls, size: int) -> "Whitening":
        """The change of variables that changes nothing."""
        none = np.zeros((0, size), np.float32)
        triangle = np.zeros((0, 2), np.uint16), np.zeros((1, 0), np.float32)
        order = np.arange(size, dtype=np.uint32)
        straight = (np.zeros((0, 3)), np.zeros((0, 2 * size), np.float32))
        return cls(order, np.zeros(size), *triangle, np.ones(size), none, none, *straight)

    def state(self) -> tuple[np.ndarray, ...]:
        """The leading arguments of the kernels, with room for one thread to work in."""
        room = np.empty((2, len(self.cells)), np.float32), np.empty((kernels.WORK_ROWS, len(self.order)))
        return *(getattr(self, part.name) for part in fields(self)), *room

    def to_model(self, z: np.ndarray) -> np.ndarray:
        """Each row of ``z`` in the model's unconstrained variables."""
        z, x, state = np.require(z, float, ["C", "W"]), np.empty(z.shape), self.state()
        for place in np.ndindex(z.shape[:-1]):
            kernels.colour(*state, z[place], x[place])
        return x

    def given(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At these whitened scales: the rise in the log widths, the offsets, and the triangle."""
        size = len(self.order)
        (places, positions, ways) = self.knots.T
        beyond = scales[places.astype(int) - size] - positions
        changed = (beyond * (beyond * ways > 0)).astype(np.float32) @ self.slope_changes
        fading = kernels.fading(self.knots, self.widths, np.pad(scales, (size - len(scales), 0)))
        amounts = np.r_[1, fading * scales[::-1][: len(self.entries) - 1]].astype(np.float32)
        widening, offsets, entries = np.split(changed, [size, 2 * size])
        return scales @ self.log_width_slopes + widening, offsets, amounts @ self.entries + entries

    def from_model(self, x: np.ndarray) -> np.ndarray:
        size = len(x)
        scales = len(self.log_width_slopes)
        (rows, columns) = self.cells.T.astype(np.intp)
        moved = x[self.order] - self.centre

        def unsolved(entries: np.ndarray) -> np.ndarray:
            return moved + np.bincount(columns, entries * moved[rows], size)

        # The scales' own part of the triangle does not change with them.
        widening, offsets, entries = self.given((unsolved(self.entries[0]) / self.widths)[size - scales :])
        z = (unsolved(entries) - offsets) * np.exp(-widening) / self.widths
        for row in self.slow.astype(float)[::-1]:
            z -= row * (row @ z) / (1 + row @ row)
        return z

    def density(self, tape: Tape) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """The log density of ``z`` and its gradient, for one thread. ``tape`` may be a hybrid."""
        state = self.state()
        size = len(self.order)
        plane, slopes = tangent(size) if isinstance(tape, Hybrid) else (tape, None)

        def density(z: np.ndarray) -> tuple[float, np.ndarray]:
            z = np.require(z, float, ["C", "W"])
            gradient = np.empty(size)
            offset = 0.0
            if slopes is not None:
                # The kernel can call only a tape, so it is given the plane that touches the density here.
                kernels.colour(*state, z, x := np.empty(size))
                value, slopes[:] = tape.with_gradient(x)
                offset = value - slopes @ x
            return offset + kernels.log_density(*state, *plane.state, z, gradient), gradient

        return density

    def whitened(self, tape: Tape, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The draws, and the gradients at them."""
        with np.errstate(all="ignore"):
            z = np.array([self.from_model(x) for x in draws])
            density = self.density(tape)
            return z, np.array([density(point)[1] for point in z])

    def mean_square_gradient(self, tape: Tape, draws: np.ndarray) -> float:
        """At the draws. It is 1 for a standard normal, and large where the whitening is too wide."""
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.mean(self.whitened(tape, draws)[1] ** 2), nan=np.inf))

    def matched(self, tape: Tape, draws: np.ndarray) -> "Whitening":
        """Rescaled until the ``draws`` and their gradients spread alike.

        Where the posterior is far from normal, it reaches much further than its average curvature implies.
        """
        z, slopes = self.whitened(tape, draws)
        if not (np.isfinite(slopes).all() and z.std(axis=0).all() and slopes.std(axis=0).all()):
            return self
        axes = np.sqrt(z.std(axis=0) / slopes.std(axis=0))
        z = (z - z.mean(axis=0)) / axes
        slow = _slow_directions(z, (slopes - slopes.mean(axis=0)) * axes)
        log_width_slopes = self.log_width_slopes * axes[len(axes) - len(self.log_width_slopes) :, None]
        entries = self.entries * np.r_[1, axes[::-1][: len(self.entries) - 1]][:, None]
        knotted = axes[self.knots[:, 0].astype(int)]
        return replace(
            self,
            knots=np.column_stack([self.knots[:, 0], self.knots[:, 1] / knotted, self.knots[:, 2]]),
            slope_changes=(self.slope_changes * knotted[:, None]).astype(np.float32),
            entries=entries.astype(np.float32),
            widths=self.widths * axes,
            log_width_slopes=log_width_slopes.astype(np.float32),
            slow=slow.astype(np.float32, order="C"),
        )


def _slow_directions(z: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The rows of :attr:`Whitening.slow`, from centred draws and their gradients."""
    # Along a direction that is already standard normal, the two cancel. So few draws show the others.
    residuals = z + slopes
    count = min(SEARCHED, len(z) // 5, z.shape[1])
    if not count:
        return np.zeros((0, z.shape[1]))
    combinations = eigh(residuals @ residuals.T, subset_by_index=(len(z) - count, len(z) - 1))[1]
    basis = np.linalg.qr(residuals.T @ combinations)[0]
    spread, steepness = (
        part.T @ part / len(z) + 1e-9 * np.eye(count) for part in (z @ basis, slopes @ basis)
    )
    # The covariance with the least Fisher divergence is the geometric mean of the first and the second's inverse.
    squares, axes = eigh(spread, np.linalg.inv(steepness))
    root = np.linalg.inv(axes)
    variances, directions = eigh((root.T * np.sqrt(np.abs(squares))) @ root)
    factors = np.sqrt(np.abs(variances))
    rows = (basis @ directions * np.sqrt(np.maximum(factors - 1, 0))).T
    return rows[factors > LEAST_WIDENING][::-1][:SLOW_DIRECTIONS]
