"""The ``project`` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import Opened
from bayes_predation.cli.app import FitFile, OutBesideFit, Seed, app, status_of, write_all
from bayes_predation.cli.flags import read_flags, read_list, read_path, with_flags
from bayes_predation.cli.limits import Lrp, Overfishing, Usr, limits_given
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import write_csv, write_figure
from bayes_predation.spec.future import ProjectionOptions


@app.command(sort_key=20)
@with_flags(ProjectionOptions)
def project(
    fit: FitFile,
    /,
    *,
    hockey_stick: Annotated[str | None, Parameter(help="A rule, as F,LOWER,UPPER: f40,lrp,usr.")] = None,
    escapement: Annotated[str | None, Parameter(help="Rules, as the SSB to leave: usr,50000.")] = None,
    interim_catch: Annotated[
        str | None, Parameter(help="Tonnes taken in the year after the last catch, before the options.")
    ] = None,
    interim_f: Annotated[str | None, Parameter(help="Or that year's F, such as status_quo.")] = None,
    lrp: Lrp = None,
    usr: Usr = None,
    overfishing: Overfishing = None,
    out: OutBesideFit = None,
    **flags: object,
) -> int:
    """Write a decision table for catch options, and keep it for the report.

    Commas part the options, and colons part the years of a path. --catch-by-fleet may be repeated.
    """
    from bayes_predation.advice.basis import PROJECTION
    from bayes_predation.inference.analyses import file_of

    if interim_catch is not None and interim_f is not None:
        raise InputError("--interim-catch and --interim-f both set the interim year. Give one.")
    interim = {
        key: read_path(given) for key, given in {"catch": interim_catch, "f": interim_f}.items() if given
    }
    rules: list[object] = []
    if hockey_stick is not None:
        if len(corners := read_list(hockey_stick)) > 4:
            raise InputError("--hockey-stick: give at most F,LOWER,UPPER,FLOOR, as in f40,lrp,usr,0.")
        rules.append(bp.HockeyStick(*corners))
    if escapement is not None:
        rules += [bp.Escapement(level) for level in read_list(escapement)]
    opened = Opened(fit, out)
    projection = opened.fit.project(
        rule=rules or None,
        interim=interim or None,
        reference_points=limits_given(lrp, usr, overfishing),
        **read_flags(ProjectionOptions, flags),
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
        f=None if f is None else read_path(f),
        recruitment=None if recruitment is None else read_path(recruitment),
        recruitment_multiple=recruitment_multiple,
        seed=seed,
    )
    with opened.writing("replay.csv", "replay.png") as folder:
        write_all(
            lambda: write_csv(folder / "replay.csv", table),
            lambda: write_figure(folder / "replay.png", plot_replay(opened.result, table)),
        )
    print(f"Wrote replay.csv and replay.png in {folder}.")
    return status_of(fitted)
