"""Advice when a survey carries the assessment beyond its last catch."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from advice_stocks import simulated_history

from bayes_predation import InputError, advice
from bayes_predation.report.plots.advice import plot_kobe, plot_projection

HISTORY = simulated_history(50)
"""Its last year is 2022."""


def points(history=HISTORY, unknown=1):
    return advice.reference_points(replace(history, years_without_catch=unknown), stock="", converged=True)


def test_an_extrapolated_f_is_neither_judged_nor_averaged():
    f = HISTORY.f.copy()
    f[:, :, -1] = 5.0
    sound, wild = points(), points(replace(HISTORY, f=f))
    np.testing.assert_array_equal(wild.draws["f40"], sound.draws["f40"])
    status = wild.status.iloc[0]
    assert (status["year"], status["overfishing_year"]) == (2022, 2021)
    assert status["f_over_limit"] == np.median(HISTORY.fbar[:, -2] / wild.on("recent")["f40"])
    assert status["p_overfishing"] == (HISTORY.fbar[:, -2] > wild.on("recent")["f40"]).mean()
    assert "judged in 2021" in " ".join(wild.assumptions)
    assert "Draws of 2021" in plot_kobe(wild).axes[0].get_legend_handles_labels()[1]
    rates = advice.project(wild, f=["status_quo", "recent_mean"], seed=1).draws["fbar"].to_numpy()[:, 0]
    np.testing.assert_allclose(rates, [HISTORY.fbar[:, -2], HISTORY.fbar[:, -6:-1].mean(axis=1)])


@pytest.mark.parametrize("interim", [[30_000], [30_000, 20_000]])
def test_the_interim_starts_in_the_year_with_no_catch(interim):
    result = advice.project(points(), catch=10_000, years=1, interim={"catch": interim}, seed=1)
    assert result.table["year"].tolist() == [2022 + len(interim)]
    assert result.draws["catch"].sel(year=2022).to_numpy() == pytest.approx(30_000)
    assert "interim year 2022, catch is 30,000 t" in result.assumptions[0]
    np.testing.assert_allclose(result.draws["numbers"].sel(year=2022)[0], HISTORY.numbers[:, -1].T)
    assert result.time_to_rebuild("lrp", 0.01)["years"].tolist() == [0]
    assert plot_projection(result, "catch").axes[0].lines[0].get_xdata()[-1] == 2021


@pytest.mark.parametrize("unknown", [1, 2])
@pytest.mark.parametrize("first_age", [0, 1, 2])
@pytest.mark.parametrize("predation", ["m2_process", "consumption_held"])
def test_an_interim_at_the_fits_own_f_changes_nothing(unknown, first_age, predation):
    history = simulated_history(1, first_age=first_age)
    options = {"f": 0.2, "predation": predation, "predator_growth": 0.1, "seed": 1}
    plain = advice.project(points(history, unknown), **options)
    again = advice.project(points(history, unknown), interim={"f": history.fbar[0, -unknown:]}, **options)
    pd.testing.assert_frame_equal(again.table, plain.table)
    assert "The catch of 2022 is not known" in " ".join(plain.assumptions)


def test_each_year_with_no_catch_needs_its_interim():
    with pytest.raises(InputError, match="catch of 2021-2022 is not known"):
        advice.project(points(unknown=2), interim={"catch": 100})
