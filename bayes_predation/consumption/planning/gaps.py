"""Filling missing years: a smooth through one input, or a regression of consumption on predator biomass."""

from dataclasses import dataclass

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.common.errors import InputError, spans


def root_of(covariance: np.ndarray) -> np.ndarray:
    """A symmetric R with ``scores @ R`` of this covariance, so that each score belongs to its own year."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.clip(values, 0, None))) @ vectors.T


def smooth(years: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cubic smoothing spline's prediction for the ``wanted`` years, its smoothness chosen by REML.

    Returns the weights that turn ``values`` into the prediction, and the root of its covariance, which
    holds both the curve's uncertainty and the yearly scatter about it.
    """
    count = len(years)
    if count < 4:
        raise InputError(f'a smooth needs 4 or more years, and there are {count}. Use fill = "hold".')
    time = (np.concatenate([years, wanted]) - years.min()) / np.ptp(years)
    early = np.minimum.outer(time, time)
    late = np.maximum.outer(time, time)
    bend = early**2 * (3 * late - early) / 6
    line = np.column_stack([np.ones_like(time), time])
    # Contrasts that no straight line can move carry all the information on smoothness.
    contrasts = np.linalg.qr(line[:count], mode="complete")[0][:, 2:]
    roughness, axes = np.linalg.eigh(contrasts.T @ bend[:count, :count] @ contrasts)
    squares = (axes.T @ contrasts.T @ values) ** 2 + 1e-300
    ratios = np.logspace(-2, 9, 111)
    spread = 1 + ratios[:, None] * np.clip(roughness, 0, None)
    scales = (squares / spread).mean(axis=1)
    best = np.argmin((count - 2) * np.log(scales) + np.log(spread).sum(axis=1))

    kernel = ratios[best] * bend + np.eye(len(time))
    system = np.block([[kernel[:count, :count], line[:count]], [line[:count].T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.vstack([kernel[:count, count:], line[count:].T]))[:count]
    error = np.vstack([-weights, np.eye(len(wanted))])
    return weights, root_of(scales[best] * error.T @ kernel @ error)


@dataclass(frozen=True, eq=False)
class Regression:
    """Consumption in missing years from a straight line on predator biomass (Moustahfid et al. 2009).

    The line is fitted to consumption at the inputs' medians. In each draw it rises and falls with that
    draw's total over the known years, and takes a lognormal error with the line's prediction variance.
    """

    known: np.ndarray
    """Positions of the years that it was fitted to."""
    missing: np.ndarray
    shares: np.ndarray
    """Each missing year's prediction, over the total of the known years."""
    root: np.ndarray
    r_squared: float

    def fill(self, eaten: Array, scores: Array) -> Array:
        """``eaten``, whose last axis is the year, with the missing years filled in."""
        xp = namespace(eaten, scores)
        shares = self.shares * xp.exp(xp.dot(scores, self.root) - (self.root**2).sum(axis=0) / 2)
        if xp is np:
            shares = shares.reshape(len(eaten), *[1] * (eaten.ndim - 2), -1)
        filled = eaten[..., self.known].sum(axis=-1, keepdims=True) * shares
        if xp is not np:
            return xp.set_subtensor(xp.as_tensor(eaten)[..., self.missing], filled)
        eaten[..., self.missing] = filled
        return eaten


def regress(years: np.ndarray, eaten: np.ndarray, biomass: np.ndarray) -> Regression | None:
    """The regression for years in which ``eaten`` is NaN and ``biomass`` is not, if there are any."""
    known = np.flatnonzero(~np.isnan(eaten) & ~np.isnan(biomass))
    missing = np.flatnonzero(np.isnan(eaten) & ~np.isnan(biomass))
    if not missing.size:
        return None
    if known.size < 3 or not np.ptp(biomass[known]):
        raise InputError("a line needs 3 or more years with both consumption and a biomass that varies.")
    line = np.column_stack([np.ones(len(years)), (biomass - biomass[known].mean()) / biomass[known].std()])
    inverse = np.linalg.inv(line[known].T @ line[known])
    fitted = line @ inverse @ line[known].T @ eaten[known]
    residual = ((eaten - fitted)[known] ** 2).sum()
    mean = fitted[missing]
    if (mean <= 0).any():
        raise InputError(
            f"the line gives no positive consumption for {spans(years[missing][mean <= 0])}. "
            "Take those years out of the biomass series."
        )
    shape = np.eye(len(missing)) + line[missing] @ inverse @ line[missing].T
    log_sd = np.sqrt(np.log1p(residual / (len(known) - 2) * np.diag(shape) / mean**2))
    scale = log_sd / np.sqrt(np.diag(shape))
    spread = eaten[known].var() * len(known)
    r_squared = 1 - residual / spread if spread else 1.0
    return Regression(
        known, missing, mean / eaten[known].sum(), root_of(shape * np.outer(scale, scale)), r_squared
    )
