"""A fleet's catch, its ages, its weights and the share that is landed."""

from dataclasses import replace

import numpy as np

from bayes_predation.age_structured.data import FleetData
from bayes_predation.age_structured.preparation.aligner import Aligner
from bayes_predation.common.arrays import nearest_of
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.common.units import KILOGRAMS, THOUSANDS, TONNES
from bayes_predation.spec.age_structured import Fleet
from bayes_predation.spec.observations import Catch
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.groups import factors, grouped
from bayes_predation.state_space.records import catch_record, likelihood_of


def fleet_data(aligner: Aligner, name: str, fleet: Fleet) -> FleetData:
    key = f"fleets.{name}"
    catch = fleet.catch
    tonnes = TONNES[aligner.spec.units.catch]
    is_open = np.ones(len(aligner.years), bool)
    if catch is not None and (most := catch.data or catch.upper) is not None and not most.has_ages:
        is_open = most.align(aligner.years, missing=True) != 0
    selectivity = aligner.selectivity_over_all_years(key, fleet.selectivity, is_open)
    taken, values = aligner.sample(key, selectivity, fleet.catch_at_age, "catch_at_age")
    total = None
    at_age = None
    closed = np.zeros(len(aligner.years), bool)
    has_data = closed.copy()
    if catch is not None:
        total = catch_record(f"{file_name(name)}_catch", f"{key}.catch", catch, aligner.years, tonnes)
        assert total.closed is not None
        closed = total.closed
        has_data |= total.present
    if values is not None:
        values = values * THOUSANDS[aligner.spec.units.numbers]
        has_fish = (values > 0).any("age").to_numpy()
        has_data |= has_fish
    weight = _catch_weight(aligner, f"{key}.weight", fleet.weight, has_data)
    if values is not None and fleet.catch_at_age is not None:
        likelihood = likelihood_of(fleet.catch_at_age, catch is not None)
        if likelihood == "lognormal" and catch is not None:
            raise InputError(
                f"{key}: lognormal catch_at_age already holds the total. Remove catch, or fit proportions."
            )
        if catch is None:
            closed = (values == 0).any("age").to_numpy() & ~has_fish
        if catch is None and likelihood != "lognormal":
            products = (values.to_numpy() * weight[:, taken.ages - aligner.ages[0]]).sum(axis=1)
            catch = Catch(data=YearAgeTable(products, tuple(aligner.years)))
            total = catch_record(f"{file_name(name)}_catch", f"{key}.catch", catch, aligner.years, 1.0)
            aligner.notes.append(Note(key, "total catch is taken as exactly catch_at_age x weight."))
        if (clash := closed & has_fish).any():
            raise InputError(
                f"{key}: catch is 0 in {spans(aligner.years[clash])}, but catch_at_age is not. Mend one."
            )
        fished = values.where(~closed[:, None])
        at_age = aligner.at_age(name, f"{key}.catch_at_age", fleet.catch_at_age, likelihood, taken, fished)
        at_age = replace(at_age, closed=closed)
    level = total or at_age
    assert level is not None
    known = level.present.reshape(len(aligner.years), -1).any(axis=1)
    if not known.any() and not closed.all():
        raise InputError(f"{key}: it has no catch in {spans(aligner.years)}. Check its tables, or the years.")
    aligner.note_years(key, "no catch in {}, so F is 0.", closed)
    kind = "catch is missing in {}, where F follows its random walk. If the fleet did not fish then, write 0."
    aligner.note_years(key, kind, ~known & ~closed, needs_action=True)
    numbers = None if values is None else values.to_numpy()
    groups = grouped(f"{key}.process_sd_groups", fleet.process_sd_groups, taken.ages, "together")
    scaled = factors(
        f"{key}.catch_multipliers", fleet.catch_multipliers, aligner.years, aligner.ages, aligner.notes
    )
    if fleet.selectivity.correlation_form == "separable" and (
        taken.names or len(set(taken.leaders) - set(taken.fixed)) < 2
    ):
        raise InputError(
            f'{key}.selectivity: "separable" needs two ages or more with an F of their own. Choose "ar1".'
        )
    landed = _landed_share(aligner, key, fleet, weight, has_data)
    return FleetData(name, taken, weight, total, at_age, fleet, closed, numbers, groups, scaled, landed)


def _landed_share(
    aligner: Aligner, key: str, fleet: Fleet, weight: np.ndarray, has_data: np.ndarray
) -> np.ndarray:
    """Years with no catch data and no values of their own take those of the nearest year that has some."""
    if fleet.landed_fraction is None:
        return np.ones(weight.shape)

    def aligned(name: str, unit: float) -> np.ndarray:
        if (table := getattr(fleet, name)) is None:
            return weight
        values = aligner.with_gaps(f"{key}.{name}", table, has_data) * unit
        known = np.flatnonzero(~np.isnan(values).any(axis=1))
        if not known.size:
            raise InputError(f"{key}.{name}: it has no values in {spans(aligner.years)}. Add them.")
        return values[known[nearest_of(known, np.arange(len(values)))]]

    fraction = aligned("landed_fraction", 1.0)
    kilograms = KILOGRAMS[aligner.spec.units.weight]
    landed = fraction * aligned("landings_weight", kilograms)
    whole = landed + (1 - fraction) * aligned("discards_weight", kilograms)
    apart = has_data & ((np.abs(whole - weight) > 0.1 * weight) & (whole > 0)).any(axis=1)
    kind = (
        "landings and discards together weigh over 10% more or less than the catch, at some age "
        "in {}. They only set the share of the catch that is landed."
    )
    aligner.note_years(key, kind, apart)
    return np.divide(landed, whole, out=fraction.copy(), where=whole > 0)


def _catch_weight(aligner: Aligner, key: str, table: YearAgeTable | None, has_data: np.ndarray) -> np.ndarray:
    weight = aligner.weight(key, None)
    if table is None:
        return weight
    aligner.notes += table.notes_on_oldest(key, aligner.ages[-1], aligner.spec.stock.plus_group)
    given = aligner.with_gaps(key, table, has_data) * KILOGRAMS[aligner.spec.units.weight]
    weightless = ~(given > 0).any(axis=1)
    if (empty := has_data & weightless).any():
        raise InputError(
            f"{key}: {table.origin}: it is 0 in {spans(aligner.years[empty])}, which have catch. Fill it in."
        )
    lacking = np.isnan(given).any(axis=1) | weightless
    aligner.note_years(key, "the stock's weight stands in for {}, with no catch data.", lacking)
    return np.where(lacking[:, None], weight, given)
