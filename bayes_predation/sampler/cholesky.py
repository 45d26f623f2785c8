"""LDL' factors of Hessians that share one pattern: sparse among the local variables, and dense in the global ones.

A Hessian and its factor are both held as one vector of the cells on and below the diagonal, so that they can be
averaged and differenced as plain arrays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from bayes_predation.sampler.jit import kernel

PLACES = "int64[::1]"
PROBES = 32
"""The mean of so many squares is within about a quarter of their variance. The number is a convention."""


@kernel(
    f"void({PLACES}, {PLACES}, {PLACES}, {PLACES}, {PLACES}, float64[::1], float64[::1], float64[:, ::1])"
)
def _eliminate(
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    row_starts: np.ndarray,
    by_row: np.ndarray,
    pivots: np.ndarray,
    entries: np.ndarray,
    cross: np.ndarray,
) -> None:
    """Factor the local block in place, a column at a time, and solve its unit triangle into ``cross``."""
    work = np.zeros(len(pivots))
    for column in range(len(pivots)):
        for place in range(starts[column], starts[column + 1]):
            work[rows[place]] = entries[place]
        own = cross[column]
        for first in by_row[row_starts[column] : row_starts[column + 1]]:
            earlier = columns[first]
            entry = entries[first]
            amount = entry * pivots[earlier]
            other = cross[earlier]
            pivots[column] -= amount * entry
            for place in range(np.uint64(first + 1), np.uint64(starts[earlier + 1])):
                work[np.uint64(rows[place])] -= amount * entries[place]
            for place in range(len(own)):
                own[place] -= entry * other[place]
        for place in range(starts[column], starts[column + 1]):
            entries[place] = work[rows[place]] / pivots[column]


@kernel(f"void({PLACES}, {PLACES}, float64[::1], float64[::1], boolean)")
def _substitute(
    rows: np.ndarray, columns: np.ndarray, entries: np.ndarray, x: np.ndarray, transposed: bool
) -> None:
    """Solve with a unit triangle, whose cells are in order of column."""
    if transposed:
        for place in range(len(rows) - 1, -1, -1):
            x[columns[place]] -= entries[place] * x[rows[place]]
    else:
        for place in range(len(rows)):
            x[rows[place]] -= entries[place] * x[columns[place]]


class Structure:
    """Variables are taken in ``order``: the local ones, then the other global ones, and last those ``held``.

    The held ones are not eliminated, so a factor is that of the other, *inner*, variables given them. It has rows
    for the held ones too, which say how the inner mode moves with them.
    """

    def __init__(self, pattern: sparse.csr_array, is_global: np.ndarray, held: np.ndarray) -> None:
        is_held = np.isin(np.arange(len(is_global)), held)
        local = np.flatnonzero(~is_global & ~is_held)
        if local.size:
            local = local[_fill_reducing(pattern[local][:, local])]
        self.order = np.concatenate([local, np.flatnonzero(is_global & ~is_held), held])
        self.size, self.local, self.inner = len(self.order), len(local), len(self.order) - len(held)
        filled = _filled(sparse.csc_array(sparse.tril(pattern[local][:, local], -1)))
        self._starts = np.cumsum([0, *map(len, filled)])
        rows = np.concatenate([np.zeros(0, np.int64), *filled])
        columns = np.repeat(np.arange(self.local), np.diff(self._starts))
        by_row = np.argsort(rows, kind="stable")
        self._sparse = rows, columns, np.searchsorted(rows[by_row], np.arange(self.local + 1)), by_row
        dense = np.arange(self.local, self.size)
        self._corner = np.triu_indices(len(dense), 1)
        self.rows = np.concatenate([rows, np.tile(dense, self.local), dense[self._corner[1]]])
        self.columns = np.concatenate(
            [columns, np.repeat(np.arange(self.local), len(dense)), dense[self._corner[0]]]
        )
        """With ``rows``: the cells below the diagonal. A matrix is its diagonal, and then these."""

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The two variables, in the model's own numbering, of each number of a matrix."""
        diagonal = np.arange(self.size)
        return self.order[np.r_[diagonal, self.rows]], self.order[np.r_[diagonal, self.columns]]

    @cached_property
    def by_column(self) -> np.ndarray:
        """The cells of the inner triangle, in order of column."""
        inner = np.flatnonzero(self.rows < self.inner)
        return inner[np.argsort(self.columns[inner], kind="stable")]

    @cached_property
    def held_cells(self) -> np.ndarray:
        """The cells in the rows of the held variables."""
        return np.flatnonzero(self.rows >= self.inner)

    @cached_property
    def triangle(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the cells :attr:`by_column`."""
        return self.rows[self.by_column], self.columns[self.by_column]

    def times_triangle(self, vectors: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Each row of ``vectors``, times the part of the inner triangle that lies below its diagonal."""
        rows, columns = self.triangle
        starts = np.searchsorted(columns, np.arange(self.size + 1))
        return vectors @ sparse.csc_array((entries[self.by_column], rows, starts), shape=(self.size,) * 2)

    def factor(self, matrix: np.ndarray) -> "Factor | None":
        """None unless the inner block is positive definite."""
        local = self.local
        count = len(self._sparse[0])
        width = self.size - self.local
        pivots = matrix[: self.size].copy()
        entries = matrix[self.size :].copy()
        cross = entries[count : count + local * width].reshape(local, width)
        _eliminate(self._starts, *self._sparse, pivots[:local], entries[:count], cross)
        if not (pivots[:local] > 0).all():
            return None
        cross /= np.sqrt(pivots[:local, None])
        corner = np.diag(pivots[local:])
        corner[self._corner] = entries[count + local * width :]
        corner -= cross.T @ cross
        cross /= np.sqrt(pivots[:local, None])
        free = self.inner - local
        try:
            root = linalg.cholesky(corner[:free, :free]) if free else np.zeros((0, 0))
            reach = linalg.solve_triangular(root, corner[:free, free:], "T")
        except (linalg.LinAlgError, ValueError):
            return None
        corner[:free] = np.hstack([root, reach]) / np.diag(root)[:, None]
        corner[free:] = 0
        pivots[local : self.inner] = np.diag(root) ** 2
        entries[count + local * width :] = corner[self._corner]
        return Factor(self, pivots[: self.inner], entries, self._held_block(matrix))

    def _held_block(self, matrix: np.ndarray) -> np.ndarray:
        block = np.diag(matrix[self.inner : self.size])
        above = np.triu_indices(len(block), 1)
        block[above] = matrix[len(matrix) - len(above[0]) :]
        return block + np.triu(block, 1).T

    def ridged(self, matrix: np.ndarray, strength: float = 0.01) -> tuple[np.ndarray, "Factor"]:
        """Twice the least ridge that makes the inner block positive definite, and the factor with it.

        At the default ``strength``, a direction that the model leaves flat is given a width of about 10.
        """
        ridge = np.zeros(len(matrix))
        while True:
            ridge[: self.inner] = strength * (1 + 1e-3 * np.abs(matrix[: self.inner]))
            if self.factor(matrix + ridge / 2) and (factor := self.factor(matrix + ridge)):
                return ridge, factor
            strength *= 4


@dataclass(frozen=True, eq=False)
class Factor:
    """Vectors are in the structure's order."""

    structure: Structure
    pivots: np.ndarray
    entries: np.ndarray
    """Of the unit triangle, at the structure's ``rows`` and ``columns``."""
    held: np.ndarray
    """The matrix's own block for the held variables."""

    @cached_property
    def _triangle(self) -> tuple[np.ndarray, ...]:
        return *self.structure.triangle, self.entries[self.structure.by_column]

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """The inverse of the inner block, times a vector."""
        found = vector[: len(self.pivots)].copy()
        _substitute(*self._triangle, found, False)
        found /= self.pivots
        _substitute(*self._triangle, found, True)
        return found

    @cached_property
    def probes(self) -> np.ndarray:
        """(probe, inner variable): random vectors whose covariance is the inverse of the inner block.

        They come from the same random signs in every factor, so they change smoothly with the matrix.
        """
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, len(self.pivots)))
        probes = signs / np.sqrt(self.pivots)
        for probe in probes:
            _substitute(*self._triangle, probe, True)
        return probes

    @property
    def sds(self) -> np.ndarray:
        """Roughly each inner variable's, given only the held ones."""
        return np.sqrt((self.probes**2).mean(axis=0))

    @cached_property
    def held_rows(self) -> np.ndarray:
        """(held, inner variable): their rows of the triangle."""
        structure = self.structure
        rows = np.zeros((structure.size - structure.inner, structure.size))
        cells = structure.held_cells
        rows[structure.rows[cells] - structure.inner, structure.columns[cells]] = self.entries[cells]
        return rows[:, : structure.inner]

    @cached_property
    def paths(self) -> np.ndarray:
        """(held, variable): how the mode moves as each held variable rises, itself included."""
        paths = np.hstack([-self.held_rows, np.eye(len(self.held_rows))])
        for path in paths:
            _substitute(*self._triangle, path, True)
        return paths


def _fill_reducing(pattern: sparse.csr_array) -> np.ndarray:
    dominant = sparse.csc_array(
        pattern.astype(float) + len(pattern.indptr) * sparse.eye_array(pattern.shape[0])
    )
    return np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)


def _filled(lower: sparse.csc_array) -> list[np.ndarray]:
    """The rows of each column of the factor. A column passes its others on to its first."""
    found = [set(rows.tolist()) for rows in np.split(lower.indices, lower.indptr[1:-1])][: lower.shape[1]]
    for rows in found:
        if rows:
            found[min(rows)] |= rows - {min(rows)}
    return [np.array(sorted(rows), np.int64) for rows in found]
