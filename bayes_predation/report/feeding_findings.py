"""What a report says of the feeding model: whether the data informed it, and where predators go short."""

import numpy as np
import pandas as pd

from bayes_predation.common.errors import spans
from bayes_predation.common.files import file_name
from bayes_predation.common.text import chance, listed
from bayes_predation.inference.families import family_of
from bayes_predation.inference.result import Result
from bayes_predation.population.feeding import SHORT
from bayes_predation.spec.predation import feeders

OFTEN = 0.05
"""The share of draws from which a year's shortfall is put among the opening sentences."""


def shortfall(result: Result) -> pd.DataFrame:
    """The years in which the stock cannot meet its predators' demand, with the share of draws in which it cannot."""
    components = family_of(result.spec).fitted_predation(result.data, result.posterior)
    short = np.any([component.met < SHORT for component in components if component.feeds], axis=0)
    share = short.mean(axis=0) if short.ndim else 0.0
    return pd.DataFrame({"year": result.data.years, "p_short": share}).query("p_short > 0")


def going_short(table: pd.DataFrame) -> list[str]:
    often = table.query(f"p_short >= {OFTEN}")
    if often.empty:
        return []
    return [
        f"In {spans(often['year'])} the stock may have held too few fish for its predators to eat what the figures "
        f"put in call for: the chance is up to {chance(often['p_short'].max())}."
    ]


def responses(result: Result, influence: pd.DataFrame) -> list[str]:
    verdicts = dict(zip(influence["name"], influence["verdict"], strict=True))
    assumed = []
    sentences = []
    for name in feeders(result.spec):
        variable = f"{file_name(name)}_diet_response"
        if verdicts.get(variable, "the prior's") == "the prior's":
            assumed.append(name)
            continue
        median, lower, upper = np.quantile(result.posterior[variable], [0.5, 0.025, 0.975])
        how = "shift, without narrowing it," if verdicts[variable] == "shifted" else "inform"
        sentences.append(
            f"The data {how} the response of the diet of {name} to the stock's size: it is about {median:.1f} "
            f"(95% interval: {lower:.1f} to {upper:.1f}), where 0 is a fixed diet and 1 is a diet in step with "
            "the stock."
        )
    if assumed:
        sentences.append(
            f"The response of the diet of {listed(assumed)} to the stock's size is assumed: the data do not inform it."
        )
    return sentences
