"""The measures of mixing, and the summaries of draws, against ArviZ and NumPy."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import signal

from bayes_predation.common import mixing
from bayes_predation.common.summaries import interval, shortest_interval


def chains(seed):
    """Short or long, odd or even, slow or alternating, apart or together, and some with ties."""
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 4]), rng.choice([8, 9, 10, 11, 25, 150, 1001])
    draws = signal.lfilter([1], [1, -rng.choice([-0.9, -0.3, 0, 0.6, 0.99])], rng.normal(size=shape), axis=1)
    draws[0] += rng.choice([0, 2])
    return [draws, draws.round(), np.maximum(draws, np.quantile(draws, 0.3)), np.exp(draws)][seed % 4]


def test_each_measure_is_arvizs():
    for draws in map(chains, range(200)):
        with np.errstate(all="ignore"):
            pairs = [
                (mixing.rhat(draws), array_stats.rhat(draws)),
                (mixing.bulk_ess(draws), array_stats.ess(draws)),
                (mixing.mean_ess(draws), array_stats.ess(draws, method="mean")),
                (mixing.tail_ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))),
                (mixing.error_of_median(draws), array_stats.mcse(draws, method="median")),
                *zip(
                    shortest_interval(draws.ravel(), 0.95), array_stats.hdi(draws.ravel(), 0.95), strict=True
                ),
            ]
        np.testing.assert_allclose(*np.array(pairs).T, rtol=1e-9)


def test_a_series_with_a_gap_has_no_measure():
    draws = np.r_[np.nan, np.arange(39)].reshape(4, 10)
    assert np.isnan([mixing.rhat(draws), mixing.bulk_ess(draws), mixing.tail_ess(draws)]).all()


@pytest.mark.parametrize("odd", [1.0, np.nan, np.inf, -np.inf])
def test_an_interval_is_numpys(odd):
    values = np.random.default_rng(1).normal(size=(3, 4, 2, 37))
    values[1, 0, 1, :9] = odd
    draws = xr.DataArray(values.copy(), {"year": [5, 6, 7]}, ("year", "chain", "age", "draw"))
    method = "nearest" if np.isinf(odd) else "linear"
    expected = np.quantile(values, [0.5, 0.025, 0.975], axis=(1, 3), method=method)
    found = interval(draws)
    np.testing.assert_allclose(found[["median", "lower", "upper"]].to_dataarray(), expected)
    assert found["year"].values.tolist() == [5, 6, 7]
    np.testing.assert_array_equal(draws, values)


def test_a_deferred_part_of_a_package_is_not_loaded_by_taking_all_its_names():
    program = """
import sys
from bayes_predation.common.imports import deferred
with deferred("numpy.testing"):
    from numpy import *
import numpy
print("numpy.testing" in sys.modules, "testing" in vars(numpy), testing.assert_equal is numpy.testing.assert_equal)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["False", "False", "True"]


def test_a_deferred_module_loads_when_it_is_first_used():
    program = """
import sys
from bayes_predation.common.imports import deferred
with deferred("colorsys"):
    import colorsys
print("colorsys" in sys.modules, colorsys.rgb_to_hsv(0, 0, 1)[2], "colorsys" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "False",
        "1",
        "True",
    ]
