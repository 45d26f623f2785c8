"""The inputs as they were read, for a person to check."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_predation.age_structured.data import Sampling, StockData
from bayes_predation.common.errors import spans
from bayes_predation.spec.age_structured import MID_YEAR, OF_THE_FISHERY
from bayes_predation.state_space.reporting import Row, record_row, value_range


def describe(data: StockData) -> list[Row]:
    biology = data.biology
    stock = data.spec.stock
    recruitment = data.spec.recruitment
    extent = spans(data.years), spans(data.ages) + ("+" if stock.plus_group else "")
    use = "total M" if stock.residual_mortality is None else "M1"
    level = biology.mortality_level
    mortality = (
        value_range(biology.mortality * level.median, "per year") if level.is_fixed else f"{level} per year"
    )
    if str(stock.mortality_multiplier) != "1":
        mortality += f", times {stock.mortality_multiplier}"
    rows: list[Row] = [
        ("stock.weight", *extent, value_range(biology.weight, "kg"), "known"),
        ("stock.maturity", *extent, value_range(biology.maturity, ""), "known"),
        (f"stock.{stock.mortality_key}", *extent, mortality, use),
        ("stock.f_before_spawning", *extent, value_range(biology.f_before_spawning, ""), "known"),
        ("stock.m_before_spawning", *extent, value_range(biology.m_before_spawning, ""), "known"),
        ("stock.process_sd", *extent, str(stock.process_sd), "error in survival"),
        ("recruitment", spans(data.years), str(data.ages[0]), f"sd {recruitment.sd}", recruitment.model),
    ]
    for fleet in data.fleets:
        rows.append((f"fleets.{fleet.name}.weight", *extent, value_range(fleet.weight, "kg"), "known"))
        if fleet.spec.landed_fraction is not None:
            landed = value_range(fleet.landed_share, "by weight")
            rows.append((f"fleets.{fleet.name}.landed_fraction", *extent, landed, "known"))
        for one in fleet.multipliers:
            cells = spans(data.years[one.cells.any(axis=1)]), spans(data.ages[one.cells.any(axis=0)])
            rows.append(
                (f"fleets.{fleet.name}.catch_multipliers", *cells, str(one.prior), "true over reported")
            )
    for group, units in {"fleets": ("t", "thousands"), "surveys": ("", ""), "predators": ("", "")}.items():
        for source in getattr(data, group):
            records = zip((source.total, source.at_age), units, strict=True)
            taken = source.sampling
            last = taken.classes[:, -1]
            ages = spans(taken.ages) + ("+" if last[-1] and (stock.plus_group or last.sum() > 1) else "")
            rows += [record_row(one, unit, ages) for one, unit in records if one and one.present.any()]
            rows.append(
                (f"{group}.{source.name}.selectivity", "", ages, _parameters(taken), taken.selectivity.form)
            )
    for predator in data.predators:
        use = "known"
        if predator.spec.prey_weight is None:
            use = "the stock's"
        elif isinstance(predator.spec.prey_weight, str):
            use = MID_YEAR
        rows.append(
            (f"predators.{predator.name}.prey_weight", *extent, value_range(predator.weight, "kg"), use)
        )
    for survey in data.surveys:
        if survey.catchability_groups:
            shared = _sharing(one.ages for one in survey.catchability_groups)
            key = f"surveys.{survey.name}.catchability_groups"
            rows.append((key, "", spans(survey.sampling.ages), shared, "catchability"))
        timing = "at spawning" if survey.timing is None else f"{survey.timing:g} of the year"
        timing = "over the year" if survey.spec.measures in OF_THE_FISHERY else timing
        rows.append((f"surveys.{survey.name}.timing", "", "", timing, survey.spec.measures or "numbers"))
    return rows


def _parameters(taken: Sampling) -> str:
    """Which ages share a parameter of the selectivity, or the one parameter that was stated for it."""
    selectivity = taken.selectivity
    if selectivity.form in ("by_age", "drifting"):
        return _sharing(taken.ages[taken.leaders == leader].tolist() for leader in np.unique(taken.leaders))
    if selectivity.slope is not None:
        return f"slope {selectivity.slope}"
    if selectivity.exponent is not None:
        return f"exponent {selectivity.exponent}"
    return ""


def _sharing(groups: Iterable[Sequence[int]]) -> str:
    shared = [spans(ages) for ages in groups if len(ages) > 1]
    if not shared:
        return "each age has its own"
    return f"ages {'; '.join(shared)} share a parameter"
