import numpy as np
import pandas as pd
import pytest
from model_points import Evaluated
from scipy import stats
from scipy.integrate import solve_ivp

import bayes_predation as bp
from bayes_predation import InputError, production
from bayes_predation.common.guide import Guide
from bayes_predation.example import FOLDER
from bayes_predation.example.simulate_production import simulate
from bayes_predation.sampler.density import Density
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import as_keys, specify

YEARS = list(range(2001, 2007))
CATCH = pd.DataFrame(
    {"year": np.repeat(YEARS, 2), "season": [1, 2] * 6, "catch": [50, 60, 0, 70, np.nan, 80, *[90, 65] * 3]}
)


def by_year(*values):
    return {"years": YEARS, "values": list(values)}


def keys(**changes):
    """A made-up stock with a seasonal and a yearly fleet, two kinds of index and a predator."""
    return {
        **{
            "model": "production",
            "name": "test",
            "years": [2001, 2006],
            "seasons": 2,
            "units": {"catch": "t"},
        },
        "fleets": {
            "a": {"catch": CATCH},
            "b": {"catch": by_year(20, 25, 30, 30, 20, 10), "season_pattern": [3, 1]},
        },
        "surveys": {
            "late": {
                "index": {"data": by_year(9, 8, 7, 6, 7, 8), "cv": 0.2},
                "season": 2,
                "catchability": 0.01,
            },
            "moment": {"index": {"data": by_year(5, 5, 4, 3, 4, 4), "sd": 0.3}, "timing": 0.7},
        },
        "predators": {"p": {"consumption": {"prior": "100 t"}}},
    } | changes


def prepared(**changes):
    return production.prepare(specify(keys(**changes), Context()))


def somewhere(density):
    return density.start + np.random.default_rng(1).normal(0, 0.05, density.start.size)


