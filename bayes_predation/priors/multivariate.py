"""The multivariate normal, for parameters that were estimated together."""

import json
import re
from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.common.errors import InputError
from bayes_predation.priors.prior import Prior

USAGE = "multivariate_normal(mean=[a, b], covariance=[[aa, ab], [ab, bb]])"


@dataclass(frozen=True, eq=False)
class MultivariateNormal:
    """A normal vector in which each element, given those before it, is truncated at ``lower``."""

    mean: np.ndarray
    covariance: np.ndarray
    lower: float = -np.inf

    def __post_init__(self) -> None:
        size = self.mean.size
        if self.mean.ndim != 1 or self.covariance.shape != (size, size):
            raise InputError(f"{size} means need a {size} by {size} covariance. Give one row for each mean.")
        if not (np.isfinite(self.mean).all() and np.isfinite(self.covariance).all()):
            raise InputError("the mean or covariance has a missing or infinite number. Give finite ones.")
        if not np.allclose(self.covariance, self.covariance.T, rtol=1e-6, atol=0):
            raise InputError("the covariance is not symmetric. Make the two sides of the diagonal equal.")
        try:
            np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            raise InputError(
                "the covariance is not positive definite. The diagonal takes variances above 0, "
                "and each covariance must be smaller than the product of its two standard deviations."
            ) from None
        self.margins.within(self.lower)

    @property
    def margins(self) -> Prior:
        """Each element's own normal, before truncation."""
        return Prior("normal", {"mean": self.mean, "sd": np.sqrt(np.diag(self.covariance))})

    def _centre(self, root: np.ndarray, shocks: list[Array]) -> Array:
        """The mean of the next element, given the shocks of those before it. ``root`` is the Cholesky factor."""
        row = len(shocks)
        return sum((root[row, column] * shock for column, shock in enumerate(shocks)), self.mean[row])

    def at_score(self, score: Array) -> Array:
        """The vector for independent standard normal scores, which run along the last axis."""
        from bayes_predation.priors.scores import normal_cdf, truncated

        xp = namespace(score)
        root = np.linalg.cholesky(self.covariance)
        shocks: list[Array] = []
        values = []
        for row in range(self.mean.size):
            centre = self._centre(root, shocks)
            shock = score[..., row]
            if np.isfinite(self.lower):
                shock = truncated(shock, normal_cdf((self.lower - centre) / root[row, row]), 0.0)
            shocks.append(shock)
            values.append(centre + root[row, row] * shock)
        return xp.stack(values, axis=-1)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Draws of shape ``size`` followed by the vector's length."""
        root = np.linalg.cholesky(self.covariance)
        shocks: list[np.ndarray] = []
        values = np.empty((*size, self.mean.size))
        for row in range(self.mean.size):
            centre = self._centre(root, shocks)
            shock = rng.standard_normal(size)
            values[..., row] = value = centre + root[row, row] * shock
            if (cut := value < self.lower).any():
                from bayes_predation.priors.scores import normal_cdf, truncated

                middle = np.broadcast_to(centre, size)[cut]
                below = normal_cdf((self.lower - middle) / root[row, row])
                shock[cut] = truncated(rng.standard_normal(middle.shape), below, 0.0)
                values[..., row][cut] = middle + root[row, row] * shock[cut]
            shocks.append(shock)
        return values

    def __str__(self) -> str:
        return f"multivariate_normal(mean={self.mean.tolist()}, covariance={self.covariance.tolist()})"


def parse_multivariate(text: str) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance in text of the form ``USAGE``."""
    numbers = r"(\[[-+0-9.eE,\s\[\]]*\])"
    pattern = rf"multivariate[ _.-]*normal\s*\(\s*mean\s*=\s*{numbers}\s*,\s*covariance\s*=\s*{numbers}\s*\)"
    try:
        if found := re.fullmatch(pattern, text, re.IGNORECASE):
            return np.array(json.loads(found[1]), float), np.array(json.loads(found[2]), float)
    except (ValueError, RecursionError, OverflowError):
        pass
    raise InputError(f'"{text:.80}" cannot be read. Write {USAGE}.')
