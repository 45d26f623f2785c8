"""Plots and the panel's page."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_predation.advice.tables.experiment import Experiment
    from bayes_predation.checks.check import Check
    from bayes_predation.closed_loop import Evaluation
    from bayes_predation.msvpa import MsvpaResult


def with_plot(check: "Check") -> "Check":
    """The check, able to plot itself. Matplotlib is imported only if it does."""
    return replace(check, plotter=_plot)


def _plot(check: "Check") -> "Figure":
    from bayes_predation.report.plots.checks import plot_check

    return plot_check(check)


def plot_evaluation(evaluation: "Evaluation", name: str, options: Mapping[str, object]) -> "Figure":
    from bayes_predation.report.plots import evaluation as evaluation_plots

    return evaluation_plots.plot_evaluation(evaluation, name, options)


def plot_msvpa(result: "MsvpaResult", name: str) -> "Figure":
    from bayes_predation.report.plots.msvpa import plot

    return plot(result, name)


def report_msvpa(result: "MsvpaResult", path: Path) -> None:
    from bayes_predation.report.msvpa_report import write_report

    write_report(result, path)


def plot_experiment(experiment: "Experiment", name: str) -> "Figure":
    from bayes_predation.report.plots import compensation as compensation_plots

    return compensation_plots.plot_experiment(experiment, name)
