"""Reference points and decision tables, as a terminal or Jupyter shows them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import pandas as pd


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=["stock", "converged"], errors="ignore")


class Display(NamedTuple):
    title: str
    sentences: Sequence[str]
    tables: Sequence[pd.DataFrame]


class Displayed(ABC):
    """A result that says what it shows, and is then shown alike as text and as HTML."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __repr__(self) -> str:
        title, sentences, tables = self._display()
        shown = (_shown(table).to_string(index=False, float_format=_figure, na_rep="-") for table in tables)
        return "\n\n".join([title, *shown, "\n".join(sentences)])

    def _repr_html_(self) -> str:
        title, sentences, tables = self._display()
        shown = (
            _shown(table).to_html(
                index=False, float_format=_figure, na_rep="-", classes="tex2jax_ignore mathjax_ignore"
            )
            for table in tables
        )
        items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
        return f"<p><b>{escape(title)}</b></p><ul>{items}</ul>{''.join(shown)}"
