"""Correlated, weighted and shared errors, each against SciPy's density of the same thing."""

from itertools import combinations

import numpy as np
import pytest
import small_stock
from model_points import Evaluated
from numpy.testing import assert_allclose
from scipy.stats import lognorm, multivariate_normal, norm, t
from small_stock import M1, MATURITY, TIMING, WEIGHT

import bayes_predation as bp
from bayes_predation.age_structured.results import history
from bayes_predation.inference.forward import completed, fresh_stock, redraw
from bayes_predation.sampler.density import labelled

STOCK = small_stock.simulate(years=8)
SURVEY = STOCK["survey"].copy()
SURVEY.iloc[[1, 2, 2, 4], [0, 2, 3, 4]] = np.nan
SURVEY.iloc[5, 1] = SURVEY.iloc[6] = np.nan
PRESENT = SURVEY.notna().to_numpy()
M = M1 + STOCK["m2"][0]
ANY = "uniform(0.3, 0.8)"
SAM = {
    "fleets.boats": {"catch_at_age": STOCK["catch_numbers"], "selectivity": "drifting"},
    "surveys.trawl.at_age": {"data": SURVEY},
}


def at(changes, predator=False):
    point = Evaluated(small_stock.assessment(SAM, STOCK, predator=predator).replace(changes))
    assert point.is_finite
    return point


def repeated(point, count):
    free = {rv.name: np.repeat(point.values[rv.name][None, None], count, 1) for rv in point.model.free_RVs}
    return labelled(point.model, free)


def fading(correlation, count):
    return correlation ** np.abs(np.subtract.outer(range(count), range(count)))


def alive(values, timing=TIMING):
    return np.exp(values["log_numbers"] - timing * (M + values["f"].sum(axis=0)))


def grid(cells):
    values = np.full(PRESENT.shape, np.nan)
    values[PRESENT] = cells
    return values


def survey_density(point, sd, correlation):
    centre, total = grid(point.expected["trawl_at_age"]), 0.0
    for seen, expected, own, has in zip(
        SURVEY.to_numpy(), centre, sd * np.ones((8, 5)), PRESENT, strict=True
    ):
        if has.any():
            covariance = (np.outer(own, own) * correlation)[has][:, has]
            logs = np.log(seen[has])
            total += multivariate_normal.logpdf(logs, np.log(expected[has]), covariance) - logs.sum()
    return total


def correlation_of(point, form):
    if form == "ar1":
        young, old = point.values["trawl_at_age_correlation"]
        distance = np.cumsum(-np.log2([1, young, old, young, old]))  # as Berg and Nielsen (2016) write it
        return 0.5 ** np.abs(np.subtract.outer(distance, distance))
    matrix = point.of({"matrix": point.builder.scatter["trawl_at_age"].correlation})["matrix"]
    assert_allclose(np.diag(matrix), 1)
    for (i, j), stated in zip(
        combinations(range(5), 2), point.values["trawl_at_age_partial_correlation"], strict=True
    ):
        kept = [*range(i), i, j]
        precision = np.linalg.inv(matrix[kept][:, kept])
        assert -precision[-1, -2] / np.sqrt(precision[-1, -1] * precision[-2, -2]) == pytest.approx(stated)
    return matrix


@pytest.mark.parametrize("form", ["ar1", "unstructured"])
def test_errors_that_correlate_over_age(form):
    keys = {"correlation_form": form, "correlation": ANY, "sd_groups": [[1, 2]]}
    keys |= {"correlation_groups": [[1, 3]]} if form == "ar1" else {}
    point = at({f"surveys.trawl.at_age.{key}": value for key, value in keys.items()})
    sd, correlation = point.values["trawl_at_age_sd"][[0, 0, 1, 1, 1]], correlation_of(point, form)
    assert point.terms["trawl_at_age"] == pytest.approx(survey_density(point, sd, correlation))
    exposed = point.of(dict(zip(("sd", "correlation"), point.builder.scatter["trawl_at_age"], strict=False)))
    assert_allclose(exposed["sd"], (sd * PRESENT)[PRESENT])
    assert_allclose(exposed["correlation"], correlation)

    drawn = redraw(point.model, ["trawl_at_age"], repeated(point, 1500), np.random.default_rng(0))
    errors = np.log(drawn["trawl_at_age"][0] / point.expected["trawl_at_age"]).to_numpy() / exposed["sd"]
    years, ages = np.nonzero(PRESENT)
    assert_allclose(np.cov(errors.T), correlation[ages][:, ages] * np.equal.outer(years, years), atol=0.17)


