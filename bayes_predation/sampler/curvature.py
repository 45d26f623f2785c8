"""The Hessian of a log density, from few gradients.

Most variables belong to one year and meet only those of the years around it, so many of them can be nudged at
once and their effects still told apart. The few that meet nearly all the others are nudged alone.
"""

import numpy as np
from scipy import sparse

from bayes_predation.sampler.cholesky import Structure
from bayes_predation.sampler.tape.machine import Tape

STEP = 1e-6
"""Of the forward differences. They are of exact gradients, so rounding leaves about ten figures. A convention."""


class Curvature:
    """Its matrices are laid out by :attr:`structure`, in which the variables at the places ``held`` come last."""

    def __init__(self, tape: Tape, point: np.ndarray, held: np.ndarray) -> None:
        pattern = _pattern(tape, point)
        counts = np.diff(pattern.indptr)
        # Setting aside the k busiest variables costs k gradients, and the rest need about one for each neighbour.
        ranked = np.argsort(-counts, kind="stable")
        busiest = int(np.argmin(np.arange(len(counts)) + counts[ranked]))
        is_global = np.isin(np.arange(len(counts)), [*ranked[:busiest], *held])
        self.structure = Structure(pattern, is_global, held)
        colours = _colours(pattern, is_global)
        self.nudges = STEP * (np.arange(-1, colours.max() + 1)[:, None] == colours)
        rows, columns = self.structure.cells
        self._cells = np.flatnonzero(pattern[rows, columns])
        rows = rows[self._cells]
        columns = columns[self._cells]
        # A global variable's row mixes the effects of a whole colour, but its column is its own.
        across = colours[rows] * len(point) + columns
        self._sources = across, np.where(is_global[rows], across, colours[columns] * len(point) + rows)

    def at(self, tape: Tape, x: np.ndarray) -> np.ndarray:
        """Minus the Hessian at ``x``."""
        gradients = tape.gradients(x + self.nudges)
        changes = (gradients[0] - gradients[1:]).ravel()
        values = (changes[self._sources[0]] + changes[self._sources[1]]) / (2 * STEP)
        matrix = np.zeros(len(self.structure.cells[0]))
        matrix[self._cells] = np.where(np.isfinite(values), values, 0.0)
        return matrix


def _pattern(tape: Tape, point: np.ndarray) -> sparse.csr_array:
    """Which pairs of variables meet. A NaN reaches all that a variable affects, however slightly."""
    base = tape.with_gradient(point)[1]
    reached = []
    for variable in range(len(point)):
        spoilt = point.copy()
        spoilt[variable] = np.nan
        reached.append(np.flatnonzero(tape.with_gradient(spoilt)[1] != base))
    starts = np.cumsum([0, *map(len, reached)])
    found = sparse.csr_array(
        (np.ones(starts[-1], bool), np.concatenate(reached), starts), shape=(len(point),) * 2
    )
    return sparse.csr_array(found + found.T + sparse.eye_array(len(point), dtype=bool))


def _colours(pattern: sparse.csr_array, is_global: np.ndarray) -> np.ndarray:
    """A colour for each variable, shared only by local ones that have no local neighbour in common."""
    local = np.flatnonzero(~is_global)
    block = pattern[local][:, local]
    used = np.zeros((len(local), 64), bool)  # used[row, colour]
    colours = np.zeros(len(is_global), int)
    for number, variable in enumerate(local):
        rows = block.indices[block.indptr[number] : block.indptr[number + 1]]
        if (taken := used[rows].any(axis=0)).all():
            used = np.pad(used, ((0, 0), (0, 64)))
            taken = np.pad(taken, (0, 64))
        colours[variable] = np.argmin(taken)
        used[rows, colours[variable]] = True
    colours[is_global] = colours[local].max(initial=-1) + 1 + np.arange(is_global.sum())
    return colours
