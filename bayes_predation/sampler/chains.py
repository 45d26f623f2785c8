"""Chains of nutpie's NUTS on a whitened density."""

import ctypes
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow

from bayes_predation.common.errors import InputError
from bayes_predation.common.imports import deferred
from bayes_predation.common.waiting import POLL_SECONDS
from bayes_predation.sampler import callbacks
from bayes_predation.sampler.hybrid import Hybrid
from bayes_predation.sampler.progress import Progress
from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.threads import Threads
from bayes_predation.sampler.whitening import Whitening

with deferred("arviz"):  # nutpie uses it only to label draws, and these are taken as it stores them
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.compiled_pyfunc import PyFuncModel, from_pyfunc

STATISTICS = (
    "diverging", "n_steps", "depth", "maxdepth_reached", "step_size", "step_size_bar", "energy", "mean_tree_accept",
)  # fmt: skip
"""``step_size_bar`` is the adapted step size. ``step_size`` is each draw's own, which is jittered around it."""


@dataclass(frozen=True)
class Window:
    """A run of each chain under one whitening: ``tune`` draws of tuning, and then ``draws``."""

    tune: int
    draws: int
    target_accept: float
    max_depth: int = 10
    longest_step: float = math.pi
    kept: int | None = None
    """The draws are thinned to this many."""


@dataclass(frozen=True)
class Chain:
    x: np.ndarray
    """(draw, variable), in the model's unconstrained variables."""
    statistics: dict[str, np.ndarray]
    gradients: int
    """How many it took, warm-up included."""

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    def thinned(self, count: int) -> "Chain":
        """The last draw of each of ``count`` even stretches, marked as diverging if any in its stretch did."""
        edges = np.arange(count + 1) * len(self.x) // count
        statistics = {name: values[edges[1:] - 1] for name, values in self.statistics.items()}
        statistics["diverging"] = np.logical_or.reduceat(self.statistics["diverging"], edges[:-1])
        return Chain(self.x[edges[1:] - 1], statistics, self.gradients)

    def then(self, more: "Chain") -> "Chain":
        statistics = {
            name: np.concatenate([values, more.statistics[name]]) for name, values in self.statistics.items()
        }
        return Chain(np.concatenate([self.x, more.x]), statistics, self.gradients + more.gradients)


class Runner:
    """Runs the chains of one fit on its threads, and counts their gradients."""

    def __init__(self, tape: Tape, pool: Threads, progress: Progress, rng: np.random.Generator) -> None:
        self.tape = tape
        self.pool = pool
        self.progress = progress
        self.rng = rng
        self.gradients = 0

    def advance(
        self, stage: str, whitening: Whitening, window: Window, starts: Sequence[np.ndarray]
    ) -> list[Chain]:
        self.progress.stage(stage, len(starts) * (window.tune + window.draws))
        seeds = self.rng.integers(2**62, size=len(starts)).tolist()
        chains = self.pool.map(
            lambda start, seed: run_chain(self.tape, whitening, window, start, seed, self.progress),
            starts,
            seeds,
        )
        self.gradients += sum(chain.gradients for chain in chains)
        return chains


def _arrays(tape: Tape, whitening: Whitening) -> list[np.ndarray]:
    """All that the callback reads and writes, for one chain alone."""
    own = [np.atleast_1d(part) for part in tape.copy().state]
    return [*whitening.state(), *own]


def called_back(tape: Tape, whitening: Whitening, z: np.ndarray) -> tuple[float, np.ndarray]:
    """The log density and its gradient from the very machine code that nutpie calls."""
    arrays = _arrays(tape, whitening)
    table = callbacks.table_of(arrays)
    value = np.full(1, np.nan)
    gradient = np.full(len(z), np.nan)
    numbers = (part.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for part in (z, gradient, value))
    callbacks.logp.ctypes(len(z), *numbers, table.ctypes.data)
    return float(value[0]), gradient


