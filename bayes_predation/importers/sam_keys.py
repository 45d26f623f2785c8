"""Each of SAM's settings as the keys that mean the same here. ``row`` is a source's place in SAM's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.common.text import listed
from bayes_predation.importers.draft import Draft
from bayes_predation.importers.sam_powers import note_shared_sd
from bayes_predation.importers.sam_settings import Settings, ages_by_key

ESTIMATED_CORRELATION = "pert(-1, 0, 1)"
PROCESS_SD = "lognormal(median=0.35, log_sd=0.8)"
"""For an sd that recruitment and survival share."""
_RECRUITMENT = {0: "random_walk", 1: "ricker", 2: "beverton_holt", 3: "mean", 62: "mean", 66: "shepherd"}
_MEASURES = {
    0: "ssb", 1: "catch", 2: "fishable_biomass", 3: "catch", 4: "landings", 5: "biomass", 6: "numbers", 10: "fbar",
}  # fmt: skip
_OBSERVATIONS = {"ID": "independent", "AR": "ar1", "US": "unstructured"}


def is_plus_group(settings: Settings, row: int) -> bool:
    """Older files have one flag, which is the stock's and the catch's."""
    flags = settings.codes("maxAgePlusGroup")
    if len(flags) <= 1:
        return row < settings.fleets and flags != [0]
    return flags[0] == 1 if row == 0 else settings.of_source("maxAgePlusGroup", flags, row, 0) == 1


def survival_and_recruitment(draft: Draft, settings: Settings) -> None:
    """The last keys of ``[stock]``, and ``[recruitment]``."""
    table = settings.table("keyVarLogN", rows=1)
    shared = None
    if table is not None:
        groups = ages_by_key(dict(zip(draft.ages[1:], table[0, 1:].tolist(), strict=True)))
        if table[0, 0] in groups:
            shared = f"process_{table[0, 0]}"
            draft.set("process_sd", PROCESS_SD)
            draft.set(
                "process_sd_groups", {f"process_{key}": ages for key, ages in groups.items()}, "keyVarLogN"
            )
        elif len(groups) > 1:
            draft.set("process_sd_groups", list(groups.values()), "keyVarLogN")
    draft.section("recruitment")
    name = "stockRecruitmentModelCode"
    code = settings.code(name, 0)
    model = _RECRUITMENT.get(code, "beverton_holt")
    if code == 3 and settings.numbers("constRecBreaks"):
        model = "random_walk"
        settings.leave("constRecBreaks", "recruitment is a random walk, in place of a mean for each period")
    if code not in _RECRUITMENT:
        settings.leave(name, f"code {code} has no counterpart, so the curve is Beverton and Holt's")
    has_curve = model not in ("mean", "random_walk")
    draft.set("model", model, name if has_curve else 'For MSY, choose a curve such as "beverton_holt".')
    order = settings.code("recruitmentAutocorrelation", 0)
    if order > 0 or code == 62:
        draft.set("autocorrelation", ESTIMATED_CORRELATION)
    if order + (code == 62) > 1:
        settings.leave("recruitmentAutocorrelation", "the errors here depend on one earlier year only")
    if shared:
        draft.set("sd", PROCESS_SD)
        draft.set("sd_group", shared, "keyVarLogN")


def fishing(draft: Draft, settings: Settings, row: int, ages: Sequence[int]) -> None:
    """A fleet's selectivity, the sds of its F, and its catch multipliers."""
    selectivity: dict[str, Any] = {"form": "drifting"}
    states = settings.row("keyLogFsta", row)
    if states is not None:
        groups = settings.groups("keyLogFsta", row, ages, "f")
        if isinstance(groups, list):
            groups = [group for group in groups if len(group) > 1]
        is_tail = (
            isinstance(groups, list)
            and len(groups) == 1
            and groups[0] == list(range(groups[0][0], ages[-1] + 1))
        )
        selectivity |= (
            {"flat_from": groups[0][0] if groups else ages[-1]}
            if is_tail or not groups
            else {"groups": groups}
        )
        if unfished := [age for age in ages if age not in states]:
            selectivity["fixed"] = dict.fromkeys(unfished, 0)
    flag = settings.of_source("corFlag", settings.codes("corFlag"), row, 2)
    if flag == 0:
        selectivity["correlation"] = 0
    elif flag in (1, 3):
        selectivity["correlation_form"] = "equal" if flag == 1 else "separable"
    elif flag != 2:
        settings.leave(
            "corFlag", f"code {flag} has no counterpart, so the steps of F correlate as with code 2"
        )
    why = (
        "F at each age drifts, as keyLogFsta and corFlag say."
        if states
        else "F at each age is a random walk."
    )
    draft.set("selectivity", selectivity if len(selectivity) > 1 else "drifting", why)
    sds = settings.groups("keyVarF", row, ages, "f")
    if flag != 3 and (isinstance(sds, dict) or len(sds) > 1):
        draft.set("process_sd_groups", sds, "keyVarF")
    years = settings.codes("keyScaledYears")[: max(settings.code("noScaledYears", 0), 0)]
    if years and (table := settings.table("keyParScaledYA", rows=len(years))) is not None:
        cells = {
            (year, age): key
            for year, keys in zip(years, table.tolist(), strict=True)
            for age, key in zip(draft.ages, keys, strict=True)
        }
        shared = set(cells.values()) if settings.fleets > 1 else set()
        if found := _multipliers(cells, draft.ages, "catch", shared):
            draft.set(
                "catch_multipliers", found, "The true catch over the reported one, from keyParScaledYA."
            )
    elif not years:
        settings.values("keyParScaledYA")


