"""Drawing a model's variables forwards, and scoring its data, for many posterior draws."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_predation.sampler.density import evaluate, labelled, pointwise_logp
from bayes_predation.state_space.builder import Builder, Joint


def redraw(
    model: pm.Model,
    names: Sequence[str],
    draws: xr.Dataset,
    rng: np.random.Generator,
    keep_start: bool = False,
) -> xr.Dataset:
    """New values of these variables from their own distributions, given their parents in each of ``draws``.

    With ``keep_start``, a latent process keeps its first year, whose own prior is diffuse.
    """
    operations = {name: model[name].owner.op for name in names}
    parents = {name: op.dist_params(model[name].owner) for name, op in operations.items()}
    wanted = {f"{name} {number}": value for name in names for number, value in enumerate(parents[name])}
    values = evaluate(model, wanted, draws)
    lead, drawn = (draws.sizes["chain"], draws.sizes["draw"]), {}
    for name, op in operations.items():
        shape = _shape(model, name)
        parameters = [values[f"{name} {number}"] for number in range(len(parents[name]))]
        if keep_start:
            parameters[0] = draws[name].to_numpy()
        size = shape[: len(shape) - op.ndim_supp]
        each = [op.rng_fn(rng, *(p[place] for p in parameters), size) for place in np.ndindex(lead)]
        drawn[name] = np.reshape(each, (*lead, *shape))
    return labelled(model, drawn).assign_coords(chain=draws.chain, draw=draws.draw)


def log_densities(model: pm.Model, names: Sequence[str], draws: xr.Dataset) -> xr.Dataset:
    """The pointwise log density of these variables: ArviZ's ``log_likelihood`` or ``log_prior``."""
    values = evaluate(model, {name: pointwise_logp(model[name]) for name in names}, draws)
    return labelled(model, values).assign_coords(chain=draws.chain, draw=draws.draw)


def completed(model: pm.Model, free: xr.Dataset) -> xr.Dataset:
    """Draws of the free variables, with the deterministic variables that follow from them."""
    named = {variable.name: variable for variable in [*model.free_RVs, *model.deterministics]}
    return labelled(model, evaluate(model, named, free))


def fresh_stock(builder: Builder, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """``draws`` with new process errors after the first year, and predators that feed on the new stock."""
    if builder.joint is not None:
        return draws.assign(_together(builder.model, builder.joint, draws, rng, keep_start=True))
    for name in builder.population:
        draws = draws.assign(redraw(builder.model, [name], draws, rng, keep_start=True))
    return draws


def ancestral(builder: Builder, draws: int, seed: int) -> xr.Dataset:
    """Every free variable drawn forwards, as one chain. No observation has any say, nor has a walk's link."""
    model, later = builder.model, builder.joint.names if builder.joint else ()
    variables = [rv for rv in model.free_RVs if rv.name not in later]
    with np.errstate(all="ignore"):
        values = pm.draw(variables, draws, random_seed=seed, mode="FAST_COMPILE")
    # PyMC gives a single draw no axis of its own.
    lead = (np.newaxis, np.newaxis) if draws == 1 else (np.newaxis,)
    drawn = {rv.name: np.asarray(value)[lead] for rv, value in zip(variables, values, strict=True)}
    if builder.joint is None:
        return labelled(model, drawn)
    drawn |= {name: np.zeros((1, draws, *_shape(model, name))) for name in later}
    return (found := labelled(model, drawn)).assign(
        _together(model, builder.joint, found, np.random.default_rng([seed, 1]), keep_start=False)
    )


def _together(
    model: pm.Model, joint: Joint, draws: xr.Dataset, rng: np.random.Generator, keep_start: bool
) -> xr.Dataset:
    lead = (draws.sizes["chain"], draws.sizes["draw"])
    values = evaluate(model, {name: pt.as_tensor(value) for name, value in joint.parameters.items()}, draws)
    flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in values.items()}
    with np.errstate(all="ignore"):
        drawn = joint.draw(rng, flat, keep_start)
    shaped = {name: value.reshape(*lead, *value.shape[1:]) for name, value in drawn.items()}
    return labelled(model, shaped).assign_coords(chain=draws.chain, draw=draws.draw)


def _shape(model: pm.Model, name: str) -> tuple[int, ...]:
    return tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims[name])
