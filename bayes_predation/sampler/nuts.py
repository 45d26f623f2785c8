"""NUTS on a whitened density: after :mod:`warm_up`, it draws until there are enough.

The sizes of the constants are conventions, where no reason for them is given. See ``docs/sampling.md``.
"""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.machine import release_memory
from bayes_predation.common.text import listed
from bayes_predation.sampler.chains import STATISTICS, Runner, Window, require_agreement
from bayes_predation.sampler.convergence import CHAINS, REFIT_RULE, RULE, Diagnostics, judge
from bayes_predation.sampler.density import Density, labelled
from bayes_predation.sampler.modes import second_mode, sentence
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.settings import KEPT, Settings
from bayes_predation.sampler.stiffness import WARY, Caution
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.warm_up import Metric, WarmUp, ends
from bayes_predation.sampler.whitener import Whitener

TARGET_ACCEPT = 0.9
REFIT_TARGET_ACCEPT = 0.8
NORMAL_ACCEPTED = 1.1
"""In a near-normal posterior, the step at that target is at least this over the fourth root of its variables."""
NORMAL_PATH = 2.3
"""Half a turn of a standard normal takes a time of pi. Paths double in length, and may do so until they pass this."""
OTHER_PATH = 2.9
"""The same for a posterior that is far from normal, whose slow directions need longer."""
LONG_PATH = 4.2
"""A path gains nothing by being longer than this."""
FAR_SHORT = 4000
"""Chains that look like needing more draws than this get a new whitening, and paths of any length."""
FEW_DRAWS = 400
"""An addition at most doubles a chain, or adds this many."""
RESTARTS = 3
"""The most after divergences. They take a target acceptance of 0.9 to 0.996."""
RETUNE = 50
"""The tuning of each later window, in which the step size is found again."""
KEPT_NUMBERS = 4_000_000
"""In each chain. All that is made from a posterior takes memory and time in proportion to it."""
MOST_GRADIENTS = 10_000_000
"""A fit that crawls stops adding draws here, at about 50 times what a large stock needs."""
PATIENCE = 8000
"""Past this many draws, or between two modes, a chain goes on only if its cap looks like enough."""