def _multipliers(
    cells: dict[tuple[int, int], int], ages: Sequence[int], label: str, shared: set[int]
) -> list[dict[str, Any]]:
    """The key of each year and age, as blocks. A key has a name if it has several blocks, or is ``shared``."""
    blocks: list[dict[str, Any]] = []
    for year in sorted({year for year, _ in cells}):
        runs: list[dict[str, Any]] = []
        for age in ages:
            if (key := cells.get((year, age), -1)) < 0:
                continue
            if runs and (runs[-1]["key"], runs[-1]["ages"][1]) == (key, age - 1):
                runs[-1]["ages"][1] = age
            else:
                runs.append({"years": [year, year], "ages": [age, age], "key": key})
        for run in runs:
            _extend(blocks, run, ("ages", "key"))
    keys = [block.pop("key") for block in blocks]
    merged: list[dict[str, Any]] = []
    for key, block in zip(keys, blocks, strict=True):
        if key in shared or keys.count(key) > 1:
            merged.append(block | {"name": f"{label}_{key}"})
        elif block["years"][0] == block["years"][1]:
            _extend(merged, block | {"each_year": True}, ("ages", "each_year"))
        else:
            merged.append(block)
    for block in merged:
        if block["ages"] == [ages[0], ages[-1]]:
            del block["ages"]
        if block["years"][0] == block["years"][1]:
            block.pop("each_year", None)
    return merged


def _extend(blocks: list[dict[str, Any]], new: dict[str, Any], alike: Sequence[str]) -> None:
    """Add a year to the block that ends just before it, if one is otherwise alike, or else start a block."""
    for block in blocks:
        if block["years"][1] + 1 == new["years"][0] and all(block.get(key) == new[key] for key in alike):
            block["years"][1] += 1
            return
    blocks.append(new)


def fits_proportions(settings: Settings, row: int, name: str) -> bool:
    if settings.is_logistic_normal(row):
        settings.leave(
            "obsLikelihoodFlag",
            f"{name} has a lognormal total and logistic-normal proportions, whose errors are independent at each "
            "age, where SAM's are on the ratios to the oldest",
        )
        return True
    return False