def require_agreement(tape: Tape, x: np.ndarray) -> None:
    """Refuse to sample unless the callback gives the tape's own density and gradient at ``x``."""
    if isinstance(tape, Hybrid):
        return  # it is called through Python
    found: tuple[Any, ...] = called_back(tape, Whitening.identity(len(x)), x.copy())
    for own, expected in zip(found, (tape(x)[0], tape.with_gradient(x)[1]), strict=True):
        # The two are compiled apart, and so may round differently.
        if not np.allclose(own, expected, rtol=1e-6, atol=1e-6 + 1e-10 * np.abs(expected).max()):
            raise InputError(
                "the sampler's compiled code does not give the model's density and gradient, so nothing was "
                "sampled. Its cache may be damaged: set NUMBA_CACHE_DIR to an empty folder, and fit again."
            )


def run_chain(
    tape: Tape, whitening: Whitening, window: Window, start: np.ndarray, seed: int, progress: Progress
) -> Chain:
    # nutpie refuses a start at which any gradient is exactly zero, as it is at the centre of a symmetric prior.
    z = whitening.from_model(start) + np.random.default_rng(seed).normal(0, 1e-6, len(start))
    model = (_through_python if isinstance(tape, Hybrid) else _compiled)(tape, whitening, z)
    sampler = nutpie.sample(
        model,
        chains=1,
        cores=1,
        seed=seed,
        tune=window.tune,
        draws=window.draws,
        target_accept=window.target_accept,
        maxdepth=window.max_depth,
        max_step_size=window.longest_step,
        progress_bar=False,
        progress_callback=progress.follower(seed),
        return_raw_trace=True,
        blocking=False,
    )
    (draws,), (steps,) = _finished(sampler, progress).get_arrow_trace()
    columns = {name: _numbers(steps, name) for name in ("tuning", *STATISTICS)}
    first = int(columns["tuning"].sum())
    whitened = Chain(
        _numbers(draws, "z").reshape(-1, len(z))[first:],
        {name: columns[name][first:] for name in STATISTICS},
        int(columns["n_steps"].sum()),
    ).thinned(window.kept or window.draws)
    return replace(whitened, x=whitening.to_model(whitened.x))


def _finished(sampler: Any, progress: Progress) -> Any:
    """Its trace. If the fit ends first, as on Ctrl-C, the chain stops after its present draw."""
    while not progress.has_ended:
        with suppress(TimeoutError):
            return sampler.wait(timeout=POLL_SECONDS)
    sampler.cancel()
    raise InterruptedError


def _numbers(table: Any, name: str) -> np.ndarray:
    """A column of one of nutpie's Arrow tables, with any vectors laid end to end."""
    column = pyarrow.array(table.column(name))
    return (column.values if hasattr(column, "values") else column).to_numpy(zero_copy_only=False)


def _compiled(tape: Tape, whitening: Whitening, z: np.ndarray) -> CompiledPyMCModel:
    arrays = _arrays(tape, whitening)
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=callbacks.logp,
        compiled_expand_func=callbacks.keep,
        initial_point_func=lambda _: z,
        shared_data={"arrays": arrays},
        shared_var_keys={},
        user_data=callbacks.table_of(arrays),
        n_expanded=len(z),
        shape_info=(["z"], [slice(None)], [z.shape]),
        logp_func=None,
        expand_func=None,
        _n_dim=len(z),
        _shapes={"z": z.shape},
        _coords={},
    )


def _through_python(tape: Tape, whitening: Whitening, z: np.ndarray) -> PyFuncModel:
    density = whitening.density(tape)

    def logp(point: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = density(point)
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, np.zeros(len(z)))

    return from_pyfunc(
        len(z),
        lambda: logp,
        lambda *_: lambda point: {"z": np.array(point)},
        [np.dtype(float)],
        [z.shape],
        ["z"],
        make_initial_point_fn=lambda _: z,
    )
