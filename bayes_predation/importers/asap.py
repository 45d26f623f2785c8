"""An ASAP 3 file as an assessment with ASAP's assumptions."""

from pathlib import Path
from typing import Any

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.importers.asap_selectivity import NO_CV, Block, filled_cv, log_sd, penalty, selectivity
from bayes_predation.importers.draft import Draft, biology, catch_weights, stock_weights
from bayes_predation.population.mortality import surviving_to_spawn, survivorship
from bayes_predation.readers.asap import Asap
from bayes_predation.readers.asap_parts import asap_table, index_ages, index_setting, index_timing

FREE_DRIFT = "lognormal(median=0.1, log_sd=0.7)"


def draft_from_asap(asap: Asap) -> Draft:
    draft = Draft(asap.origin, asap.years, asap.ages)
    draft.begin(Path(asap.origin).stem, "ASAP")
    draft.units()
    _recruitment(draft, asap, _stock(draft, asap))
    for at in range(len(asap.fleets)):
        _fleet(draft, asap, at)
    for at in range(len(asap.indices)):
        _survey(draft, asap, at)
    _left_behind(draft, asap)
    return draft


def _part(asap: Asap, part: str, **which: int) -> np.ndarray:
    """A part's values, for a fleet or survey that is counted from 0."""
    return asap_table(asap, part, **{key: at + 1 for key, at in which.items()}).values


def _stock(draft: Draft, asap: Asap) -> float:
    """Write the biology. Gives unfished SSB per recruit at its mean, over that in the last year."""
    draft.section("stock")
    found = {}
    for key, part in (
        ("weight", "spawning_weight"),
        ("weight_jan1", "stock_weight"),
        ("maturity", "maturity"),
        ("natural_mortality", "natural_mortality"),
    ):
        table = asap_table(asap, part).require(minimum=0)
        values = table.align(asap.years, asap.ages)
        if key == "maturity" and asap["fecundity_option"] != 0:
            values = values / max(values.max(), 1)
            draft.note(
                "Fecundity option 1: ASAP's SSB is numbers x the maturity matrix alone. Here that matrix, "
                "scaled to at most 1, is also multiplied by weight, so SSB differs. Check stock.maturity."
            )
        elif key == "maturity":
            table.require(maximum=1)
        found[key] = biology(draft, key, table.origin, values)
        draft.set(key, draft.table(f"stock_{key}", found[key]))
    draft.set("f_before_spawning", float(asap["spawning_time"]))
    draft.set("m_before_spawning", float(asap["spawning_time"]))
    draft.set("fbar_ages", asap["fbar_ages"].tolist())
    draft.set("process_sd", 0, "As in ASAP, cohorts decline by exactly Z. Remove this for process error.")
    if asap["fbar_weighting"] != 1:
        draft.note(
            "Mean F is weighted by numbers or biomass in ASAP. Here it is the plain mean over its ages."
        )
    tables = [found[key] for key in ("natural_mortality", "maturity", "weight")]
    time = float(asap["spawning_time"])
    last = _ssb_per_recruit(time, *(table[-1] for table in tables))
    return _ssb_per_recruit(time, *(table.mean(axis=0) for table in tables)) / last if last else 1.0


def _ssb_per_recruit(time: float, m: np.ndarray, maturity: np.ndarray, weight: np.ndarray) -> float:
    spawners = survivorship(m, True) * surviving_to_spawn(0.0, m, 0.0, time)
    return float((spawners * maturity * weight).sum())


def _steepness(draft: Draft, given: float, ssb_ratio: float) -> None:
    """A fixed steepness, moved to mean biology so that the curve keeps its slope at the origin."""
    compensation = 4 * given / (1 - given) * ssb_ratio
    ours = round(compensation / (4 + compensation), 4)
    lead = f"ASAP's steepness of {given:g} is for the last year's biology. At mean biology, as here, it is {ours:g}"
    if not 0.2 < ours < 1:
        draft.note(f"{lead}, which no curve can have. It is estimated instead.")
        return
    if ours != round(given, 4):
        draft.note(f"{lead}, which gives the same slope at the origin.")
    draft.set("steepness", ours)


