"""Whether a fit has converged, and what to try if it has not."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

CHAINS = 4
MAX_RHAT = 1.01
MIN_ESS = 400
TAILS = (0.05, 0.95)
CONFIRMED = 20
"""How many of the worst series, by each measure, go from the quick screen to ArviZ."""


@dataclass(frozen=True)
class Diagnostics:
    """The sampler's verdict on a fit.

    Converged means four chains, no divergences, and R-hat at most 1.01 and bulk and tail ESS at least 400 for
    every parameter and series that is not constant.
    """

    converged: bool
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    chains: int
    draws: int
    """In each chain."""
    worst: tuple[str, ...]
    """The slowest variables, each with its figures."""
    target_accept: float = 0.0
    restarts: int = 0
    """How often divergences made the sampler start again with smaller steps."""
    gradients: int = 0
    compile_seconds: float = 0.0
    sample_seconds: float = 0.0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        figures = (
            f"{self.chains} chains of {self.draws:,} draws; largest R-hat {self.max_rhat:.3f}, smallest bulk and tail "
            f"ESS {self.min_ess_bulk:,.0f} and {self.min_ess_tail:,.0f}, {self.divergences} divergences."
        )
        return (
            f"Converged: {figures}"
            if self.converged
            else "\n".join([f"NOT CONVERGED: {figures}", *self.remedies])
        )

    @property
    def remedies(self) -> list[str]:
        lines = []
        if self.divergences:
            lines.append(
                f"Divergences remain at a target acceptance of {self.target_accept:g}, and more draws will not remove "
                "them. They often come from a standard deviation that the data cannot tell from zero, or from a catch "
                "that is too exact. Narrow the first's prior, or give the second a cv."
            )
        if self.max_rhat > MAX_RHAT or min(self.min_ess_bulk, self.min_ess_tail) < MIN_ESS:
            lines.append(f"Slowest: {'; '.join(self.worst)}.")
            lines.append(
                "Raise max_draws (--max-draws). If R-hat stays above 1.05, the data do not settle these parameters: "
                "give them firmer priors, or a simpler form."
            )
        return lines


def judge(posterior: xr.Dataset, divergences: int, run: Callable[..., Any] = map) -> Diagnostics:
    """``run`` is ``map``, or a thread pool's."""
    from arviz_stats.base import array_stats

    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    cells, parts = [], []
    for name, variable in posterior.data_vars.items():
        series = variable.to_numpy().reshape(chains, draws, -1)
        # A series that differs only by rounding, such as a selectivity of x / x, is constant.
        varying = np.flatnonzero(~(np.ptp(series, axis=(0, 1)) <= 1e-12 * np.abs(series[0, 0])))
        cells += [(str(name), int(cell)) for cell in varying]
        parts += [(series, varying[first : first + 32]) for first in range(0, len(varying), 32)]
    screened = list(run(lambda part: _screen(part[0].take(part[1], axis=2).transpose(2, 0, 1).copy()), parts))
    doubtful = np.unique(np.argsort(-np.concatenate(screened, axis=1), axis=1)[:, :CONFIRMED])
    series = np.array([_series(posterior, *cells[number]).to_numpy() for number in doubtful])
    with np.errstate(all="ignore"):
        rhat = np.nan_to_num(array_stats.rhat(series), nan=99.0, posinf=99.0)
        bulk = np.nan_to_num(array_stats.ess(series, method="bulk"))
        tail = np.nan_to_num(array_stats.ess(series, method="tail", prob=TAILS))
    shortfall = np.maximum((rhat - 1) / (MAX_RHAT - 1), MIN_ESS / np.maximum(np.minimum(bulk, tail), 1))
    worst: dict[str, str] = {}
    for place in np.argsort(-shortfall):
        name, cell = cells[doubtful[place]]
        where = ", ".join(
            str(label.item()) for label in _series(posterior, name, cell).coords.values() if not label.ndim
        )
        figures = f"R-hat {rhat[place]:.3f}, ESS {min(bulk[place], tail[place]):.0f}"
        worst.setdefault(name, f"{name}{f'[{where}]' if where else ''} ({figures})")
    mixed = rhat.max() <= MAX_RHAT and min(bulk.min(), tail.min()) >= MIN_ESS
    return Diagnostics(
        converged=bool(mixed and chains >= CHAINS and not divergences),
        max_rhat=float(rhat.max()),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        divergences=divergences,
        chains=chains,
        draws=draws,
        worst=tuple(worst.values())[:5],
    )


def _series(posterior: xr.Dataset, name: str, cell: int) -> xr.DataArray:
    variable = posterior[name]
    return variable[(..., *np.unravel_index(cell, variable.shape[2:]))]


def _screen(series: np.ndarray) -> np.ndarray:
    """R-hat, and minus the bulk and tail ESS, of each (chain, draw) series (Vehtari et al. 2021).

    ArviZ takes series one at a time, which for thousands of them costs more than sampling did.
    """
    from scipy.special import ndtri

    count, chains, draws = series.shape
    half = draws // 2
    flat = np.concatenate([series[..., :half], series[..., draws - half :]], axis=1).reshape(count, -1)
    # Single precision sorts twice as fast, and is enough for the deviations from a typical value.
    with np.errstate(all="ignore"):
        flat = (flat - flat[:, :1]).astype(np.float32)
    total = flat.shape[1]
    scores = ndtri((np.arange(1, total + 1) - 3 / 8) / (total + 1 / 4)).astype(np.float32)

    def normalised(values: np.ndarray) -> np.ndarray:
        result = np.empty(values.shape, np.float32)
        np.put_along_axis(result, np.argsort(values, axis=1), scores, axis=1)
        return result.reshape(count, 2 * chains, half)

    bulk = normalised(flat)
    median = np.take_along_axis(flat, np.abs(bulk.reshape(count, -1)).argmin(axis=1)[:, None], axis=1)
    with np.errstate(all="ignore"):
        rhat = np.maximum(_rhat(bulk), _rhat(normalised(np.abs(flat - median))))
        tail = np.minimum(*(_ess((bulk <= ndtri(share)).astype(np.float32)) for share in TAILS))
        measures = np.array([rhat, -_ess(bulk), -tail])
    return np.where(np.isfinite(flat).all(axis=1) & np.isfinite(measures), measures, np.inf)


def _rhat(series: np.ndarray) -> np.ndarray:
    draws = series.shape[-1]
    within, between = series.var(axis=2, ddof=1).mean(axis=1), series.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt((draws - 1) / draws + between / within)


def _ess(series: np.ndarray) -> np.ndarray:
    from scipy import fft

    _, chains, draws = series.shape
    means, padded = series.mean(axis=2, keepdims=True), fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(series - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :draws] / draws
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / variance
    # Geyer's initial monotone sequence.
    pairs = correlation[:, : draws // 2 * 2].reshape(len(series), -1, 2).sum(axis=2)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))
