"""A stock with feeding predators and every kind of error structure goes through each step of an assessment."""

import numpy as np
import pytest
import small_stock

import bayes_predation as bp
from bayes_predation.checks.refits.peeling import ending_in
from bayes_predation.spec.file import changed

STOCK = small_stock.simulate(years=14)
ESTIMATED = "pert(-1, 0, 1)"
KEYS = {
    "predators.seals.process": "feeding",
    "stock.process_sd_groups": [[2]],
    "stock.process_age_correlation": ESTIMATED,
    "stock.process_year_correlation": ESTIMATED,
    "recruitment.autocorrelation": ESTIMATED,
    "fleets.boats": {
        "catch_at_age": {
            "data": STOCK["catch_numbers"] / np.where(STOCK["catch"].index.isin([2006, 2007]), 2, 1)[:, None],
            "correlation_form": "unstructured",
            "sd_groups": {"young": [1]},
        },
        "selectivity": {"form": "drifting", "groups": [[3, 4, 5]], "correlation_form": "equal"},
        "process_sd": "lognormal(median=0.1, log_sd=0.3)",
        "process_sd_groups": [[1]],
        "catch_multipliers": [{"years": [2006, 2007]}, {"years": [2014, 2014], "value": 1}],
        "landed_fraction": [0.2, 0.8, 1, 1, 1],
    },
    "surveys.trawl": {
        "at_age": {
            "data": STOCK["survey"],
            "correlation_groups": [[1]],
            "sd_groups": {"young": [1]},
            "outlier_share": 0.01,
            "variance_power_groups": [[4, 5]],
        },
        "timing": small_stock.TIMING,
        "catchability_groups": [[1]],
        "catchability_drift": "lognormal(median=0.02, log_sd=0.3)",
        "catchability_power_groups": [[1]],
    },
    "surveys.eggs": {"index": {"data": STOCK["spawners"], "relative_weight": 2}, "measures": "ssb"},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_every_step(tmp_path):
    small_stock.assessment(KEYS, STOCK).fit(seed=1, **small_stock.QUICK).save(tmp_path / "fit.nc")
    fit = bp.load_fit(tmp_path / "fit.nc")
    # Half of the catch of 2006-2007 was hidden.
    assert 1.4 < fit.idata.posterior["boats_catch_multiplier_2006_2007"].median() < 2.9
    medians = fit.summary().query("quantity in ['landings', 'discards']").groupby("quantity")["median"].sum()
    assert 0 < medians["discards"] < 0.2 * medians["landings"]

    options = fit.project(f=0.2, seed=1).table
    assert options["landings"].between(0.8 * options["catch"], options["catch"]).all()
    assert np.isfinite(fit.reference_points().table["median"]).any()
    assert fit.posterior_predictive(seed=1).table["coverage"].min() > 0.7
    assert 0.7 < fit.one_step_residuals().table["residual"].std() < 1.3
    for check in (fit.process_errors(), fit.prior_predictive(seed=1), fit.prior_influence(seed=1)):
        assert len(check.table)

    simulated, truth = fit.simulate(seed=1)
    assert {rv.name for rv in simulated.to_pymc().free_RVs} <= set(truth)
    peel = bp.Assessment._of(changed(fit._result.spec, ending_in(fit._result, 2006))).to_pymc()
    assert "boats_catch_multiplier_2006" in peel.named_vars
    assert len(peel.coords["trawl_catchability_drift_year"]) == 5
