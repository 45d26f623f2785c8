"""The command that runs a multispecies VPA."""

from functools import partial
from typing import Annotated

from cyclopts import Parameter

import bayes_predation as bp
from bayes_predation.cli.app import RESULTS, Data, Out, Seed, SpecFile, app, write_all
from bayes_predation.common.files import writable, write_csv, write_figure


@app.command(sort_key=6)
def msvpa(
    spec: SpecFile,
    /,
    *,
    data: Data = None,
    out: Out = RESULTS,
    seed: Seed = None,
    draws: Annotated[int, Parameter(help="Monte Carlo draws of the priors; 1 runs at their medians.")] = 200,
    plots: Annotated[bool, Parameter(help="Also write the plots, as PNG files.")] = False,
) -> None:
    """Run a multispecies VPA, beside the single-species VPA of each stock."""
    from bayes_predation.assessment import files_read
    from bayes_predation.review.folder import writing_in

    assessment = bp.load(spec, data)
    writable(out)
    result = assessment.msvpa(draws, seed)
    tables = {"summary.csv": result.summary, "reference_points.csv": result.reference_points}
    if result.predators:
        tables |= {"diets.csv": result.diets, "sensitivity.csv": result.sensitivity}
        tables |= {"consumption.csv": result.consumption, "consumption_shares.csv": result.consumption_shares}
        tables["sensitivity_by_predator.csv"] = result.sensitivity_by_predator
    steps = {name: partial(write_csv, out / name, table()) for name, table in tables.items()}

    steps["report.html"] = partial(result.report, out / "report.html")

    def draw(name: str) -> None:
        write_figure(out / f"{name}.png", result.plot(name))

    if plots:
        from bayes_predation.report.plots.msvpa import names

        steps |= {f"{name}.png": partial(draw, name) for name in names(result)}
    with writing_in(out, inputs=files_read(assessment), outputs=steps) as folder:
        folder.begin(list(steps))
        folder.clear()
        folder.set_aside(steps)
        write_all(*steps.values())
    print(result, f"Wrote {', '.join(steps)} in {out}.", sep="\n")
