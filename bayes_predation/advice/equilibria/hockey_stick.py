"""A hockey-stick curve fitted to each draw's own stock and recruits."""

from dataclasses import dataclass

import numpy as np

from bayes_predation.population.recruitment import Curve, log_hockey_stick

LEAST_PAIRS = 3


@dataclass(frozen=True)
class Stick(Curve):
    """Median recruitment ``slope min(S, scale)``."""

    def log_recruits(self, ssb: np.ndarray) -> np.ndarray:
        return log_hockey_stick(self.slope, self.scale, ssb)

    def equilibrium_ssb(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        compensation = self.slope * ssb_per_recruit
        return np.where(compensation > 1, self.scale * compensation, 0.0)


@dataclass(frozen=True)
class FittedStick:
    curve: Stick
    sd: np.ndarray
    autocorrelation: np.ndarray
    """(draw,): of the residuals in log recruitment."""


def fit_stick(ssb: np.ndarray, recruits: np.ndarray) -> FittedStick:
    """Least squares in log recruitment, with the break within the SSB seen. Arrays are (draw, pair)."""
    count = ssb.shape[1]
    log_ssb = np.log(ssb)
    log_recruits = np.log(recruits)
    order = log_ssb.argsort(axis=1)
    x, y = (np.take_along_axis(values, order, 1) for values in (log_ssb, log_recruits))
    # Each column takes the pairs up to it as below the break, where the best break has a closed form.
    below = np.arange(1, count)
    above = count - below
    rising, rising_squares = (np.cumsum(values, axis=1)[:, :-1] for values in (y - x, (y - x) ** 2))
    flat, flat_squares = (np.cumsum(values[:, ::-1], axis=1)[:, -2::-1] for values in (y, y**2))
    breaks = np.clip(flat / above - rising / below, x[:, :-1], x[:, 1:])
    total = rising + flat - above * breaks
    squares = rising_squares + flat_squares - 2 * breaks * flat + above * breaks**2 - total**2 / count
    best = squares.argmin(axis=1)[:, None]
    log_break, log_slope = (np.take_along_axis(values, best, 1) for values in (breaks, total / count))

    residuals = log_recruits - log_slope - np.minimum(log_ssb, log_break)
    spread = np.maximum((residuals**2).sum(axis=1), 1e-300)
    sd = np.sqrt(spread / (count - 2))
    autocorrelation = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / spread
    # The break is often one year's own SSB, which rounding must not put below it.
    curve = Stick("hockey_stick", np.exp(log_slope[:, 0]), np.exp(log_break[:, 0] - 1e-12), np.ones(len(ssb)))
    return FittedStick(curve, sd, autocorrelation)
