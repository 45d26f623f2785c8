"""What must hold of any advice, tested on simulated stocks over every pair of options. See ``law_table.py``."""

import inspect
from dataclasses import replace

import law_table
import numpy as np
import pandas as pd
import pytest
import small_stock
from law_stocks import DRAWS, GREED, Case, Options, calm, halved, retold, without_draw
from law_table import AGES, covering_rows

import bayes_predation as bp
from bayes_predation import Catch, Escapement, HockeyStick
from bayes_predation.advice.basis import points_of
from bayes_predation.spec.advice import Level, ReferencePointSettings
from bayes_predation.spec.production import ProductionPointSettings

ROWS = covering_rows()
QUICK_ROWS = 2
PERFECT = {"lag": 0, "assessment_sd": 0, "assessment_bias": 0, "scored_years": None, "standard_models": False}


def _param(number):
    marks = [] if number < QUICK_ROWS else [pytest.mark.slow]
    return pytest.param(ROWS[number], id=f"{number}-{ROWS[number]['model']}", marks=marks)


@pytest.fixture(scope="module", params=[_param(number) for number in range(len(ROWS))])
def case(request):
    return Case.of(request.param)


def test_every_pair_of_options_meets():
    met = set().union(*map(law_table.pairs_in, ROWS))
    assert law_table.possible_pairs() <= met
    assert all(map(law_table.is_possible, ROWS))


def test_every_public_option_is_in_the_table_or_has_a_reason():
    def arguments(method):
        parameters = inspect.signature(method).parameters.values()
        return {one.name for one in parameters if one.kind != one.VAR_KEYWORD} - {"self"}

    public = {
        "points": {
            *ReferencePointSettings.model_fields,
            *ProductionPointSettings.model_fields,
            "compensation",
        },
        "project": arguments(bp.Fit.project),
        "evaluate": arguments(bp.Fit.evaluate),
    }
    for call, names in public.items():
        excused = {key.removeprefix(f"{call}.") for key in law_table.REASONS if key.startswith(f"{call}.")}
        assert names == {*law_table.FACTORS[call], *law_table.IN_EVERY_ROW.get(call, ()), *excused}


def by_option(projection, column):
    """(option, year)"""
    return projection.table[column].to_numpy().reshape(projection.table["scenario"].nunique(), -1)


def never_falls(values):
    return (np.diff(values, axis=0) >= 0).all()


def test_more_catch_or_more_f_never_lowers_the_risk(case):
    for options in ({"catch": [share * case.size for share in (0, 0.1, 0.3, 1)]}, {"f": [0, 0.2, 0.6, 2]}):
        projection = case.project(**options)
        for column in ("p_below_lrp", "p_overfishing"):
            assert never_falls(by_option(projection, column))
        assert (np.diff(by_option(projection, "ssb")[:, 0]) <= 0).all()
    table = case.evaluate({"none": 0, "some": 0.3, "much": 1.0}).table
    assert never_falls(table["risk_mean"].to_numpy().reshape(3, -1))


def test_more_predators_never_lower_the_risk(case):
    if not case.row["predators"]:
        return
    runs = [case.project(f=[0, 0.4], predator_growth=None, predator_abundance=more) for more in (0, 1, 4)]
    assert never_falls([run.table["p_below_lrp"] for run in runs])
    assert runs[0].table["ssb"].iloc[-1] > runs[-1].table["ssb"].iloc[-1]


def test_the_largest_catch_keeps_its_risk_and_its_cap(case):
    options = case.options("project")
    if "risk" not in options:
        return
    projection = case.project(search=True, catch=0)
    last = projection.table.iloc[-1]
    assert np.isnan(projection.largest_catch) == (
        by_option(projection, "p_below_lrp")[0, -1] > options["risk"]
    )
    if np.isfinite(projection.largest_catch):
        assert last["p_below_lrp"] <= options["risk"]
        assert by_option(projection, "fbar")[-1].max() <= options.get("f_cap", np.inf)


def test_limits_are_finite_and_in_order(case):
    for basis in case.points.bases:
        for limits in (case.points.limits(basis), case.points.on(basis)):
            assert all(np.isfinite(limits[name]).all() for name in ("lrp", "usr", "f_limit"))
            assert (limits["usr"] >= limits["lrp"]).all() and (limits["lrp"] > 0).all()
    is_capped = case.row["points.cap_f_limit"] is None and case.points.settings.overfishing.name
    if "responsive" in case.points.bases and is_capped:
        found = case.points.on("responsive")
        assert not (found["f_limit"] > found["f_crash"]).any()


def test_a_stricter_definition_never_gives_a_looser_limit(case):
    settings = case.points.settings
    overfishing = Level(0.9 * settings.overfishing.multiple, settings.overfishing.name)
    overfishing = "f45" if overfishing.name == "f40" else str(overfishing)
    stricter = case.points_with(
        overfishing=overfishing, lrp=str(Level(1.2 * settings.lrp.multiple, settings.lrp.name))
    )
    for basis in stricter.bases:
        before, after = case.points.limits(basis), stricter.limits(basis)
        assert (after["f_limit"] <= before["f_limit"]).all()
        assert (after["lrp"] > before["lrp"]).all() and (after["usr"] >= before["usr"]).all()
    for column in ("p_below_lrp", "p_overfishing"):
        assert (stricter.status[column] >= case.points.status[column]).all()


