"""ASAP's selectivity blocks as a selectivity section."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_predation.common.errors import InputError, spans
from bayes_predation.importers.draft import Draft
from bayes_predation.population.selectivity import domed, rising

FORMS = {1: "by_age", 2: "logistic", 3: "domed"}
_CURVE_KEYS = ("age_50", "width", "falling_age_50", "falling_width")
NO_CV = 100.0
"""What ASAP puts in place of any CV that is not above zero."""


def filled_cv(cv: np.ndarray | float) -> np.ndarray:
    return np.where(cv > 0, cv, NO_CV)


def log_sd(cv: float, weight: float = 1) -> float:
    """The log-sd of a lognormal term that ASAP multiplies by ``weight``, its lambda."""
    return float(np.sqrt(np.log1p(filled_cv(cv) ** 2) / weight))


def penalty(start: float, cv: float, weight: float) -> str | None:
    """ASAP's penalty on a parameter's distance from its start value, as a prior."""
    if min(start, weight) <= 0:
        return None
    return f"lognormal(median={start:.6g}, log_sd={log_sd(cv, weight):.3g})"


@dataclass(frozen=True, eq=False)
class Block:
    form: str
    rows: np.ndarray
    """The start value, phase, lambda and CV of each parameter of that form."""

    @classmethod
    def read(cls, code: int, rows: np.ndarray) -> "Block":
        return cls(FORMS[code], {1: rows[:-6], 2: rows[-6:-4], 3: rows[-4:]}[code])

    def estimated(self, used: np.ndarray) -> np.ndarray:
        return (self.rows[:, 1] > 0) & (used if self.form == "by_age" else True)

    def start(self, ages: np.ndarray) -> np.ndarray:
        """The selectivity at the start values. ASAP scales a curve to a peak of 1."""
        if self.form == "by_age":
            return self.rows[:, 0]
        with np.errstate(all="ignore"):
            curve = (rising if self.form == "logistic" else domed)(ages, *self.rows[:, 0])
            return curve / curve.max()


def selectivity(
    draft: Draft, name: str, by_year: list[Block], ages: list[int], seen: list[int]
) -> dict[str, Any]:
    """The section for a source that has one block a year, takes ``ages`` and has fish of ages ``seen``."""
    blocks = list(dict.fromkeys(by_year))
    used = np.isin(draft.ages, ages)
    is_estimated = any(block.estimated(used).any() for block in blocks)
    if not (is_estimated and seen):
        if is_estimated:
            draft.note(
                f"{name}: with no age composition to estimate it, selectivity stays at ASAP's start values."
            )
        values = np.array([block.start(np.array(draft.ages)) * used for block in by_year])
        if not ((values >= 0).all() and values.any()):
            raise InputError(
                f'{draft.source}: the selectivity of "{name}" is zero or undefined. Mend its values.'
            )
        if (clash := (values == 0) & np.isin(draft.ages, seen)).any():
            draft.note(f"{name}: selectivity is 0 at ages that have fish, and is raised to 0.001 there.")
            values = np.where(clash, 0.001, values)
        if (values[:, used] == 1).all():
            return {"form": "flat"}
        data = draft.csv(f"{name}_selectivity", values) if len(blocks) > 1 else None
        return {"form": "given", "values": data or {"ages": draft.ages, "values": values[0].tolist()}}
    forms = {block.form for block in blocks}
    form = next(form for form in ("by_age", "domed", "logistic") if form in forms)
    section: dict[str, Any] = {"form": form}
    if len(forms) > 1:
        draft.note(f"{name}: the blocks mix {' and '.join(sorted(forms))} selectivity. All are {form} here.")
    if form == "by_age":
        section |= _fixed_ages(draft, name, blocks, used, seen)
    elif len(forms) == 1:
        section |= _curve_parameters(draft, name, blocks)
    if starts := [year for i, year in enumerate(draft.years) if i and by_year[i] is not by_year[i - 1]]:
        section["blocks"] = starts
    if len(starts) >= len(blocks):
        draft.note(f"{name}: a selectivity block that returns in later years is estimated afresh each time.")
    return section


def _fixed_ages(
    draft: Draft, name: str, blocks: list[Block], used: np.ndarray, seen: list[int]
) -> dict[str, object]:
    by_age = [block for block in blocks if block.form == "by_age"]
    each = [
        {(draft.ages[i], float(block.rows[i, 0])) for i in np.flatnonzero(used & ~block.estimated(used))}
        for block in by_age
    ]
    fixed = dict(sorted(set.intersection(*each)))
    if len(by_age) < len(blocks):
        fixed = {}
    if clash := [age for age in seen if fixed.get(age) == 0]:
        draft.note(
            f"{name}: selectivity is fixed at 0 at age {spans(clash)}, which has fish. It is estimated here."
        )
        fixed = {age: value for age, value in fixed.items() if age not in clash}
    if not any(fixed.values()):
        # One age must set the scale, and a fully selected one keeps the others near or below 1.
        height = np.mean([np.nan_to_num(block.start(np.array(draft.ages))) for block in blocks], axis=0)
        free = [i for i in np.flatnonzero(used) if draft.ages[i] not in fixed]
        anchor = draft.ages[max(free, key=lambda i: (draft.ages[i] in seen, height[i]))]
        fixed[anchor] = 1.0
        draft.note(
            f"{name}: selectivity is set to 1 at age {anchor}, as no age fixes its scale in every block."
        )
    if freed := {age for pairs in each for age, _ in pairs} - {*fixed, *clash}:
        draft.note(
            f"{name}: selectivity at age {spans(freed)} is fixed in some blocks only. It is estimated here."
        )
    if any((block.rows[block.estimated(used), 2] > 0).any() for block in by_age):
        draft.note(f"{name}: the penalties (lambda, CV) on selectivity at age are not carried over.")
    draft.note("ASAP keeps each selectivity at age below 1. Here an estimated one may be higher.")
    return {"fixed": dict(sorted(fixed.items()))}


def _curve_parameters(draft: Draft, name: str, blocks: list[Block]) -> dict[str, str | float]:
    parameters = {}
    for i, key in enumerate(_CURVE_KEYS[: len(blocks[0].rows)]):
        rows = [block.rows[i] for block in blocks]
        given = {
            penalty(start, cv, weight) if phase > 0 else float(start) for start, phase, weight, cv in rows
        }
        if len(given) > 1:
            draft.note(
                f"{name}: the blocks fix or penalise {key} differently. It has the default prior here."
            )
        elif (value := given.pop()) is not None:
            parameters[key] = value
    return parameters
