"""Works out which ages a fleet, survey or predator takes, and aligns its data at age to them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_predation.age_structured.data import Sampling
from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.common.notes import Note
from bayes_predation.spec.age_structured import AgeStructured
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.observations import AtAge
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.state_space.groups import grouped


def age_classes(
    spec: AgeStructured, at_age: AtAge | None, span: tuple[int, int] | None, pools_older: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A source's own ages, and the matrix that counts the model's ages in them."""
    ages = whole_span(spec.ages)
    if at_age is not None:
        if not at_age.data.has_ages or not at_age.data.has_years:
            raise InputError(
                f"{at_age.data.origin}: it needs values by year and age. Give a column for each age."
            )
        if span and at_age.ages and span != at_age.ages:
            raise InputError("ages are given twice, and differ. Remove one of them.")
        listed = at_age.data.ages
        span = span or at_age.ages or (max(listed[0], ages[0]), min(listed[-1], ages[-1]))
        pools_older = pools_older if at_age.plus_group is None else at_age.plus_group
        if (plus := at_age.data.plus_age) is not None and plus <= span[1]:
            if at_age.plus_group is False or plus < span[1] < ages[-1]:
                raise InputError(
                    f"{at_age.data.origin}: its {plus}+ holds all older fish, which ages or plus_group "
                    f"leaves out. Remove that key, or end ages at {plus - 1}."
                )
            span = (span[0], plus if span[1] <= ages[-1] else span[1])
            pools_older = True
    first, last = span or spec.ages
    if not ages[0] <= first <= last <= ages[-1]:
        raise InputError(f"its ages are not within the model's, {spans(ages)}. Change one or the other.")
    if last == ages[-1] and spec.stock.plus_group and at_age is not None and at_age.plus_group is False:
        raise InputError(
            f"age {last} is the model's plus group, so it must be one here too. End ages at {last - 1}."
        )
    own = np.arange(first, last + 1)
    counted_as = np.minimum(ages, last) if pools_older else ages
    return own, (counted_as[:, None] == own).astype(float)


def aligned_at_age(
    spec: AgeStructured, key: str, at_age: AtAge, own: np.ndarray, classes: np.ndarray, notes: list[str]
) -> xr.DataArray:
    """The table over the model's years and the source's own ages, with older fish pooled where they belong."""
    years = whole_span(spec.years)
    table = at_age.data
    pools = classes[-1, -1] > 0 and (spec.stock.plus_group or own[-1] < spec.ages[1])
    older = [age for age in table.ages if age > own[-1]]
    if pools and older:
        notes.append(Note(key, f"age {{}} added to the plus group, {own[-1]}+.", spans(older)))
    if table.plus_age == own[-1] and not spec.stock.plus_group:
        text = (
            f"its {own[-1]}+ holds all older fish, but the model has none above age "
            f"{spec.ages[1]}. Set stock.plus_group = true, or end its ages at {own[-1] - 1}."
        )
        notes.append(Note(key, text, is_warning=True))
    if unused := [age for age in table.unused_ages(own) if not (pools and age in older)]:
        notes.append(Note(key, "age {} not used.", f"{spans(unused)} of {table.origin}"))
    if outside := [year for year in table.observed_years if not years[0] <= year <= years[-1]]:
        detail = f"{spans(outside)} of {table.origin}"
        notes.append(Note(key, "{} not used, being outside the model's years.", detail))
    values = table.align(years, own, missing=True, plus_group=pools)
    return xr.DataArray(values, {"year": years, "age": own}, ("year", "age"))


