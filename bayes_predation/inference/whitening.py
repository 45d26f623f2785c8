"""A change of variables under which the posterior is close to a standard normal.

With ``L L'`` the average Hessian, ``x = centre + inverse(L') (s z)``. The factor removes the correlations, such
as that between the stock's size, M and catchability. The stretch ``s`` removes the funnels: when a standard
deviation grows, it widens each direction by as much as that standard deviation governs it. The Jacobian is
exact, so a poor estimate of either can slow the sampler but cannot bias it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bayes_predation.inference import whitening_kernels as kernels
from bayes_predation.inference.curvature import Curvature
from bayes_predation.inference.tape.machine import Tape

SCALE_STEP = 0.05
NEGLIGIBLE = 0.01
"""An entry of the factor this small, relative to its row's diagonal, is not worth multiplying by."""


@dataclass(frozen=True)
class Whitening:
    """Variables are taken in ``order``: local ones, then global ones, and last the scales."""

    order: np.ndarray
    centre: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    """With ``starts`` and ``rows``: the unit triangular factor below its diagonal, by column."""
    spread: np.ndarray
    """The standard deviation of each whitened variable."""
    stretch: np.ndarray
    """(scale, variable): the change in log ``s`` with each whitened scale."""

    @property
    def state(self) -> tuple[np.ndarray, ...]:
        return (
            self.order,
            self.centre,
            self.starts,
            self.rows,
            self.entries,
            self.spread,
            self.stretch,
        )

    def to_model(self, z: np.ndarray) -> np.ndarray:
        """Each row of ``z`` in the model's unconstrained variables."""
        x, work = np.empty(z.shape), np.empty((kernels.WORK_ROWS, z.shape[-1]))
        for place in np.ndindex(z.shape[:-1]):
            kernels.colour(*self.state, work, np.array(z[place]), x[place])
        return x

    def from_model(self, x: np.ndarray) -> np.ndarray:
        size, scales = len(x), len(self.stretch)
        moved = x[self.order] - self.centre
        block = sparse.csc_array((self.entries, self.rows, self.starts), shape=(size, size))
        u = (moved + block.T @ moved) / self.spread
        return u * np.exp(-u[size - scales :] @ self.stretch)


class Whitener:
    """Estimates whitenings of one density, whose ``scales`` are the places of its standard deviations."""

    def __init__(
        self, tape: Tape, point: np.ndarray, scales: np.ndarray, run: Callable[..., Any] = map
    ) -> None:
        self._tape, self._scales, self._map = tape, scales, run
        self._curvature = Curvature(tape, point)
        is_scale = np.isin(np.arange(len(point)), scales)
        local = np.flatnonzero(~self._curvature.is_global & ~is_scale)
        if local.size:
            local = local[_fill_reducing(self._curvature.pattern[local][:, local])]
        self._order = np.concatenate([local, np.flatnonzero(self._curvature.is_global & ~is_scale), scales])

    def hessians(self, points: Sequence[np.ndarray]) -> list[sparse.csc_array]:
        found = self._map(lambda x: self._curvature.at(self._tape.copy(), x), points)
        return [hessian[self._order][:, self._order] for hessian in found]

    def estimate(self, points: np.ndarray, centre: np.ndarray) -> Whitening:
        """From the average Hessian at ``points``, which should be typical of the posterior."""
        size, count = len(centre), len(self._scales)
        middle = points[0].copy()
        middle[self._scales] = centre[self._scales]
        nudged = [middle + SCALE_STEP * (np.arange(size) == scale) for scale in self._scales]
        base, *others = self.hessians([middle, *nudged, *points])
        average = sum(others[count:]) / len(points)
        # The scales' own rows are no guide to a funnel, and at a mode they need not even be positive.
        inner = slice(0, size - count)
        ridge, factor, pivots = _factorise(average[inner, inner])

        def widening(hessian: sparse.csc_array) -> np.ndarray:
            moved = _ldl(average[inner, inner] + ridge + 0.1 * (hessian - base)[inner, inner])[1]
            slope = -0.5 * (moved / pivots - 1) / (0.1 * SCALE_STEP)
            return np.pad(np.clip(np.nan_to_num(slope), -1.2, 1.2), (0, count))

        stretch = np.array(list(self._map(widening, others[:count]))).reshape(count, size)
        across = average[inner, size - count :].toarray()
        scale_rows = (
            (sparse.linalg.spsolve_triangular(factor.tocsr(), across, unit_diagonal=True) / pivots[:, None]).T
            if count
            else across.T
        )
        # Under the stretch, a scale is as free as the part of its variables that it does not govern leaves it.
        scale_spread = 1 / np.sqrt(
            np.maximum(np.abs(average.diagonal()[size - count :]) - 2 * (stretch**2).sum(axis=1), 4.0)
        )
        spread = np.concatenate([pivots**-0.5, scale_spread])

        below = sparse.coo_array(sparse.vstack([sparse.tril(factor, -1), sparse.coo_array(scale_rows)]))
        kept = np.abs(below.data) * spread[below.row] > NEGLIGIBLE * spread[below.col]
        block = sparse.csc_array((below.data[kept], (below.row[kept], below.col[kept])), shape=(size, size))
        return Whitening(
            order=self._order.astype(np.uint32),
            centre=centre[self._order],
            starts=block.indptr.astype(np.uint32),
            rows=block.indices.astype(np.uint32),
            entries=block.data.astype(np.float32),
            spread=spread,
            stretch=(stretch * scale_spread[:, None]).astype(np.float32),
        )


def _fill_reducing(pattern: sparse.csr_array) -> np.ndarray:
    dominant = sparse.csc_array(
        pattern.astype(float) + len(pattern.indptr) * sparse.eye_array(pattern.shape[0])
    )
    return np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)


def _ldl(matrix: sparse.csc_array) -> tuple[sparse.csc_array, np.ndarray]:
    """The unit triangular factor and pivots of a symmetric matrix, in its own order. Pivots are NaN on failure."""
    size = matrix.shape[0]
    try:
        found = splu(
            sparse.csc_array(matrix), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # exactly singular
        return matrix, np.full(size, np.nan)
    in_order = np.array_equal(found.perm_r, np.arange(size)) and np.array_equal(found.perm_c, np.arange(size))
    return found.L, found.U.diagonal() if in_order else np.full(size, np.nan)


def _factorise(hessian: sparse.csc_array) -> tuple[sparse.csc_array, sparse.csc_array, np.ndarray]:
    """Add twice the least ridge that makes the Hessian positive definite; give the ridge, factor and pivots."""
    diagonal = np.abs(hessian.diagonal())
    strength = 0.01
    while True:
        # A direction that the model leaves flat is given a width of about 10, no more.
        ridge = sparse.diags_array(strength * (1 + 1e-3 * diagonal), format="csc")
        if (_ldl(hessian + ridge / 2)[1] > 0).all():
            return ridge, *_ldl(hessian + ridge)
        strength *= 4
