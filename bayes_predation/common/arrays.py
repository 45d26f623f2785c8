"""Lets one equation serve NumPy draws and the PyTensor graph alike, and fills the gaps of a series."""

from types import ModuleType
from typing import Any

import numpy as np

type Array = Any
"""A NumPy array, a number or a PyTensor variable."""


def is_symbolic(value: Array) -> bool:
    return type(value).__module__.startswith("pytensor")


def namespace(*values: Array) -> ModuleType:
    """``pytensor.tensor`` if any value is symbolic, else ``numpy``. PyTensor is imported only then."""
    if any(is_symbolic(value) for value in values):
        import pytensor.tensor

        return pytensor.tensor
    return np


def nearest_of(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each ``wanted`` number, the position of the nearest ``known`` one. Of two as near, it is the first."""
    return np.abs(wanted[:, None] - known).argmin(axis=1)


def interpolated(series: np.ndarray, is_known: np.ndarray, otherwise: float) -> np.ndarray:
    """The series with straight lines across its gaps. If nothing is known, it is ``otherwise`` throughout."""
    known = np.flatnonzero(is_known)
    if not known.size:
        return np.full(len(series), otherwise)
    return np.interp(np.arange(len(series)), known, series[known])
