"""An assessment as it would have stood some years ago, when each source was as far behind as it is now."""

from collections.abc import Sequence

from bayes_predation.advice.models import model_of
from bayes_predation.common.errors import InputError
from bayes_predation.inference.result import Result
from bayes_predation.spec.file import as_keys, value_at
from bayes_predation.spec.yearly import Edits, LongTable, WideTable, yearly_tables
from bayes_predation.state_space.endings import LATE, years_behind
from bayes_predation.state_space.records import Record

LEAST_YEARS = 5


def peel_years(result: Result, peels: int) -> list[int]:
    """The last year of each peel."""
    first, last = result.spec.years
    most = last - first + 1 - LEAST_YEARS
    if not 1 <= peels <= most:
        mend = (
            f"Ask for at least 1 and at most {most}." if most > 0 else "This assessment is too short for any."
        )
        raise InputError(
            f"peels: {peels} is out of range, since a peel must keep {LEAST_YEARS} years. {mend}"
        )
    return list(range(last - 1, last - peels - 1, -1))


def ending_in(result: Result, year: int, records: Sequence[Record] | None = None) -> Edits:
    """The changes that end the assessment in ``year``. No later datum is then so much as looked at.

    Each of ``records``, by default all, loses as many of its own last years as the assessment does, as in SAM.
    So does a predator's table that is late.
    """
    spec = result.spec
    changes = settings_ending_in(result, year)
    for key, table in yearly_tables(spec).items():
        if isinstance(table, LongTable):
            late = spec.years[1] - table.years.max()
            if 0 < late <= LATE and (table.years <= year - late).any():
                changes[key] = table.ending_in(year - late).stored
    keys = as_keys(spec)
    for record in result.data.records if records is None else records:
        if (behind := years_behind(record)).any():
            for place in (f"{record.key}.{part}" for part in ("data", "lower", "upper")):
                # A total that is derived from the catch at age has no table.
                if stored := value_at(keys, place):
                    changes[place] = WideTable(stored).ending_in(year - behind).stored | {"hold_last": False}
    return changes


def settings_ending_in(result: Result, year: int) -> Edits:
    """Those of the changes that touch no table."""
    spec = result.spec
    changes: Edits = {"years": [spec.years[0], year], "reference_points": {}}
    changes.update(model_of(spec).settled_defaults(result.data).items())
    for name, predator in spec.predators.items():
        if predator.diet_years:
            changes["predators", name, "diet_years"] = [min(end, year) for end in predator.diet_years]
    return changes
