"""The stock and its feeding predators drawn forwards together, a year at a time, in many draws at once."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.production.curves import Curve
from bayes_predation.production.predation import Predators
from bayes_predation.state_space.builder import Joint
from bayes_predation.state_space.foraging import LOWEST, Drawn, Foraging, forage, parameters_of

HIGHEST_Z = 100.0
"""A higher one could overflow, and would leave nothing anyway."""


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
    step = 1 / data.spec.seasons

    def draw(rng: np.random.Generator, values: Mapping[str, np.ndarray], keep_start: bool) -> Drawn:
        factors = np.exp(values["sd"][:, None, None] * rng.standard_normal(values["z"].shape))
        # The last step's error is not needed, since no biomass follows it, and serves for the first.
        start = values["first"] if keep_start else values["initial"] * factors[:, -1, -1]

        def through(
            year: int, biomass: np.ndarray, rates: np.ndarray, draws: np.ndarray
        ) -> tuple[Array, Array]:
            """Biomass at each season's start and at the year's end, and the tonnes exposed to each predator."""
            drawn = type(curve)(values["r"][draws], values["k"][draws])
            path = [biomass]
            means = []
            for season, z in enumerate(np.minimum(values["z"][draws, year] + rates @ seasons, HIGHEST_Z).T):
                means.append(drawn.mean(path[-1], z, step))
                path.append(np.fmax(drawn.after(path[-1], z, step) * factors[draws, year, season], LOWEST))
            return np.array(path).T, np.array(means).T @ seasons.T * step

        def exposed(year: int, biomass: Array, draws: Array, rates: Array, among: Array) -> np.ndarray:
            return through(year, biomass[among], rates, draws[among])[1]

        def run(foraging: Foraging, draws: np.ndarray) -> Drawn:
            biomass = start[draws]
            paths = []
            for year in range(len(data.years)):
                rates = foraging.rates(year, biomass[:, None], partial(exposed, year, biomass, draws))
                path = through(year, biomass, rates, draws)[0]
                paths.append(path[:, :-1])
                biomass = path[:, -1]
            return dict.fromkeys(states, np.log(np.stack(paths, axis=1)))

        return forage(predation, values, rng, run)

    return Joint(
        [*states, *(rate.log_sought.name for rate in predation.each)], own | parameters_of(predation), draw
    )
