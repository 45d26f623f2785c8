"""The inputs as they were read, for ``check``."""

from collections.abc import Iterator

import numpy as np

from bayes_predation.common.errors import spans
from bayes_predation.msvpa.data import Predator, SpeciesData, System
from bayes_predation.msvpa.predators import DAYS
from bayes_predation.state_space.reporting import Row, value_range


def describe(system: System) -> list[Row]:
    rows = [row for stock in system.stocks.values() for row in _stock_rows(system, stock)]
    rows += [row for predator in system.predators.values() for row in _predator_rows(system, predator)]
    return rows + [
        (f"other_prey.{name}.biomass", spans(system.years), "", value_range(biomass, "t"), "known")
        for name, biomass in system.other_prey.items()
    ]


def _above_zero(values: np.ndarray, unit: str) -> str:
    return value_range(values[values > 0] if values.any() else values, unit)


def _stock_rows(system: System, stock: SpeciesData) -> Iterator[Row]:
    key = f"species.{stock.name}"
    years = spans(system.years)
    ages = spans(stock.ages) + ("+" if stock.spec.plus_group else "")
    method = "XSA" if stock.indices else "cohort analysis"
    yield f"{key}.catch_at_age", years, ages, value_range(stock.catch, "thousands"), method
    yield f"{key}.weight", years, ages, _above_zero(stock.weight, "kg"), "at mid-season"
    if stock.length is not None:
        yield f"{key}.length", years, ages, _above_zero(stock.length, "cm"), "at mid-season"
    yield f"{key}.maturity", years, ages, value_range(stock.maturity, ""), "known"
    if stock.spec.residual_mortality is not None:
        factor = stock.m1_factor
        m1 = value_range(stock.m1 * factor.median, "per year") if factor.is_fixed else str(factor)
        yield f"{key}.residual_mortality", years, ages, m1, "M1"
    if stock.spec.natural_mortality is not None:
        m = value_range(stock.single_species_m, "per year")
        yield f"{key}.natural_mortality", years, ages, m, "single-species M"
    for index in stock.indices:
        if (used := index.present).any():
            seen_years = spans(system.years[used.any(axis=1)])
            seen_ages = spans(stock.ages[: stock.true_ages][used.any(axis=0)])
            values = value_range(np.exp(index.log_values[used]), "")
            yield f"{key}.surveys.{index.name}", seen_years, seen_ages, values, "tuning"


def _predator_rows(system: System, predator: Predator) -> Iterator[Row]:
    key = predator.key
    years = spans(system.years)
    ages = spans(predator.ages)
    if predator.biomass is not None:
        total = predator.biomass.sum(axis=-1)
        yield f"predators.{predator.name}", years, ages, value_range(total, "t"), "known"
    daily = 100 * predator.intake * system.spec.seasons / DAYS
    use = "modified type III" if predator.diet.responds else "constant"
    if predator.temperature is None:
        yield f"{key}.ration", years, ages, _above_zero(daily, "% of weight a day"), use
    else:
        yield f"{key}.stomach_content", years, ages, _above_zero(daily, "% of weight"), use
        yield f"{key}.temperature", years, "", value_range(predator.temperature, "C"), "known"
    for name, prior in predator.priors.items():
        yield f"{key}.{name}", "", "", str(prior), "known" if prior.is_fixed else "prior"
    feeds = predator.preference.any(axis=0)
    if feeds.any():
        ratio = (predator.shapes[:, 0] / predator.shapes.sum(axis=1))[feeds]
        use = "given" if predator.diet.length_ratios is None else "fitted"
        yield f"{key}.size_selection", "", ages, value_range(ratio, "of own length"), use
    for prey, preference in zip(predator.selection, predator.preference, strict=True):
        yield f"{key}.prey.{prey}", "", ages, value_range(preference, ""), f"from {predator.diet.measure}"
