"""Draws of one fit, from which a refit of nearly the same model can start."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from bayes_predation.sampler.density import Density

DRAWS = 200
"""Enough to estimate a whitening from."""


@dataclass(frozen=True, eq=False)
class ParentDraws:
    cells: tuple[str, ...]
    """The name of each column, such as ``log_numbers[1990, 3]``."""
    x: np.ndarray
    """(draw, cell): in the sampler's own variables, and in random order."""

    @classmethod
    def of(cls, density: "Density", posterior: "xr.Dataset") -> "ParentDraws":
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        picked = np.unravel_index(np.random.default_rng(0).permutation(np.prod(shape))[:DRAWS], shape)
        x = density.unconstrained({name: posterior[name].to_numpy()[picked] for name in density.shapes})
        return cls(density.cells, x[np.isfinite(x).all(axis=1)])

    def of_cells(self, cells: tuple[str, ...]) -> np.ndarray | None:
        """(draw, cell), if there are enough draws and they have every one of these."""
        columns = {cell: column for column, cell in enumerate(self.cells)}
        if len(self.x) < DRAWS / 2 or not columns.keys() >= set(cells):
            return None
        return self.x[:, [columns[cell] for cell in cells]]
