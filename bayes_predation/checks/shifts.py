"""How far other runs move the headline results, and whether that is more than Monte Carlo error."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.checks.check import Verdict, graded, worst
from bayes_predation.common.text import chance, listed

CAUTION, FAIL = 0.1, 0.3
"""Changes in the probability of being below the limit."""
LARGE = 0.25
"""A relative change in the stock's size or a reference point that is worth a caution by itself."""
ERRORS = 2
"""A change counts only if it is more than so many of its Monte Carlo errors."""
REFITTED = "refitted"
REWEIGHTED = "reweighted"
SAME_DRAWS = "same draws"
"""How a run of ``sensitivity`` was made."""
CHANCES = {
    "p_below_lrp": "being below the limit",
    "p_overfishing": "overfishing",
    "p_no_recovery": "recovering from no size",
}
THRESHOLD = (
    f"Caution if a run moves the chance of being below the limit by {CAUTION:g}, or the stock's size, F or a "
    f"reference point by {LARGE:.0%}; fail if it moves that chance by {FAIL:g}. A change within {ERRORS} of its Monte "
    "Carlo errors does not count. Figures are medians for the last year, with the reference points that lead the "
    "advice. Changes are relative, except in the chances."
)


def shifts(scenario: str, base: xr.Dataset, run: xr.Dataset | None) -> pd.DataFrame:
    """A row for each headline result, from two digests. Their errors are taken as independent."""
    before = base["headline"].to_series()
    before_error = base["headline_mcse"].to_series()
    after, after_error = (
        run[name].to_series().reindex(before.index) if run is not None and name in run else before * np.nan
        for name in ("headline", "headline_mcse")
    )
    is_chance = before.index.isin(list(CHANCES))
    ratio = after / before
    return pd.DataFrame(
        {
            "scenario": scenario,
            "quantity": before.index,
            "base": before,
            "median": after,
            "change": (ratio - 1).where(~is_chance, after - before),
            "change_mcse": (np.hypot(after_error, ratio * before_error) / before.abs()).where(
                ~is_chance, np.hypot(after_error, before_error)
            ),
        }
    )


def judged(table: pd.DataFrame, is_complete: bool) -> tuple[Verdict, str]:
    """The verdict and the finding, from the :func:`shifts` of the usable runs."""
    used = table.dropna(subset="change")
    sentences = []
    for name, meaning in CHANCES.items():
        if len(rows := used[used["quantity"] == name]):
            chances = [*rows["median"], rows["base"].iloc[0]]
            least = chance(min(chances))
            most = chance(max(chances))
            span = f"{least} in every run" if least == most else f"from {least} to {most} over the runs"
            sentences.append(f"The chance of {meaning} is {span}.")
    real = _beyond_error(used)
    moved = real[~real["quantity"].isin([*CHANCES, "m2", "recruitment"]) & (real["change"].abs() > LARGE)]
    if large := list(dict.fromkeys(moved["scenario"])):
        sentences.append(f"Results move by over {LARGE:.0%} with: {listed(large)}.")
    elif len(used):
        sentences.append(
            f"No run moves the stock's size, F or a reference point by {LARGE:.0%}, beyond Monte Carlo error."
        )
    risk_moved = np.max(real["change"][real["quantity"] == "p_below_lrp"].abs().to_numpy(), initial=0)
    verdict = worst([graded(risk_moved, CAUTION, FAIL)], has_doubt=bool(large) or not is_complete)
    return verdict, " ".join(sentences)


def reversals(table: pd.DataFrame) -> list[str]:
    """A sentence for each status that is likely in the assessment and unlikely in some run, or the other way round."""
    real = _beyond_error(table[table["converged"]])
    real = real[((real["base"] > 0.5) != (real["median"] > 0.5)) & (real["change"].abs() > CAUTION)]
    return [
        f"The verdict on {CHANCES[name]} rests on assumptions. It is reversed with: {listed(list(runs))}."
        for name in ("p_below_lrp", "p_overfishing")
        if len(runs := real["scenario"][real["quantity"] == name])
    ]


def _beyond_error(table: pd.DataFrame) -> pd.DataFrame:
    """A change whose error is not known counts."""
    return table[~(table["change"].abs() <= ERRORS * table.get("change_mcse", np.nan))]
