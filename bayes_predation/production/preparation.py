"""Checks a production assessment's parts against each other and aligns them, before any model is built."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_predation import consumption
from bayes_predation.common.arrays import interpolated
from bayes_predation.common.errors import InputError, Problems, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.units import TONNES
from bayes_predation.priors import Prior
from bayes_predation.production.conditioning import rough_biomass
from bayes_predation.production.curves import CURVES
from bayes_predation.production.data import FleetData, M2Component, ProductionData, Rough, SurveyData
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.predation import feeders
from bayes_predation.spec.production import Production
from bayes_predation.spec.seasonal import BySeason
from bayes_predation.spec.table_notes import table_notes
from bayes_predation.state_space.demand import feeding_notes
from bayes_predation.state_space.records import Record, catch_record, index_record

CAPACITY_OVER_REMOVALS = 8
OPTIMISM = (0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.9999)
"""Quantiles of the priors, tried in turn for a stock that can supply the removals."""


def prepare(spec: Production) -> ProductionData:
    """Raise an :class:`InputError` that lists every problem, or give the data as arrays."""
    years = whole_span(spec.years)
    problems = Problems()
    notes: list[str] = []
    fleets = [problems.attempt(_fleet, spec, name, years, notes) for name in spec.fleets]
    surveys = [problems.attempt(_survey, spec, name, years, notes) for name in spec.surveys]
    eaten = None
    if spec.predators:
        eaten = problems.attempt(
            consumption.resolve,
            spec.predators,
            years.tolist(),
            priors=spec.priors,
            independent=spec.independent,
            seasons=spec.seasons,
            feeders=feeders(spec),
        )
    problems.report()
    components = list(_components(spec, eaten, notes)) if eaten else []
    if not any(survey.record.present.any() for survey in surveys):
        notes.append(
            Note("", "there is no index, so the stock's size rests on the priors alone.", is_warning=True)
        )

    tonnes = np.column_stack(
        [
            *(fleet.rough * fleet.is_open for fleet in fleets),
            *(_filled(component.rough) for component in components),
        ]
    )
    if not tonnes.any():
        raise InputError(
            f"fleets: nothing is caught or eaten in {spans(years)}. Check the tables, or the years."
        )
    default = Prior("lognormal", {"median": CAPACITY_OVER_REMOVALS * tonnes.sum(axis=1).max(), "log_sd": 1.5})
    priors = {
        "growth_rate": spec.stock.growth_rate,
        "carrying_capacity": spec.stock.carrying_capacity or default,
        "initial_depletion": spec.stock.initial_depletion,
    }
    periods = [*(fleet.periods for fleet in fleets), *(component.seasons for component in components)]
    rough = _rough(spec, priors, tonnes, periods, notes)
    notes += table_notes(spec)
    said = tuple(dict.fromkeys([*notes, *([*eaten.notes, *feeding_notes(spec, eaten)] if eaten else ())]))
    return ProductionData(
        spec, years, tuple(fleets), tuple(surveys), tuple(components), eaten, priors, rough, said
    )


def _filled(values: np.ndarray) -> np.ndarray:
    """Interpolates over whatever is not above zero. With nothing to go on it gives 1."""
    return interpolated(values, values > 0, 1.0)


def _fleet(spec: Production, name: str, years: np.ndarray, notes: list[str]) -> FleetData:
    fleet = spec.fleets[name]
    key = f"fleets.{name}"
    record = _catch(spec, name, years)
    if record.values.ndim == 2:
        if fleet.season_pattern is not None:
            raise InputError(f"{key}.season_pattern: the catch is already by season. Remove it.")
        seasons = record.values["season"].to_numpy()
        periods = np.eye(spec.seasons)[seasons - 1]
        if idle := set(range(1, spec.seasons + 1)) - set(seasons):
            notes.append(Note(key, "its catch has no season {}, so it does not fish then.", spans(idle)))
    else:
        pattern = np.array(fleet.season_pattern or [1.0] * spec.seasons)
        if len(pattern) != spec.seasons:
            raise InputError(
                f"{key}.season_pattern: it has {len(pattern)} values, but seasons = {spec.seasons}. "
                "Give one for each."
            )
        periods = pattern[None] / pattern.mean()
        if spec.seasons > 1:
            how = "as season_pattern says" if fleet.season_pattern else "evenly"
            notes.append(Note(key, "catch is yearly, so F is assumed to fall on the seasons {}.", how))
    assert record.closed is not None
    closed, values = (cells.reshape(len(years), -1) for cells in (record.closed, record.values.to_numpy()))
    notes += RANGES["a year's catch"].judge(key, np.nansum(values, axis=1), years)
    unknown = np.isnan(values) & ~closed
    if (never := unknown.any(axis=0) & np.isnan(values).all(axis=0)).any():
        when = f" in season {spans(seasons[never])}" if record.values.ndim == 2 else ""
        raise InputError(f"{key}: it has no catch{when} in {spans(years)}. Check its tables, or the years.")
    part = " in some season" if record.values.ndim == 2 else ""
    if closed.any():
        notes.append(Note(key, f"no catch{part} in {{}}, so F is 0 then.", spans(years[closed.any(axis=1)])))
    if unknown.any():
        gaps = spans(years[unknown.any(axis=1)])
        kind = f"catch is missing{part} in {{}}, where F follows its random walk."
        notes.append(Note(key, kind, gaps, needs_action=True))
    return FleetData(name, fleet, record, periods, ~closed, np.apply_along_axis(_filled, 0, values))


def _catch(spec: Production, name: str, years: np.ndarray) -> Record:
    catch = spec.fleets[name].catch
    key = f"fleets.{name}.catch"
    split = {part: table for part, table in catch if isinstance(table, BySeason)}

    def record(place: int = 0) -> Record:
        one = catch.model_copy(update={part: table.tables[place] for part, table in split.items()})
        return catch_record(f"{file_name(name)}_catch", key, one, years, TONNES[spec.units.catch])

    if not split:
        return record()
    seasons = next(iter(split.values())).seasons
    amounts = {"data"} if catch.data is not None else {"lower", "upper"}
    if amounts - set(split) or any(table.seasons != seasons for table in split.values()):
        raise InputError(f"{key}: its tables differ in their seasons. Give the same seasons in each.")
    if max(seasons) > spec.seasons:
        raise InputError(
            f"{key}: it has season {max(seasons)}, but seasons = {spec.seasons}. Raise seasons, or add the "
            'table up with sum_over = "season" (or "quarter").'
        )
    records = [record(place) for place in range(len(seasons))]

    def stacked(field: str) -> np.ndarray:
        return np.column_stack([np.broadcast_to(getattr(one, field), len(years)) for one in records])

    return replace(
        records[0],
        values=xr.DataArray(stacked("values"), {"year": years, "season": list(seasons)}, ("year", "season")),
        known_sd=stacked("known_sd"),
        half_width=None if records[0].half_width is None else stacked("half_width"),
        closed=stacked("closed"),
    )


def _survey(spec: Production, name: str, years: np.ndarray, notes: list[str]) -> SurveyData:
    survey = spec.surveys[name]
    key = f"surveys.{name}"
    every = np.arange(1, spec.seasons + 1)
    if outside := set(survey.season or ()) - set(every):
        raise InputError(
            f"{key}.season: there is no season {spans(outside)}, as seasons = {spec.seasons}. Number them "
            "from 1; or, for a moment in the year, give timing."
        )
    record = index_record(f"{file_name(name)}_index", f"{key}.index", survey.index, years, notes)
    if not record.present.any():
        notes.append(Note(key, "not used, having no data in {}.", spans(years), needs_action=True))
    if survey.kind == "predation" and spec.predators:
        kind = "if the same stomachs give a predator's diet share, they are counted twice."
        notes.append(Note(key, kind, needs_action=True))
    timing = survey.index.data.timing if survey.timing is None and survey.season is None else survey.timing
    seen = np.isin(every, survey.season or every)
    return SurveyData(name, survey, record, timing, seen / seen.sum())


def _components(spec: Production, eaten: consumption.Consumption, notes: list[str]) -> Iterator[M2Component]:
    draws = eaten.sample(51, seed=0).median("draw").fillna(0).to_numpy()
    for (name, predator), tonnes in zip(spec.predators.items(), draws, strict=True):
        tonnes = tonnes.reshape(len(tonnes), spec.seasons)
        prefix = file_name(name)
        if not tonnes.any():
            raise InputError(f"predators.{name}: it has no consumption in the model's years. Remove it.")
        if predator.seasons in (None, 1) or spec.seasons == 1:
            yield M2Component(name, prefix, predator, np.ones(spec.seasons), tonnes.sum(axis=1))
            continue
        for season, (flags, own) in enumerate(zip(np.eye(spec.seasons), tonnes.T, strict=True), start=1):
            if not own.any():
                kind = "the stock is never eaten in season {}, so M2 is 0 then."
                notes.append(Note(f"predators.{name}", kind, str(season)))
                continue
            if (none := (own == 0) & tonnes.any(axis=1)).any():
                gaps = spans(np.array(eaten.years)[none])
                use = "makes M2 0 then" if name in feeders(spec) else "is left out; M2 carries on"
                notes.append(
                    Note(f"predators.{name}", f"a zero in {{}} {use}.", f"season {season} of {gaps}")
                )
            yield M2Component(name, f"{prefix}_season_{season}", predator, flags, own)


def _rough(
    spec: Production,
    priors: dict[str, Prior],
    tonnes: np.ndarray,
    periods: Sequence[np.ndarray],
    notes: list[str],
) -> Rough:
    for share in OPTIMISM:
        values = {name: float(prior.quantile(share)) for name, prior in priors.items()}
        r, k, depletion = values.values()
        biomass, short = rough_biomass(CURVES[spec.stock.curve](r, k), k * depletion, tonnes, periods)
        if not short.any() and biomass.min() > 0.2 * min(k, biomass[0, 0]):
            break
    if short.any():
        year = int(short.argmax())
        text = (
            f"stock: even at the top of its priors (r {r:.3g}, K {k:,.0f} t) it cannot supply the "
            f"{tonnes[year].sum():,.0f} t caught and eaten in {spec.years[0] + year}. Check units.catch "
            "and the predators' units, and that carrying_capacity is in tonnes; or widen the priors."
        )
        if spec.units.cross_check:
            raise InputError(f"{text} If it is right as it stands, set units.cross_check = false.")
        notes.append(Note("", text, is_warning=True))
    return Rough(values, np.maximum(biomass, 0.05 * k))
