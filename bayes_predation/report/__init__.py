"""Plots and the panel's page."""

from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_predation.checks.check import Check


def with_plot(check: "Check") -> "Check":
    """The check, able to plot itself. Matplotlib is imported only if it does."""
    return replace(check, plotter=_plot)


def _plot(check: "Check") -> "Figure":
    from bayes_predation.report.check_plots import plot_check

    return plot_check(check)