def _recruitment(draft: Draft, asap: Asap, ssb_ratio: float) -> None:
    draft.section("recruitment")
    weight = float(asap["recruitment_lambda"])
    cv = asap["recruitment_cv"]
    steepness = float(asap["steepness"])
    is_fixed = asap["phase_steepness"] <= 0
    if weight <= 0 or not (cv > 0).any():
        draft.set("model", "mean", 'For MSY, choose a curve such as "beverton_holt".')
        draft.note(
            "Recruitment is unconstrained in ASAP. Here it varies around a mean, with an estimated sd."
        )
        return
    if is_fixed and steepness >= 0.99:
        draft.set("model", "mean", f"ASAP's steepness is fixed at {steepness:g}.")
        draft.note(f"ASAP's steepness is fixed at {steepness:g}, so recruitment varies around a mean here.")
    else:
        draft.set("model", "beverton_holt")
        if is_fixed:
            _steepness(draft, steepness, ssb_ratio)
        else:
            draft.note("Steepness is for the last year's biology in ASAP, and for mean biology here.")
        if not is_fixed and asap["steepness_lambda"] > 0:
            draft.note("The penalty on steepness is not carried over. Set a prior in recruitment.steepness.")
    draft.set("sd", round(log_sd(np.median(cv[cv > 0]), weight), 4), "From ASAP's CV and lambda.")
    if np.ptp(cv) > 0:
        draft.note(
            "The recruitment CV differs by year in ASAP. Here every year has the median of those above 0."
        )
    if asap["phase_recruitment"] <= 0:
        draft.note("Recruitment deviations are switched off in ASAP, but estimated here.")


def _cv(draft: Draft, name: str, cv: np.ndarray, observed: np.ndarray, weight: float) -> Any:
    """Yearly CVs, with the lambda that multiplies their likelihood folded in."""
    kind = f"{{}} has no CV above zero. As in ASAP it takes {NO_CV:g}, which all but drops it."
    draft.note_years(name, kind, observed & ~(cv > 0))
    cv = filled_cv(np.where(observed | (cv > 0), cv, cv[observed][0]))
    if weight > 0 and weight != 1:
        cv = np.sqrt(np.expm1(np.minimum(np.log1p(cv**2) / weight, 25)))
        draft.note(f"{name}: its lambda of {weight:g} is folded into its CVs.")
    return draft.table(f"{name}_cv", cv)


def _total(draft: Draft, name: str, kind: str, values: np.ndarray, cv: np.ndarray, weight: float) -> None:
    section = {"data": draft.csv(f"{name}_{kind}", values), "cv": _cv(draft, name, cv, values > 0, weight)}
    draft.set(kind, section)


def _composition(
    draft: Draft, name: str, key: str, values: np.ndarray, size: np.ndarray, ages: list[int]
) -> list[int]:
    """Write the proportions at age, if any year has them, and give the ages that have fish."""
    has_fish = (values > 0).any(axis=1)
    sampled = has_fish & (size > 0)
    if not sampled.any() or len(ages) < 2:
        return []
    if (has_fish & ~sampled).any():
        years = spans(draft.years_of(has_fish & ~sampled))
        draft.note(f"{name}: the ages of {years} have no sample size, and are not fitted.")
    data = draft.csv(f"{name}_at_age", np.where(has_fish[:, None], values, np.nan), ages)
    draft.set(f"{key}.data", data)
    draft.set(f"{key}.likelihood", "multinomial")
    draft.set(f"{key}.sample_size", draft.table(f"{name}_sample_size", np.where(sampled, size, 0)))
    if ages[-1] < draft.ages[-1]:
        draft.set(f"{key}.plus_group", False)
    return [age for age, column in zip(ages, values.T, strict=True) if (column > 0).any()]