def sampling(
    spec: AgeStructured,
    key: str,
    selectivity: Selectivity,
    own: np.ndarray,
    classes: np.ndarray,
    values: xr.DataArray | None,
    notes: list[str],
) -> Sampling:
    """Settle which parameters the selectivity has. ``values`` are the source's data at age, if it has any."""
    years = whole_span(spec.years)
    fixed = dict(selectivity.fixed or {})
    if values is not None and not (values > 0).any():
        values = None  # as in a peel that ends before a fleet starts
    with located(f"{key}.selectivity"):
        if selectivity.form == "drifting" and not key.startswith("fleets."):
            raise InputError('only a fleet can be "drifting". Choose another form.')
        if selectivity.form == "by_weight" and not key.startswith("predators."):
            raise InputError('only a predator can be "by_weight". Choose another form.')
        changes_by_year = selectivity.blocks or (selectivity.values and selectivity.values.has_years)
        if key.startswith("predators.") and changes_by_year:
            raise InputError(
                "a predator's selectivity cannot change with the years. Split it into two predators."
            )
        named = [*fixed, *([] if selectivity.flat_from is None else [selectivity.flat_from])]
        if outside := set(named) - set(own):
            raise InputError(f"age {spans(outside)} is not among the ages taken, {spans(own)}. Remove it.")
        leaders, names = _leaders(selectivity, own, values)
        given = fixed
        fixed = {}
        for age, value in given.items():
            if fixed.setdefault(int(leaders[age - own[0]]), value) != value:
                raise InputError(f"fixed: age {age} differs from another of its group. Fix only one of them.")
        if values is not None and selectivity.form in ("by_age", "drifting"):
            pooled = values.assign_coords(age=leaders).groupby("age").max().max("year")
            if never := [int(age) for age in pooled.age[pooled == 0].to_numpy() if age not in fixed]:
                notes.append(Note(key, "age {} is never taken, so its selectivity is 0.", spans(never)))
                fixed |= dict.fromkeys(never, 0.0)
        free = [int(age) for age in np.unique(leaders) if age not in fixed]
        if not any(fixed.values()):
            if not free:
                raise InputError("it is 0 at every age. Remove the source, or give it an age to take.")
            if selectivity.form == "by_age":
                fixed[free[-1]] = 1.0
        result = Sampling(
            own, classes, selectivity, fixed, leaders, names, first_years(selectivity.blocks or (), years)
        )
        taken = known_selectivity(result, years) > 0
        if values is not None and (clash := (values.to_numpy() > 0) & ~taken).any():
            where = (
                f"age {spans(own[clash.any(axis=0)])}, which has fish in {spans(years[clash.any(axis=1)])}"
            )
            raise InputError(f"it is 0 at {where}. Raise it, or narrow the ages of the data.")
    return result


def _default_flat_from(own: np.ndarray, values: xr.DataArray | None) -> int:
    """The last age but one, or the last if no younger age would be left to differ from those two."""
    taken = own if values is None else own[(values > 0).any("year").to_numpy()]
    return int(own[-1] - 1 if taken[0] < own[-1] - 1 else own[-1])


def _leaders(
    selectivity: Selectivity, own: np.ndarray, values: xr.DataArray | None
) -> tuple[np.ndarray, dict[int, str]]:
    """The youngest age that each is taken like, and the names of those that have one."""
    default = _default_flat_from(own, values) if selectivity.has_default_flat_from else own[-1]
    flat_from = int(default if selectivity.flat_from is None else selectivity.flat_from)
    groups = grouped("groups", selectivity.groups, own, "none")
    for key, ages in ("fixed", selectivity.fixed or ()), ("groups", [a for one in groups for a in one.ages]):
        if above := [age for age in ages if age > flat_from]:
            raise InputError(f"{key}: age {spans(above)} follows age {flat_from}, by flat_from. Remove it.")
    youngest = {age: group.ages[0] for group in groups for age in group.ages}
    leaders = np.array([youngest.get(age, age) for age in np.minimum(own, flat_from)])
    return leaders, {group.ages[0]: group.name for group in groups if group.name}


def known_selectivity(sampling: Sampling, years: np.ndarray) -> np.ndarray:
    """(year, own class): selectivity where it is given or fixed, and 1 where it is estimated."""
    if sampling.selectivity.values is not None:
        return sampling.selectivity.values.align(years, sampling.ages)
    row = [sampling.fixed.get(age, 1.0) for age in sampling.leaders]
    return np.tile(row, (len(years), 1))


def first_years(blocks: Sequence[int], years: np.ndarray) -> np.ndarray:
    """The first year of each block. A block that starts after the last year, as in a peel, does not exist."""
    if any(year < years[0] for year in blocks):
        raise InputError(f"a block starts before {years[0]}. List the years in which new blocks start.")
    return np.unique([years[0], *(year for year in blocks if year <= years[-1])])


def with_zeros_replaced(
    values: xr.DataArray, taken: Sampling, key: str, by: float, notes: list[str]
) -> xr.DataArray:
    """A zero stays where selectivity is 0, and in a year of nothing but zeros, which had no sample or no fishing."""
    zeros = (values == 0) & (values > 0).any("age") & (known_selectivity(taken, values.year.to_numpy()) > 0)
    if zeros.any():
        notes.append(Note(key, f"{{}} zero(s) replaced by {by:g}, as asked.", str(int(zeros.sum()))))
    return values.where(~zeros, by)
