"""A predator's tables, as its intake and the suitability of each prey."""

from dataclasses import replace

import numpy as np

from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.units import CENTIMETRES, KILOGRAMS, THOUSANDS, TONNES
from bayes_predation.consumption.equations import EVACUATION
from bayes_predation.msvpa import choice
from bayes_predation.msvpa.choice import share
from bayes_predation.msvpa.data import Predator, SpeciesData
from bayes_predation.msvpa.seasons import between_years, filled
from bayes_predation.priors import Prior
from bayes_predation.readers.zeros import zero_warning
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.msvpa import Msvpa
from bayes_predation.spec.msvpa_diet import Diet, LengthRatios

DAYS = 365
LENGTHS_IN_A_CLASS = 20


def prepare_predator(spec: Msvpa, name: str, stocks: dict[str, SpeciesData], notes: list[str]) -> Predator:
    key, diet = spec.diets[name]
    years = whole_span(spec.years)
    if name in stocks:
        stock = stocks[name]
        assert stock.length is not None
        ages = stock.ages
        biomass = None
        weight = stock.weight
        lengths = stock.length[None]
        present = weight > 0
    else:
        ages = whole_span(spec.predators[name].size_classes)
        biomass, weight, lengths = _given_amount(spec, name, ages, notes)
        present = biomass > 0
    preference, sampled = _preference(key, diet, years, ages, present)
    feeds = preference.any(axis=0)
    if not feeds.all():
        notes.append(f"{key}: age {spans(ages[~feeds])} eats none of its prey.")
    present = present & feeds
    if not diet.prey.keys() & spec.other_prey.keys():
        notes.append(f"{key}: it has no other prey, so its whole ration is taken from the species.")
    shapes = _shapes(key, diet, years, ages, feeds)

    selection = {}
    for (prey, liking), liked in zip(diet.prey.items(), preference > 0, strict=True):
        with located(f"{key}.prey.{prey}.overlap"):
            overlap = filled(liking.overlap, years, spec.seasons, ages, present)
        selection[prey] = overlap[..., None] * _sizes_taken(spec, prey, stocks, lengths, shapes)
        reached = selection[prey].sum(axis=-1) * (1 if sampled is None else sampled)
        if (beyond := liked & ~reached.any(axis=(0, 1)) & present.any(axis=(0, 1))).any():
            fault = (
                f"{key}.prey.{prey}: none is within the size range and overlap of age {spans(ages[beyond])}"
            )
            if sampled is not None:
                raise InputError(f"{fault}, so its diet_share cannot be met. Check lengths, or set it to 0.")
            notes.append(f"{fault}.")

    priors = {"ration_multiplier": diet.ration_multiplier}
    temperature = None
    if diet.temperature is not None:
        a, b = EVACUATION[diet.evacuation or "teleost"]
        priors["evacuation_alpha"] = diet.evacuation_alpha or Prior.fixed(a)
        priors["evacuation_beta"] = diet.evacuation_beta or Prior.fixed(b)
        with located(f"{key}.temperature"):
            temperature = filled(diet.temperature, years, spec.seasons, None)
        notes += RANGES["temperature"].judge(f"{key}.temperature", temperature, years)
    for field, prior in priors.items():
        notes += RANGES[field.removeprefix("ration_")].judge(f"{key}.{field}", prior.median)
    intake = _intake(spec, name, ages, weight, present, notes)
    fasting = present.any(axis=1) & ~intake.any(axis=1) & intake.any(axis=(0, 1))
    notes += zero_warning(f"{key}, its ration", fasting, years, ages)
    return Predator(
        name, key, diet, ages, biomass, intake, temperature, priors, shapes, selection, preference, sampled
    )


