"""From options to a decision table."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.equilibria.age import AgeEquilibria
from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.advice.options import (
    STATUS_QUO,
    Catch,
    Escapement,
    HockeyStick,
    Option,
    Target,
    distinct,
    read_fleet_options,
    read_interim,
    read_options,
    refuse_fleets,
)
from bayes_predation.advice.simulators.age import AgeSimulator
from bayes_predation.advice.simulators.biomass import BiomassSimulator
from bayes_predation.advice.simulators.future import Future, Simulator
from bayes_predation.advice.simulators.management import Manager
from bayes_predation.advice.tables.definitions import collapse_notes, limits_sentence
from bayes_predation.advice.tables.points import (
    NOT_CONVERGED,
    RESPONSIVE,
    ReferencePoints,
    describe,
    quantiles,
    share,
)
from bayes_predation.advice.tables.projection import PARTS_OF_CATCH, Projection
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.summaries import QUANTILES
from bayes_predation.sampler.settings import chosen_seed

SERIES = ("size", "catch", "fbar", "consumption", "m2")
CAPS = ("f_capped", "m2_capped")
MOST_NUMBERS = 250_000_000
type Rule = HockeyStick | Escapement


def project(
    reference: ReferencePoints,
    *,
    catch: Any = None,
    f: Any = None,
    catch_by_fleet: Any = None,
    rule: Rule | Sequence[Rule] | Mapping[str, Rule] | None = None,
    years: int | None = None,
    interim: Mapping[str, Any] | None = None,
    risk: float | None = None,
    predation: str | None = None,
    predation_basis: str | None = None,
    diet_response: float | None = None,
    predator_growth: float | Mapping[str, float] | None = None,
    predator_abundance: Any = None,
    half_saturation: float | str | None = None,
    m2_basis: str | None = None,
    recruitment: str = "model",
    recruitment_years: int | Sequence[int] | None = None,
    recruitment_multiple: float = 1.0,
    biology: str = "mean",
    compensation: Mapping[str, Any] | None = None,
    process_error: bool = True,
    max_f: float = 3.0,
    seed: int | None = None,
) -> Projection:
    """Carry each draw forward under each option, all with the same random numbers. See ``Fit.project``."""
    fleets, m2_basis = reference.equilibria.fishing, reference.chosen(m2_basis)
    refuse_fleets(catch, fleets)
    options = distinct(read_options(catch=catch, f=f, rule=rule) + read_fleet_options(catch_by_fleet, fleets))
    before = read_interim(interim, fleets)
    if not options and risk is None:
        has_limit = np.isfinite(reference.on(m2_basis)["f_limit"]).any()
        options = read_options(f=[0, STATUS_QUO, "f_limit"] if has_limit else [0, STATUS_QUO])
    reopened = reopened_years(reference, before)
    future = Future(
        chosen_seed(seed),
        len(before) - reopened + _length(years, options),
        m2_basis=m2_basis,
        predation=predation or default_predation(reference, m2_basis, compensation),
        predation_basis=predation_basis,
        diet_response=diet_response,
        recruitment_multiple=recruitment_multiple,
        biology=biology,
        by_fleet=catch_by_fleet is not None,
        predator_growth=predator_growth,
        predator_abundance=predator_abundance,
        half_saturation=half_saturation,
        recruitment=recruitment,
        recruitment_years=recruitment_years,
        compensation=compensation,
        process_error=process_error,
        max_f=max_f,
        reopened=reopened,
    )
    simulator = simulator_of(reference, future)
    width = len(SERIES) + sum(len(dim[1]) if dim else 1 for dim in simulator.kept.values())
    numbers = (len(options) + 1) * (reopened + future.steps + 1) * reference.count * width
    limits.require_at_most(
        numbers, MOST_NUMBERS, "numbers in the projection", "Ask for fewer options or years."
    )
    manager = Manager(simulator, reference, future, before)
    found: dict[str, float] = {}
    if risk is not None:
        if not isinstance(risk, Real) or not 0 < risk < 1:
            raise InputError(f"risk: {risk!r} is not between 0 and 1. For 5%, write 0.05.")
        found["largest_catch"] = largest = manager.largest_catch(float(risk))
        found["risk"] = float(risk)
        if np.isfinite(largest):
            options.append(Option(f"largest catch at {100 * risk:g}% risk", (Catch(largest),)))
        options = options or read_options(catch=0)
    draws = _draws(manager, options)
    table = pd.DataFrame(_rows(manager, options, draws))
    sentences = _assumptions(manager, draws, table, risk, found.get("largest_catch"))
    intervals = _intervals(manager, draws).assign(
        constant_catch=("scenario", [option.constant_catch for option in options])
    )
    marks = {"stock": reference.stock, "converged": int(reference.converged), "size": reference.size}
    intervals.attrs = marks | {"predation": table["predation"][0], "seed": str(future.seed)} | found
    return Projection(table, sentences, intervals, draws.rename(size=reference.size).assign_attrs(marks))


def default_predation(reference: ReferencePoints, m2_basis: str, compensation: Any) -> str:
    sets_m2 = isinstance(compensation, Mapping) and compensation.get("m2")
    responds = reference.is_responsive or RESPONSIVE in (m2_basis, reference.basis)
    return RESPONSIVE if responds and not sets_m2 else "m2_held"


def simulator_of(reference: ReferencePoints, future: Future) -> Simulator:
    has_ages = isinstance(reference.equilibria, AgeEquilibria)
    return AgeSimulator(reference, future) if has_ages else BiomassSimulator(reference, future)


def reopened_years(reference: ReferencePoints, interim: Sequence[Target]) -> int:
    """The interim years start after the last catch, and so may be years of the assessment itself."""
    unknown = reference.equilibria.years_without_catch
    if 0 < len(interim) < unknown:
        raise InputError(
            f"interim: the catch of {spans(reference.equilibria.years[-unknown:])} is not known. Give a value for "
            "each of those years: a list in Python, or as in 4000:4500 on the command line."
        )
    return unknown if interim else 0


def _length(years: Any, options: Sequence[Option]) -> int:
    paths = [option for option in options if option.is_path]
    if years is None:
        years = len(paths[0].targets) if paths else 3
    if isinstance(years, bool) or not isinstance(years, Integral) or not 1 <= int(years) <= limits.YEARS:
        raise InputError(f"years: {years!r:.40} cannot be used. Give how many, from 1 to {limits.YEARS}.")
    for path in paths:
        if len(path.targets) != years:
            raise InputError(
                f"{path.name}: it covers {len(path.targets)} years, not {years}. Give each year."
            )
    return int(years)


def _draws(manager: Manager, options: Sequence[Option]) -> xr.Dataset:
    simulator, steps = manager.simulator, manager.steps + manager.simulator.delay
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


def _base_step(manager: Manager) -> int:
    """The step of the last size that no option can change; -1 is the year before the first step."""
    return len(manager.interim) - manager.simulator.fished_before_size


def _rows(manager: Manager, options: Sequence[Option], draws: xr.Dataset) -> Iterator[dict[str, Any]]:
    reference, future, delay = manager.reference, manager.future, manager.simulator.delay
    points, long_term = reference.limits(future.m2_basis), reference.limits("long_term")
    parts = [name for name in PARTS_OF_CATCH if name in draws]
    arrays, first = {name: draws[name].to_numpy() for name in (*SERIES, *CAPS, *parts)}, int(draws["year"][0])
    base_step, label = _base_step(manager), manager.simulator.predators.label
    base = arrays["size"][0, base_step] if base_step >= 0 else reference.past["size"].to_numpy()[:, -1]

    def chance(greater: np.ndarray, lesser: np.ndarray) -> float:
        return share(greater > lesser, ~np.isnan(greater + lesser))

    for place, option in enumerate(options):
        for step in range(len(manager.interim), manager.steps):
            year = {name: values[place, step] for name, values in arrays.items()}
            size = arrays["size"][place, step + delay]
            ssb = describe(size)
            yield {
                "scenario": option.name,
                "year": first + step,
                **{name: describe(year[name])["median"] for name in ("catch", "fbar", "consumption")},
                "ssb": ssb["median"],
                "ssb_year": first + step + delay,
                "ssb_lower": ssb["lower"],
                "ssb_upper": ssb["upper"],
                "ssb_change": describe(size / base - 1)["median"],
                "p_below_lrp": chance(points["lrp"], size),
                "p_above_usr": chance(size, np.maximum(points["usr"], points["lrp"])),
                "p_growth": chance(size, base),
                # Fishing at the limit itself is not overfishing, whatever the rounding.
                "p_overfishing": chance(year["fbar"], points["f_limit"] * (1 + 1e-9)),
                "predation": label,
                "m2": describe(year["m2"])["median"],
                "m2_basis": future.m2_basis,
                "p_below_lrp_long_term": chance(long_term["lrp"], size),
                "p_above_usr_long_term": chance(size, np.maximum(long_term["usr"], long_term["lrp"])),
                "ssb_base_year": first + base_step,
                **{f"{name}_share": year[name].mean() for name in CAPS},
                "defined_share": manager.exists(option).mean(),
                **{name: describe(year[name])["median"] for name in parts},
                **{
                    f"catch_of_{fleet}": float(draws["fleet_catch"][place, step, number].median())
                    for number, fleet in enumerate(reference.equilibria.fleets if future.by_fleet else ())
                },
                "stock": reference.stock,
                "converged": reference.converged,
            }


def _intervals(manager: Manager, draws: xr.Dataset) -> xr.Dataset:
    reference, basis = manager.reference, manager.future.m2_basis
    past, points = reference.past.sel(year=slice(None, int(draws["year"][0]) - 1)), reference.on(basis)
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


def _assumptions(
    manager: Manager, draws: xr.Dataset, table: pd.DataFrame, risk: float | None, largest: float | None
) -> list[str]:
    reference, future, simulator = manager.reference, manager.future, manager.simulator
    name = "SSB" if reference.size == "ssb" else "biomass on 1 January (in the ssb columns)"
    sentences = [] if reference.converged else [NOT_CONVERGED]
    if not manager.interim:
        for unknown in range(reference.last_catch_year + 1, int(reference.equilibria.years[-1]) + 1):
            catch, f = (float(reference.past[key].sel(year=unknown).median()) for key in ("catch", "fbar"))
            sentences.append(
                f"The catch of {unknown} is not known, so the fit's extrapolation is used: {catch:,.0f} t, at an F "
                f"of {f:.3g}. Give an interim catch or F to replace it."
            )
    for step in range(len(manager.interim)):
        year = draws.isel(scenario=0, year=step)
        catch, f = (describe(year[key].to_numpy())["median"] for key in ("catch", "fbar"))
        capped_share = float(year["f_capped"].mean())
        capped = f" F is capped in {capped_share:.1%} of draws." if capped_share else ""
        sentences.append(
            f"In the interim year {int(year['year'])}, catch is {catch:,.0f} t and F {f:.3g}.{capped}"
        )
    sentences += simulator.notes()
    if not future.process_error:
        sentences.append("Process error is switched off, so the risks are understated.")
    goes_on = ""
    if simulator.delay and simulator.fished_before_size:
        goes_on = ", with the option going on into that year"
    sentences += [
        f"A row's {name} is that of ssb_year, the first after all of its catch{goes_on}. Its change, as a "
        f"fraction, and growth are from {table['ssb_base_year'][0]}, the last year that no option affects.",
        f"Each draw is judged against its own reference points, on the {future.m2_basis.replace('_', '-')} "
        f"basis. {limits_sentence(reference, future.m2_basis)}",
    ]
    if table["f_capped_share"].any():
        sentences.append(
            f"In up to {table['f_capped_share'].max():.1%} of draws F is capped (at {future.max_f:g}, or "
            "a rule's own limit), and less is caught than the option asks: see f_capped_share."
        )
    if table["m2_capped_share"].any():
        sentences.append(
            f"In up to {table['m2_capped_share'].max():.1%} of draws the stock cannot supply the "
            "predators, and M2 levels off: see m2_capped_share."
        )
    if (least := table["defined_share"].min()) < 1:
        sentences.append(
            f"In up to {1 - least:.1%} of draws a reference point needs an F above {HIGHEST_F:g}. The risks keep "
            "those draws, with the point taken at that F: see defined_share."
        )
    sentences += collapse_notes(reference, future.m2_basis)
    if risk is not None and largest is not None:
        kept = (
            f"keeps the chance of being below the lrp in {table['ssb_year'].max()} at {100 * risk:g}% or less"
        )
        if np.isfinite(largest):
            sentences.append(f"The largest constant catch that {kept} is {largest:,.10g} t.")
        else:
            sentences.append(
                f"No catch, not even zero, {kept}." if np.isnan(largest) else f"Any catch {kept}."
            )
    return [*sentences, f"All options share their random numbers, from seed {future.seed}."]
