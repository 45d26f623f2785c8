import numpy as np
import pytest
from consumption.helpers import SIMPLE, several
from matplotlib.colors import to_hex

from bayes_predation.common.errors import InputError
from bayes_predation.report.plots import consumption as plots

ODD = r"_seals $\nonsense{$"


@pytest.fixture(scope="module")
def consumption():
    numbers = {"year": [2000, 2000, 2001, 2001], "herd": [ODD, "b"] * 2, "value": [500] * 4}
    diet = {"prior": "uniform(0.4, 0.6)", "varies_by": ["herd"], "source": ODD, "basis": "assumed"}
    seals = SIMPLE | {"abundance": numbers, "diet_share": diet, "hold_until": 2002}
    return several({"cod": SIMPLE | {"abundance": {"year": [2001], "value": [3000]}}, ODD: seals})


def test_intervals_are_drawn_and_filled_years_marked(consumption):
    cod, seals = plots.plot_consumption(consumption.sample(2000, seed=1)).axes
    assert cod.lines[1].get_xydata().tolist() == [[2001, pytest.approx(300)]]
    np.testing.assert_allclose(seals.lines[0].get_ydata(), 100, rtol=0.01)
    assert seals.lines[-1].get_xdata().tolist() == [2002]


def test_shares_stack_to_one(consumption):
    shares = plots.plot_shares(consumption.sample(2000, seed=1)).axes[1]
    heights = [[bar.get_height() for bar in bars] for bars in shares.containers]
    np.testing.assert_allclose(heights, [[0, 0.75, 0], [1, 0.25, 1]], atol=0.01)


def test_a_predator_keeps_its_colour(consumption):
    together = plots.plot_consumption(consumption.sample(9, seed=1)).axes[1].lines[0].get_color()
    alone = plots.plot_consumption(consumption.sample(9, seed=1, predators=ODD)).axes[0].lines[0].get_color()
    bar = plots.plot_variance_shares(consumption.variance_shares(200, seed=1)).axes[0].patches[0]
    assert together == alone == to_hex(bar.get_facecolor()).upper()


def test_every_plot_renders_whatever_the_names(consumption):
    eaten = consumption.sample(50, seed=1, by="herd")
    figures = [
        plots.plot_consumption(eaten, by="herd"),
        plots.plot_shares(eaten, by="herd"),
        plots.plot_against_landings(eaten, {2000: 50, 2001: 0}),
        plots.plot_priors(consumption, draws=50),
        plots.plot_variance_shares(consumption.variance_shares(200, seed=1), of=ODD),
    ]
    for figure in figures:
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert figure.canvas.manager is None
    assert figures[3].axes[0].get_xlabel().startswith("Assumed. ")


def test_a_split_that_was_not_kept(consumption):
    with pytest.raises(InputError, match='Sample them with by="herd"'):
        plots.plot_consumption(consumption.sample(5), by="herd")
