"""What the predators eat at given stock sizes, and the mortality that this is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_predation.consumption.equations import evacuation_ration
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import Predator, SpeciesData

RESPONSE_LIMITS = (0.1, 3)


class FoodEaten(NamedTuple):
    taken: dict[str, np.ndarray]
    """For each prey, (year, season, prey age, draw): tonnes eaten over the season's mean biomass."""
    mean_diet: np.ndarray | None
    """(prey, age, draw) over the sampled years, where the diet is observed."""
    hungry: np.ndarray
    """(year, season, age, draw): where a ration goes unmet, since no prey is suitable."""


def seasonal_survival(stock: SpeciesData, z: np.ndarray) -> np.ndarray:
    """(year, season, age, draw): each season's mean numbers, over those at the start of the year."""
    lost = np.maximum(z * np.diff(stock.edges, axis=0)[-1, :, None], 1e-300)  # seasons are equal
    step = np.expm1(-lost)
    mean = np.empty((len(z), len(stock.edges) - 1, *z.shape[1:]))
    left = -step / lost
    for season, begun in enumerate(stock.edges[1:, 0] > 0):
        mean[:, season] = left
        left = left + left * step
        if not begun:
            left[:, 0] = mean[:, season, 0]
            mean[:, season, 0] = 0
    return mean


def intake(predator: Predator, drawn: Mapping[str, np.ndarray]) -> np.ndarray:
    """(year, season, age, draw): food in the season over body weight, at the mean food supply."""
    amount = predator.intake[..., None]
    if predator.temperature is not None:
        a = drawn["evacuation_alpha"]
        b = drawn["evacuation_beta"]
        amount = evacuation_ration(amount, predator.temperature[..., None], a, b, 1)
    return amount * drawn["ration_multiplier"]


def response(suitable: np.ndarray) -> np.ndarray:
    """The modified type III response: 1 + ln(food / its mean over years) (Tyrrell et al., eq. 2)."""
    mean = share(suitable.sum(axis=0), (suitable > 0).sum(axis=0))
    return np.clip(1 + np.log(np.maximum(share(suitable, mean), 1e-9)), *RESPONSE_LIMITS)


def feed(
    predator: Predator, appetite: np.ndarray, preference: np.ndarray, biomass: Mapping[str, np.ndarray]
) -> FoodEaten:
    """Share the tonnes of ``appetite`` among prey, in proportion to their suitable biomass."""
    liking = dict(zip(predator.selection, preference, strict=True))
    suitable = [(selected @ biomass[prey]) * liking[prey] for prey, selected in predator.selection.items()]
    total = sum(suitable[1:], suitable[0])
    per_tonne = share(np.ones(1), total)
    pressure = appetite * per_tonne * response(total) if predator.diet.responds else appetite * per_tonne
    taken = {
        prey: selected.swapaxes(-1, -2) @ (pressure * liking[prey])
        for prey, selected in predator.selection.items()
    }
    mean_diet = None
    if predator.sampled is not None:
        weights = predator.sampled[..., None] * per_tonne
        mean_diet = np.array([np.einsum("ysad,ysad->ad", weights, each) for each in suitable])
        mean_diet = share(mean_diet, mean_diet.sum(axis=0))
    return FoodEaten(taken, mean_diet, (total == 0) & (appetite > 0))


def mortality(stock: SpeciesData, taken: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """Annual M2: the numbers eaten over the year's mean numbers, so that it kills exactly those fish."""
    duration = np.diff(stock.edges, axis=0)
    return np.einsum("ysad,ysad->yad", taken, survival) / np.einsum("sa,ysad->yad", duration, survival)
