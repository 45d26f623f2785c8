"""A change of variables under which the posterior is close to a standard normal.

With ``L L'`` the average Hessian, ``x = centre + inverse(L') (s z)``. The factor removes the correlations,
such as that between the stock's size, M and catchability. The stretch ``s`` removes the funnels: when a
standard deviation grows, it widens each direction by as much as that standard deviation governs it. Last, a
few directions in which the draws reach further still are widened. The Jacobian is exact, so a poor estimate
of either can slow the sampler but cannot bias it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from bayes_predation.sampler import whitening_kernels as kernels
from bayes_predation.sampler.curvature import Curvature
from bayes_predation.sampler.tape.machine import Tape

HESSIANS = 16
SLOW_DIRECTIONS, BLOCK = 6, 10
WALL = 20
SCALE_STEP = 0.01
NEGLIGIBLE = 0.02
"""An entry of the factor this small, relative to its row's diagonal, is not worth multiplying by."""
FEW_VARIABLES = 300
"""Up to this many, every entry is kept: it costs little, and along a thin ridge the small ones add up."""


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
    slow: np.ndarray
    """Orthogonal rows. Before all else, ``z`` is multiplied by ``I + slow' slow``."""

    @classmethod
    def identity(cls, size: int) -> "Whitening":
        """The change of variables that changes nothing."""
        none = np.zeros((0, size), np.float32)
        factor = np.zeros(size + 1, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.float32)
        return cls(np.arange(size, dtype=np.uint32), np.zeros(size), *factor, np.ones(size), none, none)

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
            self.slow,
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
        z = u * np.exp(-u[size - scales :] @ self.stretch)
        for row in self.slow.astype(float)[::-1]:
            z -= row * (row @ z) / (1 + row @ row)
        return z

    def matched(self, tape: Tape, draws: np.ndarray) -> "Whitening":
        """Rescaled until the ``draws``, given in order, and their gradients spread alike.

        Where the posterior is far from normal, it reaches much further than its average curvature implies.
        """
        z, work = np.array([self.from_model(x) for x in draws]), np.empty((kernels.WORK_ROWS, draws.shape[1]))
        slopes = np.empty(z.shape)
        for point, slope in zip(z, slopes, strict=True):
            kernels.log_density(*self.state, *tape.state, work, point, slope)
        if not (np.isfinite(slopes).all() and z.std(axis=0).all() and slopes.std(axis=0).all()):
            return self
        axes = np.sqrt(z.std(axis=0) / slopes.std(axis=0))
        z, slopes = (z - z.mean(axis=0)) / axes, slopes * axes
        # Averaging successive draws leaves only the directions in which the chains move slowly.
        blocks = z[: len(z) // BLOCK * BLOCK].reshape(-1, BLOCK, z.shape[1]).mean(axis=1)
        widest = np.linalg.svd(blocks, full_matrices=False)[2][:SLOW_DIRECTIONS]
        # A direction that is wide only by chance has gradients as wide, and so is left alone.
        factors = np.sqrt((z @ widest.T).std(axis=0) / (slopes @ widest.T).std(axis=0))
        slow = (widest * np.sqrt(np.maximum(factors - 1, 0))[:, None])[factors > 1.1]
        stretch = self.stretch * axes[len(axes) - len(self.stretch) :, None]
        return replace(
            self,
            spread=self.spread * axes,
            stretch=stretch.astype(np.float32),
            slow=slow.astype(np.float32, order="C"),
        )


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

    def around_mode(self, mode: np.ndarray) -> Whitening:
        """A first whitening, from the curvature at one point."""
        return self._estimate(mode[None], mode)

    def refined(self, previous: Whitening, draws: np.ndarray) -> Whitening:
        """A better one, from ``draws`` in random order.

        They are first carried along the funnels to the scales' mean, or those from a neck would swamp the rest.
        """
        count, previous = len(self._scales), replace(previous, slow=previous.slow[:0])
        z = np.array([previous.from_model(x) for x in draws])
        z[:, z.shape[1] - count :] = z[:, z.shape[1] - count :].mean(axis=0)
        points = previous.to_model(z)
        slopes = np.array([self._tape.with_gradient(x)[1] for x in points])
        # One that has been carried into a wall says nothing about the bulk.
        sizes = np.nan_to_num(np.abs(slopes[:, previous.order] * previous.spread).max(axis=1), nan=np.inf)
        typical = sizes <= WALL * np.median(sizes)
        return self._estimate(
            points[typical][:HESSIANS], points[typical].mean(axis=0), slopes[typical].mean(axis=0)
        )

    def _estimate(self, points: np.ndarray, centre: np.ndarray, slope: np.ndarray | None = None) -> Whitening:
        size, count = len(centre), len(self._scales)
        inner = slice(0, size - count)
        average: sparse.csc_array = sum(self.hessians(list(points))) / len(points)
        ridge, factor, pivots = _factorise(average[inner, inner])
        lower = factor.tocsr()

        def solved(columns: np.ndarray) -> np.ndarray:
            return spsolve_triangular(lower, columns, unit_diagonal=True) / pivots[:, None]

        if slope is not None:
            # A Newton step from the draws' mean cancels their sampling error, wholly so for a normal.
            step = spsolve_triangular(
                lower.T, solved(slope[self._order[inner], None]), lower=False, unit_diagonal=True
            )
            centre = centre.copy()
            centre[self._order[inner]] += step[:, 0]
        nudged = [centre + SCALE_STEP * (np.arange(size) == scale) for scale in self._scales]
        base, *others = self.hessians([centre, *nudged])

        def widening(hessian: sparse.csc_array) -> np.ndarray:
            moved = _ldl(average[inner, inner] + ridge + 0.1 * (hessian - base)[inner, inner])[1]
            change = -0.5 * (moved / pivots - 1) / (0.1 * SCALE_STEP)
            return np.pad(np.clip(np.nan_to_num(change), -1.2, 1.2), (0, count))

        stretch = np.array(list(self._map(widening, others))).reshape(count, size)
        scale_rows = solved(base[inner, size - count :].toarray()).T if count else np.zeros((0, size))
        # Under the stretch, a scale is as free as the part of its variables that it does not govern leaves it.
        scale_spread = 1 / np.sqrt(
            np.maximum(np.abs(average.diagonal()[size - count :]) - 2 * (stretch**2).sum(axis=1), 4.0)
        )
        spread = np.concatenate([pivots**-0.5, scale_spread])

        below = sparse.coo_array(sparse.vstack([sparse.tril(factor, -1), sparse.coo_array(scale_rows)]))
        kept = (
            np.abs(below.data) * spread[below.row] > NEGLIGIBLE * (size > FEW_VARIABLES) * spread[below.col]
        )
        block = sparse.csc_array((below.data[kept], (below.row[kept], below.col[kept])), shape=(size, size))
        return Whitening(
            order=self._order.astype(np.uint32),
            centre=centre[self._order],
            starts=block.indptr.astype(np.uint32),
            rows=block.indices.astype(np.uint32),
            entries=block.data.astype(np.float32),
            spread=spread,
            stretch=(stretch * scale_spread[:, None]).astype(np.float32),
            slow=np.zeros((0, size), np.float32),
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
