"""Decides when the draws so far give a better whitening than the one in use.

This is window adaptation: the whitening is fixed within each window of draws, and estimated again between them.
Whitenings are compared by :meth:`Whitening.misfit`, which is 1 at best. The sizes of the constants are conventions.
"""

import math

import numpy as np

from bayes_predation.sampler.funnels import with_knots
from bayes_predation.sampler.marginal import Marginal
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

STUDIED = 200
"""The most draws that a whitening is estimated from."""
MATCHED = 600
"""The most draws that it is then rescaled to. Each takes a gradient."""


class Adaptation:
    def __init__(self, whitener: Whitener, start: np.ndarray, rng: np.random.Generator) -> None:
        self.whitener = whitener
        self.rng = rng
        mode = Marginal(whitener).approached(start)
        self.mode = mode.x
        self.estimate = whitener.around_mode(mode.x, np.diag(1 / np.diag(np.linalg.inv(mode.information))))

    def refine(self, visited: np.ndarray) -> None:
        """Where the density is not concave, as between two modes, a new estimate can be far worse than the old."""
        studied = self.rng.permutation(visited)[:STUDIED]
        refined = self.whitener.refined(self.estimate, studied)
        refined = with_knots(self.whitener, refined, visited)
        tape = self.whitener.tape
        a,b=refined.misfit(tape, studied), self.estimate.misfit(tape, studied)
        if __import__("os").environ.get("V"): print("   misfit",a,b)
        if a<b:
            self.estimate = refined

    def matched(self, visited: np.ndarray) -> Whitening:
        return self.estimate.matched(self.whitener.tape, visited[:: math.ceil(len(visited) / MATCHED)])
