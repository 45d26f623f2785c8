"""Keeps a fit that was saved under earlier defaults to the model that was fitted."""

from typing import Any

from bayes_predation.age_structured.data import StockData
from bayes_predation.spec.file import as_keys


def earlier_flat_from(data: StockData) -> dict[tuple[str, ...], object]:
    """The changes that write out ``flat_from`` wherever its default was another: always the last age but one."""
    changes: dict[tuple[str, ...], Any] = {}
    for section in ("fleets", "surveys", "predators"):
        for source in getattr(data, section):
            taken = source.sampling
            if not taken.selectivity.has_default_flat_from or len(taken.ages) == 1:
                continue
            earlier = int(taken.ages[-2])
            if taken.leaders[-1] != earlier:
                changes[section, source.name, "selectivity"] = as_keys(taken.selectivity) | {
                    "flat_from": earlier
                }
    return changes
