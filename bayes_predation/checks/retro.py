"""Retrospectives: the assessment as it would have been made in each of the last few years."""

from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Check, Verdict, worst
from bayes_predation.checks.refits.batch import Batch, Job, ModelChanges, left_out, refit, usable_digests
from bayes_predation.checks.refits.digest import series_digest
from bayes_predation.checks.refits.peeling import ending_in, peel_years
from bayes_predation.common.words import in_words
from bayes_predation.inference.families import SERIES
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec
from bayes_predation.state_space.endings import years_without_catch

PASS = (-0.15, 0.2)
"""The range of Hurtado-Ferro et al. (2015) for long-lived stocks."""
CAUTION = (-0.22, 0.3)
"""Their range for short-lived stocks."""


def retro(result: Result, peels: int, settings: Settings, batch: Batch) -> Check:
    years = peel_years(result, peels)
    outcomes = batch.run(
        [
            Job.of(
                f"to {year}", peel, result.spec, settings, ending_in(result, year), extension=result.extension
            )
            for year in years
        ]
    )
    full = series_digest(result)
    used = usable_digests(dict(zip(years, outcomes, strict=True)))
    rows = []
    unknown = years_without_catch(result.data.records)
    for name in map(str, full):
        behind = unknown if name == "fbar" else 0
        ends = [
            [float(digest[name].sel(statistic="median", year=year - behind)) for digest in (peeled, full)]
            for year, peeled in used.items()
        ]
        # A year with no fishing has no relative error in F.
        ratios = [then / now - 1 for then, now in ends if now > 0 and np.isfinite(then)]
        rows.append(
            {"quantity": name, "mohns_rho": np.mean(ratios) if ratios else np.nan, "peels_used": len(ratios)}
        )
    table = pd.DataFrame(rows)
    judged = table[table["quantity"] != "recruitment"]
    verdict = worst(map(_graded, judged["mohns_rho"]), has_doubt=len(used) < peels)
    figures = ", ".join(f"{in_words(row.quantity)} {row.mohns_rho:+.2f}" for row in table.itertuples())
    finding = (
        f"Mohn's rho over {len(used)} of {peels} peels: {figures}." if used else "No peel could be used."
    )
    threshold = (
        f"Rho, on posterior medians, passes from {PASS[0]} to {PASS[1]} and fails outside {CAUTION[0]} to {CAUTION[1]} "
        "(Hurtado-Ferro et al. 2015)."
    )
    if "recruitment" in full:
        threshold += " Recruitment is shown but not judged."
    if unknown:
        threshold += " F is compared in each peel's last year with a catch."
    data = xr.DataTree.from_dict({"full": full} | {f"to_{year}": digest for year, digest in used.items()})
    return Check(
        "retro", verdict, finding + left_out(outcomes), threshold, table, data, converged=len(used) == peels
    ).of(result)


def peel(spec: Spec, settings: Settings, **model: Unpack[ModelChanges]) -> tuple[Result, xr.Dataset]:
    return refit(series_digest, spec, settings.for_refit(SERIES), **model)


def _graded(rho: float) -> Verdict:
    if rho < CAUTION[0] or rho > CAUTION[1]:
        return "fail"
    return "pass" if PASS[0] <= rho <= PASS[1] else "caution"
