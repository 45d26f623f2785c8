"""All of a tape's adding, multiplying, summing and moving, as sums of terms ``weight v[p] v[q]``.

A term with ``q = ONE`` is linear. Because they all have this one form, an array that is read only once, and only
linearly, need never be stored: its terms go straight into its reader's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.tape.machine import ONE, Kind

LONG = 6
"""A loop over this many neighbours is faster than picking them one by one."""


class Terms(NamedTuple):
    """Each adds to the slot ``out``. They are in an order in which neighbours are likely to follow each other."""

    out: np.ndarray
    p: np.ndarray
    q: np.ndarray
    weight: np.ndarray

    def where(self, chosen: np.ndarray) -> "Terms":
        return self if chosen.all() else Terms(*(part[chosen] for part in self))


@dataclass(frozen=True)
class Polynomial:
    """The slots from ``start``: each is its ``constant`` plus its terms."""

    start: int
    constant: np.ndarray
    blocks: Sequence[Terms]
    is_elementwise: bool
    """Whether no block has two terms for one slot."""

    def with_inlined(self, owner: np.ndarray, inlined: Mapping[int, "Polynomial"]) -> "Polynomial":
        """``owner`` gives, for each slot, the start of the polynomial in ``inlined`` that writes it, or -1."""
        constant = self.constant
        blocks = []
        for block in self.blocks:
            owners = owner[block.p]
            blocks.append(block.where(owners < 0))
            for start in np.unique(owners[owners >= 0]).tolist():
                other = inlined[start]
                (out, p, _, weight) = block.where(owners == start)
                constant = constant + np.bincount(
                    out - self.start, weight * other.constant[p - start], len(constant)
                )
                for inner in other.blocks:
                    term = np.full(len(other.constant), -1)
                    term[inner.out - start] = np.arange(len(inner.out))
                    term = term[p - start]
                    terms = Terms(out, inner.p[term], inner.q[term], weight * inner.weight[term])
                    blocks.append(terms.where(term >= 0))
        return Polynomial(
            self.start, constant, [block for block in blocks if len(block.out)], self.is_elementwise
        )

    def segments(
        self, constant: Callable[[np.ndarray], int], index: Callable[[np.ndarray], int]
    ) -> list[tuple[int, ...]]:
        """Rows of ``(kind, length, out, p, q, weights)`` for the machine. The two functions store an array."""
        out, p, q, weight = (np.concatenate(parts) for parts in zip(*self.blocks, strict=True))
        rows: list[tuple[int, ...]] = []
        left = np.ones(len(out), bool)
        for first, end, (to, a, b) in _stretches(np.diff([out, p, q])) if len(out) >= LONG else ():
            left[first:end] = False
            slots = (p[first], q[first]) if a >= b else (q[first], p[first])
            kind = _KINDS[to, a + b] if (a + b, slots[1]) != (1, ONE) else Kind.LINEAR if to else Kind.TOTAL
            rows.append((kind, end - first, out[first], *slots, constant(weight[first:end])))
        if left.any():
            terms = np.c_[out[left], p[left], q[left]]
            weight = weight[left]
            if not self.is_elementwise:  # a sum over an array that repeats has the same term many times
                order = np.lexsort(terms.T)
                firsts = np.flatnonzero(np.diff(terms[order], axis=0, prepend=-1).any(axis=1))
                terms = terms[order[firsts]]
                weight = np.add.reduceat(weight[order], firsts)
            rows.append((Kind.PICKED, len(terms), index(terms.ravel()), 0, 0, constant(weight)))
        return rows


_KINDS = {
    (1, 2): Kind.PRODUCT,
    (1, 1): Kind.SCALED,
    (1, 0): Kind.SPREAD,
    (0, 2): Kind.DOT,
    (0, 1): Kind.SCALED_TOTAL,
}
"""By whether ``out`` steps along, and how many of ``p`` and ``q`` do."""


def _stretches(steps: np.ndarray) -> list[tuple[int, int, list[int]]]:
    """The first term, end and steps of each long stretch over which every slot stays or moves on by one."""
    code = np.where(((steps == 0) | (steps == 1)).all(axis=0), np.array([4, 2, 1]) @ steps, 0)
    firsts = np.flatnonzero(np.diff(code, prepend=-1))
    ends = np.append(firsts[1:], len(code)) + 1
    is_long = (code[firsts] > 0) & (ends - firsts >= LONG)
    found = []
    done = 0
    for first, end in zip(firsts[is_long].tolist(), ends[is_long].tolist(), strict=True):
        found.append((max(first, done), end, steps[:, first].tolist()))
        done = end
    return found