def errors_at_age(
    draft: Draft, settings: Settings, row: int, key: str, ages: Sequence[int], is_lognormal: bool
) -> None:
    """How the errors of the data under ``key`` are shared and correlated."""
    groups = settings.groups("keyVarObs", row, ages, "observation")
    if isinstance(groups, dict) or len(groups) > 1:
        draft.set(f"{key}.sd_groups", groups, "keyVarObs")
    structure = settings.of_source("obsCorStruct", settings.values("obsCorStruct"), row, "ID")
    gaps = settings.groups("keyCorObs", row, ages[:-1], "observation", gaps=True)
    share = settings.of_source("fracMixObs", settings.numbers("fracMixObs"), row, 0)
    if not is_lognormal:
        if structure == "US" or (structure == "AR" and gaps):
            settings.leave("obsCorStruct", "the errors of proportions do not correlate here")
        if share > 0:
            settings.leave("fracMixObs", "proportions have no outliers here")
        return
    if isinstance(structure, str) and structure not in _OBSERVATIONS:
        settings.leave("obsCorStruct", f'"{structure:.20}" is not known, so those errors are independent')
    # To SAM, "AR" with no key is no correlation at all.
    if len(ages) > 1 and (structure == "US" or (structure == "AR" and gaps)):
        draft.set(f"{key}.correlation_form", _OBSERVATIONS[structure], "obsCorStruct")
        if structure == "AR" and (isinstance(gaps, dict) or len(gaps) > 1):
            draft.set(f"{key}.correlation_groups", gaps, "keyCorObs: each age with the next.")
    if powers := settings.groups("predVarObsLink", row, ages, "observation"):
        draft.set(f"{key}.variance_power_groups", powers, "predVarObsLink")
    if extra := _extra_sds(settings, row, draft.years, ages):
        draft.set(f"{key}.sd_multipliers", extra, "keyXtraSd")
    if share > 0:
        draft.set(f"{key}.outlier_share", min(share, 0.999), "fracMixObs")


def overlap(
    draft: Draft, settings: Settings, row: int, key: str, ages: Sequence[int], weights: np.ndarray | None
) -> None:
    """In one cell, SAM lets a weight override ``keyXtraSd``, and either override ``predVarObsLink``."""
    shape = len(draft.years), len(ages)
    has_weight = np.zeros(shape, bool) if weights is None else ~np.isnan(weights)
    has_power = np.isin(ages, list(settings.row("predVarObsLink", row) or ()))
    cells = {(year, age) for fleet, year, age, _ in _extra_entries(settings) if fleet == row + 1}
    has_extra = np.array([[(year, age) in cells for age in ages] for year in draft.years])
    if (has_weight & (has_extra | has_power)).any() or (has_extra & has_power).any():
        draft.set(f"{key}.sd_overlap", "override", "As in SAM, only one thing adjusts a cell's sd.")
    is_relative = weights_key(settings, row) == "relative_weight"
    if is_relative and (has_weight & has_power).any():
        note_shared_sd(settings)


def _extra_entries(settings: Settings) -> list[list[int]]:
    """The rows of ``keyXtraSd``: a source counted from 1, a year, an age and a key."""
    codes = settings.codes("keyXtraSd")
    if len(codes) % 4:
        settings.leave("keyXtraSd", "it does not have four columns")
        return []
    return [codes[first : first + 4] for first in range(0, len(codes), 4)]


def _extra_sds(
    settings: Settings, row: int, years: Sequence[int], ages: Sequence[int]
) -> list[dict[str, Any]]:
    entries = _extra_entries(settings)
    # Of two rows for one cell, SAM takes the first.
    cells = {
        (year, age): key
        for fleet, year, age, key in reversed(entries)
        if fleet == row + 1 and year in years and age in ages
    }
    settings.extra_sds |= {(row + 1, year, age) for year, age in cells}
    return _multipliers(cells, ages, "extra", {key for fleet, *_, key in entries if fleet != row + 1})


def note_idle_extra_sds(settings: Settings) -> None:
    """Name the rows of ``keyXtraSd`` that no source has taken."""
    idle = [
        f'"{fleet} {year} {age} {key}"'
        for fleet, year, age, key in _extra_entries(settings)
        if key >= 0 and (fleet, year, age) not in settings.extra_sds
    ]
    if idle:
        settings.leave(
            "keyXtraSd",
            f"no lognormal data at age have the fleet, year and age of {listed(idle)}. The files hold "
            f"{settings.sources} fleets and surveys, counted from 1",
        )


