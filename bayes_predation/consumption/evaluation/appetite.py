"""A predator's consumption as a function of the stock's biomass, for NumPy draws and the PyTensor graph.

NumPy arrays have a first axis of draws, which the shapes given here leave out.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.consumption.evaluation.stacks import Values
from bayes_predation.consumption.planning.diets import ANCHOR, Diets, Parts
from bayes_predation.consumption.planning.sources import taken
from bayes_predation.population.feeding import relative_demand


def stated_diets(diets: Diets, values: Values, draws: int | None = None) -> tuple[Array, Array]:
    """(part, year): the tonnes of all food, and the prey's share of it, as the inputs state them.

    Where tonnes are given without a share, the food is those tonnes and the share is 0. A year with no inputs
    repeats the nearest one. ``draws`` is their number, or None for the graph.
    """
    predator = diets.predator
    each = [_stated(parts, values, predator.multiplier, draws) for parts in diets.parts]
    xp = namespace(*(array for pair in each for array in pair))
    food, share = (xp.concatenate(arrays, axis=-2)[..., diets.nearest] for arrays in zip(*each, strict=True))
    if predator.regression and predator.scatter:
        total = (food * (share + ~diets.has_share[:, None])).sum(axis=-2)
        is_filled = np.isin(np.arange(len(diets.nearest)), predator.regression.missing)
        filled = predator.regression.fill(total + 0.0, values[predator.scatter])
        food = food * (filled * is_filled / (total + 1e-100) + ~is_filled)[..., None, :]
    return food, share


def _stated(parts: Parts, values: Values, multiplier: float, draws: int | None) -> tuple[Array, Array]:
    stack = parts.stack
    lead = () if draws is None else (draws,)
    dims = (*parts.dims, "year")
    axes = dims if draws is None else ("draw", *dims)
    food = stack.eaten(values, dims, multiplier, of_all=True).aligned(axes)
    food = food + np.zeros((*lead, *(stack.sizes[dim] for dim in dims)))
    food = food.reshape((*lead, parts.merged.shape[1], stack.sizes["year"]))
    if len(parts.merged) < parts.merged.shape[1]:
        food = (
            parts.merged @ food if isinstance(food, np.ndarray) else namespace(food).dot(parts.merged, food)
        )
    share = np.zeros((*lead, *parts.periods.shape))
    return food, share if parts.cells is None else share + taken(
        values[stack.pools["diet_share"]], parts.cells
    )


@dataclass(frozen=True, eq=False)
class Appetite:
    """Methods take ``log_biomass`` by year: on 1 January, and weighted by the predator's selectivity."""

    diets: Diets
    food: Array
    share: Array
    """(part, year), from :func:`stated_diets`."""
    response: Array
    log_anchor: Array | None = None
    """The log of ``diet_biomass``, if it is given."""
    curve_errors: Array | None = None
    """(series,): how far each curve lies from the mean of its samples, in log odds."""

    @property
    def arrays(self) -> dict[str, Array]:
        named = {part.name: getattr(self, part.name) for part in fields(self)[1:]}
        return {name: value for name, value in named.items() if value is not None}

    def of(self, draws: np.ndarray) -> "Appetite":
        return replace(self, **{name: value[draws] for name, value in self.arrays.items()})

    @property
    def stated(self) -> Array:
        """(part, year): the tonnes of prey if diets were as stated whatever the stock's size."""
        return self.food * (self.share + ~self.diets.has_share[:, None])

    def references(self, log_biomass: Array) -> Array:
        xp = namespace(log_biomass, self.response)
        weights = self.diets.references
        if self.log_anchor is None:
            return xp.dot(log_biomass, weights)
        is_anchor = np.arange(weights.shape[1]) == ANCHOR
        return xp.dot(log_biomass, weights * ~is_anchor) + self.log_anchor[..., None] * is_anchor

    def sampled_odds(self, references: Array) -> Array:
        """(sample,): the log odds of each measured diet, carried along the curve to a biomass of 1 t."""
        series = self.diets.series
        assert series is not None
        xp = namespace(self.share, references)
        share = self.share[..., series.parts, series.years]
        own = references[..., self.diets.reference_of[series.parts, series.years]]
        return xp.log(share) - xp.log1p(-share) - self.response[..., None] * own

    def by_part(self, references: Array, years: np.ndarray, log_biomass: Array) -> tuple[Array, Array]:
        """(part, one of ``years``): tonnes of prey and their share, with those years' inputs at this biomass."""
        diets = self.diets
        xp = namespace(self.share, self.response, references, log_biomass)
        share = self.share[..., years]
        reference_of = diets.reference_of[:, years]
        if (reference_of == reference_of[0]).all():
            reference_of = reference_of[:1]
        response = self.response[..., None, None]
        log_x = response * (log_biomass[..., None, :] - references[..., reference_of])
        if diets.series is not None and (unsampled := diets.series.unsampled[:, years]).any():
            curves = xp.dot(self.sampled_odds(references), diets.series.means) + self.curve_errors
            log_odds = curves[..., diets.series.of_part, None] + response * log_biomass[..., None, :]
            share = share * ~unsampled + 0.5 * unsampled
            log_x = log_x * ~unsampled + log_odds * unsampled
        factor = relative_demand(share, xp.exp(log_x))
        return self.food[..., years] * (share + ~diets.has_share[:, None]) * factor, share * factor
