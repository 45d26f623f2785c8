"""Reference points with predators that keep feeding, on varied simulated stocks."""

from dataclasses import replace

import numpy as np
import plain_stocks as plain
import pytest
from advice_stocks import feeding, responsive_points, simulated_biomass, simulated_history
from scipy.optimize import least_squares
from shared_data import ROOT

import bayes_predation as bp
from bayes_predation import advice
from bayes_predation.advice.equilibria.hockey_stick import fit_stick
from bayes_predation.population.errors import Memory
from bayes_predation.production.curves import Fox, Schaefer
from bayes_predation.report.advice_sentences import status_sentences

STOCKS = {
    "beverton_holt": lambda n: feeding(simulated_history(n, ages=6, predators=1), (0.5, 2)),
    "ricker at age 0, with memory": lambda n: replace(
        feeding(
            simulated_history(n, ages=6, form="ricker", first_age=0, predators=1),
            (0.8, 2),
            autocorrelation=0.6,
        ),
        memory=Memory(0.5, 0.6, 0.7),
    ),
    "no curve, from age 2": lambda n: feeding(
        simulated_history(n, ages=6, form="mean", first_age=2, plus_group=False), (0.5, 1.5)
    ),
    "schaefer by halves": lambda n: feeding(simulated_biomass(Schaefer, n, seasons=2, m2=0.4), (0.5, 2)),
    "fox": lambda n: feeding(simulated_biomass(Fox, n, r=0.5), (0.5, 2)),
}


@pytest.mark.parametrize("name", STOCKS)
def test_a_long_projection_at_fmsy_stochastic_delivers_its_catch(name):
    history = STOCKS[name](200)
    points = responsive_points(history, long_run_years=46, long_run_objective="mean")
    found, best = points.on("responsive"), points.on("responsive")["fmsy_stochastic"][0]
    # The points start from the unfished stock, so it is first left to rebuild.
    paths = [[0] * 15 + [multiple * best] * 45 for multiple in (1, 0.6, 1.6)]
    draws = advice.project(points, f=paths, seed=7).draws
    means = draws[["catch", points.size]].isel(year=slice(35, 60)).mean(["year", "draw"])
    assert means["catch"][0] == pytest.approx(found["msy_stochastic"].mean(), rel=0.06)
    assert means[points.size][0] == pytest.approx(found["ssb_msy_stochastic"].mean(), rel=0.06)
    assert means["catch"].argmax("scenario") == 0


def test_a_long_projection_at_f_p05_has_a_risk_of_5_per_cent():
    points = responsive_points(STOCKS["beverton_holt"](500), long_run_years=60)
    assert 0 < points.on("responsive")["f_p05"][0] < 2
    assert advice.project(points, f="f_p05", years=60, seed=7).table["p_below_lrp"][
        30:
    ].mean() == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("name", STOCKS)
def test_more_predators_never_lower_the_risk_against_a_fixed_limit(name):
    history = STOCKS[name](60)
    limit = float(np.median(responsive_points(history).past["size"][:, -1]))
    points, options = (
        responsive_points(history, lrp=limit, usr=2 * limit),
        {"f": [0, 0.3], "years": 12, "seed": 3},
    )
    risks = np.array(
        [
            advice.project(points, predator_abundance=more, **options).table["p_below_lrp"]
            for more in (0, 1, 2, 5)
        ]
    )
    assert (np.diff(risks, axis=0) >= 0).all() and risks[-1].mean() > risks[0].mean() + 0.1


def plain_run(history, draw, numbers, f, years):
    """SSB after some years with no noise, from numbers whose recruits are on the curve."""
    slope, scale = history.curve.slope[draw], history.curve.scale[draw]
    parents = numbers[0] / (slope - numbers[0] / scale)
    return plain.run_at_age(history, draw, numbers, parents, f, years)[-1].size


HUNTED = feeding(simulated_history(8, predators=1), (0, 0.6), appetite=2)


def test_the_threshold_divides_recovery_from_collapse():
    points = responsive_points(HUNTED)
    threshold = points.on("responsive")["ssb_threshold"]
    assert (threshold > 10).all() and np.isfinite(threshold).all()
    for draw, numbers in enumerate(points.responsive.stock.numbers_at(threshold, np.arange(8))):
        assert plain_run(HUNTED, draw, numbers, 0, 3) == pytest.approx(threshold[draw], rel=1e-3)
        assert plain_run(HUNTED, draw, 1.05 * numbers, 0, 200) > 2 * threshold[draw]
        assert plain_run(HUNTED, draw, 0.95 * numbers, 0, 200) < 0.5 * threshold[draw]