def _given_amount(
    spec: Msvpa, name: str, ages: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Biomass and weight by (year, season, class), and several lengths for each of those cells."""
    given = spec.predators[name]
    key = f"predators.{name}"
    years = whole_span(spec.years)
    field = "biomass" if given.abundance is None else "abundance"
    table = getattr(given, field)
    with located(f"{key}.{field}"):
        by_class = table.tables[0].has_ages
        if by_class == (given.proportions is not None) and (by_class or len(ages) > 1):
            raise InputError("give it by size class, or give a total with proportions.")
        if unused := table.tables[0].unused_ages(ages):
            notes.append(f"{key}.{field}: size class {spans(unused)} not used.")
        needed = ~np.isnan(table.align(years, spec.seasons, ages)) | (not given.missing_is_absent)
        amount = filled(table, years, spec.seasons, ages, needed)
    if not needed.all():
        gaps = spans(years[~needed.all(axis=(1, 2))])
        notes.append(f"{key}.{field}: {(~needed).sum()} gaps, in {gaps}, count as none.")
    vanished = needed.all(axis=1) & ~amount.any(axis=(1, 2))[:, None] & amount.any()
    notes += zero_warning(f"{key}.{field}", vanished, years, ages)
    if given.proportions is not None:
        with located(f"{key}.proportions"):
            split = given.proportions.align(years, ages)
            if not np.allclose(split.sum(axis=1), 1, atol=0.02):
                raise InputError("they do not sum to 1 in every year. Give each class its share.")
        amount = amount * (split / split.sum(axis=1, keepdims=True))[:, None]
    if not table.is_split:
        amount = between_years(amount)

    def size(field: str) -> np.ndarray:
        with located(f"{key}.{field}"):
            return filled(getattr(given, field), years, spec.seasons, ages, amount > 0, positive=True)

    weight = np.zeros_like(amount) if given.weight is None else size("weight") * KILOGRAMS[spec.units.weight]
    if given.length_limits is None:
        lengths = size("length")[None]
    else:
        steps = (np.arange(LENGTHS_IN_A_CLASS)[:, None, None, None] + 0.5) / LENGTHS_IN_A_CLASS
        lengths = np.array(given.length_limits[:-1]) + steps * np.diff(given.length_limits)
    scale = TONNES[spec.units.biomass] if given.abundance is None else THOUSANDS[spec.units.numbers] * weight
    notes += RANGES["biomass"].judge(f"{key}.{field}", amount * scale, years)
    return amount * scale, weight, lengths * CENTIMETRES[spec.units.length]


def _intake(
    spec: Msvpa, name: str, ages: np.ndarray, weight: np.ndarray, present: np.ndarray, notes: list[str]
) -> np.ndarray:
    key, diet = spec.diets[name]
    field = next(f for f in ("ration", "daily_ration", "stomach_content") if getattr(diet, f) is not None)
    days = DAYS / spec.seasons
    with located(f"{key}.{field}"):
        daily = filled(getattr(diet, field), whole_span(spec.years), spec.seasons, ages, present)
        if field == "ration":
            daily = share(daily * KILOGRAMS[spec.units.weight], weight) / days
    limits = RANGES["a VPA's stomach_content" if field == "stomach_content" else "a VPA's daily ration"]
    if field == "ration":
        limits = replace(limits, hint="That is for one day. Check its unit.")
    notes += limits.judge(f"{key}.{field}", daily, whole_span(spec.years))
    return daily * days


def _preference(
    key: str, diet: Diet, years: np.ndarray, ages: np.ndarray, present: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    observed = diet.measure == "diet_share"
    tables = []
    for prey, liking in diet.prey.items():
        table = getattr(liking, diet.measure)
        with located(f"{key}.prey.{prey}.{diet.measure}"):
            if table.has_years and not observed:
                raise InputError("it is the same in all years. Give one value, or one for each age.")
            tables.append(table.align(years, ages, missing=observed))
    values = np.array(tables)
    if diet.measure == "rank":
        return choice.preference_from_ranks(values[:, 0]), None
    if not observed:
        return share(values[:, 0], values[:, 0].sum(axis=0)), None

    total = np.nansum(values, axis=0)
    partial = np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)
    if (bad := partial | ((total > 0) & (np.abs(total - 1) > 0.02))).any():
        year, age = np.argwhere(bad)[0]
        raise InputError(
            f"{key}.prey: the diet shares of age {ages[age]} in {years[year]} have a gap, or sum to "
            f"{total[year, age]:.3g}, not 1. Give every prey its share, other prey included."
        )
    seen = ~np.isnan(values[0]) & present.any(axis=1)
    if (unseen := ~seen.any(axis=0) & present.any(axis=(0, 1))).any():
        raise InputError(
            f"{key}.prey: age {spans(ages[unseen])} has no diet shares. Add them; zeros if none."
        )
    mean = np.where(seen, values, 0).sum(axis=1)
    cells = seen[:, None] & present
    return share(mean, mean.sum(axis=0)), share(cells, cells.sum(axis=(0, 1)))


def _shapes(key: str, diet: Diet, years: np.ndarray, ages: np.ndarray, feeds: np.ndarray) -> np.ndarray:
    if diet.length_ratios is not None:
        with located(f"{key}.length_ratios"):
            return _fitted_shapes(diet.length_ratios, ages, feeds)
    assert diet.size_selection is not None
    tables = (diet.size_selection.alpha, diet.size_selection.beta)
    with located(f"{key}.size_selection"):
        if any(table.has_years for table in tables):
            raise InputError("it is the same in all years. Give one value, or one for each age.")
        return np.stack([table.align(years[:1], ages)[0] for table in tables], axis=-1)


def _fitted_shapes(given: LengthRatios, ages: np.ndarray, feeds: np.ndarray) -> np.ndarray:
    if given.table is None or given.origin is None:
        raise InputError("it has no ratios. Give a `file` or a `table`.")
    table = given.table
    origin = given.origin
    if "ratio" not in table:
        raise InputError(f'{origin.file} has no column "ratio". {suggest("ratio", table)}')

    def column(name: str, least: float, most: float, mend: str) -> np.ndarray:
        for row, cell in zip(origin.rows, table[name], strict=True):
            if cell is None or isinstance(cell, str) or not least <= cell <= most:
                raise InputError(
                    f'{origin.file}, row {row}, column "{name}": {cell!r:.40} will not do. {mend}'
                )
        return np.array(table[name], float)

    ratios = column("ratio", 1e-9, 1 - 1e-9, "Give prey length / predator length, between 0 and 1.")
    counts = column("count", 0, np.inf, "Give a count.") if "count" in table else np.ones_like(ratios)
    if "age" not in table:
        return np.tile(choice.fit_beta(ratios, counts), (len(ages), 1))
    age_of = column("age", 0, np.inf, "Give the predator's age.")
    shapes = np.ones((len(ages), 2))
    for place in np.flatnonzero(feeds):
        with located(f"{origin.file}, age {ages[place]}"):
            shapes[place] = choice.fit_beta(ratios[age_of == ages[place]], counts[age_of == ages[place]])
    return shapes


def _sizes_taken(
    spec: Msvpa, prey: str, stocks: dict[str, SpeciesData], lengths: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Size selection by (year, season, age, prey age), averaged over the first axis of ``lengths``."""
    if prey in stocks:
        theirs = stocks[prey].length
        assert theirs is not None
        taken = (
            choice.size_selection(theirs[:, :, None], own[..., None], shapes[:, None]) for own in lengths
        )
        return sum(taken, np.zeros(1)) / len(lengths)
    other = spec.other_prey[prey]
    centimetres = CENTIMETRES[spec.units.length]
    if other.length_limits is None:
        return share(np.array(choice.WINDOW), lengths).mean(axis=0)[..., None]
    limits = (other.length_limits[0] * centimetres, other.length_limits[1] * centimetres)
    selected = choice.spread_selection(limits, other.size_distribution or (1, 1), lengths, shapes)
    return selected.mean(axis=0)[..., None]
