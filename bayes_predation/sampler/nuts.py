"""From a PyMC model to a converged posterior: climb, pilot, whiten, and draw until it is enough."""

import math
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy.optimize import minimize

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.guide import Guide
from bayes_predation.sampler.chains import Chain, Leg, require_agreement, run_chain
from bayes_predation.sampler.convergence import CHAINS, MAX_RHAT, MIN_ESS, Diagnostics, judge
from bayes_predation.sampler.density import Density, labelled
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.threads import Threads, one_blas_thread
from bayes_predation.sampler.whitening import Whitener, Whitening

PILOT = Leg(tune=60, draws=15, target_accept=0.8, max_depth=6)
SECOND_PILOT = Leg(tune=40, draws=250, target_accept=0.8, max_depth=6)
STUDIED, MATCHED = 200, 1500
"""The most draws that a whitening is estimated from, and then rescaled to."""
RESTARTS = 3
RETUNE = 60
MANY_VARIABLES = 1000
"""Beyond this a draw takes 31 steps at a target acceptance of 0.9 or 0.95 alike, so the safer is free."""
MOST_GRADIENTS = 10_000_000
"""A fit that crawls stops adding draws here, at about 50 times what a large stock needs."""


def sample(
    model: pm.Model, guide: Guide, settings: Settings, observed: Mapping[str, np.ndarray | None] | None = None
) -> tuple[xr.DataTree, Diagnostics]:
    """The posterior of ``model``, or of the model with other ``observed`` data, and the verdict on it."""
    began = time.perf_counter()
    density = Density(model, guide, observed)
    mend = "Let fewer inputs of consumption vary by year and level, or use fewer years or ages."
    limits.require_at_most(density.start.size, limits.VARIABLES, "variables to sample", mend)
    width = density.variables.tape.outputs
    limits.require_at_most(
        settings.draws * width, limits.NUMBERS_A_CHAIN, "numbers in each chain", "Ask for fewer draws."
    )
    settings = replace(settings, max_draws=min(settings.max_draws, limits.NUMBERS_A_CHAIN // width))
    recorded = time.perf_counter()
    threads = settings.cores or min(CHAINS, _cores())
    with one_blas_thread(), Threads(threads) as pool, Progress(settings.progress) as progress:
        sampler = _Sampler(density, guide, settings, pool, progress)
        posterior, statistics, diagnostics = sampler.run()
    data = {rv.name: model.rvs_to_values[rv].data for rv in model.observed_RVs} | dict(observed or {})
    used = {name: values for name, values in data.items() if values is not None}
    groups = {"posterior": posterior, "sample_stats": statistics, "observed_data": labelled(model, used, ())}
    timings: dict[str, Any] = {
        "compile_seconds": recorded - began,
        "sample_seconds": time.perf_counter() - recorded,
    }
    return xr.DataTree.from_dict(groups), replace(diagnostics, gradients=sampler.gradients, **timings)


class _Sampler:
    def __init__(
        self, density: Density, guide: Guide, settings: Settings, pool: Threads, progress: Progress
    ) -> None:
        self.density, self.settings, self.pool, self.progress = density, settings, pool, progress
        self.rng = np.random.default_rng(settings.seed)
        self.gradients = 0
        places = np.arange(density.start.size)
        self.scales = np.concatenate([places[:0], *(places[density.slices[name]] for name in guide.scales)])

    def run(self) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
        self.progress.stage("Finding a start")
        mode = self._climb()
        whitener = Whitener(self.density.tape, mode, self.scales, self.pool.map)
        whitening = whitener.around_mode(mode)
        chains = self._advance(
            "Pilot", whitening, PILOT, [self._dispersed(whitening, mode) for _ in range(CHAINS)]
        )

        is_large = len(mode) > MANY_VARIABLES
        if is_large:
            whitening = whitener.refined(whitening, self._shuffled(chains))
            chains = self._advance("Second pilot", whitening, SECOND_PILOT, [chain.x[-1] for chain in chains])

        def improved() -> Whitening:
            visited = np.concatenate([chain.x for chain in chains])
            refined = whitener.refined(whitening, self._shuffled(chains)[:STUDIED])
            if len(visited) < 2 * STUDIED:
                return refined
            return refined.matched(self.density.tape, visited[:: math.ceil(len(visited) / MATCHED)])

        settings = self.settings
        target = settings.target_accept or (0.95 if is_large else 0.9)
        for restarts in range(RESTARTS + 1):
            whitening = improved()
            leg = Leg(settings.tune, settings.draws, target, settings.max_depth)
            chains = self._advance("Sampling", whitening, leg, [chain.x[-1] for chain in chains])
            while True:
                diverged = sum(int(chain.statistics["diverging"].sum()) for chain in chains)
                goes_on = settings.max_draws > settings.draws and self.gradients < MOST_GRADIENTS
                if diverged and restarts < RESTARTS and goes_on:
                    break
                self.progress.stage("Checking convergence")
                values = self.density.variables(np.stack([chain.x for chain in chains]))
                posterior = labelled(self.density.model, values)
                diagnostics = replace(
                    judge(posterior, diverged, self.pool.map), target_accept=target, restarts=restarts
                )
                more = min(_still_needed(diagnostics), settings.max_draws - diagnostics.draws)
                if more <= 0 or not goes_on:
                    statistics = {
                        name: np.stack([c.statistics[name] for c in chains]) for name in chains[0].statistics
                    }
                    return posterior, labelled(self.density.model, statistics), diagnostics
                whitening = improved()
                added = self._advance(
                    "Drawing more",
                    whitening,
                    replace(leg, tune=RETUNE, draws=more),
                    [c.x[-1] for c in chains],
                )
                chains = [chain.then(extra) for chain, extra in zip(chains, added, strict=True)]
            target = round(1 - (1 - target) / 3, 4)
        raise AssertionError("the last attempt always returns")

    def _shuffled(self, chains: Sequence[Chain]) -> np.ndarray:
        return self.rng.permutation(np.concatenate([chain.x for chain in chains]))

    def _climb(self) -> np.ndarray:
        """Approach the mode with the scales held, since their joint mode is at the bottom of a funnel."""
        tape, start = self.density.tape, self.density.start
        value, gradient = tape.with_gradient(start)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            broken = [
                name for name, part in self.density.slices.items() if not np.isfinite(gradient[part]).all()
            ]
            raise InputError(
                f"no valid starting point: the density of {', '.join(self.density.failing_terms(start) or broken)} is "
                "not finite. Look for a zero in the weights, maturity or selectivity that these use, or "
                "a fixed sd of 0."
            )
        require_agreement(tape, start)
        free = ~np.isin(np.arange(len(start)), self.scales)

        def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = tape.with_gradient(x)
            return (
                (-value, -gradient * free)
                if np.isfinite(value + gradient.sum())
                else (1e30, np.zeros(len(x)))
            )

        return minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 500}).x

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
    fewest = max(min(diagnostics.min_ess_bulk, diagnostics.min_ess_tail), 1)
    shortfall = max((diagnostics.max_rhat - 1) / (MAX_RHAT - 1), MIN_ESS / fewest)
    if shortfall <= 1 or diagnostics.divergences:
        return 0
    return 100 * math.ceil(diagnostics.draws * np.clip(1.2 * shortfall - 1, 0.5, 1) / 100)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
