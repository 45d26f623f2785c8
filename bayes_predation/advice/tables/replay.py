"""The past again, under other assumptions (Overholtz et al. 1991, Fig. 6)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_predation.advice.equilibria.averages import weighted
from bayes_predation.advice.levels import amounts
from bayes_predation.advice.simulators.age import AgeSimulator, State, require_ages
from bayes_predation.advice.simulators.conditions import Conditions
from bayes_predation.advice.simulators.future import Future
from bayes_predation.advice.tables.points import ReferencePoints, describe
from bayes_predation.common.errors import InputError, spans
from bayes_predation.sampler.settings import chosen_seed

UNITS = {"catch": "t", "consumption": "t", "biomass": "t", "size": "t", "m2": "per year"}


def replay(
    reference: ReferencePoints,
    *,
    compensation: Any = None,
    f: Any = None,
    recruitment: Any = None,
    recruitment_multiple: float = 1.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Run each draw from its first year, with its own biology, M2 and errors in survival.

    ``f`` (as ``fbar``) and ``recruitment`` (thousands) are one number or one for each year, and by default
    each draw's own. With nothing changed, the result is the assessment.
    """
    require_ages(reference, "a replay")
    years = reference.equilibria.years
    stock = _Replayed(
        reference,
        Future(
            chosen_seed(seed),
            len(years),
            recruitment="model",
            compensation=compensation,
            recruitment_multiple=recruitment_multiple,
        ),
    )
    if stock.mechanisms and stock.mechanisms.recruitment:
        raise InputError("compensation.recruitment: a replay takes its recruits as given. Remove it.")
    rates = _by_year(f, "f", years, stock.past_f)
    stock.given_recruits = _by_year(recruitment, "recruitment", years, stock.history.numbers[..., 0])
    state = stock.start()
    rows = []
    for step, label in enumerate(years):
        year = stock.run(state, rates[:, step])
        rows += [
            {
                "quantity": "ssb" if name == "size" else name,
                "year": label,
                **describe(year[name]),
                "unit": unit,
            }
            for name, unit in UNITS.items()
        ]
        if label < years[-1]:
            state = stock.advance(state, year)
    table = pd.DataFrame(rows).drop(columns="defined_share").assign(converged=reference.converged)
    table.insert(0, "stock", reference.stock)
    return table.sort_values(["quantity", "year"], ignore_index=True)


def _by_year(given: Any, key: str, years: np.ndarray, own: np.ndarray) -> np.ndarray:
    if given is None:
        return own
    values = amounts(given, key)
    if len(values) not in (1, len(years)):
        raise InputError(f"{key}: it has {len(values)} values. Give one, or one for each of {spans(years)}.")
    return np.broadcast_to(values, own.shape)


class _Replayed(AgeSimulator):
    given_recruits: np.ndarray

    def __init__(self, reference: ReferencePoints, future: Future) -> None:
        super().__init__(reference, future)
        self.past_f = reference.past["fbar"].to_numpy()
        vars(self)["_survival"] = self.past_survival

    def start(self) -> State:
        numbers = self.history.numbers[:, 0].T
        ssb = self.reference.past["size"].to_numpy()[:, 0]
        return State(0, numbers[1:], (ssb,) * max(self.lag, 1), numbers[0], self.history.weight[0][:, None])

    def conditions(self, step: int) -> Conditions:
        history = self.history
        fbar = self.past_f[:, step]
        f = history.f[:, :, step]
        estimated = self.forecast.estimated(step)
        return replace(
            estimated,
            selectivity=np.divide(f.sum(axis=1).T, fbar, out=estimated.selectivity.copy(), where=fbar > 0),
            catch_weight=np.where(
                fbar > 0, weighted(history.catch_weight[:, step], f, axis=1).T, estimated.catch_weight
            ),
        )

    def levels(self, step: int, biomass: np.ndarray) -> list[np.ndarray]:
        return [one.m[:, step] for one in self.history.predators]

    def recruits(self, state: State, ssb: np.ndarray) -> np.ndarray:
        return self.future.recruitment_multiple * self.given_recruits[:, state.step]
