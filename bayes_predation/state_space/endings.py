"""Where each source of data ends. A survey often runs a year beyond the catch."""

from collections.abc import Sequence

import numpy as np

from bayes_predation.state_space.records import Record

LATE = 2
"""A series that ends up to this many years early is late. One that ends earlier has been discontinued."""


def years_behind(record: Record) -> np.ndarray:
    """How long before the model's last year the record ends: one number, or one for each of its seasons.

    A catch that is known to be zero is a datum like any other.
    """
    count = record.values.sizes["year"]
    known = record.present.reshape(count, -1)
    if record.closed is not None and not record.is_composition:
        known = known | record.closed.reshape(count, -1)
    if "season" not in record.values.dims:
        known = known.any(axis=1, keepdims=True)
    return np.where(known.any(axis=0), known[::-1].argmax(axis=0), count)


def years_without_catch(records: Sequence[Record]) -> int:
    """The number of final years in which some fleet's catch is not yet known, so that F is an extrapolation."""
    catches = [record for record in records if record.closed is not None and not record.is_composition]
    if not catches:
        return 0
    behind = np.concatenate([years_behind(record) for record in catches])
    # A fleet that is closed may be known to be so well ahead of the others' catch.
    latest = min(int(np.nonzero(record.present[::-1])[0].min()) for record in catches)
    return int(behind[behind <= latest + LATE].max())
