"""Lets one equation serve NumPy draws and the PyTensor graph alike."""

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
