"""Predation mortality as a latent process, and its link to what the predators are thought to eat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.priors import parse_prior
from bayes_predation.spec.predation import Predation
from bayes_predation.state_space.builder import Builder, Errors
from bayes_predation.state_space.processes import autoregressive

LINK = "consumption_link"
AUTOCORRELATION = parse_prior("beta(mean=0.6, sd=0.2)")


@dataclass(frozen=True)
class M2Process:
    """One predator's process. Its arrays have one value for each step of the model."""

    prefix: str
    spec: Predation
    log_m: Array
    log_level: Array
    memory: Array
    sd: Array
    tau: Array

    @classmethod
    def build(cls, builder: Builder, prefix: str, spec: Predation, dim: str) -> "M2Process":
        log_level = pt.log(builder.parameter(f"{prefix}_m2_level", spec.m2_level))
        sd = builder.parameter(f"{prefix}_process_sd", spec.process_sd, is_scale=True)
        memory = None
        if spec.process == "ar1":
            prior = spec.autocorrelation or AUTOCORRELATION
            memory = builder.parameter(f"{prefix}_autocorrelation", prior, is_scale=True)
        start = np.full(len(builder.model.coords[dim]), np.log(spec.m2_level.median))
        log_m = autoregressive(builder, f"{prefix}_log_m", start, dim, log_level, sd, memory)
        tau = builder.parameter(f"{prefix}_tau", spec.tau, is_scale=True)
        return cls(prefix, spec, log_m, log_level, pt.as_tensor(1.0) if memory is None else memory, sd, tau)

    def follow(self, builder: Builder, covered: np.ndarray, eaten: Array, exposed: Array) -> None:
        """Have the sampler move log m together with log(``eaten`` / ``exposed``), the tonnes that m acts on.

        The link holds them so closely that a shared diet prior could otherwise move only in tiny steps.
        """
        known = np.flatnonzero(covered)
        nearest = np.abs(np.arange(len(covered))[:, None] - known).argmin(axis=1)
        guess = (pt.log(eaten[known]) - pt.log(pt.as_tensor(exposed)[known]))[nearest]
        builder.shifts[self.log_m.name] = guess
        del builder.start[self.log_m.name]
        if self.spec.m2_level.family == "lognormal" and not self.spec.m2_level.is_fixed:
            builder.shifts[f"{self.prefix}_m2_level"] = guess[0]


def link(
    builder: Builder,
    processes: Sequence[M2Process],
    eaten: Array,
    expected: Array,
    covered: np.ndarray,
    times: np.ndarray,
) -> None:
    """Tie the tonnes ``eaten`` in the model to those ``expected`` from the inputs, both by predator and step.

    ``times`` are the steps' years, with a season as a fraction.
    PyMC sees an observation of 0, but this is part of the prior.
    """
    cells = np.nonzero(covered)
    builder.model.add_coord(
        f"{LINK}_cell", [f"{processes[p].prefix} {times[t]:g}" for p, t in zip(*cells, strict=True)]
    )
    gap = pt.log(eaten[cells]) - pt.log(expected[cells])
    tau = pt.stack([process.tau for process in processes])[cells[0]]
    builder.expected[LINK] = gap
    for number, process in enumerate(processes):
        own = np.flatnonzero(cells[0] == number)
        errors = Errors(gap[own] / process.tau, {"year": times[cells[1][own]]})
        builder.errors[f"consumption by {process.prefix}"] = errors
    pm.Normal(LINK, gap, tau, observed=np.zeros(len(cells[0])), dims=f"{LINK}_cell")
