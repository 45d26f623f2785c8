"""How each rule did: the statistics of the table, and their Monte Carlo errors."""

from collections.abc import Callable, Mapping

import numpy as np

BATCHES = 20
"""The error of a median or a ratio comes from its spread between this many batches of replicates."""


def performance(
    series: Mapping[str, np.ndarray], unfished: np.ndarray, years: slice, delay: int, interval: int = 1
) -> dict[str, float]:
    """Arrays are (year, replicate), and ``unfished`` is what predators eat with no fishing.

    The stock's size is scored in the years that come after the catches of ``years``. The catch's
    changes are those from one advice to the next, which come every ``interval`` years from the first.
    """
    after = slice(years.start + delay, years.stop + delay)
    catch, closed, eaten = (series[name][years] for name in ("catch", "closed", "consumption"))
    size = series["size"][after]
    below = series["below_lrp"][after]
    unfished = unfished[years]
    catch, count = catch.astype(float), catch.shape[1]
    advised = np.where(~closed & (catch > 0), catch, np.nan)[-years.start % interval :: interval]
    change = np.abs(advised[1:] / advised[:-1] - 1)
    total_eaten = eaten.sum(axis=0, dtype=float)
    total_unfished = unfished.sum(axis=0, dtype=float)
    left = total_eaten / np.where(total_unfished > 0, total_unfished, np.nan)

    def mean(values: np.ndarray) -> tuple[float, float]:
        return float(values.mean()), float(values.std(ddof=1) / np.sqrt(count)) if count > 1 else np.nan

    def batched(statistic: Callable[[slice], float]) -> tuple[float, float]:
        each = np.array([statistic(slice(first, None, BATCHES)) for first in range(min(BATCHES, count))])
        each = each[np.isfinite(each)]
        return statistic(slice(None)), float(each.std(ddof=1) / np.sqrt(len(each))) if len(
            each
        ) > 1 else np.nan

    def median(values: np.ndarray) -> float:
        values = values[~np.isnan(values)]
        return float(np.median(values)) if values.size else np.nan

    def kept() -> tuple[float, float]:
        if not total_unfished.any():
            return np.nan, np.nan
        share = total_eaten.sum() / total_unfished.sum()
        return float(share), mean(total_eaten - share * total_unfished)[1] / total_unfished.mean()

    found = {
        "mean_catch": mean(catch.mean(axis=0)),
        "median_catch": batched(lambda own: median(catch[:, own].mean(axis=0))),
        "catch_variability": batched(lambda own: median(change[:, own])),
        "closed_share": mean(closed.mean(axis=0)),
        "median_ssb": batched(lambda own: median(size[:, own])),
        "risk_mean": mean(below.mean(axis=0)),
        "risk_any": mean(below.any(axis=0)),
        "risk_max": mean(below[below.mean(axis=1).argmax()]),
        "risk_final": mean(below[-1]),
        "p_rebuilt": mean(series["above_usr"][after][-1]),
        "consumption_share": kept(),
        "median_consumption_share": batched(lambda own: median(left[own])),
    }
    return {
        **{name: value for name, (value, _) in found.items()},
        **{f"{name}_mcse": float(error) for name, (_, error) in found.items()},
        "f_capped_share": float(series["f_capped"][years].mean()),
        "assessments": int(series["assessed"].sum()),
        "failed_assessments": int(series["failed"].sum()),
    }
