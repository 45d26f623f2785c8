"""Random numbers that belong to a draw, so that its future is the same whichever other draws run beside it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self
from zlib import crc32

import numpy as np
from scipy.special import ndtri

from bayes_predation.common.machine import in_parts

BLOCK = 2**16
"""So many numbers are made at once, which fit in the processor's cache."""


@dataclass(frozen=True)
class Noise:
    """Each number is a hash of its draw's key and of what it is for.

    NumPy's generators would need one object for each draw, which takes longer than a projection does.
    """

    keys: np.ndarray
    """(draw,): unsigned integers of 64 bits."""

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """From one value of each draw. It should have no unit, and its last digits do not count."""
        bits = values.astype(np.float32).view(np.uint32).astype(np.uint64)
        # Equal draws are told apart by their order.
        order = np.argsort(bits, kind="stable")
        repeats = np.empty(len(bits), np.uint64)
        repeats[order] = np.arange(len(bits)) - np.searchsorted(bits[order], bits[order])
        return cls(_mixed(bits + (repeats << np.uint64(32))))

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, draws: np.ndarray | slice) -> Self:
        return replace(self, keys=self.keys[draws])

    def branch(self, number: int | np.ndarray) -> Self:
        """Other numbers for the same draws: those of a seed, or of a further use of each draw."""
        numbers = np.array(number % 2**63 if isinstance(number, int) else number, np.uint64, ndmin=1)
        return replace(self, keys=_mixed(self.keys + _mixed(numbers)))

    def chosen(self, most: int) -> np.ndarray:
        """The places of a random sample of the draws, in order. A larger sample holds every smaller one."""
        return np.sort(np.argsort(self.keys)[:most])

    def uniform(self, purpose: str, *shape: int) -> np.ndarray:
        """(*shape, draw): between 0 and 1. A longer first axis starts with the same numbers."""
        return self._numbers(purpose, shape, np.asarray)

    def normal(self, purpose: str, *shape: int) -> np.ndarray:
        return self._numbers(purpose, shape, ndtri)

    def _numbers(
        self, purpose: str, shape: tuple[int, ...], quantile: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        cells = np.arange(np.prod(shape, dtype=int), dtype=np.uint64) + np.uint64(
            crc32(purpose.encode()) << 32
        )
        cells = _mixed(cells)
        numbers = np.empty((len(cells), len(self)))
        rows = max(1, BLOCK // max(1, len(self)))
        starts = range(0, len(cells), rows)

        def fill(part: slice) -> None:
            for start in starts[part]:
                bits = _mixed(cells[start : start + rows, None] + self.keys) >> np.uint64(12)
                numbers[start : start + rows] = quantile((bits + 0.5) / 2**52)

        in_parts(fill, len(starts), least=2)
        return numbers.reshape(*shape, len(self))


def _mixed(x: np.ndarray) -> np.ndarray:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x
