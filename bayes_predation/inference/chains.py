"""One chain of nutpie's NUTS on a whitened density."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_predation.inference.tape.machine import Tape
from bayes_predation.inference.whitening import Whitening

STATISTICS = ("diverging", "n_steps", "depth", "maxdepth_reached", "step_size", "energy", "mean_tree_accept")


@dataclass(frozen=True)
class Leg:
    """What each chain is to do next."""

    tune: int
    draws: int
    target_accept: float
    max_depth: int = 10


@dataclass(frozen=True)
class Chain:
    x: np.ndarray
    """(draw, variable), in the model's unconstrained variables."""
    statistics: dict[str, np.ndarray]
    gradients: int
    """How many it took, warm-up included."""

    def then(self, more: "Chain") -> "Chain":
        statistics = {
            name: np.concatenate([values, more.statistics[name]]) for name, values in self.statistics.items()
        }
        return Chain(np.concatenate([self.x, more.x]), statistics, self.gradients + more.gradients)


def run_chain(
    tape: Tape, whitening: Whitening, leg: Leg, start: np.ndarray, seed: int, on_draw: Callable[[], None]
) -> Chain:
    """``on_draw`` is called after each draw, and may raise to stop the chain."""
    # nutpie refuses a start at which any gradient is exactly zero, as it is at the centre of a symmetric prior.
    z = whitening.from_model(start) + np.random.default_rng(seed).normal(0, 1e-6, len(start))

    def keep(position: np.ndarray) -> dict[str, np.ndarray]:
        on_draw()
        return {"z": np.array(position)}

    model = from_pyfunc(
        len(z),
        lambda: whitening.log_density(tape),
        lambda *_: keep,
        [np.dtype(float)],
        [z.shape],
        ["z"],
        make_initial_point_fn=lambda _: z,
    )
    trace = nutpie.sample(
        model,
        chains=1,
        cores=1,
        seed=seed,
        tune=leg.tune,
        draws=leg.draws,
        target_accept=leg.target_accept,
        maxdepth=leg.max_depth,
        progress_bar=False,
    )
    statistics = {name: trace.sample_stats[name].to_numpy()[0] for name in STATISTICS}
    gradients = int(statistics["n_steps"].sum() + trace.warmup_sample_stats["n_steps"].sum())
    return Chain(whitening.to_model(trace.posterior["z"].to_numpy()[0]), statistics, gradients)
