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
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitener import Whitener

PILOT = Window(tune=60, draws=15, target_accept=0.8, max_depth=6)
"""Short, and with short paths, since it has only to show the curvature away from the mode."""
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

    def run(self, mode: np.ndarray) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        """ArviZ's ``posterior`` and ``sample_stats``, and the verdict."""
        require_agreement(self.density.tape, self.density.start)
        is_refit = self.settings.watched is not None
        _require_slopes(self.density, mode)
        self.adaptation = Adaptation(self.whitener, mode, self.rng, is_refit)
        self.whitening = self.adaptation.estimate
        pilot = replace(PILOT, tune=PILOT.tune // 2) if is_refit else PILOT
        self.chains = self._advance("Pilot", pilot, [self._dispersed(mode) for _ in range(CHAINS)])
        target = self.settings.target_accept or 0.9
        while True:
            target, found = self._attempt(target, may_restart=self.restarts < RESTARTS)
            if found is not None:
                groups, verdict = found
                return groups, replace(
                    verdict, target_accept=target, restarts=self.restarts, gradients=self.gradients
                )
            target = more_cautious(target)
            self.restarts = self.restarts + 1
            self.adaptation.restart()

    def _begin(self, target: float) -> None:
        """A short first window shows early whether the draws diverge, or the whitening needs more work."""
        settings = self.settings
        first = FIRST_WINDOW if settings.draws > 2 * FIRST_WINDOW else settings.draws
        window = Window(settings.tune, first, target, settings.max_depth)
        # The pilot's whitening is rough, and a better one costs less than smaller steps. So one window may be warm-up.
        for _ in range(1 if self.restarts or settings.max_draws == settings.draws else 2):
            self._improve_whitening()
            self.chains = self._advance("Sampling", window, [chain.x[-1] for chain in self.chains])
            share = sum(chain.divergences for chain in self.chains) / (CHAINS * first)
            if not self.rule.diverging < share <= FEW_DIVERGING:
                return

    def _attempt(
        self, target: float, may_restart: bool
    ) -> tuple[float, tuple[dict[str, xr.Dataset], Diagnostics] | None]:
        """Fresh chains, until they are enough or diverge. Gives the last target acceptance, and their outcome."""
        settings = self.settings
        size = self.density.start.size
        every = 1
        self._begin(target)
        while True:
            diverged = sum(chain.divergences for chain in self.chains)
            kept = len(self.chains[0].x)
            goes_on = settings.max_draws > settings.draws and self.gradients < MOST_GRADIENTS
            diverges = diverged > self.rule.diverging * CHAINS * kept
            if diverges and may_restart and goes_on:
                return target, None
            depth = self._depth_if_normal()
            if (more := settings.draws - kept * every) <= 0:
                groups, verdict = self._judged(diverged)
                more = _still_needed(verdict, kept * every, settings.max_draws)
                depth = depth if verdict.shortfall <= NEARLY_ENOUGH else None
                if more < every or diverges or not goes_on:
                    return target, (groups, replace(verdict, thinning=every))
                interruptions.release()
                del groups  # they can be most of the memory, and are about to be made again
            if depth is None:
                self._improve_whitening()
                if size > MANY_VARIABLES and not settings.target_accept:
                    target = max(target, 0.95)
            if (wider := self._thinning(kept * every + more)) > every:
                kept = kept * every // wider
                every = wider
                self.chains = [chain.thinned(kept) for chain in self.chains]
                more = max(more, (settings.draws - kept) * every)
            window = Window(RETUNE, more, target, depth or settings.max_depth, every)
            added = self._advance("Drawing more", window, [chain.x[-1] for chain in self.chains])
            self.chains = [chain.then(extra) for chain, extra in zip(self.chains, added, strict=True)]

    def _thinning(self, made: int) -> int:
        """One in how many draws to keep. A large model keeps few, but never fewer than were asked for."""
        draws = self.settings.draws
        cap = self.settings.max_draws
        most = max(draws, min(KEPT, KEPT_NUMBERS // self.density.variables.size))
        return max(1, min(math.ceil(made / most), cap // draws))

    def _depth_if_normal(self) -> int | None:
        """Half a turn of a normal is the most that helps, and NUTS would often go on to a whole one."""
        x = np.array([chain.x[-FIRST_WINDOW:] for chain in self.chains])
        step = float(np.mean([chain.statistics["step_size_bar"][-1] for chain in self.chains]))
        steps = np.mean([chain.statistics["n_steps"] for chain in self.chains])
        depth = min(self.settings.max_depth, math.ceil(math.log2(1 + LEAST_PATH / step)))
        memory = 1 - (np.diff(x, axis=1).var(axis=(0, 1)) / (2 * x.var(axis=(0, 1)) + 1e-300)).min()
        at_that_depth = max(memory, 0) ** min(1, (2**depth - 1) / steps)
        return (
            depth
            if step * x.shape[-1] ** 0.25 > NORMAL_STEP and at_that_depth < HIGH_AUTOCORRELATION
            else None
        )

    def _improve_whitening(self) -> None:
        self.whitening = self.adaptation.improved([chain.x for chain in self.chains])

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
