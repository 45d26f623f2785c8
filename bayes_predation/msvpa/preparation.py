"""From the file's tables to aligned arrays, with notes on all that is left out or assumed."""

import numpy as np

from bayes_predation.common.errors import InputError, Problems, located, spans
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.units import CENTIMETRES, KILOGRAMS, THOUSANDS, TONNES
from bayes_predation.msvpa.data import Index, SpeciesData, System
from bayes_predation.msvpa.predators import prepare_predator
from bayes_predation.msvpa.seasons import age_edges, along_cohorts, filled
from bayes_predation.msvpa.xsa import require_information, taper
from bayes_predation.priors import Prior
from bayes_predation.readers.slips import weights_apart
from bayes_predation.readers.zeros import doubtful_maturity, doubtful_zeros, zero_warning
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.msvpa import Msvpa, Species, Xsa
from bayes_predation.spec.table_notes import table_notes

LEAST_YEARS = 2
"""The summed weight of years that a survey's age must exceed to give a catchability and its error."""
CONDITION = (0.02, 20)
"""Limits on 100 g / cm^3, which is near 1 for most fish: beyond them a unit has slipped."""


def prepare(spec: Msvpa) -> System:
    """The inputs as arrays, or an error that lists every problem."""
    years = whole_span(spec.years)
    problems = Problems()
    notes: list[str] = []
    stocks = {name: problems.attempt(_stock, spec, name, notes) for name in spec.species}
    other_prey = {name: problems.attempt(_other_prey, spec, name, notes) for name in spec.other_prey}
    problems.report()
    predators = {name: problems.attempt(prepare_predator, spec, name, stocks, notes) for name in spec.diets}
    problems.report()
    system = System(spec, years, stocks, predators, other_prey, notes)
    notes += [f"other_prey.{name}: no predator eats it." for name in other_prey if not system.eaters(name)]
    notes += [
        f"species.{name}: with no natural_mortality, its single-species VPA uses M1 alone."
        for name, species in spec.species.items()
        if species.natural_mortality is None and system.eaters(name)
    ]
    notes += table_notes(spec)
    return system


def _other_prey(spec: Msvpa, name: str, notes: list[str]) -> np.ndarray:
    with located(f"other_prey.{name}.biomass"):
        given = filled(spec.other_prey[name].biomass, whole_span(spec.years), spec.seasons, None)
    if (none := ~given.any(axis=(1, 2))).any():
        notes.append(
            f"Warning: other_prey.{name}.biomass: it is 0 in {spans(whole_span(spec.years)[none])}, so "
            "predators take their whole ration from the other foods. If that stands for no measurement, fill it in."
        )
    return given * TONNES[spec.units.biomass]


