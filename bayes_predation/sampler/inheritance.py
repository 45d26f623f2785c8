"""Draws of one fit, from which a refit of nearly the same model can start."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from bayes_predation.sampler.density import Density

DRAWS = 200
"""Enough to estimate a whitening from."""
STEEPER = 1.6
"""Draws do not suit a model if their gradient in any variable is this many times as steep as under their own."""


@dataclass(frozen=True, eq=False)
class ParentDraws:
    cells: tuple[str, ...]
    """The name of each column, such as ``log_numbers[1990, 3]``."""
    x: np.ndarray
    """(draw, cell): in the sampler's own variables, and in random order."""
    steepness: np.ndarray
    """(cell,): the root mean square of their gradients."""
    step: float
    """The size of the fit's steps."""

    @classmethod
    def of(cls, density: "Density", posterior: "xr.Dataset", step: float) -> "ParentDraws":
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        picked = np.unravel_index(np.random.default_rng(0).permutation(np.prod(shape))[:DRAWS], shape)
        x = density.unconstrained({name: posterior[name].to_numpy()[picked] for name in density.shapes})
        x = x[np.isfinite(x).all(axis=1)]
        return cls(density.cells, x, _steepness(density, x), step)

    def suiting(self, density: "Density") -> np.ndarray | None:
        """The draws of this density's variables, if they could pass for its own.

        Those of a fit with more years can, and those of a fit with other assumptions may.
        """
        places = {cell: place for place, cell in enumerate(self.cells)}
        if len(self.x) < DRAWS / 2 or not places.keys() >= set(density.cells):
            return None
        columns = [places[cell] for cell in density.cells]
        x = self.x[:, columns]
        return x if (_steepness(density, x) <= STEEPER * self.steepness[columns]).all() else None


def _steepness(density: "Density", x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.sqrt((density.tape.gradients(x) ** 2).sum(axis=0) / max(len(x), 1))
