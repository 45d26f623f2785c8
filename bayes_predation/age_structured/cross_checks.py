"""Compares inputs that should agree, to catch a slip of units or a zero that marks a gap."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_predation.age_structured.data import FleetData, Source, StockData
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.units import KILOGRAMS
from bayes_predation.readers.slips import GROSS, weights_apart
from bayes_predation.readers.year_age import YearAgeTable
from bayes_predation.readers.zeros import doubtful_maturity, doubtful_zeros, zero_warning
from bayes_predation.state_space.groups import Group

AGREEMENT = 0.01
"""A sum of products that is within this share of the total catch needs no note."""


def cross_check(data: StockData) -> list[str]:
    """Notes on each comparison. A gross mismatch is an error, unless the assessment waives that."""
    findings = [*_catches(data), *_consumption(data)]
    weights = list(_weights(data))
    if data.spec.units.cross_check and (gross := [note for note in findings if note.is_warning]):
        mend = "If it is right as it stands, set units.cross_check = false."
        causes = [note.statement for note in weights]
        raise InputError(*causes, *(f"{note.statement} {mend}" for note in gross))
    zeros = [note for key, cells in _zeros(data) for note in zero_warning(key, cells, data.years, data.ages)]
    return [*zeros, *findings, *weights, *_sizes(data)]


def _weights(data: StockData) -> Iterator[Note]:
    """Every other table of weights against the stock's."""
    spec = data.spec
    tables = {"stock.weight_jan1": spec.stock.weight_jan1}
    for name, fleet in spec.fleets.items():
        for part in ("weight", "landings_weight", "discards_weight"):
            tables[f"fleets.{name}.{part}"] = getattr(fleet, part)
    tables |= {f"surveys.{name}.weight": survey.weight for name, survey in spec.surveys.items()}
    tables |= {f"predators.{name}.prey_weight": one.prey_weight for name, one in spec.predators.items()}
    for key, table in tables.items():
        if isinstance(table, YearAgeTable):
            weight = table.align(data.years, data.ages, missing=True) * KILOGRAMS[spec.units.weight]
            yield from weights_apart(key, weight, "stock.weight", data.biology.weight)


def _sizes(data: StockData) -> list[str]:
    """Warnings of a slip of units that no other input would show."""
    biology = data.biology
    mortality = biology.mortality * biology.mortality_level.median
    notes = RANGES["a stock's mean weight"].judge("stock.weight", biology.weight, data.years)
    notes += RANGES["a stock's natural mortality"].judge(f"stock.{data.spec.stock.mortality_key}", mortality)
    for fleet in data.fleets:
        tonnes = _sums_of_products(data, fleet) if fleet.total is None else fleet.total.values.to_numpy()
        notes += RANGES["a year's catch"].judge(f"fleets.{fleet.name}", tonnes, data.years)
    return notes


def require_one_prior_a_name(data: StockData) -> None:
    """A parameter that is shared by name cannot have two priors."""
    seen: dict[tuple[str, str], tuple[str, str]] = {}
    for kind, name, key, prior in _named(data):
        other, stated = seen.setdefault((kind, name), (key, str(prior)))
        if name and stated != str(prior):
            raise InputError(
                f'{key}: it shares the {kind} "{name}" with {other}, but their priors differ. Give both the same.'
            )


def _named(data: StockData) -> Iterator[tuple[str, str, str, object]]:
    """The kind, name, place and prior of each parameter that can be shared."""
    stock = data.spec.stock
    recruitment = data.spec.recruitment
    uses: list[tuple[str, Sequence[Group], str, object]] = [
        ("sd", data.biology.survival_groups, "stock", stock.process_sd)
    ]
    if recruitment.sd_group:
        yield "sd", file_name(recruitment.sd_group), "recruitment", recruitment.sd
    for fleet in data.fleets:
        key = f"fleets.{fleet.name}"
        uses.append(("sd", fleet.sd_groups, key, fleet.spec.process_sd))
        yield from (("catch multiplier", one.name, key, one.prior) for one in fleet.multipliers)
    for survey in data.surveys:
        key = f"surveys.{survey.name}"
        uses.append(("catchability", survey.catchability_groups, key, survey.spec.catchability))
        uses.append(("power", survey.power_groups, key, survey.spec.catchability_power))
    for record in data.records:
        yield from (("sd multiplier", one.name, record.key, one.prior) for one in record.sd_multipliers)
        uses.append(("variance power", record.variance_power_groups, record.key, record.variance_power))
        if record.sd is not None:
            uses.append(("sd", record.groups, record.key, record.sd))
        if record.correlation is not None:
            uses.append(("correlation", record.correlation.groups, record.key, record.correlation.prior))
    yield from ((kind, group.name, key, prior) for kind, groups, key, prior in uses for group in groups)