def test_weights_known_variances_and_multipliers_of_the_sd():
    weight = np.random.default_rng(0).uniform(0.5, 4, (8, 5))
    variance = np.where(np.eye(8, 5), 0.3, np.nan)
    point = at(
        {
            "surveys.trawl.at_age.relative_weight": SURVEY.fillna(0) * 0 + weight,
            "surveys.trawl.at_age.known_variance": SURVEY.fillna(0) * 0 + variance,
            "surveys.trawl.at_age.sd_multipliers": [{"years": [2008, 2008], "ages": [2, 3], "value": 3}],
            "surveys.trawl.at_age.correlation": 0.4,
        }
    )
    sd = np.where(np.isnan(variance), point.values["trawl_at_age_sd"] / np.sqrt(weight), np.sqrt(0.3))
    sd[7, 1:3] *= 3
    assert point.terms["trawl_at_age"] == pytest.approx(survey_density(point, sd, fading(0.4, 5)))


def test_a_variance_that_is_a_power_of_the_mean():
    point = at({"surveys.trawl.at_age.variance_power_groups": [[1, 2, 3]]})
    centre, power = grid(point.expected["trawl_at_age"]), point.values["trawl_at_age_variance_power"]
    typical, cv = np.exp(np.nanmean(np.log(SURVEY))), lognorm.std(point.values["trawl_at_age_sd"])
    cv /= lognorm.mean(point.values["trawl_at_age_sd"])
    variance = (cv * typical) ** 2 * (centre / typical) ** np.r_[[power] * 3, 2, 2]
    sd = np.sqrt(np.log(1 + variance / centre**2))
    assert point.terms["trawl_at_age"] == pytest.approx(survey_density(point, sd, np.eye(5)))


def test_outliers():
    point = at({"surveys.trawl.at_age.outlier_share": 0.3})
    sd, seen, centre = (
        point.values["trawl_at_age_sd"],
        SURVEY.to_numpy()[PRESENT],
        point.expected["trawl_at_age"],
    )
    scores = np.log(seen / centre) / sd
    density = (0.7 * norm.pdf(scores) + 0.3 * t.pdf(scores, 3)) / (sd * seen)
    assert point.terms["trawl_at_age"] == pytest.approx(np.log(density).sum())
    drawn = redraw(point.model, ["trawl_at_age"], repeated(point, 1000), np.random.default_rng(0))
    beyond = (np.abs(np.log(drawn["trawl_at_age"] / centre)) > 3 * sd).mean()
    assert beyond == pytest.approx(2 * (0.7 * norm.sf(3) + 0.3 * t.sf(3, 3)), rel=0.25)


@pytest.mark.parametrize("form", ["ar1", "equal"])
def test_the_steps_of_f(form):
    selectivity = {"form": "drifting", "groups": [[2, 3]], "correlation_form": form}
    point = at({"fleets.boats.selectivity": selectivity, "fleets.boats.process_sd_groups": [[1]]})
    v = point.values
    assert_allclose(v["f"][0], np.exp(v["boats_log_f"][:, [0, 1, 1, 2, 3]]))
    rho, sd = v["boats_correlation"], v["boats_process_sd"][[0, 1, 1, 1]]
    correlation = fading(rho, 4) if form == "ar1" else np.where(np.eye(4), 1, rho)
    steps = multivariate_normal.logpdf(np.diff(v["boats_log_f"], axis=0), cov=np.outer(sd, sd) * correlation)
    first = norm.logpdf(v["boats_log_f"][0], np.log(v["boats_initial_f"]), 2)
    assert point.terms["boats_log_f"] == pytest.approx(steps.sum() + first.sum())
    drawn = redraw(point.model, ["boats_log_f"], repeated(point, 500), np.random.default_rng(0))[
        "boats_log_f"
    ]
    assert_allclose(np.cov((np.diff(drawn[0], axis=1) / sd).reshape(-1, 4).T), correlation, atol=0.12)


def test_separable_f():
    point = at({"fleets.boats.selectivity": {"form": "drifting", "correlation_form": "separable"}})
    v, part = point.values, [0, 1, 1, 1]
    to_parts = np.vstack([np.full(4, 0.25), np.eye(4)[:3] - 0.25])
    centre = np.r_[np.log(v["boats_initial_f"]), v["boats_departure"]]

    def noise(log_f):
        parts = log_f @ to_parts.T - centre
        return (parts[..., 1:, :] - v["boats_autocorrelation"][part] * parts[..., :-1, :]) / v[
            "boats_process_sd"
        ][part]

    density = norm.logpdf(noise(v["boats_log_f"])).sum() - 7 * np.log(v["boats_process_sd"][part]).sum()
    density += (
        norm.logpdf(to_parts @ v["boats_log_f"][0], centre, 2).sum() + 8 * np.linalg.slogdet(to_parts)[1]
    )
    assert point.terms["boats_log_f"] == pytest.approx(density)
    drawn = redraw(point.model, ["boats_log_f"], repeated(point, 500), np.random.default_rng(0))[
        "boats_log_f"
    ]
    assert_allclose(np.cov(noise(drawn.to_numpy()).reshape(-1, 4).T), np.eye(4), atol=0.12)


