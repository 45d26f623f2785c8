"""The limit of the step, slow directions, second modes and a parent's draws, on posteriors that are known exactly."""

import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from sampling import SHIFT
from scipy import stats

from bayes_predation.common.guide import Guide
from bayes_predation.sampler.chains import Runner
from bayes_predation.sampler.density import Density
from bayes_predation.sampler.inheritance import ParentDraws
from bayes_predation.sampler.modes import SecondMode, second_mode, sentence
from bayes_predation.sampler.posterior import sample
from bayes_predation.sampler.settings import Settings
from bayes_predation.sampler.stiffness import MARGIN, longest_step
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

SIZE = 300


def stretched(factor):
    """A normal with this sd along one oblique direction and 1 across it: its tape, that direction, and 80 draws."""
    rng = np.random.default_rng(SHIFT)
    direction = rng.choice([-1, 1], SIZE) / np.sqrt(SIZE)
    with pm.Model() as model:
        along = (pm.Normal("x", shape=SIZE) * direction).sum()
        pm.Potential("stretch", (1 - factor**-2) * along**2 / 2)
    z = rng.standard_normal((80, SIZE))
    return Density(model, Guide()).tape, direction, z + (factor - 1) * np.outer(z @ direction, direction)


@pytest.mark.parametrize("sd", [1, 0.3, 0.05])
def test_the_step_is_limited_by_the_narrowest_direction(sd):
    """Leapfrog steps on a normal are stable up to twice its sd."""
    tape, _, draws = stretched(sd)
    assert longest_step(tape, Whitening.identity(SIZE), draws) == pytest.approx(2 * sd / MARGIN, rel=0.01)


def test_far_fewer_draws_than_variables_show_a_slow_direction():
    tape, direction, draws = stretched(4)
    matched = Whitening.identity(SIZE).matched(tape, draws)
    assert np.linalg.norm(matched.from_model(4 * direction)) == pytest.approx(1, abs=0.25)


def two_peaks(gap, share, sds=(1, 1)):
    with pm.Model(coords={"year": [2001, 2002, 2003]}) as model:
        x = pm.Normal("x", 0, [1, 100, 1], dims="year")
        pm.Potential("peaks", pm.logp(pm.NormalMixture.dist([1 - share, share], [0, gap], sds), x[1]))
    return model


def figures(sentence):
    """The two peaks, the percentage, and the visits if there are several."""
    return [float(number) for number in re.findall(r"(?<= )-?[\d.]*\d(?:e-\d+)?", sentence.partition("]")[2])]


def test_a_second_mode_is_named_with_its_share():
    _, diagnostics = sample(two_peaks(6, 0.25), Guide(), Settings(1 + SHIFT))
    assert diagnostics.converged
    assert diagnostics.needs_care
    assert diagnostics.second_mode in str(diagnostics).splitlines()[0]
    assert "x[2002] has a peak" in diagnostics.second_mode
    main, lesser, share, _ = figures(diagnostics.second_mode)
    assert (main, lesser) == pytest.approx((0, 6), abs=0.01)
    assert share == pytest.approx(25, abs=8)


def test_a_wide_modes_flank_is_not_counted_with_a_narrow_one():
    """Half way between these peaks, a fifth of the draws would lie on the narrow one's side."""
    density = Density(two_peaks(6, 0.04, (3, 0.4)), Guide())
    rng = np.random.default_rng(SHIFT)
    x = rng.standard_normal((4, 1000, 3))
    x[..., 1] *= 3
    x[0, :160, 1] = rng.normal(6, 0.4, 160)
    found = second_mode(Whitener(density.tape, np.zeros(3), np.zeros(0, int)), list(x))
    assert 0.04 < found.share < 0.1
    assert found.peaks[:, 1] == pytest.approx([0, 6], abs=0.1)


def test_the_cell_that_is_named_is_the_models_own_where_a_transform_changes_the_shape():
    with pm.Model() as model:
        pm.Dirichlet("p", np.ones((2, 2)))
    density = Density(model, Guide())
    peaks = density.unconstrained({"p": np.array([[[0.5, 0.5], [0.2, 0.8]], [[0.5, 0.5], [0.9, 0.1]]])})
    said = sentence(density, SecondMode(1, peaks, 0.3, 1))
    assert figures(said) == ([0.2, 0.9, 30] if "p[1, 0]" in said else [0.8, 0.1, 30])


def test_chains_that_cannot_pass_between_modes_stop_soon_and_say_so(monkeypatch):
    def from_both_peaks(self, stage, whitening, window, starts):
        return advance(self, stage, whitening, window, [np.array([0.1, x, 0.1]) for x in (0, 0, 30, 30)])

    advance = Runner.advance
    monkeypatch.setattr(Runner, "advance", from_both_peaks)
    _, diagnostics = sample(two_peaks(30, 0.5), Guide(), Settings(1 + SHIFT))
    assert not diagnostics.converged
    assert diagnostics.draws * diagnostics.thinning <= 2000
    assert "50% of the draws lie on that side of the trough, from 2 visits" in str(diagnostics)
    assert "too seldom" in str(diagnostics)


def test_a_long_tail_or_a_bent_ridge_is_no_second_mode():
    with pm.Model() as model:
        pm.StudentT("tail", 4)
        pm.Normal("bent", pm.Normal("x") ** 2, 0.5)
    assert sample(model, Guide(), Settings(1 + SHIFT, max_draws=1000))[1].second_mode == ""


def levels(years, centre=0.0):
    """Each level is seen once, at ``centre`` plus its year's last digit, and is sampled relative to their mean."""
    with pm.Model(coords={"year": years}) as model:
        mean = pm.Uniform("mean", -200, 200)
        pm.Normal("seen", pm.Normal("level", mean, 3, dims="year"), observed=centre + np.array(years) % 10)
    return model, Guide(shifts={"level": mean * np.ones(len(years))})


@pytest.fixture(scope="module")
def parent():
    model, guide = levels(range(2000, 2030))
    idata = sample(model, guide, Settings(1 + SHIFT))[0]
    return ParentDraws.of(
        Density(model, guide), idata["posterior"], float(idata["sample_stats"]["step_size"].mean())
    )


def test_a_models_values_lead_back_to_the_vector_that_gave_them():
    density = Density(*levels(range(2000, 2003)))
    x = np.random.default_rng(0).normal(size=(5, 4))
    np.testing.assert_allclose(density.unconstrained(density.variables(x)), x, atol=1e-9)
    assert density.cells == ("mean", "level[2000]", "level[2001]", "level[2002]")


@pytest.mark.parametrize(
    ("years", "centre", "inherits"),
    [(range(2005, 2030), 0, True), (range(2000, 2031), 0, False), (range(2000, 2030), 50, False)],
    ids=["fewer years", "a new year", "other data"],
)
def test_a_refit_starts_from_its_parent_only_where_that_is_near(parent, monkeypatch, years, centre, inherits):
    stages, advance = [], Runner.advance
    monkeypatch.setattr(Runner, "advance", lambda *given: stages.append(given[1]) or advance(*given))
    settings = replace(Settings(2 + SHIFT).for_refit(["mean"]), parent=parent)
    idata, diagnostics = sample(*levels(years, centre), settings)
    assert ("Pilot" not in stages) == inherits
    exact = stats.norm(centre + np.mean(np.array(years) % 10), np.sqrt(10 / len(years)))
    ranks = exact.cdf(idata["posterior"]["mean"].quantile([0.25, 0.5, 0.75]))
    np.testing.assert_allclose(ranks, [0.25, 0.5, 0.75], atol=4.5 * 0.5 / np.sqrt(diagnostics.min_ess_bulk))
