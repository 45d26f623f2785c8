"""How far a Laplace approximation lies from the posterior, in the few quantities that a reader will use.

**Pareto k** (Yao et al. 2018) judges all the variables at once. With hundreds of them, small errors can add up to a k
above 0.7 where the stock's size and F are right, and k can be below 0.7 where those are wrong. It is reported, and
decides nothing.

**The interval error** decides. Short chains of Hamiltonian Monte Carlo (Neal 2011) draw from the posterior itself, in
the approximation's whitened variables. Were the approximation exact, those would be standard normal, and a path of
a quarter turn would end at the very momentum that it began with. So each momentum is a draw of the approximation, and
the end of its path is that draw's twin in the posterior. Most of their sampling error is shared, and cancels.

Where the posterior is far from normal, most paths are rejected. The chains then stay near the approximation's draws
and can miss its error, so that is itself a reason not to trust it.

The sizes of the constants are conventions.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_predation.common.importance import pareto_smoothed
from bayes_predation.sampler.convergence import CHAINS, LARGEST_INTERVAL_ERROR, LEAST_ACCEPTANCE, Accuracy
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitening import Whitening

type Quantities = Callable[[xr.Dataset], Mapping[str, xr.DataArray]]
"""From a posterior, some quantities by chain and draw. Each is named in words, and is unbounded, as a log is."""
type LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

WARM_UP = 10
DRAWS = 125
"""In each chain and round."""
ROUNDS = 8
CLEAR = 3.0
"""No more rounds are run once the interval error lies this many Monte Carlo errors from its limit."""
BATCH = 25
"""Batches of this many successive draws are taken as independent."""
FEWEST_STEPS = 4
"""Leapfrog steps in a path. More variables need more, as their fourth root, to keep most paths accepted."""
RATIOS = 1000
"""The draws from which Pareto k is estimated."""
INTERVAL_SDS = 1.645
"""A normal's 90% interval reaches this far from its mean."""
ROUNDING = 1e-6
"""Draws that differ by less are equal, since they are kept in single precision."""


class Twins(NamedTuple):
    """Each is (draw, whitened variable)."""

    approximate: np.ndarray
    exact: np.ndarray


def accuracy_of(
    whitening: Whitening, density: Density, quantities: Quantities, rng: np.random.Generator, pool: Threads
) -> Accuracy:
    """The chains go on for more rounds while the error is too near its limit to tell on which side it lies."""

    def measured(chains: list[np.ndarray]) -> Mapping[str, xr.DataArray]:
        return quantities(density.posterior(pool.map(whitening.to_model, chains), pool.map))

    generators = rng.spawn(CHAINS)
    log_densities = [whitening.density(density.tape.copy()) for _ in generators]
    sizes = [len(whitening.order)] * CHAINS
    log_ratios, starts = zip(*pool.map(_weighed, log_densities, sizes, generators), strict=True)
    chains: list[Twins] = []
    for _ in range(ROUNDS):
        chains += pool.map(_twins, log_densities, starts, generators)
        starts = tuple(twins.exact[-1] for twins in chains[-CHAINS:])
        approximate = measured([twins.approximate for twins in chains])
        exact = measured([twins.exact for twins in chains])
        errors = {
            name: interval_error(approximate[name].to_numpy(), exact[name].to_numpy()) for name in exact
        }
        worst = max(errors, key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
        noise = _monte_carlo_error(approximate[worst].to_numpy(), exact[worst].to_numpy())
        moved = float(np.mean([np.diff(twins.exact[:, 0]) != 0 for twins in chains]))
        is_close = abs(errors[worst] - LARGEST_INTERVAL_ERROR) < CLEAR * noise
        if moved < LEAST_ACCEPTANCE or not is_close:
            break
    pareto_k = pareto_smoothed(np.concatenate(log_ratios)).pareto_k
    return Accuracy(errors[worst], noise, worst, moved, pareto_k)


def interval_error(approximate: np.ndarray, exact: np.ndarray) -> float:
    """How far off the worse end of the 90% interval is, in sds of the ``exact`` draws. A constant has no error.

    The ends are taken from the mean and the sd, which a few hundred draws give more closely than they do quantiles.
    """
    if np.ptp([approximate, exact]) < ROUNDING:
        return 0.0
    shift = abs(approximate.mean() - exact.mean())
    stretch = abs(approximate.std() - exact.std())
    return float((shift + INTERVAL_SDS * stretch) / max(exact.std(), ROUNDING))


def _monte_carlo_error(approximate: np.ndarray, exact: np.ndarray) -> float:
    """That of the interval error, by the jackknife: it is found again without each batch in turn."""
    batches = np.arange(exact.size).reshape(exact.shape) // BATCH
    without = [
        interval_error(approximate[batches != batch], exact[batches != batch]) for batch in np.unique(batches)
    ]
    return float(np.std(without) * np.sqrt(len(without) - 1))


@np.errstate(all="ignore")
def _weighed(log_density: LogDensity, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The log importance ratios of some draws, and the draw with the largest, at which a chain can start."""
    z = rng.standard_normal((RATIOS // CHAINS, size))
    log_ratios = np.array([log_density(point)[0] + point @ point / 2 for point in z])
    log_ratios[~np.isfinite(log_ratios)] = -np.inf
    return log_ratios, z[log_ratios.argmax()]


@np.errstate(all="ignore")
def _twins(log_density: LogDensity, z: np.ndarray, rng: np.random.Generator) -> Twins:
    """One chain from ``z``. A path that is rejected parts its twins, which adds noise but no bias."""
    momenta = rng.standard_normal((WARM_UP + DRAWS, len(z)))
    draws = np.empty(momenta.shape)
    value, gradient = log_density(z)
    fewest = max(FEWEST_STEPS, round(len(z) ** 0.25))
    for number, momentum in enumerate(momenta):
        steps = rng.integers(fewest, 2 * fewest)  # so that no one step size can trap the chain
        size = np.pi / 2 / steps
        end = z
        velocity = momentum + size / 2 * gradient
        for _ in range(steps):
            end = end + size * velocity
            end_value, end_gradient = log_density(end)
            velocity += size * end_gradient
        velocity -= size / 2 * end_gradient
        if np.log(rng.random()) < end_value - value - (velocity @ velocity - momentum @ momentum) / 2:
            z = end
            value = end_value
            gradient = end_gradient
        draws[number] = z
    return Twins(momenta[WARM_UP:], draws[WARM_UP:])
