"""The posterior under other assumptions, from a fit's own draws, by Pareto smoothed importance sampling.

A draw's weight is the ratio of the two models' joint densities. That is exact for any two models of the same
variables, if the fit's model allows all that the other does. It is of use only where they are close, as they are
when a prior moves a little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_predation.checks.refits.revisions import differences
from bayes_predation.common import mixing
from bayes_predation.common.errors import InputError
from bayes_predation.common.importance import Weights, pareto_smoothed
from bayes_predation.common.summaries import thinned
from bayes_predation.inference.families import family_of
from bayes_predation.inference.forward import completed
from bayes_predation.inference.provenance import SOURCE
from bayes_predation.inference.result import Result, built, result_of
from bayes_predation.priors.parse import parse_prior, split_unit
from bayes_predation.sampler.convergence import judge
from bayes_predation.sampler.density import evaluate, pointwise_logp, shapes_of
from bayes_predation.spec.file import Spec
from bayes_predation.state_space.builder import Builder

RESAMPLED = 500
"""The most draws in each chain of a reweighted fit. Its reference points cost in proportion."""
BOUNDED_DRAWS = 100
"""The supports are compared in so many draws."""
FIXED_BOUNDS = {None: (-np.inf, np.inf), "log": (0.0, np.inf), "logodds": (0.0, 1.0)}
"""By the name of a variable's transform."""

type Bounds = tuple[np.ndarray, np.ndarray]


class Reweighted(NamedTuple):
    result: Result
    pareto_k: float


@dataclass(frozen=True, eq=False)
class Reweighter:
    """Holds what every reweighting of one fit shares."""

    parent: Result
    watched: Sequence[str]
    """The variables that must meet the rule for refits."""

    def under(self, spec: Spec) -> Reweighted | None:
        """The fit of another assessment, or None if that takes a refit."""
        parent = self.parent
        # Only these draws are known to be of the very density that the ratios are taken against.
        if parent.diagnostics.method != "nuts" or not parent.diagnostics.converged:
            return None
        if parent.versions.get("source") != SOURCE:
            return None
        if not only_moves_priors(parent.spec, spec):
            return None
        data = family_of(spec).prepare(spec)
        builder = built(spec, data, parent.extension)
        if not self._covers(builder):
            return None
        smoothed = weights_of(log_joint(builder.model, self._draws) - self._log_joint)
        if not smoothed.is_reliable:
            return None
        posterior = completed(builder.model, resampled(self._draws, smoothed.weights))
        diagnostics = judge(posterior, 0, watched=self.watched)
        if not diagnostics.converged:
            return None
        idata = xr.DataTree.from_dict({"posterior": posterior})
        result = result_of(spec, data, builder, idata, diagnostics, parent.settings, parent.extension)
        return Reweighted(result, smoothed.pareto_k)

    @cached_property
    def _draws(self) -> xr.Dataset:
        return self.parent.posterior[[rv.name for rv in self.parent.builder.model.free_RVs]]

    @cached_property
    def _log_joint(self) -> np.ndarray:
        return log_joint(self.parent.builder.model, self._draws)

    @cached_property
    def _bounds(self) -> dict[str, Bounds]:
        return _bounds(self.parent.builder.model, self._draws)

    def _covers(self, builder: Builder) -> bool:
        """Whether the other model has the same variables, and allows no value that the fit's model rules out.

        Pareto k cannot tell that, since no draw lies in the part that is missing.
        """
        own = self.parent.builder.model
        other = builder.model
        if _labels(own) != _labels(other):
            return False
        if shapes_of(other, builder.start) != {name: draws.shape[2:] for name, draws in self._draws.items()}:
            return False
        if _constraints(own) != _constraints(other):
            return False
        bounds = _bounds(other, self._draws)
        return all(
            (bounds[name][0] >= lower).all() and (bounds[name][1] <= upper).all()
            for name, (lower, upper) in self._bounds.items()
        )


