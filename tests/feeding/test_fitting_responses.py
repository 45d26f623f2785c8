"""Fits of the feeding model to simulated stocks, and what is made of them."""

import numpy as np
import pytest
import small_stock
from feeding_stocks import SEALS, eaten_by, production, with_diet_series
from model_points import Evaluated

import bayes_predation as bp
from bayes_predation.checks.influence import contraction
from bayes_predation.checks.refits.peeling import ending_in
from bayes_predation.checks.scenarios import standard_scenarios
from bayes_predation.report.feeding_findings import going_short, responses, shortfall
from bayes_predation.spec.file import changed
from bayes_predation.spec.predation import feeders

pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")


@pytest.fixture(scope="module")
def anchored():
    changes = {"predators.seals.diet_years": [2010, 2020]}
    return small_stock.assessment(changes).fit(seed=1, **small_stock.QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("response", [0, 1, 2])
def test_a_diet_series_recovers_the_response(response):
    assessment, ssb = with_diet_series(response, seed=1)
    fit = assessment.fit(seed=1, **small_stock.QUICK)
    draws = fit.idata.posterior["seals_diet_response"]
    assert abs(draws.median() - response) < 0.35 and draws.std() < 0.2
    assert np.median(fit.idata.posterior["ssb"].median(["chain", "draw"]) / ssb) == pytest.approx(1, abs=0.2)
    if response == 1:
        assert "The data inform the response of the diet of seals" in headline(fit)


def headline(fit):
    return " ".join(
        [*responses(fit._result, contraction(fit._result, seed=1)), *going_short(shortfall(fit._result))]
    )


def test_with_no_series_the_response_stays_wide(anchored):
    """The sd of its prior, pert(0, 1, 2), is the root of 1/7."""
    assert anchored.idata.posterior["seals_diet_response"].std() > 0.8 * np.sqrt(1 / 7)
    assert "is assumed: the data do not inform it" in headline(anchored)
    assert (shortfall(anchored._result)["p_short"] < 0.05).all()


def test_the_plot_marks_the_sampled_years(anchored):
    diet, mortality = anchored.plot("diet_response").axes
    for axes in (diet, mortality):
        assert [len(dots.get_offsets()) for dots in axes.collections[-2:]] == [9, 11]
    assert len(diet.lines) == 2


def test_a_peel_clips_the_diet_years(anchored):
    for year, expected in {2018: (2010, 2018), 2008: (2008, 2008)}.items():
        peeled = changed(anchored._result.spec, ending_in(anchored._result, year))
        assert peeled.predators["seals"].diet_years == expected


def test_sensitivity_varies_the_response_and_the_process(anchored):
    specs = {
        name: changed(anchored._result.spec, one)
        for name, one in standard_scenarios(anchored._result).items()
    }
    assert [specs[f"diet response {n}"].predators["seals"].diet_response.median for n in (0, 2)] == [0, 2]
    assert not feeders(specs["M2 as a random walk"])
    independent = specs["draws independent"].predators["seals"]
    assert independent.diet_years == (2010, 2020) and float(independent.diet_share.prior) == pytest.approx(
        0.2, abs=0.02
    )


def test_the_prior_needs_no_chains(anchored, monkeypatch):
    monkeypatch.setattr("bayes_predation.checks.predictive.sample", None)
    assert "prior's own chains" not in anchored.prior_predictive(seed=1).finding
    assert anchored.idata["prior"]["seals_diet_response"].std() == pytest.approx(np.sqrt(1 / 7), rel=0.15)
    assert anchored.posterior_predictive(seed=1, fresh=True).table["coverage"].min() > 0.8


@pytest.mark.parametrize(
    "build", [bp.load_example, lambda: bp.load_example("production"), lambda: with_diet_series(1, seed=1)[0]]
)
def test_simulating_from_the_prior_gives_an_assessment(build):
    simulated, truth = build().simulate(seed=1)
    assert "simulated" in simulated.name.lower() and (truth["consumption"] > 0).all()


@pytest.mark.slow
def test_a_demand_beyond_the_stock_is_reported_and_rejects_no_draw():
    tonnes = {"table": {"year": [2002, 2005, 2008], "value": [3000, 3000, 900_000]}, "unit": "t"}
    assessment = eaten_by(
        {"surveys.trawl.catchability": 0.01, "surveys.trawl.timing": 0}, seals={"consumption": tonnes}
    )
    fit = assessment.replace({"surveys.trawl.at_age.sd": 0.15}).fit(seed=1, **small_stock.QUICK)
    assert 4 < fit.idata.posterior["m2"].sel(year=2008, age=1).median() <= 5
    assert shortfall(fit._result).set_index("year")["p_short"][2008] > 0.95
    assert "2008 the stock may have held too few fish" in headline(fit)


def test_a_walk_and_the_feeding_model_can_share_a_stock():
    for build in (eaten_by, production):
        point = Evaluated(build(seals=SEALS, birds={"consumption": "2000 t", "process_sd": 0.1}))
        assert point.is_finite and point.builder.walk_cells.tolist() == [False] * 8 + [True] * 8
