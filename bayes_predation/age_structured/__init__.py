"""The state-space age-structured model."""

from typing import TYPE_CHECKING

from bayes_predation.age_structured.data import StockData
from bayes_predation.age_structured.description import describe
from bayes_predation.age_structured.preparation import prepare
from bayes_predation.age_structured.results import fitted_predation, history, series

if TYPE_CHECKING:
    from bayes_predation.state_space.builder import Builder

__all__ = ["build", "describe", "fitted_predation", "history", "prepare", "series"]


def build(data: StockData) -> "Builder":
    # PyMC takes seconds to import, and `check` needs none of it.
    from bayes_predation.age_structured import model

    return model.build(data)