def _stock(spec: Msvpa, name: str, notes: list[str]) -> SpeciesData:
    species = spec.species[name]
    key = f"species.{name}"
    years = whole_span(spec.years)
    ages = whole_span(species.ages)
    edges = age_edges(spec.seasons, len(ages), species.recruitment_season)

    def table(field: str, **options: bool) -> np.ndarray:
        given = getattr(species, field)
        if field != "catch_at_age":
            notes.extend(given.notes_on_oldest(f"{key}.{field}", ages[-1], species.plus_group))
        with located(f"{key}.{field}"):
            return given.align(years, ages, **options)

    if species.catch_at_age.plus_age == ages[-1] and not species.plus_group:
        raise InputError(
            f"{key}.catch_at_age: its {ages[-1]}+ holds all older fish, but plus_group is false. "
            f"Remove that key, or end ages at {ages[-1] - 1}."
        )
    catch = table("catch_at_age", plus_group=species.plus_group) * THOUSANDS[spec.units.numbers]
    unused = species.catch_at_age.unused_ages(ages)
    if pooled := [age for age in unused if species.plus_group and age > ages[-1]]:
        notes.append(f"{key}.catch_at_age: age {spans(pooled)} added to the plus group.")
    if left := set(unused) - set(pooled):
        notes.append(f"{key}.catch_at_age: age {spans(left)} not used.")
    oldest = len(ages) - species.plus_group - 1
    if (none := catch[:, oldest] == 0).any():
        raise InputError(
            f"{key}.catch_at_age: nothing is caught at age {ages[oldest]} in {spans(years[none])}, and a VPA "
            "starts each cohort from that catch. Lower the last age."
        )

    length, weight, start_weight = _sizes(spec, name, edges)
    for field in ("weight", "length"):
        if (sizes := getattr(species, field)) is not None:
            notes += sizes.tables[0].notes_on_oldest(f"{key}.{field}", ages[-1], species.plus_group)
    in_the_sea = (weight * np.diff(edges, axis=0)).sum(axis=1)
    if species.catch_weight is None:
        catch_weight = in_the_sea
    else:
        catch_weight = table("catch_weight") * KILOGRAMS[spec.units.weight]
        notes += weights_apart(f"{key}.catch_weight", catch_weight, "those in the sea", in_the_sea)
    residual = species.residual_mortality
    if isinstance(residual, Prior):
        m1 = np.ones_like(catch)
        factor = residual
    else:
        m1 = table("natural_mortality" if residual is None else "residual_mortality")
        factor = Prior.fixed(1)
    total_m = None if species.natural_mortality is None else table("natural_mortality")
    rates = [m1] if total_m is None else [m1, total_m]
    if species.recruitment_season > 1 and any((m[:, 0] == m[:, 1]).all() for m in rates):
        notes.append(f"{key}: age {ages[0]} is given a whole year's natural mortality in part of a year.")
    first, last = species.fbar_ages or (ages[1], ages[oldest])
    stock = SpeciesData(
        name=name,
        spec=species,
        ages=ages,
        edges=edges,
        catch=catch,
        catch_weight=catch_weight,
        start_weight=start_weight,
        weight=weight,
        length=length,
        maturity=table("maturity"),
        m1=m1,
        m1_factor=factor,
        single_species_m=m1 * factor.median if total_m is None else total_m,
        fbar_ages=np.arange(first, last + 1),
        indices=tuple(_index(spec, name, survey, notes) for survey in species.surveys),
        terminal_f=None if species.terminal_f is None else table("terminal_f", missing=True)[:, : oldest + 1],
    )
    notes += _zero_warnings(stock, years)
    notes += RANGES["a year's catch"].judge(key, (catch * catch_weight).sum(axis=1), years)
    if stock.terminal_f is None:
        require_information(stock, years)
    elif np.isnan([*stock.terminal_f[-1], *stock.terminal_f[:, -1]]).any():
        raise InputError(
            f"{key}.terminal_f: give every age in {years[-1]}, and age {ages[oldest]} in every year."
        )
    elif (none := catch[-1, :oldest] == 0).any():
        raise InputError(
            f"{key}.catch_at_age: nothing is caught at age {spans(ages[:oldest][none])} in {years[-1]}, so "
            "terminal_f gives no numbers. Narrow the ages, or tune with surveys."
        )
    return stock


def _zero_warnings(stock: SpeciesData, years: np.ndarray) -> list[str]:
    doubts = {
        "catch_weight": doubtful_zeros(stock.catch_weight, stock.catch > 0),
        "maturity": doubtful_maturity(stock.maturity),
    }
    if stock.spec.residual_mortality is not None:
        doubts["residual_mortality"] = doubtful_zeros(stock.m1)
    if stock.spec.natural_mortality is not None:
        doubts["natural_mortality"] = stock.single_species_m == 0
    key = f"species.{stock.name}"
    return [
        note for name in doubts for note in zero_warning(f"{key}.{name}", doubts[name], years, stock.ages)
    ]


