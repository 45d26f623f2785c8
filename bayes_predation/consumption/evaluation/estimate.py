"""The predators' consumption: one definition for Monte Carlo draws and for the PyMC model."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common import limits
from bayes_predation.common.arrays import Array
from bayes_predation.common.errors import InputError, spans, suggest
from bayes_predation.common.machine import MOST_THREADS, cores
from bayes_predation.common.names import spelt
from bayes_predation.common.options import one_of, some_of
from bayes_predation.common.text import html_summary
from bayes_predation.consumption.evaluation.influence import Effects, variance_table
from bayes_predation.consumption.evaluation.stacks import Predator, Values
from bayes_predation.consumption.planning.diets import Diets, plan_diets
from bayes_predation.consumption.planning.naming import (
    RandomInput,
    coordinate,
    describe_pool,
    predators_of,
    variable_names,
)
from bayes_predation.consumption.planning.pools import Pool
from bayes_predation.consumption.reading.columns import Label
from bayes_predation.population.predator_level import StatedLevels

CHUNK_NUMBERS = 1_500_000
"""Draws are made in chunks that hold about this many numbers, so memory does not grow with the levels."""
MOST_NUMBERS = 150_000_000
AMOUNT_UNITS = {"abundance": "individuals", "biomass": "t", "body_mass": "kg"}


class Consumption:
    """Tonnes of the stock eaten by each predator in each year. :func:`resolve` makes it.

    Attributes
    ----------
    predators, years
        The labels of every result.
    covered : (predator, year) of bool
        Where there is a consumption, and it is above zero.
    filled : (predator, year) of bool
        Where it rests on a held, smoothed or regressed value.
    notes
        Sentences on what was assumed, filled or left out.
    """

    def __init__(
        self,
        predators: list[Predator],
        years: list[int],
        covered: np.ndarray,
        notes: list[str],
        seasons: int,
        independent: bool,
    ) -> None:
        self._predators = predators
        self._pools = list(dict.fromkeys(pool for predator in predators for pool in predator.pools))
        self.predators = [predator.name for predator in predators]
        self.years = years
        self.covered = covered
        self.notes = notes
        filled = np.array([predator.filled for predator in predators], bool)
        self.filled = covered & filled.reshape(covered.shape)
        self.seasons = seasons
        self.independent = independent

    @cached_property
    def inputs(self) -> dict[str, RandomInput]:
        """Each random input, by the name of its variable."""
        return {pool.name: describe_pool(pool) for pool in self._pools if pool.variables}

    @property
    def variable_names(self) -> list[str]:
        """The free variables that :meth:`to_pymc` makes."""
        return [name for pool in self._pools for name in variable_names(pool)]

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The labels of the dimensions of those variables."""
        labels = [variable.labels() for pool in self._pools for variable in pool.variables]
        found = (coordinate(name, cells) for name, cells in zip(self.variable_names, labels, strict=True))
        return {dim: values for dim, values in found if dim}

    @property
    def yearly_variables(self) -> list[str]:
        """Those of them that hold separate draws for so many years that their errors largely average out."""
        labels = [variable.labels() for pool in self._pools for variable in pool.variables]
        named = zip(self.variable_names, labels, strict=True)
        return [name for name, cells in named if len({cell.get("year") for cell in cells}) > 5]

    @property
    def starting_values(self) -> dict[str, np.ndarray]:
        """Each free variable at its median: a better start than PyMC's own for a truncated normal."""
        medians = [variable.source.variable.median for pool in self._pools for variable in pool.variables]
        return {name: np.squeeze(median) for name, median in zip(self.variable_names, medians, strict=True)}

    def add_inputs(self) -> Values:
        """Add the inputs to the model in context, and return their cells."""
        from bayes_predation.consumption.evaluation.graph import added_inputs

        return added_inputs(self._pools)

    def to_pymc(self, values: Values | None = None) -> Array:
        """Tonnes eaten, 0 where not covered, from the ``values`` of :meth:`add_inputs`, by default new ones.

        The result is (predator, year), or (predator, year, season) with more than one season.
        """
        from bayes_predation.consumption.evaluation.graph import tonnes_eaten

        values = self.add_inputs() if values is None else values
        return tonnes_eaten(self._predators, values, len(self.years), self.seasons)

    def diets(self, name: str, anchor: tuple[int, int] | None = None, is_stated: bool = False) -> Diets:
        """One predator's consumption in parts with one diet each. See :func:`plan_diets`."""
        return plan_diets(self._chosen(name)[0], self.years, self.seasons, anchor, is_stated)

    def stated_levels(self, name: str) -> StatedLevels:
        """One predator's tonnes and numbers in each year, with every input at its median."""
        return self._chosen(name)[0].stated_levels()

    def values_in(self, name: str, draws: Callable[[str], np.ndarray]) -> Values:
        """The cells of one predator's inputs, from the ``draws`` of each free variable."""
        values = {}
        for pool in self._chosen(name)[0].pools:
            free = [draws(variable) for variable in variable_names(pool)]
            pairs = zip(pool.variables, free, strict=True)
            values[pool] = pool.assemble([one.source.values(own.reshape(len(own), -1)) for one, own in pairs])
        return values

    def sample(
        self,
        draws: int = 4000,
        seed: int | None = None,
        by: str | Sequence[str] = (),
        predators: str | Sequence[str] | None = None,
    ) -> xr.DataArray:
        """Monte Carlo draws of tonnes eaten, as (draw, predator, year), NaN where not covered.

        Parameters
        ----------
        by
            Further dimensions to keep: ``"level"``, a level's label such as ``"stage"``, ``"season"``, or a
            table's column such as ``"age"``. A predator that lacks one is under its label ``"all"``.
        predators
            Only these predators.
        """
        return self._sampled(draws, seed, by, predators)

    def amounts(
        self,
        quantity: str,
        draws: int = 4000,
        seed: int | None = None,
        by: str | Sequence[str] = (),
        predators: str | Sequence[str] | None = None,
    ) -> xr.DataArray:
        """As :meth:`sample`, of the predators' own ``abundance``, ``biomass`` or mean ``body_mass``."""
        quantity = one_of(quantity, "quantity", AMOUNT_UNITS)
        limits.require_seed(seed)
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        found = self._sampled(draws, seed, by, predators, "biomass" if quantity == "body_mass" else quantity)
        if quantity == "body_mass":
            numbers = self._sampled(draws, seed, by, predators, "abundance")
            found = found.copy(data=1e3 * found / numbers.where(numbers > 0))
        return found.rename(quantity).assign_attrs(unit=AMOUNT_UNITS[quantity])

    def _sampled(
        self,
        draws: int,
        seed: int | None,
        by: str | Sequence[str],
        predators: str | Sequence[str] | None,
        amount: str | None = None,
    ) -> xr.DataArray:
        chosen = self._chosen(predators)
        seasons = 1 if amount else self.seasons
        split = self._split(chosen, [by] if isinstance(by, str) else list(by), seasons)
        shape = (draws, len(chosen), len(self.years), *(len(labels) for labels in split.values()))
        limits.require_draws(draws)
        mend = "Ask for fewer draws, fewer dimensions in `by`, or one predator."
        limits.require_at_most(int(np.prod(shape)), MOST_NUMBERS, "numbers in the result", mend)
        result = np.empty(shape)
        pools = list(dict.fromkeys(pool for predator in chosen for pool in predator.pools))

        def work(rows: slice, rng: np.random.Generator) -> None:
            count = rows.stop - rows.start
            values = {pool: pool.draw(rng, count) for pool in pools}
            for place, predator in enumerate(chosen):
                eaten = predator.split(values, count, len(self.years), split, seasons, amount)
                result[rows, place] = np.moveaxis(eaten, -1, 1)

        _in_chunks(work, draws, seed, chosen)
        rows = [self._predators.index(predator) for predator in chosen]
        if not amount:
            result[:, ~self.covered[rows]] = np.nan
        coords = {"draw": np.arange(draws), "predator": [p.name for p in chosen], "year": self.years}
        coords |= {dim: _one_type(labels) for dim, labels in split.items()}
        attrs = {"unit": "t", "predators": self.predators}
        eaten = xr.DataArray(result, coords, list(coords), name="consumption", attrs=attrs)
        return eaten.assign_coords(filled=(("predator", "year"), self.filled[rows]))

    def sample_inputs(self, draws: int = 4000, seed: int | None = None) -> xr.Dataset:
        """Draws of each random input, under the names and in the units of :attr:`inputs`."""
        limits.require_draws(draws)
        cells = sum(pool.size for pool in self._pools)
        limits.require_at_most(draws * cells, MOST_NUMBERS, "numbers in the result", "Ask for fewer draws.")
        rng = _generators(seed, 1)[0]
        arrays = {}
        for pool in self._pools:
            if about := self.inputs.get(pool.name):
                values = pool.random(pool.draw(rng, draws))
                coords = {"draw": np.arange(draws)} | ({about.dim: list(about.labels)} if about.dim else {})
                values = values if about.dim else values[:, 0]
                arrays[pool.name] = xr.DataArray(values, coords, list(coords), attrs={"unit": about.unit})
        return xr.Dataset(arrays)

    def variance_shares(
        self,
        draws: int = 20_000,
        seed: int | None = None,
        years: Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """How much of the variance of consumption, averaged over ``years``, each input accounts for.

        There is a row for each input within each predator, and within ``"all predators"``. ``share`` is
        what knowing the input exactly would remove on average (Sobol's first-order index), with its Monte
        Carlo ``error``. ``total`` adds what it shares with other inputs (the total index).
        """
        limits.require_draws(draws, least=100)
        if years is not None and (absent := set(years) - set(self.years)):
            raise InputError(f"years: {spans(absent)} is outside {spans(self.years)}. Choose from those.")
        counted = self.covered & np.isin(self.years, self.years if years is None else list(years))
        weights = {p: row / row.sum() for p, row in zip(self._predators, counted, strict=True) if row.any()}
        if not weights:
            raise InputError("years: no predator has any consumption in them. Choose other years.")
        effects = Effects(weights, draws)
        _in_chunks(effects.work, draws, seed, list(weights))
        table = variance_table(effects, self.inputs)
        table.attrs["predators"] = self.predators
        return table

    def describe(self) -> pd.DataFrame:
        """One row for each input as it was read, fixed ones included."""
        rows = [
            {
                "predator": ", ".join(predators_of([block])),
                "levels": ", ".join(dict.fromkeys(user["level"] for user in block.users)),
                "quantity": pool.quantity,
                "prior": block.table.text,
                "varies_by": ", ".join(block.varies_by) if block.cells else "",
                "correlation": block.correlation or np.nan,
                "years": spans(block.years) if "year" in block.table.dims else "",
                "filled": spans(block.filled),
                "basis": block.table.given.basis or "",
                "source": block.table.given.source,
                "variable": pool.name if block.cells or pool.bridges else "",
            }
            for pool in self._pools
            for block in pool.blocks.values()
        ]
        columns = "predator levels quantity prior varies_by correlation years filled basis source variable"
        return pd.DataFrame(rows, columns=columns.split())

    def _chosen(self, names: str | Sequence[str] | None) -> list[Predator]:
        chosen = some_of(names, "predators", self.predators)
        return [self._predators[self.predators.index(name)] for name in chosen]

    def _split(self, predators: Sequence[Predator], by: list[str], seasons: int) -> dict[str, list[Label]]:
        """The labels of each dimension that a result keeps."""
        stacks = [stack for predator in predators for stack in predator.stacks]
        known = {dim: None for stack in stacks for level in stack.levels for dim in (*level, *stack.coords)}
        known = {dim: None for dim in known if dim not in ("predator", "year")}
        split: dict[str, list[Label]] = {"season": list(range(1, seasons + 1))} if seasons > 1 else {}
        for dim in (spelt(name, [*split, *known]) for name in by):
            if dim not in split:
                if dim not in known:
                    raise InputError(f'by: no predator is split by "{dim}". {suggest(dim, known)}')
                each = [
                    stack.coords.get(dim, [level.get(dim, "all")])
                    for stack in stacks
                    for level in stack.levels
                ]
                split[dim] = list(dict.fromkeys(label for labels in each for label in labels))
        return split

    def __repr__(self) -> str:
        names = ", ".join(self.predators) or "no predators"
        return f"Consumption by {names}, {spans(self.years)}: {len(self.variable_names)} random variables"

    def _repr_html_(self) -> str:
        table = self.describe().to_html(index=False, na_rep="", classes="tex2jax_ignore mathjax_ignore")
        return html_summary(repr(self), [table], self.notes)


def _one_type(labels: list[Label]) -> list[Label]:
    """Labels that a netCDF file can hold: all numbers, or all text."""
    return labels if all(isinstance(label, int) for label in labels) else [str(label) for label in labels]


def _generators(seed: int | None, count: int) -> list[np.random.Generator]:
    limits.require_seed(seed)
    return np.random.Generator(np.random.SFC64(seed)).spawn(count)


def _in_chunks(
    work: Callable[[slice, np.random.Generator], None],
    draws: int,
    seed: int | None,
    predators: Sequence[Predator],
) -> None:
    """Run ``work`` on runs of draws. Each run has its own generator, so threads do not change the result."""
    pools: set[Pool] = {pool for predator in predators for pool in predator.pools}
    widest = max((stack.cost for predator in predators for stack in predator.stacks), default=1)
    step = max(1, CHUNK_NUMBERS // (widest + sum(pool.size for pool in pools)))
    runs = [slice(start, min(start + step, draws)) for start in range(0, draws, step)]
    with ThreadPoolExecutor(min(MOST_THREADS, cores())) as threads:
        list(threads.map(work, runs, _generators(seed, len(runs))))
