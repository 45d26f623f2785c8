"""Annual quantities, carried to the seasons."""

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.spec.msvpa_tables import Seasons


def mean_survival(z: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The mean of exp(-z t) from ``start`` to ``end``, which may be equal."""
    lost = z * (end - start)
    lost = np.where(lost == 0, 1e-300, lost)
    return np.exp(-z * start) * -np.expm1(-lost) / lost


def age_edges(seasons: int, ages: int, recruitment_season: int) -> np.ndarray:
    """(season + 1, age): the share of each age's year gone at the edges of the seasons."""
    edges = np.linspace(0, 1, seasons + 1)[:, None].repeat(ages, axis=1)
    edges[:, 0] = np.maximum(np.arange(seasons + 1) - recruitment_season + 1, 0)
    edges[:, 0] /= edges[-1, 0]
    return edges


def along_cohorts(start: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A size at mid-season, from sizes by (year, age) at the start of each age's year."""
    gain = np.pad(start[1:, 1:] - start[:-1, :-1], ((0, 1), (0, 1)), mode="edge")
    middle = start[:, None] + (edges[1:] + edges[:-1]) / 2 * gain[:, None]
    # A borrowed gain can be a loss that would take a size to nothing.
    return np.where(middle > 0, middle, start[:, None])


def between_years(start: np.ndarray) -> np.ndarray:
    """The mean amount in each season, from its value on 1 January repeated as (year, season, class)."""
    edges = np.linspace(0, 1, start.shape[1] + 1)[:, None]
    now = start[:-1]
    then = start[1:]
    both = (now > 0) & (then > 0)
    rate = np.log(np.where(both, now, 1) / np.where(both, then, 1))
    return start * mean_survival(np.concatenate([rate, rate[-1:]]), edges[:-1], edges[1:])


def filled(
    given: Seasons,
    years: np.ndarray,
    seasons: int,
    ages: np.ndarray | None,
    needed: np.ndarray | bool = True,
    *,
    positive: bool = False,
) -> np.ndarray:
    """Values by (year, season, age), which must be there where ``needed``, and are zero elsewhere."""
    values = given.align(years, seasons, ages)
    if (bad := needed & (np.isnan(values) | (positive & (values == 0)))).any():
        year, season, age = np.argwhere(bad)[0]
        place = f", season {season + 1}" if given.is_split else ""
        if ages is not None:
            place += f", age {ages[age]}"
        fault = "zero" if values[year, season, age] == 0 else "missing"
        raise InputError(
            f"{given.origin}, year {years[year]}{place}: the value is {fault}. Fill in all such values, in "
            f"{spans(years[bad.any(axis=(1, 2))]):.80}."
        )
    return np.where(needed, values, 0)
