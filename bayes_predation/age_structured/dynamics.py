"""The population's equations, which serve both its density and its simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from bayes_predation.age_structured.data import StockData
from bayes_predation.common.arrays import Array, namespace
from bayes_predation.population.errors import Memory, decorrelated
from bayes_predation.population.functional_response import relative_m2
from bayes_predation.population.mortality import log_survivors, surviving_to_spawn
from bayes_predation.population.recruitment import CURVES, Curve
from bayes_predation.priors import Prior

FIRST_RECRUITS_SD = 2.0
"""The log-sd of recruits around their level, in the years before their parents or forerunners are modelled."""


def correlations(data: StockData) -> dict[str, Prior]:
    """The priors of the errors' correlations, by their variables' names, in the order of :class:`Memory`."""
    return {
        "recruitment_autocorrelation": data.spec.recruitment.autocorrelation,
        "survival_year_correlation": data.spec.stock.process_year_correlation,
        "survival_age_correlation": data.spec.stock.process_age_correlation,
    }


def early_years(data: StockData) -> int:
    """The number of years whose recruits' parents or forerunners precede the model."""
    form = data.spec.recruitment.model
    return 1 if form == "random_walk" else int(data.ages[0]) if form in CURVES else 0


def draw_errors(data: StockData, values: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """(..., year, age): errors in log recruitment at the first age, and in log survival at the others.

    ``values`` are those of :class:`Dynamics`, with or without a first axis of draws.
    """
    lag = early_years(data)
    lead = np.shape(values["recruitment_sd"])
    noise = np.moveaxis(rng.standard_normal((*lead, len(data.years), len(data.ages))), -2, 0)
    errors = Memory(*(values[name] for name in correlations(data))).series(noise, lag)
    errors[:lag, ..., 0] *= FIRST_RECRUITS_SD
    errors[lag:, ..., 0] *= values["recruitment_sd"]
    errors[..., 1:] *= values["survival_sd"]
    return np.moveaxis(errors, 0, -2)


def starting_at(data: StockData, errors: np.ndarray, first: Array, autocorrelation: Array) -> np.ndarray:
    """The errors in recruitment, (..., year), as they would have been had the first year's been ``first``."""
    kept = (np.asarray(autocorrelation) * (not early_years(data)))[..., None] ** np.arange(len(data.years))
    return errors + (first - errors[..., 0])[..., None] * kept


@dataclass(frozen=True)
class Dynamics:
    """Everything that moves numbers at age from one year to the next. Rates are (year, age)."""

    data: StockData
    f: Array
    m1: Array
    predation: Sequence[Array]
    """Each predator's M2, before any functional response."""
    half_saturation: Sequence[Array]
    level: Array
    """Of recruitment. ``slope``, ``scale`` and ``shape`` are those of its :class:`Curve`."""
    slope: Array
    scale: Array
    shape: Array
    recruitment_sd: Array
    survival_sd: Array
    """At each age but the first."""
    recruitment_autocorrelation: Array
    survival_year_correlation: Array
    survival_age_correlation: Array

    def flat(self) -> dict[str, Array]:
        """The variables by name, as a distribution takes its parameters."""
        named: dict[str, Array] = {}
        for part in fields(self)[1:]:
            value = getattr(self, part.name)
            if isinstance(value, list):
                named |= {f"{part.name}_{p}": item for p, item in enumerate(value)}
            else:
                named[part.name] = value
        return named

    @classmethod
    def from_flat(cls, data: StockData, named: dict[str, Array]) -> "Dynamics":
        lists = {
            name: [named.pop(f"{name}_{p}") for p in range(len(data.predators))]
            for name in ("predation", "half_saturation")
        }
        return cls(data, **lists, **named)

    def responses(self, numbers: Array) -> list[Array]:
        """For each predator, the factor by which its functional response scales M2: 1, or (year, 1)."""
        forms = [predator.spec.functional_response for predator in self.data.predators]
        biomass = (numbers * self.data.biology.weight_jan1).sum(axis=1, keepdims=True)
        return [
            relative_m2(response.form, biomass, half) if response is not None and response.saturates else 1.0
            for response, half in zip(forms, self.half_saturation, strict=True)
        ]

    def m2(self, numbers: Array) -> list[Array]:
        return [base * factor for base, factor in zip(self.predation, self.responses(numbers), strict=True)]

    def m(self, numbers: Array) -> Array:
        return self.m1 + sum(self.m2(numbers))

    def spawners(self, numbers: Array) -> Array:
        """Numbers alive at spawning, mature or not."""
        biology = self.data.biology
        return numbers * surviving_to_spawn(
            self.f, self.m(numbers), biology.f_before_spawning, biology.m_before_spawning
        )

    def ssb(self, numbers: Array) -> Array:
        return (self.spawners(numbers) * (self.data.biology.maturity * self.data.biology.weight)).sum(axis=1)

    def recruits(self, log_numbers: Array) -> Array:
        """Log median recruitment in each year, before its error."""
        xp = namespace(log_numbers, self.level)
        form = self.data.spec.recruitment.model
        years = len(self.data.years)
        lag = early_years(self.data)
        later = level = xp.log(self.level) + np.zeros(years)
        if form == "random_walk":
            later = log_numbers[:-1, 0]
        elif form in CURVES:
            ssb = self.ssb(xp.exp(log_numbers))[: years - lag]
            later = Curve(form, self.slope, self.scale, self.shape).log_recruits(ssb)
        return xp.concatenate([level[:lag], later])

    def recruitment_noise(self, log_numbers: Array) -> tuple[Array, Array]:
        """The independent noise behind each year's recruits, and the log of the volume that its sds span."""
        xp = namespace(log_numbers, self.level)
        lag = early_years(self.data)
        errors = log_numbers[:, 0] - self.recruits(log_numbers)
        memory = self.recruitment_autocorrelation
        later = decorrelated(errors[lag:] / self.recruitment_sd, memory)
        count = len(self.data.years) - lag
        volume = lag * np.log(FIRST_RECRUITS_SD) + count * xp.log(self.recruitment_sd)
        volume = volume + (count - 1) * xp.log(1 - memory**2) / 2
        return xp.concatenate([errors[:lag] / FIRST_RECRUITS_SD, later]), volume

    def survival_noise(self, log_numbers: Array) -> tuple[Array, Array]:
        """The same for survival, at every age but the first and in every year but the first."""
        xp = namespace(log_numbers)
        in_time = self.survival_year_correlation
        in_age = self.survival_age_correlation
        years = len(self.data.years) - 1
        ages = len(self.data.ages) - 1
        scores = (log_numbers[1:, 1:] - self.survivors(log_numbers)) / self.survival_sd
        narrowing = (years - 1) * ages * xp.log(1 - in_time**2) + years * (ages - 1) * xp.log(1 - in_age**2)
        volume = years * xp.log(self.survival_sd).sum() + narrowing / 2
        return decorrelated(decorrelated(scores, in_time).T, in_age).T, volume

    def recruitment_elasticity(self, numbers: Array) -> Array:
        """The slope of log recruitment in log SSB, at each year's SSB."""
        if (form := self.data.spec.recruitment.model) not in CURVES:
            return np.zeros(len(self.data.years))
        return Curve(form, self.slope, self.scale, self.shape).elasticity(self.ssb(numbers))

    def survivors(self, log_numbers: Array) -> Array:
        """Expected log numbers at every age but the first, in every year but the first."""
        z = self.f + self.m(namespace(log_numbers).exp(log_numbers))
        return log_survivors(log_numbers[:-1], z[:-1], self.data.spec.stock.plus_group)

    def cohorts(self, log_recruits: Array, log_initial: Array) -> Array:
        """Log numbers when survival has no process error: each cohort's start, less its sum of Z."""
        xp = namespace(log_recruits, log_initial, self.f)
        z = self.f + self.m1 + sum(self.predation)
        columns = [log_recruits]
        for age in range(1, len(self.data.ages)):
            columns.append(xp.concatenate([log_initial[age - 1 : age], (columns[-1] - z[:, age - 1])[:-1]]))
        if self.data.spec.stock.plus_group:
            # What joins the plus group in each year then declines by the Z that has built up since.
            # Counting that from the middle year keeps the exponentials in range.
            built_up = xp.cumsum(z[:, -1]) - z[:, -1]
            built_up = built_up - built_up[len(self.data.years) // 2]
            columns[-1] = xp.log(xp.cumsum(xp.exp(columns[-1] + built_up))) - built_up
        return xp.stack(columns, axis=1)
