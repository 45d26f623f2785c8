"""The fitted model as a linear and normal one, in which the states can be integrated out exactly.

Every error, of a process or of the data, is taken as linear in the free variables around their posterior medians,
as in an extended Kalman smoother. The standard deviations and correlations are held at their medians.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pytensor.tensor as pt
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from bayes_predation.checks.errors_of_data import DataErrors, Expectation, errors_of
from bayes_predation.common.arrays import Array
from bayes_predation.common.guide import Guide
from bayes_predation.common.summaries import thinned
from bayes_predation.inference.result import Result
from bayes_predation.sampler.density import Density
from bayes_predation.state_space.predation import LINK

STEP = 1e-4
AT_ONCE = 256
MEDIAN_DRAWS = 2000
UNSEEN = 1e-4
"""A pattern of which the fit leaves less than this share of the variance is one that the data cannot show."""


@dataclass(frozen=True)
class LeastSquares:
    """Errors ``gaps - slopes @ x`` that are standard normal, and a prior of x with this gradient and curvature."""

    gaps: np.ndarray
    slopes: sparse.csr_array
    gradient: np.ndarray
    curvature: sparse.csr_array

    def of(self, free: np.ndarray) -> "LeastSquares":
        """With the other variables held."""
        return LeastSquares(
            self.gaps, self.slopes[:, free], self.gradient[free], self.curvature[free][:, free]
        )

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        return splu(sparse.csc_array(self.slopes.T @ self.slopes + self.curvature)).solve

    @cached_property
    def errors(self) -> np.ndarray:
        """Their posterior means."""
        return self.gaps - self.slopes @ self._solve(self.slopes.T @ self.gaps + self.gradient)

    def covariance(self, sums: sparse.csr_array) -> np.ndarray:
        """That of ``sums @ errors`` over data sets that the model could give."""
        moved = sums @ self.slopes
        return (sums @ sums.T).toarray() - moved @ self._solve(moved.T.toarray())


@dataclass(frozen=True)
class LinearModel:
    data: list[DataErrors]
    rows: dict[str, np.ndarray]
    """The places among the errors of each record and each process, by name."""
    given_parameters: LeastSquares
    """Only the states are free, as in TMB."""
    given_scales: LeastSquares

    def scores(self, name: str, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Score tests of adding each of ``patterns``, (pattern, error), to the errors of this name.

        Gives z-scores, their correlations, and each pattern's estimated size. The first and last are NaN for a
        pattern that the parameters could take up whole.
        """
        system = self.given_scales
        sums = sparse.csr_array(patterns) @ sparse.eye_array(len(system.gaps), format="csr")[self.rows[name]]
        covariance = system.covariance(sums)
        totals = sums @ system.errors
        variance = np.diag(covariance)
        sd = np.sqrt(np.where(variance > UNSEEN * (patterns**2).sum(axis=1).clip(max=1e2), variance, np.nan))
        return totals / sd, covariance / np.outer(sd, sd), totals / sd**2


_MADE: WeakKeyDictionary[Result, LinearModel] = WeakKeyDictionary()


def linearised(result: Result) -> LinearModel:
    """Made once for each fit."""
    if result not in _MADE:
        _MADE[result] = _linearised(result)
    return _MADE[result]


