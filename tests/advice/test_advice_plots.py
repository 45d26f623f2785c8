import io

import pytest
from advice_stocks import simulated_history

from bayes_predation import advice
from bayes_predation.report import advice_plots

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
