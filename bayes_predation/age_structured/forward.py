"""The stock and its feeding predators drawn forwards together, a year at a time, in many draws at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.dynamics import Dynamics, draw_errors, starting_at
from bayes_predation.age_structured.states import initial_prior
from bayes_predation.common.arrays import Array
from bayes_predation.population.history import BIOLOGY
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.population.stepping.runs import recruitment_on, step_at_age
from bayes_predation.population.stepping.types import LEAST, AgeYear, LifeHistory, Start
from bayes_predation.state_space.builder import Joint
from bayes_predation.state_space.feeding import PredationRates
from bayes_predation.state_space.foraging import Drawn, Foraging, forage, parameters_of

SAME_YEAR_PASSES = 7
"""Fish of age 0 come from the year's own SSB, which the predation that they attract has a slight bearing on."""


def joint(model: pm.Model, dynamics: Dynamics, predation: PredationRates, selectivity: Array) -> Joint:
    """``selectivity`` is (feeding predator, age)."""
    data = dynamics.data
    has_errors = data.spec.stock.process_sd.median > 0
    first = model["log_numbers"][0]
    if not has_errors:
        first = pt.concatenate([model["log_recruits"][:1], model["log_initial_numbers"]])
    parameters = dynamics.flat() | parameters_of(predation) | {"selectivity": selectivity, "first": first}
    # Their own rates are what is being drawn.
    unwanted = {f"predation_{number}" for number, one in enumerate(data.predators) if one.feeds}
    parameters = {name: value for name, value in parameters.items() if name not in unwanted}

    def draw(rng: np.random.Generator, values: Mapping[str, np.ndarray], keep_start: bool) -> Drawn:
        errors = draw_errors(data, values, rng)
        start = values["first"].copy()
        if has_errors and not keep_start:
            mean, sd = initial_prior(data)[1:]
            start[:, 1:] = rng.normal(mean, sd, start[:, 1:].shape)
        if not keep_start:
            start[:, 0] = np.nan

        def run(foraging: Foraging, draws: np.ndarray) -> Drawn:
            stock = _Stock(data, {name: value[draws] for name, value in values.items()}, foraging)
            states = stock.run(start[draws], errors[draws])
            return {"log_numbers": states} if has_errors else {"log_recruits": states[..., 0]}

        return forage(predation, values, rng, run)

    states = "log_numbers" if has_errors else "log_recruits"
    return Joint([states, *(rate.log_sought.name for rate in predation.each)], parameters, draw)


@dataclass
class _Stock:
    data: StockData
    values: Mapping[str, np.ndarray]
    """Those of :class:`Dynamics`, by draw."""
    foraging: Foraging

    def run(self, start: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Log numbers, from the first year's. Its recruits are drawn too if they are NaN."""
        data = self.data
        states = np.zeros(errors.shape)
        states[:, 0] = start
        ssb = np.ones(errors.shape[:2])
        in_recruits = errors[..., 0]
        is_circular = data.ages[0] == 0 and data.spec.recruitment.model in CURVES
        for year in range(len(data.years)):
            draws_recruits = year > 0 or np.isnan(start[0, 0])
            # A demand is worked out from all the numbers, so the recruits must be known before the step.
            for done in range(SAME_YEAR_PASSES if is_circular and draws_recruits else 1):
                if is_circular and not done and draws_recruits:
                    states[:, year, 0] = np.log(LEAST)
                elif draws_recruits:
                    states[:, year, 0] = self._recruits(year, states, ssb) + in_recruits[:, year]
                found = self._step(year, np.exp(states[:, year]).T)
                ssb[:, year] = np.fmax(found.ssb, LEAST)
            if not year:
                first = states[:, 0, 0] - self._recruits(0, states, ssb)
                in_recruits = starting_at(
                    data, in_recruits, first, self.values["recruitment_autocorrelation"]
                )
            if year + 1 < len(data.years):
                states[:, year + 1, 1:] = np.log(np.fmax(found.survivors.T, LEAST)) + errors[:, year + 1, 1:]
        return states

    def _recruits(self, year: int, states: np.ndarray, ssb: np.ndarray) -> np.ndarray:
        form = self.data.spec.recruitment.model
        lag = self.data.ages[0]
        values = self.values
        if form == "random_walk" and year:
            return states[:, year - 1, 0]
        if form in CURVES and year >= lag:
            curve = Curve(form, values["slope"], values["scale"], values["shape"])
            return np.fmax(curve.log_recruits(ssb[:, year - lag]), np.log(LEAST))
        return np.log(values["level"])

    def _step(self, year: int, numbers: np.ndarray) -> AgeYear:
        data = self.data
        values = self.values
        by_age = {name: getattr(data.biology, name)[year][:, None] for name in BIOLOGY}
        life = LifeHistory(m1=values["m1"][:, year].T[None], plus_group=data.spec.stock.plus_group, **by_age)
        walking = []
        for number, one in enumerate(data.predators):
            if not one.feeds:
                form = one.spec.functional_response.form if one.spec.functional_response else ""
                remover = Remover(values[f"predation_{number}"][:, year].T)
                walking.append(remover.saturating(form, values[f"half_saturation_{number}"]))
        selectivity = values["selectivity"].transpose(1, 2, 0)
        weights = [one.weight[year][:, None] for one in data.predators if one.feeds]
        seen = np.einsum("pad,ad->dp", selectivity, numbers * life.weight_jan1)
        feeding = self.foraging.seeking(year, seen, list(map(Remover, selectivity, weights)))
        unused = np.ones(1)
        start = Start(numbers[1:], numbers[0], unused, unused, life.weight)
        fishery = Remover(values["f"][:, year].T)
        found, removed = step_at_age(life, recruitment_on(None, 1), start, [fishery], [*walking, *feeding])
        self.foraging.record(year, removed)
        return found
