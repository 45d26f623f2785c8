"""Decides when the draws so far give a better whitening than the one in use.

This is window adaptation: the whitening is fixed within each window of draws, and estimated again between them.
Whitenings are compared by :meth:`Whitening.misfit`, which is 1 at best. The sizes of the constants are conventions.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayes_predation.sampler.funnels import with_knots
from bayes_predation.sampler.whitener import Whitener, climbed
from bayes_predation.sampler.whitening import Whitening

STUDIED = 200
"""The most draws that a whitening is estimated from."""
MATCHED = 1500
"""The most draws that it is then rescaled to. Each takes a gradient."""
GAIN = 0.9
"""A new estimate must cut the misfit's excess over 1 to this share."""
AFTER_PILOT = 1.5
"""The first may raise the misfit by this factor, since the pilot's few draws flatter the whitening that made them."""
LENIENT = 2.0
"""After a divergence, knots in the old estimate may raise that excess by this factor."""
REFIT_REFINEMENTS = 2
"""A refit needs few draws, so it stops at this many estimates unless it diverges."""
CHEAP_HESSIAN = 150
"""Where a Hessian takes more gradients than this, a funnel's neck is looked for only after a divergence, and
a whitening that many draws have failed to better is kept."""


class Adaptation:
    def __init__(
        self, whitener: Whitener, mode: np.ndarray, rng: np.random.Generator, is_refit: bool
    ) -> None:
        self.whitener = whitener
        self.rng = rng
        self.is_refit = is_refit
        self.estimate = whitener.around_mode(mode)
        self._is_cheap = len(whitener.curvature.nudges) <= CHEAP_HESSIAN
        self._refinements = 0
        self._is_settled = False
        self._has_diverged = False

    def restart(self) -> None:
        """The chains have diverged, so it is worth trying harder."""
        self._is_settled = False
        self._has_diverged = True

    def improved(self, chains: Sequence[np.ndarray]) -> Whitening:
        """The whitening to go on with, given each chain's draws."""
        visited = np.concatenate(chains)
        has_had_enough = self.is_refit and self._refinements >= REFIT_REFINEMENTS and not self._has_diverged
        if not (self._is_settled or has_had_enough):
            self._refine(visited, [chain[-1] for chain in chains])
        if len(visited) < 2 * STUDIED:
            return self.estimate
        return self.estimate.matched(self.whitener.tape, visited[:: math.ceil(len(visited) / MATCHED)])

    def _refine(self, visited: np.ndarray, ends: Sequence[np.ndarray]) -> None:
        """Where the density is not concave, as between two modes, a new estimate can be far worse than the old."""
        studied = self.rng.permutation(visited)[:STUDIED]
        is_first = not self._refinements
        self._refinements += 1
        refined = self.whitener.refined(self.estimate, studied)
        if self._has_diverged or (self._is_cheap and not (self.is_refit and is_first)):
            refined = with_knots(self.whitener, refined, visited)
        tape = self.whitener.tape
        tried = np.vstack([studied, ends])
        before = self.estimate.misfit(tape, tried)
        if refined.misfit(tape, tried) < (AFTER_PILOT * before if is_first else 1 + GAIN * (before - 1)):
            self.estimate = refined
            return
        if is_first:
            # Where the scales end far from their start, the pilot's draws are too poor to refine from. They do
            # show where the scales lie, and the curvature at the mode there is far nearer the truth.
            mode = climbed(tape, np.median(visited, axis=0), self.whitener.scales)
            moved = self.whitener.around_mode(mode)
            if moved.mean_square_gradient(tape, tried) < self.estimate.mean_square_gradient(tape, tried):
                self.estimate = moved
        self._is_settled = len(studied) == STUDIED and not self._is_cheap
        # A whitening can keep its own draws out of a neck, and then they do not count against it.
        if self._has_diverged and not len(self.estimate.knots):
            knotted = with_knots(self.whitener, self.estimate, visited)
            if knotted.misfit(tape, tried) < 1 + LENIENT * (before - 1):
                self.estimate = knotted
