"""Extended survivors analysis (Shepherd 1999): each cohort's survivors, as a weighted mean of estimates."""

from typing import NamedTuple

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import Index, SpeciesData
from bayes_predation.msvpa.seasons import mean_survival
from bayes_predation.msvpa.vpa import cohort_sums, last_cells, survivors_at
from bayes_predation.spec.msvpa import Xsa

type Estimates = tuple[np.ndarray, np.ndarray]
"""How far each estimate lies from the present one, in logs, and its weight."""


class Evidence(NamedTuple):
    """Sums over some estimates of the survivors. Each is (cohort, draw)."""

    pull: np.ndarray
    """Of their weights, times how far they lie from the present survivors in logs."""
    weight: np.ndarray


def taper(settings: Xsa, years: int) -> np.ndarray:
    """The weight of each year's surveys."""
    back = np.minimum(np.arange(years)[::-1] / settings.taper_years, 1)
    return (1 - back**settings.taper_power) ** settings.taper_power


def require_information(stock: SpeciesData, years: np.ndarray) -> None:
    """Refuse a cohort that neither a survey nor shrinkage says anything about."""
    settings = stock.spec.xsa or Xsa()
    caught = stock.catch[:, : stock.true_ages, None]
    seen = cohort_sums(sum((index.present for index in stock.indices), np.zeros(1)))
    if not seen.any():
        raise InputError(
            f"species.{stock.name}.surveys: none has three years with weight. Check their years."
        )
    known = (seen > 0) | (last_cells(caught) * _mean_f(caught, settings) > 0)[:, 0]
    known[len(known) - _power_ages(stock, settings) :] = True
    if not known.all():
        born = years[0] - stock.ages[stock.true_ages - 1] + np.flatnonzero(~known)
        raise InputError(
            f"species.{stock.name}: the {spans(born)} year class is in no survey, and has no last catch "
            "or mean F to be shrunk to. Narrow the ages, or set xsa.power_until."
        )


def improved(
    stock: SpeciesData, log_survivors: np.ndarray, numbers: np.ndarray, f: np.ndarray, m: np.ndarray
) -> np.ndarray:
    """Log survivors after one pass, from the VPA that the present ones give."""
    surveys, shrinkage = evidence(stock, log_survivors, numbers, f, m)
    return log_survivors + (surveys.pull + shrinkage.pull) / (surveys.weight + shrinkage.weight)


def evidence(
    stock: SpeciesData, log_survivors: np.ndarray, numbers: np.ndarray, f: np.ndarray, m: np.ndarray
) -> tuple[Evidence, Evidence]:
    """What the surveys say of each cohort's survivors, and what shrinkage says."""
    settings = stock.spec.xsa or Xsa()
    true = slice(stock.true_ages)
    weights = taper(settings, len(f))
    powered = _power_ages(stock, settings)
    recent = slice(int(np.argmax(weights > 0)), None)
    log_numbers = np.log(np.maximum(numbers[recent, : max(stock.true_ages, powered + 1)], 1e-300))
    f = f[:, true]
    m = m[:, true]

    pull, weight = np.zeros((2, *f[recent].shape))
    for index in stock.indices:
        offset, precision = _from_survey(stock, index, recent, log_numbers, f[recent] + m[recent])
        pull += offset * precision
        weight += precision
    # An estimate counts for less the more of the cohort is caught after it.
    to_come = f[recent].copy()
    for age in range(stock.true_ages - 2, -1, -1):
        to_come[:-1, age] += to_come[1:, age + 1]
    discount = np.exp(-to_come)
    before = ((recent.start, 0), (0, 0))
    surveys = Evidence(*(np.pad(cohort_sums(each * discount), before) for each in (pull, weight)))

    mean_f = _mean_f(f, settings)
    catch = last_cells(stock.catch[:, true, None])
    usable = (mean_f > 0) & (catch > 0)
    implied = survivors_at(np.where(usable, mean_f, 1), last_cells(m), np.where(usable, catch, 1))
    pull = usable * (np.log(implied) - log_survivors) / settings.shrinkage_se**2
    weight = usable / settings.shrinkage_se**2

    for age in range(powered):
        older = log_numbers[:, age + 1]
        w = weights[recent]
        mean = w @ older / w.sum()
        precision = (w.sum() - 1) / np.maximum(w @ (older - mean) ** 2, 1e-12)
        pull[-1 - age] += (mean - log_survivors[-1 - age]) * precision
        weight[-1 - age] += precision
    return surveys, Evidence(pull, weight)


def _power_ages(stock: SpeciesData, settings: Xsa) -> int:
    return 0 if settings.power_until is None else int(settings.power_until - stock.ages[0] + 1)


def _mean_f(f: np.ndarray, settings: Xsa) -> np.ndarray:
    """For each cohort's last cell: the mean F of younger ages at the oldest age, else of earlier years."""
    younger = f[:, -1 - settings.shrinkage_ages : -1]
    earlier = f[-1 - settings.shrinkage_years : -1, -2::-1]
    return np.concatenate(
        [share(younger.sum(1), (younger > 0).sum(1)), share(earlier.sum(0), (earlier > 0).sum(0))]
    )


def _from_survey(
    stock: SpeciesData, index: Index, recent: slice, log_numbers: np.ndarray, z: np.ndarray
) -> Estimates:
    settings = stock.spec.xsa or Xsa()
    w = (taper(settings, len(index.present))[:, None] * index.present)[recent, :, None]
    total = w.sum(axis=0)
    at_start = index.log_values[recent, :, None] - np.log(
        mean_survival(z, index.start[:, None], index.end[:, None])
    )
    log_q = share((w * (at_start - log_numbers)).sum(axis=0), total)
    if len(seen := np.flatnonzero(total)):
        flat = settings.catchability_flat_from
        flat = stock.true_ages - 2 if flat is None else flat - stock.ages[0]
        # A survey that lacks that age takes the nearest older one that it has.
        plateau = seen[min(np.searchsorted(seen, flat), len(seen) - 1)]
        log_q[plateau:] = log_q[plateau]
    offset = at_start - log_q - log_numbers
    variance = share((w * offset**2).sum(axis=0) * (1 + total), total * np.maximum(total - 1, 0))
    variance = np.broadcast_to(variance, offset.shape).copy()
    for age in seen[seen < _power_ages(stock, settings)]:
        offset[:, age], variance[:, age] = _calibrated(at_start[:, age], log_numbers[:, age], w[:, age])
    return offset, w / np.maximum(variance, settings.minimum_se**2)


def _calibrated(log_index: np.ndarray, log_numbers: np.ndarray, w: np.ndarray) -> Estimates:
    """Regress the index on numbers, and invert the line: each estimate's offset and variance."""
    total = w.sum()
    u, n = (each - (w * each).sum(axis=0) / total for each in (log_index, log_numbers))
    covariance = (w * u * n).sum(axis=0)
    # An index that does not rise with numbers says nothing about them.
    offset = share((w * n**2).sum(axis=0), covariance) * u - n
    leverage = 1 / total + share(u**2, (w * u**2).sum(axis=0))
    variance = (w * offset**2).sum(axis=0) / (total - 2) * (1 + leverage)
    return offset, np.where(covariance > 0, variance, np.inf)
