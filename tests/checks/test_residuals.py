"""The checks' statistics against enumeration and closed forms."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from bayes_predation.checks.residuals import bayesian_p_value, quantile_residuals, runs_p_value


@pytest.mark.parametrize(
    "signs", [(1, 1, 1, -1, -1, -1, -1), (1, -1, -1, 1, 1, -1, -1), (1, -1, 1, -1, 1, 1)]
)
def test_the_runs_test_is_exact(signs):
    def runs(order):
        return (np.diff(order) != 0).sum()

    share = np.mean([runs(order) <= runs(signs) for order in set(permutations(signs))])
    assert runs_p_value(np.array([*signs, np.nan])) == pytest.approx(share)


def test_quantile_residuals_of_counts_are_standard_normal():
    rng = np.random.default_rng(1)
    residuals = quantile_residuals(rng.poisson(0.7, 2000).astype(float), rng.poisson(0.7, (999, 2000)), rng)
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def test_the_bayesian_p_value_of_a_known_normal_is_chi_squared():
    replicates, observed = np.random.default_rng(2).normal(0, 3, (20_000, 5)), np.array([3, -6, 3, 0, 6.0])
    assert bayesian_p_value(observed, replicates, 0 * replicates) == pytest.approx(
        stats.chi2.sf(10, 5), abs=0.01
    )