def test_a_catch_and_the_f_that_took_it_give_the_same_stock(case):
    def one_draw(**options):
        draws = case.project(years=3, **options).draws.isel(draw=5)
        first = int(case.row["project.interim"] is not None)
        return draws.isel(year=slice(first, first + 3))

    by_fleet = case.row["project.biology"] is None
    closed = {"catch_by_fleet": dict.fromkeys(case.history.fleets, 0)} if by_fleet else {}
    by_f = one_draw(f={"path": [0.3, 0.1, 0.5], "none": 0}, catch=0, **closed)
    taken, nothing = by_f.sel(scenario="path"), by_f.drop_sel(scenario="path")
    assert not nothing["catch"].any() and not nothing["fbar"].any()
    options = {"catch": [taken["catch"].to_numpy()]}
    if by_fleet:
        options["catch_by_fleet"] = dict(
            zip(case.history.fleets, taken["fleet_catch"].to_numpy().T, strict=True)
        )
    by_catch = one_draw(**options)
    for name in (case.points.size, "fbar", "consumption"):
        for again in by_catch[name].to_numpy():
            assert again == pytest.approx(taken[name].to_numpy(), rel=1e-4)


def test_with_no_noise_the_first_year_follows_from_the_last(case):
    """By a plain step from the last year, with that year's biology and selectivity."""
    past, options = case.history, {"process_error": False, "interim": None, "years": 1, "compensation": None}
    first = case.project(f=0.3, **options).draws.isel(scenario=0, year=0)
    if not case.has_ages:
        left = past.curve.after(past.biomass[:, -1, -1], (past.f + past.m2)[:, -1, -1], 1 / past.seasons)
        assert first["biomass"].to_numpy() == pytest.approx(left)
        return
    numbers, f = first["numbers"].to_numpy().T, past.f[:, :, -1]
    left = past.numbers[:, -1] * np.exp(-past.m1[:, -1] - past.m2[:, -1] - f.sum(axis=1))
    assert numbers[:, 1:] == pytest.approx(np.column_stack([left[:, :-2], left[:, -2:].sum(axis=1)]))
    if case.row["points.forecast_years"] == 0 and case.row["project.forecast_years"] is None:
        return  # it asks for the long-term means at once
    f = f * (0.3 / past.fbar[:, -1])[:, None, None]
    spawners = numbers * np.exp(-0.3 * f.sum(axis=1)) * past.maturity[-1] * past.weight[-1]
    assert first["ssb"].to_numpy() == pytest.approx(spawners.sum(axis=1))
    z = past.m1[:, -1] + past.m2[:, -1] + f.sum(axis=1)
    catch = ((f * past.catch_weight[:, -1]).sum(axis=1) * numbers * (1 - np.exp(-z)) / z).sum(axis=1)
    assert np.median(first["catch"] / catch) == pytest.approx(1, abs=0.05 if past.predators else 1e-9)


def test_with_no_noise_predators_go_on_from_what_they_last_ate(case):
    """Unless they are asked to keep the mean of some years."""
    past = case.history
    if not past.predators or isinstance(case.options("points").get("recent_m2_years"), list):
        return
    options = dict.fromkeys(("interim", "predation_basis", "half_saturation", "predator_abundance"))
    options |= {"predation": "responsive", "diet_response": 0, "predator_growth": 0.1, "process_error": False}
    first = case.project(f=0, years=1, **options).draws["consumption"][0, 0].to_numpy()
    exposed = past.mean_numbers * past.predators[0].weight if case.has_ages else past.exposed
    last = (past.m2 * exposed)[:, -1].sum(axis=1)
    growth = 1.1 if case.has_ages else 1.1 ** (1 / past.seasons)  # they feed in the first season
    assert first[GREED == 1] == pytest.approx(growth * last[GREED == 1], rel=0.01)


def test_with_no_noise_recruits_go_on_from_the_last_ones(case):
    """The last residual fades, and a multiple is the same in every year."""
    past, kind = case.history, case.row["project.recruitment"]
    if not case.has_ages or kind == "resample":
        return
    draws = case.project(f=0, years=3, interim=None, process_error=False).draws.isel(scenario=0)
    recruits = draws["recruitment"].to_numpy()[:3] / case.options("project").get("recruitment_multiple", 1)
    recruits = np.log(np.vstack([past.numbers[:, -1, 0], recruits]))
    parents = np.vstack([past.ssb.T, draws["ssb"][:3]])[len(past.years) - 1 - past.ages[0] :][:4]
    stick = case.points.equilibria.stick
    if kind == "hockey_stick" or (kind is None and past.curve is None):
        medians, memory = stick.curve.log_recruits(parents), stick.autocorrelation
    elif past.recruitment_model == "random_walk":
        medians, memory = np.vstack([np.log(past.numbers[:, -2, 0]), recruits[:-1]]), 0.6
    else:
        medians, memory = (
            past.curve.log_recruits(parents) if past.curve else np.log(past.recruitment_level),
            0.6,
        )
    residuals = recruits - medians
    assert residuals[1:] == pytest.approx(memory * residuals[:-1], abs=1e-6)


