"""Drawing a model's variables forwards, and scoring its data, for many posterior draws."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr

from bayes_predation.inference.density import evaluate, labelled, pointwise_logp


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
        shape = tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims[name])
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


def ancestral(model: pm.Model, draws: int, seed: int) -> xr.Dataset:
    """Every random variable drawn forwards, as one chain. No observation, not even the link, has any say."""
    names = [rv.name for rv in model.basic_RVs]
    with np.errstate(all="ignore"):
        values = pm.draw(model.basic_RVs, draws, random_seed=seed, mode="FAST_COMPILE")
    # PyMC gives a single draw no axis of its own.
    lead = (np.newaxis, np.newaxis) if draws == 1 else (np.newaxis,)
    return labelled(model, {name: np.asarray(value)[lead] for name, value in zip(names, values, strict=True)})
