"""Drawing a model's variables forwards, and scoring its data, for many posterior draws."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compiled
from pytensor.graph.traversal import ancestors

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
    lead = (draws.sizes["chain"], draws.sizes["draw"])
    drawn = {}
    for name, op in operations.items():
        shape = _shape(model, name)
        parameters = [values[f"{name} {number}"] for number in range(len(parents[name]))]
        if keep_start:
            parameters[0] = draws[name].to_numpy()
        size = shape[: len(shape) - op.ndim_supp]
        each = [op.rng_fn(rng, *(p[place] for p in parameters), size) for place in np.ndindex(lead)]
        drawn[name] = np.reshape(each, (*lead, *shape))
    return labelled(model, drawn).assign_coords(chain=draws.chain, draw=draws.draw)


def replicated(builder: Builder, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """New values of every observed variable."""
    model = builder.model
    added = builder.added.observations
    own = [rv.name for rv in model.observed_RVs if rv.name not in added]
    return redraw(model, own, draws, rng).assign(_by_pymc(model, added, draws, rng))


def _by_pymc(
    model: pm.Model, names: Sequence[str], draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """As :func:`redraw`, for variables of any kind, which may also depend on each other."""
    if not names:
        return xr.Dataset()
    wanted = [model[name] for name in names]
    known = [
        one for one in (*model.free_RVs, *model.deterministics) if one.name in draws and one not in wanted
    ]
    known = [one for one in known if not set(wanted) & set(ancestors([one]))]
    used = set(ancestors(wanted, blockers=known))
    inputs = [one for one in known if one in used]
    function = compiled(inputs, wanted, random_seed=int(rng.integers(2**31)), mode="FAST_COMPILE")
    values = [draws[one.name].to_numpy().astype(one.dtype) for one in inputs]
    lead = (draws.sizes["chain"], draws.sizes["draw"])
    each = [function(*(value[place] for value in values)) for place in np.ndindex(lead)]
    drawn = {
        name: np.reshape(parts, (*lead, *np.shape(parts[0])))
        for name, parts in zip(names, zip(*each, strict=True), strict=True)
    }
    return labelled(model, drawn).assign_coords(chain=draws.chain, draw=draws.draw)


def log_densities(model: pm.Model, names: Sequence[str], draws: xr.Dataset) -> xr.Dataset:
    """The pointwise log density of these variables: ArviZ's ``log_likelihood`` or ``log_prior``."""
    potentials = {potential.name: potential for potential in model.potentials}
    terms = {name: potentials[name] if name in potentials else pointwise_logp(model[name]) for name in names}
    values = evaluate(model, terms, draws)
    return labelled(model, values).assign_coords(chain=draws.chain, draw=draws.draw)


def completed(model: pm.Model, free: xr.Dataset) -> xr.Dataset:
    """Draws of the free variables, with the deterministic variables that follow from them."""
    named = {variable.name: variable for variable in [*model.free_RVs, *model.deterministics]}
    return labelled(model, evaluate(model, named, free))


def fresh_stock(builder: Builder, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The free variables of ``draws``, with new process errors after the first year. Predators feed anew."""
    if builder.joint is not None:
        draws = draws.assign(_together(builder.model, builder.joint, draws, rng, keep_start=True))
    else:
        for name in builder.population:
            draws = draws.assign(redraw(builder.model, [name], draws, rng, keep_start=True))
    return draws.drop_vars([derived.name for derived in builder.model.deterministics], errors="ignore")


def ancestral(builder: Builder, draws: int, seed: int) -> xr.Dataset:
    """Every free variable drawn forwards, as one chain. No observation has any say, nor has a walk's link."""
    model = builder.model
    later = builder.joint.names if builder.joint else ()
    added = builder.added.variables
    variables = [rv for rv in model.free_RVs if rv.name not in (*later, *added)]
    with np.errstate(all="ignore"):
        values = pm.draw(variables, draws, random_seed=seed, mode="FAST_COMPILE")
    # PyMC gives a single draw no axis of its own.
    lead = (np.newaxis, np.newaxis) if draws == 1 else (np.newaxis,)
    drawn = {rv.name: np.asarray(value)[lead] for rv, value in zip(variables, values, strict=True)}
    drawn |= {name: np.zeros((1, draws, *_shape(model, name))) for name in later}
    drawn |= {
        name: np.broadcast_to(builder.start[name], (1, draws, *builder.start[name].shape)) for name in added
    }
    found = labelled(model, drawn)
    rng = np.random.default_rng([seed, 1])
    if builder.joint is not None:
        found = found.assign(_together(model, builder.joint, found, rng, keep_start=False))
    return found.assign(_by_pymc(model, added, found, rng))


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