def _linearised(result: Result) -> LinearModel:
    builder = result.builder
    records = result.records
    model = builder.model
    names = [rv.name for rv in builder.model.free_RVs]
    medians = thinned(result.posterior[names], MEDIAN_DRAWS).median(["chain", "draw"])
    masked = dict.fromkeys([*(record.name for record in records), LINK, *builder.diet_curves])
    prior = Density(model, Guide({name: medians[name].to_numpy() for name in names}), masked)
    point = prior.start

    data = [errors_of(record, one) for record, one in zip(records, _expectations(result, prior), strict=True)]
    parts = {name: -errors.values for name, errors in builder.errors.items()}
    for record in records:
        expected = builder.expected[record.name]
        parts[record.name] = pt.log(pt.maximum(expected, 1e-300)) if record.is_logged else expected
    outputs = prior.record(parts)
    at_point = outputs(point)
    slopes = _jacobian(outputs.tape, point)
    places = outputs.named(np.arange(outputs.size))
    gaps = {name: -at_point[name].ravel() for name in builder.errors}
    blocks = [slopes[places[name].ravel()] for name in builder.errors]
    for errors in data:
        gaps[errors.record.name] = errors.gaps
        blocks.append(errors.slopes @ slopes[places[errors.record.name].ravel()])

    # The processes' errors are among the linear ones, so their squares are taken out of the prior.
    own = [errors.values for errors in builder.errors.values() if not errors.is_link]
    squares = prior.record({"squares": sum(((values**2).sum() / 2 for values in own), pt.zeros(()))}).tape

    def gradients(x: np.ndarray) -> np.ndarray:
        return prior.tape.gradients(x) + squares.gradients(x)

    system = LeastSquares(
        np.concatenate(list(gaps.values())),
        sparse.csr_array(sparse.vstack(blocks)),
        gradients(point),
        _curvature(gradients, point),
    )
    added = [*builder.added.variables, *builder.added.observations, *builder.added.potentials]
    of_added = _curvature(prior.part(added).gradients, point) if added else None

    def without(held: Sequence[str]) -> LeastSquares:
        places = np.arange(len(point))
        free = np.concatenate([places[part] for name, part in prior.slices.items() if name not in held])
        reduced = system.of(free)
        if of_added is None:
            return reduced
        # No normal can stand for a density that curves upwards, as that of an observation may away from its peak.
        return replace(reduced, curvature=reduced.curvature - _negative_part(of_added[free][:, free]))

    ends = np.cumsum([len(part) for part in gaps.values()])
    rows = dict(zip(gaps, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    # An extension's single numbers may multiply its processes, as a length scale does.
    scales = [*builder.scales, *(name for name in builder.added.variables if not model[name].ndim)]
    return LinearModel(data, rows, without([*scales, *builder.priors]), without(scales))


def _expectations(result: Result, prior: Density) -> list[Expectation]:
    builder = result.builder
    wanted: dict[str, Array] = {}
    for record in result.records:
        scatter = builder.scatter.get(record.name)
        dispersion = f"{record.name}_dispersion"
        parts: Mapping[str, Array | None] = {
            "centre": builder.expected[record.name],
            "sd": scatter.sd if scatter else None,
            "correlation": scatter.correlation if scatter else None,
            "dispersion": record.dispersion
            and builder.model.named_vars.get(dispersion, record.dispersion.median),
        }
        wanted |= {
            f"{record.name} {key}": pt.as_tensor(part) for key, part in parts.items() if part is not None
        }
    found = prior.record(wanted)(prior.start)
    return [
        Expectation._make(found.get(f"{record.name} {key}") for key in Expectation._fields)
        for record in result.records
    ]


def _curvature(gradients: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> sparse.csr_array:
    """Minus the Hessian of a log density."""
    hessian = _jacobian(gradients, point, negligible=1e-6)
    return sparse.csr_array(-(hessian + hessian.T) / 2)


def _negative_part(matrix: sparse.csr_array) -> sparse.csr_array:
    """The part of a symmetric matrix that its negative eigenvalues make up, found for each block apart."""
    blocks = connected_components(matrix, directed=False)[1]
    negative = sparse.lil_array(matrix.shape)
    for block in np.unique(blocks[matrix.nonzero()[0]]):
        places = np.flatnonzero(blocks == block)
        values, vectors = np.linalg.eigh(matrix[places][:, places].toarray())
        if values[0] < 0:
            negative[np.ix_(places, places)] = vectors * np.minimum(values, 0) @ vectors.T
    return sparse.csr_array(negative)


def _jacobian(
    function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, negligible: float = 0.0
) -> sparse.csr_array:
    """(output, input), by central differences."""
    parts = []
    for first in range(0, len(point), AT_ONCE):
        steps = STEP * np.eye(min(AT_ONCE, len(point) - first), len(point), first)
        slopes = (function(point + steps) - function(point - steps)) / (2 * STEP)
        parts.append(sparse.csr_array(np.where(np.abs(slopes) > negligible, slopes, 0.0)))
    return sparse.csr_array(sparse.vstack(parts).T)