def test_each_f_does_what_its_name_says():
    points = responsive_points(HUNTED, lrp=190_000, usr=400_000)
    found, start = points.on("responsive"), 3e5 * np.exp(-0.2 * np.arange(10))
    for draw in range(3):
        crash, size = found["f_crash"][draw], lambda f, draw=draw: plain_run(HUNTED, draw, start, f, 400)
        assert size(0.97 * crash) > found["ssb_threshold"][draw] > 10 * size(1.05 * crash)
        assert size(found["fmsy"][draw]) == pytest.approx(found["ssb_msy"][draw], rel=2e-3)
        assert size(found["f_lrp"][draw]) == pytest.approx(190_000, rel=2e-3)


def test_a_fixed_diet_on_schaefers_curve_has_a_closed_form():
    history = feeding(simulated_biomass(Schaefer, 40, m2=0.25, noise=0), (0, 0), appetite=2.25, tau=0)
    points, (r, k) = responsive_points(history), (history.curve.r, history.curve.k)
    found, eaten = points.on("responsive"), history.predators[0].demand(np.arange(-5, 0)).tonnes[:, 0]
    lasts = eaten < r * k / 4
    assert 0.1 < lasts.mean() < 0.9 and (np.isinf(found["ssb_threshold"]) == ~lasts).all()
    root = np.sqrt(1 - 4 * (eaten / r / k)[lasts])
    assert found["ssb_threshold"][lasts] == pytest.approx(k[lasts] * (1 - root) / 2, rel=2e-3)
    assert found["ssb_unfished"][lasts] == pytest.approx(k[lasts] * (1 + root) / 2, rel=2e-3)
    assert found["msy"] == pytest.approx(np.maximum(r * k / 4 - eaten, 0), abs=0.05)
    assert found["f_crash"] == pytest.approx(np.maximum(r - 2 * np.sqrt(r * eaten / k), 0), abs=1e-3)
    assert found["lrp"] == pytest.approx(0.2 * k)
    assert points.leading_status["p_no_recovery"] == (~lasts).mean()
    assert points.leading_status["p_threshold_above_lrp"] == (found["ssb_threshold"] > 0.2 * k).mean()
    assert "Being above the limit may not be safe" in " ".join(status_sentences(points))
    assert "may not recover even with no fishing" in " ".join(status_sentences(points))
    assert np.isfinite(points.posterior.to_dataarray()).all()


def test_a_stock_that_no_draw_can_sustain_is_closed():
    points = responsive_points(feeding(simulated_history(20), (0, 0.2), appetite=30))
    assert not points.limits()["f_limit"].any() and points.leading_status["p_no_recovery"] == 1
    assert "should be closed" in " ".join(status_sentences(points))
    assert np.isnan(advice.project(points, risk=0.05, seed=1).largest_catch)


@pytest.mark.parametrize(
    "history",
    [
        *(simulated_history(30, form=form, predators=0) for form in ("beverton_holt", "ricker", "shepherd")),
        *(simulated_biomass(form, 30, m2=0) for form in (Schaefer, Fox)),
    ],
)
def test_with_a_curve_and_no_predators_the_bases_agree(history):
    points = responsive_points(history)
    shared = points.on("recent").keys() & points.on("responsive").keys()
    assert shared >= {"fmsy", "msy", "lrp", "usr", "f_limit"}
    for name in shared:
        for basis in ("recent", "long_term"):
            assert points.on("responsive")[name] == pytest.approx(points.on(basis)[name], rel=1e-3)
    assert not points.on("responsive")["ssb_threshold"].any()


def test_with_no_noise_the_stochastic_points_are_the_steady_ones():
    history = feeding(simulated_history(1, noise=0), (1, 1), tau=0)
    history = replace(history, landed_share=np.full(history.catch_weight.shape, 0.75))
    found = responsive_points(history).on("responsive")
    assert found["fmsy_stochastic"] == pytest.approx(found["fmsy"], rel=0.02)
    assert found["msy_stochastic"] == pytest.approx(found["msy"], rel=2e-3)
    assert found["landings_msy_stochastic"] == pytest.approx(0.75 * found["msy"], rel=2e-3)
    assert found["f_p05"] == pytest.approx(found["f_lrp"], rel=0.08)


def test_the_default_limits_and_the_order_of_the_rows():
    points = responsive_points(HUNTED)
    own, past = points.on("responsive"), points.on("long_term")
    assert (own["lrp"] == past["lrp"]).all() and (own["usr"] == past["usr"]).all()
    assert (own["f_limit"] == np.min([past["f40"], own["fmsy_stochastic"], own["f_crash"]], axis=0)).all()
    released = advice.reference_points(HUNTED, stock="Simulated", converged=True)
    assert points.table[: len(released.table)].equals(released.table)
    assert set(points.table["m2_basis"][len(released.table) :]) == {"responsive"} and "f40" not in own
    assert "can understate the risk" in released.assumptions[0]


