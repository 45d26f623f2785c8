"""Warm-up: finds the whitening, the limit of the step, and a point for each chain to start from.

The chains run in *windows*. Each starts with nutpie's own tuning of the step, and the whitening is fixed within it.
The sizes of the constants are conventions, where no reason for them is given. See ``docs/sampling.md``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_predation.sampler.chains import Chain, Runner, Window
from bayes_predation.sampler.convergence import CHAINS
from bayes_predation.sampler.funnels import with_knots
from bayes_predation.sampler.marginal import Marginal
from bayes_predation.sampler.stiffness import WARY, Caution, longest_step
from bayes_predation.sampler.tails import narrow_scales, wide_scales, without_wild_slopes
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

PILOT = Window(tune=35, draws=25, target_accept=0.8, max_depth=5)
"""Short, and with short paths, since it has only to show the curvature away from the mode."""
TAILS = Window(tune=30, draws=100, target_accept=0.8, max_depth=5)
"""A posterior that is far from normal gets this window too, to show how far its tails reach."""
NORMAL_STEP = 0.19
"""A posterior whose limit is at least this is near enough to normal. That of a standard normal is 0.5."""
FEW_VARIABLES = 100
"""With fewer, a posterior that is far from normal has longer tails than its bulk suggests, and caution costs little."""
STUDIED = 200
"""The most draws that a whitening is estimated from."""
MATCHED = 600
"""The most draws that it is then rescaled to. Each takes a gradient."""


@dataclass(frozen=True)
class Metric:
    """How the chains are to move."""

    whitening: Whitening
    longest_step: float

    @property
    def is_normal(self) -> bool:
        return self.longest_step >= NORMAL_STEP

    def at_most(self, step: float) -> "Metric":
        return replace(self, longest_step=min(self.longest_step, step))


class WarmUp:
    def __init__(
        self, whitener: Whitener, runner: Runner, rng: np.random.Generator, caution: Caution
    ) -> None:
        self.whitener = whitener
        self.tape = whitener.tape
        self.runner = runner
        self.rng = rng
        self.caution = caution

    def from_mode(self, start: np.ndarray) -> tuple[Metric, list[np.ndarray]]:
        """By a pilot, whose own whitening is that of a rough Laplace approximation."""
        mode = Marginal(self.whitener).approached(start)
        variances = np.diag(np.linalg.inv(mode.information))
        self.estimate = self.whitener.around_mode(mode.x, np.diag(1 / variances))
        starts = [self._dispersed(mode.x) for _ in range(CHAINS)]
        chains = self.runner.advance("Pilot", self.estimate, PILOT, starts)
        metric = self._refined(_visited(chains))
        if not (metric.is_normal or self.caution.is_refit):
            # A few divergences do no harm in warm-up.
            window = replace(TAILS, longest_step=WARY * metric.longest_step)
            chains = self.runner.advance("Warming up", metric.whitening, window, ends(chains))
            self.caution = replace(self.caution, has_long_tails=len(start) < FEW_VARIABLES)
            self._add_knots(narrow_scales, _visited(chains))
            metric = self.rescaled(chains)
        return metric, ends(chains)

    def from_draws(self, draws: np.ndarray) -> Metric:
        """From another fit's draws, with no pilot."""
        self.estimate = without_wild_slopes(self.tape, self.whitener.from_draws(draws))
        self._add_knots(wide_scales, draws)
        return self._matched(self.estimate, draws)

    def improved(self, chains: Sequence[Chain]) -> Metric:
        """Estimated again from these chains, which have diverged or are slow."""
        visited = _visited(chains)
        metric = self._refined(visited)
        if self._add_knots(narrow_scales, visited):
            return self._matched(self.estimate, visited)
        return metric

    def rescaled(self, chains: Sequence[Chain]) -> Metric:
        """The last estimate, matched to these chains. It takes no Hessian."""
        return self._matched(self.estimate, _visited(chains))

    def _refined(self, visited: np.ndarray) -> Metric:
        """By a new estimate, unless the last allows longer steps, as it can where the density is not concave."""
        new = self.whitener.refined(self.estimate, self.rng.permutation(visited)[:STUDIED])
        estimates = [without_wild_slopes(self.tape, one) for one in (new, self.estimate)]
        metrics = [self._matched(one, visited) for one in estimates]
        best = int(np.argmax([metric.longest_step for metric in metrics]))
        self.estimate = estimates[best]
        if self._add_knots(wide_scales, visited):
            return self._matched(self.estimate, visited)
        return metrics[best]

    def _add_knots(self, scales: Callable[[Whitener, Whitening], list[int]], visited: np.ndarray) -> bool:
        """Whether any were added."""
        before = self.estimate
        self.estimate = with_knots(self.whitener, before, visited, scales(self.whitener, before))
        return self.estimate is not before

    def _matched(self, estimate: Whitening, visited: np.ndarray) -> Metric:
        draws = visited[:: math.ceil(len(visited) / MATCHED)]
        whitening = estimate.matched(self.tape, draws)
        return Metric(whitening, longest_step(self.tape, whitening, draws) / self.caution.factor)

    def _dispersed(self, mode: np.ndarray) -> np.ndarray:
        """A draw from the normal approximation, pulled in only as far as it takes to be valid."""
        z = self.rng.standard_normal(len(mode))
        top = self.tape.with_gradient(mode)[0]
        while not self.tape.with_gradient(self.estimate.to_model(z))[0] > top - 20 * len(z):
            z *= 0.7
        return self.estimate.to_model(z)


def ends(chains: Sequence[Chain]) -> list[np.ndarray]:
    return [chain.x[-1] for chain in chains]


def _visited(chains: Sequence[Chain]) -> np.ndarray:
    return np.concatenate([chain.x for chain in chains])
