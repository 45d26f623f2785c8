"""A user's term has PyMC's own log density under every kind of transform, or is refused."""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytest
from numpy.testing import assert_allclose
from pymc.distributions import transforms as tr
from scipy import stats

from bayes_predation.common.errors import InputError
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.hybrid import Hybrid
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.verification import require_pymcs_density
from bayes_predation.state_space.additions import extend
from bayes_predation.state_space.builder import Builder

INF = np.inf
RISING = {"shape": 3, "initval": np.array([0.2, 0.3, 0.5])}
TERMS = {
    "log": lambda: pm.Gamma("x", 3, 2, shape=2),
    "logodds": lambda: pm.Beta("x", 2, 3),
    "interval": lambda: pm.Uniform("x", [0, 1], 3),
    "narrower interval": lambda: pm.Uniform("x", 0, 1, default_transform=tr.Interval(0.4, 0.7)),
    "interval on a normal": lambda: pm.Normal("x", 1, transform=tr.Interval(0.5, None)),
    "log on a uniform": lambda: pm.Uniform("x", -1, 9, default_transform=tr.log),
    "log on a truncated normal": lambda: pm.TruncatedNormal("x", 1, 1, lower=-1, default_transform=tr.log),
    "log_exp_m1": lambda: pm.HalfNormal("x", default_transform=tr.log_exp_m1),
    "none on a uniform": lambda: pm.Uniform("x", -5, 5, default_transform=None),
    "none on a half normal": lambda: pm.HalfNormal("x", 5, default_transform=None),
    "ordered normal": lambda: pm.Normal("x", transform=tr.ordered, **RISING),
    "ordered uniform": lambda: pm.Uniform("x", 0, 1, transform=tr.ordered, shape=3),
    "ordered alone": lambda: pm.Uniform("x", -9, 9, default_transform=tr.ordered, **RISING),
    "ordered truncated normal": lambda: pm.TruncatedNormal(
        "x", 0, 1, lower=0, transform=tr.ordered, **RISING
    ),
    "ordered and positive": lambda: pm.Normal("x", transform=tr.Ordered(positive=True), **RISING),
    "chain": lambda: pm.Beta("x", 2, 2, default_transform=tr.Chain([tr.logodds, tr.ordered]), **RISING),
    "simplex": lambda: pm.Dirichlet("x", [[1, 2, 3], [2, 2, 1]]),
    "simplex on a uniform": lambda: pm.Uniform("x", 0, 1, default_transform=tr.simplex, **RISING),
    "sum to 1": lambda: pm.Uniform("x", 0, 1, default_transform=tr.SumTo1(), **RISING),
    "zero sum": lambda: pm.ZeroSumNormal("x", shape=(3, 3), n_zerosum_axes=2),
    "circular": lambda: pm.VonMises("x", 1, 2),
    "circular on a uniform": lambda: pm.Uniform("x", -np.pi, np.pi, default_transform=tr.circular),
    "Cholesky covariance": lambda: pm.LKJCholeskyCov("x", n=3, eta=2, sd_dist=pm.Exponential.dist(1)),
    "Cholesky correlation": lambda: pm.LKJCorr("x", n=3, eta=2),
    "Wishart": lambda: pm.Wishart("x", 4, np.eye(2)),
    "truncated gamma": lambda: pm.Truncated("x", pm.Gamma.dist(2, 1), lower=0.5, upper=4),
    "upper bound": lambda: pm.TruncatedNormal("x", 0, 1, upper=[1, 2]),
    "infinite bounds": lambda: pm.TruncatedNormal("x", 0, 1, lower=[-INF, -INF], upper=INF),
    "some infinite bounds": lambda: pm.TruncatedNormal("x", 0, 1, lower=[0, -INF, 0], upper=[1, 2, INF]),
    "some infinite bounds, random mean": lambda: pm.TruncatedNormal(
        "x", pm.Normal("mean"), pm.HalfNormal("sd"), lower=[0, -INF, 0, -INF], upper=[1, 2, INF, INF]
    ),
    "one infinite lower bound": lambda: pm.TruncatedNormal("x", pm.Normal("mean"), 1, lower=[0, -INF]),
    "one infinite upper bound": lambda: pm.Truncated("x", pm.Logistic.dist(), upper=[0, INF]),
    "random bound": lambda: pm.TruncatedNormal("x", 0, 1, lower=pm.Normal("edge")),
    "random bounds": lambda: pm.TruncatedNormal("x", 0, 1, lower=-1, upper=pm.HalfNormal("edge")),
    "random sd": lambda: pm.TruncatedNormal("x", 0, pm.HalfNormal("sd"), lower=0, upper=2),
    "uniform with a random bound": lambda: pm.Uniform("x", 0, pm.HalfNormal("edge"), shape=2),
}


