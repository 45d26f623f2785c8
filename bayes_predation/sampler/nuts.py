"""NUTS on a whitened density: pilot, whiten, and draw until it is enough.

The chains run in *windows*. Each starts with nutpie's own warm-up, and the whitening may change between them.
The sizes of the constants are conventions, where no reason for them is given. See ``docs/sampling.md``.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.machine import release_memory
from bayes_predation.common.text import listed
from bayes_predation.sampler.adaptation import Adaptation
from bayes_predation.sampler.chains import STATISTICS, Chain, Window, require_agreement, run_chain
from bayes_predation.sampler.convergence import CHAINS, REFIT_RULE, RULE, Diagnostics, judge
from bayes_predation.sampler.density import Density, labelled
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.settings import KEPT, Settings
from bayes_predation.sampler.stiffness import longest_step
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitener import Whitener

PILOT = Window(tune=40, draws=25, target_accept=0.8, max_depth=6)
"""Short, and with short paths, since it has only to show the curvature away from the mode."""
WARM_UP = Window(tune=30, draws=100, target_accept=0.8, max_depth=6)
NORMAL_LIMIT = 0.16
FIRST_WINDOW = 250
"""Draws in each chain before the first look for divergences, so that little is lost by starting again."""
NORMAL_STEP = 1.0
"""A posterior whose step, times the fourth root of its variables, is above this is as good as a standard normal."""
LEAST_PATH = 2.3
"""Half a turn of a standard normal takes a time of pi. Paths double, so they end between this and about twice it."""
HIGH_AUTOCORRELATION = 0.8
"""A variable whose successive draws correlate above this needs long paths."""
NEARLY_ENOUGH = 1.25
"""Among thousands of series, chance alone gives a shortfall up to this. A larger one calls for another approach."""
RESTARTS = 3
"""The most after divergences. They take a target acceptance of 0.9 to 0.996."""
RETUNE = 50
"""The warm-up of each later window, in which the step size is found again."""
FEW_DIVERGING = 0.01
"""Up to this share of a first window, divergences are blamed on the whitening and not on the size of the steps."""
KEPT_NUMBERS = 4_000_000
"""In each chain. All that is made from a posterior takes memory and time in proportion to it."""
MANY_VARIABLES = 1000
"""Beyond this, a posterior far from normal takes as many steps at an acceptance of 0.9 as at 0.95, the safer."""
MOST_GRADIENTS = 10_000_000
"""A fit that crawls stops adding draws here, at about 50 times what a large stock needs."""
PATIENCE = 8000
"""Past this many draws, a chain goes on only if its cap looks like enough."""


class Nuts:
    def __init__(
        self, density: Density, whitener: Whitener, settings: Settings, pool: Threads, progress: Progress
    ) -> None:
        self.density = density
        self.whitener = whitener
        self.settings = settings
        self.pool = pool
        self.progress = progress
        self.rng = np.random.default_rng(settings.seed)
        self.rule = RULE if settings.watched is None else REFIT_RULE
        self.gradients = 0
        self.restarts = 0

    def run(self, start: np.ndarray) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        """ArviZ's ``posterior`` and ``sample_stats``, and the verdict."""
        require_agreement(self.density.tape, self.density.start)
        _require_slopes(self.density, start)
        self.adaptation = Adaptation(self.whitener, start, self.rng)
        self.whitening = self.adaptation.estimate
        self.longest_step = math.pi
        self.chains = self._advance("Pilot", PILOT, [self._dispersed(self.adaptation.mode) for _ in range(CHAINS)])
        self._adapt()
        target = self.settings.target_accept or 0.9
        if self.longest_step < NORMAL_LIMIT:
            self.chains = self._advance("Warming up", replace(WARM_UP,longest_step=1.5*self.longest_step), self._ends)
            self._adapt(False)
        while True:
            found = self._attempt(target, may_restart=self.restarts < RESTARTS)
            if found is not None:
                groups, verdict = found
                return groups, replace(
                    verdict, target_accept=target, restarts=self.restarts, gradients=self.gradients
                )
            target = more_cautious(target)
            self.restarts = self.restarts + 1
            self._adapt()
            self.longest_step = min(self.longest_step, self._step / 1.5)

    @property
    def _ends(self) -> list[np.ndarray]:
        return [chain.x[-1] for chain in self.chains]

    @property
    def _step(self) -> float:
        return float(np.mean([chain.statistics["step_size_bar"][-1] for chain in self.chains]))

    def _adapt(self, refine=True) -> None:
        visited = np.concatenate([chain.x for chain in self.chains])
        if refine: self.adaptation.refine(visited)
        self.whitening = self.adaptation.matched(visited)
        self.longest_step = longest_step(self.density.tape, self.whitening, visited)

    def _attempt(self, target: float, may_restart: bool) -> tuple[dict[str, xr.Dataset], Diagnostics] | None:
        """Fresh chains, until they are enough. It gives nothing if they diverge, and may start again."""
        settings = self.settings
        every = 1
        depth = self._depth()
        window = Window(settings.tune, settings.draws, target, depth, every, self.longest_step)
        self.chains = self._advance("Sampling", window, self._ends)
        while True:
            diverged = sum(chain.divergences for chain in self.chains)
            kept = len(self.chains[0].x)
            goes_on = settings.max_draws > settings.draws and self.gradients < MOST_GRADIENTS
            diverges = diverged > self.rule.diverging * CHAINS * kept
            if diverges and may_restart and goes_on:
                return None
            groups, verdict = self._judged(diverged)
            more = _still_needed(verdict, kept * every, settings.max_draws)
            if more < every or diverges or not goes_on:
                return groups, replace(verdict, thinning=every)
            interruptions.release()
            del groups  # they can be most of the memory, and are about to be made again
            if verdict.shortfall > NEARLY_ENOUGH:
                self._adapt()
                depth = settings.max_depth
            if (wider := self._thinning(kept * every + more)) > every:
                kept = kept * every // wider
                every = wider
                self.chains = [chain.thinned(kept) for chain in self.chains]
                more = max(more, (settings.draws - kept) * every)
            window = Window(RETUNE, more, target, depth, every, self.longest_step)
            added = self._advance("Drawing more", window, self._ends)
            self.chains = [chain.then(extra) for chain, extra in zip(self.chains, added, strict=True)]

    def _thinning(self, made: int) -> int:
        """One in how many draws to keep. A large model keeps few, but never fewer than were asked for."""
        draws = self.settings.draws
        cap = self.settings.max_draws
        most = max(draws, min(KEPT, KEPT_NUMBERS // self.density.variables.size))
        return max(1, min(math.ceil(made / most), cap // draws))

    def _depth(self) -> int:
        """Half a turn of a normal is the most that helps, and NUTS would often go on to a whole one."""
        if self.longest_step < NORMAL_LIMIT:
            return self.settings.max_depth
        step = min(0.8 * self._step, self.longest_step)
        return min(self.settings.max_depth, math.ceil(math.log2(1 + LEAST_PATH / step)))

    def _judged(self, diverged: int) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        interruptions.hold()  # these draws may be the fit
        self.progress.stage("Checking convergence")
        chains = self.chains
        release_memory()
        posterior = self.density.posterior([chain.x for chain in chains], self.pool.map)
        statistics = {name: np.stack([chain.statistics[name] for chain in chains]) for name in STATISTICS}
        groups = {"posterior": posterior, "sample_stats": labelled(self.density.model, statistics)}
        return groups, judge(posterior, diverged, self.pool.map, self.settings.watched)

    def _dispersed(self, mode: np.ndarray) -> np.ndarray:
        """A draw from the normal approximation, pulled in only as far as it takes to be valid."""
        z = self.rng.standard_normal(len(mode))
        whitening = self.whitening
        top = self.density.tape.with_gradient(mode)[0]
        while not self.density.tape.with_gradient(whitening.to_model(z))[0] > top - 20 * len(z):
            z *= 0.7
        return whitening.to_model(z)

    def _advance(self, stage: str, window: Window, starts: Sequence[np.ndarray]) -> list[Chain]:
        self.progress.stage(stage, len(starts) * (window.tune + window.draws))
        seeds = self.rng.integers(2**62, size=len(starts)).tolist()
        chains = list(
            self.pool.map(
                lambda start, seed: run_chain(
                    self.density.tape, self.whitening, window, start, seed, self.progress
                ),
                starts,
                seeds,
            )
        )
        self.gradients += sum(chain.gradients for chain in chains)
        return chains


def _require_slopes(density: Density, mode: np.ndarray) -> None:
    """nutpie cannot start where a gradient is exactly zero, as it is everywhere for a variable that nothing informs."""
    nearby = mode + np.random.default_rng(0).normal(0, 1e-4, len(mode))
    value, gradient = density.tape.with_gradient(nearby)
    flat = [name for name, part in density.slices.items() if (gradient[part] == 0).any()]
    if flat and np.isfinite(value):
        raise InputError(
            f"the density is flat in {listed(flat)}, so NUTS has no slope to follow. Give it a proper prior, "
            "and leave it PyMC's default transform."
        )


def more_cautious(target: float) -> float:
    """A target acceptance with a third of the gap to 1, which is rounded to read well but never closes."""
    return 1 - float(f"{(1 - target) / 3:.3g}")


def _still_needed(diagnostics: Diagnostics, made: int, cap: int) -> int:
    """Draws to add to each chain. Both R-hat's excess over 1 and 1 / ESS fall in proportion to their number."""
    shortfall = diagnostics.shortfall
    if shortfall <= 1 or (made >= PATIENCE and made * shortfall > cap):
        return 0
    return min(50 * math.ceil(made * np.clip(1.2 * shortfall - 1, 0.5, 1) / 50), cap - made)
