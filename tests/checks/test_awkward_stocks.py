"""The checks on stocks with fixed inputs, late starts, gaps and ages that are never caught."""

import numpy as np
import small_stock
import xarray as xr
from model_points import Evaluated

import bayes_predation as bp
from bayes_predation.checks import hindcast
from bayes_predation.checks.influence import contraction
from bayes_predation.inference.result import Result
from bayes_predation.sampler.convergence import Diagnostics
from bayes_predation.sampler.density import labelled
from bayes_predation.sampler.settings import Settings

STOCK = small_stock.simulate(years=10)


def unsampled(spec, settings=None):
    """Draws scattered around the start, which stand in for a posterior."""
    point = Evaluated(bp.Assessment._of(spec))
    x = point.x + np.random.default_rng(0).normal(0, 0.02, (4, 10, point.x.size))
    idata = xr.DataTree.from_dict({"posterior": labelled(point.model, point.density.variables(x))})
    return Result(spec, idata, Diagnostics(True, 1, 500, 500, 0, 4, 10, ()), Settings(1), {})


def conventional(changes):
    return small_stock.assessment(changes, STOCK, predator=False)


def test_a_fixed_consumption_is_not_in_conflict_with_itself():
    result = unsampled(small_stock.assessment(stock=STOCK, diet=0.2)._spec)
    row = contraction(result, 1).set_index("name").loc["consumption by seals"]
    assert (row["verdict"], row["contraction"], row["shift"]) == ("the prior's", 0, 0)


def test_a_simulated_fleet_still_never_takes_an_age_that_it_never_took():
    numbers = STOCK["catch_numbers"].copy()
    numbers[1] = 0.0
    for fleet in (
        {"catch_at_age": numbers, "selectivity": "drifting"},
        {"catch": STOCK["catch"], "catch_at_age": {"data": numbers, "sample_size": 200}},
    ):
        real = conventional({"fleets.boats": fleet})
        simulated, truth = bp.Fit._fitted(unsampled(real._spec)).simulate(1)
        assert not truth["f"].sel(age=1).any()
        assert not Evaluated(simulated).values["f"][..., 0].any()


def test_a_peel_may_end_before_a_fleet_starts():
    late = STOCK["catch_numbers"].mul(np.arange(10) > 7, axis=0)
    whole = conventional({"fleets.late": {"catch_at_age": late, "selectivity": "drifting"}})
    peel = Evaluated(whole.replace({"years": [2001, 2007]}))
    assert peel.is_finite
    assert not peel.values["f"][1].any()


def test_a_hindcast_passes_over_a_survey_in_its_first_year(monkeypatch):
    monkeypatch.setattr(hindcast, "run", unsampled)
    new = {"surveys.new": {"index": STOCK["spawners"].iloc[-1:], "measures": "ssb"}}
    result, digest = hindcast.predict_last_year(conventional(new)._spec, Settings(1))
    assert set(digest) == {
        f"{name}{end}" for name in ("boats_catch_at_age", "trawl_at_age") for end in ("", "_score")
    }
    assert [record.name for record in result.data.records if record.present[-1].any()] == ["boats_catch"]


def test_a_hindcast_passes_over_a_year_with_no_survey(monkeypatch):
    monkeypatch.setattr(hindcast, "run", unsampled)
    biennial = {
        "fleets.boats": {"catch_at_age": STOCK["catch_numbers"]},
        "surveys.trawl.at_age": STOCK["survey"].iloc[::2],
    }
    assert not hindcast.predict_last_year(conventional(biennial)._spec, Settings(1))[1].data_vars
