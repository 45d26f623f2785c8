"""A predator's consumption from the values of its pools, with like levels computed together."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from bayes_predation.common.arrays import Array
from bayes_predation.consumption.equations import amount_factors, factors
from bayes_predation.consumption.labelled import Labelled, contract
from bayes_predation.consumption.planning.gaps import Regression
from bayes_predation.consumption.planning.pools import Pool
from bayes_predation.consumption.planning.sources import taken
from bayes_predation.consumption.reading.columns import Label, in_order
from bayes_predation.consumption.reading.quantities import QUANTITIES
from bayes_predation.population.predator_level import StatedLevels

type Values = Mapping[Pool, Array]
"""Each pool's cells, along the last axis, after an axis of draws if there is one."""


@dataclass(eq=False)
class Stack:
    """Levels with the same method, pools and dimensions."""

    coords: dict[str, list[Label]]
    pools: dict[str, Pool]
    ration_by_mass: bool
    levels: list[dict[str, str]] = field(default_factory=list)
    cells: list[dict[str, Labelled]] = field(default_factory=list)
    """For each level, the cells of each quantity."""
    periods: list[Labelled] = field(default_factory=list)
    """For each level, when its diet share was measured; or if it has none, its tonnes."""

    def close(self) -> None:
        """Join the levels' cells into one index for each quantity. The pools must be closed."""
        self.sizes = {dim: len(labels) for dim, labels in self.coords.items()} | {"level": len(self.levels)}
        self.index = {}
        for name, pool in self.pools.items():
            dims = in_order([dim for cells in self.cells for dim in cells[name].dims])
            parameters = QUANTITIES[name].parameters
            shape = [len(parameters) if dim == "parameter" else self.sizes[dim] for dim in dims]
            index = np.stack([np.broadcast_to(cells[name].aligned(dims), shape) for cells in self.cells])
            counts_levels = name in ("abundance", "biomass", "consumption") and len(self.levels) > 1
            if counts_levels or (index != index[0]).any():
                self.index[name] = Labelled(pool.position[index], ("level", *dims))
            else:
                self.index[name] = Labelled(np.asarray(pool.position[index[0]]), dims)
        self.cells = []

    def eaten(
        self, values: Values, keep: Collection[str], multiplier: float, of_all: bool = False
    ) -> Labelled:
        """Tonnes, on those of the dimensions ``draw``, ``year`` and ``keep`` that they differ over.

        With ``of_all`` they are of all prey: the diet share is left out.
        """
        inputs, sizes = self._inputs(values, of_all)
        scale = [] if multiplier == 1 else [Labelled(multiplier)]
        return contract([*factors(inputs, self.ration_by_mass), *scale], {"draw", "year", *keep}, sizes)

    def amount(self, values: Values, keep: Collection[str], quantity: str) -> Labelled:
        """Likewise the predators' ``abundance`` or ``biomass``, as a mean over any seasons; NaN if it is not known."""
        inputs, sizes = self._inputs(values)
        if (found := amount_factors(inputs, quantity)) is None:
            return Labelled(np.nan)
        if "season" not in keep and any("season" in factor.dims for factor in found):
            found.append(Labelled(1 / sizes["season"]))
        return contract(found, {"draw", "year", *keep}, sizes)

    def indices(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """(year,), from one draw: the tonnes if only the food varied by year, and if only the numbers did.

        Each level and age has its own mean diet or appetite. The second is NaN if no numbers are given.
        """
        keep = ["level", *(dim for dim in self.coords if dim not in ("year", "season"))]
        years = np.ones(self.sizes["year"])

        def by_cell(found: Labelled) -> np.ndarray:
            return found.aligned(("draw", *keep, "year")) * years

        tonnes = by_cell(self.eaten(values, keep, 1)).sum(axis=-1, keepdims=True)

        def index(amounts: np.ndarray) -> np.ndarray:
            each = tonnes / np.maximum(amounts.sum(axis=-1, keepdims=True), 1e-300)
            return (amounts * each).reshape(-1, len(years)).sum(axis=0)

        numbers = by_cell(self.amount(values, keep, "abundance"))
        if np.isnan(numbers).any():
            numbers = by_cell(self.amount(values, keep, "biomass"))
        return index(by_cell(self.eaten(values, keep, 1, of_all=True))), index(numbers)

    def _inputs(self, values: Values, of_all: bool = False) -> tuple[dict[str, Labelled], dict[str, int]]:
        inputs: dict[str, Labelled] = {}
        draws = 1
        for name, (index, dims) in self.index.items():
            pool = self.pools[name]
            if of_all and name == "diet_share":
                continue
            if ((index >= pool.random_cells) & (index < pool.random_cells + len(pool.fixed))).all():
                data = pool.fixed[index - pool.random_cells]
            else:
                data = taken(values[pool], index)
                if values[pool].ndim == 2:
                    dims = ("draw", *dims)
                    draws = len(data)
            if parameters := QUANTITIES[name].parameters:
                inputs |= {element: Labelled(data[..., n], dims[:-1]) for n, element in enumerate(parameters)}
            else:
                inputs[name] = Labelled(data, dims)
        if "gompertz" in self.index:
            inputs["age"] = Labelled(np.array(self.coords["age"], float), ("age",))
        return inputs, self.sizes | {"draw": draws}

    @property
    def cost(self) -> int:
        """About how many numbers one draw holds at once. It ignores ``by``, so that a seed's draws do too."""
        cells = prod(self.sizes.values())
        years = self.sizes["year"]
        yearly = {dim for _, dims in self.index.values() if "year" in dims for dim in dims}
        return 4 * (cells if yearly - {"level", "year"} else cells // years + years * len(self.levels))

    def season_shares(self, seasons: int) -> np.ndarray:
        """The share of each of its own equal seasons that falls in each of the model's."""
        count = len(self.coords.get("season", [0]))
        own = np.arange(count + 1)[:, None] * seasons
        model = np.arange(seasons + 1) * count
        return (np.minimum(own[1:], model[1:]) - np.maximum(own[:-1], model[:-1])).clip(0) / seasons


@dataclass(eq=False)
class Predator:
    name: str
    multiplier: float
    known: np.ndarray
    """Positions of the model's years for which every input has a value."""
    filled: np.ndarray
    stacks: list[Stack]
    regression: Regression | None = None
    scatter: Pool | None = None
    """The scores of the regression's errors."""
    appetite_filled: np.ndarray | None = None
    """Flags the years in which every yearly input besides its numbers and its diet is held or smoothed."""

    def stated_levels(self) -> StatedLevels:
        centres = {pool: pool.centre() for pool in self.pools}
        tonnes, numbers = np.full((2, len(self.filled)), np.nan)
        filled = self.filled.copy()
        if self.stacks:
            indices = [stack.indices(centres) for stack in self.stacks]
            tonnes[self.known], numbers[self.known] = self.multiplier * np.sum(indices, axis=0)
        if self.regression:  # those years rest on a measured biomass, so they are evidence
            missing = self.regression.missing
            tonnes[missing] = self.split(centres, 1, len(filled), {}, 1)[0, missing]
            each = numbers[self.known] / np.maximum(tonnes[self.known], 1e-300)
            numbers[missing] = tonnes[missing] * np.interp(missing, self.known, each)
            filled[missing] = False
        return StatedLevels(
            tonnes,
            None if np.isnan(numbers).all() else numbers,
            filled,
            filled & (self.appetite_filled if self.appetite_filled is not None else False),
            has_diet=any("diet_share" in stack.pools for stack in self.stacks),
        )

    @property
    def pools(self) -> list[Pool]:
        pools = [pool for stack in self.stacks for pool in stack.pools.values()]
        return list(dict.fromkeys([*pools, *([self.scatter] if self.scatter else [])]))

    def split(
        self,
        values: Values,
        draws: int,
        years: int,
        by: Mapping[str, Sequence[Label]],
        seasons: int,
        amount: str | None = None,
    ) -> Array:
        """Tonnes as (draw, *by, year): 0 in years with no value, and NaN for levels that it does not have.

        With ``amount`` it is the predator's own ``abundance`` or ``biomass``, and NaN in years with no value.
        """
        shape = [len(labels) for labels in by.values()]
        result = np.zeros((draws, *shape, years))
        present = np.zeros(shape, bool)
        for stack in self.stacks:
            inner = [dim for dim in by if dim in stack.coords]
            apart = any(dim in labels for dim in by for labels in stack.levels)
            dims = ("draw", "level", *inner, "year")
            keep = [*inner, "level"] if apart else inner
            eaten = (
                stack.amount(values, keep, amount) if amount else stack.eaten(values, keep, self.multiplier)
            )
            sizes = stack.sizes | {"draw": draws, "level": len(stack.levels) if apart else 1}
            data = np.broadcast_to(eaten.aligned(dims), [sizes[dim] for dim in dims])
            for place, labels in enumerate(stack.levels[: sizes["level"]]):
                part = data[:, place].reshape(draws, *(sizes[d] if d in inner else 1 for d in by), -1)
                where = []
                for axis, (dim, everyone) in enumerate(by.items(), 1):
                    own = stack.coords.get(dim, [labels.get(dim, "all")])
                    if dim == "season" and seasons > 1:
                        spread = np.moveaxis(part, axis, -1) @ stack.season_shares(seasons)
                        part = np.moveaxis(spread, -1, axis)
                        own = list(everyone)
                    where.append([everyone.index(label) for label in own])
                cells: Array = (slice(None), *np.ix_(*where, self.known))
                result[cells] += part
                present[np.ix_(*where)] = True
        if amount:
            result[..., np.setdiff1d(np.arange(years), self.known)] = np.nan
        elif self.regression and self.scatter:
            result = self.regression.fill(result, values[self.scatter])
        result[:, ~present] = np.nan
        return result
