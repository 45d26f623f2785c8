"""The tape against PyTensor's own evaluation, SciPy and finite differences."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from bayes_predation.common.guide import Guide
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.tape.machine import Op
from bayes_predation.sampler.tape.recorder import Recorder
from bayes_predation.sampler.tape.tracing import Tracer

MATRIX = np.random.default_rng(0).normal(size=(4, 5))
GRAPHS = {
    "arithmetic": lambda x: (x * x[::-1] - 3 * x + 1) / (2 + x[0]) + x**3 - x**-2,
    "powers": lambda x: x ** x[1, 2] + 2.0**x + pt.sqrt(x) + x**0.7,
    "logs": lambda x: pt.log(pt.exp(x)[1:] * 3) + pt.log1p(x[1:]) * pt.expm1(x[:2]) + pt.log1mexp(-2 * x[1]),
    "sigmoids": lambda x: pt.sigmoid(x - 1) * pt.softplus(3 - 9 * x) + pt.tanh(x),
    "errors": lambda x: pt.erf(x) + pt.erfc(x) * pt.erfcx(40 * x) + pt.erfinv(x / 2) + pt.erfcinv(x),
    "gamma": lambda x: pt.gammaln(20 * x) + pt.gammaln(x),
    "choices": lambda x: pt.switch((x > 0.7) | (x < 0.3), pt.abs(x - 0.8), pt.clip(x, 0.4, 0.6)),
    "extremes": lambda x: pt.maximum(x, x[0]) * pt.minimum(x, 0.5) + x.max(axis=0) + x.prod(axis=0),
    "sums": lambda x: x.sum(axis=0) * x.sum(axis=1)[:, None] + x.mean() + (x * MATRIX[:3, :4]).sum(),
    "cumulative": lambda x: pt.cumsum(x, axis=0) * pt.cumsum(x, axis=1),
    "products": lambda x: pt.dot(x, MATRIX).sum() * pt.dot(x[0], MATRIX) + pt.dot(x[0], x[1]),
    "placing": lambda x: pt.set_subtensor(pt.zeros((3, 4))[[0, 2], [1, 3]], x[0, :2]) * x + x[[2, 2, 0]],
    "joining": lambda x: pt.exp(pt.concatenate([x.T.ravel(), np.ones(2), pt.stack([x[0, 0], 2.0])])),
    "long rows": lambda x: (pt.exp(x.ravel()[:, None] * x[0]) ** x[1] * MATRIX[0, :4]).sum(axis=1),
    "long slices": lambda x: (
        pt.log(pt.exp(pt.concatenate([x.ravel(), x.ravel() ** 2])[:, None] + x[2])[1:, 1:]) ** 2
    ),
    "whole constants": lambda x: x * pt.reciprocal(pt.constant(2)) + pt.reciprocal(pt.constant(4)),
    "powers of zero": lambda x: 0.0**x + pt.maximum(x - 0.5, 0) ** (x + 1) + (x - x[0]) ** np.arange(4),
    "negative bases": lambda x: (-x) ** np.array([1, 2, 3, -2]) + (-x) ** 11 + (x - 2) ** (x > 0.5),
    "small whole constants": lambda x: 3**x + pt.mul(np.int8(100), np.int8(100), x),
    "infinite constants": lambda x: pt.exp(-np.inf * x) + pt.exp(-x / 0) + x,
    "equal infinities": lambda x: x * pt.eq(pt.log(pt.maximum(x - 0.5, 0)), -np.inf),
    "nan": lambda x: (
        x
        * sum(
            pt.isnan(y).astype(float)
            for y in (
                pt.maximum(pt.log(x - 0.5), 0),
                pt.minimum(0, pt.log(x - 0.5)),
                pt.clip(pt.log(x - 0.5), 0, 1),
            )
        )
    ),
    "truth values": lambda x: x * ((x > 0.3) + (x > 0.6)) + pt.maximum(x - 0.5, 0).astype(bool),
    "joined truth values": lambda x: (
        x[0] * pt.stack([x[0, n] > 0.5 for n in (2, 0, 1, 2)])
        + x * pt.concatenate([x[:1] > 0.5, x[1:] < 0.5])
    ),
    "all and any": lambda x: x * (x > 0.3).all(axis=0) + (x > 0.9).any(axis=1)[:, None],
    "negative gamma": lambda x: pt.gammaln(-3 * x),
    "untaken branch": lambda x: pt.switch(x > 0.5, pt.sqrt(pt.abs(x - 0.5)), x),
}


def central_differences(function, x, step=1e-6):
    return np.array([function(x + step * e) - function(x - step * e) for e in np.eye(x.size)]) / (2 * step)


@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradient(name):
    x = pt.matrix("x", shape=(3, 4))
    y = GRAPHS[name](x)
    reference = pytensor.function([x], y, mode="FAST_COMPILE")
    point = np.random.default_rng(1).uniform(0.1, 1.0, 12)
    expected = reference(point.reshape(3, 4))
    weights = np.random.default_rng(2).normal(size=expected.shape)

    recorder = Recorder(12)
    tracer = Tracer(recorder, {x: recorder.input.moved(lambda part: part.reshape(3, 4))})
    np.testing.assert_allclose(recorder.finish([tracer(y)])(point), expected.ravel(), rtol=1e-11)

    tape = recorder.finish([tracer((y * weights).sum())])
    slopes = central_differences(lambda p: (reference(p.reshape(3, 4)) * weights).sum(), point)
    for _ in range(2):  # a sweep must leave nothing behind for the next
        np.testing.assert_allclose(tape.with_gradient(point)[1], slopes, rtol=1e-6, atol=1e-6)


WIDE = np.concatenate([np.geomspace(1e-310, 1e300, 4001), np.linspace(0.5, 2, 1001)])
EDGES = [0.0, -1.0, -2.0, np.inf, -np.inf, np.nan]


@pytest.mark.parametrize(
    ("op", "reference", "x", "tolerance"),
    [
        (Op.EXP, np.exp, [*np.linspace(-708, 709, 5001), -800, 800, *EDGES], 1e-15),
        (Op.LOG, np.log, [*WIDE, *EDGES], 1e-15),
        (Op.LOG1P, np.log1p, [*WIDE, *-WIDE[WIDE < 1], *EDGES], 1e-15),
        (Op.SOFTPLUS, lambda x: np.logaddexp(0, x), np.linspace(-700, 900, 999), 1e-15),
        (Op.ERFCX, special.erfcx, np.linspace(-20, 300, 999), 1e-12),
        (Op.ERFCINV, special.erfcinv, [*np.geomspace(1e-300, 0.9, 999), 1.5, 1.999, 0, 2], 1e-12),
    ],
)
def test_scalar_functions_over_their_whole_range(op, reference, x, tolerance):
    x = np.array(x)
    recorder = Recorder(x.size)
    with np.errstate(all="ignore"):
        expected = reference(x)
    np.testing.assert_allclose(
        recorder.finish([recorder.apply(op, recorder.input)])(x), expected, rtol=tolerance
    )


def test_density_is_pymcs_own():
    with pm.Model() as model:
        sd = pm.LogNormal("sd", -1, 0.5)
        share = pm.Uniform("share", 0.1, 0.7, shape=3)
        days = pm.TruncatedNormal("days", 69, 41, lower=0, upper=366)
        mass = pm.TruncatedNormal("mass", 5, 3, lower=0, shape=2)
        rate = pm.Gamma("rate", 3, 2) * pm.Beta("beta", 2, 3)
        pm.Normal(
            "y", share * days + mass.sum() * rate, sd * 10, observed=pm.Data("data", [20.0, 30.0, 25.0])
        )
    density = Density(model, Guide(), own_transforms=True)
    logp, gradient = model.compile_logp(mode="FAST_COMPILE"), model.compile_dlogp(mode="FAST_COMPILE")
    for x in density.start + np.random.default_rng(3).normal(size=(3, density.start.size)):
        point = {
            model.rvs_to_values[model[name]].name: x[cut].reshape(density.shapes[name])
            for name, cut in density.slices.items()
        }
        value, slopes = density.tape.with_gradient(x)
        assert value == pytest.approx(float(logp(point)), rel=1e-7)
        np.testing.assert_allclose(slopes, gradient(point), rtol=1e-6)


@pytest.mark.parametrize(("lower", "upper"), [(0, None), (None, 4), (1, 6), (-50, 70), ("uniform", 5)])
def test_a_better_transform_keeps_the_distribution(lower, upper):
    """Summed over the real line, the density has a total of 1 and the prior's own moments."""
    with pm.Model() as model:
        if lower == "uniform":
            pm.Uniform("x", 2, upper)
            expected = stats.uniform(2, upper - 2)
        else:
            pm.TruncatedNormal("x", 3, 2, lower=lower, upper=upper)
            ends = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
            expected = stats.truncnorm(*((end - 3) / 2 for end in ends), 3, 2)
    density = Density(model, Guide({"x": np.array(3.5)}))
    assert density.variables(density.start)["x"] == pytest.approx(3.5)
    grid = density.start + np.arange(-30, 30, 0.01)[:, None]
    weights, x = 0.01 * np.exp(density.tape(grid)[:, 0]), density.variables(grid)["x"]
    assert [weights @ x**power for power in range(3)] == pytest.approx(
        [expected.moment(n) for n in range(3)], rel=1e-5
    )


