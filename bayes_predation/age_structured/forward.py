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
from bayes_predation.population.functional_response import relative_m2
from bayes_predation.population.mortality import log_survivors, mean_numbers, surviving_to_spawn
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.state_space.builder import Joint
from bayes_predation.state_space.feeding import PredationRates
from bayes_predation.state_space.foraging import LOWEST, Drawn, Foraging, forage, parameters_of

SAME_YEAR_PASSES = 6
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
        biology = self.data.biology
        states = np.zeros(errors.shape)
        ssb = np.zeros(errors.shape[:2])
        states[:, 0] = start
        in_recruits = errors[..., 0]
        is_circular = data.ages[0] == 0 and data.spec.recruitment.model in CURVES
        for year in range(len(data.years)):
            f = self.values["f"][:, year]
            m = self.values["m1"][:, year]
            for _ in range(SAME_YEAR_PASSES if is_circular else 1):
                if is_circular:
                    ssb[:, year] = self._ssb(year, np.c_[0 * f[:, :1], np.exp(states[:, year, 1:])], f, m)
                if year or np.isnan(start[0, 0]):
                    states[:, year, 0] = self._recruits(year, states, ssb) + in_recruits[:, year]
                numbers = np.exp(states[:, year])
                m = self._natural_mortality(year, numbers, f, biology.weight_jan1[year])
            ssb[:, year] = self._ssb(year, numbers, f, m)
            if not year:
                first = states[:, 0, 0] - self._recruits(0, states, ssb)
                in_recruits = starting_at(
                    data, in_recruits, first, self.values["recruitment_autocorrelation"]
                )
            if year + 1 < len(data.years):
                left = log_survivors(states[:, year], f + m, data.spec.stock.plus_group)
                states[:, year + 1, 1:] = np.fmax(left + errors[:, year + 1, 1:], np.log(LOWEST))
        return states

    def _ssb(self, year: int, numbers: np.ndarray, f: np.ndarray, m: np.ndarray) -> np.ndarray:
        biology = self.data.biology
        alive = surviving_to_spawn(f, m, biology.f_before_spawning[year], biology.m_before_spawning[year])
        return np.fmax((numbers * alive) @ (biology.maturity[year] * biology.weight[year]), LOWEST)

    def _recruits(self, year: int, states: np.ndarray, ssb: np.ndarray) -> np.ndarray:
        form = self.data.spec.recruitment.model
        lag = self.data.ages[0]
        values = self.values
        if form == "random_walk" and year:
            return states[:, year - 1, 0]
        if form in CURVES and year >= lag:
            curve = Curve(form, values["slope"], values["scale"], values["shape"])
            return np.fmax(curve.log_recruits(ssb[:, year - lag]), np.log(LOWEST))
        return np.log(values["level"])

    def _natural_mortality(
        self, year: int, numbers: np.ndarray, f: np.ndarray, weight: np.ndarray
    ) -> np.ndarray:
        values = self.values
        m = self.values["m1"][:, year]
        for number, one in enumerate(self.data.predators):
            if not one.feeds:
                form = one.spec.functional_response.form if one.spec.functional_response else ""
                factor = relative_m2(form, numbers @ weight, values[f"half_saturation_{number}"])
                m = m + values[f"predation_{number}"][:, year] * factor[:, None]
        selectivity = values["selectivity"]
        other = f + m
        seen = selectivity * numbers[:, None]
        prize = seen * np.array([one.weight[year] for one in self.data.predators if one.feeds])

        def exposed(rates: np.ndarray, draws: np.ndarray) -> np.ndarray:
            z = other[draws] + np.einsum("dp,dpa->da", rates, selectivity[draws])
            return np.einsum("dpa,da->dp", prize[draws], mean_numbers(1.0, z))

        return m + np.einsum("dp,dpa->da", self.foraging.rates(year, seen @ weight, exposed), selectivity)
