"""The simulated stock and the options of one row of the laws' table, and the same stock described in other ways."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from advice_stocks import feeding, responsive_points, simulated_biomass, simulated_history
from law_table import AGES, Share, Years

from bayes_predation import advice, closed_loop
from bayes_predation.population.errors import Memory
from bayes_predation.population.history import History
from bayes_predation.population.predator_level import StatedLevels
from bayes_predation.production.curves import Fox, Schaefer

DRAWS = 40
GREED = np.where(np.arange(DRAWS) % 10 == 3, 40.0, 1.0)
"""In a few draws the predators seek far more than they ate, and leave nothing."""
STEADY_YEARS = 4
"""Biology and selectivity drift until the last so many years."""
NOT_ASSUMPTIONS = ("interim", "m2_basis", "max_f", "risk", "f_cap")


def history_of(row):
    history = _with_ages(row) if row["model"] in AGES else _in_biomass(row)
    history = replace(history, years_without_catch=int(row["last_catch"] == "unknown"))
    walks = history.predators
    history = feeding(history, autocorrelation=0.5)
    predators = history.predators
    if row["format"] == 1 or row["project.predation"] == "functional_response":
        response = {"response": "holling_2", "half_saturation": np.full(DRAWS, float(last_size(history)))}
        predators = [
            replace(
                one,
                met=None,
                process=np.log(walk.m),
                log_level=np.log(walk.m[:, -1]),
                sd=0.1 * one.tau,
                **response,
            )
            for one, walk in zip(predators, walks, strict=True)
        ]
    never = np.zeros(len(history.years), bool)
    predators = [replace(one, stated=StatedLevels(one.m[0], None, never, never)) for one in predators]
    return replace(history, predators=tuple(_seeking(one, GREED[:, None], 1) for one in predators))


def _with_ages(row):
    first_age = {"ricker": 0, "mean": 2}.get(row["model"], 1)
    history = simulated_history(DRAWS, 16, 6, first_age, row["model"], row["predators"])
    drift = np.minimum(np.arange(16), 16 - STEADY_YEARS)[:, None] / 12
    fleets = slice(row["fleets"])
    return replace(
        history,
        weight=history.weight * (1.3 - 0.3 * drift),
        catch_weight=(history.catch_weight * (1.4 - 0.4 * drift))[fleets],
        maturity=history.maturity ** (2 - drift),
        m_before_spawning=0 * history.weight,
        f=(history.f * (1 + (1 - drift) * (np.arange(6) < 2)))[:, fleets],
        fleets=history.fleets[fleets],
        memory=Memory(0.6, 0, 0.4),
    )


def _in_biomass(row):
    form, seasons = {"schaefer": (Schaefer, 2), "fox": (Fox, 1)}[row["model"]]
    history = simulated_biomass(form, DRAWS, seasons, m2=0.2 if row["predators"] else 0)
    if row["predators"] == 2:
        seals = history.predators[0]
        predators = replace(seals, m=0.7 * seals.m), replace(seals, name="gulls", m=0.3 * seals.m)
        history = replace(history, predators=predators)
    if row["fleets"] == 1:
        history = replace(history, fleets=("north",), fleet_f=history.f[:, None])
    return history


def last_size(history):
    return np.median(history.ssb[:, -1] if isinstance(history, History) else history.biomass[:, -1, 0])


def _seeking(predator, tonnes, biomass):
    def demand(years):
        own = predator.demand(years)
        return replace(own, tonnes=tonnes * own.tonnes, biomass=biomass * own.biomass)

    return replace(predator, demand=demand)


def retold(history):
    """In kilograms for tonnes, a century later, and with its fleets and its predators in the other order."""
    predators = [
        replace(_seeking(one, 1000, 1000), half_saturation=one.response and 1000 * one.half_saturation)
        for one in reversed(history.predators)
    ]
    history = replace(
        history, years=history.years + 100, fleets=history.fleets[::-1], predators=tuple(predators)
    )
    if not isinstance(history, History):
        curve = replace(history.curve, k=1000 * history.curve.k)
        return replace(history, curve=curve, biomass=1000 * history.biomass, fleet_f=history.fleet_f[:, ::-1])
    return replace(
        history,
        numbers=1000 * history.numbers,
        recruitment_level=1000 * history.recruitment_level,
        curve=history.curve and replace(history.curve, scale=1000 * history.curve.scale),
        f=history.f[:, ::-1],
        catch_weight=history.catch_weight[::-1],
    )


def calm(history):
    """With no errors in what predators eat. Two halves would each have errors of their own."""
    predators = [replace(one, tau=0 * one.tau, sd=0 * one.sd) for one in history.predators]
    return replace(history, predators=tuple(predators))


def halved(history):
    first, *others = history.predators
    half = replace(_seeking(first, 0.5, 1), m=first.m / 2)
    return replace(history, predators=(half, replace(half, name="other half"), *others))


def without_draw(history, dropped):
    kept = np.arange(DRAWS) != dropped

    def rest(holder):
        values = {field.name: getattr(holder, field.name) for field in fields(holder)}
        by_draw = {name: one for name, one in values.items() if np.shape(one)[:1] == (DRAWS,)}
        return replace(holder, **{name: one[kept] for name, one in by_draw.items()})

    predators = [
        replace(rest(one), demand=lambda years, one=one: one.demand(years).take(kept))
        for one in history.predators
    ]
    return replace(rest(history), predators=tuple(predators), curve=history.curve and rest(history.curve))


@dataclass(frozen=True)
class Options:
    """A row's options, for a stock of this ``size`` that ends in this year."""

    row: dict
    size: float
    last_year: int

    def of(self, call):
        keys = {key.partition(".")[2]: value for key, value in self.row.items() if key.startswith(f"{call}.")}
        return {key: self._value(value) for key, value in keys.items() if value is not None}

    def _value(self, given):
        if isinstance(given, Share):
            return given.share * self.size
        if isinstance(given, Years):
            return [self.last_year - given.first, self.last_year - given.last]
        if isinstance(given, dict):
            return {key: self._value(value) for key, value in given.items()}
        return given[self.row["model"] not in AGES] if isinstance(given, tuple) else given


@dataclass(frozen=True)
class Case:
    row: dict
    history: object
    size: float
    """The tonnes that the options are shares of."""

    @classmethod
    def of(cls, row):
        history = history_of(row)
        return cls(row, history, float(last_size(history)))

    @property
    def has_ages(self):
        return self.row["model"] in AGES

    def options(self, call):
        return Options(self.row, self.size, int(self.history.years[-1])).of(call)

    def points_with(self, **changes):
        points = responsive_points(self.history, **self.options("points") | changes)
        return replace(points, is_responsive=self.row["format"] == 2)

    @cached_property
    def points(self):
        return self.points_with()

    def project(self, search=False, **changes):
        """With ``search`` it also seeks the largest catch at the row's risk, if it has one."""
        options = self.options("project") | {"years": 4, "seed": 3}
        if not search:
            options |= {"risk": None, "f_cap": None}
        return advice.project(
            self.points, **{key: one for key, one in (options | changes).items() if one is not None}
        )

    def evaluate(self, rules, **changes):
        given = self.options("project")
        assumed = {key: value for key, value in given.items() if key not in NOT_ASSUMPTIONS}
        options = {key: given[key] for key in ("m2_basis", "max_f") if key in given}
        options |= {
            "years": 4,
            "seed": 3,
            "replicates": self.points.count,
            "operating_models": {"own": assumed},
        }
        options |= self.options("evaluate") | changes
        return closed_loop.evaluate(closed_loop.FittedStock(self.points), rules, **options)