class Nuts:
    def __init__(
        self, density: Density, whitener: Whitener, settings: Settings, pool: Threads, progress: Progress
    ) -> None:
        self.density = density
        self.whitener = whitener
        self.settings = settings
        self.pool = pool
        self.progress = progress
        self.is_refit = settings.watched is not None
        rng = np.random.default_rng(settings.seed)
        self.runner = Runner(density.tape, pool, progress, rng)
        caution = Caution(has_walls=density.guide.has_walls, is_refit=self.is_refit)
        self.warm_up = WarmUp(whitener, self.runner, rng, caution)

    def run(self, start: np.ndarray) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        """ArviZ's ``posterior`` and ``sample_stats``, and the verdict."""
        require_agreement(self.density.tape, self.density.start)
        _require_slopes(self.density, start)
        metric, starts = self._warmed_up(start)
        target = self.settings.target_accept or (REFIT_TARGET_ACCEPT if self.is_refit else TARGET_ACCEPT)
        restarts = 0
        while (found := self._attempt(metric, starts, target, may_restart=restarts < RESTARTS)) is None:
            restarts += 1
            target = more_cautious(target)
            self.warm_up.caution = replace(self.warm_up.caution, restarts=restarts)
            step = float(np.mean([chain.statistics["step_size_bar"][-1] for chain in self.chains]))
            metric = self.warm_up.improved(self.chains).at_most(step / WARY)
            starts = ends(self.chains)
        groups, verdict = found
        return groups, replace(
            verdict, target_accept=target, restarts=restarts, gradients=self.runner.gradients
        )

    def _warmed_up(self, start: np.ndarray) -> tuple[Metric, list[np.ndarray]]:
        parent = self.settings.parent
        if parent is not None and (draws := parent.suiting(self.density)) is not None:
            metric = self.warm_up.from_draws(draws)
            # Draws that lie just off a thin ridge of this posterior give a poor whitening, and so short steps.
            if metric.longest_step >= parent.step:
                return metric, list(draws[:CHAINS])
        return self.warm_up.from_mode(start)

    def _attempt(
        self, metric: Metric, starts: list[np.ndarray], target: float, may_restart: bool
    ) -> tuple[dict[str, xr.Dataset], Diagnostics] | None:
        """Fresh chains, until they are enough. It gives nothing if they diverge, and may start again."""
        settings = self.settings
        rule = REFIT_RULE if self.is_refit else RULE
        made = settings.draws
        window = self._with_short_paths(Window(settings.tune, made, target), metric)
        self.chains = self.runner.advance("Sampling", metric.whitening, window, starts)
        while True:
            groups, verdict = self._judged()
            goes_on = settings.max_draws > settings.draws and self.runner.gradients < MOST_GRADIENTS
            diverges = verdict.divergences > rule.diverging * CHAINS * verdict.draws
            # Fresh chains might miss a second mode, and then pass for converged.
            if diverges and may_restart and goes_on and not verdict.second_mode:
                interruptions.release()
                return None
            more = _still_needed(verdict, made, settings.max_draws)
            if not more or diverges or not goes_on:
                return groups, replace(verdict, thinning=round(made / verdict.draws, 2))
            interruptions.release()
            del groups  # they can be most of the memory, and are about to be made again
            window = Window(min(RETUNE, settings.tune), more, target)
            if made * verdict.shortfall > FAR_SHORT:
                metric = self.warm_up.improved(self.chains)
                window = replace(window, max_depth=settings.max_depth, longest_step=metric.longest_step)
            else:
                # The limit is only an estimate, and one divergence would cost all the draws so far.
                metric = self.warm_up.rescaled(self.chains).at_most(metric.longest_step)
                window = self._with_short_paths(window, metric)
            self._extend(metric, window, made)
            made += more

    def _extend(self, metric: Metric, window: Window, made: int) -> None:
        """Add a window to chains that have ``made`` so many draws, and thin the two alike."""
        total = made + window.draws
        # A large model keeps few, but never fewer than were asked for.
        most = max(self.settings.draws, min(KEPT, KEPT_NUMBERS // self.density.variables.size))
        kept = min(total, most)
        earlier = made * kept // total
        self.chains = [chain.thinned(earlier) for chain in self.chains]
        window = replace(window, kept=kept - earlier)
        added = self.runner.advance("Drawing more", metric.whitening, window, ends(self.chains))
        self.chains = [chain.then(extra) for chain, extra in zip(self.chains, added, strict=True)]

    def _with_short_paths(self, window: Window, metric: Metric) -> Window:
        """Half a turn of a normal is the most that helps, and NUTS would often go on to a whole one."""
        # The rejected share of steps rises as the square of their size.
        boldness = math.sqrt((1 - window.target_accept) / (1 - TARGET_ACCEPT))
        step = min(NORMAL_ACCEPTED * boldness / self.density.start.size**0.25, metric.longest_step)
        path = NORMAL_PATH if metric.is_normal else OTHER_PATH
        depth = math.ceil(math.log2(1 + path / step))
        # Any shorter step that still gives a long path in so many is safer, and costs nothing.
        longest_step = min(metric.longest_step, LONG_PATH / (2**depth - 1))
        return replace(window, max_depth=min(depth, self.settings.max_depth), longest_step=longest_step)

    def _judged(self) -> tuple[dict[str, xr.Dataset], Diagnostics]:
        interruptions.hold()  # these draws may be the fit
        self.progress.stage("Checking convergence")
        chains = self.chains
        release_memory()
        posterior = self.density.posterior([chain.x for chain in chains], self.pool.map)
        statistics = {name: np.stack([chain.statistics[name] for chain in chains]) for name in STATISTICS}
        groups = {"posterior": posterior, "sample_stats": labelled(self.density.model, statistics)}
        verdict = judge(posterior, int(statistics["diverging"].sum()), self.pool.map, self.settings.watched)
        if not self.is_refit and (found := second_mode(self.whitener, [chain.x for chain in chains])):
            verdict = replace(verdict, second_mode=sentence(self.density, found))
        return groups, verdict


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
    is_telling = made >= PATIENCE or bool(diagnostics.second_mode)
    if shortfall <= 1 or (is_telling and made * shortfall > cap):
        return 0
    more = np.clip(made * (1.2 * shortfall - 1), made / 4, max(made, FEW_DRAWS))
    return min(50 * math.ceil(more / 50), cap - made)