CORRELATED = {
    "stock.process_sd_groups": [[2]],
    "stock.process_age_correlation": ANY,
    "stock.process_year_correlation": -0.4,
    "recruitment.autocorrelation": 0.7,
}


def process_errors(values, model):
    """In log recruitment, and in log survival."""
    numbers = np.exp(values["log_numbers"])
    left = numbers * np.exp(-M1 - values["m2"] - values["f"].sum(axis=-3))
    expected = np.concatenate([left[..., :-1, :3], left[..., :-1, 3:].sum(axis=-1, keepdims=True)], axis=-1)
    median = np.asarray(values["recruitment_level"])[..., None] * np.ones(8)
    if model == "random_walk":
        median[..., 1:] = numbers[..., :-1, 0]
    elif model == "ricker":
        ssb = numbers[..., :-1, :] @ (WEIGHT * MATURITY)
        median[..., 1:] = values["recruitment_slope"] * ssb * np.exp(-ssb / values["recruitment_scale"])
    return np.log(numbers[..., 0] / median), np.log(numbers[..., 1:, 1:] / expected)


def survival_correlation(values):
    return np.kron(fading(-0.4, 7), fading(values["survival_age_correlation"], 4))


@pytest.mark.parametrize("model", ["mean", "random_walk", "ricker"])
def test_survival_and_recruitment_with_memory(model):
    start = {"stock.initial_numbers": "lognormal(median=90000, log_sd=2)", "recruitment.model": model}
    point = at(CORRELATED | start, predator=True)
    v, lag = point.values, int(model != "mean")
    recruits, survival = process_errors(v, model)
    sd = v["survival_sd"][[0, 1, 1, 1]]
    covariance = survival_correlation(v) * np.outer(np.tile(sd, 7), np.tile(sd, 7))
    density = multivariate_normal.logpdf(survival.ravel(), cov=covariance)
    density += multivariate_normal.logpdf(recruits[lag:], cov=v["recruitment_sd"] ** 2 * fading(0.7, 8 - lag))
    density += norm.logpdf(recruits[:lag], 0, 2).sum()
    density += norm.logpdf(v["log_numbers"][0, 1:], np.log(90000) - 0.35 * np.arange(1, 5), 2).sum()
    assert point.terms["log_numbers"] == pytest.approx(density)

    noise = point.of({"survival": point.builder.errors["survival"].values})["survival"]
    assert_allclose(np.linalg.cholesky(covariance) @ noise.ravel(), survival.ravel())
    past = history(point.data, completed(point.model, repeated(point, 1)))
    assert_allclose(past.scores(-1)[0], np.r_[recruits[-1] / v["recruitment_sd"], survival[-1] / sd])


@pytest.mark.parametrize("process", ["random_walk", "feeding"])
def test_a_fresh_stock_has_that_memory(process):
    point = at(CORRELATED | {"predators.seals.process": process}, predator=True)
    v = point.values
    fresh = completed(point.model, fresh_stock(point.builder, repeated(point, 800), np.random.default_rng(0)))
    recruits, survival = process_errors({name: fresh[name].to_numpy()[0] for name in fresh}, "mean")
    scores = (survival / v["survival_sd"][[0, 1, 1, 1]]).reshape(800, -1)
    assert_allclose(np.cov(scores.T), survival_correlation(v), atol=0.25)
    assert_allclose(recruits[:, 0], process_errors(v, "mean")[0][0])
    noise = (recruits[:, 1:] - 0.7 * recruits[:, :-1]) / (v["recruitment_sd"] * np.sqrt(1 - 0.7**2))
    assert_allclose(noise.T @ noise / 800, np.eye(7), atol=0.25)


def test_catchability_by_group_that_drifts_and_is_a_power():
    point = at(
        {
            "surveys.trawl.catchability_groups": [[1], [2, 4]],
            "surveys.trawl.catchability_drift": 0.1,
            "surveys.trawl.catchability_power_groups": [[1]],
        }
    )
    v = point.values
    walk, numbers = np.r_[0, v["trawl_catchability_drift"]], alive(v)
    expected = v["trawl_catchability"][[0, 1, 2, 1, 2]] * np.exp(walk)[:, None] * numbers
    usual = np.exp(np.log(point.data.rough.numbers).mean())
    expected[:, 0] *= (numbers[:, 0] / usual) ** (v["trawl_catchability_power"] - 1)
    assert_allclose(point.expected["trawl_at_age"], expected[PRESENT])
    assert point.terms["trawl_catchability_drift"] == pytest.approx(norm.logpdf(np.diff(walk), 0, 0.1).sum())