def _scaled_to(total: np.ndarray, at_age: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Numbers with these proportions at age that weigh ``total``; NaN where that cannot be known."""
    with np.errstate(all="ignore"):
        numbers = at_age * (total / (at_age * weight).sum(axis=1))[:, None]
    return np.where(total[:, None] == 0, 0, np.where(np.isfinite(numbers), numbers, np.nan))


def _removals(draft: Draft, asap: Asap, at: int, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A fleet's total, numbers at age and weights, dead discards included."""
    total = _part(asap, "catch", fleet=at)
    at_age = _part(asap, "catch_at_age", fleet=at)
    stock = _part(asap, "spawning_weight")
    weight = catch_weights(draft, name, _part(asap, "catch_weight", fleet=at), stock)
    numbers = _scaled_to(total, at_age, weight)
    discards = np.nan_to_num(_part(asap, "discard", fleet=at))
    is_released = (asap["release_share"][at] > 0).any() and asap["release_mortality"][at] > 0
    if discards.any() and is_released:
        light = _part(asap, "discard_weight", fleet=at)
        light = np.where(light > 0, light, weight)
        thrown = _scaled_to(discards, _part(asap, "discard_at_age", fleet=at), light)
        both = numbers + thrown
        with np.errstate(all="ignore"):
            weight = np.where(both > 0, (numbers * weight + thrown * light) / both, weight)
        draft.note(
            f"{name}: dead discards are added to the catch, with the catch's CV and sample size. "
            "Their own, the release proportions and the release mortality are not carried over."
        )
        lost = (at_age > 0).any(axis=1) & np.isnan(both).any(axis=1)
        draft.note_years(name, "{} lacks discards at age, so only its total is fitted.", lost)
        return total + discards, both, weight
    if discards.any():
        draft.note(f"{name}: its discards are not used, as it releases no fish that die. ASAP predicts none.")
    elif is_released:
        draft.note(
            f"{name}: it has no discard data. Its release proportions and mortality are not carried over."
        )
    ratios = (numbers / np.where(at_age > 0, at_age, np.nan))[(numbers > 0) & (at_age > 0)]
    if ratios.size and not 0.8 < np.median(ratios) < 1.25:
        draft.note(f"{name}: catch at age is scaled to weigh the total catch. Its proportions are unchanged.")
        at_age = np.where(total[:, None] > 0, np.nan_to_num(numbers), at_age)
    return total, at_age, weight


def _fleet_blocks(asap: Asap, at: int) -> list[Block]:
    blocks = [Block.read(*pair) for pair in zip(asap["selectivity_form"], asap["selectivity"], strict=True)]
    return [blocks[number - 1] for number in asap["selectivity_block"][at]]


def _fleet(draft: Draft, asap: Asap, at: int) -> None:
    name = draft.distinct(asap.fleets[at])
    total, at_age, weight = _removals(draft, asap, at, name)
    if not (total > 0).any():
        draft.note(f"{name}: not used, as it has no catch.")
        return
    draft.section("fleets", name)
    unknown = (total == 0) & (at_age > 0).any(axis=1)
    draft.note_years(name, "{} has fish at age, so its total of zero is missing.", unknown)
    total = np.where(unknown, np.nan, total)
    _total(draft, name, "catch", total, _part(asap, "catch_cv", fleet=at), asap["catch_lambda"][at])
    if asap["catch_lambda"][at] <= 0:
        draft.note(f"{name}: its total catch has a lambda of 0 in ASAP, but is fitted here.")
    draft.note_years(name, "the catch of zero in {} is taken as no fishing.", total == 0)
    gaps = np.isnan(total) & ~unknown
    draft.note_years(name, "its total catch in {} is negative or NA, so it is missing.", gaps)
    ages = list(range(asap["fleet_first_age"][at], asap["fleet_last_age"][at] + 1))
    size = _part(asap, "catch_sample_size", fleet=at)
    seen = _composition(draft, name, "catch_at_age", at_age[:, np.isin(asap.ages, ages)], size, ages)
    if seen and ages != draft.ages:
        draft.note(f"{name}: its composition has ages {spans(ages)}, so it takes no others here.")
    elif ages != draft.ages:
        draft.note(f"{name}: ASAP counts only ages {spans(ages)} in its total catch. Here all ages count.")
    draft.set("weight", draft.table(f"{name}_weight", weight))
    blocks = _fleet_blocks(asap, at)
    draft.set("selectivity", selectivity(draft, name, blocks, ages if seen else draft.ages, seen))
    cv = asap["f_deviations_cv"][at]
    strength = asap["f_deviations_lambda"][at]
    if strength > 0:
        draft.set("process_sd", round(log_sd(cv, strength), 4), "From ASAP's CV and lambda for F deviations.")
    else:
        draft.set("process_sd", 1, "ASAP leaves each year's F free, so the steps in log F are wide.")
    if prior := penalty(asap["first_f"][at], asap["first_f_cv"][at], asap["first_f_lambda"][at]):
        draft.set("initial_f", prior)
    if any(np.isin(asap["selectivity_block"][at], other).any() for other in asap["selectivity_block"][:at]):
        draft.note(f"{name}: it shares a selectivity block with another fleet in ASAP, but has its own here.")


def _survey(draft: Draft, asap: Asap, at: int) -> None:
    total = _part(asap, "index", survey=at) if asap["index_is_used"][at] else None
    if total is None or not (total > 0).any():
        draft.note(f"{asap.indices[at]}: not used, as it is switched off or has no values.")
        return
    name = draft.distinct(asap.indices[at])
    ages = list(index_ages(asap, at))
    at_age = _part(asap, "index_at_age", survey=at)
    size = _part(asap, "index_sample_size", survey=at) * (asap["index_has_composition"][at] == 1)
    has_total = asap["index_lambda"][at] > 0
    has_ages = len(ages) > 1 and ((at_age > 0).any(axis=1) & (size > 0)).any()
    if not has_total:
        draft.note(f"{name}: its total has a lambda of 0, and is not used.")
        if not has_ages:
            return
    draft.section("surveys", name)
    if has_total:
        draft.note_years(name, "the zero in {} is missing, as it is to ASAP.", total == 0)
        cv = _part(asap, "index_cv", survey=at)
        _total(draft, name, "index", np.where(total > 0, total, np.nan), cv, asap["index_lambda"][at])
        is_biomass = index_setting(asap, "index_units", at, range(1, 3)) == 1
        draft.set("measures", "biomass" if is_biomass else "numbers")
        if is_biomass:
            weight = stock_weights(draft, f"{name}, weights", _part(asap, "index_weight", survey=at))
            draft.set("weight", draft.table(f"{name}_weight", weight))
    if has_ages and index_setting(asap, "index_composition_units", at, range(1, 3)) == 1:
        weight = stock_weights(draft, f"{name}, weights", _part(asap, "index_weight", survey=at))
        weight = weight[:, np.isin(asap.ages, ages)]
        at_age = at_age / np.where(weight > 0, weight, np.inf)
        draft.note(f"{name}: its proportions by weight are divided by its weights, and fitted as numbers.")
    seen = _composition(draft, name, "at_age", at_age, size, ages)
    draft.set("ages", [ages[0], ages[-1]])
    draft.set("timing", round(index_timing(asap, at), 6), "The share of the year gone.")
    section = selectivity(draft, name, _survey_blocks(draft, asap, at, name), ages, seen)
    draft.set("selectivity", section)
    if has_total:
        _catchability(draft, asap, at, name, section["form"], ages[-1])
    if asap["index_month"][at] == -1:
        draft.note(f"{name}: the year's average (month -1) is taken as mid-year.")


def _survey_blocks(draft: Draft, asap: Asap, at: int, name: str) -> list[Block]:
    if asap["index_fleet"][at] > 0:
        fleet = index_setting(asap, "index_fleet", at, range(1, len(asap.fleets) + 1)) - 1
        draft.note(
            f"{name}: it shares the selectivity of {asap.fleets[fleet]} in ASAP, but has its own here."
        )
        return _fleet_blocks(asap, fleet)
    block = Block.read(index_setting(asap, "index_form", at, range(1, 4)), asap["index_selectivity"][at])
    return [block] * len(asap.years)


def _catchability(draft: Draft, asap: Asap, at: int, name: str, form: str, oldest: int) -> None:
    q = float(asap["q"][at])
    given = q if asap["phase_q"] <= 0 else penalty(q, asap["q_cv"][at], asap["q_lambda"][at])
    if given and form == "domed":
        draft.note(f"{name}: ASAP's value for q is not carried over, as a dome is scaled differently here.")
    elif form == "logistic" and oldest < draft.ages[-1]:
        draft.note(
            f"{name}: its logistic selectivity is 1 at age {draft.ages[-1]} in ASAP, and at age {oldest} here. "
            f"So q is on another scale{', and its value or penalty is not carried over' if given else ''}."
        )
    elif given:
        draft.set("catchability", given, "From ASAP's start value.")
    if asap["phase_q_deviations"] > 0:
        weight = float(asap["q_deviations_lambda"][at])
        cv = float(asap["q_deviations_cv"][at])
        sd = float(np.sqrt(np.log1p(cv**2) / weight)) if weight > 0 and cv > 0 else FREE_DRIFT
        draft.set("catchability_drift", sd, "q is a random walk, as in ASAP.")
        if sd == FREE_DRIFT:
            draft.note(f"{name}: the steps of q have no penalty in ASAP. Here their sd is estimated.")


def _left_behind(draft: Draft, asap: Asap) -> None:
    for what, phase, weight in (
        ("numbers in the first year", "phase_first_numbers", "first_numbers_lambda"),
        ("the scale of recruitment", "phase_recruitment_scale", "recruitment_scale_lambda"),
    ):
        if asap[phase] <= 0 or asap[weight] > 0:
            draft.note(f"ASAP fixes or penalises {what}. Here the prior is wide, and set from the data.")
    if asap["ignore_guesses"] == 1:
        draft.note("The flag to ignore start values is not carried over. Fixed values are those of the file.")
    if min(asap["phase_first_f"], asap["phase_f_deviations"]) <= 0:
        draft.note("ASAP fixes the first F or its deviations. Here they are estimated.")
    draft.note(
        "Start values, the order of phases, the maximum F, the likelihood constants, the weights for "
        "all fleets together, and the projection and MCMC settings are not carried over. Parameters that "
        "ASAP leaves free have wide priors."
    )
