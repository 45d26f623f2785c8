"""The ``project`` command."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import Opened
from bayes_predation.cli.app import FitFile, OutBesideFit, Seed, app, status_of, write_all
from bayes_predation.cli.limits import Lrp, Overfishing, Usr, limits_given
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import write_csv, write_figure


@app.command(sort_key=20)
def project(
    fit: FitFile,
    /,
    *,
    catch: Annotated[
        str | None, Parameter(help="Options in tonnes: 0,2000,4000. A path is 1000:2000:3000.")
    ] = None,
    f: Annotated[str | None, Parameter(help='Options of F: "0.2,status_quo,75% of fmsy".')] = None,
    catch_by_fleet: Annotated[
        list[str] | None,
        Parameter(help="An option in tonnes: north=3000,south=1000. It may be repeated.", negative=()),
    ] = None,
    hockey_stick: Annotated[str | None, Parameter(help="A rule, as F,LOWER,UPPER: f40,lrp,usr.")] = None,
    escapement: Annotated[str | None, Parameter(help="Rules, as the SSB to leave: usr,50000.")] = None,
    risk: Annotated[
        float | None, Parameter(help="Find the largest catch with this chance of ending below the limit.")
    ] = None,
    f_cap: Annotated[float | None, Parameter(help="With --risk: the highest median F of that catch.")] = None,
    years: Annotated[int | None, Parameter(help="How many. Default: 3, or a path's length.")] = None,
    interim_catch: Annotated[
        str | None, Parameter(help="Tonnes taken in the year after the last catch, before the options.")
    ] = None,
    interim_f: Annotated[str | None, Parameter(help="Or that year's F, such as status_quo.")] = None,
    predation: Annotated[
        str | None,
        Parameter(
            help="responsive (the default in format 2), m2_held, m2_process, consumption_held, "
            "functional_response, holling_2 or holling_3."
        ),
    ] = None,
    predation_basis: Annotated[
        str | None, Parameter(help="The predators' level: recent or long_term.")
    ] = None,
    diet_response: Annotated[
        float | None, Parameter(help="Replaces the fitted responses. 0 is a fixed diet.")
    ] = None,
    predator_growth: Annotated[str | None, Parameter(help="A year: 0.05, or seals=0.05,tuna=-0.02.")] = None,
    predator_abundance: Annotated[
        str | None, Parameter(help="Relative to now: 1.2, or seals=1.1:1.2:1.3.")
    ] = None,
    half_saturation: Annotated[str | None, Parameter(help="For holling_2 or 3: tonnes, or a prior.")] = None,
    m2_basis: Annotated[
        str | None,
        Parameter(help="Of the limits: responsive (the default in format 2), recent or long_term."),
    ] = None,
    lrp: Lrp = None,
    usr: Usr = None,
    overfishing: Overfishing = None,
    recruitment: Annotated[
        str | None,
        Parameter(
            help="model, resample or hockey_stick. Default: model, or with no fitted curve hockey_stick."
        ),
    ] = None,
    recruitment_years: Annotated[str | None, Parameter(help="To resample from: 10, or 2011:2022.")] = None,
    recruitment_multiple: Annotated[float, Parameter(help="A factor on future recruitment.")] = 1.0,
    biology: Annotated[str, Parameter(help="mean, or resample it and selectivity from past years.")] = "mean",
    forecast_years: Annotated[
        str | None, Parameter(help="Whose biology and selectivity to start with: 3 (default), or 2020:2022.")
    ] = None,
    compensation: Annotated[
        Path | None, Parameter(help="A TOML file of density-dependent relations.")
    ] = None,
    max_f: Annotated[float, Parameter(help="The cap on F when a catch cannot be taken.")] = 3.0,
    out: OutBesideFit = None,
    seed: Seed = None,
) -> int:
    """Write a decision table for catch options, and keep it for the report."""
    from bayes_predation.advice.basis import PROJECTION
    from bayes_predation.inference.analyses import file_of
    from bayes_predation.spec.file import read_keys

    if interim_catch is not None and interim_f is not None:
        raise InputError("--interim-catch and --interim-f both set the interim year. Give one.")
    interim = {key: _path(given) for key, given in {"catch": interim_catch, "f": interim_f}.items() if given}
    rules: list[Any] = [bp.Escapement(level) for level in _options(escapement) or []]
    if (corners := _options(hockey_stick)) is not None:
        if len(corners) > 4:
            raise InputError("--hockey-stick: give at most F,LOWER,UPPER,FLOOR, as in f40,lrp,usr,0.")
        rules.insert(0, bp.HockeyStick(*corners))
    opened = Opened(fit, out)
    projection = opened.fit.project(
        catch=_options(catch),
        f=_options(f),
        rule=rules or None,
        risk=risk,
        f_cap=f_cap,
        years=years,
        interim=interim or None,
        catch_by_fleet=[_by_name(option) for option in catch_by_fleet] if catch_by_fleet else None,
        predation=predation,
        predation_basis=predation_basis,
        diet_response=diet_response,
        recruitment_multiple=recruitment_multiple,
        biology=biology,
        forecast_years=_path(forecast_years) if forecast_years else None,
        reference_points=limits_given(lrp, usr, overfishing),
        predator_growth=_by_name(predator_growth),
        predator_abundance=_by_name(predator_abundance),
        half_saturation=half_saturation,
        m2_basis=m2_basis,
        recruitment=recruitment,
        recruitment_years=_path(recruitment_years) if recruitment_years else None,
        compensation=None if compensation is None else read_keys(compensation),
        max_f=max_f,
        seed=seed,
    )
    with opened.writing(file_of(PROJECTION), "decision_table.csv") as folder:
        write_all(
            lambda: opened.keep(PROJECTION, folder),
            lambda: write_csv(folder / "decision_table.csv", projection.table),
        )
    print(projection)
    print(f"Wrote {folder / 'decision_table.csv'}.")
    return status_of(opened.fit)


@app.command(sort_key=22)
def replay(
    fit: FitFile,
    /,
    *,
    compensation: Annotated[
        Path | None, Parameter(help="A TOML file of density-dependent relations.")
    ] = None,
    f: Annotated[str | None, Parameter(help="F in every year, or one for each: 0.2:0.3:0.1.")] = None,
    recruitment: Annotated[str | None, Parameter(help="Thousands of recruits, likewise.")] = None,
    recruitment_multiple: Annotated[float, Parameter(help="A factor on each year's recruits.")] = 1.0,
    out: OutBesideFit = None,
    seed: Seed = None,
) -> int:
    """Run the past again, with density dependence or another F or recruitment."""
    from bayes_predation.report.plots.compensation import plot_replay
    from bayes_predation.spec.file import read_keys

    opened = Opened(fit, out)
    fitted = opened.fit
    relations = None if compensation is None else read_keys(compensation)
    if relations is not None and relations.pop("recruitment", None) is not None:
        print(f"{compensation}: recruitment is not used, because a replay takes its recruits as given.")
    table = fitted.replay(
        compensation=relations,
        f=None if f is None else _path(f),
        recruitment=None if recruitment is None else _path(recruitment),
        recruitment_multiple=recruitment_multiple,
        seed=seed,
    )
    with opened.writing("replay.csv", "replay.png") as folder:
        write_all(
            lambda: write_csv(folder / "replay.csv", table),
            lambda: write_figure(folder / "replay.png", plot_replay(fitted._result, table)),
        )
    print(f"Wrote replay.csv and replay.png in {folder}.")
    return status_of(fitted)


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def _path(text: str) -> Any:
    return [_value(part) for part in text.split(":")] if ":" in text else _value(text)


def _options(text: str | None) -> list[Any] | None:
    if text is None:
        return None
    for part in text.split(","):
        if len(part) > 1 and part.isdigit() and part.startswith("0"):
            raise InputError(f'"{text}": commas part the options. Write 2000, not 2,000.')
    return [_path(part) for part in text.split(",")]


def _by_name(text: str | None) -> Any:
    if text is None or "=" not in text:
        return text if text is None else _path(text)
    pairs = [part.rpartition("=") for part in text.split(",")]
    if len({name.strip() for name, _, _ in pairs} - {""}) < len(pairs):
        raise InputError(
            f'"{text}": give each name once, as in north=3000,south=1000. Write 2000, not 2,000.'
        )
    return {name.strip(): _path(value) for name, _, value in pairs}
