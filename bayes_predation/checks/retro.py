"""Retrospectives: the assessment as it would have been made in each of the last few years."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.batch import Batch, Job, left_out, refit
from bayes_predation.checks.check import Check, Verdict, worst
from bayes_predation.checks.digest import series_digest
from bayes_predation.common.errors import InputError
from bayes_predation.inference.result import Result
from bayes_predation.inference.settings import Settings
from bayes_predation.spec.file import Spec

PASS, CAUTION = (-0.15, 0.2), (-0.22, 0.3)
"""The ranges of Hurtado-Ferro et al. (2015) for long-lived and for short-lived stocks."""
LEAST_YEARS = 5


def peel_years(result: Result, peels: int) -> list[int]:
    """The last year of each peel."""
    first, last = result.spec.years
    if not 1 <= peels <= last - first + 1 - LEAST_YEARS:
        raise InputError(f"peels: {peels} is out of range. Ask for 1 to {last - first + 1 - LEAST_YEARS}.")
    return list(range(last - 1, last - peels - 1, -1))


def ending_in(result: Result, year: int) -> dict[str, Any]:
    """The changes that end the assessment in ``year``. No later datum is then so much as looked at."""
    changes: dict[str, Any] = {"years": [result.spec.years[0], year], "reference_points": {}}
    if result.spec.model == "age_structured":
        averaged = result.data.ages[result.data.fbar_ages]
        changes["stock.fbar_ages"] = [int(averaged[0]), int(averaged[-1])]
    return changes


def retro(result: Result, peels: int, settings: Settings, batch: Batch) -> Check:
    years = peel_years(result, peels)
    outcomes = batch.run(
        [Job.of(f"to {year}", peel, result.spec, settings, ending_in(result, year)) for year in years]
    )
    full = series_digest(result)
    used = {
        year: outcome.digest
        for year, outcome in zip(years, outcomes, strict=True)
        if outcome.usable and outcome.digest is not None
    }
    rows = []
    for name in map(str, full):
        ends = [
            [float(digest[name].sel(statistic="median", year=year)) for digest in (peeled, full)]
            for year, peeled in used.items()
        ]
        # A year with no fishing has no relative error in F.
        ratios = [then / now - 1 for then, now in ends if now > 0]
        rows.append(
            {"quantity": name, "mohns_rho": np.mean(ratios) if ratios else np.nan, "peels_used": len(ratios)}
        )
    table = pd.DataFrame(rows)
    judged = table[table["quantity"] != "recruitment"]
    verdict = worst([*map(_graded, judged["mohns_rho"]), "pass" if len(used) == peels else "caution"])
    figures = ", ".join(f"{row.quantity} {row.mohns_rho:+.2f}" for row in table.itertuples())
    finding = (
        f"Mohn's rho over {len(used)} of {peels} peels: {figures}." if used else "No peel could be used."
    )
    threshold = (
        f"Rho, on posterior medians, passes from {PASS[0]} to {PASS[1]} and fails outside {CAUTION[0]} to {CAUTION[1]} "
        "(Hurtado-Ferro et al. 2015). Recruitment is shown but not judged."
    )
    data = xr.DataTree.from_dict({"full": full} | {f"to_{year}": digest for year, digest in used.items()})
    return Check(
        "retro", verdict, finding + left_out(outcomes), threshold, table, data, converged=len(used) == peels
    ).of(result)


def peel(spec: Spec, settings: Settings) -> tuple[Result, xr.Dataset]:
    return refit(series_digest, spec, settings)


def _graded(rho: float) -> Verdict:
    if rho < CAUTION[0] or rho > CAUTION[1]:
        return "fail"
    return "pass" if PASS[0] <= rho <= PASS[1] else "caution"
