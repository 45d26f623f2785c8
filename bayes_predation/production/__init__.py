"""The surplus production model, with predation."""

from typing import TYPE_CHECKING

from bayes_predation.production.data import ProductionData
from bayes_predation.production.preparation import prepare
from bayes_predation.production.results import describe, fitted_predation, history, series

if TYPE_CHECKING:
    from bayes_predation.state_space.builder import Builder

__all__ = ["build", "describe", "fitted_predation", "history", "prepare", "series"]


def build(data: ProductionData) -> "Builder":
    # PyMC takes seconds to import, and `check` needs none of it.
    from bayes_predation.production import model

    return model.build(data)