@pytest.mark.parametrize("curve", ["schaefer", "fox"])
@pytest.mark.parametrize("sd", [0, 0.2])
def test_the_density_equals_a_plain_loop(curve, sd):
    data = prepared(stock={"curve": curve, "process_sd": sd})
    builder = production.build(data)
    density = Density(builder.model, builder.guide)
    x = somewhere(density)
    v = {name: values[0] for name, values in density.variables(x[None]).items()}
    r, k = v["growth_rate"], v["carrying_capacity"]

    def normal(value, mean, spread):
        return stats.norm.logpdf(value, mean, spread).sum()

    def lognormal(value, median, spread):
        return stats.lognorm.logpdf(value, spread, scale=median)

    # Parameters are sampled as logs, so their lognormal priors are normal there.
    priors = {name: prior for name, prior in builder.priors.items() if not prior.is_fixed}
    total = sum(normal(np.log(v[n]), np.log(p.median), p.parameters["log_sd"]) for n, p in priors.items())
    for name in "ab":
        log_f = v[f"{name}_log_f"]
        total += normal(log_f[0], np.log(0.2), 2) + normal(np.diff(log_f, axis=0), 0, v[f"{name}_process_sd"])
    total += normal(np.diff(v["p_log_m"], prepend=np.log(v["p_m2_level"])), 0, v["p_process_sd"])

    biomass, catches = k * v["initial_depletion"], CATCH["catch"].to_numpy().reshape(6, 2)
    for year in range(6):
        m2, caught, eaten = np.exp(v["p_log_m"][year]), 0, 0
        for season in range(2):
            if sd:
                total += normal(v["log_biomass"][year, season], np.log(biomass), sd / np.sqrt(2))
                biomass = np.exp(v["log_biomass"][year, season])
            a = np.exp(v["a_log_f"][year, season]) * (catches[year, season] != 0)
            b = np.exp(v["b_log_f"][year]) * (1.5, 0.5)[season]

            def change(_, state, z=a + b + m2):
                room = 1 - state[0] / k if curve == "schaefer" else np.log(k / state[0])
                return [state[0] * (r * room - z), state[0]]

            path = solve_ivp(change, (0, 0.5), [biomass, 0], t_eval=[0.2, 0.5], rtol=1e-11, atol=1e-11).y
            biomass, exposed = path[:, 1]
            total += lognormal(catches[year, season], a * exposed, 0.01) if catches[year, season] > 0 else 0
            caught, eaten = caught + b * exposed, eaten + m2 * exposed
        total += lognormal((20, 25, 30, 30, 20, 10)[year], caught, 0.01) + normal(
            0, np.log(eaten / 100), 0.25
        )
        total += lognormal((9, 8, 7, 6, 7, 8)[year], 0.01 * 2 * exposed, np.sqrt(np.log(1.04)))
        total += lognormal((5, 5, 4, 3, 4, 4)[year], v["moment_catchability"] * path[0, 0], 0.3)
    assert density.tape.with_gradient(x)[0] == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize(
    "stock",
    [
        {},
        {"process_sd": 0},
        {"process_sd": 0.02},
        {"process_sd": 0, "carrying_capacity": "uniform(1000, 9000)"},
    ],
)
def test_the_gradient_is_right_and_the_guide_keeps_volume(stock):
    builder = production.build(prepared(stock=stock))
    density = Density(builder.model, builder.guide, own_transforms=True)
    x, model = somewhere(density), builder.model
    nudged = x + 1e-6 * np.stack([np.eye(len(x)), -np.eye(len(x))])
    values = np.array([[density.tape.with_gradient(row)[0] for row in rows] for rows in nudged])
    assert density.tape.with_gradient(x)[1] == pytest.approx(
        (values[0] - values[1]) / 2e-6, rel=1e-4, abs=1e-3
    )

    def volume(density, x):
        """Of the change from the sampler's variables to the model's, and where it takes ``x``."""
        rows = x + 1e-6 * np.vstack([np.eye(len(x)), -np.eye(len(x))])
        found = density.variables(rows)
        flat = np.hstack([found[rv.name].reshape(len(rows), -1) for rv in model.free_RVs])
        return np.linalg.slogdet((flat[: len(x)] - flat[len(x) :]) / 2e-6)[1]

    here = {name: values[0] for name, values in density.variables(x[None]).items()}
    plain = Density(
        model, Guide(start={rv.name: here[rv.name] for rv in model.free_RVs}), own_transforms=True
    )
    assert volume(density, x) == pytest.approx(volume(plain, plain.start), abs=1e-4)
    np.testing.assert_allclose(density.unconstrained(density.variables(x[None]))[0], x, atol=1e-8)


def test_tonnes_and_kilotonnes_are_the_same_stock():
    small = {"a": {"catch": CATCH.assign(catch=CATCH["catch"] / 1000)}}
    densities = []
    for data in (prepared(fleets={"a": {"catch": CATCH}}), prepared(fleets=small, units={"catch": "kt"})):
        builder = production.build(data)
        density = Density(builder.model, builder.guide)
        densities.append(density.tape.with_gradient(somewhere(density))[0])
    assert densities[0] == pytest.approx(densities[1])


def test_a_peel_never_looks_past_its_end():
    spoilt = CATCH.assign(catch=CATCH["catch"].where(CATCH["year"] < 2005, 1e6))
    first, second = (
        prepared(years=[2001, 2004], fleets={"a": {"catch": table}}) for table in (CATCH, spoilt)
    )
    assert first.priors == second.priors
    assert first.fleets[0].rough.tolist() == second.fleets[0].rough.tolist()


def test_a_seasonal_catch_is_stored_inline():
    spec = specify(keys(), Context())
    assert as_keys(specify(as_keys(spec), Context(folders=()))) == as_keys(spec)
    assert as_keys(spec)["fleets"]["a"]["catch"]["data"]["values"][1:3] == [[0, 70], [None, 80]]


def test_what_is_assumed_is_said():
    notes = " ".join(prepared().notes)
    assert "no catch in some season in 2002" in notes and "missing in some season in 2003" in notes
    assert "as season_pattern says" in notes
    assert "rests on the priors alone" in " ".join(prepared(surveys={}).notes)


