"""Which input matters: Sobol's indices, by swapping one input at a time between two sets of draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_predation.consumption.evaluation.stacks import Predator, Values
from bayes_predation.consumption.planning.naming import RandomInput

EVERYONE = "all predators"


class Effects:
    """Each predator's mean consumption under draws A, under draws B, and under A with one input from B."""

    def __init__(self, weights: Mapping[Predator, np.ndarray], draws: int) -> None:
        self.weights = weights
        self.first = {predator: np.empty(draws) for predator in weights}
        self.second = {predator: np.empty(draws) for predator in weights}
        self.swapped = {(p, pool): np.empty(draws) for p in weights for pool in p.pools if pool.variables}

    def work(self, rows: slice, rng: np.random.Generator) -> None:
        count = rows.stop - rows.start
        pools = dict.fromkeys(pool for predator in self.weights for pool in predator.pools)
        first, second = ({pool: pool.draw(rng, count) for pool in pools} for _ in range(2))

        def mean(predator: Predator, values: Values) -> np.ndarray:
            weights = self.weights[predator]
            return predator.split(values, count, len(weights), {}, 1) @ weights

        for predator in self.weights:
            self.first[predator][rows] = mean(predator, first)
            self.second[predator][rows] = mean(predator, second)
        for (predator, pool), result in self.swapped.items():
            result[rows] = mean(predator, first | {pool: second[pool]})


def variance_table(effects: Effects, inputs: Mapping[str, RandomInput]) -> pd.DataFrame:
    """First-order indices by Saltelli et al.'s (2010) estimator, and total ones by Jansen's."""
    groups = {predator.name: [predator] for predator in effects.weights}
    if len(groups) > 1:
        groups[EVERYONE] = list(effects.weights)
    rows = []
    for name, predators in groups.items():
        first, second = (
            np.sum([draws[p] for p in predators], axis=0) for draws in (effects.first, effects.second)
        )
        both = np.concatenate([first, second])
        changes: dict[str, np.ndarray] = {}
        for (predator, pool), swapped in effects.swapped.items():
            if predator in predators:
                changes[pool.name] = changes.get(pool.name, 0) + swapped - effects.first[predator]
        found = []
        for variable, change in changes.items() if np.ptp(both) else ():
            terms = (second - both.mean()) * change / both.var()
            about = inputs[variable]
            indices = terms.mean(), terms.std() / np.sqrt(len(terms)), (change**2).mean() / (2 * both.var())
            found.append((name, variable, ", ".join(about.predators), about.quantity, *indices, about.source))
        rows += sorted(found, key=lambda row: -row[4])
    columns = ["of", "input", "predator", "quantity", "share", "error", "total", "source"]
    return pd.DataFrame(rows, columns=columns)
