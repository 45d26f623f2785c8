"""What ``check`` shows: the inputs as they were read."""

from collections.abc import Sequence

import pandas as pd

from bayes_predation.common.text import html_summary, html_table, text_table
from bayes_predation.consumption import Consumption
from bayes_predation.state_space.reporting import Row


class Inputs:
    """An assessment's inputs, for a person to look over.

    Attributes
    ----------
    data
        Each table of the stock, with its years, ages, range and unit.
    predators
        Each input of consumption, with its prior and source.
    notes
        Sentences on what was left out, pooled, filled or assumed.
    """

    def __init__(
        self, name: str, rows: Sequence[Row], consumption: Consumption | None, notes: Sequence[str]
    ) -> None:
        self.name, self.notes = name, list(notes)
        self.data = pd.DataFrame(rows, columns=["input", "years", "ages", "values", "use"])
        self.predators = pd.DataFrame() if consumption is None else consumption.describe()

    def _tables(self) -> list[pd.DataFrame]:
        shown = self.predators.filter(
            ["predator", "levels", "quantity", "prior", "varies_by", "years", "basis"]
        )
        return [table for table in (self.data, shown) if len(table)]

    def __repr__(self) -> str:
        parts = [self.name, *map(text_table, self._tables())]
        if self.notes:
            parts.append("\n".join(["Notes", *(f"- {note}" for note in self.notes)]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return html_summary(self.name, map(html_table, self._tables()), self.notes)
