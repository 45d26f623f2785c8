"""No draw leaves a risk: not one that cannot replace itself, nor one whose point lies beyond the highest F."""

from dataclasses import replace

import numpy as np
import pytest
from advice_stocks import simulated_history

from bayes_predation import Escapement, HockeyStick, advice
from bayes_predation.report.plots.advice import plot_kobe
from bayes_predation.spec.advice import ReferencePointSettings
from bayes_predation.spec.base import validate

HISTORY = simulated_history(200)
DOOMED = np.arange(200) < 50
WEAK = replace(HISTORY, curve=replace(HISTORY.curve, slope=HISTORY.curve.slope * np.where(DOOMED, 0.01, 1)))
AT_MSY = {"lrp": "1% of ssb_msy", "usr": "2% of ssb_msy", "overfishing": "2000% of fmsy"}
"""Limits that every sound draw clears."""


def points(history, **settings):
    return advice.reference_points(
        history, validate(ReferencePointSettings, settings), stock="", converged=True
    )


def test_a_stock_that_cannot_replace_itself_has_an_fmsy_of_zero_and_is_overfished():
    reference = points(WEAK, **AT_MSY)
    for name in ("fmsy", "msy", "ssb_msy"):
        assert ((reference.on("recent")[name] > 0) == ~DOOMED).all()
        assert not reference.on("recent")[name][DOOMED].any()
    assert reference.status["p_overfishing"].tolist() == [0.25] * 2
    found = reference.on("recent")
    assert found["lrp"] == pytest.approx(0.01 * np.where(DOOMED, found["ssb_f40"], found["ssb_msy"]))
    assert "In 25% of draws the stock cannot replace itself" in " ".join(reference.assumptions)
    cloud = plot_kobe(reference).axes[0].lines[1].get_xydata()
    assert len(cloud) == 200 and np.isfinite(cloud).all()


def test_fishing_is_never_safer_than_closure():
    table = advice.project(points(WEAK), f=[0, "5% of fmsy"], years=20, seed=1).table
    closed, fished = table["p_below_lrp"].to_numpy().reshape(2, -1)
    assert closed[-1] >= 0.25
    assert (fished >= closed).all()


def test_rules_that_name_its_size_at_msy_close_such_a_stock_and_no_catch_is_safe_for_long():
    rules = [HockeyStick(0.2, AT_MSY["lrp"], AT_MSY["usr"]), Escapement(AT_MSY["usr"], f=0.2)]
    result = advice.project(points(WEAK, **AT_MSY), rule=rules, risk=0.2, years=60, seed=1)
    assert (result.draws["fbar"].to_numpy() == np.where(DOOMED, 0, 0.2)).all()
    assert result.table["p_below_lrp"].iloc[[0, -1]].tolist() == [0, 0.25]
    assert np.isnan(result.largest_catch)


def test_draws_whose_yield_has_no_peak_are_kept():
    reference = points(
        replace(HISTORY, m1=HISTORY.m1 * np.where(DOOMED, 8, 1)[:, None, None]), overfishing="fmax"
    )
    fmax = reference.on("recent")["fmax"]
    assert np.isnan(fmax[DOOMED]).all() and np.isfinite(fmax).any()
    assert reference.status["p_overfishing"][0] == (HISTORY.fbar[:, -1] > fmax).mean()
    result = advice.project(reference, f="50% of fmax", years=1, seed=1)
    assert result.draws["fbar"].to_numpy()[0, 0] == pytest.approx(np.nan_to_num(fmax, nan=10) / 2)
    assert result.table["defined_share"][0] == np.isfinite(fmax).mean()
