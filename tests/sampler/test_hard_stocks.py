"""Simulated stocks whose sds and correlations lie at their limits, beside the truth that they came from."""

import runpy

import numpy as np
import pytest
from shared_data import MODELS

import bayes_predation as bp

HARD = runpy.run_path(MODELS / "hard_settings" / "stock.py")


@pytest.mark.slow
@pytest.mark.parametrize("case", ["all at their limits", "unstructured correlations"])
def test_many_sds_and_correlations_converge_at_once_around_their_truth(case):
    truth = HARD["CASES"][case]
    fit = HARD["assessment"](truth, seed=1).fit(1, progress=False)
    assert (fit.converged, fit.diagnostics.restarts) == (True, 0)
    for name in ("spring_at_age_sd", "autumn_at_age_sd"):
        assert np.median(fit.idata.posterior[name]) == pytest.approx(truth.survey_sd, rel=0.25)


@pytest.mark.slow
def test_a_tiny_process_error_converges_at_once_to_the_posterior_with_none():
    example = bp.load_example("production")
    none, tiny = (example.replace({"stock.process_sd": sd}).fit(1, progress=False) for sd in (0, 0.001))
    assert (tiny.converged, tiny.diagnostics.restarts) == (True, 0)
    size = min(fit.diagnostics.min_ess_bulk for fit in (none, tiny))
    for name in ("growth_rate", "carrying_capacity", "biomass"):
        first, second = (np.log(fit.idata.posterior[name]) for fit in (none, tiny))
        gap = (first - second).mean(["chain", "draw"]) / first.std(["chain", "draw"])
        assert np.abs(gap).max() < 4.5 * np.sqrt(2 / size)
