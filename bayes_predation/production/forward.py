"""The stock and its feeding predators drawn forwards together, a year at a time, in many draws at once."""

from collections.abc import Mapping

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import step_biomass
from bayes_predation.population.stepping.types import LEAST
from bayes_predation.production.curves import Curve
from bayes_predation.production.predation import Predators
from bayes_predation.state_space.builder import Joint
from bayes_predation.state_space.foraging import Drawn, Foraging, forage, parameters_of


def joint(predators: Predators, curve: Curve, f: Array, initial: Array, first: Array, sd: Array) -> Joint:
    """``initial`` is the expected first biomass, ``first`` the one in the model, and ``sd`` that of one step."""
    predation = predators.predation
    seasons = predators.seasons
    data = predators.data
    assert predation is not None
    states = ["log_biomass"] if data.spec.stock.process_sd.median > 0 else []
    own = {
        "r": curve.r,
        "k": curve.k,
        "z": f + predators.walking_m2,
        "initial": initial,
        "first": first,
        "sd": sd,
    }
    removers = [Remover(feeds[:, None, None]) for feeds in seasons]

    def draw(rng: np.random.Generator, values: Mapping[str, np.ndarray], keep_start: bool) -> Drawn:
        factors = np.exp(values["sd"][:, None, None] * rng.standard_normal(values["z"].shape))
        # The last step's error is not needed, since no biomass follows it, and serves for the first.
        start = values["first"] if keep_start else values["initial"] * factors[:, -1, -1]

        def run(foraging: Foraging, draws: np.ndarray) -> Drawn:
            drawn = type(curve)(values["r"], values["k"]).take(draws).for_step
            biomass = start[draws]
            paths = []
            for year in range(len(data.years)):
                others = Remover(values["z"][draws, year].T[:, None])
                feeding = foraging.seeking(year, biomass[:, None], removers)
                found, removed = step_biomass(drawn, biomass, factors[draws, year].T, [others], feeding)
                foraging.record(year, removed)
                path = np.fmax(found.biomass, LEAST)
                paths.append(path[:-1].T)
                biomass = path[-1]
            return dict.fromkeys(states, np.log(np.stack(paths, axis=1)))

        return forage(predation, values, rng, run)

    return Joint(
        [*states, *(rate.log_sought.name for rate in predation.each)], own | parameters_of(predation), draw
    )
