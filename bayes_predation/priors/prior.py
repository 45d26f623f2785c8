"""A prior: a distribution with its quantiles, its draws and its PyMC variable."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_predation.common.arrays import Array
from bayes_predation.priors.distribution import Distribution
from bayes_predation.priors.draws import draw


class Prior(Distribution):
    """SciPy and PyMC are imported only by the methods that need them, so that reading a file is quick."""

    @property
    def median(self) -> Array:
        return self.quantile(0.5)

    def quantile(self, p: ArrayLike) -> Array:
        """The value below which a share ``p`` of each cell lies. ``p`` broadcasts with the cells."""
        from scipy.special import ndtri

        return self.at_score(ndtri(p))

    def at_score(self, score: Array) -> Array:
        """The quantile at a standard normal score, for NumPy arrays and PyTensor variables alike."""
        from bayes_predation.priors.scores import at_score

        return at_score(self, score)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...] = ()) -> Array:
        """Independent draws, of shape ``size`` followed by the prior's own shape."""
        return draw(self, rng, (*np.atleast_1d(size).astype(int), *self.shape))[()]

    def to_pymc(
        self, name: str, dims: str | tuple[str, ...] | None = None, shape: int | tuple[int, ...] | None = None
    ) -> Array:
        """One free variable called ``name`` in the model in context, or a constant if the prior is fixed.

        Where only some cells are fixed, the variable holds the others, flat, and the result holds all.
        """
        from bayes_predation.priors.variables import variable

        return variable(self, name, dims, shape)