REFUSED = {
    "Sin": [lambda: pm.Normal("y", pt.sin(pm.Normal("x")), observed=1.0)],
    "a cast from float64": [
        lambda: pm.Potential("y", pm.Normal("x").astype("int64")),
        lambda: pm.Potential("y", pm.Normal("x").astype("float32")),
    ],
    "bits": [lambda: pm.Potential("y", ~(pm.Normal("x") > 0).astype("int8"))],
    "index that varies": [lambda: pm.Potential("y", pt.arange(2.0)[(pm.Normal("x") > 0).astype(int)])],
}


@pytest.mark.parametrize(("words", "build"), [(words, one) for words in REFUSED for one in REFUSED[words]])
def test_what_the_tape_would_get_wrong_is_left_to_pytensor(words, build):
    with pm.Model() as model:
        build()
    tape = Density(model, Guide()).tape
    assert words in tape.reason
    assert tape(np.array([1.7]))[0] == pytest.approx(model.compile_logp(mode="FAST_COMPILE")({"x": 1.7}))


def test_a_discrete_variable_is_refused():
    with pm.Model() as model:
        pm.Poisson("x", 3)
    with pytest.raises(NotImplementedError, match="x is discrete"):
        Density(model, Guide())


@pytest.mark.parametrize(
    ("observe", "expected"),
    [
        (lambda p: pm.Bernoulli("y", p, observed=[1, 1]), lambda p: 2 * stats.bernoulli.logpmf(1, p)),
        (lambda p: pm.Binomial("y", 3, p, observed=3), lambda p: stats.binom.logpmf(3, 3, p)),
        (lambda p: pm.Poisson("y", 1 - p, observed=0), lambda p: stats.poisson.logpmf(0, 1 - p)),
        (
            lambda p: pm.Multinomial("y", 2, pt.stack([p, 0.6]), observed=[1, 1]),
            lambda p: np.log(2 * 0.4 * 0.6) if p == 0.4 else np.nan,
        ),
    ],
)
def test_a_parameter_out_of_range_has_no_density(observe, expected):
    with pm.Model() as model:
        observe(pm.Flat("p"))
    tape = Density(model, Guide({"p": np.array(0.4)})).tape
    assert tape(np.array([0.4]))[0] == pytest.approx(expected(0.4))
    assert np.isnan(expected(1.5))
    assert not tape(np.array([1.5]))[0] > -np.inf


def test_powers_at_every_edge():
    edges = [-2.5, -2.0, -1.0, 0.0, 0.5, 1.0, 2.0, 3.0, np.inf, np.nan]
    x, y = (grid.ravel() for grid in np.meshgrid(edges, edges))
    recorder = Recorder(x.size)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(recorder.finish([recorder.combine(Op.POWER, recorder.input, y)])(x), x**y)
