"""Solutions as labelled series."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from bayes_predation.common.summaries import RATE, Quantity
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import SpeciesData, System
from bayes_predation.msvpa.diagnostics import shrinkage
from bayes_predation.msvpa.iteration import Solution
from bayes_predation.population.mortality import mean_numbers

AT_AGE = ("draw", "year", "age")


def _joined(batches: Iterable[np.ndarray]) -> np.ndarray:
    """Batches of draws, as one array with the draw first."""
    return np.moveaxis(np.concatenate(list(batches), axis=-1), -1, 0)


def stock_series(system: System, name: str, solutions: Sequence[Solution]) -> xr.Dataset:
    stock = system.stocks[name]
    eaters = system.eaters(name)
    numbers, f, m1, m2 = map(_joined, zip(*(each.populations[name] for each in solutions), strict=True))
    partial, eaten = np.zeros((2, *numbers.shape, len(eaters)))
    for place, eater in enumerate(eaters):
        partial[..., place] = _joined(each.m2[eater, name] for each in solutions)
        eaten[..., place] = _joined(each.eaten[eater, name] for each in solutions)
    biomass = numbers * stock.start_weight
    by_year = AT_AGE[:2]
    series = xr.Dataset(
        {
            "numbers": (AT_AGE, numbers),
            "f": (AT_AGE, f),
            "m1": (AT_AGE, m1),
            "m2": (AT_AGE, m2),
            "m2_by_predator": ((*AT_AGE, "predator"), partial),
            "consumption_at_age": ((*AT_AGE, "predator"), eaten),
            "consumption": ((*by_year, "predator"), eaten.sum(axis=2)),
            "mean_biomass_at_age": (AT_AGE, _mean_biomass(stock, numbers, f + m1 + m2)),
            "biomass": (by_year, biomass.sum(axis=-1)),
            "ssb": (by_year, (biomass * stock.maturity).sum(axis=-1)),
            "recruitment": (by_year, numbers[..., 0]),
            "fbar": (by_year, f[..., stock.fbar_ages - stock.ages[0]].mean(axis=-1)),
            "catch": (by_year, np.broadcast_to(stock.landings, numbers.shape[:2])),
        },
        {"year": system.years, "age": stock.ages, "predator": np.array(eaters, dtype=object)},
        {"fbar_ages": stock.fbar_ages},
    )
    if stock.indices:
        weights = np.full((len(numbers), len(stock.ages)), np.nan)
        weights[:, : stock.true_ages] = _joined(shrinkage(stock, each).share for each in solutions)
        series["shrinkage_weight"] = ("draw", "age"), weights
    return series


def _mean_biomass(stock: SpeciesData, numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Over the part of the year in which each age exists."""
    duration = np.diff(stock.edges, axis=0)
    return mean_numbers(numbers, z) * (stock.weight * duration).sum(axis=1) / duration.sum(axis=0)


def predator_series(system: System, name: str, solutions: Sequence[Solution]) -> xr.Dataset:
    predator = system.predators[name]
    dims = ("draw", "year", "prey")
    eaten = np.stack(
        [_joined(each.eaten[name, prey].sum(axis=1) for each in solutions) for prey in predator.selection], -1
    )
    found = xr.Dataset(
        {"consumption": (dims, eaten), "diet_share": (dims, share(eaten, eaten.sum(axis=-1, keepdims=True)))},
        {"year": system.years, "prey": list(predator.selection)},
    )
    if predator.biomass is not None:
        found["biomass"] = ("year", predator.biomass.sum(axis=-1).mean(axis=1))
    return found


def totals(stock: xr.Dataset) -> list[Quantity]:
    """The rows of ``summary.csv`` for one species, as draws."""
    units = {"ssb": "t", "biomass": "t", "recruitment": "thousands", "fbar": RATE, "catch": "t"}
    found = [Quantity(name, stock[name], unit) for name, unit in units.items()]
    if stock.sizes["predator"]:
        eaten = stock["consumption"]
        at_age = [stock["m2"], stock["m2_by_predator"]]
        means = [each.sel(age=stock.attrs["fbar_ages"]).mean("age") for each in at_age]
        found += [Quantity("consumption", each, "t") for each in (eaten.sum("predator"), eaten)]
        found += [Quantity("consumption_to_catch", eaten.sum("predator") / stock["catch"], "ratio")]
        found += [Quantity("m2", each, RATE) for each in (*means, *at_age)]
    return [*found, Quantity("numbers", stock["numbers"], "thousands"), Quantity("f", stock["f"], RATE)]
