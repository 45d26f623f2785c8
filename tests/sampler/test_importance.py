"""Pareto smoothing, against distributions whose weights are known."""

import numpy as np
import pytest
from scipy.special import ndtri

from bayes_predation.common.importance import pareto_smoothed

SHARES = (np.arange(4000) + 0.5) / 4000
NORMAL = ndtri(SHARES)


def test_the_weights_move_a_normal_to_the_mean_that_is_wanted():
    draws = NORMAL.reshape(4, -1)
    found = pareto_smoothed(0.5 * draws + 1000)
    assert found.is_reliable
    assert found.weights.sum() == pytest.approx(1)
    assert (found.weights * draws).sum() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("shape", "is_reliable"), [(0.3, True), (0.6, True), (0.9, False)])
def test_k_is_the_shape_of_pareto_ratios(shape, is_reliable):
    found = pareto_smoothed(-shape * np.log(SHARES))
    assert found.pareto_k == pytest.approx(shape, abs=0.04)
    assert found.is_reliable == is_reliable


def test_few_draws_need_a_lower_k():
    found = pareto_smoothed(-0.68 * np.log((np.arange(100) + 0.5) / 100))
    assert 0.5 < found.pareto_k < 0.7
    assert not found.is_reliable


def test_a_bound_gives_the_draws_within_it_equal_weights():
    found = pareto_smoothed(np.where(NORMAL > 0, 1e-12 * NORMAL, -np.inf))
    assert found.is_reliable
    np.testing.assert_allclose(found.weights, (NORMAL > 0) / 2000)


@pytest.mark.parametrize(
    "ratios",
    [
        np.full(100, -np.inf),
        np.r_[NORMAL, np.nan],
        np.r_[NORMAL, np.inf],
        np.zeros(10),
        np.where(NORMAL > 3, 0, -np.inf),
        500 * NORMAL,
    ],
    ids=["none possible", "NaN", "infinite", "few draws", "few possible", "far away"],
)
def test_ratios_that_say_nothing_are_not_reliable(ratios):
    assert not pareto_smoothed(ratios).is_reliable
