"""Short ways to build a consumption, and to draw from it through PyMC. All inputs here are invented."""

import numpy as np

from bayes_predation.consumption import resolve
from bayes_predation.spec.base import validate
from bayes_predation.spec.feeding import Feeding, Input

YEARS = [2000, 2001, 2002]
SIMPLE = {"abundance": 1000, "diet_share": 0.5, "ration": "2 kg/day", "days": 100}
"""100 tonnes a year."""


def several(predators, years=YEARS, priors=None, context=None, **options):
    return resolve(
        {name: validate(Feeding, keys, context) for name, keys in predators.items()},
        years,
        priors={name: validate(Input, prior) for name, prior in (priors or {}).items()},
        **options,
    )


def one(keys, years=YEARS, **options):
    return several({"cod": keys}, years, **options)


def tonnes(consumption, draws=1, **options):
    """The first predator's draws."""
    return consumption.sample(draws, seed=1, **options).values[:, 0]


def in_pymc(consumption):
    import pymc as pm

    with pm.Model(coords={"year": consumption.years, "predator": consumption.predators}) as model:
        return model, consumption.to_pymc()


def plain_mode():
    from pytensor.compile.mode import Mode

    return Mode("py", None)


def pymc_draws(consumption, draws):
    import pymc as pm

    return np.asarray(pm.draw(in_pymc(consumption)[1], draws, mode=plain_mode(), random_seed=2))