def _sizes(spec: Msvpa, name: str, edges: np.ndarray) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Length and weight at mid-season, and weight on 1 January."""
    species = spec.species[name]
    years = whole_span(spec.years)
    ages = whole_span(species.ages)
    present = np.diff(edges, axis=0) > 0

    def seasonal(field: str) -> tuple[np.ndarray, np.ndarray]:
        given = getattr(species, field)
        with located(f"species.{name}.{field}"):
            values = filled(given, years, spec.seasons, ages, present | (not given.is_split), positive=True)
        return values if given.is_split else along_cohorts(values[:, 0], edges), values[:, 0]

    length = start_length = None
    if species.growth is not None:
        middle = ages + (np.arange(spec.seasons)[:, None] + 0.5) / spec.seasons
        length, start_length = (np.stack([_grown(species, at)] * len(years)) for at in (middle, ages))
        if (present & (length <= 0)).any():
            raise InputError(f"species.{name}.growth: it gives no length at age {ages[0]}. Lower t0.")
    elif species.length is not None:
        length, start_length = seasonal("length")
    if species.length_weight is not None and length is not None and start_length is not None:
        a, b = species.length_weight
        weight = a * length**b
        start_weight = a * start_length**b
    else:
        weight, start_weight = seasonal("weight")
    kilograms = KILOGRAMS[spec.units.weight]
    if length is not None:
        length = length * present * CENTIMETRES[spec.units.length]
        condition = np.median(1e5 * kilograms * weight[:, present] / length[:, present] ** 3)
        if not CONDITION[0] < condition < CONDITION[1]:
            raise InputError(
                f"species.{name}: its weights and lengths give a condition factor of {condition:.2g}, "
                "where fish have about 1. Check units.weight and units.length."
            )
    return length, weight * present * kilograms, start_weight * present[0] * kilograms


def _grown(species: Species, age: np.ndarray) -> np.ndarray:
    growth = species.growth
    assert growth is not None
    return growth.l_infinity * np.maximum(-np.expm1(-growth.k * (age - growth.t0)), 0)


def _index(spec: Msvpa, name: str, survey: str, notes: list[str]) -> Index:
    species = spec.species[name]
    years = whole_span(spec.years)
    given = species.surveys[survey]
    key = f"species.{name}.surveys.{survey}"
    ages = np.arange(species.ages[0], species.ages[1] + 1 - species.plus_group)
    if not (given.at_age.has_years and given.at_age.has_ages):
        raise InputError(f"{key}.at_age: XSA needs numbers by year and by age. Give both.")
    with located(f"{key}.at_age"):
        values = given.at_age.align(years, ages, missing=True)
    if (plus := given.at_age.plus_age) in ages.tolist():
        values = np.where(ages == plus, np.nan, values)
        notes.append(f"{key}: age {plus}+ not used; XSA tunes only true ages.")
    timing = given.at_age.timing if given.timing is None else given.timing
    if timing is None:
        raise InputError(
            f"{key}.timing: required, but not given. Add the share of the year gone at the survey."
        )
    start, end = (np.full(len(ages), float(edge)) for edge in np.sort(np.broadcast_to(timing, 2)))
    late = (species.recruitment_season - 1) / spec.seasons
    if start[0] < late and (values[:, 0] > 0).any():
        raise InputError(f"{key}: it sees age {ages[0]} before recruitment_season. Change either.")
    start[0], end[0] = (max(edge[0] - late, 0) / (1 - late) for edge in (start, end))

    if unused := given.at_age.unused_ages(ages):
        notes.append(f"{key}: age {spans(unused)} not used; XSA tunes only true ages.")
    if zeros := (values == 0).sum():
        notes.append(f"{key}: {zeros} zeros are left out, since logs are taken.")
    present = values > 0
    weights = taper(species.xsa or Xsa(), len(years))
    if (old := present.any(axis=1) & (weights == 0)).any():
        notes.append(f"{key}: xsa.taper_years gives no weight to {spans(years[old])}.")
    present &= weights[:, None] > 0
    if (thin := present.any(axis=0) & (weights @ present <= LEAST_YEARS)).any():
        notes.append(f"{key}: age {spans(ages[thin])} not used; too few years have weight.")
    present &= ~thin
    return Index(survey, np.log(np.where(present, values, 1)), present, start, end)
