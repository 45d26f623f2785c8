"""The Hessian of a log density, from few gradients.

Most variables belong to one year and meet only those of the years around it, so many of them can be nudged at
once and their effects still told apart. The few that meet nearly all the others are nudged alone.
"""

import numpy as np
from scipy import sparse

from bayes_predation.sampler.tape.machine import Tape

STEP = 1e-6


class Curvature:
    def __init__(self, tape: Tape, point: np.ndarray) -> None:
        pattern = _pattern(tape, point)
        counts = np.diff(pattern.indptr)
        # Setting aside the k busiest variables costs k gradients, and the rest need about one for each neighbour.
        ranked = np.argsort(-counts, kind="stable")
        busiest = int(np.argmin(np.arange(len(counts)) + counts[ranked]))
        self.is_global = np.isin(np.arange(len(counts)), ranked[:busiest])
        self.pattern = pattern
        self._colours = _colours(pattern, self.is_global)
        self._rows, self._columns = pattern.nonzero()

    def at(self, tape: Tape, x: np.ndarray) -> sparse.csc_array:
        """Minus the Hessian at ``x``."""
        base = tape.with_gradient(x)[1]
        nudges = range(self._colours.max() + 1)
        changes = (
            np.array([base - tape.with_gradient(x + STEP * (self._colours == c))[1] for c in nudges]) / STEP
        )
        rows, columns = self._rows, self._columns
        down, across = changes[self._colours[columns], rows], changes[self._colours[rows], columns]
        # A global variable's row mixes the effects of a whole colour, but its column is its own.
        mixed, pure = self.is_global[rows], self.is_global[columns]
        values = np.where(mixed == pure, (down + across) / 2, np.where(pure, down, across))
        values = np.nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0)
        return sparse.csc_array((values, (rows, columns)), shape=self.pattern.shape)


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
            used, taken = np.pad(used, ((0, 0), (0, 64))), np.pad(taken, (0, 64))
        colours[variable] = np.argmin(taken)
        used[rows, colours[variable]] = True
    colours[is_global] = colours.max() + 1 + np.arange(is_global.sum())
    return colours
