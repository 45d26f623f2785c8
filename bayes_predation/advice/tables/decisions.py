"""From options to a decision table."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.models import simulator_of
from bayes_predation.advice.options import (
    STATUS_QUO,
    Catch,
    Option,
    Target,
    distinct,
    read_fleet_options,
    read_interim,
    read_options,
    refuse_fleets,
)
from bayes_predation.advice.rules import HarvestRule
from bayes_predation.advice.simulators.future import SERIES, Future
from bayes_predation.advice.simulators.management import Manager
from bayes_predation.advice.tables.assumptions import NO_QUOTA, assumptions, hints
from bayes_predation.advice.tables.definitions import DEFINITIONS
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.posterior import described, error_of_share, quantiles
from bayes_predation.advice.tables.projection import PARTS_OF_CATCH, Behaviour, Projection
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.options import takes
from bayes_predation.common.summaries import QUANTILES
from bayes_predation.sampler.settings import chosen_seed
from bayes_predation.spec.future import ProjectionOptions

CAPS = ("f_capped", "m2_capped")
MOST_NUMBERS = 250_000_000


def projected(reference: ReferencePoints, asked: ProjectionOptions) -> Projection:
    """Carry each draw forward under each option, all with the same random numbers."""
    fleets = reference.equilibria.fishing
    kinds = {"catch": asked.catch, "f": asked.f, "rule": asked.rule}
    refuse_fleets(fleets, **kinds)
    options = distinct(read_options(**kinds) + read_fleet_options(asked.catch_by_fleet, fleets))
    before = read_interim(asked.interim, fleets)
    if not options and asked.risk is None:
        has_limit = reference.defined(reference.chosen(asked.m2_basis))["f_limit"].any()
        options = read_options(f=[0, STATUS_QUO, "f_limit"] if has_limit else [0, STATUS_QUO])
    reopened = reopened_years(reference, before)
    steps = len(before) - reopened + _length(asked.years, options)
    future = Future.of(reference, asked, chosen_seed(asked.seed), steps, asked.m2_basis, asked.max_f)
    future = replace(future, reopened=reopened, by_fleet=asked.catch_by_fleet is not None)
    simulator = simulator_of(reference, future)
    width = len(SERIES) + sum(len(dim[1]) if dim else 1 for dim in simulator.kept.values())
    numbers = (len(options) + 1) * (reopened + future.steps + 1) * reference.count * width
    limits.require_at_most(
        numbers, MOST_NUMBERS, "numbers in the projection", "Ask for fewer options or years."
    )
    manager = Manager(simulator, reference, future, before)
    found: dict[str, float] = {}
    risk = asked.risk
    f_cap = asked.f_cap
    if risk is not None:
        found["largest_catch"] = largest = manager.largest_catch(float(risk), f_cap)
        found["risk"] = float(risk)
        found["max_f"] = float(future.max_f)
        if f_cap is not None:
            found["f_cap"] = float(f_cap)
        if np.isfinite(largest):
            cap = "" if f_cap is None else f" and an F of at most {f_cap:g}"
            options.append(Option(f"largest catch at {100 * risk:g}% risk{cap}", (Catch(largest),)))
        options = options or read_options(catch=0)
    draws = _draws(manager, options)
    table = pd.DataFrame(_rows(manager, options, draws))
    if np.isfinite(found.get("largest_catch", np.nan)):
        capped = draws["f_capped"][-1, len(before) : manager.steps]
        found["largest_catch_untaken"] = float(capped.any("year").mean())
    sentences = assumptions(manager, draws, table, found)
    intervals = _intervals(manager, draws).assign(
        constant_catch=("scenario", [option.constant_catch for option in options])
    )
    marks = {"stock": reference.stock, "converged": int(reference.converged), "size": reference.size}
    intervals.attrs = marks | {"predation": table["predation"][0], "seed": str(future.seed)} | found
    intervals.attrs["behaviour"] = json.dumps(_behaviour(manager))
    intervals.attrs["definitions"] = DEFINITIONS
    intervals.attrs["option_names"] = json.dumps([option.in_words or option.name for option in options])
    intervals.attrs["hints"] = " ".join(hints(manager, table, found))
    return Projection(table, sentences, intervals, draws.rename(size=reference.size).assign_attrs(marks))


project = takes(ProjectionOptions)(projected)
"""The same, with each option by name."""


def reopened_years(reference: ReferencePoints, interim: Sequence[Target]) -> int:
    """The interim years start after the last catch, and so may be years of the assessment itself."""
    unknown = reference.equilibria.years_without_catch
    if 0 < len(interim) < unknown:
        raise InputError(
            f"interim: the catch of {spans(reference.equilibria.years[-unknown:])} is not known. Give a value for "
            "each of those years: a list in Python, or as in 4000:4500 on the command line."
        )
    return unknown if interim else 0


def _length(years: int | None, options: Sequence[Option]) -> int:
    paths = [option for option in options if option.is_path]
    if years is None:
        years = len(paths[0].targets) if paths else 3
    for path in paths:
        if len(path.targets) != years:
            raise InputError(
                f"{path.name}: it covers {len(path.targets)} years, not {years}. Give each year."
            )
    return int(years)


def _draws(manager: Manager, options: Sequence[Option]) -> xr.Dataset:
    simulator = manager.simulator
    steps = manager.steps + manager.simulator.delay
    kept = {**dict.fromkeys((*SERIES, *CAPS)), **simulator.kept}
    arrays: dict[str, np.ndarray] = {}
    for place, option in enumerate(options):
        for step, year in enumerate(manager.years(option)):
            for name in kept:
                if name not in arrays:
                    arrays[name] = np.empty((len(options), steps, *year[name].shape), year[name].dtype)
                arrays[name][place, step] = year[name]
    years = manager.reference.equilibria.years[-1] + 1 - manager.future.reopened + np.arange(steps)
    return xr.Dataset(
        {name: (("scenario", "year", *(dim or ())[:1], "draw"), arrays[name]) for name, dim in kept.items()},
        {"scenario": [option.name for option in options], "year": years} | dict(filter(None, kept.values())),
    )


def _behaviour(manager: Manager) -> Behaviour:
    future = manager.future
    if not manager.reference.equilibria.has_predators:
        return Behaviour(None)
    response = None if future.diet_response is None else float(future.diet_response)
    return Behaviour(future.predation, response, bool((manager.simulator.predators.abundance != 1).any()))


def _base_step(manager: Manager) -> int:
    """The step of the last size that no option can change; -1 is the year before the first step."""
    return len(manager.interim) - manager.simulator.fished_before_size


def _rows(manager: Manager, options: Sequence[Option], draws: xr.Dataset) -> Iterator[dict[str, object]]:
    reference = manager.reference
    future = manager.future
    delay = manager.simulator.delay
    points = reference.limits(future.m2_basis)
    long_term = reference.limits("long_term")
    parts = [name for name in PARTS_OF_CATCH if name in draws]
    arrays = {name: draws[name].to_numpy() for name in (*SERIES, *CAPS, *parts)}
    first = int(draws["year"][0])
    base_step = _base_step(manager)
    label = _behaviour(manager).label
    base = arrays["size"][0, base_step] if base_step >= 0 else reference.past["size"].to_numpy()[:, -1]
    medians = {
        name: described(arrays[name])["median"] for name in ("catch", "fbar", "consumption", "m2", *parts)
    }
    ssb = described(arrays["size"])
    change = described(arrays["size"] / base - 1)["median"]

    def chance(greater: np.ndarray, lesser: np.ndarray) -> float:
        return float((greater > lesser).mean())

    for place, option in enumerate(options):
        for step in range(len(manager.interim), manager.steps):
            year = {name: values[place, step] for name, values in arrays.items()}
            median = {name: values[place, step] for name, values in medians.items()}
            after = place, step + delay
            size = arrays["size"][after]
            yield {
                "scenario": option.name,
                "year": first + step,
                **{name: median[name] for name in ("catch", "fbar", "consumption")},
                "ssb": ssb["median"][after],
                "ssb_year": first + step + delay,
                "ssb_lower": ssb["lower"][after],
                "ssb_upper": ssb["upper"][after],
                "ssb_change": change[after],
                "p_below_lrp": chance(points["lrp"], size),
                "p_above_usr": chance(size, points["usr"]),
                "p_growth": chance(size, base),
                # Fishing at the limit itself is not overfishing, whatever the rounding.
                "p_overfishing": chance(year["fbar"], points["f_limit"] * (1 + 1e-9)),
                "predation": label,
                "m2": median["m2"],
                "m2_basis": future.m2_basis,
                "p_below_lrp_long_term": chance(long_term["lrp"], size),
                "p_above_usr_long_term": chance(size, long_term["usr"]),
                "ssb_base_year": first + base_step,
                **{f"{name}_share": year[name].mean() for name in CAPS},
                "defined_share": manager.exists(option).mean(),
                **{name: median[name] for name in parts},
                **{
                    f"catch_of_{fleet}": float(draws["fleet_catch"][place, step, number].median())
                    for number, fleet in enumerate(reference.equilibria.fleets if future.by_fleet else ())
                },
                "p_below_lrp_mcse": error_of_share(size < points["lrp"], reference.chains),
                "note": NO_QUOTA if isinstance(option.in_year(0), HarvestRule) else "",
                "stock": reference.stock,
                "converged": reference.converged,
            }


def _intervals(manager: Manager, draws: xr.Dataset) -> xr.Dataset:
    reference = manager.reference
    basis = manager.future.m2_basis
    past = reference.past.sel(year=slice(None, int(draws["year"][0]) - 1))
    points = reference.on(basis)
    now = reference.past["size"].isel(year=-1, drop=True)
    found: dict[Any, Any] = {
        name: (("level", *values.dims[:-1]), quantiles(values.to_numpy()))
        for name, values in draws.drop_vars([*CAPS, "ssb_at_age"], errors="ignore").items()
    }
    found |= {f"past_{name}": (("level", "past_year"), quantiles(past[name].to_numpy().T)) for name in past}
    found |= {name: ("level", quantiles(points[name])) for name in ("lrp", "usr", "f_limit")}
    for name in ("lrp", "usr"):
        point = xr.DataArray(reference.limits(basis)[name], dims="draw")
        for prefix, size in {"": draws["size"], "past_": now}.items():
            found[f"{prefix}p_above_{name}"] = (size > point).sum("draw") / (size + point).count("draw")
    labels = {"level": list(QUANTILES), "past_year": past["year"].to_numpy()}
    return xr.Dataset(found, {**draws.coords, **labels}).assign(
        last_catch_year=int(draws["year"][manager.steps - 1]),
        last_assessed_year=int(reference.equilibria.years[-1]),
    )