def _zeros(data: StockData) -> Iterator[tuple[str, np.ndarray]]:
    """The key of each table of biology, and its (year, age) cells that hold a doubtful zero."""
    biology = data.biology
    mature = data.biology.maturity > 0
    weightless = doubtful_zeros(biology.weight, mature)
    yield "stock.weight", weightless
    if data.spec.stock.weight_jan1 is not None:
        yield "stock.weight_jan1", doubtful_zeros(biology.weight_jan1, mature)
    yield "stock.maturity", doubtful_maturity(biology.maturity)

    def of_source(key: str, source: Source, own: object, needed: np.ndarray | bool) -> tuple[str, np.ndarray]:
        cells = doubtful_zeros(source.weight, needed) & source.sampling.classes.any(axis=1)
        return (f"{key}, which is the stock's", cells & ~weightless) if own is None else (key, cells)

    for fleet in data.fleets:
        caught = fleet.numbers is None or (fleet.numbers > 0) @ fleet.sampling.classes.T > 0
        yield of_source(f"fleets.{fleet.name}.weight", fleet, fleet.spec.weight, caught)
    for predator in data.predators:
        yield of_source(f"predators.{predator.name}.prey_weight", predator, predator.spec.prey_weight, True)
    for survey in data.surveys:
        seen = survey.total is not None and survey.total.present[:, None] & survey.sampling.classes.any(
            axis=1
        )
        for name in ("weight", "fecundity", "proportion_female"):
            if (table := getattr(survey.spec, name)) is not None:
                counted = survey.spec.measures == "biomass" or mature
                cells = doubtful_zeros(table.align(data.years, data.ages), mature)
                yield f"surveys.{survey.name}.{name}", cells & seen & counted


def _sums_of_products(data: StockData, fleet: FleetData) -> np.ndarray:
    """(year,): the tonnes that the catch at age weighs."""
    assert fleet.numbers is not None
    return np.nansum(fleet.numbers * fleet.weight[:, fleet.sampling.ages - data.ages[0]], axis=1)


def _catches(data: StockData) -> Iterator[Note]:
    units = data.spec.units
    for fleet in data.fleets:
        if fleet.numbers is None or fleet.total is None or fleet.spec.catch is None:
            continue
        products = _sums_of_products(data, fleet)
        both = (products > 0) & fleet.total.present
        counts = np.nansum(fleet.numbers, axis=1)[both]
        if not both.any() or np.ptp(counts) < 0.05 * counts.max() or _are_proportions(fleet):
            continue  # proportions say nothing of the total
        ratios = np.log(products[both] / fleet.total.values.to_numpy()[both])
        ratio = np.exp(np.median(ratios))
        if abs(ratio - 1) < AGREEMENT:
            continue
        lower_quartile, upper_quartile = np.quantile(ratios, [0.25, 0.75])
        follows_total = upper_quartile - lower_quartile < 0.5
        kind = "catch_at_age x weight is {} times the total catch."
        is_doubtful = not 1 / 2 < ratio < 2
        if is_doubtful:
            kind += (
                f" Check [units]: numbers in {units.numbers}, weight in {units.weight}, catch in {units.catch}. "
                "Numbers sampled are better given as proportions."
            )
        is_gross = bool(follows_total and not 1 / GROSS < ratio < GROSS)
        yield Note(
            f"fleets.{fleet.name}", kind, f"{ratio:,.3g}", needs_action=is_doubtful, is_warning=is_gross
        )


def _are_proportions(fleet: FleetData) -> bool:
    """Whether the table's fullest year sums to 1 or 100. Others fall short where cells are missing or unused."""
    assert fleet.spec.catch_at_age is not None
    fullest = np.nansum(fleet.spec.catch_at_age.data.values, axis=1).max()
    return bool(np.isclose(fullest, [1, 100], rtol=0.02).any())


def _consumption(data: StockData) -> Iterator[Note]:
    if data.consumption is None:
        return
    if not data.consumption.covered.any():
        raise InputError(
            "predators: none has any consumption in the model's years. Check their tables' years."
        )
    eaten = data.consumption.sample(51, seed=0).median("draw").to_numpy()
    biomass = (data.rough.numbers * data.biology.weight_jan1).sum(axis=1)
    shares = {}
    for predator, tonnes in zip(data.predators, eaten, strict=True):
        if np.isnan(tonnes).all():
            raise InputError(
                f"predators.{predator.name}: it has no consumption in the model's years. Remove it."
            )
        shares[predator.name] = float(np.nanmedian(tonnes / biomass))
    for name, share in shares.items():
        amount = "about {} times the biomass that the catches suggest, each year."
        is_doubtful = not 1e-4 < share < 5
        if is_doubtful:
            amount += " Check the units of its abundance, body mass and ration."
        yield Note(
            f"predators.{name}",
            f"it eats {amount}",
            f"{share:,.2g}",
            plural=f"each eats {amount}",
            needs_action=is_doubtful,
            is_warning=share > GROSS or max(shares.values()) < 0.01 / GROSS,
        )
