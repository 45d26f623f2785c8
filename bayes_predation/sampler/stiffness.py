"""How long a step NUTS can take without diverging.

A leapfrog step of size ``e`` is unstable wherever the density has a curvature ``w ** 2`` with ``e w > 2`` (Neal 2011,
section 4.2). The step that gives the target acceptance answers to the mean curvature, over all directions and draws.
A divergence comes from the largest curvature, at one draw in thousands, and warm-up is too short to meet that draw.
But where the largest curvature is high in the tails, it is also high in the bulk. So it is measured at the draws
of warm-up, by Lanczos's method, and the step is kept well inside the limit that they set.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.whitening import Whitening

MEASURED = 80
"""The most draws at which the curvature is found. The number is a convention."""
QUANTILE = 0.9
MARGIN = 4.0
"""The step is stable at this many times the ``w`` of that quantile. See "Step size" in ``docs/sampling.md``."""
LANCZOS_STEPS = 6
"""Each takes one gradient. The largest eigenvalue stands apart from the rest, so a few find it."""
NUDGE = 0.2
"""About a step of the sampler's, so that it feels a knot or a bound as a path does."""
WARY = 1.5
"""The usual factor between a limit and a more cautious one."""
WALL_CAUTION = 1.6


@dataclass(frozen=True)
class Caution:
    """The reasons to take other steps than :func:`longest_step` allows. ``docs/sampling.md`` explains each."""

    has_walls: bool = False
    has_long_tails: bool = False
    is_refit: bool = False
    restarts: int = 0

    @property
    def factor(self) -> float:
        """The limit is divided by this."""
        factor = WARY**self.restarts
        if self.has_walls:
            factor *= WALL_CAUTION
        if self.has_long_tails:
            factor *= WARY
        if self.is_refit:
            factor /= WARY
        return factor


def longest_step(tape: Tape, whitening: Whitening, draws: np.ndarray) -> float:
    """The limit for chains with this ``whitening``, which is matched to the ``draws``."""
    rng = np.random.default_rng(0)
    density = whitening.density(tape)
    with np.errstate(all="ignore"):
        z = np.array([whitening.from_model(x) for x in rng.permutation(draws)[:MEASURED]])
        curvatures = [_largest_curvature(lambda point: density(point)[1], point, rng) for point in z]
    known = [curvature for curvature in curvatures if curvature > 0] or [1.0]
    return float(2 / (MARGIN * np.sqrt(np.quantile(known, QUANTILE, method="nearest"))))


def _largest_curvature(
    gradient: Callable[[np.ndarray], np.ndarray], z: np.ndarray, rng: np.random.Generator
) -> float:
    """The largest eigenvalue of minus the Hessian at ``z``, or NaN if the density ends within a nudge of it."""
    here = gradient(z)
    # A standard normal's gradient is -z. What is left over lies mostly in the stiff directions.
    vector = here + z + 0.1 * rng.standard_normal(len(z))
    basis = np.zeros((0, len(z)))
    diagonal: list[float] = []
    lengths = []
    while len(basis) < min(LANCZOS_STEPS, len(z)) and (length := np.linalg.norm(vector)) > 1e-6:
        direction = vector / length
        vector = (here - gradient(z + NUDGE * direction)) / NUDGE
        if not np.isfinite(vector).all():
            break
        basis = np.vstack([basis, direction])
        diagonal.append(vector @ direction)
        lengths.append(length)
        vector -= (basis @ vector) @ basis
    return float(eigvalsh_tridiagonal(diagonal, lengths[1:])[-1]) if diagonal else np.nan
