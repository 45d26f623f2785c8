"""Each likelihood against SciPy, and each sampler against its own density."""

import numpy as np
import pytensor.tensor as pt
import pytest
import small_stock
from model_points import Evaluated
from scipy import integrate, special, stats

from bayes_predation.state_space.compositions import FAMILIES

SHARES = np.array([0.1, 0.25, 1.0, 0.35, 0.3])  # the third age is absent
PRESENT = np.array([1.0, 1, 0, 1, 1])
OBSERVED = np.array([0.15, 0.2, 0, 0.4, 0.25])
SD = np.array([0.3, 0.5, 0.7, 0.4, 0.6])
USED = PRESENT > 0
EXTRAS = {
    "multinomial": {"size": np.array([20.0])},
    "dirichlet_multinomial": {"size": np.array([20.0]), "dispersion": np.array([0.7])},
    "logistic_normal": {"sd": SD[None]},
    "continuation_ratio": {"sd": SD[None]},
}


def logp(family, observed, shares=SHARES):
    given = {"shares": shares[None], "present": PRESENT[None]} | EXTRAS[family]
    graph = FAMILIES[family][0](
        pt.as_tensor(np.atleast_2d(observed)), **{k: pt.as_tensor(v) for k, v in given.items()}
    )
    return graph.eval(mode="FAST_COMPILE")


def continuation_logits(p):
    return special.logit(p[:-1] / np.cumsum(p[::-1])[::-1][:-1])


def test_composition_densities():
    p, q, sd = OBSERVED[USED], SHARES[USED], SD[USED]
    ratios = stats.multivariate_normal(np.log(q[:-1] / q[-1]), np.diag(sd[:-1] ** 2) + sd[-1] ** 2)
    expected = {
        "multinomial": float(stats.multinomial.logpmf(20 * p, 20, q)),
        "dirichlet_multinomial": stats.dirichlet_multinomial.logpmf(20 * p, 0.7 * 20 * q, 20),
        "logistic_normal": ratios.logpdf(np.log(p[:-1] / p[-1])) - np.log(p).sum(),
        "continuation_ratio": stats.norm.logpdf(continuation_logits(p), continuation_logits(q), sd[:-1]).sum()
        - np.log(p).sum(),
    }
    assert {family: logp(family, OBSERVED)[0] for family in FAMILIES} == pytest.approx(expected)


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_follow_their_density(family):
    """Under a density, its ratio to another has a mean of 1."""
    count, rng = 10_000, np.random.default_rng(1)
    given = {"shares": SHARES[None], "present": PRESENT[None]} | EXTRAS[family]
    draws = FAMILIES[family][1](
        rng, **{name: np.repeat(value, count, axis=0) for name, value in given.items()}
    )
    np.testing.assert_allclose(draws.sum(axis=1), 1)
    assert not draws[:, 2].any()
    ratios = np.exp(logp(family, draws, np.array([0.12, 0.23, 1.0, 0.37, 0.28])) - logp(family, draws))
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / count**0.5 < 0.07


def bounded(lower, upper, blur=0.05):
    catch = small_stock.simulate()["catch"]
    bounds = {"lower": catch * lower, "upper": catch * upper, "blur": blur}
    return catch.to_numpy(), Evaluated(small_stock.assessment({"fleets.boats.catch": bounds}))


def test_bounded_catch_is_the_chance_of_lying_within_the_bounds():
    catch, point = bounded(0.8, 1.5, blur=0.3)
    within = [
        integrate.quad(stats.lognorm(0.3, scale=fitted).pdf, 0.8 * given, 1.5 * given)[0]
        for given, fitted in zip(catch, point.values["catch"][0], strict=True)
    ]
    constant = np.log(np.log(1.5 / 0.8) * catch * 1.2**0.5)
    assert point.terms["boats_catch"] == pytest.approx((np.log(within) - constant).sum())


def test_equal_bounds_are_a_lognormal_catch():
    catch, point = bounded(1, 1)
    assert point.is_finite
    expected = stats.lognorm.logpdf(catch, 0.05, scale=point.values["catch"][0]).sum()
    assert point.terms["boats_catch"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("sds", [-40, 40])
@pytest.mark.parametrize("upper", [1, 1.3])
def test_a_catch_far_outside_its_bounds_is_pulled_back(sds, upper):
    _, point = bounded(1, upper)
    place = point.density.slices["boats_log_f"]
    point.x[place] += 2 * sds * 0.05
    assert point.is_finite
    assert np.sign(point.density.tape.with_gradient(point.x)[1][place].sum()) == -np.sign(sds)
