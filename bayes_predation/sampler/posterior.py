"""From a PyMC model to draws from its posterior, by either method, and the verdict on them."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_predation.common import interruptions, limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.guide import Guide
from bayes_predation.common.machine import cores
from bayes_predation.sampler.accuracy import Quantities, accuracy_of
from bayes_predation.sampler.convergence import CHAINS, Diagnostics, with_accuracy
from bayes_predation.sampler.density import Density, labelled, observed_values
from bayes_predation.sampler.hybrid import Hybrid
from bayes_predation.sampler.laplace import approximate
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.settings import KEPT, Settings
from bayes_predation.sampler.threads import Threads, one_blas_thread
from bayes_predation.sampler.tree_depth import mark_depth_limit
from bayes_predation.sampler.verification import require_pymcs_density
from bayes_predation.sampler.whitener import Whitener, climbed


def sample(
    model: pm.Model,
    guide: Guide,
    settings: Settings,
    observed: Mapping[str, np.ndarray | None] | None = None,
    *,
    verify: bool = False,
    judged_by: Quantities | None = None,
) -> tuple[xr.DataTree, Diagnostics]:
    """The posterior of ``model``, or of the model with other ``observed`` data, and the verdict on it.

    With ``verify``, the recorded density is first compared with PyMC's own. A Laplace approximation measures its
    accuracy only if it is given the quantities to be ``judged_by``.
    """
    interruptions.release()
    began = time.perf_counter()
    density = Density(model, guide, observed)
    if verify:
        require_pymcs_density(Density(model, guide) if observed else density)
    if isinstance(density.tape, Hybrid) and settings.watched is None:
        warnings.warn(
            f"This fit is slower, because {density.tape.reason}. PyTensor compiles that part of the model, and each "
            "gradient then goes through Python, on one core.",
            stacklevel=4,
        )
    mend = "Let fewer inputs of consumption vary by year and level, or use fewer years or ages."
    limits.require_at_most(density.start.size, limits.VARIABLES, "variables to sample", mend)
    width = density.variables.size
    limits.require_at_most(
        settings.draws * width, limits.NUMBERS_A_CHAIN, "numbers in each chain", "Ask for fewer draws."
    )
    if KEPT * width > limits.NUMBERS_A_CHAIN:
        settings = replace(settings, max_draws=min(settings.max_draws, limits.NUMBERS_A_CHAIN // width))
    recorded = time.perf_counter()
    threads = settings.cores or min(CHAINS, cores())
    if isinstance(density.tape, Hybrid) or isinstance(density.variables.tape, Hybrid):
        threads = 1
    with one_blas_thread(), Threads(threads) as pool, Progress(settings.progress) as progress:
        progress.stage("Finding a start")
        places = np.arange(density.start.size)
        scales = np.concatenate([places[:0], *(places[density.slices[name]] for name in guide.scales)])
        mode = _climb(density, scales)
        whitener = Whitener(density.tape, mode, scales, pool.map)
        if settings.method == "laplace":
            groups, diagnostics = _by_laplace(density, whitener, mode, settings, pool, judged_by)
        else:
            from bayes_predation.sampler.nuts import Nuts

            groups, diagnostics = Nuts(density, whitener, settings, pool, progress).run(mode)
    data = {rv.name: observed_values(model, rv) for rv in model.observed_RVs} | dict(observed or {})
    used = {name: values for name, values in data.items() if values is not None}
    timings: dict[str, Any] = {
        "compile_seconds": recorded - began,
        "sample_seconds": time.perf_counter() - recorded,
    }
    idata = xr.DataTree.from_dict(groups | {"observed_data": labelled(model, used, ())})
    mark_depth_limit(idata, settings.max_depth)
    return idata, replace(diagnostics, **timings)


def _by_laplace(
    density: Density,
    whitener: Whitener,
    mode: np.ndarray,
    settings: Settings,
    pool: Threads,
    judged_by: Quantities | None,
) -> tuple[dict[str, xr.Dataset], Diagnostics]:
    """Independent draws, laid out as chains so that they read like any other posterior."""
    whitening, failure = approximate(whitener, mode, pool.map, density.guide.holds_scales)
    *generators, for_accuracy = np.random.default_rng(settings.seed).spawn(CHAINS + 1)
    accuracy = None
    if judged_by is not None and not failure:
        accuracy = accuracy_of(whitening, density, judged_by, for_accuracy, pool)
    interruptions.hold()
    x = pool.map(lambda rng: whitening.to_model(rng.standard_normal((settings.draws, len(mode)))), generators)
    posterior = density.posterior(x, pool.map)
    if broken := [str(name) for name, draws in posterior.items() if not np.isfinite(draws.to_numpy()).all()]:
        failure = failure or f"some draws of {broken[0]} are not finite"
    diagnostics = Diagnostics.of_approximation(settings.draws, failure)
    return {"posterior": posterior}, with_accuracy(diagnostics, accuracy) if accuracy else diagnostics


def _climb(density: Density, scales: np.ndarray) -> np.ndarray:
    """The mode at the scales' starting values, once the start is known to be valid."""
    tape = density.tape
    start = density.start
    value, gradient = tape.with_gradient(start)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        broken = [name for name, part in density.slices.items() if not np.isfinite(gradient[part]).all()]
        raise InputError(
            f"no valid starting point: the density of {', '.join(density.failing_terms(start) or broken)} is "
            "not finite. Look for a zero in the weights, maturity or selectivity that these use, or "
            "a fixed sd of 0."
        )
    return climbed(tape, start, scales)
