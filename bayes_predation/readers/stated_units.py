"""Units that a table states in a header or in a column. They are never applied, but they are checked."""

from collections.abc import Iterable, Mapping

from bayes_predation.common.notes import Note
from bayes_predation.common.units import Units, is_other_unit, unit_words
from bayes_predation.readers.remarks import Remark


def stated_units(file: str, table: Mapping[str, Iterable[object]], headers: Iterable[str]) -> list[Remark]:
    """The units in the ``headers`` of the values, such as ``catch (kt)``, and in the table's column ``unit``."""
    texts = [(name, name) for name in headers]
    for name in ("unit", "units"):
        texts += [(name, str(cell)) for cell in dict.fromkeys(table.get(name, ()))]
    return [Remark(file=file, header=name, unit=word) for name, text in texts for word in unit_words(text)]


def unit_warning(key: str, stated: Iterable[Remark], unit: str, units: Units, setting: str) -> list[Note]:
    """A warning if a table states another unit than ``unit``, which the key ``setting`` gives it."""
    for one in stated:
        if one.unit and is_other_unit(one.unit, unit, units):
            used = f'in "{unit}"' if unit else "with no unit"
            detail = f'column "{one.header}" of {one.file} says "{one.unit}", but the numbers are read {used}'
            return [Note(key, f"{{}}. Only the key `{setting}` sets that.", detail, is_warning=True)]
    return []
