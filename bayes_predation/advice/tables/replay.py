"""The past again, under other assumptions (Overholtz et al. 1991, Fig. 6)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.age_past import replayed
from bayes_predation.advice.equilibria.averages import weighted
from bayes_predation.advice.equilibria.compensation import draw_density_dependence, read_compensation
from bayes_predation.advice.levels import amounts
from bayes_predation.advice.simulators.age import require_ages, year_of
from bayes_predation.advice.simulators.conditions import Forecast
from bayes_predation.advice.tables.points import ReferencePoints, describe
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.options import require_number
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.sampler.settings import chosen_seed

UNITS = {"catch": "t", "consumption": "t", "biomass": "t", "size": "t", "m2": "per year"}


def replay(
    reference: ReferencePoints,
    *,
    compensation: object = None,
    f: ArrayLike | None = None,
    recruitment: ArrayLike | None = None,
    recruitment_multiple: float = 1.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Run each draw from its first year, with its own biology, M2 and errors in survival.

    ``f`` (as ``fbar``) and ``recruitment`` (thousands) are one number or one for each year, and by default
    each draw's own. With nothing changed, the result is the assessment.
    """
    require_ages(reference, "a replay")
    require_number(recruitment_multiple, "recruitment_multiple", 0.01, 100)
    stock = reference.equilibria
    assert isinstance(stock, AgeEquilibria)
    history = stock.history
    given = read_compensation(compensation, history.ages)
    if given.recruitment:
        raise InputError("compensation.recruitment: a replay takes its recruits as given. Remove it.")
    density = draw_density_dependence(given, history.ages, stock.noise.branch(chosen_seed(seed)))
    fishing = _fishing(stock, _by_year(f, "f", history.years, history.fbar))
    recruits = _by_year(recruitment, "recruitment", history.years, history.numbers[..., 0])
    years = replayed(history, fishing, recruitment_multiple * recruits, density)
    rows = []
    for label, (year, removed) in zip(history.years, years, strict=True):
        found = year_of(history, year, removed)
        for name, unit in UNITS.items():
            quantity = "ssb" if name == "size" else name
            rows.append({"quantity": quantity, "year": label, **describe(found[name]), "unit": unit})
    table = pd.DataFrame(rows).drop(columns="defined_share").assign(converged=reference.converged)
    table.insert(0, "stock", reference.stock)
    return table.sort_values(["quantity", "year"], ignore_index=True)


def _by_year(given: ArrayLike | None, key: str, years: np.ndarray, own: np.ndarray) -> np.ndarray:
    if given is None:
        return own
    values = amounts(given, key)
    if len(values) not in (1, len(years)):
        raise InputError(f"{key}: it has {len(values)} values. Give one, or one for each of {spans(years)}.")
    return np.broadcast_to(values, own.shape)


def _fishing(stock: AgeEquilibria, rates: np.ndarray) -> list[Remover]:
    """Each year's fishery at these (draw, year) rates. A year that had no fishing takes the present pattern."""
    history = stock.history
    present = Forecast.of(stock).averages(0).fishery
    fisheries = []
    for year, fbar in enumerate(history.fbar.T):
        f = history.f[:, :, year]
        selectivity = np.divide(f.sum(axis=1).T, fbar, out=present.pattern.copy(), where=fbar > 0)
        weight = np.where(fbar > 0, weighted(history.catch_weight[:, year], f, axis=1).T, present.weight)
        fisheries.append(Remover(selectivity, weight, rates[:, year]))
    return fisheries