def test_a_predator_absent_in_a_season_has_no_m2_then():
    table = {"year": np.repeat(YEARS, 2).tolist(), "season": [1, 2] * 6, "value": [80, 0] * 6}
    data = prepared(predators={"p": {"seasons": 2, "consumption": {"table": table, "unit": "t"}}})
    assert [component.seasons.tolist() for component in data.components] == [[1, 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock": {"curve": "shaefer"}}, 'Did you mean "schaefer"'),
        ({"stock": {"carrying_capacity": "uniform(1, 5)"}}, "cannot supply the .* in 2001"),
        (
            {"seasons": 1, "surveys": {}, "fleets": {"a": {"catch": CATCH}}},
            "it has season 2, but seasons = 1",
        ),
        ({"fleets": {"a": {"catch": CATCH.assign(season=CATCH["season"] - 1)}}}, "Number them from 1"),
        ({"fleets": {"a": {"catch": CATCH.assign(catch=-1)}}}, "season 1: .*-1"),
        ({"fleets": {"a": {"catch": CATCH, "season_pattern": [1, 2]}}}, "already by season"),
        ({"fleets": {"a": {"catch": 5, "season_pattern": [1, 2, 3]}}}, "3 values, but seasons = 2"),
        ({"fleets": {"a": {"catch": {"lower": CATCH, "upper": 500}}}}, "differ in their seasons"),
        ({"fleets": {"a": {"catch": 0}}, "predators": {}}, "nothing is caught or eaten"),
        ({"years": [1990, 1999], "predators": {}}, "it has no catch"),
        ({"surveys": {"s": {"index": 1, "season": 3}}}, "no season 3"),
        ({"surveys": {"s": {"index": 1, "season": 1, "timing": 0.5}}}, "Remove one"),
        ({"reference_points": {"lrp": "40% of ssb_f40"}}, "not a point that can be used here"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        prepared(**changes)


def test_the_example_is_what_its_script_makes():
    for name, table in simulate().items():
        assert pd.read_csv(FOLDER / "simulated" / name).to_numpy() == pytest.approx(
            table.to_numpy(), rel=1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize(("process", "m2_level"), [("random_walk", 0.66), ("feeding", 0.60)])
def test_the_example_recovers_its_truth_and_gives_advice(shared_fits, monkeypatch, process, m2_level):
    """Either process finds the course of M2. Its level over the truth is the one that docs/limits.md states."""
    monkeypatch.setattr("bayes_predation.assessment.run", shared_fits)
    example = bp.load_example("production")
    fit = (example if process == "feeding" else example.replace({"predators.dogfish.process": process})).fit(
        1
    )
    assert fit.converged
    summary, truth = fit.summary(), pd.read_csv(FOLDER / "simulated/production_truth.csv")
    for quantity, column in {"biomass": "biomass", "fbar": "f", "m2": "m2"}.items():
        rows = summary[(summary["quantity"] == quantity) & summary["season"].notna()].sort_values(
            ["year", "season"]
        )
        true = truth[column].to_numpy()
        level = np.median(rows["median"] / true) if (process, quantity) == ("feeding", "m2") else 1
        assert ((rows["lower"] < level * true) & (level * true < rows["upper"])).mean() >= 0.85
        assert np.corrcoef(rows["median"], true)[0, 1] >= 0.8
        if quantity == "m2":
            assert np.median(rows["median"] / true) == pytest.approx(m2_level, abs=0.06)
    mup = fit.reference_points().table.set_index("name").loc["mup"].iloc[0]
    assert mup["lower"] < 1.2 * 200_000 / 4 < mup["upper"]
    assert fit.posterior_predictive(fresh=True).table["coverage"].min() > 0.8
    assert fit.project(catch=20_000).table["catch"].tolist() == pytest.approx([20_000] * 3)


@pytest.mark.parametrize("prior", ["uniform(1000, 1e8)", "normal(1e7, 3e6)"])
def test_with_no_process_error_a_bounded_capacity_starts_where_the_catches_put_it(prior):
    example = bp.load_example("production").replace({"stock.process_sd": 0})

    def start(prior):
        density = Evaluated(example.replace({"stock.carrying_capacity": prior})).density
        values = density.variables(density.start)
        return values["season_catch"].sum()

    assert start(prior) == pytest.approx(start("lognormal(median=1e7, log_sd=1)"), rel=1e-5)