def weights_key(settings: Settings, row: int) -> str:
    """What the attribute ``weight`` of a source's data stands for."""
    is_variance = settings.of_source("fixVarToWeight", settings.codes("fixVarToWeight"), row, 0) == 1
    return "known_variance" if is_variance else "relative_weight"


def catchability_at_age(
    draft: Draft, settings: Settings, row: int, ages: Sequence[int], is_lognormal: bool
) -> None:
    keys = settings.row("keyLogFpar", row)
    groups = settings.groups("keyLogFpar", row, ages, "q")
    absolute = [] if keys is None else [age for age in ages if age not in keys]
    if absolute:
        alike = [
            group for group in (groups.values() if isinstance(groups, dict) else groups) if len(group) > 1
        ]
        relative = {"form": "by_age", "fixed": dict.fromkeys(absolute, 1)} | (
            {"groups": alike} if alike else {}
        )
        draft.set(
            "catchability",
            1 / draft.thousands,
            f"keyLogFpar has none at age {spans(absolute)}, which is absolute.",
        )
        draft.set("selectivity", relative if groups else "flat")
        if isinstance(groups, dict):
            settings.leave("keyLogFpar", "a survey that is absolute at some ages shares no catchability")
    elif groups:
        draft.set("catchability_groups", groups, "keyLogFpar")
    elif len(ages) == 1:
        draft.set("selectivity", "flat")
    if powers := settings.groups("keyQpow", row, ages, "q"):
        if is_lognormal:
            draft.set("catchability_power_groups", powers, "keyQpow")
        else:
            settings.leave("keyQpow", "a survey that is fitted as proportions has no power at age")


def index(draft: Draft, settings: Settings, row: int, origin: str, data: str, timing: float) -> None:
    """A survey with no ages. SAM keeps its keys in the first age's column."""
    first = draft.ages[:1]
    name = "keyBiomassTreat"
    code = settings.of_source(name, settings.codes(name), row, -1)
    measures = _MEASURES.get(code, "ssb")
    sd = settings.groups("keyVarObs", row, first, "observation")
    draft.set("index", {"data": data, "sd_group": next(iter(sd))} if isinstance(sd, dict) else data)
    draft.set("measures", measures, name if code in _MEASURES else 'Or "biomass", "numbers" or "eggs".')
    if measures in ("biomass", "numbers"):
        draft.set("timing", timing, "The middle of the survey, as a share of the year.")
    if code not in _MEASURES:
        draft.note(
            f"{origin} has no ages, and is assumed to measure SSB. As in SAM, that is SSB at spawning, "
            f"and its survey time is not used. For another measure, set measures, and timing = {timing:g}."
        )
    if code in (3, 4):
        settings.leave(
            name, f"the sd of {origin} is estimated, where SAM derives it from that of the catch at age"
        )
    groups = settings.groups("keyLogFpar", row, first, "q")
    if code in (3, 4) or settings.row("keyLogFpar", row) == {}:
        per_tonne = 1 / draft.thousands / (1 if measures == "numbers" else draft.kilograms)
        draft.set("catchability", 1 if measures == "fbar" else per_tonne, "It is absolute.")
    elif isinstance(groups, dict):
        draft.set("catchability_groups", dict.fromkeys(groups, draft.ages), "keyLogFpar")
    powers = settings.groups("keyQpow", row, first, "q")
    if powers and measures not in ("ssb", "fishable_biomass"):
        settings.leave(
            "keyQpow", f"{origin} has no power, since SAM applies none with keyBiomassTreat {code}"
        )
    elif powers:
        draft.set("catchability_power", "lognormal(median=1, log_sd=0.4)", "keyQpow")
        if isinstance(powers, dict):
            settings.leave("keyQpow", f"{origin} has a power of its own")
