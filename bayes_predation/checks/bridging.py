"""From the last assessment to this one, a cause at a time: revised data, then settings, then new years."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.models import model_of
from bayes_predation.advice.sizes import SIZES
from bayes_predation.checks.check import Check
from bayes_predation.checks.refits.batch import Batch, Job, Outcome, left_out
from bayes_predation.checks.refits.digest import advice_digest
from bayes_predation.checks.refits.peeling import settings_ending_in
from bayes_predation.checks.refits.revisions import Revisions
from bayes_predation.checks.scenarios import scenario
from bayes_predation.checks.shifts import LARGE
from bayes_predation.common.errors import InputError, spans
from bayes_predation.common.text import chance, figure, listed
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec
from bayes_predation.spec.yearly import Edits

BEFORE = "last assessment"
DATA = "revised data"
SETTINGS = "settings"
YEARS = "new years"


def require_comparable(previous: Spec, spec: Spec) -> None:
    if previous.model != spec.model:
        raise InputError(
            f'its model is "{previous.model}", and this one is "{spec.model}". Give a fit of the same.'
        )
    if not spec.years[0] < previous.years[1] <= spec.years[1]:
        raise InputError(
            f"it ends in {previous.years[1]}, and this assessment covers {spec.years[0]}-{spec.years[1]}. "
            "Give an earlier fit of the same stock."
        )


def changes(previous: Result, result: Result, settings: Settings, batch: Batch) -> Check:
    """A cause that is absent needs no refit, and neither does the last one, which this fit itself shows."""
    found = Revisions.between(previous.spec, result.spec)
    year = previous.spec.years[1]
    present = {DATA: bool(found.revised), SETTINGS: bool(found.settings), YEARS: found.has_later_data}
    causes = [cause for cause, happened in present.items() if happened]
    jobs = []
    if DATA in causes[:-1]:
        jobs.append(Job.of(DATA, scenario, previous.spec, settings, found.corrected))
    if SETTINGS in causes[:-1]:
        jobs.append(Job.of(SETTINGS, scenario, result.spec, settings, _as_of(result, year) | found.tables))
    outcomes = batch.run(jobs)
    digests = {BEFORE: advice_digest(previous)}
    digests |= _named(outcomes, causes, advice_digest(result))
    size = model_of(result.spec).size
    table = pd.DataFrame([_row(step, digest, size, year) for step, digest in digests.items()])
    table.insert(3, "change", table["size"].pct_change())
    total = table["size"].iloc[-1] / table["size"].iloc[0] - 1
    converged = previous.diagnostics.converged and all(outcome.usable for outcome in outcomes)
    finding = _finding(table, SIZES[size].name, year, present)
    finding += left_out(outcomes) + (
        "" if previous.diagnostics.converged else " The last fit had NOT CONVERGED."
    )
    threshold = (
        f"Each row adds one cause to those above it. Caution if the stock's size in {year} is revised by over "
        f"{LARGE:.0%}. A change of 1% or 2% can be Monte Carlo error, and a change of software counts with the "
        "first cause."
    )
    nodes = {
        f"step_{n}": digest.assign_attrs(scenario=step) for n, (step, digest) in enumerate(digests.items())
    }
    data = xr.DataTree.from_dict(nodes | {"base": list(digests.values())[-1]})
    data.attrs["differences"] = json.dumps(_differences(found))
    is_small = converged and abs(total) <= LARGE
    check = Check(
        "changes", "pass" if is_small else "caution", finding, threshold, table, data, converged=converged
    )
    return check.of(result)


def _as_of(result: Result, year: int) -> Edits:
    """The edits that end an assessment in ``year``, keeping its reference points unless they name later years."""
    edits = settings_ending_in(result, year)
    try:
        result.spec.reference_points.require_within((result.spec.years[0], year))
    except InputError:
        return edits
    return {key: value for key, value in edits.items() if key != "reference_points"}


def _named(outcomes: list[Outcome], causes: list[str], last: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each step by its causes. That of a refit which cannot be used is joined to the next."""
    digests = {}
    waiting = []
    for cause, outcome in zip(causes, outcomes, strict=False):
        waiting.append(cause)
        if outcome.usable and outcome.digest is not None:
            digests[listed(waiting)] = outcome.digest
            waiting = []
    return digests | {listed([*waiting, *causes[-1:]]) or "fitted again": last}


def _row(step: str, digest: xr.Dataset, size: str, year: int) -> dict[str, object]:
    medians = digest.sel(statistic="median")
    headline = digest["headline"].to_series()
    return {
        "step": step,
        "year": year,
        "size": float(medians[size].sel(year=year)),
        "fbar": float(medians["fbar"].sel(year=year)),
        "lrp": headline.get("lrp", np.nan),
        "last_year": int(digest["year"][-1]),
        "p_below_lrp": headline["p_below_lrp"],
    }


def _finding(table: pd.DataFrame, size: str, year: int, present: dict[str, bool]) -> str:
    first = table.iloc[0]
    last = table.iloc[-1]
    sentences = [
        f"The last assessment put the {size} of {year} at {figure(first['size'])} t, and this one puts it at "
        f"{figure(last['size'])} t."
    ]
    if any(present.values()):
        parts = [f"{row.change:+z.0%} from {row.step}" for row in table[1:].itertuples()]
        sentences.append(f"The change is {listed(parts)}.")
    absent = {
        DATA: "No data were revised.",
        SETTINGS: "No setting changed.",
        YEARS: "There are no new years.",
    }
    sentences += [text for cause, text in absent.items() if not present[cause]]
    sentences.append(
        f"The chance of being below the limit was {chance(first['p_below_lrp'])} in {first['last_year']} by the "
        f"last assessment, and is {chance(last['p_below_lrp'])} in {last['last_year']} by this one."
    )
    return " ".join(sentences)


def _differences(found: Revisions) -> list[dict[str, str]]:
    def shown(value: Any) -> str:
        if value is None:
            return "not set"
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        return (
            text if len(text) <= 60 else "a table" if isinstance(value, list) or "values" in value else "set"
        )

    rows = [(DATA, key, f"other values in {spans(np.array(years))}") for key, years in found.revised.items()]
    for key, (old, new) in found.settings.items():
        rows.append(
            (SETTINGS, key, f"was {shown(old)}; now {shown(new)}" if shown(old) != shown(new) else "changed")
        )
    return [{"cause": cause, "key": ".".join(key), "difference": text} for cause, key, text in rows]