def test_yield_curves_peak_at_msy_and_show_what_predators_lose():
    points = responsive_points(feeding(simulated_history(1), (0.7, 0.7)))
    found = points.on("responsive")
    table = points.surplus([0, found["fmsy"][0], 1.1 * found["f_crash"][0]], [1]).set_index("quantity")[
        "median"
    ]
    assert table["catch"].tolist() == pytest.approx([0, found["msy"][0], 0], rel=0.01)
    share = found["consumption_msy"][0] / table["consumption"].iloc[0]
    assert table["consumption_share"].tolist() == pytest.approx([1, share, 0], rel=0.01)


@pytest.mark.parametrize(
    "history", [simulated_history(10, years=12), simulated_biomass(Schaefer, 10, seasons=2)]
)
def test_dynamic_unfished_lets_predators_respond(history):
    def last(response, basis=None):
        table = responsive_points(feeding(history, (response, response), share=0)).dynamic_unfished(basis)
        return table.query("quantity == 'depletion'")["median"].iloc[-1]

    held = last(1, "recent")
    assert last(0) < last(1) < last(2) and last(0) < 0.98 * held and last(2) > 1.02 * held


def test_the_hockey_stick_is_the_least_squares_one():
    rng = np.random.default_rng(4)
    ssb = rng.uniform(10, 100, (6, 40))
    recruits = (
        3 * np.minimum(ssb, np.array([1, 30, 50, 70, 90, 500])[:, None]) * rng.lognormal(0, 0.2, ssb.shape)
    )
    stick = fit_stick(ssb, recruits)
    assert (stick.curve.scale >= ssb.min(axis=1) - 1e-9).all() and (
        stick.curve.scale <= ssb.max(axis=1) + 1e-9
    ).all()
    for row, (x, y) in enumerate(zip(ssb, recruits, strict=True)):

        def residuals(values, x=x, y=y):
            return np.log(y / (values[0] * np.minimum(x, values[1])))

        fits = (
            least_squares(residuals, [3, at], bounds=([0, x.min()], [99, x.max()]))
            for at in np.sort(x)[1:-1:6]
        )
        own = (residuals([stick.curve.slope[row], stick.curve.scale[row]]) ** 2).sum()
        assert own <= min(2 * fit.cost for fit in fits) + 1e-9
    assert stick.curve.scale[1:4] == pytest.approx([30, 50, 70], rel=0.25)


def test_limits_from_the_stocks_own_past():
    history = simulated_history(20, form="random_walk", predators=0)
    points = responsive_points(history, lrp="Blim", usr="50% of ssb_max")
    assert (points.limits()["lrp"] >= history.ssb[:, :-1].min(axis=1) * (1 - 1e-9)).all()
    assert points.limits()["usr"] == pytest.approx(
        np.maximum(history.ssb.max(axis=1) / 2, points.limits()["lrp"])
    )
    assert "a hockey stick is fitted to each draw" in " ".join(points.assumptions)
    assert "Blim only for a stock whose" in " ".join(status_sentences(points))
    too_few = responsive_points(history, lrp="blim", recruitment_years=2)
    assert "fitted to each draw's recruits of 1994-2022" in " ".join(too_few.assumptions)


def test_the_points_are_a_posterior_for_arviz(small_fit):
    import arviz as az

    points = small_fit.reference_points(m2_basis="responsive")
    group, row = (
        small_fit.idata["reference_points"],
        points.table.set_index(["m2_basis", "name"]).loc["responsive", "msy"],
    )
    assert group["lrp"].shape == small_fit.idata.posterior["ssb"].shape[:2]
    chosen = {"group": "reference_points", "var_names": ["msy", "f40_recent"]}
    summary = az.summary(small_fit.idata, round_to="none", **chosen)
    assert summary.loc["msy", "ess_bulk"] == pytest.approx(row["ess"], rel=0.05)
    assert az.hdi(small_fit.idata, 0.95, **chosen)["msy"].values == pytest.approx(
        [row["hdi_lower"], row["hdi_upper"]], rel=0.02
    )
    az.plot_dist(small_fit.idata, backend="none", **chosen)


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_fit_of_format_1_holds_m2_unless_it_is_asked_not_to():
    fit = bp.load_fit(ROOT / "tests/interface/released/fit-format-1.nc")
    assert "no diet response for seals" in " ".join(fit.reference_points(m2_basis="responsive").assumptions)
    assert set(fit.reference_points().table["m2_basis"]) == {"recent", "long_term"}
    assert fit.project(0, m2_basis="responsive").table["predation"][0] == "responsive"
    assert fit.project(0).table["predation"][0] == "m2_held"
