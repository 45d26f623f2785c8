import io

import numpy as np
import pytest
from advice_stocks import simulated_history

from bayes_predation import advice
from bayes_predation.report.plots import advice as advice_plots

POINTS = advice.reference_points(simulated_history(20), stock=r"$\bad$ stock", converged=False)


@pytest.mark.parametrize(
    "name", ["kobe", "surplus", "reference_points", "points_through_time", "unfished", "projection", "risk"]
)
def test_a_plot_names_its_stock_and_a_failure_to_converge(name):
    kept = advice.Projection.from_tree(advice.project(POINTS, catch=[0, 9000], seed=1).to_tree())
    figure = getattr(advice_plots, f"plot_{name}")(kept if name in ("projection", "risk") else POINTS)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.get_suptitle().startswith(r"$\bad$ stock (NOT CONVERGED)")


def test_the_risk_curve_draws_the_table():
    projection = advice.project(POINTS, catch=[40_000, 0, 20_000], years=1, seed=1)
    line = advice_plots.plot_risk(projection).axes[0].lines[0]
    assert line.get_xdata().tolist() == [0, 20, 40]
    assert line.get_ydata().tolist() == projection.table["p_below_lrp"][[1, 2, 0]].tolist()


@pytest.mark.parametrize("kind", ["catch", "f"])
def test_many_options_give_a_curve_of_risk_and_a_dozen_fans(kind):
    values = np.linspace(1, 0, 25) * {"catch": 48_000, "f": 0.48}[kind]
    projection = advice.project(POINTS, **{kind: values}, years=1, seed=1)
    (curve,) = advice_plots.plot_risk(projection).axes[0].lines
    assert curve.get_xdata() == pytest.approx(projection.table["catch"][::-1] / 1000)
    assert curve.get_ydata().tolist() == projection.table["p_below_lrp"][::-1].tolist()
    fans = advice_plots.plot_projection(projection)
    titles = [axes.get_title("left") for axes in fans.axes]
    assert len(titles) == 12
    assert "12 of the 25 options" in fans.get_suptitle()
    assert titles[::11] == {"catch": ["no catch", "48,000 t a year"], "f": ["no fishing", "F = 0.48"]}[kind]


def test_our_options_are_put_in_words_and_the_users_names_are_kept():
    own = ["_low", "F = status_quo", "ssb $f40$"]
    rates = ["75% of f40", "f_limit"]
    projection = advice.project(POINTS, rule=dict.fromkeys(own, advice.HockeyStick()), f=rates, seed=1)
    (legend,) = advice_plots.plot_risk(advice.Projection.from_tree(projection.to_tree())).legends
    assert [text.get_text() for text in legend.texts] == ["F = 75% of F40%", "F at its limit", *own]
