"""Predation mortality as a walk of its own, and the link of any process to what predators are thought to eat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array, nearest_of
from bayes_predation.priors import parse_prior
from bayes_predation.spec.predation import Predation
from bayes_predation.state_space.builder import Builder, Errors, normal_logp
from bayes_predation.state_space.processes import autoregressive

LINK = "consumption_link"
AUTOCORRELATION = parse_prior("beta(mean=0.6, sd=0.2)")


class LinkErrors(NamedTuple):
    """One component's errors in the consumption link.

    The ``gaps`` are between the logs of the tonnes eaten in the model and by the inputs, and are normal around 0.
    """

    prefix: str
    times: np.ndarray
    gaps: Array
    sd: Array
    log_jacobian: Array | None = None
    """For the feeding model, whose rates have no other density."""


@dataclass(frozen=True)
class M2Process:
    """One predator's walk. Its arrays have one value for each step of the model."""

    prefix: str
    spec: Predation
    log_m: Array
    log_level: Array
    memory: Array
    sd: Array
    tau: Array

    @classmethod
    def build(cls, builder: Builder, prefix: str, spec: Predation, dim: str) -> "M2Process":
        log_level = pt.log(builder.parameter(f"{prefix}_m2_level", spec.prior("m2_level")))
        sd = builder.parameter(f"{prefix}_process_sd", spec.prior("process_sd"), is_scale=True)
        memory = None
        if spec.process == "ar1":
            prior = spec.autocorrelation or AUTOCORRELATION
            memory = builder.parameter(f"{prefix}_autocorrelation", prior, is_scale=True)
        start = np.full(len(builder.model.coords[dim]), np.log(spec.prior("m2_level").median))
        log_m = autoregressive(builder, f"{prefix}_log_m", start, dim, log_level, sd, memory)
        tau = builder.parameter(f"{prefix}_tau", spec.tau, is_scale=True)
        return cls(prefix, spec, log_m, log_level, pt.as_tensor(1.0) if memory is None else memory, sd, tau)

    def follow(self, builder: Builder, covered: np.ndarray, eaten: Array, exposed: Array) -> None:
        """Have the sampler move log m together with log(``eaten`` / ``exposed``), the tonnes that m acts on.

        The link holds them so closely that a shared diet prior could otherwise move only in tiny steps.
        """
        known = np.flatnonzero(covered)
        nearest = nearest_of(known, np.arange(len(covered)))
        guess = (pt.log(eaten[known]) - pt.log(pt.as_tensor(exposed)[known]))[nearest]
        builder.shifts[self.log_m.name] = guess
        del builder.start[self.log_m.name]
        if (level := self.spec.prior("m2_level")).family == "lognormal" and not level.is_fixed:
            builder.shifts[f"{self.prefix}_m2_level"] = guess[0]

    def link_errors(
        self, eaten: Array, expected: Array, covered: np.ndarray, times: np.ndarray
    ) -> LinkErrors:
        """The errors of the link, between the tonnes ``eaten`` in the model and those ``expected`` from the inputs."""
        known = np.flatnonzero(covered)
        return LinkErrors(self.prefix, times[known], pt.log(eaten[known]) - pt.log(expected[known]), self.tau)


def link(builder: Builder, components: Sequence[LinkErrors]) -> None:
    """Link the tonnes eaten in the model to those that the inputs give.

    PyMC sees an observation of 0, but this is part of the prior.
    """
    dim = f"{LINK}_cell"
    builder.model.add_coord(
        dim, [f"{errors.prefix} {time:g}" for errors in components for time in errors.times]
    )
    for errors in components:
        builder.errors[f"consumption by {errors.prefix}"] = Errors(
            errors.gaps / errors.sd, {"year": errors.times}, is_link=True
        )
    builder.walk_cells = np.concatenate(
        [np.full(len(errors.times), errors.log_jacobian is None) for errors in components]
    )
    zeros = [np.zeros(len(errors.times)) for errors in components]
    parameters = {
        "gap": pt.concatenate([errors.gaps for errors in components]),
        "sd": pt.concatenate([errors.sd + zero for errors, zero in zip(components, zeros, strict=True)]),
        "log_jacobian": pt.concatenate(
            [
                zero if errors.log_jacobian is None else errors.log_jacobian
                for errors, zero in zip(components, zeros, strict=True)
            ]
        ),
    }
    builder.expected[LINK] = parameters["gap"]

    def logp(value: Array, gap: Array, sd: Array, log_jacobian: Array) -> Array:
        return normal_logp(value - gap, sd) + log_jacobian

    def draw(rng: np.random.Generator, gap: Array, sd: Array, log_jacobian: Array) -> Array:
        return rng.normal(gap, sd)

    observed = np.concatenate(zeros)
    builder.custom(LINK, observed.shape, parameters, logp, draw, batched=True, observed=observed, dims=dim)