def headline(case):
    """The figures that a panel is given, with tonnes as shares of the stock's size, and their stated errors."""
    table = case.points.table.set_index(["m2_basis", "name"]).loc[case.points.basis]
    status = case.points.leading_status
    option = case.project(catch=0.2 * case.size).table.iloc[-1]
    rule = case.evaluate({"stick": HockeyStick()}, standard_models=False).table.iloc[0]
    found = {
        "f_limit": table.loc["f_limit", ["median", "mcse"]],
        "lrp": table.loc["lrp", ["median", "mcse"]] / case.size,
        "below the limit": [status["p_below_lrp"], status.get("p_below_lrp_mcse")],
        "overfishing": [status["p_overfishing"], status.get("p_overfishing_mcse")],
        "option's risk": [option["p_below_lrp"], option.get("p_below_lrp_mcse")],
        "rule's catch": rule[["mean_catch", "mean_catch_mcse"]] / case.size,
        "rule's risk": rule[["risk_mean", "risk_mean_mcse"]],
    }
    return pd.DataFrame({name: list(pair) for name, pair in found.items()}, ["value", "error"], dtype=float).T


@pytest.fixture(scope="module")
def figures(case):
    return headline(case)


def test_other_units_years_and_orders_change_nothing(case, figures):
    other = replace(case, history=retold(case.history), size=1000 * case.size)
    assert headline(other)["value"].to_dict() == pytest.approx(figures["value"].to_dict(), rel=1e-3)


def test_a_predator_split_into_halves_changes_nothing(case):
    if not case.row["predators"]:
        return
    whole = calm(case.history)
    one, two = (headline(replace(case, history=history))["value"] for history in (whole, halved(whole)))
    assert two.to_dict() == pytest.approx(one.to_dict(), rel=1e-3)


def test_a_closed_loop_with_perfect_knowledge_is_the_projection(case):
    size = case.size
    rules = {"stick": HockeyStick(0.4, 0.5 * size, 1.5 * size), "left": Escapement(0.8 * size, 0.8)}
    loop = case.evaluate({"catch": Catch(0.2 * size), "f": 0.3, **rules}, years=2, **PERFECT)
    projected = case.project(catch={"catch": 0.2 * size}, f={"f": 0.3}, rule=rules, years=2, interim=None)
    for name in ("ssb", "catch", "fbar", "consumption"):
        expected = projected.draws.rename({case.points.size: "ssb"})[name].to_numpy()
        assert loop.draws[name].to_numpy()[:, 0] == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert loop.table["risk_mean"].to_numpy() == pytest.approx(
        by_option(projected, "p_below_lrp").mean(axis=1)
    )


def test_with_no_errors_managers_meet_their_target_over_any_lag(case):
    options = PERFECT | {"lag": case.options("evaluate").get("lag", 1), "years": 5}
    draws = case.evaluate({"f": 0.25}, operating_models={"calm": {"process_error": False}}, **options).draws
    alive = draws["ssb"].to_numpy() > 1e-3 * case.size
    assert draws["fbar"].to_numpy()[alive] == pytest.approx(0.25, rel=5e-3)


def test_no_one_draw_moves_a_figure_by_more_than_its_error(case, figures):
    sizes = case.points.past["size"].to_numpy()[:, -1]
    dropped = [sizes.argmax(), sizes.argmin(), 3][ROWS.index(case.row) % 3]
    moved = headline(replace(case, history=without_draw(case.history, dropped)))["value"] - figures["value"]
    assert moved[moved.abs() > figures["error"] + 1e-9].to_dict() == {}
    assert figures["error"].notna().all()


@pytest.fixture(scope="module")
def saved_fits(tmp_path_factory):
    """By model and format: a quick fit, and the same once it has been saved and opened."""
    known = {}

    def pair(has_ages, version):
        if (has_ages, version) not in known:
            assessment = small_stock.assessment() if has_ages else bp.load_example("production")
            fit = assessment.replace({"format": version}).fit(
                1, method="laplace", draws=DRAWS // 4, progress=False
            )
            fit.save(path := tmp_path_factory.mktemp("laws") / "fit.nc")
            known[has_ages, version] = fit, bp.load_fit(path)
        return known[has_ages, version]

    return pair


def test_a_saved_fit_gives_the_same_advice(case, saved_fits):
    before, after = saved_fits(case.row["model"] in AGES, case.row["format"])
    past = points_of(before._result).past
    options = Options(case.row, float(past["size"][:, -1].median()), int(past["year"][-1]))
    assumed = options.of("project") | {"risk": None, "f_cap": None}
    if assumed.get("predation") == "functional_response":  # these fits have none
        assumed["predation"] = "m2_process"
    one, other = (
        fit.project(f="f_limit", years=2, reference_points=options.of("points"), **assumed)
        for fit in (before, after)
    )
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    assert one.intervals.equals(other.intervals)