def test_catch_multipliers_landings_and_indices_of_the_fishery():
    measures = ("catch", "landings", "fishable_biomass", "fbar")
    point = at(
        {
            "fleets.boats.catch_multipliers": [
                {"years": [2003, 2004], "each_year": True},
                {"years": [2008, 2012], "ages": [1, 2], "value": 2},
            ],
            "fleets.boats.landed_fraction": [0, 0.5, 1, 1, 1],
            "fleets.boats.landings_weight": [0, 0.3, 0.3, 0.4, 0.5],
            "fleets.boats.discards_weight": 0.1,
        }
        | {f"surveys.{m}": {"index": STOCK["catch"], "measures": m, "catchability": 1} for m in measures}
    )
    v, expected = point.values, point.expected
    f = v["f"][0]
    caught, factor = f / (f + M) * (alive(v, 0) - alive(v, 1)), np.ones((8, 5))
    factor[2], factor[3], factor[7, :2] = (
        v["boats_catch_multiplier_2003"],
        v["boats_catch_multiplier_2004"],
        2,
    )
    assert_allclose(expected["boats_catch_at_age"], (caught / factor).ravel())
    assert_allclose([v["catch"][0], expected["catch_index"]], [caught @ WEIGHT] * 2)
    assert_allclose([v["landings"][0], expected["landings_index"]], [caught @ [0, 0.15, 0.3, 0.4, 0.5]] * 2)
    assert_allclose(expected["fishable_biomass_index"], f * alive(v, 0.5) @ WEIGHT / f.sum(axis=1))
    assert_allclose(expected["fbar_index"], f[:, 2:].mean(axis=1))


def test_groups_of_one_name_share_a_parameter():
    selectivity = {"form": "drifting", "groups": {"old": [4, 5]}}
    fleet = {
        "catch_at_age": {"data": STOCK["catch_numbers"], "sd_groups": {"a": [1]}},
        "selectivity": selectivity,
    }
    survey = {"at_age": STOCK["survey"], "timing": 0, "catchability_groups": {"adults": [3, 4, 5]}}
    eggs = {"index": {"data": STOCK["spawners"], "sd_group": "a"}, "measures": "ssb"}
    point = at({"fleets": {"one": fleet, "two": fleet}, "surveys": {"x": survey, "y": survey, "eggs": eggs}})
    v = point.values
    assert_allclose(v["f"][0, :, 3:], v["f"][1, :, 3:])
    assert v["two_log_f"].shape == (8, 3) and not np.allclose(v["f"][0, :, 2], v["f"][1, :, 2])
    for name in "xy":
        catchability = np.r_[[v[f"{name}_catchability"]] * 2, [v["shared_adults_catchability"]] * 3]
        assert_allclose(point.expected[f"{name}_at_age"], (catchability * alive(v, 0)).ravel())
    sds = point.of({name: scatter.sd for name, scatter in point.builder.scatter.items()})
    assert (
        sds["one_catch_at_age"][0] == sds["two_catch_at_age"][5] == sds["eggs_index"][3] == v["shared_a_sd"]
    )
    assert sds["one_catch_at_age"][1] != sds["two_catch_at_age"][1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surveys.trawl.at_age.correlation_groups": [[5]]}, "not among 1-4"),
        ({"surveys.trawl.at_age.correlation": 1}, "between -1 and 1"),
        ({"surveys.trawl.at_age.sd_groups": [1, 2]}, "give lists of ages"),
        (
            {"surveys.trawl.at_age.likelihood": "logistic_normal", "surveys.trawl.at_age.correlation": 0.5},
            "does not use",
        ),
        ({"stock.process_sd": 0, "stock.process_age_correlation": 0.5}, "no errors to group or correlate"),
        ({"recruitment.sd_group": "a", "stock.process_sd_groups": {"a": [2]}}, "their priors differ"),
        (
            {"fleets.boats.catch_multipliers": [{"years": [2001, 2003]}, {"years": [2003, 2004]}]},
            "the same age",
        ),
        (
            {"fleets.boats.selectivity": "logistic", "fleets.boats.process_sd_groups": [[1]]},
            "random walk at each",
        ),
        ({"fleets.boats.discards_weight": 0.1}, "need landed_fraction"),
    ],
)
def test_keys_that_cannot_be_met_are_refused(changes, message):
    with pytest.raises(bp.InputError, match=message):
        at(changes)
