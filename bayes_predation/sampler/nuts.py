"""NUTS on a whitened density: pilot, whiten, and draw until it is enough."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation.sampler.chains import STATISTICS, Chain, Leg, require_agreement, run_chain
from bayes_predation.sampler.convergence import CHAINS, Diagnostics, judge
from bayes_predation.sampler.density import Density, labelled
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

PILOT = Leg(tune=60, draws=15, target_accept=0.8, max_depth=6)
FIRST_LEG = 250
NORMAL_STEP = 1.0
"""A posterior whose step, times the fourth root of its variables, is above this is as good as a standard normal."""
LEAST_PATH = 2.3
STUDIED, MATCHED = 200, 1500
"""The most draws that a whitening is estimated from, and then rescaled to."""
RESTARTS = 3
RETUNE = 50
MANY_VARIABLES = 1000
"""Beyond this, a posterior far from normal takes as many steps at an acceptance of 0.9 as at 0.95, the safer."""
MOST_GRADIENTS = 10_000_000
"""A fit that crawls stops adding draws here, at about 50 times what a large stock needs."""


class Nuts:
    def __init__(
        self, density: Density, whitener: Whitener, settings: Settings, pool: Threads, progress: Progress
    ) -> None:
        self.density, self.whitener, self.settings = density, whitener, settings
        self.pool, self.progress = pool, progress
        self.rng = np.random.default_rng(settings.seed)
        self.gradients = 0

    def run(self, mode: np.ndarray) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        """ArviZ's ``posterior`` and ``sample_stats``, and the verdict."""
        settings, whitener = self.settings, self.whitener
        require_agreement(self.density.tape, self.density.start)
        whitening = whitener.around_mode(mode)
        chains = self._advance(
            "Pilot", whitening, PILOT, [self._dispersed(whitening, mode) for _ in range(CHAINS)]
        )

        def improved() -> Whitening:
            visited = np.concatenate([chain.x for chain in chains])
            refined = whitener.refined(whitening, self.rng.permutation(visited)[:STUDIED])
            if len(visited) < 2 * STUDIED:
                return refined
            return refined.matched(self.density.tape, visited[:: math.ceil(len(visited) / MATCHED)])

        def advanced(stage: str, tune: int, draws: int) -> list[Chain]:
            leg = Leg(tune, draws, target, depth)
            return self._advance(stage, whitening, leg, [chain.x[-1] for chain in chains])

        target, depth = settings.target_accept or 0.9, settings.max_depth
        for restarts in range(RESTARTS + 1):
            whitening = improved()
            # A short first leg shows early whether the draws diverge, or the whitening needs more work.
            is_split = settings.draws > 2 * FIRST_LEG
            chains = advanced("Sampling", settings.tune, FIRST_LEG if is_split else settings.draws)
            while True:
                diverged = sum(int(chain.statistics["diverging"].sum()) for chain in chains)
                goes_on = settings.max_draws > settings.draws and self.gradients < MOST_GRADIENTS
                if diverged and restarts < RESTARTS and goes_on:
                    break
                step = float(np.mean([chain.statistics["step_size"][-1] for chain in chains]))
                is_normal = step * len(mode) ** 0.25 > NORMAL_STEP
                if (more := settings.draws - len(chains[0].x)) <= 0:
                    groups, verdict = self._judged(chains, diverged)
                    more = min(_still_needed(verdict), settings.max_draws - verdict.draws)
                    if more <= 0 or not goes_on:
                        return groups, replace(
                            verdict, target_accept=target, restarts=restarts, gradients=self.gradients
                        )
                    del groups  # they can be most of the memory, and are about to be made again
                    is_normal = False
                if is_normal:
                    # Half a turn of a normal is the most that helps, and NUTS would often go on to a whole one.
                    depth = min(depth, math.ceil(math.log2(1 + LEAST_PATH / step)))
                else:
                    whitening, depth = improved(), settings.max_depth
                    target = (
                        max(target, 0.95)
                        if len(mode) > MANY_VARIABLES and not settings.target_accept
                        else target
                    )
                added = advanced("Drawing more", RETUNE, more)
                chains = [chain.then(extra) for chain, extra in zip(chains, added, strict=True)]
            target, depth = round(1 - (1 - target) / 3, 4), settings.max_depth
        raise AssertionError("the last attempt always returns")

    def _judged(self, chains: Sequence[Chain], diverged: int) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        self.progress.stage("Checking convergence")
        posterior = self.density.posterior([chain.x for chain in chains], self.pool.map)
        statistics = {name: np.stack([chain.statistics[name] for chain in chains]) for name in STATISTICS}
        groups = {"posterior": posterior, "sample_stats": labelled(self.density.model, statistics)}
        return groups, judge(posterior, diverged, self.pool.map, self.settings.watched)

    def _dispersed(self, whitening: Whitening, mode: np.ndarray) -> np.ndarray:
        """A draw from the normal approximation, pulled in only as far as it takes to be valid."""
        z = self.rng.standard_normal(len(mode))
        top = self.density.tape.with_gradient(mode)[0]
        while not self.density.tape.with_gradient(whitening.to_model(z))[0] > top - 20 * len(z):
            z *= 0.7
        return whitening.to_model(z)

    def _advance(
        self, stage: str, whitening: Whitening, leg: Leg, starts: Sequence[np.ndarray]
    ) -> list[Chain]:
        self.progress.stage(stage, len(starts) * (leg.tune + leg.draws))
        seeds = self.rng.integers(2**62, size=len(starts)).tolist()
        chains = list(
            self.pool.map(
                lambda start, seed: run_chain(self.density.tape, whitening, leg, start, seed, self.progress),
                starts,
                seeds,
            )
        )
        self.gradients += sum(chain.gradients for chain in chains)
        return chains


def _still_needed(diagnostics: Diagnostics) -> int:
    """Draws to add to each chain. Both R-hat's excess over 1 and 1 / ESS fall in proportion to their number."""
    if (shortfall := diagnostics.shortfall) <= 1 or diagnostics.divergences:
        return 0
    return 50 * math.ceil(diagnostics.draws * np.clip(1.2 * shortfall - 1, 0.5, 1) / 50)
