"""Each source of data as a sequence of errors that are independent and standard normal, given the states.

Ages are taken from the youngest, each given those before it. The oldest age of a composition has no error of its
own, because the others imply it (Trijoulet et al. 2023).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from bayes_predation.state_space.records import COUNTS, Record

type Chances = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""For each of some shifts in an error's mean: the chance of a value below the observed one, and of one up to it."""

NODES, WEIGHTS = special.roots_hermitenorm(15)


class Expectation(NamedTuple):
    """What the model expects of a record at one point. The first two are laid out as its observed variable."""

    centre: np.ndarray
    sd: np.ndarray | None = None
    correlation: np.ndarray | None = None
    dispersion: float | None = None


class _Year(NamedTuple):
    gaps: np.ndarray
    slopes: np.ndarray
    chances: list[Chances | None]


@dataclass(frozen=True)
class DataErrors:
    record: Record
    cells: tuple[np.ndarray, ...]
    """Where each error stands in the record's values."""
    gaps: np.ndarray
    """Observed less expected, in standard deviations."""
    slopes: sparse.csr_array
    """(error, cell of the observed variable): how the expected part moves with the log of what is expected."""
    chances: list[Chances | None]
    """For the errors that are only roughly normal: counts, and those with heavy tails."""


def errors_of(record: Record, expected: Expectation) -> DataErrors:
    places = np.full(record.values.shape, -1)
    places[record.rows] = np.arange(expected.centre.size).reshape(expected.centre.shape)
    grid = places.reshape(len(places), -1)
    observed = record.values.to_numpy().reshape(len(places), -1)
    used = np.isfinite(observed) & ((expected.centre.ravel()[grid] > 0) | (not record.is_logged))
    years = []
    cells = []
    columns = []
    for year in np.flatnonzero(used.any(axis=1)).tolist():
        ages = np.flatnonzero(used[year])
        one_year = _composition if record.is_composition else _amounts
        years.append(one_year(record, expected, year, ages, grid[year, ages], observed[year, ages]))
        cells += [(year, age) for age in ages[: len(years[-1].gaps)]]
        columns += list(grid[year, ages])
    placing = sparse.eye_array(expected.centre.size, format="csr")[columns]
    return DataErrors(
        record,
        tuple(np.array(cells, int).reshape(-1, 2).T[: record.values.ndim]),
        np.concatenate([year.gaps for year in years]),
        sparse.csr_array(sparse.block_diag([sparse.coo_array(year.slopes) for year in years]) @ placing),
        [chance for year in years for chance in year.chances],
    )


def _amounts(
    record: Record, expected: Expectation, year: int, ages: np.ndarray, own: np.ndarray, observed: np.ndarray
) -> _Year:
    if record.half_width is not None:
        # Bounds inform the states as a normal of the same variance would.
        variance = record.half_width**2 / 3 + np.square(record.known_sd)
        sd = np.sqrt(variance.reshape(len(variance), -1)[year, ages])
    else:
        assert expected.sd is not None
        sd = expected.sd[own]
    correlation = (
        np.eye(len(ages)) if expected.correlation is None else expected.correlation[np.ix_(ages, ages)]
    )
    slopes = _whitening(correlation * np.outer(sd, sd))
    gaps = slopes @ (
        np.log(observed / expected.centre[own]) if record.is_logged else observed - expected.centre[own]
    )
    if not (share := record.outlier_share):
        return _Year(gaps, slopes, [None] * len(gaps))
    # An outlier has less say in the states: it is weighted as in iteratively reweighted least squares.
    heavy = share * 6 * np.sqrt(3) / (np.pi * (3 + gaps**2) ** 2)  # Student's t with 3 degrees of freedom
    is_heavy = heavy / (heavy + (1 - share) * np.exp(-(gaps**2) / 2) / np.sqrt(2 * np.pi))
    root = np.sqrt(1 - is_heavy + is_heavy * 4 / (3 + gaps**2))
    chances: list[Chances | None] = [partial(_heavy, *pair, share) for pair in zip(gaps, root, strict=True)]
    return _Year(gaps * root, slopes * root[:, None], chances)


def _composition(
    record: Record, expected: Expectation, year: int, ages: np.ndarray, own: np.ndarray, observed: np.ndarray
) -> _Year:
    shares = expected.centre.ravel()[own]
    count = len(ages) - 1
    older, seen_older = (np.cumsum(values[::-1])[::-1][1:] for values in (shares, observed))
    of_logits = np.eye(count, count + 1) - np.triu(shares / older[:, None], 1)
    if record.likelihood in COUNTS:
        assert record.sample_size is not None
        size = float(record.sample_size[year])
        weights = None if expected.dispersion is None else expected.dispersion * size * (shares[:-1] + older)
        fish = observed[:-1] * size
        return _counts(fish, fish + seen_older * size, np.log(shares[:-1] / older), weights, of_logits)
    assert expected.sd is not None
    sd = expected.sd.ravel()[own]
    if record.likelihood == "continuation_ratio":
        gaps = np.log(observed[:-1] / seen_older * older / shares[:-1])
        return _Year(gaps / sd[:-1], of_logits / sd[:-1, None], [None] * count)
    against_oldest = np.c_[np.eye(count), -np.ones(count)]
    slopes = _whitening(np.diag(sd[:-1] ** 2) + sd[-1] ** 2) @ against_oldest
    return _Year(slopes @ np.log(observed / shares), slopes, [None] * count)


def _counts(
    fish: np.ndarray, left: np.ndarray, logits: np.ndarray, weights: np.ndarray | None, of_logits: np.ndarray
) -> _Year:
    """Each age is binomial, or beta-binomial, among the fish that are ``left``. Once none are, there is no error."""
    kept = slice(int((left > 0).sum()))
    fish = fish[kept]
    left = left[kept]
    logits = logits[kept]
    share = special.expit(logits)
    variance = left * share * special.expit(-logits)
    inflation = 1.0 if weights is None else (np.maximum(left, 1) + weights[kept]) / (1 + weights[kept])
    root = np.sqrt(variance / inflation)
    chances: list[Chances | None] = [
        partial(
            _binomial, fish[age], left[age], logits[age], root[age], None if weights is None else weights[age]
        )
        for age in range(len(fish))
    ]
    return _Year((fish - left * share) / variance * root, of_logits[kept] * root[:, None], chances)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True)


def _heavy(gap: float, root: float, share: float, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    errors = gap - shifts / root
    below = (1 - share) * special.ndtr(errors) + share * special.stdtr(3, errors)
    return below, below


def _binomial(
    fish: float, left: float, logit: float, root: float, weight: float | None, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The incomplete beta function extends the CDF to the fractional counts of an effective sample size."""
    share, rest = (special.expit(sign * np.clip(logit + shifts / root, -30, 30)) for sign in (1, -1))

    def up_to() -> Iterator[np.ndarray]:
        for count in (fish - 1, fish):
            if not -1 + 1e-9 < count < left - 1e-9:
                yield np.full(len(shifts), float(count > -1 + 1e-9))
            elif weight is None:
                yield special.betainc(left - count, count + 1, rest)
            else:
                # At most `count` are taken if the share is below the next of `left` sorted uniforms.
                next_uniform = special.betaincinv(count + 1, left - count, special.ndtr(NODES))[:, None]
                yield WEIGHTS @ special.betainc(weight * share, weight * rest, next_uniform) / WEIGHTS.sum()

    below, including = up_to()
    return below, including
