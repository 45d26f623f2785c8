"""Sets a recorded density against PyMC's own, for models that the package's tests cannot have seen."""

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.errors import InputError
from bayes_predation.sampler.density import Density


def require_pymcs_density(density: Density) -> None:
    """Compare the two at the start, and at a point near it. The density must be of the model's own data."""
    for name, part in density.slices.items():
        if not np.isfinite(density.start[part]).all():
            raise InputError(
                f"{name} starts at a value that its bounds or its transform do not allow. Give it an initval "
                "that they do, such as rising values for an ordered variable."
            )
    model = density.model
    values = {}
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        values[model.rvs_to_values[rv].name] = transform.forward(rv, *rv.owner.inputs) if transform else rv
    points = density.record(values)
    jacobian = density.record({"log": pt.as_tensor(density.log_jacobian)})
    try:
        # PyTensor's Python mode cannot add more than 32 terms at once.
        terms = pt.stack([term.sum() for term in model.logp(jacobian=False, sum=False)])
    except (NotImplementedError, ValueError) as error:
        raise InputError(f"PyMC has no log density for this model: {error}. Mend the added terms.") from None
    theirs = model.compile_fn(terms, inputs=model.value_vars, mode="FAST_COMPILE")
    for x in density.start + np.random.default_rng(0).normal(0, [[0.0], [0.01]], (2, density.start.size)):
        with np.errstate(all="ignore"):
            ours = float(density.tape(x)[0] - jacobian(x)["log"])
            expected = float(theirs(points(x)).sum())
        if np.isfinite([ours, expected]).any() and not np.isclose(ours, expected, rtol=1e-8, atol=1e-4):
            raise InputError(
                f"the sampler gives this model a log density of {ours:.10g}, but PyMC gives {expected:.10g}, so "
                "nothing was sampled. Sample it with pm.sample, and pass the draws to with_posterior."
            )
