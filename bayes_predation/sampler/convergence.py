"""Whether a fit has converged, and what to try if it has not."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_predation.common import mixing
from bayes_predation.sampler.settings import MAX_DRAWS
from bayes_predation.sampler.threads import Map

CHAINS = 4
CONFIRMED = 5
"""How many of the worst series, by each measure, go from the quick screen to be measured exactly."""


class Rule(NamedTuple):
    """The largest R-hat, and the smallest effective sample sizes, that count as converged."""

    rhat: float
    bulk: float
    tail: float
    diverging: float = 0.0
    """The share of draws that may diverge."""

    def shortfall(
        self, rhat: float | np.ndarray, bulk: float | np.ndarray, tail: float | np.ndarray
    ) -> np.ndarray:
        """About how many times as many draws it would take. At most 1 where the rule is met."""
        sizes = np.maximum(self.bulk / np.maximum(bulk, 1), self.tail / np.maximum(tail, 1))
        return np.maximum((rhat - 1) / (self.rhat - 1), sizes)


RULE = Rule(1.01, 400, 400)
REFIT_RULE = Rule(1.05, 200, 50, 0.005)
"""A check compares medians. In so few draws, chance alone would put some R-hat above 1.01."""
REFIT_YEARS = 10
"""A check compares only the last years."""
LARGEST_INTERVAL_ERROR = 1 / 3
"""In posterior sds. At this error, a quick fit gives 2.4% or 9.5% for a chance of 5%. See :mod:`accuracy`."""
LEAST_ACCEPTANCE = 0.5
"""Of the paths that measure that error. Stocks whose quick fit is good accept about eight in ten."""
ACCURACY = ("interval_error", "interval_error_mcse", "pareto_k", "inaccuracy")
"""The fields of :class:`Diagnostics` that say how accurate a quick fit is."""


class Accuracy(NamedTuple):
    """That of a Laplace approximation. See :mod:`accuracy`."""

    interval_error: float
    interval_error_mcse: float
    least_accurate: str
    acceptance: float
    pareto_k: float


@dataclass(frozen=True)
class Diagnostics:
    """The sampler's verdict on a fit.

    Converged means four chains, no divergences, and R-hat at most 1.01 and bulk and tail ESS at least 400 for
    every parameter and series that is not constant. A Laplace approximation has none of those figures, and has
    converged if it found its mode. Whether it is then near the posterior is another matter, which ``inaccuracy``
    reports.
    """

    converged: bool
    max_rhat: float | None
    min_ess_bulk: float | None
    min_ess_tail: float | None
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
    method: str = "nuts"
    failure: str = ""
    """Why a Laplace approximation has not converged."""
    is_refit: bool = False
    """Whether only the series that a check uses were judged, by the rule for refits."""
    thinning: float = 1
    """``draws`` are one in this many of those that were made."""
    second_mode: str = ""
    """A sentence on any second mode that the chains visited."""
    interval_error: float | None = None
    """Of a Laplace approximation: the most that an end of a 90% interval is off, in posterior sds, among the
    quantities on which the status rests."""
    interval_error_mcse: float | None = None
    """The Monte Carlo standard error of that estimate."""
    pareto_k: float | None = None
    """Of a Laplace approximation: that of its importance ratios, over all the variables. It decides nothing."""
    inaccuracy: str = ""
    """Why a Laplace approximation that found its mode should not be trusted."""

    @classmethod
    def of_approximation(cls, draws: int, failure: str) -> "Diagnostics":
        return cls(not failure, None, None, None, 0, CHAINS, draws, (), method="laplace", failure=failure)

    @property
    def shortfall(self) -> float:
        assert self.max_rhat is not None and self.min_ess_bulk is not None and self.min_ess_tail is not None
        rule = REFIT_RULE if self.is_refit else RULE
        return float(rule.shortfall(self.max_rhat, self.min_ess_bulk, self.min_ess_tail))

    @property
    def needs_care(self) -> bool:
        """Whether a reader should be told how it was sampled, even if it has converged."""
        return self.method != "nuts" or bool(self.second_mode)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        if self.failure:
            return (
                f"NOT CONVERGED: the Laplace approximation failed, because {self.failure}. Fit it with NUTS."
            )
        if self.method == "laplace":
            return self._approximation_in_words()
        kept = f", one in {self.thinning:g} of those made" if self.thinning > 1 else ""
        figures = (
            f"{self.chains} chains of {self.draws:,} draws{kept}; largest R-hat {self.max_rhat:.3f}, smallest bulk "
            f"and tail ESS {self.min_ess_bulk:,.0f} and {self.min_ess_tail:,.0f}, {self.divergences} divergences."
            f" {self.second_mode}"
        ).rstrip()
        return (
            f"Converged: {figures}"
            if self.converged
            else "\n".join([f"NOT CONVERGED: {figures}", *self.remedies])
        )

    def _approximation_in_words(self) -> str:
        source = (
            f"{self.chains * self.draws:,} draws from a Laplace approximation, not from the posterior itself"
        )
        pareto = "" if self.pareto_k is None else f" (Pareto k {self.pareto_k:.2f})"
        if self.inaccuracy:
            return (
                f"Approximate, and NOT TO BE TRUSTED: {source}{pareto}. Its intervals and chances may be far off: "
                f"{self.inaccuracy}. Fit it with NUTS."
            )
        measured = ""
        if self.interval_error is not None:
            measured = (
                " The 90% intervals of the last year's stock size and F are off by an estimated "
                f"{self.interval_error:.2f} posterior sds (Monte Carlo error {self.interval_error_mcse:.2f})."
            )
        return f"Approximate: {source}{pareto}.{measured} Fit it with NUTS before giving advice."

    @property
    def remedies(self) -> list[str]:
        lines = []
        if self.method == "other":
            return [
                f"Slowest: {'; '.join(self.worst)}.",
                f"These draws are another sampler's. They need {CHAINS} chains, no divergences, an R-hat of at most "
                f"{RULE.rhat:g} and an ESS of {RULE.bulk:g}.",
            ]
        if self.divergences:
            lines.append(
                f"Divergences remain at a target acceptance of {self.target_accept:g}, and more draws will not remove "
                "them. They often come from a standard deviation that the data cannot tell from zero, or from a catch "
                "that is too exact. Narrow the first's prior, or give the second a cv."
            )
        if self.method == "nuts" and self.shortfall > 1:
            lines.append(f"Slowest: {'; '.join(self.worst)}.")
            lines.append(
                "The chains pass between the modes too seldom to weigh them. If one of them makes no sense for this "
                "stock, rule it out with a prior. Otherwise fit each apart, and report both."
                if self.second_mode and self.draws * self.thinning * self.shortfall > MAX_DRAWS
                else "Raise max_draws (--max-draws). If R-hat stays above 1.05, the data do not settle these "
                "parameters: give them firmer priors, or a simpler form."
            )
        return lines


def with_accuracy(diagnostics: Diagnostics, accuracy: Accuracy) -> Diagnostics:
    """Those of a Laplace approximation, with its accuracy and the verdict on it."""
    error, mcse, name, acceptance, pareto_k = accuracy
    inaccuracy = ""
    if not np.isfinite(error):
        inaccuracy = f"some draws of {name} are not finite"
    elif acceptance < LEAST_ACCEPTANCE:
        inaccuracy = (
            "the posterior is too far from normal for the error to be measured, since the chains that measure it "
            f"accepted only {acceptance:.0%} of their moves"
        )
        error = np.nan
    elif error > LARGEST_INTERVAL_ERROR:
        inaccuracy = (
            f"the 90% interval of {name} is off by about {error:.2f} posterior sds (Monte Carlo error "
            f"{mcse:.2f}), and the limit is {LARGEST_INTERVAL_ERROR:.2f}"
        )
    return replace(
        diagnostics,
        interval_error=error if np.isfinite(error) else None,
        interval_error_mcse=mcse if np.isfinite(error) else None,
        pareto_k=pareto_k if np.isfinite(pareto_k) else None,
        inaccuracy=inaccuracy,
    )


def judge(
    posterior: xr.Dataset,
    divergences: int,
    run: Map = map,
    watched: Collection[str] | None = None,
) -> Diagnostics:
    """``run`` is ``map``, or a thread pool's. With ``watched``, only those variables are judged, as in a refit."""
    from bayes_predation.sampler.screen import screen

    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    rule = RULE
    cells = []
    parts = []
    if watched is not None:
        rule = REFIT_RULE
        posterior = posterior.isel(year=slice(-REFIT_YEARS, None), missing_dims="ignore")
    for name, variable in posterior.data_vars.items():
        if watched is not None and name not in watched:
            continue
        series = variable.to_numpy().reshape(chains, draws, -1)
        # A series that differs only by rounding, such as a selectivity of x / x, is constant.
        varying = np.flatnonzero(~(np.ptp(series, axis=(0, 1)) <= 1e-12 * np.abs(series[0, 0])))
        cells += [(str(name), int(cell)) for cell in varying]
        parts += [(series, varying[first : first + 32]) for first in range(0, len(varying), 32)]
    # `take` would first copy the whole variable, which is a view of a wider array.
    screened = list(run(lambda part: screen(part[0].transpose(2, 0, 1)[part[1]]), parts))
    doubtful = np.unique(np.argsort(-np.concatenate(screened, axis=1), axis=1)[:, :CONFIRMED])
    series = np.array([_series(posterior, *cells[number]).to_numpy() for number in doubtful])
    with np.errstate(all="ignore"):
        rhat = np.nan_to_num(list(map(mixing.rhat, series)), nan=99.0, posinf=99.0)
        bulk = np.nan_to_num(list(map(mixing.bulk_ess, series)))
        tail = np.nan_to_num(list(map(mixing.tail_ess, series)))
    shortfall = rule.shortfall(rhat, bulk, tail)
    worst: dict[str, str] = {}
    for place in np.argsort(-shortfall):
        name, cell = cells[doubtful[place]]
        where = ", ".join(
            str(label.item()) for label in _series(posterior, name, cell).coords.values() if not label.ndim
        )
        figures = f"R-hat {rhat[place]:.3f}, ESS {min(bulk[place], tail[place]):.0f}"
        worst.setdefault(name, f"{name}{f'[{where}]' if where else ''} ({figures})")
    return Diagnostics(
        converged=bool(
            shortfall.max() <= 1 and chains >= CHAINS and divergences <= rule.diverging * chains * draws
        ),
        max_rhat=float(rhat.max()),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        divergences=divergences,
        chains=chains,
        draws=draws,
        worst=tuple(worst.values())[:5],
        is_refit=watched is not None,
    )


def _series(posterior: xr.Dataset, name: str, cell: int) -> xr.DataArray:
    variable = posterior[name]
    return variable[(..., *np.unravel_index(cell, variable.shape[2:]))]
