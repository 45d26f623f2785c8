"""The ``evaluate`` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.analyses import Opened
from bayes_predation.cli.app import FitFile, OutBesideFit, app, status_of, write_all
from bayes_predation.cli.flags import read_flags, with_flags
from bayes_predation.cli.limits import Lrp, Overfishing, Usr, limits_given
from bayes_predation.cli.refits import Scheduler, Workers, refit_options
from bayes_predation.common.files import write_csv, write_figure
from bayes_predation.spec.future import EvaluationOptions


@app.command(sort_key=20.5)
@with_flags(EvaluationOptions)
def evaluate(
    fit: FitFile,
    /,
    *,
    rules: Annotated[
        Path | None,
        Parameter(help="A TOML file of rules, operating models and settings. Default: six rules."),
    ] = None,
    lrp: Lrp = None,
    usr: Usr = None,
    overfishing: Overfishing = None,
    out: OutBesideFit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **flags: object,
) -> int:
    """Test harvest rules in closed loop, and keep the result for the report."""
    from bayes_predation.closed_loop.evaluation import EVALUATION
    from bayes_predation.closed_loop.file import read_study
    from bayes_predation.inference.analyses import file_of

    keys = {} if rules is None else read_study(rules)
    keys |= read_flags(EvaluationOptions, flags)
    keys["reference_points"] = keys.get("reference_points", {}) | limits_given(lrp, usr, overfishing)
    opened = Opened(fit, out)
    fits = [opened.fit]
    for model in keys.get("operating_models", {}).values():
        if "fit" in model:
            model["fit"] = bp.load_fit(model["fit"])
            fits.append(model["fit"])
    with refit_options(opened.out, keys.pop("seed", None), workers, scheduler) as options:
        evaluation = fits[0].evaluate(**keys, **options)

    def draw(name: str, folder: Path) -> None:
        write_figure(folder / f"{name}.png", evaluation.plot(name))

    possible = {"performance.csv": evaluation.table, "tuning.csv": evaluation.tuning}
    tables = {name: table for name, table in possible.items() if table is not None}
    with opened.writing(file_of(EVALUATION), *possible, "trade_offs.png", "futures.png") as folder:
        write_all(
            partial(opened.keep, EVALUATION, folder),
            *(partial(write_csv, folder / name, table) for name, table in tables.items()),
            *(partial(draw, name, folder) for name in ("trade_offs", "futures")),
        )
    print(evaluation)
    print(f"Wrote {', '.join(tables)}, trade_offs.png and futures.png in {folder}.")
    return max(map(status_of, fits))