def log_joint(model: pm.Model, draws: xr.Dataset) -> np.ndarray:
    """(chain, draw): the log density of the variables and the data together."""
    terms = [pointwise_logp(rv).sum() for rv in model.basic_RVs]
    terms += [potential.sum() for potential in model.potentials]
    return evaluate(model, {"total": pt.stack(terms).sum()}, draws)["total"]


def weights_of(log_ratios: np.ndarray) -> Weights:
    """From (chain, draw) ratios, whose autocorrelation decides how long a tail is fitted."""
    with np.errstate(invalid="ignore"):
        effective = mixing.mean_ess(np.exp(log_ratios - log_ratios.max()))
    return pareto_smoothed(log_ratios, effective / log_ratios.size)


def resampled(draws: xr.Dataset, weights: np.ndarray) -> xr.Dataset:
    """Draws of equal weight, by systematic resampling (Kitagawa 1996) of the chains laid end to end.

    The draws keep their order, so the copies of a heavy draw stand side by side. An effective sample size or a Monte
    Carlo error of the result therefore counts both the unequal weights and the chains' autocorrelation.
    """
    if np.ptp(weights) <= 1e-6 * weights.max():
        return draws  # so that a run which leaves the posterior alone shows no change
    chains, length = weights.shape
    count = chains * min(length, RESAMPLED)
    places = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count).reshape(chains, -1)
    taken = {
        name: (values.dims, values.to_numpy()[places // length, places % length])
        for name, values in draws.items()
    }
    return xr.Dataset(taken)


def only_moves_priors(old: Spec, new: Spec) -> bool:
    """Whether the assessments differ in nothing but priors, and the settings of advice, which are in no density.

    A fixed number acts on every year at once, so the weights would seldom do, and finding that out takes a model.
    Data may hold bounds, whose widening Pareto k would not see.
    """
    return all(
        key[0] == "reference_points" or (_may_vary(before) and _may_vary(after))
        for key, before, after in differences(old, new)
    )


def _may_vary(value: object) -> bool:
    """Whether a key holds a prior that is not fixed, or is absent and so may have one by default."""
    if not isinstance(value, str):
        return value is None
    try:
        return not parse_prior(split_unit(value)[0]).is_fixed
    except InputError:
        return False


def _labels(model: pm.Model) -> dict[str, list[object]]:
    """Those of each axis of each free variable."""
    return {
        rv.name: [model.coords.get(dim) for dim in model.named_vars_to_dims.get(rv.name, ())]
        for rv in model.free_RVs
    }


def _transforms(model: pm.Model) -> dict[str, str | None]:
    """The name of each free variable's transform, which stands for its support."""
    return {rv.name: getattr(model.rvs_to_transforms[rv], "name", None) for rv in model.free_RVs}


def _constraints(model: pm.Model) -> dict[str, str | None]:
    """The supports that are no intervals, such as a simplex. Only an extension adds any."""
    return {
        name: kind for name, kind in _transforms(model).items() if kind not in (*FIXED_BOUNDS, "interval")
    }


def _bounds(model: pm.Model, draws: xr.Dataset) -> dict[str, Bounds]:
    """The ends of each support that is an interval. They are by draw, since one may rest on other variables."""
    ends = {}
    for name, kind in _transforms(model).items():
        rv = model[name]
        if kind == "interval":
            lower, upper = model.rvs_to_transforms[rv].args_fn(*rv.owner.inputs)
            ends[name] = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        elif kind in FIXED_BOUNDS:
            ends[name] = FIXED_BOUNDS[kind]
    wanted = {
        f"{name} {side}": pt.zeros(draws[name].shape[2:]) + pair[side]
        for name, pair in ends.items()
        for side in (0, 1)
    }
    values = evaluate(model, wanted, thinned(draws, BOUNDED_DRAWS))
    return {name: (values[f"{name} 0"], values[f"{name} 1"]) for name in ends}