def extended(term):
    builder = Builder(pm.Model(coords={"year": [2001, 2002, 2003]}))
    extend(builder, lambda _: term())
    return builder


def slopes(function, x):
    return np.array([function(x + step) - function(x - step) for step in 1e-6 * np.eye(len(x))]) / 2e-6


LONG_TO_COMPILE = ["simplex", "simplex on a uniform", "Cholesky covariance", "Cholesky correlation"]
"""PyTensor takes five to ten seconds over each."""


@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=pytest.mark.slow) if kind in LONG_TO_COMPILE else kind for kind in TERMS],
)
def test_a_term_has_pymcs_density(kind):
    """Our variables may differ from PyMC's, so the Jacobian between the two is found by differences."""
    builder = extended(TERMS[kind])
    model = builder.model
    density = Density(model, builder.guide)
    require_pymcs_density(density)
    values = {}
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        values[model.rvs_to_values[rv].name] = transform.forward(rv, *rv.owner.inputs) if transform else rv
    theirs = density.record(values)
    logp = model.compile_logp(mode="FAST_COMPILE")
    spread = 0.05 if kind == "sum to 1" else 0.7
    for x in density.start + np.random.default_rng(1).normal(0, spread, (6, density.start.size)):
        expected = logp(theirs(x)) + np.linalg.slogdet(slopes(theirs.tape, x))[1]
        assert np.isfinite(expected)
        assert density.tape(x)[0] == pytest.approx(expected, abs=1e-5)
        if not isinstance(density.tape, Hybrid):
            assert_allclose(density.tape.with_gradient(x)[1], slopes(density.tape, x)[:, 0], 1e-4, 1e-5)


def test_ordered_uniforms_are_order_statistics():
    builder = extended(TERMS["ordered uniform"])
    draws = sample(builder.model, builder.guide, Settings(1), verify=True)[0]["posterior"]["x"]
    assert (draws.diff("x_dim_0") >= 0).all()
    assert_allclose(draws.mean(["chain", "draw"]), [0.25, 0.5, 0.75], atol=0.04)


def test_each_cell_of_a_truncated_normal_keeps_its_own_bounds():
    builder = extended(TERMS["some infinite bounds"])
    idata, diagnostics = sample(builder.model, builder.guide, Settings(1), verify=True)
    assert diagnostics.converged
    means = stats.truncnorm.mean([0, -INF, 0], [1, 2, INF])
    assert_allclose(idata["posterior"]["x"].mean(["chain", "draw"]), means, atol=0.15)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (
            lambda: pm.Uniform("x", initval=[0.5, 0.2], shape=2, transform=tr.ordered),
            "x starts at .* initval",
        ),
        (lambda: pm.Normal("x", initval=-1, transform=tr.log), "x starts at .* initval"),
        (lambda: pm.MvNormal("x", [1, 1], np.eye(2), transform=tr.log), "PyMC has no log density"),
        (TERMS["sum to 1"], "flat in x"),
        (TERMS["none on a uniform"], "flat in x"),
        (lambda: pmd.Normal("x", dims="year"), "x uses pymc.dims"),
        (lambda: pm.Normal("x", pmd.Data("known", np.ones(3), dims="year").values), "x use pymc.dims"),
    ],
)
def test_what_cannot_be_sampled_is_refused(term, words):
    with pytest.raises(InputError, match=words):
        builder = extended(term)
        sample(builder.model, builder.guide, Settings(1), verify=True)
